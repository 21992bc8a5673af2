"""Data files, and the modules in which users define their families."""
