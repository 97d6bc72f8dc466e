"""Bootstrap intervals for the parameters of an estimator, or for any rank statistic."""

from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_array_size, check_between, check_choice, labels_of
from ._process import batch_size, multipliers
from ._ranked import Ranked
from ._resampling import Resampling
from ._schemes import LINEAR, Resampler, check_scheme, source_copula
from ._target import Target

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False)
class BootstrapResult:
    """The result of `bootstrap`. For an estimator, each item is a dict like `params_`.

    Attributes
    ----------
    statistic : float, ndarray or dict
        On X.
    distribution : ndarray or dict
        On the resamples, which run along a first axis.
    standard_error : float, ndarray or dict

    See Also
    --------
    bootstrap : Gives it.
    """

    statistic: Any
    distribution: Any = field(repr=False)

    def _map(self, function: Any) -> Any:
        if isinstance(self.statistic, dict):
            return {k: function(v, self.distribution[k]) for k, v in self.statistic.items()}
        return function(self.statistic, self.distribution)

    @property
    def standard_error(self) -> Any:
        """The standard deviation over the resamples, laid out like `statistic`."""
        return self._map(lambda _, draws: draws.std(axis=0, ddof=1))

    def conf_int(self, level: float = 0.95, method: str = "percentile") -> Any:
        """A (lower, upper) pair.

        Parameters
        ----------
        level : float, default=0.95
        method : {"percentile", "basic", "normal"}, default="percentile"
            Quantiles of the resamples; those reflected around the statistic, which corrects a bias;
            or only the standard error.

        Returns
        -------
        tuple or dict of tuples
            Each end has the shape of the statistic.
        """
        check_choice("method", method, ("percentile", "basic", "normal"))
        tail = (1 - check_between("level", level, 0, 1)) / 2

        def interval(value: Any, draws: Array) -> tuple[Any, Any]:
            if method == "normal":
                half = -ndtri(tail) * draws.std(axis=0, ddof=1)
                return value - half, value + half
            lower, upper = np.quantile(draws, [tail, 1 - tail], axis=0)
            if method == "percentile":
                return lower, upper
            return 2 * value - upper, 2 * value - lower

        return self._map(interval)

    def summary(self, level: float = 0.95, method: str = "percentile") -> "pd.DataFrame":
        """A table of estimate, std_error, lower and upper. Of a symmetric matrix it shows half.

        Parameters
        ----------
        level : float, default=0.95
        method : {"percentile", "basic", "normal"}, default="percentile"
            As in `conf_int`.

        Returns
        -------
        DataFrame of shape (values, 4)
        """
        import pandas as pd

        parts = self.statistic, self.standard_error, self.conf_int(level, method)
        values, errors, ends = (p if isinstance(p, dict) else {"statistic": p} for p in parts)
        rows = {}
        for name, value in values.items():
            symmetric = np.ndim(value) == 2 and np.array_equal(value, np.transpose(value))
            for at in np.ndindex(np.shape(value)):
                if not (symmetric and at[0] >= at[1]):
                    columns = value, errors[name], *ends[name]
                    label = f"{name}{list(at)}" if at else name
                    rows[label] = [np.asarray(column)[at] for column in columns]
        columns = "estimate", "std_error", "lower", "upper"
        return pd.DataFrame.from_dict(rows, "index", float, columns).rename_axis("parameter")


