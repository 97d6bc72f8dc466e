"""Fit a continuous SciPy distribution by maximum likelihood, on a sensible support."""

import warnings
from dataclasses import dataclass
from itertools import product
from typing import Any

import numpy as np
from scipy.optimize import minimize
from sklearn.exceptions import ConvergenceWarning

from .._fitting.optimize import maximize
from .._numerics.logspace import quiet
from .._utils.typing import Array
from .._utils.warning_capture import collect_warnings
from ._observed import Observed
from ._parametric import ParametricMargin
from ._scipy_laws import name_of, parameter_names, shape_names

_TRIAL_SHAPES = (1.0, 2.0, 0.5, 5.0, 0.1, -0.2, 20.0, -1.0)
_MOST_TRIALS = 200


@dataclass(frozen=True)
class _FittedLaw:
    margin: ParametricMargin
    loglik: float  # the mean
    converged: bool = True


def fit_parametric(law: Any, data: Observed, label: str) -> ParametricMargin:
    """An end of the standard support stays put if the data respects it.

    So a gamma or log-normal law starts at 0, and a beta law covers (0, 1). Estimating the ends
    gives likelihoods that are unbounded, and new rows that are impossible.
    """
    smallest, largest = data.ends
    name = name_of(law)
    if smallest == largest:
        raise ValueError(
            f"The {name} margin cannot be fitted to {label}, which holds only {smallest:g} inside "
            'its support. Use "empirical" or a discrete law, such as "bernoulli".'
        )
    # SciPy warns of whatever its searches meet on the way. Only the result matters here.
    with collect_warnings():
        fit = _best_fit(law, data, _held(law, smallest, largest))
        is_positive = getattr(law, "a", -np.inf) == 0 and smallest > 0
        if is_positive and fit is not None and fit.margin._call("support")[0] < 0:
            fit = _best_fit(law, data, {"loc": 0})
    if fit is None:
        raise ValueError(
            f"The {name} margin cannot be fitted to {label}: no parameters were found that give "
            f"all of its values, from {smallest:g} to {largest:g}, a finite likelihood. Choose "
            "another margin."
        )
    if not fit.converged:
        message = f"The fit of the {name} margin to {label} did not converge. Try another margin."
        warnings.warn(message, ConvergenceWarning, stacklevel=2)
    return fit.margin


def _held(law: Any, smallest: float, largest: float) -> dict[str, float]:
    if isinstance(law, type) or not (np.isfinite(law.a) or np.isfinite(law.b)):
        return {}
    if np.isfinite(law.b - law.a):
        return {"loc": 0, "scale": 1} if law.a < smallest and largest < law.b else {}
    # The scale moves an end such as Pareto's, which is 1, anywhere on its side of 0.
    return {"loc": 0} if min(law.a, 0) < smallest and largest < max(law.b, 0) else {}


@quiet
def _best_fit(law: Any, data: Observed, held: dict[str, float]) -> _FittedLaw | None:
    estimated = tuple(name for name in parameter_names(law) if name not in held)
    if not estimated:
        margin = ParametricMargin(law, held)
        return _finish(margin, data)
    fit = _finish(_scipy_start(law, data, held, estimated), data)
    if fit is not None and fit.converged:
        is_close = data.distance(fit.margin) < 0.05 + 0.8 / np.sqrt(data.size)
        if is_close or not shape_names(law):
            return fit

    # SciPy's one start can end far from the maximum, so search again from the best of many.
    thinned = data.thinned()
    other = _finish(_simplex(_trial_start(law, thinned, held, estimated), thinned), data)
    if fit is None or (other is not None and other.loglik > fit.loglik + 1e-9):
        return other
    return fit


def _scipy_start(
    law: Any, data: Observed, held: dict[str, float], estimated: tuple[str, ...]
) -> ParametricMargin | None:
    if isinstance(law, type):
        return None
    x = data.values if data.weights is None else data.representatives(2000)
    # SciPy's search has absolute tolerances, so it gets the data in standard units.
    center = 0 if "loc" in held else np.median(x)
    unit = 1 if "scale" in held else np.abs(x - center).mean()
    try:
        *shapes, loc, scale = law.fit((x - center) / unit, **{f"f{k}": v for k, v in held.items()})
    except (ArithmeticError, RuntimeError, ValueError):
        return None
    values = [*shapes, center + unit * loc, unit * scale]
    return ParametricMargin(law, dict(zip(parameter_names(law), values, strict=True)), estimated)


