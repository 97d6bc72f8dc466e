"""A family with its constraints, seen as a function of a vector of coordinates."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from ..._fitting.layout import read_fixed
from ..._fitting.parameter import CORR
from ..._numerics.logspace import quiet
from ..._numerics.matrices import pair_indices
from ..._numerics.points import Points
from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params
from ..._utils.validation import check_choice
from ...families import ParametricFamily
from ...families._elliptical.base import MAX_MATRIX_DIM, read_correlations
from ...families._parametric import Derivatives
from .blocks import Autoregressive, Common, Exchangeable, Scalar, UnitRows, Unstructured, Vector

STRUCTURES = ("unstructured", "exchangeable", "ar1", "factor")
_MOST_UNSTRUCTURED = 3000  # columns, whose search then takes about 2 GB


@dataclass(frozen=True)
class WeightedFeatures:
    """A family's features of all the points, and again in parts, each with its rows' weights."""

    whole: Any
    parts: list[tuple[Any, Array]]

    def values(self, copula: ParametricFamily) -> float:
        return sum(float(copula._values(features) @ weights) for features, weights in self.parts)

    def scores(self, copula: ParametricFamily) -> Iterator[Derivatives]:
        for features, weights in self.parts:
            yield {name: rows * weights for name, rows in copula._scores(features).items()}

    def loglik(self, copula: ParametricFamily) -> tuple[float, Derivatives]:
        totals: dict[str, Any] = {}
        for part in self.scores(copula):
            totals = {name: totals.get(name, 0) + rows.sum(axis=-1) for name, rows in part.items()}
        return self.values(copula), totals


def unweighted(features: Any) -> Any:
    return features.whole if isinstance(features, WeightedFeatures) else features


@dataclass(frozen=True)
class Model:
    family: type[ParametricFamily]
    dim: int
    fixed: Params
    blocks: dict[str, Scalar]
    searching: bool = False  # whether the coordinates hold the family's parameters for a search

    @classmethod
    def of(
        cls,
        family: type[ParametricFamily],
        dim: int,
        structure: str,
        fixed: Mapping[str, Any] | None,
        common_skew: bool = False,
    ) -> "Model":
        check_choice("correlation", structure, STRUCTURES)
        check_choice("common_skew", common_skew, (False, True))
        parameters = {p.name: p for p in family._parameters(family._check_dim(dim))}
        if not (fixed is None or (isinstance(fixed, Mapping) and set(fixed) <= set(parameters))):
            raise ValueError(
                f"fixed must be a dict over the parameters of {family.__name__}, "
                f"{list(parameters)}; got {fixed!r}."
            )
        held = dict(fixed or {})
        blocks: dict[str, Scalar] = {}
        for name, parameter in parameters.items():
            if parameter is CORR:
                layout = _correlation(structure, dim, held.pop(name, None))
                (blocks if isinstance(layout, Scalar) else held)[name] = layout
            elif parameter.per_variable and name in held:
                held |= read_fixed({name: held[name]}, [parameter], {name: np.zeros(dim)})
            elif parameter.per_variable:
                blocks[name] = (Common if common_skew else Vector)(parameter, dim)
            elif name in held:
                held[name] = parameter.check(held[name], family.__name__)
            else:
                blocks[name] = Scalar(parameter, dim)
        return cls(family, dim, held, blocks)

    def holding(self, values: Params) -> "Model":
        blocks = {name: block for name, block in self.blocks.items() if name not in values}
        return replace(self, fixed={**self.fixed, **values}, blocks=blocks)

    def features(self, points: Points, weights: Array | None) -> Any:
        """What `loglik` takes. Weights are scaled to a mean of 1, so sums stay of order n."""
        whole = self.family._features(points)
        if weights is None:
            return whole
        weights = weights / weights.mean()
        parts = list(chunks(points.n, self.dim**2))  # which bounds the scores of a matrix
        if len(parts) == 1:
            return WeightedFeatures(whole, [(whole, weights)])
        return WeightedFeatures(
            whole, [(self.family._features(points[:, p]), weights[p]) for p in parts]
        )

    def narrowed(self, features: Any) -> "Model":
        """With bounds that keep these points inside the copula's support."""
        parameters = self.family._parameters_given(unweighted(features), self.dim)
        given = {p.name: p for p in parameters if p is not CORR}
        blocks = {
            name: replace(block, parameter=given.get(name, block.parameter))
            for name, block in self.blocks.items()
        }
        return replace(self, blocks=blocks)

    def for_search(self, start: Params) -> "Model":
        """With a wholly free correlation matrix in coordinates that cannot leave it invalid."""
        block = self.blocks.get("corr")
        if not (isinstance(block, Unstructured) and block.is_free.all()):
            return self
        if self.dim > 2:
            block = UnitRows(
                CORR, self.dim, np.linalg.cholesky(self.family._to_search(start)["corr"])
            )
        return replace(self, blocks={**self.blocks, "corr": block}, searching=True)

    @cached_property
    def vectors(self) -> list[str]:
        """The parameters that have a value for each variable."""
        return [p.name for p in self.family._parameters(self.dim) if p.per_variable]

    @cached_property
    def size(self) -> int:
        return sum(block.size for block in self.blocks.values())

    @cached_property
    def bounds(self) -> Array:
        return np.vstack([np.empty((0, 2)), *(block.bounds for block in self.blocks.values())])

    def split(self, x: Array) -> Iterator[tuple[str, Scalar, Array]]:
        start = 0
        for name, block in self.blocks.items():
            yield name, block, x[start : start + block.size]
            start += block.size

    def locate(self, params: Params) -> Array:
        params = self.family._to_search(params) if self.searching else params
        return np.concatenate([[], *(b.locate(params[name]) for name, b in self.blocks.items())])

    def values(self, x: Array) -> Params:
        return self.fixed | {name: block.value(part) for name, block, part in self.split(x)}

    def copula(self, x: Array) -> ParametricFamily:
        values = self.family._from_search(self.values(x)) if self.searching else self.values(x)
        return self.family._build(values, self.dim)

    def pull_back(self, x: Array, derivatives: Derivatives) -> Array:
        derivatives = {name: rows.reshape(len(rows), -1) for name, rows in derivatives.items()}
        if self.searching and self.vectors:  # without any, the search moves the matrix itself
            derivatives = self.family._pull_to_search(self.values(x), derivatives)
        parts = [block.pull_back(part, derivatives[name]) for name, block, part in self.split(x)]
        if len(parts) == 1:
            return parts[0]
        return np.concatenate(parts) if parts else np.empty((0, 1))

    @quiet
    def loglik(self, x: Array, features: Any) -> tuple[float, Array]:
        """The log-likelihood and its gradient; -inf where x is no valid copula."""
        try:
            copula = self.copula(x)
        except ValueError:
            return -np.inf, np.full(x.size, np.nan)
        if isinstance(features, WeightedFeatures):
            value, derivatives = features.loglik(copula)
        else:
            value, derivatives = copula._loglik(features)
        return value, self.pull_back(x, derivatives)[:, 0]

    @quiet
    def scores(self, x: Array, points: Points) -> Array:
        """The derivatives of each point's log density, (size, n)."""
        copula = self.copula(x)
        result = np.empty((x.size, points.n))
        width = sum(np.size(value) for value in copula.params.values())
        for part in chunks(points.n, self.dim + width, budget=2**20):
            result[:, part] = self.pull_back(x, copula._scores(copula._features(points[:, part])))
        return result

    def steps(self, x: Array) -> Array:
        """Steps for differences in x that keep a correlation matrix positive definite."""
        steps = np.full(x.size, 1e-4)
        if "corr" in self.blocks and self.dim > 2:
            smallest = np.linalg.eigvalsh(self.copula(x).params["corr"])[0]
            size = self.blocks["corr"].size
            steps[:size] = np.minimum(1e-4, 1e-3 * smallest * np.cosh(x[:size]) ** 2 / self.dim)
        return steps

    def interior(self, x: Array) -> Array:
        """Which coordinates are clear of their bounds."""
        low, high = self.bounds.T
        return (x > low + 1e-9) & (x < high - 1e-9)

    def spread(self, x: Array, errors: Array) -> Params:
        """Standard errors laid out like the parameters, and 0 where they are fixed."""
        result = {name: 0 * np.abs(value) for name, value in self.copula(x).params.items()}
        for (name, block, part), (_, _, error) in zip(
            self.split(x), self.split(errors), strict=True
        ):
            result[name] = block.spread(part, error)
        return {name: value if np.ndim(value) else float(value) for name, value in result.items()}


