"""Compiled kernels: arrays in, arrays out, no GIL.

Tables are C-contiguous with shape (d, n), one variable to a row, so that the inner loops run over
observations and vectorise. Work is split in ways that do not depend on the number of threads, and
so neither do the results. Callers validate the input.
"""
