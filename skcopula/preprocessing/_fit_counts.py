"""Fit a discrete SciPy distribution by maximum likelihood. SciPy's own `fit` needs bounds."""

from collections.abc import Callable
from functools import cache
from typing import Any

import numpy as np
from scipy.optimize import brentq, minimize_scalar
from scipy.special import digamma, expit

from .._fitting.optimize import jacobian, maximize
from .._numerics.logspace import quiet
from .._utils.typing import Array
from .._utils.warning_capture import collect_warnings
from ._counts import CountMargin
from ._observed import Observed
from ._scipy_laws import shape_names, stored

# The laws that count trials, and those with whole parameters that no sample tells apart.
_WITH_TRIALS = ("binom", "betabinom", "betanbinom")
_UNIDENTIFIED = ("hypergeom", "poisson_binom")

# Where the likelihood rises towards a limit, as the negative binomial's does towards the Poisson
# law, the search stops at this multiple of the mean. The parameter then counts as held.
_POISSON_LIMIT = 1e6
_REACH = np.log(1e5)  # the same for the logarithms of other laws' shapes


def fit_counts(law: Any, data: Observed, label: str) -> CountMargin:
    """`data` holds distinct whole numbers. A law that starts at 1 starts at 0 if the data does."""
    name = stored(law)
    smallest, largest = data.ends
    if isinstance(name, str) and any(part in name for part in _UNIDENTIFIED):
        raise ValueError(
            f"A sample does not determine the parameters of the {name} margin of {label}. Give "
            f"them, as in scipy.stats.{name}(...)."
        )
    if name == "randint":
        return CountMargin(law, {"low": smallest, "high": largest + 1}, ("low", "high"))
    loc = -1 if law.a == 1 and smallest == 0 else 0
    if smallest - loc < law.a or largest - loc > law.b:
        raise ValueError(
            f"X runs from {smallest:g} to {largest:g} in {label}, outside the support "
            f"[{law.a:g}, {law.b:g}] of its {law.name} margin. Shift it, or choose another margin."
        )
    with collect_warnings():
        margin = _fit(law, data, loc)
        if not np.isfinite(_loglik(margin, data)):
            raise ValueError(
                f"The {law.name} margin cannot be fitted to {label}: no parameters were found that "
                "give it a finite likelihood. Give them, or choose another margin."
            )
    return margin


@quiet
def _fit(law: Any, data: Observed, loc: float) -> CountMargin:
    name = stored(law)
    mean = float(data.mean(data.values))
    largest = data.values[-1] - loc
    if name == "poisson":
        return CountMargin(law, {"mu": mean}, ("mu",))
    if name == "bernoulli":
        return CountMargin(law, {"p": mean}, ("p",))
    if name == "geom":
        return CountMargin(law, {"p": 1 / (mean - loc), "loc": loc}, ("p",))
    if name == "nbinom":
        return _negative_binomial(data, mean)
    if name == "dlaplace":
        loc = data.representatives(3)[1]  # the median
        return _search(law, data, {"loc": loc}, ("loc",))

    # A law that is cut off is likeliest if it stops at the largest value.
    if name == "zipfian":
        return _search(law, data, {"n": largest, "loc": loc}, ("n",))
    if name == "boltzmann":
        return _search(law, data, {"N": largest + 1}, ("N",))

    if name not in _WITH_TRIALS:
        return _search(law, data, {"loc": loc})

    def with_trials(n: int) -> CountMargin:
        if name == "binom":
            return CountMargin(law, {"n": n, "p": mean / n}, ("n", "p"))
        return _search(law, data, {"n": n}, ("n",))

    return _best_whole(with_trials, data, 1 if name == "betanbinom" else int(largest))


def _loglik(margin: CountMargin, data: Observed) -> float:
    value = float(data.mean(margin._call("logpmf", data.values)))
    return value if np.isfinite(value) else -np.inf


def _negative_binomial(data: Observed, mean: float) -> CountMargin:
    """For each n the best p matches the mean, which leaves one equation in n."""

    def score(log_n: float) -> float:
        n = np.exp(log_n)
        return float(data.mean(digamma(data.values + n) - digamma(n)) - np.log1p(mean / n))

    # There is a root if the variance exceeds the mean. One beyond this is lost in rounding.
    farthest = np.log(1e4 * max(mean, 1))
    if score(farthest) < 0:
        n = np.exp(brentq(score, -50, farthest, xtol=1e-12))
        return CountMargin("nbinom", {"n": n, "p": n / (n + mean)}, ("n", "p"))
    n = _POISSON_LIMIT * max(mean, 1)
    return CountMargin("nbinom", {"n": n, "p": n / (n + mean)}, ("p",))


def _best_whole(fit: Callable[[int], CountMargin], data: Observed, least: int) -> CountMargin:
    """The maximum of a profile likelihood with one peak, over whole numbers from `least` on."""
    fit = cache(fit)

    def loss(log_excess: float) -> float:
        return -_loglik(fit(least + int(np.expm1(log_excess))), data)

    # Try excesses that grow fourfold, and refine between the neighbours of the best.
    grid = np.log(2) * np.append(0, np.arange(1, np.log2(1000 * least) + 1, 2))
    losses = [loss(grid[0] + 1e-9)]
    for point in grid[1:]:
        losses.append(loss(point + 1e-9))
        if losses[-1] > losses[-2]:
            break
    at = int(np.argmin(losses))
    n = least + round(np.expm1(grid[at]))
    if 0 < at < len(grid) - 1:
        bounds = (grid[at - 1], grid[at + 1])
        found = minimize_scalar(loss, bounds=bounds, method="bounded", options={"xatol": 0.01})
        near = least + int(np.expm1(found.x))
        n = max([n, near, near + 1, max(near - 1, least)], key=lambda k: _loglik(fit(k), data))
    return fit(n)


def _search(
    law: Any, data: Observed, given: dict[str, float], counted: tuple[str, ...] = ()
) -> CountMargin:
    """Maximise in the other shapes. Of the `given` parameters, the `counted` came from the data."""
    free = [name for name in shape_names(law) if name not in given]
    floor = 1 if stored(law) == "zipf" else 0

    def params_at(x: Array) -> dict[str, float]:
        values = np.where(np.array(free) == "p", expit(x), floor + np.exp(x))
        return given | dict(zip(free, values, strict=True))

    def loglik(x: Array) -> Any:
        return data.mean(law.logpmf(data.values, **params_at(x)))

    if not free:
        return CountMargin(law, given, counted)
    starts = [np.full(len(free), level) for level in (0.0, -3.0, 3.0, -7.0, 7.0)]
    start = max(starts, key=lambda x: np.nan_to_num(loglik(x), nan=-np.inf))
    limit = _REACH + np.log1p(np.abs(data.values).max())
    bounds = np.tile([-limit, limit], (len(free), 1))
    found = maximize(lambda x: (loglik(x), jacobian(loglik, x, 1e-4)), start, bounds, 200)
    inside = {name for name, x in zip(free, found.x, strict=True) if abs(x) < _REACH}
    estimated = tuple(name for name in [*shape_names(law), "loc"] if name in {*inside, *counted})
    return CountMargin(law, params_at(found.x), estimated)
