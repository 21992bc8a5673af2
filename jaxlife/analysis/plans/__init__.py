"""Optimal plans for progressive tests."""