def _trial_start(
    law: Any, data: Observed, held: dict[str, float], estimated: tuple[str, ...]
) -> ParametricMargin | None:
    """The likeliest of a grid of shapes, each placed where the data's middle 80% lies."""
    names = shape_names(law)
    low, middle, high = data.representatives(45)[[4, 22, 40]]
    low, high = (low, high) if low < high else data.ends
    trials: tuple[float, ...] = _TRIAL_SHAPES
    if isinstance(law, type):  # whose parameters may be in the data's units
        beyond = data.ends + np.array([-0.05, 0.05]) * (high - low)
        trials = (middle, (high - low) / 2, *beyond, 2 / (high - low), *trials)
    per_shape = max(int(_MOST_TRIALS ** (1 / max(len(names), 1))), 2)

    def placed(shapes: tuple[float, ...]) -> ParametricMargin:
        params = dict(zip(names, shapes, strict=True))
        if not isinstance(law, type) and "scale" not in held:
            first, median, last = law.ppf([0.1, 0.5, 0.9], *shapes)
            params["scale"] = middle / median if held else (high - low) / (last - first)
            params["loc"] = 0 if held else middle - median * params["scale"]
        return _with_room(ParametricMargin(law, params, estimated), data)

    margins = [placed(shapes) for shapes in product(trials[:per_shape], repeat=len(names))]
    best = max(margins, key=lambda margin: _loglik(margin, data))
    return best if np.isfinite(_loglik(best, data)) else None


def _loglik(margin: ParametricMargin, data: Observed) -> float:
    value = float(data.mean(margin._logpdf(data.values)))
    return value if np.isfinite(value) else -np.inf


def _finish(start: ParametricMargin | None, data: Observed) -> _FittedLaw | None:
    """The maximum near a start, or None if the likelihood is not finite there."""
    if start is None:
        return None
    if not _ends_on_data(start, data):
        fit = _polish(start, data)
        if fit is not None and not fit.converged:
            fit = _past_kinks(fit, data)
        if fit is None or not _ends_on_data(fit.margin, data):
            return fit
        start = fit.margin

    # The support ends on an observation, whose probability would be exactly 0 or 1, and whose
    # density may be infinite. Step back from it, and fit the shapes again unless at a limit.
    margin: ParametricMargin | None = _with_room(start, data)
    if (shape_names(start._law) or data.weights is not None) and not _cliffs(start, data).any():
        margin = _simplex(margin, data.thinned())
    if margin is None or not np.isfinite(loglik := _loglik(margin, data)):
        return None
    return _FittedLaw(margin, loglik)


def _past_kinks(fit: _FittedLaw, data: Observed) -> _FittedLaw:
    """Derivatives stall at a kink, as in a triangular law. It is a maximum if a simplex agrees."""
    margin = _simplex(fit.margin, data.thinned())
    assert margin is not None
    loglik = _loglik(margin, data)
    converged = loglik - fit.loglik <= 1 / data.size
    return (
        _FittedLaw(margin, loglik, converged)
        if loglik > fit.loglik
        else _FittedLaw(fit.margin, fit.loglik)
    )


def _ends_on_data(margin: ParametricMargin, data: Observed) -> bool:
    """Whether the least change in a parameter would leave an observation outside the support."""
    if _cliffs(margin, data).any():
        return True
    if not np.isfinite(margin._call("support")).any():
        return False
    smallest, largest = data.ends
    steps = 10 * margin._step * np.eye(len(margin.estimated))
    supports = (margin._moved(step)._call("support") for step in np.vstack([steps, -steps]))
    return any(low >= smallest or high <= largest for low, high in supports)