def _correlation(structure: str, dim: int, held: Any) -> Any:
    """The block of a correlation matrix with something free in it, or else the matrix."""
    block: Scalar
    if structure == "factor":
        raise ValueError(
            'correlation="factor" is fitted only by pseudo-likelihood, with the margins held: '
            'method="mpl", or "ifm" in CopulaDensity.'
        )
    most = _MOST_UNSTRUCTURED if structure == "unstructured" else MAX_MATRIX_DIM
    if dim > most:
        raise ValueError(
            f"correlation={structure!r} is limited to {most:,} columns; got {dim:,}. Use "
            'correlation="factor".'
        )
    if structure == "unstructured":
        block = Unstructured(CORR, dim, np.full(dim * (dim - 1) // 2, np.nan))
    elif structure == "exchangeable":
        lowest = CORR.search[0] / (dim - 1)
        block = Exchangeable(replace(CORR, search=(lowest, CORR.search[1])), dim)
    else:
        block = Autoregressive(CORR, dim)
    if held is None:
        return block
    if np.ndim(held) == 0:
        return block.expand(np.full(block.size, CORR.check(held, "fixed")))
    matrix = np.array(held, dtype=float)
    free = np.isnan(matrix)
    read_correlations('fixed["corr"]', np.where(free, 0, matrix), dim)
    if not free.any():
        return matrix
    if structure != "unstructured" or not np.array_equal(free, free.T):
        raise ValueError(
            'NaN marks the free entries of fixed["corr"]. They must be placed symmetrically, and '
            'correlation must be "unstructured".'
        )
    return Unstructured(CORR, dim, matrix[pair_indices(dim)])
