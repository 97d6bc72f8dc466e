"""The log-likelihood of every survival model, with its gradient and Hessian.

Rows depend on the parameters through a few channels: the levels, the copula's parameters, and
alpha. They are differenced in those channels alone, and the chain rule does the rest, so the cost
hardly grows with the number of covariates and any family works.
"""

from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._fitting.layout import Layout
from .._fitting.newton import stencil
from .._fitting.parameter import IDENTITY, LOG, Parameter
from .._numerics.logspace import quiet
from .._utils.chunks import chunks
from .._utils.typing import Array, Params
from ._frailty import ClusterBlock, Clusters, FrailtyIntegral, FrailtyIntegrand, prior_derivatives
from ._margin import MarginalRegression
from ._targets import field
from ._terms import ALONE, FIRST, SECOND, Dependence, Kinds

ALPHA = Parameter("alpha", search=(-10, 10), link=IDENTITY)
ETA = Parameter("eta", "[0, inf)", link=LOG)


def add_entries(y: Array) -> tuple[Array, Array, Array]:
    """The rows of y and then again those that enter late; their signs; and those entry times."""
    entry = field(y, "entry")
    late = np.empty(0, dtype=int) if entry is None else np.flatnonzero(entry > 0)
    sign = np.repeat([1.0, -1.0], [len(y), len(late)])
    return np.append(np.arange(len(y)), late), sign, np.empty(0) if entry is None else entry[late]


@dataclass(frozen=True)
class CensoredLikelihood:
    """An entry is a further row: censored, and with the sign -1, so that it divides.

    With `truncate_clusters`, the entries of a cluster are integrated over the frailty on their own.
    """

    margins: Sequence[MarginalRegression]
    kind: Array
    sign: Array
    dependence: Dependence = Dependence()  # noqa: RUF009
    cluster: Array | None = None
    truncate_clusters: bool = False

    @cached_property
    def parameters(self) -> list[Parameter]:
        result = [p for margin in self.margins for p in margin.parameters]
        result += self.dependence.parameters
        if self.cluster is not None:
            # Below this, a frailty changes the likelihood of a typical cluster by less than 0.1%.
            events = np.count_nonzero(self.kind & (FIRST | SECOND)) / (self.cluster.max() + 1)
            if len(self.margins) == 2:
                result.append(ALPHA)
            result.append(replace(ETA, search=(1e-3 / max(events, 10), 50)))
        return result

    def seen(self, j: int) -> Array:
        return self.kind & (FIRST, SECOND)[j] > 0

    def alone(self, j: int) -> "CensoredLikelihood":
        """One margin, as if the other and the frailty did not exist."""
        return CensoredLikelihood([self.margins[j]], ALONE + self.seen(j), self.sign)

    def unclustered(self) -> "CensoredLikelihood":
        return replace(self, cluster=None)

    @cached_property
    def parts(self) -> list[tuple[int, Clusters]]:
        """The integrals that make up a clustered likelihood, each with its sign."""
        assert self.cluster is not None
        rows = np.arange(len(self.kind))
        entries = self.sign < 0
        if not (self.truncate_clusters and entries.any()):
            return [(1, Clusters(rows, self.kind, self.sign, self.cluster))]
        result = []
        for sign, at in ((1, rows[~entries]), (-1, rows[entries])):
            numbers = np.unique(self.cluster[at], return_inverse=True)[1]
            result.append((sign, Clusters(at, self.kind[at], np.ones(len(at)), numbers)))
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
        self.integrals = []
        if likelihood.cluster is not None and params["eta"] > 0:
            integrand = FrailtyIntegrand(
                self.copula, self.levels, params.get("alpha", 1), params["eta"]
            )
            self.integrals = [
                (sign, FrailtyIntegral(part, integrand)) for sign, part in likelihood.parts
            ]
            value = sum(sign * integral.logs.sum() for sign, integral in self.integrals)
        else:
            value = sum(
                likelihood.sign[at] @ kinds.log_terms(self.copula, self.levels[:, at])
                for at, kinds in likelihood.pieces
            )
        for j, (_, slope) in enumerate(self.expansions):
            value += slope.value[likelihood.seen(j)].sum() + likelihood.margins[j].offset
        self.value = float(value) if np.isfinite(value) else -np.inf

    @quiet
    def derivatives(self, varying: Collection[str]) -> tuple[Array, Array]:
        """The gradient and Hessian in all the coordinates. Only those in `varying` are valid."""
        channels = _Channels(self, varying)
        if self.integrals:
            for sign, integral in self.integrals:
                for block, w, weights in integral.posterior():
                    channels.add_clusters(sign, integral.integrand, block, w, weights)
        else:
            for at, first, second in self.by_row(varying):
                channels.add_rows(at, self.likelihood.sign[at], first, second)
        return channels.total()

    def by_row(self, varying: Collection[str]) -> Iterator[tuple[slice, Array, Array]]:
        """Without frailty: chunks of rows, and their derivatives in the levels and the copula."""
        for at, kinds in self.likelihood.pieces:
            yield at, *self.differences(kinds, self.levels[:, at], varying)

    def differences(
        self, kinds: Kinds, levels: Array, varying: Collection[str]
    ) -> tuple[Array, Array]:
        dependence = self.likelihood.dependence
        count = len(levels)
        layout = Layout([p for p in dependence.parameters if p.name in varying], self.params)
        center = layout.locate(self.params)

        def terms(shift: Array) -> Array:
            copula = self.copula
            if shift[count:].any():
                copula = dependence.copula(layout.params(center + shift[count:]))
            return kinds.log_terms(copula, (levels.T + shift[:count]).T)

        return stencil(terms, count + len(center))[1:]


