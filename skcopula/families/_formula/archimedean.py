"""An Archimedean family, from its generator."""

from functools import cached_property, reduce
from typing import Any

import numpy as np

from ..._numerics.adaptive import integrate
from ..._numerics.logspace import log1mexp, logaddexp, quiet, softplus
from ..._numerics.points import Points
from ..._numerics.roots import solve_increasing
from ..._numerics.tracing.log_number import LogNumber
from ..._utils.typing import Array
from .._archimedean.base import Archimedean
from .base import FormulaFamily
from .formula import Formula
from .generator import GeneratorTable, inverse_derivatives

MAX_DIM = 10  # each further derivative of the inverse generator costs about a digit


class ArchimedeanFamily(FormulaFamily, Archimedean):
    """The base class for an Archimedean family that you define by its generator phi.

    The copula is C(u) = psi(phi(u_1) + ... + phi(u_dim)), where psi is the inverse of phi. A
    subclass declares `parameters` and writes `generator` in plain NumPy. It then has every method
    of a copula, and serves as the `family` of any estimator. All else has a numerical default, and
    one that cannot be trusted raises `ValueError`. To replace a default, write the static method
    that is marked optional below.

    Parameters
    ----------
    *values, **named : float
        The family's parameters, in order or by name, and then `dim`: 2 by default, and up to 10.
        Above 2 the generator must be infinite at 0, and the first `dim` derivatives of its inverse
        must alternate in sign (McNeil and Neslehova, 2009).

    Attributes
    ----------
    parameters : tuple of Parameter
        Declared on the subclass.

    See Also
    --------
    BivariateFamily : A family from its cdf.
    check_family : Test that a formula is a copula.

    Examples
    --------
    >>> from skcopula.families import ArchimedeanFamily, Parameter
    >>> class MyClayton(ArchimedeanFamily):
    ...     parameters = (Parameter("theta", "(0, 50]"),)
    ...
    ...     @staticmethod
    ...     def generator(u, theta):
    ...         return u**-theta - 1
    >>> round(MyClayton(2.0).kendall_tau(), 6)
    0.5
    """

    _defining = ("generator", ("u",))
    _only_declares = True

    def __init__(self, *values: Any, **named: Any) -> None:
        super().__init__(*values, **named)
        if self.dim > 2 and not self._is_monotone():
            raise ValueError(
                f"The generator of {self!r} gives no copula of {self.dim} variables that can be "
                f"computed: it must be infinite at 0, and the first {self.dim} derivatives of its "
                "inverse must alternate in sign."
            )

    @staticmethod
    def generator(u: Array, *params: float) -> Any:
        """Required: the generator, which is convex, decreasing, and 0 at u = 1.

        Parameters
        ----------
        u : ndarray of shape (n,)
            Strictly inside (0, 1). It may be a stand-in for an array that carries derivatives.
        *params : float
            The family's parameters, under their names or in their order.

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @staticmethod
    def inverse_generator(t: Array, *params: float) -> Any:
        """Optional: the u at which the generator is t. The default solves for it.

        Parameters
        ----------
        t : ndarray of shape (n,)
            Positive. Results beyond the generator's value at 0 are ignored.
        *params : float

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @classmethod
    def _check_dim(cls, dim: int) -> int:
        dim = super()._check_dim(dim)
        if dim > MAX_DIM:
            raise ValueError(
                f"A family written as a generator has up to {MAX_DIM} variables; got {dim}."
            )
        return dim

    def _is_defined(self, formula: Formula) -> bool:
        return bool(np.isfinite(formula.values(LogNumber(np.log([0.6]))).positive_log()[0]))

    @quiet
    def _is_monotone(self) -> bool:
        """Whether the generator suits this many variables."""
        u = LogNumber.from_logit(np.linspace(-12, 12, 97))
        derivatives = inverse_derivatives(self._formula, u, self.dim)
        negative = any(np.any(d.signs() < 0) for d in derivatives)
        return bool(self._table.is_valid and self._table.log_at_zero == np.inf and not negative)

    @cached_property
    @quiet
    def _table(self) -> GeneratorTable:
        return GeneratorTable(self._formula)

    # The generator, as `Archimedean` asks for it.

    def _log_phi(self, points: Points) -> Array:
        s = self._table.log_phi(points.log().ravel()).reshape(points.u.shape)
        if np.isnan(s).any():
            self._distrust_generator()
        return s

    def _psi(self, s: Array) -> Points:
        log_u = self._log_psi(np.ravel(s))
        if np.isnan(log_u).any():
            self._distrust_generator()
        return Points.from_log(log_u.reshape(np.shape(s)))

    def _log_derivative(self, order: int, s: Array) -> Array:
        u = LogNumber(self._log_psi(np.ravel(s)))
        return self._log_derivative_at(order, u).reshape(np.shape(s))

    def _log_psi(self, s: Array) -> Array:
        if formula := self._optional("inverse_generator"):
            log_u = np.minimum(formula.values(LogNumber(s)).positive_log(), 0)
            return np.where(s > self._table.log_at_zero, -np.inf, log_u)
        return -softplus(-self._table.invert(s))

    def _log_derivative_at(self, order: int, u: LogNumber) -> Array:
        """log |psi^(order)| at phi(u)."""
        return self._table.log_derivatives(u, order)[-1]

    def _distrust_generator(self) -> None:
        if self._table.is_valid:
            raise ValueError(
                f"The generator of {self!r} cannot be evaluated so near an edge of the cube: its "
                "formula overflows or cancels there."
            )
        raise ValueError(
            f"The generator of {self!r} must be positive and decreasing, and reach 0 at u = 1."
        )

    # The density: psi^(dim) at the sum, times the product of the phi'(u).

    def _default_log_density(self, logs: Array, kind: type[LogNumber] = LogNumber) -> Array:
        return self._log_density_given(logs, self._log_cdf(logs), kind)

    def _log_cdf(self, logs: Array) -> Array:
        s = self._table.log_phi(logs.ravel()).reshape(logs.shape)
        return self._log_psi(reduce(logaddexp, s))

    def _log_density_given(self, logs: Array, log_cdf: Array, kind: type[LogNumber]) -> Array:
        slopes = -self._formula.coefficients(kind(logs.ravel()), 1)[1]
        margins = slopes.positive_log().reshape(logs.shape).sum(axis=0)
        return self._log_derivative_at(self.dim, kind(log_cdf)) + margins

    def _values_and_nearby(self, features: Array) -> tuple[Array, Any]:
        if self._of_pairs("logpdf_formula") or self._is_singular:
            return super()._values_and_nearby(features)
        log_cdf = self._log_cdf(features)
        center = self._log_density_given(features, log_cdf, LogNumber)
        logs = np.vstack([features, log_cdf])
        if not self._table.covers(logs):
            return center, lambda member: member._values(features)
        u = LogNumber(logs.ravel())
        log_cdf_bar = log1mexp(log_cdf)

        def nearby(member: ArchimedeanFamily) -> Array:
            # One Newton step in the logit moves the cdf. Its error cancels in the difference.
            value, slope = member._formula.coefficients(u, 1)
            s = value.positive_log().reshape(logs.shape)
            log_slopes = (-slope).positive_log().reshape(logs.shape)
            rate = np.exp(log_slopes[-1] + log_cdf + log_cdf_bar - s[-1])
            logit = log_cdf - log_cdf_bar + (s[-1] - reduce(logaddexp, s[:-1])) / rate
            last = inverse_derivatives(member._formula, LogNumber.from_logit(logit), self.dim)[-1]
            return last.positive_log() + log_slopes[:-1].sum(axis=0)

        return center, nearby

    @cached_property
    def _is_singular(self) -> bool:
        return self._table.mass_at_zero > 1e-6 or super()._is_singular

    @cached_property
    @quiet
    def _has_jumps(self) -> bool:
        """Whether the generator has a kink: log |phi'| falls faster than its slopes allow."""
        z, step = np.linspace(-6, 6, 481, retstep=True)
        u = LogNumber.from_logit(z)
        _, slope, half_bend = self._formula.coefficients(u, 2)
        rates = 2 * np.exp(half_bend.log - slope.log + u.log + log1mexp(u.log))
        allowed = step * np.maximum(rates[1:], rates[:-1])
        return bool(np.any(-np.diff(slope.log) > 1.05 * allowed + 2e-3))

    # Conditional laws.

    @quiet
    def _rosenblatt(self, points: Points) -> Points:
        if formula := self._of_pairs("hfunc_u_formula"):
            h = formula.values(*map(LogNumber, points.log())).probabilities()
            result = Points.stack([points[0], h])
        else:
            result = super()._rosenblatt(points)
        self._trusted(result.u, points, "h-function", "hfunc_u_formula")
        return result

    @quiet
    def _inverse_rosenblatt(self, points: Points) -> Points:
        if formula := self._of_pairs("hinv_u_formula"):
            v = formula.values(*map(LogNumber, points.log())).probabilities()
            self._trusted(v.u, points, "inverse h-function", "hinv_u_formula")
            return Points.stack([points[0], v])
        return super()._inverse_rosenblatt(points)

    def _conditional_quantile(self, k: int, given: Array, log_w: Array) -> Array:
        # Solve psi^(k)(total) = w psi^(k)(given) for the logit of psi(total): no inverse is needed.
        table = self._table
        log_given = self._log_psi(given)
        target = log_w + self._log_derivative_at(k, LogNumber(log_given))
        if np.isnan(target).any():
            self._distrust_generator()
        highest = log_given - log1mexp(log_given)

        def equation(z: Array, rows: Array) -> tuple[Array, Array]:
            u = LogNumber.from_logit(z)
            derivatives = table.log_derivatives(u, k + 1)
            here = derivatives[k - 1]
            rate = derivatives[k] - derivatives[0] - here
            # A trial point beyond the formula's reach is taken to lie below the root.
            value = np.where(np.isnan(here), -np.inf, here - target[rows])
            return value, np.exp(rate + u.log + log1mexp(u.log))

        # Where even the lowest cdf is too likely, the draw lies on the curve where the cdf is 0.
        lowest = np.full_like(given, table.lowest)
        on_curve = (equation(lowest, np.arange(given.size))[0] >= 0) | (highest <= lowest)
        free = np.flatnonzero(~on_curve)
        z = lowest.copy()
        z[free] = solve_increasing(
            lambda z, rows: equation(z, free[rows]),
            highest[free],
            lowest[free],
            highest[free],
            tolerance=1e-11,
        )
        total = table.log_phi(-softplus(-z))
        if table.log_at_zero < np.inf:
            total[on_curve] = table.log_at_zero
        elif on_curve.any():
            total[on_curve] = np.nan  # a strict generator has no such curve: it gave out
        s = total + log1mexp(given - total)
        # For w near 1 that difference cancels, and it is better to solve for s itself.
        near = np.flatnonzero((log_w > -1e-4) & ~on_curve & (given - total > -1e-4))
        if near.size:
            s[near] = super()._conditional_quantile(k, given[near], log_w[near])
        return s

    # Measures. Kendall's tau is 1 - 4 times the integral of phi / |phi'| (Genest and MacKay, 1986).

    def _rough_tau(self) -> float:
        table = self._table
        if not table.is_valid:
            return np.nan
        spread = np.exp(-softplus(table.z) - softplus(-table.z))  # u (1 - u)
        return float(1 + 4 * np.trapezoid(spread**2 / table.slopes, table.z))

    def _default_tau(self) -> tuple[float, float]:
        def ratio(u: Points, _: Array) -> Array:
            slope = self._formula.coefficients(LogNumber(u.log()), 1)[1]
            values = np.exp(self._table.log_phi(u.log()) - slope.log)
            # By convexity it is below 1 - u, so the very ends do not matter.
            return np.where(np.isnan(values) & (u.u * u.ubar < 1e-7), 0, 4 * values)

        total, error = integrate(ratio, 1, 1e-11)
        return 1 - total[0], error[0]

    def _tail_values(self, near: LogNumber, flip: Array) -> Array:
        logs = np.array([log1mexp(near.log) if flipped else near.log for flipped in flip])
        log_cdf = self._log_cdf(logs)
        at_cdf = self._log_derivative_at(1, LogNumber(log_cdf))
        h_u, h_v = (np.exp(at_cdf - self._log_derivative_at(1, LogNumber(x))) for x in logs)
        # Below the table the cdf is not resolved, unless it is exactly 0.
        unresolved = np.isfinite(log_cdf) & (log_cdf <= -softplus(-self._table.lowest))
        slope = np.where(unresolved, np.nan, (-1) ** flip[0] * h_u + (-1) ** flip[1] * h_v)
        return flip.sum() + (-1) ** flip.sum() * slope
