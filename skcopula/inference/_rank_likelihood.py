"""The likelihood of a matrix of ranks, and the divergence between two copulas that it defines."""

from functools import partial
from itertools import permutations, product
from math import factorial
from typing import Any

import numpy as np
from scipy.special import gammaln, logsumexp, rel_entr, softmax

from .._utils.parallel import run_tasks
from .._utils.random import generator, spawn
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_array_size, check_count, read_columns
from ..families import Checkerboard, Copula, Gaussian, Independence
from . import _rank_exact as exact
from . import _rank_gaussian as gaussian
from . import _rank_simulated as simulated
from ._ranked import draw, rank_each
from ._resampling import Resampling
from ._results import Estimate

# Limits on n d.
MAX_ORTHANT = 120
MAX_SIMULATED = 1000
_MOST_ROWS = 10**6
_MOST_DRAWS = 2**24
_RUNS = 8


def check_copulas(**copulas: Any) -> None:
    for name, copula in copulas.items():
        if not isinstance(copula, Copula):
            raise ValueError(
                f"{name} must be a copula, such as Gaussian(0.5) or a fitted estimator's copula_; "
                f"got {copula!r}."
            )
    if len(dims := {copula.dim for copula in copulas.values()}) > 1:
        raise ValueError(f"The copulas must have the same dimension; got {sorted(dims)}.")


def correlation_of(copula: Copula) -> Array | None:
    """The correlation matrix, if the copula is Gaussian."""
    if isinstance(copula, Independence):
        return np.eye(copula.dim)
    return copula.corr if isinstance(copula, Gaussian) else None


def _is_exact(copula: Copula, n: int) -> bool:
    """Refuses a size that cannot finish."""
    if isinstance(copula, Checkerboard):
        if (terms := exact.cost(copula.weights.shape, n)) > exact.MAX_TERMS:
            raise ValueError(
                f"The exact rank likelihood of {n} rows on the grid {copula.weights.shape} has "
                f"{terms:.1g} terms, over the limit of {exact.MAX_TERMS:.0g}. Use fewer of either."
            )
    elif not isinstance(copula, Independence):
        if n * copula.dim > MAX_SIMULATED:
            raise ValueError(
                f"A simulated rank likelihood is limited to {MAX_SIMULATED} ranks; got {n} rows of "
                f"{copula.dim}. At this size the pseudo-likelihood is close to it."
            )
        return n == 1
    return True


