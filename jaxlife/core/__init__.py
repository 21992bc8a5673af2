"""The types and protocols that every part shares."""
