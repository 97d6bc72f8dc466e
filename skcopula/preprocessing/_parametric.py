"""Margins from SciPy's continuous distributions."""

import warnings
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .. import distributions
from .._fitting.optimize import jacobian, maximize
from .._numerics.boxes import End
from .._numerics.points import Points
from .._utils.typing import Array
from ._margin import Margin

_STEP = 1e-5


class ParametricMargin(Margin):
    """A SciPy distribution with given parameters.

    Parameters
    ----------
    distribution : str or scipy.stats.rv_continuous
    params : dict
        The shape parameters, "loc" and "scale".
    estimated : tuple of str, default=()
        The parameters that came from the data.
    """

    distribution: Any
    estimated: tuple[str, ...]
    _params: dict[str, float]

    def __init__(
        self, distribution: Any, params: dict[str, float], estimated: tuple[str, ...] = ()
    ) -> None:
        law = resolve(distribution)
        values = {name: float(params[name]) for name in parameter_names(law)}
        self._set(distribution=_stored(law), _params=values, estimated=tuple(estimated))

    def _arguments(self) -> dict[str, Any]:
        return {
            "distribution": self.distribution,
            "params": self.params,
            "estimated": self.estimated,
        }

    @property
    def params(self) -> dict[str, float]:
        """The shape parameters, "loc" and "scale"."""
        return dict(self._params)

    @np.errstate(all="ignore")
    def _call(self, method: str, *x: Array) -> Any:
        return getattr(resolve(self.distribution), method)(*x, **self._params)

    def _cdf(self, x: Array) -> Points:
        tail = self._call("cdf", x)
        upper = tail > 0.5
        tail[upper] = self._call("sf", x[upper])
        return Points.from_tail(tail, upper)

    def _ppf(self, points: Points) -> Array:
        x, upper = np.empty(points.n), points.u > 0.5
        x[~upper] = self._call("ppf", points.u[~upper])
        x[upper] = self._call("isf", points.ubar[upper])
        return x

    def _logpdf(self, x: Array) -> Array:
        return self._call("logpdf", x)

    # The estimated parameters have coordinates that are 0 here and free of the data's units.

    @property
    def _units(self) -> Array:
        """The change in each estimated parameter for a unit of its coordinate."""
        scale = self._params["scale"]
        return np.array(
            [
                scale if name in ("loc", "scale") else max(abs(self._params[name]), 0.1)
                for name in self.estimated
            ]
        )

    def _moved(self, offsets: Array) -> "ParametricMargin":
        params = self.params
        for name, change in zip(self.estimated, offsets * self._units, strict=True):
            params[name] += change
        return ParametricMargin(self.distribution, params, self.estimated)

    @np.errstate(invalid="ignore")
    def _scores(self, x: Array, offsets: Array) -> Array:
        """The derivatives of the log density in the coordinates, (k, n)."""
        return jacobian(lambda at: self._moved(at)._logpdf(x), offsets, _STEP).T

    @np.errstate(invalid="ignore")
    def _logit_slopes(self, x: Array, offsets: Array) -> Array:
        """The derivatives of logit(cdf) in the coordinates, (k, n)."""
        return jacobian(lambda at: self._moved(at)._cdf(x).off_boundary().logit(), offsets, _STEP).T

    def _influence(self, x: Array, weights: Array | None = None) -> Array:
        """Each row's effect on the coordinates, (k, n).

        It is NaN for a parameter in which the likelihood has no smooth maximum: the edge of a
        support, or a df that has run off to infinity.
        """
        origin = np.zeros(len(self.estimated))
        result = np.full((len(origin), len(x)), np.nan)
        if origin.size:
            scores = self._scores(x, origin)
            with np.errstate(invalid="ignore"):
                curvature = -jacobian(lambda at: self._scores(x, at).mean(axis=1), origin, 1e-4)
                stationary = np.abs(scores.mean(axis=1)) < 1e-3
            regular = stationary & np.isfinite(np.diag(curvature)) & (np.diag(curvature) > 1e-5)
            block = curvature[np.ix_(regular, regular)]
            if np.isfinite(block).all():
                result[regular] = np.linalg.pinv(block) @ scores[regular]
        return result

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
        shifts = self._logit_slopes(x, np.zeros(len(self.estimated)))
        effect = slopes @ shifts.T / len(x)
        return np.nan_to_num(effect) @ np.nan_to_num(self._influence(x, weights))


