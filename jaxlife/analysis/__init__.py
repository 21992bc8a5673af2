"""One data set, from its file to a table: `fit` and `compare`."""
