"""A family of two variables, from its cdf."""

from collections.abc import Callable
from contextlib import suppress
from functools import cached_property
from operator import methodcaller
from typing import Any

import numpy as np

from ..._numerics.adaptive import integrate_square
from ..._numerics.logspace import log1mexp, quiet
from ..._numerics.points import Points
from ..._numerics.quadrature import NODES, WEIGHTS
from ..._numerics.roots import solve_increasing
from ..._numerics.tracing.log_number import LogNumber
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from .._base import Copula
from .base import MEASURE_TOLERANCE, FormulaFamily, log_of_density
from .formula import Formula
from .members import even_points

_DIRECTIONS = ((1, 0), (0, 1))
_SIDES = "uv"
_FAR = 690.0  # the logit of about 1e-300


class BivariateFamily(FormulaFamily):
    """The base class for a family of two variables that you define by its cdf.

    A subclass declares `parameters` and writes `cdf_formula` in plain NumPy. It need not be
    symmetric in u and v. It then has every method of a copula, and serves as the `family` of any
    estimator. The density, the h-functions and their inverses, draws, tau, rho, the tail limits,
    start values and scores all have numerical defaults, and one that cannot be trusted raises
    `ValueError`. To replace a default, write the static method that is marked optional below.

    Parameters
    ----------
    *values, **named : float
        The family's parameters, in order or by name.

    Attributes
    ----------
    parameters : tuple of Parameter
        Declared on the subclass.

    See Also
    --------
    ArchimedeanFamily : A family from its generator.
    check_family : Test that a formula is a copula.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.families import BivariateFamily, Parameter
    >>> class GumbelBarnett(BivariateFamily):
    ...     parameters = (Parameter("theta", "(0, 1]"),)
    ...
    ...     @staticmethod
    ...     def cdf_formula(u, v, theta):
    ...         return u * v * np.exp(-theta * np.log(u) * np.log(v))
    >>> round(GumbelBarnett(1.0).kendall_tau(), 4)
    -0.3613
    """

    _bivariate = True
    _defining = ("cdf_formula", ("u", "v"))
    _only_declares = True

    @staticmethod
    def cdf_formula(u: Array, v: Array, *params: float) -> Any:
        """Required: the distribution function.

        Parameters
        ----------
        u, v : ndarray of shape (n,)
            Strictly inside (0, 1). They may be stand-ins for arrays that carry derivatives.
        *params : float
            The family's parameters, under their names or in their order.

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @staticmethod
    def hfunc_v_formula(u: Array, v: Array, *params: float) -> Any:
        """Optional: P(U <= u | V = v), the cdf's derivative in v.

        Parameters
        ----------
        u, v : ndarray of shape (n,)
        *params : float

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @staticmethod
    def hinv_v_formula(w: Array, v: Array, *params: float) -> Any:
        """Optional: the u at which P(U <= u | V = v) reaches w. The default solves for it.

        Parameters
        ----------
        w, v : ndarray of shape (n,)
        *params : float

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    def transposed(self) -> Copula:
        """The copula of the two variables in the other order.

        Returns
        -------
        Copula
            Its cdf at (u, v) is this one's at (v, u).
        """
        return _Swapped(self)

    def _pair(self, first: int, second: int) -> Copula:
        return self.transposed() if first else self

    def _reordered(self, order: list[int]) -> Copula:
        return self._pair(*order)

    def _is_defined(self, formula: Formula) -> bool:
        value = formula.values(*map(LogNumber, np.log([[0.6], [0.7]]))).floats()[0]
        return bool(0.29 < value < 0.61)  # the Frechet bounds

    @quiet
    def _cdf(self, points: Points) -> Array:
        values = self._formula.values(*map(LogNumber, points.log())).floats()
        bad = ~np.isfinite(values)
        if bad.any():
            # Where the Frechet bounds meet, as they do near the edges, no formula is needed.
            upper = points.u.min(axis=0)
            is_pinned = np.minimum(upper, points.ubar.min(axis=0)) < 1e-15
            values = np.where(bad, np.where(is_pinned, upper, np.nan), values)
        return self._trusted(values, points, "cdf", "cdf_formula")

    def _default_log_density(self, logs: Array, kind: type[LogNumber] = LogNumber) -> Array:
        u, v = map(kind, logs)
        if derivatives := self._formula.mixed(u, v):
            return log_of_density(derivatives[2])
        return log_of_density(self._formula.mixed_by_differences(u, v))

    def _rosenblatt(self, points: Points) -> Points:
        return Points.stack([points[0], self._conditional_cdf(points, 0)])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return Points.stack([points[0], self._conditional_quantile(points, 0)])

    @quiet
    def _conditional_cdf(self, points: Points, given: int) -> Points:
        """The cdf of one variable given the other."""
        name = f"hfunc_{_SIDES[given]}_formula"
        u, v = map(LogNumber, points.log())
        if formula := self._optional(name):
            h = formula.values(u, v)
        else:
            h = self._formula.slope(u, v, _DIRECTIONS[given])
        result = h.probabilities()
        # A value far outside [0, 1] is no rounding error.
        excess = np.abs(h.floats() - result.u)
        self._trusted(np.where(excess < 1e-3, excess, np.nan), points, "h-function", name)
        self._refine_complement(result.ubar, points, given, result.ubar < 1e-7)
        return result

    def _refine_complement(self, hbar: Array, points: Points, given: int, wanted: Array) -> None:
        """Restore the digits of 1 - h where it is tiny, by integrating the density up to 1."""
        rows = np.flatnonzero(wanted)
        if rows.size == 0:
            return
        for part in chunks(rows.size, NODES.n, budget=2**14):
            at = rows[part]
            length = points.ubar[1 - given, at]
            logs = np.empty((2, at.size * NODES.n))
            logs[given] = np.repeat(points[given, at].log(), NODES.n)
            logs[1 - given] = np.log1p(-np.outer(length, NODES.u)).ravel()
            derivatives = self._formula.mixed(*map(LogNumber, logs))
            if derivatives is None:
                return
            density = np.nan_to_num(derivatives[2].floats(), posinf=0).reshape(-1, NODES.n)
            refined = length * (density @ WEIGHTS)
            # The integral misses any mass on a curve, so it may only polish.
            agrees = (refined > 0) & (np.abs(refined - hbar[at]) < 1e-12)
            hbar[at] = np.where(agrees, refined, hbar[at])

    @quiet
    def _conditional_quantile(self, points: Points, given: int) -> Points:
        """The inverse of `_conditional_cdf`: the other variable's place holds a probability."""
        name = f"hinv_{_SIDES[given]}_formula"
        if formula := self._optional(name):
            result = formula.values(*map(LogNumber, points.log())).probabilities()
        else:
            logit = solve_increasing(
                self._quantile_equation(points, given), points[1 - given].logit(), tolerance=1e-11
            )
            result = Points.from_logit(np.clip(logit, -_FAR, _FAR))
        self._trusted(result.u, points, "inverse h-function", name)
        return result

    def _quantile_equation(self, points: Points, given: int) -> Callable[..., tuple[Array, Array]]:
        """logit(h) - logit(w) and its slope, as a function of the unknown variable's logit."""
        target = points[1 - given].logit()

        def equation(logit: Array, rows: Array) -> tuple[Array, Array]:
            unknown = Points.from_logit(np.clip(logit, -_FAR, _FAR))
            at = points[:, rows].replace(1 - given, unknown)
            u, v = map(LogNumber, at.log())
            if derivatives := self._formula.mixed(u, v):
                h = derivatives[given].probabilities()
                density = derivatives[2].floats()
            else:
                h = self._formula.slope(u, v, _DIRECTIONS[given]).probabilities()
                density = self._formula.mixed_by_differences(u, v).floats()
            self._refine_complement(h.ubar, at, given, (h.ubar < 1e-7) & (target[rows] > 16))
            value = np.log(h.u) - np.log(h.ubar) - target[rows]
            # A trial point beyond the formula's reach is taken to lie beyond the root.
            is_lost = np.isnan(value) & (np.abs(logit) > 20) | (np.abs(logit) > _FAR)
            value = np.where(is_lost, np.sign(logit) * np.inf, value)
            name = f"hinv_{_SIDES[given]}_formula"
            self._trusted(value, at, "h-function", name)
            return value, density * (unknown.u / h.u) * (unknown.ubar / h.ubar)

        return equation

    @cached_property
    @quiet
    def _has_jumps(self) -> bool:
        """Whether one of 256 even draws lands on a jump of its conditional cdf."""
        with suppress(ValueError):
            draws = self._inverse_rosenblatt(Points.of(0.02 + 0.96 * even_points(256, 2).T))
            # Over a tenth of the distance, a continuous cdf rises a tenth as much.
            shifts = np.array([[-1e-3], [-1e-4], [1e-4], [1e-3]])
            v = Points.from_logit((draws[1].logit() + shifts).ravel())
            grid = Points.stack([draws[0][np.tile(np.arange(draws.n), 4)], v])
            h = self._rosenblatt(grid).u[1].reshape(4, -1)
            return bool(np.any(h[2] - h[1] > np.maximum(0.8 * (h[3] - h[0]), 2e-3)))
        return False

    def _rough_tau(self) -> float:
        # Spearman's rho from a coarse grid on each side of the diagonal, then the Gaussian's tau.
        nodes, weights = np.polynomial.legendre.leggauss(10)
        larger, share = (np.array(np.meshgrid(nodes, nodes)).reshape(2, -1) + 1) / 2
        weights = np.tile(np.outer(weights, weights).ravel() * larger / 4, 2)
        smaller = larger * share
        # The last two points test the margins.
        u = np.concatenate([larger, smaller, [0.4, 1 - 1e-6]])
        v = np.concatenate([smaller, larger, [1 - 1e-6, 0.4]])
        cdf = self._formula.values(LogNumber(np.log(u)), LogNumber(np.log(v))).floats()
        rho = 12 * weights @ cdf[:-2] - 3
        if not (np.abs(cdf[-2:] - 0.4).max() < 1e-4 and abs(rho) < 1.02):
            return np.nan
        return float(2 / np.pi * np.arcsin(2 * np.sin(np.pi * np.clip(rho, -1, 1) / 6) * 0.999999))

    def _default_tau(self) -> tuple[float, float]:
        # tau = 1 - 4 times the integral of C_u C_v, which holds with mass on a curve too.
        def product(points: Points) -> Array:
            u, v = map(LogNumber, points.log())
            slopes = self._formula.mixed(u, v) or [
                self._formula.slope(u, v, direction) for direction in _DIRECTIONS
            ]
            return 4 * np.clip(slopes[0].floats(), 0, 1) * np.clip(slopes[1].floats(), 0, 1)

        total, error = integrate_square(product, MEASURE_TOLERANCE)
        return 1 - total, error

    def _tail_values(self, near: LogNumber, flip: Array) -> Array:
        far = LogNumber(log1mexp(near.log))
        u, v = (far if flipped else near for flipped in flip)
        direction = (-1 if flip[0] else 1, -1 if flip[1] else 1)
        slope = self._formula.slope(u, v, direction, tolerance=1e-5).floats()
        # The corner's probability is C at (0, 0), 2 t - 1 + C at (1, 1), and t - C elsewhere.
        return flip.sum() + (-1) ** flip.sum() * slope


class _Swapped(Copula):
    """A `BivariateFamily` with its variables in the other order."""

    base: BivariateFamily

    def __init__(self, base: BivariateFamily) -> None:
        self._set(base=base, dim=2)

    def _arguments(self) -> dict[str, Any]:
        return {"base": self.base}

    def __reduce__(self) -> Any:
        return methodcaller("transposed"), (self.base,)

    def __repr__(self) -> str:
        return f"{self.base!r}.transposed()"

    def _pair(self, first: int, second: int) -> Copula:
        return self.base if first else self

    def _cdf(self, points: Points) -> Array:
        return self.base._cdf(points[::-1])

    def _logpdf(self, points: Points) -> Array:
        return self.base._logpdf(points[::-1])

    def _rosenblatt(self, points: Points) -> Points:
        return Points.stack([points[0], self.base._conditional_cdf(points[::-1], 1)])

    def _inverse_rosenblatt(self, points: Points) -> Points:
        return Points.stack([points[0], self.base._conditional_quantile(points[::-1], 1)])

    def _tail_limit(self, flip: Array) -> float:
        return self.base._tail_limit(flip[::-1])

    def _tau(self) -> float:
        return self.base._tau()

    def _rho(self) -> float:
        return self.base._rho()
