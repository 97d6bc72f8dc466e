"""The interface of every copula."""

import itertools
from abc import ABC, abstractmethod
from collections.abc import Callable
from functools import cache, cached_property, partial
from typing import Any, ClassVar, TypeVar

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.logspace import quiet
from .._numerics.points import ALMOST_ONE, TINY, Points, inside, with_exact_ends
from .._numerics.quadrature import NODES, SQUARE_NODES, SQUARE_WEIGHTS, WEIGHTS
from .._utils.chunks import chunks
from .._utils.persistence import Immutable
from .._utils.random import generator, uniforms
from .._utils.typing import Array, Seed, Table
from .._utils.validation import (
    check_array_size,
    check_between,
    check_choice,
    check_count,
    check_unit_interval,
    column_labels,
    read_columns,
)
from ..dependence._dominance import count_below
from ..dependence._ranks import rank
from ._boxes import sequential
from ._boxes.chains import PairChain
from ._boxes.pairs import PairBoxes
from ._boxes.reweighting import Reweighting
from ._boxes.sequential import PATHS, ChainMaker
from ._compiled_pair import CompiledPair
from ._kendall import along_level_curves, from_draws, warn_if_unresolved
from ._metropolis import by_metropolis

MAX_DIM = 1_000_000
MAX_REFLECTED = 16
_MOST_PAIRED = 2000  # variables whose pairs are measured one by one

Result = TypeVar("Result", Array, Points)


