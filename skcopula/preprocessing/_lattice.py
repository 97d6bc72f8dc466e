"""Smooth the frequencies of counts and rounded measurements over their lattice."""

import numpy as np
from scipy import fft
from scipy.optimize import brentq

from .._utils.typing import Array
from .._utils.weights import are_counts
from ._discrete import DiscreteMargin, fit_levels

_MOST_CELLS = 10_000
_FEWEST_VALUES = 6  # any fewer may well be codes, between which nothing lies
_MOST_TILT = 20  # in the log of the ratio between the first and the last cell
_SHARED_ROWS = np.array([1, 4, 16])[:, None]


def find_lattice(values: Array) -> tuple[Array, Array] | None:
    """The equally spaced cells that span these ascending values, and the cell of each.

    None if there is no such lattice of a manageable size.
    """
    span = values[-1] - values[0]
    if span == 0:
        return None
    # Decimals come first, so that an empty cell gets the very float that its digits would give.
    # The tolerance lets them have passed through single precision.
    for digits in range(7):
        scaled = values * 10.0**digits
        whole = np.rint(scaled)
        tolerance = np.minimum(2e-7 * np.abs(scaled), 1e-3)
        if np.abs(whole).max() < 2**53 and (np.abs(scaled - whole) <= tolerance).all():
            offsets = (whole - whole[0]).astype(np.int64)
            step = np.gcd.reduce(offsets)
            if (np.diff(offsets) > 0).all() and offsets[-1] // step < _MOST_CELLS:
                cells = (whole[0] + step * np.arange(offsets[-1] // step + 1)) / 10.0**digits
                cells[offsets // step] = values
                return cells, offsets // step

    # Otherwise the step is the least gap, as in standardised counts.
    least_gap = np.diff(values).min()
    if span / _MOST_CELLS >= least_gap:
        return None
    steps = np.rint(span / least_gap)
    positions = (values - values[0]) / span * steps
    if np.abs(positions - np.rint(positions)).max() > 1e-4:
        return None
    index = np.rint(positions).astype(np.intp)
    cells = np.linspace(values[0], values[-1], int(steps) + 1)
    cells[index] = values
    return cells, index


def fit_lattice(x: Array, weights: Array | None) -> DiscreteMargin:
    """A mixture of the raw frequencies and smoothed ones, weighted by leave-one-out likelihood.

    Each smoother spreads up to 1, 4 or 16 of a value's rows with a Gaussian kernel, whose width
    is a power of 2. So the mixture can keep a heap at zero or at round prices, and yet fill the
    gaps in a long tail.
    """
    raw = fit_levels(x, weights)
    lattice = find_lattice(raw.values) if len(raw.values) >= _FEWEST_VALUES else None
    if lattice is None:
        return raw
    cells, index = lattice
    inverse = np.searchsorted(raw.values, x)
    counts = np.bincount(inverse, weights).astype(float)
    total = counts.sum()
    one_row = np.ones(len(counts)) if are_counts(weights) else counts / np.bincount(inverse)

    smoothed, held_out = _components(len(cells), index, counts, one_row)
    shares = _mixture_weights(held_out, counts)
    if (held_out[0] > 0).all() and counts @ np.log(shares @ held_out / held_out[0]) < 1:
        return raw
    # A tenth of a row is spread evenly, so that no cell is impossible.
    masses = _with_mean(shares @ smoothed + 0.1 / len(cells), index @ counts / total)
    return DiscreteMargin(cells, masses, min(0.5 / total, masses[0] / 2, masses[-1] / 2))


def _with_mean(masses: Array, mean: float) -> Array:
    """Tilt exponentially to this mean cell. Smoothing alone inflates the mean of a skewed count."""
    offsets = (np.arange(len(masses)) - mean) / len(masses)

    def moment(rate: float) -> float:
        return (masses * np.exp(rate * offsets)) @ offsets

    if moment(-_MOST_TILT) < 0 < moment(_MOST_TILT):
        masses = masses * np.exp(brentq(moment, -_MOST_TILT, _MOST_TILT) * offsets)
    return masses / masses.sum()


def _components(size: int, index: Array, counts: Array, one_row: Array) -> tuple[Array, Array]:
    """Each smoother's counts in all cells, and in each occupied cell without one of its rows.

    The first smoother leaves the counts as they are.
    """
    full = np.zeros(size)
    full[index] = counts
    others = np.maximum(counts - one_row, 0)
    shared = np.minimum(full, _SHARED_ROWS)
    shared_by_others = np.minimum(others, _SHARED_ROWS)
    shared_by_one = shared[:, index] - shared_by_others

    # The cosine transform diagonalises diffusion with reflecting ends, so no mass leaves the range.
    spectrum = fft.dct(shared)
    rates = 1 - np.cos(np.pi * np.arange(size + 1) / size)
    smoothed = [full[None]]
    held_out = [others[None]]
    for width in 2.0 ** np.arange(np.log2(size)):
        decay = np.exp(-(width**2) * rates)
        spread = fft.idct(spectrum * decay[:-1])
        kernel = fft.irfft(decay)
        stays = kernel[0] + kernel[2 * index + 1]  # directly, and by way of the mirror
        smoothed.append(full - shared + spread)
        held_out.append(others - shared_by_others + spread[:, index] - stays * shared_by_one)
    return np.maximum(np.vstack(smoothed), 0), np.maximum(np.vstack(held_out), 0)


def _mixture_weights(likelihoods: Array, counts: Array) -> Array:
    """A fixed number of EM steps, as nearly equal smoothers need not be told apart."""
    shares = np.full(len(likelihoods), 1 / len(likelihoods))
    frequencies = counts / counts.sum()
    for _ in range(100):
        shares *= likelihoods @ (frequencies / np.maximum(shares @ likelihoods, 1e-300))
    return shares
