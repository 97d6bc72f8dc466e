"""Bootstrap intervals for the parameters of an estimator, or for any rank statistic."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri
from sklearn.base import clone

from .._fitting.optimize import jacobian
from .._numerics.points import Points
from .._utils.parallel import run_tasks
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_between, check_choice, share_features
from .._utils.warning_capture import collect_warnings
from ..copula._base import CopulaEstimator
from ..copula._sample import Sample
from ..families import Copula, EmpiricalBeta
from ..preprocessing import EmpiricalMargin, UniformMargin
from ._process import batch_size, multipliers
from ._ranked import Ranked, draw, rank_each
from ._refitting import check_static, on_ranks
from ._resampling import Resampling

if TYPE_CHECKING:
    import pandas as pd

SCHEMES = ("beta", "direct", "multiplier", "bucher_dette", "parametric")
LINEAR = ("multiplier", "bucher_dette")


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
    """

    statistic: Any
    distribution: Any = field(repr=False)

    def _map(self, function: Any) -> Any:
        if isinstance(self.statistic, dict):
            return {k: function(v, self.distribution[k]) for k, v in self.statistic.items()}
        return function(self.statistic, self.distribution)

    @property
    def standard_error(self) -> Any:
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
        level, method
            As in `conf_int`.

        Returns
        -------
        DataFrame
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
    X : array-like of shape (n, d)
        Independent rows.
    scheme : str, default="beta"
        - "beta": draw from the empirical beta copula. Its smoothing weakens dependence a little.
        - "parametric": draw from `copula`.
        - "direct": draw rows with replacement, which makes ties.
        - "multiplier": add each row's first-order effect, times a normal weight. The effects come
          from the sandwich formula of a `ParametricCopula`, and otherwise from the jackknife.
        - "bucher_dette": the same, with exponential weights over their mean.

        The first two deal out each column's own values by rank, so they keep its ties. Margins that
        an estimator models are drawn from the model.
    n_resamples : int, default=1000
    random_state : int, RandomState or Generator, optional
    n_jobs : int, optional
    copula : Copula or copula estimator, optional
        For "parametric". By default the estimator's own.
    qmc : bool, default=False
        Draw each resample as scrambled Sobol' points (Morohosi). Those vary less than a real
        sample, so the intervals come out too narrow for their level.
    verbose : bool, default=False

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
    data = Ranked.read(X)
    resampling = Resampling(n_resamples, random_state, n_jobs, verbose)
    target = _Target(estimator_or_statistic, data, X)
    own = getattr(target.fitted, "copula_", None)
    source = read_scheme(scheme, qmc, data, copula, own)
    if scheme in LINEAR:
        effects = target.effects(n_resamples, resampling)
        batch = partial(_perturb, target.flat, effects, scheme == "bucher_dette")
        draws = resampling.run(batch, batch_size(data.n))
    else:
        batch = partial(target.resample, source, qmc)
        draws = resampling.run(batch, min(25, 2**16 / data.n), prefer="processes")
    if not np.isfinite(draws).all():
        raise ValueError("The statistic is not finite on every resample.")
    return BootstrapResult(target.shaped(target.flat), target.shaped(draws))


def read_scheme(scheme: str, qmc: bool, data: Ranked, given: Any, own: Any = None) -> Copula | None:
    """The copula that a scheme draws from, if any."""
    check_choice("scheme", scheme, SCHEMES)
    if qmc and scheme not in ("beta", "parametric"):
        raise ValueError(f'qmc needs the scheme "beta" or "parametric"; got {scheme!r}.')
    if scheme != "parametric":
        if given is not None:
            raise ValueError(f'copula is only for scheme="parametric"; got {scheme!r}.')
        return EmpiricalBeta(data.columns.T) if scheme == "beta" else None
    copula = own if given is None else given
    if copula is None:
        raise ValueError('scheme="parametric" needs copula, such as ParametricCopula("t").')
    if not isinstance(copula, Copula):
        return on_ranks(copula).fit(data.average.T / (data.n + 1)).copula_
    if copula.dim != data.d:
        raise ValueError(f"copula has {copula.dim} variables, but X has {data.d} columns.")
    return copula


