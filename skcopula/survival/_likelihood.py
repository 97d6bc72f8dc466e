"""The log-likelihood of every survival model, with its gradient and Hessian.

Rows depend on the parameters through a few channels: the levels, the copula's parameters, and
alpha. They are differenced in those channels alone, and the chain rule does the rest, so the cost
hardly grows with the number of covariates and any family works.
"""

from collections.abc import Callable, Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np

from .._fitting.layout import Layout
from .._fitting.parameter import IDENTITY, LOG, Parameter
from .._numerics.logspace import quiet
from .._utils.chunks import chunks
from .._utils.typing import Array, Params
from ..families import Copula
from ._chain_rule import ChainRule
from ._frailty import Clusters, PooledIntegrand, integrate
from ._margin import MarginalRegression
from ._targets import entry_times
from ._terms import ALONE, FIRST, SECOND, Dependence, Kinds

ALPHA = Parameter("alpha", search=(-10, 10), link=IDENTITY)
ETA = Parameter("eta", "[0, inf)", link=LOG)


def add_entries(y: Array, weights: Array) -> tuple[Array, Array, Array]:
    """The rows of y and then again those that enter late; their weights; and those entry times."""
    entry = entry_times(y)
    late = np.flatnonzero(entry > 0)
    return np.append(np.arange(len(y)), late), np.append(weights, -weights[late]), entry[late]


@dataclass(frozen=True)
class CensoredLikelihood:
    """An entry is a further row: censored, and with a negative weight, so that it divides.

    With `truncate_clusters`, the entries of a cluster are integrated over the frailty on their own.
    """

    margins: Sequence[MarginalRegression]
    kind: Array
    weights: Array
    dependence: Dependence = Dependence()  # noqa: RUF009
    cluster: Array | None = None
    truncate_clusters: bool = False

    @cached_property
    def parameters(self) -> list[Parameter]:
        result = [p for margin in self.margins for p in margin.parameters]
        result += self.dependence.parameters
        if self.cluster is not None:
            if len(self.margins) == 2:
                result.append(ALPHA)
            # Below this, a frailty changes the likelihood of a typical cluster by less than 0.1%.
            events = self.weights @ (self.kind & (FIRST | SECOND) > 0) / (self.cluster.max() + 1)
            result.append(replace(ETA, search=(1e-3 / max(events, 10), 50)))
        return result

    def seen(self, j: int) -> Array:
        return self.kind & (FIRST, SECOND)[j] > 0

    def alone(self, j: int) -> "CensoredLikelihood":
        """One margin, as if the other and the frailty did not exist."""
        return CensoredLikelihood([self.margins[j]], ALONE + self.seen(j), self.weights)

    def unclustered(self) -> "CensoredLikelihood":
        return replace(self, cluster=None)

    @cached_property
    def parts(self) -> list[tuple[int, Clusters]]:
        """The integrals that make up a clustered likelihood, each with its sign."""
        assert self.cluster is not None
        rows = np.arange(len(self.kind))
        entries = self.weights < 0
        if not (self.truncate_clusters and entries.any()):
            return [(1, Clusters(rows, self.kind, self.weights, self.cluster))]
        result = []
        for sign, at in ((1, rows[~entries]), (-1, rows[entries])):
            numbers = np.unique(self.cluster[at], return_inverse=True)[1]
            result.append((sign, Clusters(at, self.kind[at], sign * self.weights[at], numbers)))
        return result

    @cached_property
    def pieces(self) -> list[tuple[slice, Kinds]]:
        """The rows of an unclustered likelihood, in chunks."""
        return [(at, Kinds(self.kind[at])) for at in chunks(len(self.kind), 1, budget=2**14)]


class Evaluation:
    """A likelihood at some parameters."""

    @quiet
    def __init__(self, likelihood: CensoredLikelihood, params: Params) -> None:
        self.likelihood = likelihood
        self.params = params
        self.expansions = [margin.expand(params) for margin in likelihood.margins]
        self.levels = np.array([level.value for level, _ in self.expansions])
        self.copula = likelihood.dependence.copula(params)
        self._derivatives: dict[frozenset[str], tuple[Array, Array]] = {}
        self.integrals = []
        if likelihood.cluster is not None and params["eta"] > 0:
            model = self.copula, self.levels, params.get("alpha", 1), params["eta"]
            self.integrals = [(sign, integrate(part, *model)) for sign, part in likelihood.parts]
            value = sum(sign * integral.logs.sum() for sign, integral in self.integrals)
        else:
            value = sum(
                likelihood.weights[at] @ kinds.log_terms(self.copula, self.levels[:, at])
                for at, kinds in likelihood.pieces
            )
        # So far each event has a density in its level. This makes it a density in time.
        for j, (level, log_hazard) in enumerate(self.expansions):
            seen = likelihood.seen(j)
            value += likelihood.weights[seen] @ (log_hazard.value - level.value)[seen]
            value += likelihood.margins[j].offset
        self.value = float(value) if np.isfinite(value) else -np.inf

    def derivatives(self, varying: Collection[str]) -> tuple[Array, Array]:
        """The gradient and Hessian in all the coordinates. Only those in `varying` are valid."""
        key = frozenset(varying)
        if key not in self._derivatives:
            self._derivatives[key] = self._differentiate(key)
        return self._derivatives[key]

    @quiet
    def _differentiate(self, varying: Collection[str]) -> tuple[Array, Array]:
        likelihood = self.likelihood
        scalars = [p.name for p in likelihood.dependence.parameters if p.name in varying]
        if "alpha" in varying and self.integrals:
            scalars.append("alpha")
        layout = Layout(likelihood.parameters, self.params)
        chain = ChainRule(layout, likelihood.margins, self.expansions, scalars)
        if not self.integrals:
            for at, first, second in self.by_row(varying):
                chain.add_rows(at, likelihood.weights[at], first, second)
        for sign, integral in self.integrals:
            integrand = integral.integrand
            if isinstance(integrand, PooledIntegrand):
                chain.add_pooled(sign, integrand, integral)
                continue
            differentiate = self._in_channels(varying)
            for block, w, posterior in integral.posterior():
                first, second = differentiate(block.kinds, integrand.shifted(block, w))
                chain.add_clusters(sign, block, w, posterior, first, second, integrand.eta)
        count = len(likelihood.margins)
        return chain.total([likelihood.weights * likelihood.seen(j) for j in range(count)])

    def by_row(self, varying: Collection[str]) -> Iterator[tuple[slice, Array, Array]]:
        """Without frailty: chunks of rows, and their derivatives in the levels and the copula."""
        differentiate = self._in_channels(varying)
        for at, kinds in self.likelihood.pieces:
            yield at, *differentiate(kinds, self.levels[:, at])

    def _in_channels(
        self, varying: Collection[str]
    ) -> Callable[[Kinds, Array], tuple[Array, Array]]:
        """What differentiates some rows' terms in their levels and in the copula's parameters."""
        dependence = self.likelihood.dependence
        layout = Layout([p for p in dependence.parameters if p.name in varying], self.params)
        center = layout.locate(self.params)

        @cache
        def shifted(shift: tuple[float, ...]) -> Copula:
            return dependence.copula(layout.params(center + shift)) if any(shift) else self.copula

        copulas = None if dependence.is_independence else shifted
        return lambda kinds, levels: kinds.derivatives(copulas, len(center), levels)