class _Channels:
    """Collects derivatives in the channels, and carries them to the coordinates."""

    def __init__(self, evaluation: Evaluation, varying: Collection[str]) -> None:
        self.evaluation = evaluation
        self.varying = varying
        likelihood = evaluation.likelihood
        self.layout = layout = Layout(likelihood.parameters, evaluation.params)
        size = sum(layout.sizes)
        n = len(likelihood.kind)
        self.gradient = np.zeros(size)
        self.hessian = np.zeros((size, size))
        self.pull = np.zeros((len(likelihood.margins), n))
        self.places = [self._place(*(p.name for p in m.parameters)) for m in likelihood.margins]
        self.jacobians = [level.jacobian for level, _ in evaluation.expansions]
        scalars = [p.name for p in likelihood.dependence.parameters if p.name in varying]
        if "alpha" in varying and evaluation.integrals:
            scalars.append("alpha")
        for name in scalars:
            self.places.append(self._place(name))
            self.jacobians.append(np.ones((n, 1)))

    def _place(self, *names: str) -> slice:
        at = np.flatnonzero(self.layout.among(names))
        return slice(at[0], at[-1] + 1) if at.size else slice(0, 0)

    def add_rows(self, rows: Array | slice, sign: Array, first: Array, second: Array) -> None:
        self.pull[:, rows] = sign * first[: len(self.pull)]
        jacobians = [jacobian[rows] for jacobian in self.jacobians]
        for j, (here, left) in enumerate(zip(self.places, jacobians, strict=True)):
            self.gradient[here] += (sign * first[j]) @ left
            for k, (there, right) in enumerate(zip(self.places, jacobians, strict=True)):
                self.hessian[here, there] += (left.T * (sign * second[j, k])) @ right

    def add_clusters(
        self, sign: int, integrand: FrailtyIntegrand, block: ClusterBlock, w: Array, weights: Array
    ) -> None:
        """Louis's (1982) identity: the expected Hessian, plus the covariance of the gradient."""
        levels = integrand.shifted(block, w)
        first, second = self.evaluation.differences(block.kinds, levels, self.varying)
        if len(self.places) > len(first):  # alpha moves the second level by w
            by_alpha = w[block.member]
            first = np.concatenate([first, first[1:2] * by_alpha])
            second = np.concatenate([second, second[1:2] * by_alpha])
            second = np.concatenate([second, second[:, 1:2] * by_alpha], axis=1)
        own = weights[block.member]
        means = (np.einsum("...rq,rq->...r", part, own) for part in (first, second))
        self.add_rows(block.rows, sign * block.sign, *means)

        scores = np.zeros((*w.shape, len(self.gradient)))
        for place, jacobian, slope in zip(self.places, self.jacobians, first, strict=True):
            products = slope[:, :, None] * jacobian[block.rows, None, :]
            totals = block.add @ products.reshape(len(slope), -1)
            scores[:, :, place] = totals.reshape(*w.shape, -1)
        scores[:, :, -1], bend = prior_derivatives(w, integrand.eta)  # eta is the last coordinate
        self.gradient[-1] += sign * (weights * scores[:, :, -1]).sum()
        self.hessian[-1, -1] += sign * (weights * bend).sum()
        scores -= np.einsum("cqp,cq->cp", scores, weights)[:, None]
        spread = (scores * np.sqrt(weights)[:, :, None]).reshape(w.size, -1)
        self.hessian += sign * (spread.T @ spread)

    def total(self) -> tuple[Array, Array]:
        for j, (level, slope) in enumerate(self.evaluation.expansions):
            place = self.places[j]
            seen = self.evaluation.likelihood.seen(j).astype(float)
            self.gradient[place] += seen @ slope.jacobian
            self.hessian[place, place] += level.curvature(self.pull[j]) + slope.curvature(seen)
        return self.gradient, self.hessian