def _perturb(
    value: Array, effects: Array, positive: bool, count: int, rng: np.random.Generator
) -> Array:
    return value + (effects @ multipliers(effects.shape[1], count, rng, positive)).T


class _Target:
    """An estimator or a statistic, as a function from (d, n) columns to a vector."""

    def __init__(self, given: Any, data: Ranked, X: Table) -> None:
        self.data = data
        self.function = given
        self.fitted = None
        if hasattr(given, "fit"):
            self.fitted = clone(given).fit(X)
            check_static(self.fitted)
            value = getattr(self.fitted, "params_", None)
            if not value:
                raise ValueError(f"{given!r} has no params_. Pass a function of the data instead.")
        elif callable(given):
            value = given(data.columns.T.copy())
        else:
            raise ValueError(f"bootstrap needs an estimator or a function; got {given!r}.")
        self.like = value
        self.flat = self._flatten(value)

    def _flatten(self, value: Any) -> Array:
        parts = [value[key] for key in self.like] if isinstance(value, Mapping) else [value]
        return np.concatenate([np.ravel(part) for part in parts]).astype(float)

    def shaped(self, flat: Array) -> Any:
        like = self.like if isinstance(self.like, Mapping) else {"": self.like}
        parts = np.split(flat, np.cumsum([np.size(v) for v in like.values()])[:-1], axis=-1)
        shapes = (flat.shape[:-1] + np.shape(value) for value in like.values())
        result = {k: p.reshape(s)[()] for k, p, s in zip(like, parts, shapes, strict=True)}
        return result if isinstance(self.like, Mapping) else result[""]

    def __call__(self, columns: Array) -> Array:
        if self.fitted is None:
            return self._flatten(self.function(columns.T))
        if not isinstance(self.fitted, CopulaEstimator):
            with collect_warnings():  # those that matter were raised by the fit to X
                return self._flatten(clone(self.fitted).fit(columns.T).params_)
        estimator = self.fitted._as_chosen()
        margins = self.fitted.margins_
        margins = share_features(margins, clone(margins))
        estimator._fit_sample(Sample.learn(np.ascontiguousarray(columns), margins, self.data.names))
        return self._flatten(estimator.params_)

    def resample(
        self, source: Copula | None, qmc: bool, count: int, rng: np.random.Generator
    ) -> Array:
        data = self.data
        if source is None:
            samples = data.columns[:, rng.integers(data.n, size=(count, data.n))]
        else:
            u = draw(source, count, data.n, rng, qmc)
            samples = data.like(data.columns, rank_each(u))
            for j, margin in enumerate(
                getattr(getattr(self.fitted, "margins_", 0), "margins_", [])
            ):
                ranked = (
                    np.abs(data.columns[j] - data.average[j] / (data.n + 1)).max() <= 1 / data.n
                )
                if not isinstance(margin, (EmpiricalMargin, *[UniformMargin] * int(ranked))):
                    samples[j] = margin._ppf(Points.of(u[j].ravel())).reshape(count, -1)
        return np.array([self(samples[:, k]) for k in range(count)])

    def effects(self, most: int, resampling: Resampling) -> Array:
        """(values, rows): the statistic's error is about the mean of these over the rows."""
        linear = self.fitted._linearized() if isinstance(self.fitted, CopulaEstimator) else None
        if linear is not None and linear.x.size:
            influence = linear.effects()
            if influence is not None and np.isfinite(influence).all():
                copula = linear.model.copula
                slopes = jacobian(lambda at: self._flatten(copula(at).params), linear.x, 1e-7)
                return slopes @ influence[:, np.lexsort(linear.columns[::-1])]
        groups = min(self.data.n, most)
        labels = resampling.rng.permutation(self.data.n) % groups
        tasks = ((self.data.columns[:, labels != k],) for k in range(groups))
        values = np.array(run_tasks(self, tasks, resampling.n_jobs, prefer="processes"))
        return (groups - 1) * (values.mean(axis=0) - values).T
