"""What all families defined by a formula share: parameters, scores, start values and measures."""

from abc import abstractmethod
from contextlib import suppress
from functools import cached_property, lru_cache
from inspect import signature
from typing import Any, ClassVar, NoReturn, Self

import numpy as np

from ..._fitting.parameter import Parameter, with_finite_search
from ..._numerics.adaptive import integrate_square
from ..._numerics.logspace import quiet
from ..._numerics.points import Points
from ..._numerics.tracing.log_number import LogNumber, Shaken
from ..._utils.typing import Array, Params
from .._parametric import ParametricFamily, free_parameter
from .formula import DENSITY_ERROR, RELATIVE_ERROR, Formula, takes_by_name
from .members import match_measure, spread_over
from .replaceable import Replaceable, supplied
from .tails import CORNERS, DEPTHS, settled_value

_SCORE_STEP = 3e-5  # on the scale of the parameter's link
MEASURE_TOLERANCE = 3e-8  # for each panel of an integral; the result is far better than this


class FormulaFamily(Replaceable, ParametricFamily):
    """The base of `BivariateFamily` and `ArchimedeanFamily`.

    Inside, a number that cannot be trusted is NaN, from which a search steps back. The methods of
    a copula on points raise instead. The features of points are their logarithms.
    """

    parameters: ClassVar[tuple[Parameter, ...]] = ()
    _defining: ClassVar[tuple[str, tuple[str, ...]]]  # the method's name, and its first arguments

    def __init__(self, *values: Any, **named: Any) -> None:
        names = [p.name for p in self._parameters(2)]
        accepted = names if self._bivariate else [*names, "dim"]
        given = dict(zip(accepted, values, strict=False)) | named
        if len(given) < len(values) + len(named) or not set(names) <= set(given) <= set(accepted):
            raise TypeError(
                f"{type(self).__name__} takes {', '.join(accepted) or 'no arguments'}, once each; "
                f"got {len(values)} by position and {list(named)} by name."
            )
        self._set_params(given.pop("dim", 2), **given)

    # What the two kinds of family supply.

    @abstractmethod
    def _default_log_density(self, logs: Array, kind: type[LogNumber] = LogNumber) -> Array:
        """The log density at the (dim, n) logarithms of points, in this kind of arithmetic."""

    @abstractmethod
    def _is_defined(self, formula: Formula) -> bool:
        """Whether the defining formula gives a possible value at an ordinary point."""

    @abstractmethod
    def _rough_tau(self) -> float:
        """Kendall's tau, quickly and to about 0.03. NaN if the formula is plainly no copula."""

    @abstractmethod
    def _default_tau(self) -> tuple[float, float]:
        """Kendall's tau and its error."""

    @abstractmethod
    def _tail_values(self, near: LogNumber, flip: Array) -> Array:
        """The derivative of a corner's probability in its side. Its limit is the tail's."""

    @property
    @abstractmethod
    def _has_jumps(self) -> bool:
        """Whether a conditional cdf is seen to jump."""

    # The definition.

    @classmethod
    @lru_cache(maxsize=256)
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]:
        declared = cls.parameters
        declared = (declared,) if isinstance(declared, Parameter) else declared
        if not (
            isinstance(declared, tuple | list) and all(isinstance(p, Parameter) for p in declared)
        ):
            raise ValueError(
                f"{cls.__name__}.parameters must be a tuple such as "
                f'(Parameter("theta", "(0, 1]"),); got {declared!r}.'
            )
        names = tuple(p.name for p in declared)
        cls._check_formula(names)
        result = tuple(map(with_finite_search, declared))
        for p in result:
            if names.count(p.name) > 1 or p.name == "dim" or hasattr(FormulaFamily, p.name):
                raise ValueError(f"{cls.__name__}: the name {p.name!r} is taken. Choose another.")
            if p.per_variable:
                raise ValueError(f"{cls.__name__}: {p.name} must be one number, not per variable.")
            for end in p.search:
                p.check(end, f"The search of {cls.__name__}")
            with np.errstate(all="ignore"):
                if not np.isfinite(p.link.to_x(np.array(p.search))).all():
                    raise ValueError(f"The link of {p.name} does not cover its search, {p.search}.")
        return result

    @classmethod
    def _check_formula(cls, names: tuple[str, ...]) -> None:
        method, leading = cls._defining
        wanted = f"{method}({', '.join([*leading, *names])})"
        function = supplied(cls, method)
        if function is None:
            raise ValueError(f"{cls.__name__} must define the static method {wanted}.")
        try:
            if takes_by_name(function, names):
                signature(function).bind(*leading, **dict.fromkeys(names))
            else:
                signature(function).bind(*leading, *names)
        except TypeError:
            raise ValueError(
                f"By its `parameters`, {cls.__name__} needs the static method {wanted}; it has "
                f"{method}{signature(function)}."
            ) from None

    @cached_property
    @quiet
    def _formula(self) -> Formula:
        """The defining formula. Where it is 0 / 0, as Frank's is at 0, a neighbour stands in."""
        function = getattr(type(self), self._defining[0])
        formula = Formula(function, self.params)
        if self._is_defined(formula):
            return formula
        for p in self._parameters(self.dim):
            value = self.params[p.name]
            shift = 1e-9 * max(1, abs(value))
            moved = value + shift if value + shift < p.limits[1] else value - shift
            neighbour = Formula(function, self.params | {p.name: moved})
            if self._is_defined(neighbour):
                return neighbour
        return formula

    def _optional(self, name: str) -> Formula | None:
        """A formula that replaces a default, if there is one."""
        function = supplied(type(self), name)
        return None if function is None else Formula(function, self._formula.params)

    def _of_pairs(self, name: str) -> Formula | None:
        return self._optional(name) if self.dim == 2 else None

    def _distrust(self, what: str, remedy: str) -> NoReturn:
        raise ValueError(
            f"The {what} of {self!r} cannot be computed reliably from `{self._defining[0]}`. "
            f"Run `check_family`; if the formula is a copula, define `{remedy}`."
        )

    def _trusted(self, values: Array, points: Points, what: str, remedy: str) -> Array:
        """The values, if none is NaN."""
        bad = np.isnan(values)
        if bad.any():
            point = points[:, np.nonzero(bad)[-1][0]]
            shown = (
                f"{u:.6g}" if ubar > 1e-5 else f"1 - {ubar:.3g}"
                for u, ubar in zip(point.u, point.ubar, strict=True)
            )
            self._distrust(f"{what} at ({', '.join(shown)})", remedy)
        return values

    # The density.

    @classmethod
    def _features(cls, points: Points) -> Array:
        return points.log()

    @quiet
    def _values(self, features: Array) -> Array:
        if formula := self._of_pairs("logpdf_formula"):
            return formula.values(*map(LogNumber, features)).floats()
        if self._is_singular:
            return np.full(features.shape[1], np.nan)
        return self._default_log_density(features)

    @quiet
    def _logpdf(self, points: Points) -> Array:
        logs = points.log()
        values = self._values(logs)
        if not self._of_pairs("logpdf_formula"):
            if self._is_singular:
                raise ValueError(f"{self!r} has no density: part of its mass lies on a curve.")
            # What changes with the rounding has been lost to cancellation.
            shaken = self._default_log_density(logs, Shaken)
            agree = np.abs(shaken - values) <= RELATIVE_ERROR
            negligible = np.maximum(shaken, values) < np.log(DENSITY_ERROR)
            values = np.where(agree | negligible, values, np.nan)
        return self._trusted(values, points, "density", "logpdf_formula")

    @quiet
    def _log_density(self, features: Array) -> Array:
        if formula := self._of_pairs("score_formula"):
            scores = np.reshape(formula.plain(*np.exp(features)), (len(self.params), -1))
            return np.vstack([self._values(features), scores])
        return self._default_scores(features)

    def _default_scores(self, features: Array) -> Array:
        """The log density, and its differences of the second order in each parameter."""
        center, nearby = self._values_and_nearby(features)
        # The noisier the density, the longer the step: each variable adds a derivative.
        reach = 1e-3 if self._formula.needs_floats else _SCORE_STEP * 1.7 ** (self.dim - 2)
        rows = [center]
        for p in self._parameters(self.dim):
            value = self.params[p.name]
            low, high = p.limits
            step = reach * float(p.link.slope(value))
            # Near an open end, the distance from it may be the scale on which the density changes.
            for end, bracket in ((low, p.interval[0]), (high, p.interval[-1])):
                if bracket in "()":
                    step = min(step, 0.01 * abs(value - end))
            if low < value - step and value + step < high:
                down, up = (nearby(self._moved(p.name, value + k * step)) for k in (-1, 1))
                rows.append((up - down) / (2 * step))
            else:
                step = step if value + 2 * step < high else -step
                near, far = (nearby(self._moved(p.name, value + k * step)) for k in (1, 2))
                rows.append((4 * near - far - 3 * center) / (2 * step))
        return np.array(rows)

    def _values_and_nearby(self, features: Array) -> tuple[Array, Any]:
        """The log density, and a function that gives it for a member very near this one."""
        return self._values(features), lambda member: member._values(features)

    def _moved(self, name: str, value: float) -> Self:
        """A member very near this one, which needs no checks of its own."""
        member = object.__new__(type(self))
        member._assume(self._is_singular, dim=self.dim, **self.params | {name: value})
        return member

    def _assume(self, is_singular: bool, /, **attributes: Any) -> None:
        """Spare a short-lived member the slow test for mass on a curve."""
        self._set(_is_singular=is_singular, **attributes)

    # Mass on a curve, as in the Marshall-Olkin copula, which leaves no likelihood.

    @cached_property
    def _is_singular(self) -> bool:
        # The test is slow, so a search is spared it while the nearest surveyed member passes.
        def distance(member: Self) -> float:
            return sum(
                abs(p.link.to_x(member.params[p.name]) - p.link.to_x(self.params[p.name]))
                for p in self._parameters(2)
            )

        nearest = min((member for member, _ in self._survey()), key=distance)
        return nearest._has_jumps and self._has_jumps

    @classmethod
    def _parameters_given(cls, features: Any, dim: int) -> tuple[Parameter, ...]:
        # Only a search for the largest likelihood asks this.
        members = [member for member, _ in cls._survey()]
        if supplied(cls, "logpdf_formula") is None and all(
            member._is_singular for member in members[len(members) // 6 :: 1 + len(members) // 4]
        ):
            raise ValueError(
                f"{cls.__name__} has no likelihood: part of its mass lies on a curve. Fit it with "
                'method="itau" or "cvm", or narrow its range to the members that have a density.'
            )
        return cls._parameters(dim)

    # Start values.

    @classmethod
    @lru_cache(maxsize=256)
    @quiet
    def _survey(cls) -> list[tuple[Self, float]]:
        """Bivariate members spread over the search, each with its rough tau."""
        parameters = cls._parameters(2)
        found = []
        fault = None
        for params in spread_over(parameters, 12 * len(parameters)):
            try:
                member = cls._build(params, 2)
                found.append((member, member._rough_tau()))
            except ValueError as error:  # a constructor may refuse some combinations
                fault = error
        found = [(member, tau) for member, tau in found if np.isfinite(tau)]
        if not found:
            raise fault or ValueError(
                f"`{cls.__name__}.{cls._defining[0]}` gives no copula at any of the parameters "
                "tried. `check_family` says what is wrong."
            )
        return found

    @classmethod
    def _near_tau(cls, tau: float) -> Params:
        parameters = cls._parameters(2)
        if start_values := supplied(cls, "start_values"):
            start = start_values(tau)
            return {p.name: float(np.clip(start[p.name], *p.search)) for p in parameters}
        members, taus = zip(*cls._survey(), strict=True)
        if not cls._is_ordered():
            return members[int(np.abs(np.subtract(taus, tau)).argmin())].params
        (p,) = parameters
        x = p.link.to_x(np.array([member.params[p.name] for member in members]))
        order = np.argsort(taus)
        return {p.name: float(p.link.from_x(np.interp(tau, np.take(taus, order), x[order])))}

    @classmethod
    def _is_ordered(cls) -> bool:
        """Whether there is one parameter, and tau only rises or only falls with it."""
        steps = np.diff([tau for _, tau in cls._survey()])
        return len(cls._parameters(2)) == 1 and bool((steps > 0).all() or (steps < 0).all())

    @classmethod
    @quiet
    def _guess(cls, points: Points, features: Any) -> Params:
        def loglik(params: Params, logs: Array, is_trial: bool = False) -> float:
            with suppress(ValueError):
                member = cls._build(params, points.dim)
                if is_trial:
                    member._assume(False)
                total = member._values(logs).sum()
                return float(total) if np.isfinite(total) else -np.inf
            return -np.inf

        first = super()._guess(points, features)
        is_enough = supplied(cls, "start_values") is not None or cls._is_ordered()
        if is_enough and loglik(first, features) > -np.inf:
            return first
        # Take the member that fits some of the rows best, among those that can give all of them.
        some = np.ascontiguousarray(features[:, :: 1 + points.n // 500])
        candidates = [first, *(member.params for member, _ in cls._survey())]
        candidates.sort(key=lambda params: -loglik(params, some, is_trial=True))
        return next((params for params in candidates if loglik(params, features) > -np.inf), first)

    # Draws and measures.

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        formula = self._of_pairs("rvs_formula")
        if qmc or formula is None:
            return super()._sample(n, rng, qmc)
        draws = np.asarray(formula.plain(n, rng), dtype=float)
        if draws.shape != (n, 2):
            raise ValueError(f"rvs_formula must return the shape {(n, 2)}; got {draws.shape}.")
        return draws.T

    @quiet
    def _tau(self) -> float:
        if formula := self._optional("tau_formula"):
            return float(formula.plain())
        tau, error = self._default_tau()
        if not (error < 1e-5 and abs(tau) < 1 + 1e-6):
            self._distrust("Kendall's tau", "tau_formula")
        return float(np.clip(tau, -1, 1))

    @quiet
    def _rho(self) -> float:
        if formula := self._optional("rho_formula"):
            return float(formula.plain())
        rho, error = self._default_rho()
        if not (error < 1e-5 and abs(rho) < 1 + 1e-6):
            self._distrust("Spearman's rho", "rho_formula")
        return float(np.clip(rho, -1, 1))

    def _default_rho(self) -> tuple[float, float]:
        """Spearman's rho, which is 12 times the integral of C(u, v) - u v, and its error."""
        return integrate_square(lambda p: 12 * (self._cdf(p) - p.u[0] * p.u[1]), MEASURE_TOLERANCE)

    def _default_tail(self, flip: Array) -> float:
        """The limit in a corner, or NaN."""
        # A float holds the distance from 1 only down to about exp(-700).
        depths = DEPTHS[DEPTHS < 700] if flip.any() else DEPTHS
        return settled_value(self._tail_values(LogNumber(-depths), flip))

    @quiet
    def _tail_limit(self, flip: Array) -> float:
        if formula := self._optional("tail_formula"):
            corner = CORNERS.index((int(flip[0]), int(flip[1])))
            limits = formula.plain()
            if corner < len(limits):
                return float(limits[corner])
        limit = self._default_tail(flip)
        if np.isnan(limit):
            raise ValueError(
                f"The tail dependence of {self!r} at {tuple(flip.astype(int).tolist())} does not "
                f"settle within the reach of `{self._defining[0]}`. Ask for it at a level, as in "
                "`tail_dependence(0.999)`, or define `tail_formula`."
            )
        return limit

    @classmethod
    @quiet
    def _closest(
        cls, measure: str, target: float, dim: int, others: Params
    ) -> tuple[Params, float]:
        unknown = free_parameter(cls, dim, others)
        for p in cls._parameters(dim):
            if p.name in others:
                p.check(others[p.name], cls.__name__)

        def measured(value: float, method: str) -> float:
            with suppress(ValueError):
                return getattr(cls._build(others | {unknown.name: value}, 2), method)()
            return np.nan

        def rough(value: float) -> float:
            tau = measured(value, "_rough_tau")
            # The Gaussian copula's relation between the two holds roughly for any other.
            return tau if measure == "tau" else 6 / np.pi * np.arcsin(np.sin(np.pi * tau / 2) / 2)

        value, reached = match_measure(
            unknown, rough, lambda value: measured(value, f"_{measure}"), target
        )
        if np.isnan(reached):
            cls._build(others | {unknown.name: value}, 2)._distrust(measure, f"{measure}_formula")
        return others | {unknown.name: value}, reached


def log_of_density(density: LogNumber) -> Array:
    """A density that rounding has made slightly negative is 0. Any other negative one is NaN."""
    negative = np.where(density.log < np.log(DENSITY_ERROR), -np.inf, np.nan)
    return np.where((density.sign < 0) | (density.log == np.inf), negative, density.log)
