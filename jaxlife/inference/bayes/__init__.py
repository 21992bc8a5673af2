"""Ways to take posterior expectations, one to a file, and the probe of whether they exist."""