def resolve(distribution: Any) -> Any:
    """The SciPy distribution that this is or names, or None."""
    from scipy import stats

    law = distribution
    if isinstance(distribution, str):
        law = getattr(stats, distribution, None) or getattr(distributions, distribution, None)
    return law if isinstance(law, stats.rv_continuous) else None


def _stored(law: Any) -> Any:
    """Our laws and SciPy's are kept by name, which outlasts the layout of their classes."""
    known = resolve(law.name)
    return law.name if type(known) is type(law) and (known.a, known.b) == (law.a, law.b) else law


def parameter_names(law: Any) -> list[str]:
    return [*(law.shapes or "").replace(",", " ").split(), "loc", "scale"]


def from_frozen(frozen: Any, x: Array, label: str) -> ParametricMargin:
    given = dict(zip(parameter_names(frozen.dist), frozen.args, strict=False))
    margin = ParametricMargin(frozen.dist, {"loc": 0, "scale": 1, **given, **frozen.kwds})
    low, high = frozen.support()
    if not low <= x.min() <= x.max() <= high:
        raise ValueError(
            f"X runs from {x.min():g} to {x.max():g} in {label}, outside the support "
            f"[{low:g}, {high:g}] of its {frozen.dist.name} margin."
        )
    return margin


def fit_parametric(law: Any, x: Array, label: str) -> ParametricMargin:
    """Maximum likelihood. An end of the support stays put if the data respects it.

    So a gamma or log-normal law starts at 0, and a beta law covers (0, 1). Estimating the ends
    gives likelihoods that are unbounded, and new rows that are impossible.
    """
    held: dict[str, float] = {}
    if law.a < x.min() and x.max() < law.b and (np.isfinite(law.a) or np.isfinite(law.b)):
        held = {"loc": 0} | ({"scale": 1} if np.isfinite(law.b - law.a) else {})
    names = parameter_names(law)
    estimated = tuple(name for name in names if name not in held)
    if not estimated:
        return ParametricMargin(law, held)

    # SciPy's search has absolute tolerances, so it gets the data in standard units.
    x = np.sort(x)
    center = 0 if "loc" in held else np.median(x)
    unit = 1 if "scale" in held else np.abs(x - center).mean()
    try:
        with np.errstate(all="ignore"):
            *shapes, loc, scale = law.fit(
                (x - center) / unit, **{f"f{k}": v for k, v in held.items()}
            )
    except (RuntimeError, ValueError) as error:
        raise ValueError(f"The {law.name} margin cannot be fitted to {label}: {error}") from error
    params = dict(zip(names, [*shapes, center + unit * loc, unit * scale], strict=True))
    margin = ParametricMargin(law, params, estimated)

    low, high = margin._call("support")
    room = (x[-1] - x[0]) / len(x)
    at_low, at_high = x[0] - low < 1e-3 * room, high - x[-1] < 1e-3 * room
    if "loc" in held or not (at_low or at_high):
        return _polish(margin, x, label)
    # The estimated support ends on an observation, whose probability would be exactly 0 or 1.
    if np.isfinite(high - low):
        stretch = 1 + room * (int(at_low) + int(at_high)) / (high - low)
        params["loc"] = low + (params["loc"] - low) * stretch - room * at_low
        params["scale"] *= stretch
    else:
        params["loc"] += -room if at_low else room
    return ParametricMargin(law, params, estimated)


def _polish(margin: ParametricMargin, x: Array, label: str) -> ParametricMargin:
    """Finish SciPy's simplex search, which stops after about four digits."""
    origin = np.zeros(len(margin.estimated))
    level = margin._logpdf(x).mean()
    name = resolve(margin.distribution).name
    if not np.isfinite(level):
        raise ValueError(
            f"The {name} margin has no finite likelihood on {label}. Choose another margin."
        )

    def objective(offsets: Array) -> tuple[float, Array]:
        with np.errstate(invalid="ignore"):
            value = margin._moved(offsets)._logpdf(x).mean() - level
            return value, margin._scores(x, offsets).mean(axis=1)

    gradient = objective(origin)[1]
    if not np.isfinite(gradient).all() or np.abs(gradient).max() < 1e-8:
        return margin
    found = maximize(objective, origin, np.tile([-np.inf, np.inf], (origin.size, 1)), 200)
    if not found.converged and found.value > 1 / len(x):
        message = f"The fit of the {name} margin to {label} did not converge. Try another margin."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return margin._moved(found.x) if found.value > 0 else margin
