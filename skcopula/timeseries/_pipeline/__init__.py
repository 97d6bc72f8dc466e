"""A fitted model as a chain of stages, which take in later rows and draw paths."""
