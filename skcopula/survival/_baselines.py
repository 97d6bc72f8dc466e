"""Baseline hazards, and the proportional hazards margin that gives one to each stratum."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.linalg import block_diag

from .._fitting.parameter import IDENTITY, Parameter
from .._utils.typing import Array, Params
from ._margin import AT_ORIGIN, Expansion, MarginalRegression, log_times, positive, real

# Added to every M-spline's weight, so that a new event where the fitted hazard vanishes is very
# unlikely rather than impossible, and a cross-validated score stays finite.
_FLOOR = 1e-10


class Baseline(ABC):
    """A hazard bound to some times. Each of its parameters has `width` coordinates."""

    width = 1

    @abstractmethod
    def parameters(self, suffix: str) -> list[Parameter]: ...

    @abstractmethod
    def constant(self, rate: float) -> Array:
        """The values, in order, that give this constant hazard."""

    @abstractmethod
    def expand(self, values: Array) -> tuple[Expansion, Expansion]:
        """The logarithms of the cumulative hazard and of the hazard."""

    def roughness(self, penalty: float) -> Array:
        return np.zeros((self.width * len(self.parameters("")),) * 2)

    def bends(self) -> Array | None:
        return None


class WeibullBaseline(Baseline):
    """The cumulative hazard is (time / scale)^shape."""

    def __init__(self, time: Array) -> None:
        self.time = time
        self.log_time = log_times(time)

    def parameters(self, suffix: str) -> list[Parameter]:
        return [positive("shape" + suffix, (0.01, 1000)), positive("scale" + suffix)]

    def constant(self, rate: float) -> Array:
        return np.array([1, 1 / rate])

    def expand(self, values: Array) -> tuple[Expansion, Expansion]:
        shape, scale = values
        z = shape * (self.log_time - np.log(scale))

        # The coordinates are the logarithms of the shape and of the scale.
        def jacobian() -> Array:
            return np.column_stack([z, np.full_like(z, -shape)])

        def curvature(weights: Array) -> Array:
            cross = -shape * weights.sum()
            return np.array([[weights @ z, cross], [cross, 0]])

        level = Expansion(z, jacobian, curvature).without(self.time == 0, AT_ORIGIN)
        log_hazard = z + np.log(shape) - self.log_time
        return level, Expansion(log_hazard, lambda: jacobian() + np.array([1, 0]), curvature)


class MSplineBaseline(Baseline):
    """The hazard is a sum of cubic M-splines, penalised by the integral of its squared curvature.

    The knots start at 0. Beyond the last, the hazard stays at its mean over the last interval.
    """

    def __init__(self, time: Array, knots: Array) -> None:
        self.time = time
        self.end = knots[-1]
        self.knots = knots / self.end
        self.width = len(knots) + 2
        padded = np.pad(self.knots, 3, mode="edge")
        self.splines = BSpline(padded, np.diag(4 / (padded[4:] - padded[:-4])), 3)

    @cached_property
    def _design(self) -> tuple[Array, Array]:
        """Each spline's integral and its value, at each time."""
        integrals = self.splines.antiderivative()
        # An event at time 0 has a finite hazard, and needs a finite level.
        t = np.maximum(self.time / self.end, 1e-15)[:, None]
        last = (1 - integrals(self.knots[-2])) / (1 - self.knots[-2])
        inner = np.minimum(t[:, 0], 1)
        rates = np.where(t > 1, last, self.splines(inner)) / self.end
        return integrals(inner) + np.maximum(t - 1, 0) * last, rates

    def parameters(self, suffix: str) -> list[Parameter]:
        return [Parameter("spline_coef" + suffix, "[0, inf)", (0, np.inf), IDENTITY)]

    def constant(self, rate: float) -> Array:
        return rate * self.end / self.splines.c.diagonal()

    def roughness(self, penalty: float) -> Array:
        # The products M_j'' M_k'' are quadratic between knots, so two Gauss points are exact.
        gaps = np.diff(self.knots)[:, None]
        nodes = self.knots[:-1, None] + gaps * (0.5 + np.array([-1, 1]) / 12**0.5)
        second = self.splines(nodes.ravel(), 2)
        return penalty / self.end**5 * (second.T * np.repeat(gaps / 2, 2)) @ second

    def expand(self, values: Array) -> tuple[Expansion, Expansion]:
        totals, rates = self._design
        return _log_of_sum(totals, values + _FLOOR), _log_of_sum(rates, values + _FLOOR)


