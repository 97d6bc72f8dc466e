"""The likelihood of boxes, summed over the pairs of columns.

For two columns that is the full likelihood. For more it is a composite one (Varin, Reid and Firth,
2011): consistent, nearly as efficient, and free of integrals in many dimensions.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np

from ..._fitting.newton import STEP, Peak, stencil
from ..._numerics.boxes import Boxes, End
from ..._numerics.logspace import quiet
from ..._numerics.matrices import pair_indices
from ..._utils.typing import Array
from ...families import Independence, ParametricFamily
from ...families._boxes.pairs import PairBoxes
from .._sample import Sample
from .blocks import Unstructured
from .climb import climb
from .likelihood import CopulaFit
from .model import Model
from .repair import clear_of_noise, shrunk_until_valid
from .sandwich import MAX_PARAMETERS, Effects, check_parameter_count, margin_effect

# Of the differences in the coordinates. A box's probability is noisier than a density.
_STEP = 1e-3
_NUDGE = 1e-4  # of an end of an interval, on the logit scale
_MOST_COLUMNS = 1000  # whose half a million pairs take a quarter of an hour


class _Pair:
    """The copula of two columns, as a function of the few coordinates on which it depends."""

    def __init__(self, model: Model, i: int, j: int, positions: Array) -> None:
        self.model = model
        self.columns = i, j
        self.parts = {}
        coordinates: list[int] = []
        for name, block, of_block in model.split(positions):
            own = of_block[block.of_pair(i, j)].tolist()
            self.parts[name] = slice(len(coordinates), len(coordinates) + len(own))
            coordinates += own
        self.coordinates = np.array(coordinates, dtype=np.intp)
        self.bounds = model.bounds[self.coordinates]
        self.fixed = {name: _of_pair(value, i, j) for name, value in model.fixed.items()}

    def copula(self, x: Array) -> ParametricFamily:
        blocks = self.model.blocks
        free = {
            name: blocks[name].pair_value(x[at], *self.columns) for name, at in self.parts.items()
        }
        return self.model.family._build(self.fixed | free, 2)

    def logs(self, x: Array, boxes: PairBoxes) -> Array:
        try:
            copula = self.copula(x)
        except ValueError:  # x is no valid copula
            return np.full(boxes.n, -np.inf)
        return boxes.log_likelihoods(copula)

    def inward(self, x: Array) -> Array:
        """The nearest place at which differences stay within the bounds."""
        return np.clip(x, self.bounds[:, 0] + _STEP, self.bounds[:, 1] - _STEP)

    def derivatives(
        self, x: Array, value: float, boxes: PairBoxes, weights: Array
    ) -> tuple[Array, Array]:
        """The gradient and Hessian of the log-likelihood, which is `value` at x."""
        center = self.inward(x)
        scale = _STEP / STEP

        def loglik(shift: Array) -> Array:
            at = center + scale * shift
            return np.asarray(value if (at == x).all() else self.logs(at, boxes) @ weights)

        _, gradient, hessian = stencil(loglik, x.size)
        hessian /= scale**2
        return gradient / scale + hessian @ (x - center), hessian

    def maximize(self, x: Array, boxes: PairBoxes, weights: Array, max_iter: int) -> Peak:
        def objective(x: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
            value = float(self.logs(x, boxes) @ weights)
            return value, lambda: self.derivatives(x, value, boxes, weights)

        return climb(objective, x, self.bounds, max_iter)

    def scores(self, x: Array, boxes: Boxes) -> Array:
        """(coordinates, n): the derivatives of each box's log-likelihood."""
        prepared = PairBoxes(boxes)
        center = self.inward(x)
        shifts = _STEP * np.eye(x.size)
        rises = [self.logs(center + s, prepared) - self.logs(center - s, prepared) for s in shifts]
        return np.array(rises) / (2 * _STEP)


def _of_pair(value: Any, i: int, j: int) -> Any:
    if np.ndim(value) == 2:
        return float(value[j, i])
    return value[[i, j]] if np.ndim(value) else value


