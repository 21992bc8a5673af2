"""Maximum likelihood and its relatives, and their confidence intervals."""