def _log_of_sum(design: Array, values: Array) -> Expansion:
    total = design @ values
    return Expansion(
        np.log(total),
        lambda: design / total[:, None],
        lambda weights: -(design.T * (weights / total**2)) @ design,
    )


class ProportionalHazards(MarginalRegression):
    """The hazard is exp(X coef) times the baseline of the row's stratum.

    X is centred, so a baseline is the hazard at the mean. With strata, each parameter of the
    baselines is a vector that runs through them in order.
    """

    def __init__(
        self,
        suffix: str,
        X: Array,
        time: Array,
        ridge: Array,
        baselines: Sequence[Callable[[Array], Baseline]],
        stratum: Array | None,
    ) -> None:
        super().__init__(suffix, X, time, ridge)
        self.stratified = stratum is not None
        self.rows: list[Array | slice] = [slice(None)]
        if stratum is not None:
            self.rows = [np.flatnonzero(stratum == s) for s in range(len(baselines))]
        self.baselines = [bind(time[rows]) for bind, rows in zip(baselines, self.rows, strict=True)]
        # The coordinates run by parameter, then by stratum, then within the parameter.
        shape = len(self.parameters) - 1, len(baselines), self.baselines[0].width
        own = X.shape[1] + np.arange(np.prod(shape)).reshape(shape)
        self.places = own.swapaxes(0, 1).reshape(len(baselines), -1)
        self.size = X.shape[1] + own.size

    @property
    def parameters(self) -> list[Parameter]:
        return [real("coef" + self.suffix), *self.baselines[0].parameters(self.suffix)]

    def start(self, event: Array, weights: Array) -> Params:
        values = np.zeros(self.size)
        overall = weights @ event / (weights @ self.time)
        for baseline, rows, place in zip(self.baselines, self.rows, self.places, strict=True):
            events = weights[rows] @ event[rows]
            exposure = weights[rows] @ self.time[rows]
            values[place] = baseline.constant(events / exposure if events * exposure else overall)
        coef, rest = np.split(values, [self.X.shape[1]])
        parts = np.split(rest, len(self.parameters) - 1)
        if self.baselines[0].width == 1 and not self.stratified:
            return self._named(coef, *(part.item() for part in parts))
        return self._named(coef, *parts)

    def roughness(self) -> Array:
        result = np.diag(np.pad(self.ridge, (0, self.places.size)))
        for baseline, place in zip(self.baselines, self.places, strict=True):
            result[np.ix_(place, place)] = baseline.roughness(self.penalty)
        return result

    def bends(self) -> Array | None:
        parts = [baseline.bends() for baseline in self.baselines]
        if parts[0] is None:
            return None
        return np.pad(block_diag(*parts), [(0, 0), (self.X.shape[1], 0)])

    def expand(self, params: Params) -> tuple[Expansion, Expansion]:
        values = np.hstack(self._values(params))
        risk = self.X @ values[: self.X.shape[1]]
        pairs = [b.expand(values[at]) for b, at in zip(self.baselines, self.places, strict=True)]
        levels, log_hazards = zip(*pairs, strict=True)
        return self._combine(risk, levels), self._combine(risk, log_hazards)

    def _combine(self, risk: Array, parts: Sequence[Expansion]) -> Expansion:
        """The risk score plus each stratum's own expansion."""
        strata = list(zip(parts, self.rows, self.places, strict=True))
        value = risk.copy()
        for part, rows, _ in strata:
            value[rows] += part.value

        def jacobian() -> Array:
            if not self.stratified:
                return np.hstack([self.X, parts[0].jacobian()])
            result = np.pad(self.X, [(0, 0), (0, self.places.size)])
            for part, rows, place in strata:
                result[np.ix_(np.asarray(rows), place)] = part.jacobian()
            return result

        def curvature(weights: Array) -> Array:
            result = np.zeros((self.size, self.size))
            for part, rows, place in strata:
                result[np.ix_(place, place)] = part.curvature(weights[rows])
            return result

        return Expansion(value, jacobian, curvature)