def bootstrap(
    estimator_or_statistic: Any,
    X: Table,
    scheme: str = "beta",
    n_resamples: int = 1000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    *,
    copula: Any = None,
    qmc: bool = False,
    verbose: bool = False,
) -> BootstrapResult:
    """The sampling distribution of an estimator's parameters, or of a statistic of the ranks.

    Parameters
    ----------
    estimator_or_statistic : estimator or callable
        An estimator with `params_`; a selector keeps its winner, and a vine its structure and
        families. Or a function from an (n, d) array to a number, an array or a dict of those.
        If X has categories, the function gets rows of X in X's own container.
    X : array-like of shape (n, d)
        Independent rows, which may hold counts and flags. All schemes but "parametric" also take
        categories, text labels and NaN.
    scheme : str, default="beta"
        - "beta": draw from the empirical beta copula. Its smoothing weakens dependence a little.
        - "parametric": draw from `copula`.
        - "direct": draw rows with replacement, which makes ties.
        - "multiplier": add each row's first-order effect, times a normal weight. The effects come
          from the sandwich formula of a `ParametricCopula`, and otherwise from the jackknife.
        - "bucher_dette": the same, with exponential weights over their mean.

        The first two deal out a continuous column's own values by rank, and draw from the margins
        that an estimator models. "beta" leaves a row's discrete values and gaps unsmoothed. A
        resample with a constant column is drawn again.
    n_resamples : int, default=1000
        At most a million.
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    copula : Copula or copula estimator, optional
        For "parametric". By default the estimator's own.
    qmc : bool, default=False
        Draw each resample as scrambled Sobol' points (Morohosi). Those vary less than a real
        sample, so the intervals come out too narrow for their level.
    verbose : bool, default=False

    Returns
    -------
    BootstrapResult

    References
    ----------
    Tsukahara (2020). Statistical inference in copula models. Section 7.

    Examples
    --------
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.families import Gumbel
    >>> from skcopula.inference import bootstrap
    >>> X = Gumbel(2).rvs(300, random_state=0)
    >>> bootstrap(ParametricCopula("gumbel"), X, n_resamples=200, random_state=0).summary().round(1)
               estimate  std_error  lower  upper
    parameter
    theta           2.1        0.1    1.8    2.3
    """
    check_scheme(scheme, qmc, copula)
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    target = Target(estimator_or_statistic, X)
    check_array_size("n_resamples", (n_resamples, target.flat.size), "Use fewer resamples.")
    d, n = target.columns.shape
    if scheme in LINEAR:
        effects = target.effects(n_resamples, resampling)
        batch = partial(_perturb, target.flat, effects, scheme == "bucher_dette")
        draws = resampling.run(batch, batch_size(n))
    else:
        batch = partial(_evaluate, target, _resampler(target, scheme, copula, qmc))
        draws = resampling.run(batch, min(25, 2**16 / n, 2**26 / (n * d)), prefer="processes")
    if not np.isfinite(draws).all():
        raise ValueError("The statistic is not finite on every resample.")
    return BootstrapResult(target.shaped(target.flat), target.shaped(draws))


def _resampler(target: Target, scheme: str, copula: Any, qmc: bool) -> Resampler:
    unranked = target.has_levels | np.isnan(target.columns).any(axis=1)
    if unranked.any() and (qmc or scheme == "parametric"):
        who = "qmc=True" if qmc else 'scheme="parametric"'
        raise ValueError(
            f"{who} cannot take the categories or missing values in "
            f'{labels_of(target.names)[unranked.argmax()]}. Use the scheme "beta", "direct" or '
            '"multiplier", without qmc.'
        )
    source = None
    smooth = np.zeros(len(unranked), dtype=bool)
    if scheme == "beta" and not qmc and (unranked | target.discrete).any():
        # Smoothing would carry rows across the borders of their levels, which weakens dependence.
        smooth = smooth if target.takes_rows else ~target.discrete
    else:
        copula = getattr(target.fitted, "copula_", None) if copula is None else copula
        source = source_copula(scheme, Ranked(target.columns, target.names), copula)
    return Resampler(
        target.columns, target.names, target.discrete, target.margins, source, smooth, qmc
    )


def _evaluate(target: Target, resampler: Resampler, count: int, rng: np.random.Generator) -> Array:
    samples, rows = resampler(count, rng)
    return np.array([target(samples[:, k], rows[k]) for k in range(count)])


def _perturb(
    value: Array, effects: Array, positive: bool, count: int, rng: np.random.Generator
) -> Array:
    return value + (effects @ multipliers(effects.shape[1], count, rng, positive)).T
