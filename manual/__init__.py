"""The tools behind the manual: they run its examples, write its reference and build its site."""
