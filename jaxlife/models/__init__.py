"""How data arise: from one sample of a family, from groups, formulas and causes, or from a user's code."""