def _logs(copula: Copula, ranks: Array, size: int, runs: int, rng: np.random.Generator) -> Array:
    """The logs of independent unbiased estimates, or of the exact value."""
    d, n = ranks.shape
    if isinstance(copula, Independence) or n == 1:
        return np.full(runs, -d * gammaln(n + 1))
    if isinstance(copula, Checkerboard):
        return np.full(runs, exact.log_likelihood(copula.weights, ranks))
    if isinstance(copula, Gaussian) and n * d <= MAX_ORTHANT:
        return gaussian.log_likelihoods(copula.corr, ranks, size, runs, rng)
    size = int(np.clip(size * 8 // (n * d), size // 16, size))
    return np.array([simulated.log_likelihood(copula, ranks, size, rng) for _ in range(runs)])


@serial_blas()
def rank_likelihood(
    copula: Copula, ranks: Table, *, log: bool = False, n_draws: int = 2**16, random_state: Seed = 0
) -> Estimate:
    """The probability that n rows from a copula have exactly these ranks.

    It is exact for a checkerboard, up to 2e9 terms. For a Gaussian copula with n d up to 120 it is
    a quasi-Monte Carlo orthant probability. Otherwise it is simulated, for n d up to 1000.

    Parameters
    ----------
    copula : Copula
    ranks : array-like of shape (n, d)
        Each column is a permutation of 1 to n.
    log : bool, default=False
        Give the logarithm, which long samples need.
    n_draws : int, default=65536
        The effort of a simulation: from 1024 to 2 million, or to 2**24 with few ranks.
    random_state : int, RandomState, Generator or None, default=0

    Returns
    -------
    Estimate

    References
    ----------
    Sei and Matsumoto (2020). Properties of divergence for semiparametric copula models.

    Examples
    --------
    >>> from skcopula.families import Gaussian
    >>> from skcopula.inference import rank_likelihood
    >>> round(6 * rank_likelihood(Gaussian(0.5), [[1, 1], [2, 2], [3, 3]]), 4)
    0.328
    """
    check_copulas(copula=copula)
    columns = read_columns(ranks, name="ranks")
    d, n = columns.shape
    if d != copula.dim:
        raise ValueError(f"The copula has {copula.dim} variables, but ranks has {d} columns.")
    invalid = (np.sort(columns, axis=1) != np.arange(1, n + 1)).any(axis=1)
    if invalid.any():
        j = invalid.argmax()
        raise ValueError(f"Column {j} of ranks must hold each of 1 to {n} once, with no ties.")
    size = check_count("n_draws", n_draws, 1024, _MOST_DRAWS) // _RUNS
    is_exact = _is_exact(copula, n)
    if not is_exact:
        check_array_size("n_draws", (n_draws, min(n * d, MAX_ORTHANT)), "Use fewer draws.")
    logs = _logs(copula, columns.astype(np.intp), size, _RUNS, generator(random_state))
    if not np.isfinite(logs).any():
        return Estimate(-np.inf if log else 0)
    # The mean of the runs, and its relative error.
    value = logsumexp(logs) - np.log(_RUNS)
    error = 0 if is_exact else softmax(logs).std(ddof=1) * np.sqrt(_RUNS)
    if log:
        return Estimate(value, error)
    if value < -700:
        raise ValueError(f"The probability is exp({value:.0f}), which underflows. Use log=True.")
    return Estimate(np.exp(value), np.exp(value) * error)


@serial_blas()
def rank_divergence(
    p: Copula,
    q: Copula,
    n: int,
    *,
    n_resamples: int = 200,
    random_state: Seed = 0,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> Estimate:
    """The Kullback-Leibler divergence from p to q between the laws of n rows' ranks, over n.

    It rises towards `profile_divergence` as n grows. All orders are summed where that is quick: to
    n = 8 for bivariate Gaussian copulas, 7 for small checkerboards, and otherwise 4. Beyond, the
    log ratio is averaged over `n_resamples` rank matrices from p. The limits of `rank_likelihood`
    apply.

    Parameters
    ----------
    p, q : Copula
    n : int
        The rows of a sample.
    n_resamples : int, default=200
        At most a million.
    random_state : int, RandomState, Generator or None, default=0
    n_jobs : int, optional
    verbose : bool, default=False

    Returns
    -------
    Estimate

    Examples
    --------
    >>> from skcopula.families import Gaussian
    >>> from skcopula.inference import rank_divergence
    >>> round(rank_divergence(Gaussian(0), Gaussian(0.5), n=3), 3)
    0.05
    """
    check_copulas(p=p, q=q)
    n = check_count("n", n, 1, _MOST_ROWS)
    d = p.dim
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    is_exact = all([_is_exact(p, n), _is_exact(q, n)])
    terms = sum(exact.cost(c.weights.shape, n) for c in (p, q) if isinstance(c, Checkerboard))
    if p == q or n == 1:
        return Estimate(0)
    orders = factorial(min(n, 20)) ** (d - 1)
    corrs = [correlation_of(c) for c in (p, q)]

    # Sum over all orders where that is quick. The first variable's order can be fixed.
    if d == 2 and n <= 8 and corrs[0] is not None and corrs[1] is not None:
        size = 2 ** (15 - max(0, 2 * n - 10))
        pair = [corrs[0][0, 1], corrs[1][0, 1]]
        tasks = [(pair, n, size, rng) for rng in spawn(resampling.rng, _RUNS)]
        return _from_all(np.array(run_tasks(gaussian.all_likelihoods, tasks, n_jobs)), n)
    if orders <= (5040 if is_exact else 36) and orders * terms <= exact.MAX_TERMS:
        first = range(1, n + 1)
        runs = 1 if is_exact else _RUNS
        matrices = [np.array([first, *rest]) for rest in product(permutations(first), repeat=d - 1)]
        logs = [[_logs(c, ranks, 2048, runs, resampling.rng) for ranks in matrices] for c in (p, q)]
        return _from_all(softmax(np.array(logs), axis=1).transpose(2, 0, 1), n)

    # Otherwise average the log ratio over rank matrices from p.
    if terms * n_resamples > 20 * exact.MAX_TERMS:
        raise ValueError(f"{n_resamples} exact rank likelihoods of {n} rows would take too long.")
    ratios = resampling.run(partial(_log_ratios, p, q, n), 10, prefer="processes") / n
    if not np.isfinite(ratios).all():
        return Estimate(np.inf)
    return Estimate(ratios.mean(), ratios.std(ddof=1) / np.sqrt(len(ratios)))


def _from_all(chances: Array, n: int) -> Estimate:
    """From (runs, copulas, orders). A jackknife over the runs gives the error and the bias."""
    runs = len(chances)
    total = chances.sum(axis=0)
    value = rel_entr(*(total / runs)).sum() / n
    if runs == 1 or np.isinf(value):
        return Estimate(value)
    others = np.array([rel_entr(*((total - one) / (runs - 1))).sum() / n for one in chances])
    return Estimate(value + (runs - 1) * (value - others.mean()), others.std() * np.sqrt(runs - 1))


def _log_ratios(p: Copula, q: Copula, n: int, count: int, rng: np.random.Generator) -> Array:
    ranks = rank_each(draw(p, count, n, rng)).astype(np.intp).transpose(1, 0, 2)
    return np.array([_logs(p, r, 2048, 1, rng)[0] - _logs(q, r, 2048, 1, rng)[0] for r in ranks])
