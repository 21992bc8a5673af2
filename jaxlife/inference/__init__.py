"""The methods. They see a likelihood, ranges and a prior, and no family or scheme."""
