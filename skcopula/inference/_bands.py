"""Confidence bands for the empirical copula."""

from functools import partial
from typing import Any, NamedTuple

import numpy as np

from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_between, check_unit_interval, column_labels, read_columns
from ..dependence._dominance import count_below, count_below_each
from ..families import Copula
from ..preprocessing._ties import HEAVY_TIES
from ._goodness import model_cdf
from ._process import EmpiricalProcess, batch_size, multipliers
from ._ranked import Ranked, draw, rank_each
from ._resampling import Resampling
from ._schemes import LINEAR, check_scheme, source_copula


class Band(NamedTuple):
    """Estimates, between their lower and upper bounds.

    Attributes
    ----------
    estimate, lower, upper : ndarray of shape (m,)

    See Also
    --------
    copula_band : Gives one for the empirical copula.
    """

    estimate: Array
    lower: Array
    upper: Array


@serial_blas()
def copula_band(
    X: Table,
    U: Table,
    scheme: str = "beta",
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    level: float = 0.95,
    copula: Any = None,
    qmc: bool = False,
    verbose: bool = False,
) -> Band:
    """A simultaneous confidence band of constant width, for the copula of X at the points U.

    The multiplier schemes use the empirical copula's estimated partial derivatives.

    Parameters
    ----------
    X : array-like of shape (n, d)
        Continuous columns: within a heavy tie, the data says nothing about the copula.
    U : array-like of shape (m, d)
        Points of the unit cube.
    scheme : str, default="beta"
        As in `bootstrap`.
    n_resamples : int, default=1000
        At most a million.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    level : float, default=0.95
        The chance that the band holds the copula at all the points together.
    copula : Copula or copula estimator, optional
        The source of the resamples, for the scheme "parametric".
    qmc : bool, default=False
        As in `bootstrap`, where it makes intervals too narrow.
    verbose : bool, default=False

    Returns
    -------
    Band
        Three arrays of shape (m,).

    Examples
    --------
    >>> from skcopula.families import Gumbel
    >>> from skcopula.inference import copula_band
    >>> band = copula_band(Gumbel(2).rvs(500, random_state=0), [[0.5, 0.5]], random_state=0)
    >>> band.lower.round(2), band.upper.round(2)
    (array([0.34]), array([0.38]))
    """
    data = Ranked.read(X, "copula_band")
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    level = check_between("level", level, 0, 1)
    points = read_columns(U, name="U")
    if len(points) != data.d:
        raise ValueError(f"X has {data.d} columns, but U has {len(points)}.")
    check_unit_interval(points, column_labels(U, data.d), True, "U holds points of the unit cube.")
    check_scheme(scheme, qmc, copula)
    data.warn_of_ties(
        data.ties_matter & (data.tied_shares > HEAVY_TIES),
        "The data says nothing about the copula within a tie, so the band may miss it. To bound "
        "joint probabilities of the values themselves, pass a function to `bootstrap`.",
    )
    source = source_copula(scheme, data, copula)
    u = data.average / (data.n + 1)
    estimate = count_below(u, points) / data.n
    if scheme in LINEAR:
        batch = partial(_perturbed, EmpiricalProcess(u, points), scheme == "bucher_dette")
        largest = resampling.run(batch, batch_size(data.n))
    else:
        center = estimate if source is None else model_cdf(source, points, resampling.rng)
        batch = partial(_resampled, data, source, qmc, points, center)
        largest = resampling.run(batch, 2**15 / (data.n + len(center)))
    # The half-width is a quantile of the largest error over the points.
    half = np.quantile(largest, level)
    return Band(estimate, np.maximum(estimate - half, 0), np.minimum(estimate + half, 1))


def _perturbed(
    process: EmpiricalProcess, positive: bool, count: int, rng: np.random.Generator
) -> Array:
    return np.abs(process.errors(multipliers(process.u.shape[1], count, rng, positive))).max(axis=0)


def _resampled(
    data: Ranked,
    source: Copula | None,
    qmc: bool,
    points: Array,
    center: Array,
    count: int,
    rng: np.random.Generator,
) -> Array:
    n = data.n
    if source is None:
        ranks = rank_each(data.columns[:, rng.integers(n, size=(count, n))], "average")
    else:
        ranks = data.like(data.average, rank_each(draw(source, count, n, rng, qmc)))
    queries = np.repeat((n + 1) * points[:, None], count, axis=1)
    return np.abs(count_below_each(ranks, queries) / n - center).max(axis=1)