class Copula(Immutable, ABC):
    """A distribution on the unit cube with uniform margins.

    Methods take points as rows, (n, dim). A single point of shape (dim,) gives a single result.

    Attributes
    ----------
    dim : int
        The number of variables.

    See Also
    --------
    ParametricFamily : The copulas that have parameters to fit.
    BivariateFamily, ArchimedeanFamily : The bases of a family of your own.

    Notes
    -----
    Inside the library, this is the contract of a copula on points. `Points` are (dim, n), already
    validated, and carry u with 1 - u. A family supplies:

    - `_cdf`, `_logpdf`: (n,) values.
    - `_rosenblatt`, `_inverse_rosenblatt`: (dim, n) points, which keep both tails.
    - `_pair(first, second)`: the copula of two of its variables.

    It gets for free, and may override where it knows better:

    - `_orthant`: the cdf on the closed cube, with any variables reflected. `_has_quick_cdf` says
      whether it costs microseconds.
    - `_level`: the cdf with its complement. `_kendall`: the law of the cdf at a draw.
      `_return_period` follows from these.
    - `_log_boxes`: the log-likelihood of `Boxes`. `_log_partial` and `_log_partial_at_hazards` are
      its bivariate case for intervals that start at 0, which is censoring.
    - `_sample_given`, `_draw_within`: draws given some values, or given a box for each.
    - `_compiled`: a bivariate copula's kernel, with which a vine runs in compiled code.
    - `_apply`: any of these in chunks, with floating-point warnings off.

    An Archimedean copula also offers its generator: `_log_phi`, `_psi` and `_log_derivative`.
    """

    dim: int
    _has_density_on_boundary: ClassVar[bool] = False
    _is_independent: ClassVar[bool] = False

    # A family implements these on `Points` of shape (dim, n), already validated.

    @abstractmethod
    def _cdf(self, points: Points) -> Array:
        """No coordinate is 0, and at least two in each point are below 1."""

    @abstractmethod
    def _logpdf(self, points: Points) -> Array: ...

    @abstractmethod
    def _rosenblatt(self, points: Points) -> Points: ...

    @abstractmethod
    def _inverse_rosenblatt(self, points: Points) -> Points: ...

    @abstractmethod
    def _pair(self, first: int, second: int) -> "Copula":
        """The copula of two of the variables, in this order."""

    # It overrides these where it knows better. The last three are asked only in two dimensions.

    @property
    def _has_quick_cdf(self) -> bool:
        """Whether the cdf costs microseconds, so that a bootstrap can afford it."""
        return True

    @property
    def _compiled(self) -> CompiledPair | None:
        """The kernel of a bivariate copula, if it has one."""
        return None

    def _sample(self, n: int, rng: np.random.Generator, qmc: bool) -> Array:
        return self._inverse_rosenblatt(Points.of(uniforms(self.dim, n, rng, qmc))).u

    def _reordered(self, order: list[int]) -> "Copula | None":
        """The copula of all the variables in this order, if it has a Rosenblatt transform."""
        return self._pair(*order) if self.dim == 2 else None

    def _sample_given(
        self, known: list[int], values: Points, n: int, rng: np.random.Generator, qmc: bool
    ) -> Points:
        """(dim, n) draws, given the (known, 1) values of some variables."""
        k = len(known)
        order = [*known, *(j for j in range(self.dim) if j not in known)]
        copula = self._reordered(order)
        if copula is None:
            draws = Points.of(self.rvs(4096, rng).T)
            return by_metropolis(partial(self._apply, self._logpdf), draws, known, values, n, rng)
        # The known variables come first, so their uniforms do not depend on the others.
        middle = Points.of(np.full((self.dim - k, values.n), 0.5))
        head = copula._rosenblatt(Points.stack([values, middle])).off_boundary()[:k]
        free = Points.of(uniforms(self.dim - k, n, rng, qmc))
        w = Points.stack([head.broadcast(n), free])
        return copula._apply(copula._inverse_rosenblatt, w)[np.argsort(order)]

    def _log_boxes(self, boxes: Boxes) -> Array:
        """The log of each box's likelihood, relative to independence."""
        if self.dim == 2:
            return PairBoxes(boxes).log_likelihoods(self)
        result = np.empty(boxes.n)
        plain = boxes.is_point.all(axis=0)
        if plain.any():
            result[plain] = self._logpdf(boxes[:, plain].at(0.5).off_boundary())
        if not plain.all():
            others = boxes[:, ~plain]
            distinct, inverse = others.distinct()
            result[~plain] = self._integrate(others[:, distinct])[inverse]
        return result

    def _integrate(self, boxes: Boxes) -> Array:
        """`_log_boxes` in more than two dimensions, for boxes that are not points."""
        if self._chain is None:
            return self._reweighting.log_likelihoods(boxes)
        return sequential.log_likelihoods(self._chain, boxes)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        """One draw from the copula's law within each box."""
        if self._chain is None:
            return sequential.draw_within(self._reweighting.paths_through, boxes, 4 * PATHS, rng)
        # With one interval at most, every path of a row has the same weight.
        exact = sequential.most_intervals(boxes) <= 1
        propose = partial(sequential.paths_through, self._chain)
        return sequential.draw_within(propose, boxes, 1 if exact else PATHS, rng)

    @property
    def _chain(self) -> ChainMaker | None:
        """The conditional laws of the variables in any order, if they are known."""
        return partial(PairChain, self) if self.dim == 2 else None

    @cached_property
    def _reweighting(self) -> Reweighting:
        return Reweighting.of(self._logpdf, Points.of(self.rvs(4096, 0, qmc=True).T))

    def _corner_cdf(self, points: Points) -> Array:
        """The cdf inside the square. It may lose digits where it is far below independence's."""
        return self._cdf(points)

    @cached_property
    def _reference_draws(self) -> Array:
        """Seeded quasi-random points, with their margins made exactly uniform."""
        size = 2**17 if self.dim <= 10 else 2**14
        return (rank(self.rvs(size, 0, qmc=True).T) - 0.5) / size

    def _simulated_cdf(self, points: Points, flip: Array | None = None) -> Array:
        draws = self._reference_draws
        draws = draws if flip is None else np.where(flip[:, None], 1 - draws, draws)
        return count_below(draws, points.u) / draws.shape[1]

    def _reflected_cdf(self, points: Points, flip: Array) -> Array:
        """The cdf once the variables that flip marks are replaced by their complements."""
        if flip.sum() > MAX_REFLECTED:
            raise ValueError(
                f"The cdf of a copula rotated by 180 sums 2**dim terms, so dim is limited to "
                f"{MAX_REFLECTED}; got {self.dim}. Estimate it from `rvs` instead."
            )
        # Inclusion and exclusion: P(U > a, V <= v) = C(1, v) - C(a, v), for each reflection.
        corner = points.reflect(flip)
        total = np.zeros(points.n)
        for choice in itertools.product(*([False, True] if f else [False] for f in flip)):
            dropped = np.array(choice)[:, None]
            term = Points(np.where(dropped, 1.0, corner.u), np.where(dropped, 0.0, corner.ubar))
            total += (-1) ** (flip.sum() - dropped.sum()) * self._orthant(term)
        if self.dim == 2:
            self._refine_small(total, points, flip)
        return total

    def _log_partial(self, points: Points, first: bool, second: bool) -> Array:
        """The log of the cdf, differentiated in the marked variables: a censored likelihood."""
        if first and second:
            return self._logpdf(points)
        if second:
            return self._pair(1, 0)._log_partial(points[::-1], True, False)
        value = self._rosenblatt(points).u[1] if first else self._orthant(points)
        return np.log(np.maximum(value, TINY))

    def _log_partial_at_hazards(self, hazards: Array, first: bool, second: bool) -> Array:
        """`_log_partial` at the points exp(-hazards)."""
        return self._log_partial(Points.from_log(-hazards), first, second)

    def _tail_limit(self, flip: Array) -> float:
        """Tail dependence in the corner that is at 1 in the variables that flip marks."""
        return 0.0

    def _tau(self) -> float:
        # tau = 4 E[C(U, V)] - 1 and rho = 12 Cov(U, V), over independent uniforms.
        cdf = self._orthant(self._inverse_rosenblatt(SQUARE_NODES))
        return float(4 * (SQUARE_WEIGHTS * cdf).sum() - 1)

    def _rho(self) -> float:
        u, v = self._inverse_rosenblatt(SQUARE_NODES).u - 0.5
        return float(12 * (SQUARE_WEIGHTS * u * v).sum())

    def _kendall(self, levels: Points) -> Points:
        """Kendall's distribution function, and its complement, at levels inside (0, 1)."""
        if self.dim == 2 and self._has_quick_cdf:
            return along_level_curves(self, levels)
        return from_draws(self._simulated_levels, levels)

    @cached_property
    def _simulated_levels(self) -> Array:
        """The sorted values of the cdf at seeded draws."""
        draws = self._reference_draws[:, : 2**15]
        return np.sort(self._simulated_cdf(Points.of(draws)))

    def _level(self, points: Points) -> Points:
        """The cdf on the closed cube, with its complement."""
        level = Points.of(self._orthant(points))
        high = level.u > 0.9
        if high.any():
            # The complement is the sum of the chances that each variable is the first to exceed.
            order = np.arange(self.dim)
            rest = np.zeros(high.sum())
            for j in order:
                corner = Points.where((order > j)[:, None], Points.of(np.ones(1)), points[:, high])
                rest += self._orthant(corner.reflect(order == j), order == j)
            level[high] = Points.of(rest).complement()
        return level

    def _kendall_with_ends(self, levels: Points) -> Points:
        found = self._kendall(levels.off_boundary())
        # K(0) is the mass on the curve where the cdf vanishes, which few copulas have.
        at_end = (levels.ubar == 0) | ((levels.u == 0) & (found.u < 1e-7))
        return Points.where(at_end, levels, found)

    def cdf(self, U: Table) -> Any:
        """The distribution function.

        Parameters
        ----------
        U : array-like of shape (n, dim) or (dim,)
            Points of the closed unit cube.

        Returns
        -------
        ndarray of shape (n,), or float for one point
        """
        return self._evaluate(self._orthant, U, closed=True)

    def logpdf(self, U: Table) -> Any:
        """The log density.

        Parameters
        ----------
        U : array-like of shape (n, dim) or (dim,)
            Points strictly inside the unit cube.

        Returns
        -------
        ndarray of shape (n,), or float for one point
            It is -inf outside the copula's support.
        """
        return self._evaluate(self._logpdf, U, closed=self._has_density_on_boundary)

    def pdf(self, U: Table) -> Any:
        """The density.

        Parameters
        ----------
        U : array-like of shape (n, dim) or (dim,)
            Points strictly inside the unit cube.

        Returns
        -------
        ndarray of shape (n,), or float for one point
        """
        return np.exp(self.logpdf(U))

    @quiet
    def rvs(self, n: int, random_state: Seed = None, qmc: bool = False) -> Array:
        """Draw points, strictly inside the unit cube.

        Parameters
        ----------
        n : int
            The number of points. One call gives at most 250 million values.
        random_state : int, RandomState or Generator, optional
        qmc : bool, default=False
            Draw from a scrambled Sobol' sequence. Averages over such points converge faster, most
            of all when n is a power of 2.

        Returns
        -------
        ndarray of shape (n, dim)
        """
        n = check_count("n", n, 0)
        check_array_size("n", (n, self.dim))
        rng = generator(random_state)
        if qmc:
            return inside(self._sample(n, rng, True)).T
        result = np.empty((self.dim, n))
        for part in chunks(n, self.dim, budget=max(2**16, 1024 * self.dim)):
            draws = self._sample(part.stop - part.start, rng, False)
            np.clip(draws, TINY, ALMOST_ONE, out=result[:, part])
        return result.T

    def rosenblatt(self, U: Table) -> Array:
        """Each variable's cdf given those before it: independent uniforms if U has this copula.

        Parameters
        ----------
        U : array-like of shape (n, dim) or (dim,)
            Points of the closed unit cube.

        Returns
        -------
        ndarray of the same shape
        """
        return self._evaluate(lambda p: with_exact_ends(self._rosenblatt, p), U, closed=True)

    def inverse_rosenblatt(self, W: Table) -> Array:
        """Turn independent uniforms into points with this copula.

        Parameters
        ----------
        W : array-like of shape (n, dim) or (dim,)
            Points of the closed unit cube.

        Returns
        -------
        ndarray of the same shape
        """
        return self._evaluate(
            lambda p: with_exact_ends(self._inverse_rosenblatt, p), W, closed=True
        )

    def hfunc(self, U: Table, given: int = 0) -> Any:
        """The cdf of one variable given the other, in two dimensions.

        Parameters
        ----------
        U : array-like of shape (n, 2) or (2,)
            Points (u, v) of the closed unit square.
        given : {0, 1}, default=0
            The column of the condition: 0 gives P(V <= v | U = u), and 1 P(U <= u | V = v).

        Returns
        -------
        ndarray of shape (n,), or float for one point
        """
        return self._conditional(self._oriented(given)._rosenblatt, U, given)

    def hinv(self, U: Table, given: int = 0) -> Any:
        """The quantile of one variable given the other: the inverse of `hfunc`.

        Parameters
        ----------
        U : array-like of shape (n, 2) or (2,)
            Column `given` is the condition, and the other a probability.
        given : {0, 1}, default=0

        Returns
        -------
        ndarray of shape (n,), or float for one point
        """
        return self._conditional(self._oriented(given)._inverse_rosenblatt, U, given)

    def kendall_tau(self) -> Any:
        """Kendall's tau.

        Returns
        -------
        float in two dimensions, otherwise ndarray of shape (dim, dim)
        """
        return self._pairwise(lambda pair: pair._tau())

    def spearman_rho(self) -> Any:
        """Spearman's rho.

        Returns
        -------
        float in two dimensions, otherwise ndarray of shape (dim, dim)
        """
        return self._pairwise(lambda pair: pair._rho())

    @quiet
    def kendall_cdf(self, t: Any) -> Any:
        """Kendall's distribution function, K(t) = P(C(U) <= t), where U has this copula C.

        Parameters
        ----------
        t : float or array-like
            Levels in [0, 1].

        Returns
        -------
        float, or ndarray of the shape of t

        See Also
        --------
        return_period : With `kind="kendall"`, the mean time between events above a level.

        Notes
        -----
        Archimedean and extreme-value families have formulas. Other bivariate copulas are
        integrated along their level curves, to about 1e-6. The rest, and the skewed families, are
        simulated with a fixed seed, to about 0.003.

        Examples
        --------
        >>> from skcopula.families import Gumbel
        >>> Gumbel(2).kendall_cdf([0.5, 0.99]).round(4)
        array([0.6733, 0.995 ])
        """
        try:
            levels = np.asarray(t, dtype=float)
        except (TypeError, ValueError):
            raise ValueError(f"t must be a number or an array of numbers; got {t!r}.") from None
        outside = ~((levels >= 0) & (levels <= 1))
        if outside.any():
            raise ValueError(f"t must be in [0, 1]; got {levels[outside][0]}.")
        if levels.size == 0:
            return levels.copy()
        return self._kendall_with_ends(Points.of(levels.ravel())).u.reshape(levels.shape)[()]

    def return_period(self, U: Table, kind: str = "and", interarrival: float = 1.0) -> Any:
        """The mean time between events that exceed a point of thresholds.

        It is `interarrival` over the probability of such an event. For joint lows, as of droughts,
        ask `Rotated(copula, 180)` at 1 - U.

        Parameters
        ----------
        U : array-like of shape (n, dim) or (dim,)
            Thresholds, as probabilities: 0.99 is a variable's own 100-year level.
        kind : {"and", "or", "kendall"}, default="and"
            All variables exceed their thresholds, at least one does, or the event's cdf exceeds
            that of the thresholds. The period of "or" is the shortest, and of "and" the longest.
        interarrival : float, default=1
            The mean time between events, such as 1 for annual maxima.

        Returns
        -------
        ndarray of shape (n,), or float for one point
            In the unit of `interarrival`; inf for an impossible event.

        See Also
        --------
        kendall_cdf : The law of the cdf at an event, and the error of "kendall".

        References
        ----------
        Salvadori, De Michele and Durante (2011). On the return period and design in a multivariate
        framework.

        Examples
        --------
        >>> from skcopula.families import Gumbel
        >>> for kind in ("or", "kendall", "and"):
        ...     print(kind, Gumbel(2).return_period([0.99, 0.99], kind).round(1))
        or 70.9
        kendall 140.7
        and 169.9
        """
        return self._evaluate(lambda p: self._return_period(p, kind, interarrival), U, closed=True)

    @quiet
    def _return_period(self, points: Points, kind: str, interarrival: float) -> Array:
        check_choice("kind", kind, ("and", "or", "kendall"))
        interarrival = check_between("interarrival", interarrival, 0, np.inf)
        if kind == "and":
            return interarrival / self._orthant(points.complement(), np.ones(self.dim, dtype=bool))
        if kind == "or" or points.n == 0:
            return interarrival / self._level(points).ubar
        levels = self._level(points)
        periods = interarrival / self._kendall_with_ends(levels).ubar
        if "_simulated_levels" in self.__dict__:  # no formula or integral served
            warn_if_unresolved(self._simulated_levels, levels)
        return periods

    def tail_dependence(self, level: float | None = None) -> tuple[Any, Any]:
        """The lower and upper tail dependence.

        Parameters
        ----------
        level : float, optional
            At 0.99 they are P(V <= 0.01 | U <= 0.01) and P(V > 0.99 | U > 0.99). By default they
            are the limits of these as the level tends to 1.

        Returns
        -------
        lower, upper : float in two dimensions, otherwise ndarray of shape (dim, dim)
        """
        if level is not None:
            level = check_between("level", level, 0, 1)

        def measure(pair: Copula, flip: Array) -> float:
            if level is None:
                return pair._tail_limit(flip)
            corner = Points.of(np.full((2, 1), level)).complement()
            return min(1.0, pair._orthant(corner, flip)[0] / (1 - level))

        lower = np.zeros(2, dtype=bool)
        upper = np.ones(2, dtype=bool)
        return (
            self._pairwise(lambda pair: measure(pair, lower)),
            self._pairwise(lambda pair: measure(pair, upper)),
        )

    def _orthant(self, points: Points, flip: Array | None = None) -> Array:
        """The cdf, reflected or not, anywhere in the closed cube and within the Frechet bounds."""
        result = points.u.min(axis=0)
        hard = (result > 0) & (np.count_nonzero(points.ubar, axis=0) > 1)
        if hard.any():
            points = points if hard.all() else points[:, hard]
            if flip is None or not flip.any():
                values = self._cdf(points)
            else:
                values = self._reflected_cdf(points, flip)
            result[hard] = np.clip(values, lower_bound(points), result[hard])
        return result

    def _refine_small(self, values: Array, points: Points, flip: Array) -> None:
        """Restore the digits that inclusion-exclusion cancelled, by integrating the h-function."""
        for given in (0, 1):
            order = [given, 1 - given]
            rows = np.flatnonzero((values < 1e-6) & (points.u.argmin(axis=0) == given))
            for part in chunks(rows.size, 20 * NODES.n):
                at = rows[part]
                ends = points[:, at][order]
                u = np.outer(ends.u[0], NODES.u).ravel()
                grid = Points.stack([Points.of(u), ends[1][np.repeat(np.arange(at.size), NODES.n)]])
                h = self._pair(*order)._rosenblatt(grid.off_boundary().reflect(flip[order]))
                integrand = h.reflect(flip[order]).u[1].reshape(-1, NODES.n)
                refined = ends.u[0] * (integrand * WEIGHTS).sum(axis=1)
                # A kink in the integrand, at the edge of a support, makes the rule the worse one.
                values[at] = np.where(np.abs(refined - values[at]) < 1e-14, refined, values[at])

    @quiet
    def _apply(self, function: Callable[[Any], Result], points: Any) -> Result:
        """Evaluate in chunks. Results, arrays or points, have the points along their last axis."""
        parts: list[Any] = [function(points[:, part]) for part in chunks(points.n, self.dim)]
        if len(parts) == 1:
            return parts[0]
        join: Any = (
            Points.join if isinstance(parts[0], Points) else partial(np.concatenate, axis=-1)
        )
        return join(parts)

    def _evaluate(self, function: Callable[[Points], Array], U: Table, closed: bool) -> Any:
        single = not hasattr(U, "columns") and np.ndim(U) == 1
        u = read_columns([list(U)] if single else U, min_rows=0, name="U")
        if len(u) != self.dim:
            raise ValueError(f"This copula has {self.dim} variables, but U has {len(u)} columns.")
        remedy = "A copula works on the unit cube: see `pseudo_observations`."
        check_unit_interval(u, column_labels(U, self.dim), closed, remedy)
        result = self._apply(function, Points.of(u)).T
        return result[0] if single else result

    def _oriented(self, given: int) -> "Copula":
        if self.dim != 2:
            raise ValueError(f"h-functions need dim=2; got dim={self.dim}. Use `rosenblatt`.")
        check_choice("given", given, (0, 1))
        return self._pair(1, 0) if given else self

    def _conditional(self, function: Callable[[Points], Points], U: Table, given: int) -> Any:
        order = [1, 0] if given else [0, 1]
        return self._evaluate(lambda p: with_exact_ends(function, p[order])[1], U, closed=True)

    @quiet
    def _pairwise(self, measure: Callable[["Copula"], float]) -> Any:
        if self.dim == 2:
            return float(measure(self))
        check_array_size("A matrix over the pairs", (self.dim, self.dim), "Use fewer variables.")
        return self._matrix_of(measure)

    def _matrix_of(self, measure: Callable[["Copula"], float]) -> Array:
        if self.dim > _MOST_PAIRED:
            raise ValueError(
                f"This measure takes each pair in turn, so it is limited to {_MOST_PAIRED:,} "
                f"variables; got {self.dim:,}."
            )
        measure_once = cache(measure)
        result = np.eye(self.dim)
        for i, j in itertools.combinations(range(self.dim), 2):
            result[i, j] = result[j, i] = measure_once(self._pair(i, j))
        return result


def lower_bound(points: Points) -> Array:
    """max(sum(u) - (d - 1), 0), without cancelling against the smallest coordinate."""
    smallest = np.arange(points.dim)[:, None] == points.u.argmin(axis=0)
    return np.maximum(np.where(smallest, points.u, -points.ubar).sum(axis=0), 0)
