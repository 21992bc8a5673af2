"""How data arise: from one sample of a family, or from the user's own likelihood."""
