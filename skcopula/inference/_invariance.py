"""Tests that the copula is unchanged by a group of transformations, which also gives the null."""

from collections.abc import Callable
from functools import partial
from itertools import combinations

import numpy as np

from .._utils.typing import Array, Seed, Table
from ..dependence._dominance import count_below_each
from ..preprocessing._ties import FEW_LEVELS
from ._ranked import HIDDEN_BY_TIES, Ranked, rank_each
from ._resampling import Resampling
from ._results import HypothesisTest

Statistic = Callable[[Array], Array]  # of (d, count, n) ranks
Shuffle = Callable[[Array, np.random.Generator], Array]

_MOST_PAIRED = 200  # columns of the test of independence, which visits each pair in each resample


def independence_test(
    X: Table,
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    verbose: bool = False,
) -> HypothesisTest:
    """Test that the columns of X are mutually independent. The level is exact, even with ties.

    The statistic sums, over the rows, the squared gap between the joint empirical distribution and
    the product of its margins. In more than two dimensions the same sum for each pair of columns
    is added, since few rows lie below a point there. Each column is permuted on its own.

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

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.inference import independence_test
    >>> x = np.linspace(-1, 1, 60)
    >>> independence_test(np.column_stack([x, x**2]), random_state=0).pvalue < 0.01
    True
    """
    data = Ranked.read(X, "independence_test", max_columns=_MOST_PAIRED)
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    data.check_comparisons(n_resamples)
    null = resampling.run(partial(_permuted, data.top), 2**15 / data.n)
    return HypothesisTest._of(_dependence(data.top[:, None])[0], null)


def _dependence(ranks: Array) -> Array:
    d, _, n = ranks.shape
    gaps = count_below_each(ranks, ranks) / n - (ranks / n).prod(axis=0)
    pairs = combinations(range(d), 2) if d > 2 else []
    return (gaps**2).sum(axis=1) + sum(_dependence(ranks[list(pair)]) for pair in pairs)


def _permuted(ranks: Array, count: int, rng: np.random.Generator) -> Array:
    return _dependence(rng.permuted(np.repeat(ranks[:, None], count, axis=1), axis=2))


def exchangeability_test(
    X: Table,
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    verbose: bool = False,
) -> HypothesisTest:
    """Test that the copula is the same for every order of the columns.

    The statistic sums, over the rows, the squared change in the empirical copula when two columns
    swap. It covers all swaps in up to five dimensions. In more it covers one swap and one cycle,
    which generate all orders. Resamples permute each row's ranks, and rank again.

    Parameters
    ----------
    X : array-like of shape (n, d)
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
    Genest, Neslehova and Quessy (2012). Tests of symmetry for bivariate copulas.

    Beare and Seo (2020). Randomization tests of copula symmetry.
    """
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    data = Ranked.read(X, "exchangeability_test")
    _warn_of_unlike_ties(data, np.tile(np.unique(data.top), (data.d, 1)))
    return _test(data, _asymmetry, _permute_rows, resampling)


def _asymmetry(ranks: Array) -> Array:
    d, count, n = ranks.shape
    orders = [np.roll(np.arange(d), 1)] if d > 5 else []
    for i, j in combinations(range(2 if d > 5 else d), 2):
        orders.append(np.arange(d))
        orders[-1][[i, j]] = j, i
    queries = np.concatenate([ranks, *(ranks[order] for order in orders)], axis=2)
    values = count_below_each(ranks, queries).reshape(count, -1, n) / n
    return ((values[:, 1:] - values[:, :1]) ** 2).sum(axis=(1, 2))


def _permute_rows(ranks: Array, rng: np.random.Generator) -> Array:
    return rng.permuted(ranks, axis=0)


def radial_symmetry_test(
    X: Table,
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    verbose: bool = False,
) -> HypothesisTest:
    """Test that the copula equals its survival copula, as the Gaussian and t copulas do.

    The statistic sums, over the rows, the squared gap between the empirical copulas of X and -X.
    Resamples reflect each row's ranks or not, and rank again.

    Parameters
    ----------
    X : array-like of shape (n, d)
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
    Genest and Neslehova (2014). On tests of radial symmetry for bivariate copulas.
    """
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    data = Ranked.read(X, "radial_symmetry_test")
    _warn_of_unlike_ties(data, data.n - data.top)
    return _test(data, _radial_asymmetry, _reflect_rows, resampling)


def _radial_asymmetry(ranks: Array) -> Array:
    n = ranks.shape[2]
    gaps = count_below_each(ranks, ranks) - count_below_each(n + 1 - ranks, ranks)
    return ((gaps / n) ** 2).sum(axis=1)


def _reflect_rows(ranks: Array, rng: np.random.Generator) -> Array:
    return np.where(rng.random(ranks.shape[1:]) < 0.5, ranks, ranks.shape[2] + 1 - ranks)


def _warn_of_unlike_ties(data: Ranked, needed: Array) -> None:
    """The data shows the copula only at the edges of ties: at each column's highest ranks.

    `needed` holds, for each column, the ranks to which the symmetry carries such edges. Where one
    lies deeper inside a tie than chance explains, the test compares the copula with a guess.
    """
    depths = []
    for top, ranks in zip(data.top, needed, strict=True):
        edges = np.union1d(top, 0)
        after = np.maximum(np.searchsorted(edges, ranks), 1)
        depths.append(np.minimum(edges[after] - ranks, ranks - edges[after - 1]).max())
    is_deep = np.array(depths) > 2.5 * np.sqrt(data.n)
    is_coarse = data.ties_matter & (data.tied_shares > FEW_LEVELS)
    data.warn_of_ties(is_deep | is_coarse, HIDDEN_BY_TIES)


def _test(data: Ranked, statistic: Statistic, shuffle: Shuffle, how: Resampling) -> HypothesisTest:
    data.check_comparisons(how.n_resamples)
    batch = partial(_randomized, data, statistic, shuffle)
    return HypothesisTest._of(statistic(data.average[:, None])[0], how.run(batch, 2**15 / data.n))


def _randomized(
    data: Ranked, statistic: Statistic, shuffle: Shuffle, count: int, rng: np.random.Generator
) -> Array:
    # Shuffling leaves ties within a column, which are broken at random before ranking again.
    moved = shuffle(data.untied(count, rng), rng)
    ranks = rank_each(moved + rng.random(moved.shape) / 4)
    return statistic(data.like(data.average, ranks) if data.tied_share else ranks)
