"""Tests that the copula lies in a nonparametric class: extreme-value, or Archimedean."""

from functools import partial

import numpy as np

from .._utils.random import generator, uniforms
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from ..dependence._correlation import tau_matrix
from ..dependence._dominance import count_below, count_below_each
from ..families import Gumbel
from ._process import EmpiricalProcess, batch_size, multipliers
from ._ranked import Ranked, draw, rank_each
from ._resampling import Resampling
from ._results import HypothesisTest

_MOST_COLUMNS = 200  # the bias is simulated from a million rows
_POWERS = np.array([1, 3, 4, 5])[:, None]
_LEVELS = (np.arange(10) + 0.5) / 10


@serial_blas()
def extreme_value_test(
    X: Table,
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    verbose: bool = False,
) -> HypothesisTest:
    """Test that the copula is an extreme-value copula, in any dimension.

    Such a copula has C(u) = C(u^(1/r))^r. The statistic is n times the mean squared gap between
    the two sides for r = 3, 4 and 5, over 256 points. The multiplier bootstrap gives its law. Ties
    are broken at random. The gap's bias from that and from the sample's size is removed by
    simulating a Gumbel copula with the same tau.

    Parameters
    ----------
    X : array-like of shape (n, d)
        With at most 200 columns.
    n_resamples : int, default=1000
        At most a million. The least p-value is 1 / (n_resamples + 1).
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    verbose : bool, default=False

    Returns
    -------
    HypothesisTest

    References
    ----------
    Kojadinovic, Segers and Yan (2011). Large-sample tests of extreme-value dependence for
    multivariate copulas.
    """
    data = Ranked.read(X, "extreme_value_test", max_columns=_MOST_COLUMNS)
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    d = data.d
    n = data.n
    rng = resampling.rng
    # In many dimensions the points move up, to where the copula is not almost 0.
    base = uniforms(d, 256, generator(0), qmc=True) ** (2 / d)
    points = (base[:, None] ** (1 / _POWERS)).reshape(d, -1)

    def powered(ranks: Array) -> Array:
        queries = np.broadcast_to(n * points[:, None] + 0.5, (d, ranks.shape[1], points.shape[1]))
        return (count_below_each(ranks, queries).reshape(-1, 4, 256) / n) ** _POWERS

    # The bias of the gaps, from samples of an extreme-value copula with the same ties.
    tau = tau_matrix(data.columns)[np.tril_indices(d, -1)].mean()
    reference = Gumbel(1 / (1 - np.clip(tau, 0, 0.99)), d)
    simulated = rank_each(draw(reference, int(np.clip(10**6 // n, 20, 100)), n, rng))
    if data.tied_share:
        simulated = rank_each(data.like(data.top, simulated) + rng.random(simulated.shape) / 4)
    ranks = data.untied(1, rng)
    values = powered(ranks)[0]
    gaps = values - powered(simulated).mean(axis=0)

    # By the delta method, C^r errs by r C^(r - 1) times the error of C.
    process = EmpiricalProcess((ranks[:, 0] - 0.5) / n, points)
    batch = partial(_max_stability, process, _POWERS * values ** (1 - 1 / _POWERS))
    null = resampling.run(batch, batch_size(n))
    return HypothesisTest._of(n * np.mean((gaps[1:] - gaps[0]) ** 2), null)


def _max_stability(
    process: EmpiricalProcess, slopes: Array, count: int, rng: np.random.Generator
) -> Array:
    n = process.u.shape[1]
    errors = slopes[..., None] * process.errors(multipliers(n, count, rng)).reshape(4, -1, count)
    return n * np.mean((errors[1:] - errors[0]) ** 2, axis=(0, 1))


def archimedean_test(
    X: Table,
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    verbose: bool = False,
) -> HypothesisTest:
    """Test that the copula of two columns is Archimedean.

    Such a copula has C(x, C(y, z)) = C(C(x, y), z), and C(u, u) < u. The statistic is n times the
    mean squared gap between the two sides on a grid, plus a penalty where the empirical copula
    meets the second bound. Resamples come from the Archimedean copula with the sample's Kendall
    distribution, and get its ties.

    Parameters
    ----------
    X : array-like of shape (n, 2)
    n_resamples : int, default=1000
        At most a million. The least p-value is 1 / (n_resamples + 1).
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    verbose : bool, default=False

    Returns
    -------
    HypothesisTest

    References
    ----------
    Bucher, Dette and Volgushev (2012). A test for Archimedeanity in bivariate copula models.

    Genest, Neslehova and Ziegel (2011). Inference in multivariate Archimedean copula models.
    """
    data = Ranked.read(X, "archimedean_test", bivariate=True)
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    n = data.n
    ranks = data.untied(1, resampling.rng)
    null = resampling.run(partial(_archimedean_null, data, _log_radii(ranks[:, 0])), 2**15 / n)

    # The penalty grows with the height 4 u (1 - u) of the most central u at which C(u, u) = u.
    diagonal = np.arange(1, n + 1)
    met = np.searchsorted(np.sort(ranks.max(axis=(0, 1))), diagonal, side="right") == diagonal
    height = (4 * diagonal * (n - diagonal) / n**2)[met].max()
    penalty = np.quantile(null, 0.05) * n**0.25 * height**2
    return HypothesisTest._of(_associativity(ranks)[0] + penalty, null)


def _associativity(ranks: Array) -> Array:
    _, count, n = ranks.shape
    size = len(_LEVELS)
    levels = np.round(n * _LEVELS)

    def counts(first: Array, second: Array) -> Array:
        pair = np.array(np.broadcast_arrays(first, second, np.empty((count, 1, 1, 1)))[:2])
        return count_below_each(ranks, pair.reshape(2, count, -1)).reshape(pair.shape[1:])

    # On the scale of ranks: C(x, y), and from it C(x, C(y, z)) and C(C(x, y), z).
    inner = counts(levels[:, None], levels)
    left = counts(levels[:, None, None], inner)
    right = counts(inner.reshape(-1, size, size, 1), levels)
    return ((left - right) ** 2).mean(axis=(1, 2, 3)) / n


def _log_radii(ranks: Array) -> Array:
    """The atoms of R, where R (S, 1 - S) has the survival copula, and S is uniform."""
    n = ranks.shape[1]
    below, sizes = np.unique(count_below(ranks, ranks) - 1, return_counts=True)
    logs = np.zeros(len(below))
    log_sum = -np.inf
    done = 0
    # Each level w of the copula is the mean of max(1 - r / R, 0), which gives r from larger ones.
    for k, (count, size) in enumerate(zip(below, sizes, strict=True)):
        logs[k] = np.log(done / n - count / (n + 1)) - log_sum if k else 0
        log_sum = np.logaddexp(log_sum, np.log(size / n) - logs[k])
        done = done + size
    return np.repeat(logs, sizes)


def _archimedean_null(data: Ranked, radii: Array, count: int, rng: np.random.Generator) -> Array:
    share = uniforms(count, data.n, rng)
    ranks = rank_each(-(rng.choice(radii, share.shape) + np.log([share, 1 - share])))
    if data.tied_share:
        ranks = rank_each(data.like(data.top, ranks) + rng.random(ranks.shape) / 4)
    return _associativity(ranks)
