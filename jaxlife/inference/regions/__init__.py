"""Joint confidence and credible regions for two parameters."""
