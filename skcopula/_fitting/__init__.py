"""Parameters, their layout as a vector, the optimisers, and summaries of a fit."""
