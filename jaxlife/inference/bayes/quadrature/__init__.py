"""Exact Bayes by numerical integration."""