@dataclass(frozen=True)
class PairwiseLikelihood:
    model: Model
    sample: Sample
    flip: Array

    @classmethod
    def of(cls, model: Model, sample: Sample, flip: Array) -> "PairwiseLikelihood":
        """With bounds under which every box keeps some probability."""
        if model.dim == 2 and "corr" not in model.blocks:  # a matrix leaves the support whole
            corners = sample.paired.rows(0, 1).boxes.reflect(flip).upper.off_boundary()
            model = model.narrowed(model.family._features(corners)) if corners.n else model
        return cls(model, sample, flip)

    def _pairs(self) -> list[_Pair]:
        model = self.model
        if model.size == 0:
            return []
        if model.dim > _MOST_COLUMNS:
            raise ValueError(
                f"With discrete columns or gaps this fit is limited to {_MOST_COLUMNS:,} columns; "
                f'got {model.dim:,}. Use the family "gaussian" or "t", with correlation="factor".'
            )
        positions = np.arange(model.size)
        pairs = (_Pair(model, i, j, positions) for i, j in combinations(range(model.dim), 2))
        return [pair for pair in pairs if pair.coordinates.size]

    def _are_apart(self, pairs: list[_Pair]) -> bool:
        """Whether each pair has one parameter, which no other shares."""
        return all(pair.coordinates.size == 1 for pair in pairs) and len(pairs) == self.model.size

    def _rows(self, pair: _Pair) -> tuple[PairBoxes, Array]:
        return self.sample.paired.prepared(*pair.columns, self.flip[list(pair.columns)])

    @quiet
    def maximize(self, max_iter: int) -> CopulaFit:
        """The fit's `loglik` is NaN: that of whole rows costs more, and is seldom needed."""
        pairs = self._pairs()
        x = self._start()
        self._check_overlap(pairs)
        if self._are_apart(pairs):
            peaks = [
                pair.maximize(x[pair.coordinates], *self._rows(pair), max_iter) for pair in pairs
            ]
            curvatures = np.empty(x.size)
            for pair, peak in zip(pairs, peaks, strict=True):
                x[pair.coordinates] = peak.x
                curvatures[pair.coordinates] = peak.hessian[0]
        else:
            peaks = [self._together(pairs, x, max_iter)]
            x = peaks[0].x
            curvatures = np.diag(peaks[0].hessian)
        copula = self._valid(x, curvatures)
        n_iter = max((peak.n_iter for peak in peaks), default=0)
        return CopulaFit(copula, np.nan, n_iter, all(peak.converged for peak in peaks))

    def of_two_columns(self, copula: ParametricFamily) -> float:
        """The full log-likelihood of two columns, without any continuity correction."""
        weights = self.sample.paired.rows(0, 1).weights
        if isinstance(copula, Independence):
            return 0.0
        boxes, _ = self.sample.paired.prepared(0, 1, self.flip)
        return float(boxes.log_likelihoods(copula)[: len(weights)] @ weights)

    def _check_overlap(self, pairs: list[_Pair]) -> None:
        seen = self.sample.paired.seen
        informed = np.zeros(self.model.size, dtype=bool)
        for pair in pairs:
            informed[pair.coordinates] |= seen[list(pair.columns)].all(axis=0).any()
        if not informed.all():
            i, j = next(p.columns for p in pairs if not informed[p.coordinates].all())
            labels = self.sample.labels
            raise ValueError(
                f"No row has values in both {labels[i]} and {labels[j]}, so their dependence is "
                "unknown. Drop one of them, or use VineCopula, which can leave them unjoined."
            )

    def _start(self) -> Array:
        model = self.model
        signs = np.where(self.flip, -1, 1)
        corr = np.clip(self.sample.paired.rough_corr * np.outer(signs, signs), -0.999, 0.999)
        start = model.family._near_tau(2 / np.pi * np.arcsin(corr[pair_indices(model.dim)].mean()))
        for name, block in model.blocks.items():
            if block.parameter.per_variable:  # zero can be a stationary point
                start[name] = np.full(model.dim, 0.05)
        if "corr" in model.blocks:
            start["corr"] = corr
        # A likelihood can be singular at a bound, which is therefore no place to start.
        low, high = model.bounds.T
        return np.clip(model.locate(start), low + 1e-2, high - 1e-2)

    def _together(self, pairs: list[_Pair], x: Array, max_iter: int) -> Peak:
        if x.size > MAX_PARAMETERS:
            raise ValueError(
                f"With discrete columns or gaps this family is limited to {MAX_PARAMETERS:,} "
                f'parameters; got {x.size:,}. Use correlation="factor", or hold all but corr with '
                "`fixed`."
            )
        # Without a matrix or a vector, all pairs have the same copula, which is evaluated once.
        if len(pairs) > 1 and not any(map(np.ndim, self.model.values(x).values())):
            pooled = self.sample.paired.pooled(self.flip)
            if pooled is not None:
                return pairs[0].maximize(x, *pooled, max_iter)

        def value_of(pair: _Pair, x: Array) -> float:
            boxes, weights = self._rows(pair)
            return float(pair.logs(x[pair.coordinates], boxes) @ weights)

        def objective(x: Array) -> tuple[float, Callable[[], tuple[Array, Array]]]:
            values = [value_of(pair, x) for pair in pairs]
            return sum(values), lambda: self._derivatives(pairs, x, values)

        return climb(objective, x, self.model.bounds, max_iter)

    def _derivatives(
        self, pairs: list[_Pair], x: Array, values: list[float]
    ) -> tuple[Array, Array]:
        gradient = np.zeros(x.size)
        hessian = np.zeros((x.size, x.size))
        for pair, value in zip(pairs, values, strict=True):
            at = pair.coordinates
            own_gradient, own_hessian = pair.derivatives(x[at], value, *self._rows(pair))
            gradient[at] += own_gradient
            hessian[np.ix_(at, at)] += own_hessian
        return gradient, hessian

    def _valid(self, x: Array, curvatures: Array) -> ParametricFamily:
        """The copula at x, moved as little as makes it one of all the columns."""
        model = self.model
        params = model.values(x)
        block = model.blocks.get("corr")
        if model.dim == 2 or not isinstance(block, Unstructured):
            return shrunk_until_valid(model, params)
        errors = np.maximum(np.abs(curvatures[: block.size]), 1) ** -0.5
        # The correlations of complete continuous columns err together, and stay consistent.
        boxes = self.sample.paired.boxes
        plain = boxes.is_point.all(axis=1)
        noise = block.spread(x[: block.size], errors) * ~np.outer(plain, plain)
        corr = block.repair(clear_of_noise(params["corr"], noise))
        return shrunk_until_valid(model, params | {"corr": corr})

    def effects(self, x: Array) -> Effects:
        """Each row's effect on x: its scores, with what it does to them through the margins."""
        pairs = self._pairs()
        if not self._are_apart(pairs):
            yield np.arange(x.size), self._joint_effects(pairs, x)
            return
        regular = self.model.interior(x)
        for pair in pairs:
            is_regular = regular[pair.coordinates[0]]
            own = x[pair.coordinates]
            boxes, weights = self._rows(pair)
            value = float(pair.logs(own, boxes) @ weights)
            slope = pair.derivatives(own, value, boxes, weights)[1][0, 0] / self.sample.size
            factor = -1 / slope if is_regular and np.isfinite(slope) and slope else np.nan
            yield pair.coordinates, factor * self._corrected_scores(pair, own)

    def _joint_effects(self, pairs: list[_Pair], x: Array) -> Array:
        sample = self.sample
        check_parameter_count(x.size, sample.points.n)
        rows = np.zeros((x.size, sample.points.n))
        values = []
        for pair in pairs:
            rows[pair.coordinates] += self._corrected_scores(pair, x[pair.coordinates])
            boxes, weights = self._rows(pair)
            values.append(float(pair.logs(x[pair.coordinates], boxes) @ weights))
        regular = self.model.interior(x)
        slope = self._derivatives(pairs, x, values)[1][np.ix_(regular, regular)] / sample.size
        rows[~regular] = np.nan
        if (
            regular.any()
            and np.isfinite(slope).all()
            and np.linalg.matrix_rank(slope) == len(slope)
        ):
            rows[regular] = -np.linalg.solve(slope, rows[regular])
        else:
            rows[:] = np.nan
        return rows

    def _corrected_scores(self, pair: _Pair, x: Array) -> Array:
        sample = self.sample
        found = sample.paired.rows(*pair.columns)
        flip = self.flip[list(pair.columns)]

        def for_each_row(distinct: Array) -> Array:
            result = np.zeros((x.size, sample.points.n))
            result[:, found.rows] = distinct[:, found.inverse]
            return result

        total = for_each_row(pair.scores(x, found.boxes.reflect(flip)))
        ends: tuple[End, ...] = ("lower", "middle", "upper")
        for side, column in enumerate(pair.columns):
            for end in ends:
                steps = _nudges(found.boxes[side], end)
                if steps.any():
                    moved = (_nudged(found.boxes, side, end, s) for s in (steps, -steps))
                    up, down = (pair.scores(x, boxes.reflect(flip)) for boxes in moved)
                    slopes = np.where(steps > 0, (up - down) / (2 * steps), 0)
                    total += margin_effect(sample, column, for_each_row(slopes), end)
        return total


def _nudges(intervals: Boxes, end: End) -> Array:
    """Steps in the logit of an end: points move by their middle, and intervals stay open."""
    if end == "middle":
        return _NUDGE * intervals.is_point
    moved = intervals.end(end)
    room = np.minimum(_NUDGE, intervals.widths / (10 * moved.u * moved.ubar))
    return np.where(intervals.is_point | (moved.u * moved.ubar == 0), 0, room)


def _nudged(boxes: Boxes, side: int, end: End, steps: Array) -> Boxes:
    result = boxes.copy()
    if end != "upper":
        result.lower[side] = boxes.lower[side].nudge(steps)
    if end != "lower":
        result.upper[side] = boxes.upper[side].nudge(steps)
    return result
