"""Tests of fit: to a family of copulas, or to a given one."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fitting.optimize import jacobian
from .._numerics.points import Points
from .._utils.random import generator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_choice
from ..copula._estimation.sandwich import central_steps
from ..dependence._dominance import count_below, count_below_each
from ..families import Copula
from ..preprocessing._ties import FEW_LEVELS
from ._process import EmpiricalProcess, batch_size, multipliers
from ._ranked import Ranked, draw, rank_each
from ._refitting import fit_on_ranks, refit
from ._resampling import Resampling
from ._results import HypothesisTest

_SIMULATED = 2**16  # draws behind the cdf of a copula that has no quick formula for it


@serial_blas()
def gof_test(
    estimator: Any,
    X: Table,
    method: str = "parametric",
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    statistic: str = "cvm",
    verbose: bool = False,
) -> HypothesisTest:
    """Test that the copula of X belongs to an estimator's model, or is a given copula.

    Only the ranks of X are used, whatever the estimator's `margins`.

    Parameters
    ----------
    estimator : copula estimator or Copula
        An estimator is cloned and fitted. A copula, such as `Clayton(2)`, is taken as it is.
    X : array-like of shape (n, d)
        Numbers, counts, flags or ordered categories, with no gaps.
    method : {"parametric", "multiplier"}, default="parametric"
        Refit on samples from the fitted copula, or perturb the fit to first order. The second is
        far quicker, and needs a `ParametricCopula` or a selector's winner that is fitted by
        likelihood, inversion or an estimating function. With heavy ties it warns and runs the
        first.
    n_resamples : int, default=1000
        At most a million. The least p-value is 1 / (n_resamples + 1).
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    statistic : {"cvm", "ks", "ad"}, default="cvm"
        With e the empirical less the fitted copula C at each pseudo-observation: the sum of e^2;
        sqrt(n) max abs(e); or the sum of e^2 / (C (1 - C) + 0.05), which weights the tails.
    verbose : bool, default=False

    Returns
    -------
    HypothesisTest

    Notes
    -----
    Resamples are given the ties of X, and tied rows are compared at their highest rank. Heavy ties
    are fitted as the intervals that they are, in X and in each resample. The cdf of a vine, of a
    skewed copula, or of an elliptical one in more than two dimensions is simulated.

    References
    ----------
    Genest, Remillard and Beaudoin (2009). Goodness-of-fit tests for copulas.

    Kojadinovic (2017). Some copula inference procedures adapted to the presence of ties.

    Examples
    --------
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.families import Clayton
    >>> from skcopula.inference import gof_test
    >>> X = Clayton(2).rvs(300, random_state=0)
    >>> gof_test(ParametricCopula("gumbel"), X, random_state=0).pvalue < 0.01
    True
    """
    check_choice("method", method, ("parametric", "multiplier"))
    check_choice("statistic", statistic, ("cvm", "ks", "ad"))
    data = Ranked.read(X, "gof_test")
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    data.check_comparisons(n_resamples)
    if isinstance(estimator, Copula):
        if estimator.dim != data.d:
            raise ValueError(
                f"The copula has {estimator.dim} variables, but X has {data.d} columns."
            )
        fit = _Fit(data, estimator, statistic)
    else:
        fitted, sample = fit_on_ranks(estimator, data)
        fit = _Fit(data, fitted.copula_, statistic, fitted, sample)
        data.warn_of_ties(
            data.ties_matter & (data.tied_shares > FEW_LEVELS) & ~sample.margins.discrete_,
            "A fit that takes them to be continuous is biased, so the test may reject a true "
            'family. Use ParametricCopula with discrete="auto".',
        )
    if method == "multiplier" and data.ties_matter.any():
        consequence = (
            "The multiplier test is invalid with so many ties, so the parametric one is run."
        )
        data.warn_of_ties(data.ties_matter, consequence)
        method = "parametric"

    points = data.top / (data.n + 1)
    expected = model_cdf(fit.copula, points, resampling.rng)
    observed = fit.distance(count_below(points, points) / data.n - expected, expected)
    if method == "parametric":
        null = resampling.run(fit.simulate, 2**15 / data.n, prefer="processes")
    else:
        null = resampling.run(_Perturbed(fit, points, expected), batch_size(data.n))
    return HypothesisTest._of(float(observed), null)


def model_cdf(copula: Copula, points: Array, rng: np.random.Generator) -> Array:
    if copula._has_quick_cdf:
        return copula._apply(copula._orthant, Points.of(points))
    size = min(_SIMULATED, max(2**13, 2 ** int(np.log2(32 * points.shape[1]))))
    return count_below(rank_each(copula.rvs(size, rng, qmc=True).T) / (size + 1), points) / size


@dataclass(frozen=True)
class _Fit:
    data: Ranked
    copula: Copula
    statistic: str
    fitted: Any = None
    sample: Any = None  # the ranks, as they were fitted

    def distance(self, errors: Array, expected: Array) -> Array:
        """Along the last axis."""
        if self.statistic == "ks":
            return np.sqrt(self.data.n) * np.abs(errors).max(axis=-1)
        if self.statistic == "ad":
            errors = errors / np.sqrt(expected * (1 - expected) + 0.05)
        return np.einsum("...i,...i->...", errors, errors)

    def simulate(self, count: int, rng: np.random.Generator) -> Array:
        data = self.data
        n = self.data.n
        average = top = rank_each(draw(self.copula, count, n, rng))
        if data.tied_share:
            average = data.like(data.average, average)
            top = data.like(data.top, top)
        copulas = [self.copula] * count
        if self.fitted is not None:
            copulas = refit(self.fitted, self.sample, average / (n + 1))
        expected = np.array([model_cdf(c, top[:, k] / (n + 1), rng) for k, c in enumerate(copulas)])
        return self.distance(count_below_each(top, top) / n - expected, expected)


class _Perturbed:
    """Copies of the error of the empirical copula, less that of the fitted one."""

    def __init__(self, fit: _Fit, points: Array, expected: Array) -> None:
        self.fit = fit
        self.expected = expected
        self.process = EmpiricalProcess(points, points)
        self.influence = np.empty((0, fit.data.n))
        self.slopes = np.empty((fit.data.n, 0))
        if fit.fitted is not None:
            self._linearize(fit.fitted, points)

    def _linearize(self, fitted: Any, points: Array) -> None:
        linear = fitted._linearized()
        influence = None if linear is None else linear.effects()
        if influence is None:
            raise ValueError(f'{fitted!r} has no first-order expansion. Use method="parametric".')
        model = linear.model
        x = linear.x
        regular = np.isfinite(influence).all(axis=1)
        if not regular.any():
            return  # a parameter on a bound counts as known

        def cdf(free: Array) -> Array:
            at = x.copy()
            at[regular] = free
            return model_cdf(linear.copula(at), points, generator(0))

        # A simulated cdf moves in jumps, so it needs steps of the size of the estimate's error.
        errors = influence[regular].std(axis=1) / np.sqrt(influence.shape[1])
        steps = central_steps(model, x, 1 if fitted.copula_._has_quick_cdf else 1e3)[regular]
        self.influence = influence[regular]
        self.slopes = jacobian(cdf, x[regular], np.minimum(steps, 2 * errors))

    def __call__(self, count: int, rng: np.random.Generator) -> Array:
        weights = multipliers(self.fit.data.n, count, rng)
        errors = self.process.errors(weights)
        errors -= self.slopes @ (self.influence @ weights)
        return self.fit.distance(errors.T, self.expected)
