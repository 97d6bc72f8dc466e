"""Pseudo-random and quasi-random sources."""

import numpy as np

from ._typing import Array, Seed


def generator(random_state: Seed) -> np.random.Generator:
    """Read `random_state`. As in scikit-learn, None draws on NumPy's global state."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, int | np.integer) and random_state >= 0:
        return np.random.default_rng(random_state)
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return np.random.default_rng((random_state or np.random).randint(2**31 - 1, size=4))
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a Generator; "
        f"got {random_state!r}."
    )


def uniforms(dim: int, n: int, rng: np.random.Generator, qmc: bool = False) -> Array:
    """(dim, n) points strictly inside the unit cube: independent, or scrambled Sobol'."""
    if not qmc:
        return (rng.integers(2**52, size=(dim, n)) + 0.5) / 2**52
    from scipy.stats.qmc import Sobol

    # Whole powers of two are drawn because SciPy warns about any other count.
    points = Sobol(dim, bits=52, rng=rng).random_base2(max(int(n) - 1, 0).bit_length())
    return np.ascontiguousarray(points[:n].T) + 2.0**-53
