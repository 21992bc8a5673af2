"""All that knows of XLA: how a function is compiled, how hard, and where the result is kept."""
