"""Copulas on a grid of cells: those built from ranks, and the checkerboard."""
