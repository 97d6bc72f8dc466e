"""A quantile for each of many paths, whose laws all mix the same grid of volatilities."""

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from .._univariate.innovations import ErrorLaw
from .._univariate.predictive import ragged_range

_STEP = 0.14  # of the table, in the inverse hyperbolic sine of a return
_REACH = 12  # of the table, in standard deviations of the wildest path


def path_quantiles(
    errors: ErrorLaw, scales: Array, windows: Array, weights: Array, points: Points
) -> Array:
    """Of returns with the mean 0, to about 1e-5. NaN where a probability is beyond the table.

    `scales` is the volatility at each node. Each path has a window of the nodes, and the weights
    of all windows lie end to end. One product of matrices then gives every path's cdf on a common
    table of returns, which is far quicker than solving for each.
    """
    low = windows[:, 0].min()
    scales = scales[low : windows[:, 1].max()]
    paths = np.arange(len(windows))
    mixtures = np.zeros((len(paths), len(scales)))
    starts = paths * len(scales) + windows[:, 0] - low
    mixtures.ravel()[ragged_range(starts, windows[:, 1] - windows[:, 0])] = weights
    mixtures /= mixtures.sum(axis=1, keepdims=True)

    typical = mixtures @ scales
    unit = typical.min() / 2
    half = int(np.arcsinh(_REACH * typical.max() / unit) / _STEP) + 1
    returns = unit * np.sinh(_STEP * np.arange(-half, half + 1))
    standardized = returns[:, None] / scales
    densities = np.exp(errors.logpdf(standardized)) / scales
    cdf = mixtures @ errors.cdf(standardized).u.T
    cell = np.clip(np.count_nonzero(cdf < points.u[:, None], axis=1), 1, 2 * half)

    # Hermite's cubic gives the return from the logit, between the two ends of each path's cell.
    ends = np.array([cell - 1, cell])
    below = np.clip(cdf[paths, ends], 1e-300, 1 - 1e-16)
    logits = np.log(below / (1 - below))
    width = logits[1] - logits[0]
    with np.errstate(all="ignore"):
        slopes = width * below * (1 - below) / np.einsum("pn,epn->ep", mixtures, densities[ends])
        t = (points.logit() - logits[0]) / width
        rise = returns[cell] - returns[cell - 1]
        bend = (1 - t) * (slopes[0] - rise) - t * (slopes[1] - rise)
        values = returns[cell - 1] + t * rise + t * (1 - t) * bend
    # The cdf near 1 has too few digits for the furthest upper tail.
    return np.where((t >= 0) & (t <= 1) & (points.ubar > 1e-9), values, np.nan)
