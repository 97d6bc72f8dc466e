"""Pseudo-random and quasi-random sources."""

import numpy as np

from .typing import Array, Seed


class _OwnSeed(np.random.SeedSequence):
    """Marks a generator that was seeded here, so that its seed is known to match its state."""


def generator(random_state: Seed) -> np.random.Generator:
    """Read `random_state`. As in scikit-learn, None draws on NumPy's global state."""
    if isinstance(random_state, np.random.Generator):
        return random_state
    if isinstance(random_state, int | np.integer) and random_state >= 0:
        return _seeded(int(random_state))
    if random_state is None or isinstance(random_state, np.random.RandomState):
        return _seeded((random_state or np.random).randint(2**31 - 1, size=4))
    raise ValueError(
        "random_state must be None, a non-negative integer, a RandomState or a Generator; "
        f"got {random_state!r}."
    )


def _seeded(entropy: int | Array) -> np.random.Generator:
    return np.random.default_rng(_OwnSeed(entropy))


def spawnable(rng: np.random.Generator) -> np.random.Generator:
    """A generator whose children follow from the state of this one.

    NumPy's `spawn`, which SciPy's Sobol' sequences also call, ignores the state and reads the seed.
    A user's generator may have no seed, or one drawn from the system, so it seeds a new one.
    """
    if isinstance(rng.bit_generator.seed_seq, _OwnSeed):
        return rng
    return _seeded(rng.integers(2**63, size=4))


def spawn(rng: np.random.Generator, count: int) -> list[np.random.Generator]:
    """Independent streams for parallel tasks. Use this in place of `rng.spawn`."""
    return spawnable(rng).spawn(count)


def uniforms(dim: int, n: int, rng: np.random.Generator, qmc: bool = False) -> Array:
    """(dim, n) points strictly inside the unit cube: independent, or scrambled Sobol'."""
    if not qmc:
        return (rng.integers(2**52, size=(dim, n)) + 0.5) / 2**52
    from scipy.stats.qmc import Sobol

    # Whole powers of two are drawn because SciPy warns about any other count.
    sequence = Sobol(dim, bits=52, rng=spawnable(rng))
    points = sequence.random_base2(max(int(n) - 1, 0).bit_length())
    return np.ascontiguousarray(points[:n].T) + 2.0**-53