def _cliffs(margin: ParametricMargin, data: Observed) -> Array:
    """For the first and the last value, whether an open tail stops dead there.

    That is how a skew normal law turns into a half-normal one, as its shape runs to infinity.
    """
    if "loc" not in margin.estimated or not shape_names(margin._law):
        return np.zeros(2, dtype=bool)
    steps = 1e-3 * margin._unit("loc") * np.array([-1, 1])
    drops = margin._logpdf(data.ends) - margin._logpdf(data.ends + steps)
    return np.isinf(margin._call("support")) & (drops > 10)


def _with_room(margin: ParametricMargin, data: Observed) -> ParametricMargin:
    """Shift and stretch the support, where it does not reach beyond the data."""
    low, high = np.where(_cliffs(margin, data), data.ends, margin._call("support"))
    smallest, largest = data.ends
    room = (largest - smallest) / data.size
    new_low = smallest - room if smallest - low < 1e-3 * room else low
    new_high = largest + room if high - largest < 1e-3 * room else high
    params = margin.params
    if "loc" in margin.estimated and "scale" in margin.estimated:
        if np.isfinite(high - low):
            stretch = (new_high - new_low) / (high - low)
            params["loc"] = new_low + (params["loc"] - low) * stretch
            params["scale"] *= stretch
        elif new_low < low:
            params["loc"] += new_low - low
        elif new_high > high:
            params["loc"] += new_high - high
    elif "scale" in margin.estimated:
        if new_high > high > 0:
            params["scale"] *= new_high / high
        elif new_low < low and low != 0:
            params["scale"] *= max(new_low, smallest - abs(smallest) / data.size) / low
    return ParametricMargin(margin.distribution, params, margin.estimated)


def _simplex(start: ParametricMargin | None, data: Observed) -> ParametricMargin | None:
    """A search without derivatives, on distinct values with their weights.

    Where the parameters move an end of the support, the value next to it counts by the probability
    of lying that far out and not by its density. That bounds the likelihood, and leaves about one
    row's probability beyond the data.
    """
    if start is None:
        return None
    origin = np.zeros(len(start.estimated))
    nudged = start._moved(origin + 1e-3)
    ends = np.array(start._call("support"))
    moves = np.isfinite(ends) & (ends != np.array(nudged._call("support")))

    def loss(offsets: Array) -> float:
        margin = start._moved(offsets)
        terms = margin._logpdf(data.values)
        if not np.isfinite(terms).all():
            return np.inf
        if moves[0]:
            terms[:1] = np.log(margin._call("cdf", data.values[:1]))
        if moves[1]:
            terms[-1:] = np.log(margin._call("sf", data.values[-1:]))
        return float(np.nan_to_num(-data.mean(terms), nan=np.inf, posinf=np.inf))

    best = origin
    for size in (0.2, 0.02):  # a simplex can collapse short of the maximum, so start it twice
        options = {
            "initial_simplex": best + size * np.vstack([origin, np.eye(origin.size)]),
            "xatol": 1e-5,
            "fatol": 1e-9,
            "maxfev": 200 * origin.size,
        }
        best = minimize(loss, best, method="Nelder-Mead", options=options).x
    return start._moved(best)


def _polish(margin: ParametricMargin, data: Observed) -> _FittedLaw | None:
    """Finish a simplex search, which stops after about four digits."""
    origin = np.zeros(len(margin.estimated))
    level = _loglik(margin, data)
    if not np.isfinite(level):
        return None
    if not margin.estimated:
        return _FittedLaw(margin, level)

    def objective(offsets: Array) -> tuple[float, Array]:
        value = _loglik(margin._moved(offsets), data) - level
        return value, data.mean(margin._scores(data.values, offsets))

    gradient = data.mean(margin._scores(data.values, origin))
    if not np.isfinite(gradient).all() or np.abs(gradient).max() < 1e-8:
        return _FittedLaw(margin, level)
    found = maximize(objective, origin, np.tile([-np.inf, np.inf], (origin.size, 1)), 200)
    if not found.value > 0:
        return _FittedLaw(margin, level)
    converged = found.converged or found.value <= 1 / data.size
    return _FittedLaw(margin._moved(found.x), level + found.value, converged)
