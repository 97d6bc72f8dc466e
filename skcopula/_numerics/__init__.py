"""Points of the cube, roots, quadrature and arithmetic on the log scale."""
