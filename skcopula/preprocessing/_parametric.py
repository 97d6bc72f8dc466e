"""Margins from SciPy's distributions, and what their estimation does to a copula's errors."""

from functools import cached_property
from typing import Any, ClassVar, Self

import numpy as np

from .._fitting.optimize import jacobian
from .._numerics.boxes import End
from .._numerics.points import Points
from .._utils.typing import Array
from ._margin import Margin
from ._scipy_laws import evaluate, is_discrete, is_variable, parameter_names, resolve, stored
from ._scipy_pickles import portable, rebuilt, restored


class ParametricMargin(Margin):
    """A continuous SciPy distribution with given parameters.

    Parameters
    ----------
    distribution : str or SciPy distribution
        Such as "gamma" or `scipy.stats.gamma`. One of SciPy's random variables, such as a
        `scipy.stats.Mixture`, needs no parameters.
    params : dict
        The shape parameters, "loc" (0 if absent) and "scale" (1 if absent).
    estimated : tuple of str, default=()
        The parameters that came from the data.

    See Also
    --------
    CountMargin : The same for a discrete distribution.

    Examples
    --------
    >>> from skcopula.preprocessing import ParametricMargin
    >>> ParametricMargin("expon", {"scale": 2}).ppf([0.5, 0.9]).round(3)
    array([1.386, 4.605])
    """

    distribution: Any
    estimated: tuple[str, ...]
    _params: dict[str, float]
    _step: ClassVar[float] = 1e-5  # of numerical derivatives in the coordinates

    def __init__(
        self, distribution: Any, params: dict[str, float], estimated: tuple[str, ...] = ()
    ) -> None:
        distribution = rebuilt(restored(distribution))
        law = distribution if is_variable(distribution) else resolve(distribution)
        if law is None or is_discrete(law) != self._has_atoms:
            raise ValueError(
                "ParametricMargin takes a continuous SciPy distribution, and CountMargin a "
                f"discrete one; got {distribution!r}."
            )
        given = {"loc": 0, "scale": 1, **params}
        names = parameter_names(law)
        if not set(params) <= set(names) <= set(given):
            raise ValueError(f"params must have the keys {names}; got {list(params)}.")
        values = {name: float(given[name]) for name in names}
        self._set(distribution=stored(law), _params=values, estimated=tuple(estimated))

    def _arguments(self) -> dict[str, Any]:
        return {
            "distribution": self.distribution,
            "params": self.params,
            "estimated": self.estimated,
        }

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), (portable(self.distribution), self.params, self.estimated)

    @property
    def params(self) -> dict[str, float]:
        """The shape parameters, "loc" and, for a continuous law, "scale"."""
        return dict(self._params)

    @cached_property
    def _law(self) -> Any:
        return resolve(self.distribution) or self.distribution

    def _call(self, method: str, *x: Array) -> Any:
        return evaluate(self._law, self._params, method, *x)

    def _cdf(self, x: Array) -> Points:
        tail = self._call("cdf", x)
        upper = tail > 0.5
        tail[upper] = self._call("sf", x[upper])
        return Points.from_tail(np.maximum(tail, 0), upper)

    def _ppf(self, points: Points) -> Array:
        x = np.empty(points.u.shape)
        upper = points.u > 0.5
        x[~upper] = self._call("ppf", points.u[~upper])
        x[upper] = self._call("isf", points.ubar[upper])
        return x

    def _logpdf(self, x: Array) -> Array:
        return self._call("logpdf", x)

    # The estimated parameters have coordinates that are 0 here and free of the data's units.

    def _unit(self, name: str) -> float:
        if name in ("loc", "scale") and "scale" in self._params:
            return self._params["scale"]
        return max(abs(self._params[name]), 0.1)

    @property
    def _units(self) -> Array:
        """The change in each estimated parameter for a unit of its coordinate."""
        return np.array([self._unit(name) for name in self.estimated])

    def _moved(self, offsets: Array) -> Self:
        params = self.params
        for name, change in zip(self.estimated, offsets * self._units, strict=True):
            params[name] += change
        return type(self)(self.distribution, params, self.estimated)

    @np.errstate(invalid="ignore")
    def _scores(self, x: Array, offsets: Array) -> Array:
        """The derivatives of the log density in the coordinates, (k, n)."""
        return jacobian(lambda at: self._moved(at)._logpdf(x), offsets, self._step).T

    @np.errstate(invalid="ignore")
    def _logit_slopes(self, x: Array, offsets: Array, end: End = "middle") -> Array:
        """The derivatives of logit(cdf) in the coordinates, (k, n)."""

        def logit(at: Array) -> Array:
            moved = self._moved(at)
            points = moved._boxes(x).end(end) if self._has_atoms else moved._cdf(x)
            return points.off_boundary().logit()

        return jacobian(logit, offsets, self._step).T

    @np.errstate(invalid="ignore")
    def _information(self, x: Array, weights: Array | None) -> Array:
        """Minus the Hessian of the mean log density in the coordinates, (k, k)."""

        def mean_scores(at: Array) -> Array:
            return np.average(self._scores(x, at), axis=1, weights=weights)

        return -jacobian(mean_scores, np.zeros(len(self.estimated)), 10 * self._step)

    def _influence(self, x: Array, weights: Array | None = None) -> Array:
        """Each row's effect on the coordinates, (k, n): the inverse information times its scores.

        It is NaN for a parameter in which the likelihood has no smooth maximum: the edge of a
        support, a whole number, or a df that has run off to infinity.
        """
        result = np.full((len(self.estimated), len(x)), np.nan)
        if not self.estimated:
            return result
        scores = self._scores(x, np.zeros(len(self.estimated)))
        information = self._information(x, weights)
        with np.errstate(invalid="ignore"):
            stationary = np.abs(np.average(scores, axis=1, weights=weights)) < 1e-3
        curvatures = np.diag(information)
        regular = stationary & np.isfinite(curvatures) & (curvatures > 1e-5)
        block = information[np.ix_(regular, regular)]
        if np.isfinite(block).all():
            result[regular] = np.linalg.pinv(block) @ scores[regular]
        return result

    def _sensitivity(self, x: Array, slopes: Array, weights: Array | None, end: End) -> Array:
        """The derivatives of p mean scores in the coordinates, (p, k), from their logit slopes."""
        shifts = self._logit_slopes(x, np.zeros(len(self.estimated)), end)
        weighted = slopes if weights is None else slopes * (weights / weights.mean())
        return np.nan_to_num(weighted @ shifts.T / len(x))

    def _correction(
        self,
        x: Array,
        points: Points,
        slopes: Array,
        weights: Array | None = None,
        end: End = "middle",
    ) -> Array:
        if not self.estimated:
            return np.zeros_like(slopes)
        influence = np.nan_to_num(self._influence(x, weights))
        return self._sensitivity(x, slopes, weights, end) @ influence
