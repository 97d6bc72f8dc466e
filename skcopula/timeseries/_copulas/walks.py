"""Draw paths on the cube, along which a fitted copula's dependence moves on."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.fft import idct

from ..._numerics.logspace import quiet
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.random import uniforms
from ...copula import VineCopula
from ...families import Copula, Mixture, ParametricFamily, Rotated, Vine
from ...families._vine.copula import structure_of
from .base import VaryingCopula
from .dynamic import DynamicCopula
from .nesting import parts_of, varies

_SOBOL_DIMENSIONS = 21_201


def draw_paths(estimator: Any, n: int, horizon: int, rng: np.random.Generator, qmc: bool) -> Points:
    """(d, paths, horizon) points that follow the rows seen."""
    copula = estimator.copula_
    if horizon == 1:
        return Points.of(copula.rvs(n, rng, qmc).T[:, :, None])
    if not varies(estimator):
        return _static_paths(copula, n, horizon, rng, qmc)

    w = _daily_uniforms(_walk(estimator).width, n, horizon, rng, qmc)
    result = Points(*np.empty((2, copula.dim, n, horizon)))
    for part in chunks(n, copula.dim**2):
        walk = _walk(estimator)
        for t in range(horizon):
            points = walk.step(w[:, part, t])
            result.u[:, part, t] = points.u
            result.ubar[:, part, t] = points.ubar
    return result


def _daily_uniforms(
    width: int, n: int, horizon: int, rng: np.random.Generator, qmc: bool
) -> Points:
    """(width, paths, horizon). A path is one quasi-random point, with coordinates for each day."""
    if qmc and horizon * width > _SOBOL_DIMENSIONS:
        raise ValueError(
            f"With qmc=True, the horizon of this model is limited to {_SOBOL_DIMENSIONS // width}."
        )
    flat = uniforms(horizon * width, n, rng, qmc)
    w = Points.of(flat.reshape(horizon, width, n).transpose(1, 2, 0))
    if not qmc:
        return w
    # An orthogonal map keeps the days independent. This one lets the first coordinates, which are
    # the most even, set the sum over the days.
    return Points.from_normal(idct(w.normal_scores(), norm="ortho"))


def _static_paths(
    copula: Copula, n: int, horizon: int, rng: np.random.Generator, qmc: bool
) -> Points:
    shape = copula.dim, n, horizon
    if not qmc:
        return Points.of(copula.rvs(n * horizon, rng).T.reshape(shape))
    base = copula.base if isinstance(copula, Rotated) else copula
    if isinstance(base, Vine | Mixture) or (
        isinstance(base, ParametricFamily) and base._has_quick_density
    ):
        w = _daily_uniforms(copula.dim, n, horizon, rng, qmc)
        flat = Points(w.u.reshape(copula.dim, -1), w.ubar.reshape(copula.dim, -1))
        points = copula._apply(copula._inverse_rosenblatt, flat)
        return Points(points.u.reshape(shape), points.ubar.reshape(shape))
    # Without a quick inverse: Owen's (1998) Latin supercube, a shuffled sequence for each day.
    days = [rng.permutation(copula.rvs(n, rng, qmc=True)) for _ in range(horizon)]
    return Points.of(np.transpose(days, (2, 1, 0)))


class PairWalk:
    """The copula of two variables along each path, whether it varies or not."""

    def __init__(self, estimator: Any) -> None:
        self.groups: list[tuple[Any, Copula]] = [(slice(None), estimator.copula_)]
        self.process = None
        self.states = None
        if varies(estimator):
            source = _source(estimator)
            self.process = source._process(source._state)
        self.n_shocks = 0 if self.process is None else self.process.n_shocks
        self.width = 2 + self.n_shocks

    def shake(self, shocks: Points) -> None:
        if self.process is not None:
            self.states = self.process.shake(self.states, shocks)
            self.groups = list(self.process.pair_copulas(self.states))

    @quiet
    def _second(
        self, function: Callable[[Copula, Points], Points], pair: Points, given: int
    ) -> Points:
        result = Points(*np.empty((2, pair.n)))
        for paths, copula in self.groups:
            some = pair[:, paths]
            found = function(copula._pair(1, 0), some[::-1]) if given else function(copula, some)
            result.u[paths] = found.u[1]
            result.ubar[paths] = found.ubar[1]
        return result.off_boundary()

    def conditional(self, pair: Points, given: int) -> Points:
        return self._second(lambda copula, some: copula._rosenblatt(some), pair, given)

    def draw(self, pair: Points, given: int) -> Points:
        """The inverse of `conditional`. The paths take in the pair that results."""
        free = self._second(lambda copula, some: copula._inverse_rosenblatt(some), pair, given)
        if self.process is not None:
            self.states = self.process.react(self.states, pair.replace(1 - given, free))
        return free

    def step(self, w: Points) -> Points:
        self.shake(w[2:])
        return Points.stack([w[0], self.draw(w[:2], 0)])


class VineWalk:
    """Each edge has its own state along each path."""

    def __init__(self, estimator: Any) -> None:
        vine = estimator.copula_
        self.structure = structure_of(vine)
        self.pairs = [PairWalk(edge) for edge in estimator.estimators_]
        self.width = vine.dim + sum(pair.n_shocks for pair in self.pairs)

    def step(self, w: Points) -> Points:
        used = self.structure.dim
        for pair in self.pairs:
            pair.shake(w[used : used + pair.n_shocks])
            used += pair.n_shocks

        def conditional(k: int, first: Points, second: Points, given: int) -> Points:
            return self.pairs[k].conditional(Points.stack([first, second]), given)

        def draw(k: int, first: Points, second: Points, given: int) -> Points:
            return self.pairs[k].draw(Points.stack([first, second]), given)

        columns = [w[j] for j in range(self.structure.dim)]
        return Points.stack(self.structure.inverse(columns, conditional, draw))


class CorrelationWalk:
    """Each path has its own correlation matrix."""

    def __init__(self, estimator: DynamicCopula) -> None:
        self.process = estimator._process(estimator._state)
        self.states: Any = None
        self.width = estimator.n_features_in_ + 2

    def step(self, w: Points) -> Points:
        states = self.process.shake(self.states, w[:0])
        points = self.process.draw(states, w)
        self.states = self.process.react(states, points)
        return points


def _source(estimator: Any) -> Any:
    """The estimator that a selector or a density wraps."""
    while not isinstance(estimator, VaryingCopula | VineCopula):
        (estimator,) = parts_of(estimator)
    return estimator


def _walk(estimator: Any) -> PairWalk | VineWalk | CorrelationWalk:
    source = _source(estimator)
    if isinstance(source, DynamicCopula):
        return CorrelationWalk(source)
    return VineWalk(source) if isinstance(source, VineCopula) else PairWalk(source)
