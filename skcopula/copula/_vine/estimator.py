"""The vine copula estimator."""

from collections.abc import Callable, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone
from sklearn.utils.validation import check_is_fitted

from ..._fitting.summary import aic, bic
from ..._numerics.points import Points, inside
from ..._utils.parallel import progress, run_tasks
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import check_choice, check_count, column_positions, fitted_names
from ...families import Vine
from ...families._vine.structure import Edge, Structure
from .._base import CopulaEstimator
from .._sample import Sample
from .._selector import CopulaSelector
from .edges import conditional, fit_edge, inverse, on_cube
from .trees import heavy_path, next_tree, ordered, read_structure

if TYPE_CHECKING:
    import pandas as pd


class VineCopula(CopulaEstimator):
    """Build a copula in many dimensions from bivariate ones, fitted a tree at a time.

    Parameters
    ----------
    pair : estimator or dict, optional
        Cloned for each edge; by default `CopulaSelector(rotations="by_sign")`.
        A dict gives an estimator for each pair
        of columns, such as `("a", "b")`; its key None, or else the default, serves the rest.
        The estimator needs `fit`, `score_samples` and `copula_`. One whose copula varies over the
        rows also needs `hfunc`, `hinv` and `next_copula`.
    structure : str, list or ndarray, default="rvine"
        "rvine" takes each tree to be the maximum spanning tree of absolute Kendall's tau. "cvine"
        takes stars, and "dvine" a path. Or a list of (first, second, given) edges, by name or
        position. Or an R-vine matrix, from 1, with the first tree in its top row and antidiagonal.
    order : list of names or positions, optional
        The roots of a "cvine", or the path of a "dvine".
    truncation : int, optional
        The number of trees to fit. Later ones are independent.
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
    n_jobs : int, optional
        Workers for the edges of a tree.
    verbose : bool, default=False

    Attributes
    ----------
    copula_ : Vine
        `transform` conditions in the order `copula_.order`, and keeps each column in its place.
    estimators_ : list
        The fitted estimator of each edge.
    edges_ : DataFrame
        A row for each edge: tree, first, second, given, family, rotation, params, tau, loglik, and
        a note with any warning.
    params_ : dict
        Under names such as "a,b|c__theta".
    loglik_ : float
    waic_ : float
        The sum over the edges, where they have one.
    n_parameters_, n_features_in_ : int
    margins_ : MarginalTransformer
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    References
    ----------
    Dissmann, Brechmann, Czado and Kurowicka (2013). Selecting and estimating regular vine copulae.

    Examples
    --------
    >>> from skcopula.copula import VineCopula
    >>> from skcopula.datasets import load_market_returns
    >>> model = VineCopula().fit(load_market_returns())
    >>> model.edges_[["first", "second", "given", "family", "tau"]].round(2)
        first  second     given family   tau
    0   sp500  nasdaq        ()      t  0.73
    1   sp500     oil        ()      t  0.11
    2  nasdaq     oil  (sp500,)      t -0.05
    """

    def __init__(
        self,
        pair: Any = None,
        structure: Any = "rvine",
        *,
        order: Sequence[int | str] | None = None,
        truncation: int | None = None,
        margins: Any = "empirical",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.pair = pair
        self.structure = structure
        self.order = order
        self.truncation = truncation
        self.margins = margins
        self.n_jobs = n_jobs
        self.verbose = verbose

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        d, pair_for = sample.points.dim, self._read_pairs(sample.names)
        known = self._known_structure(sample)
        depth = d - 1 if known is None else len(known.trees)
        if self.truncation is not None:
            depth = min(depth, check_count("truncation", self.truncation, 1))
        values = {(j, frozenset[int]()): u for j, u in enumerate(inside(sample.points.u))}
        edges: list[Edge] = []
        fits: list[Any] = []
        with progress(depth * (2 * d - depth - 1) // 2, "Fitting edges", self.verbose) as done:
            for level in range(depth):
                if known is None:
                    tree = next_tree(values, star=self.structure == "cvine")
                else:
                    tree = [known.edges[k] for k in known.trees[level]]
                sides = [0, 1] * (level + 1 < depth)
                tasks = [
                    (
                        pair_for(e),
                        *(values[node] for node in e.inputs),
                        _label(e, sample.names),
                        sides,
                    )
                    for e in tree
                ]
                results = run_tasks(fit_edge, tasks, self.n_jobs, done, prefer="processes")
                values = {
                    edge.output(side): u
                    for edge, result in zip(tree, results, strict=True)
                    for side, u in enumerate(result[3])
                }
                edges, fits = edges + tree, fits + [result[:3] for result in results]
        return self._publish(edges, *map(list, zip(*fits, strict=True)))

    def _publish(
        self,
        edges: list[Edge],
        estimators: list[Any],
        logliks: list[float],
        notes: list[list[Warning]],
    ) -> list[Warning]:
        self.estimators_, self.loglik_ = estimators, float(sum(logliks))
        self.n_parameters_ = sum(getattr(e, "n_parameters_", 0) for e in estimators)
        self._logliks, self._notes = logliks, [" ".join(map(str, each)) for each in notes]
        self.copula_ = Vine((*edge, e.copula_) for edge, e in zip(edges, estimators, strict=True))
        troubled = [
            (label, n) for label, each in zip(self._labels, notes, strict=True) for n in each
        ]
        return [
            kind(
                f"{len(found)} of the {len(edges)} edges warned: see edges_. The first "
                f"is {found[0][0]}: {found[0][1]}"
            )
            for kind in dict.fromkeys(type(note) for _, note in troubled)
            if (found := [item for item in troubled if type(item[1]) is kind])
        ]

    def _read_pairs(self, names: list[Any]) -> Callable[[Edge], Any]:
        given = dict(self.pair) if isinstance(self.pair, Mapping) else {None: self.pair}
        default = given.pop(None, None)
        default, chosen = (
            on_cube(CopulaSelector(rotations="by_sign") if default is None else default),
            {},
        )
        for key, estimator in given.items():
            if len(columns := frozenset(column_positions("pair", key, names))) != 2:
                raise ValueError(f"A key of pair must be two columns, or None; got {key!r}.")
            chosen[columns] = on_cube(estimator)
        return lambda edge: clone(chosen.get(frozenset(edge[:2]), default))

    def _known_structure(self, sample: Sample) -> Structure | None:
        named = isinstance(self.structure, str)
        if named:
            check_choice("structure", self.structure, ("rvine", "cvine", "dvine"))
        if self.order is not None:
            order = column_positions("order", self.order, sample.names)
            if (
                not named
                or self.structure == "rvine"
                or sorted(order) != list(range(sample.points.dim))
            ):
                raise ValueError('order lists each column once, for a "cvine" or a "dvine".')
            return ordered(self.structure, order)
        if not named:
            return read_structure(self.structure, sample.names)
        return ordered("dvine", heavy_path(sample.points.u)) if self.structure == "dvine" else None

    def _as_chosen(self) -> Any:
        edges = [edge[:3] for edge in self._vine.edges]
        chosen = (
            e._as_chosen() if hasattr(e, "_as_chosen") else clone(e) for e in self.estimators_
        )
        pairs = {edge[:2]: estimator for edge, estimator in zip(edges, chosen, strict=True)}
        return clone(self).set_params(structure=edges, order=None, pair=pairs)

    @property
    def _vine(self) -> Vine:
        check_is_fitted(self)
        assert isinstance(self.copula_, Vine)
        return self.copula_

    @property
    def _labels(self) -> list[str]:
        names = fitted_names(self)
        return [_label(edge, names) for edge in self._vine._structure.edges]

    def _h(self, k: int, first: Array, second: Array, given: int) -> Array:
        return conditional(self.estimators_[k], first, second, given)

    def _inputs(self, points: Points) -> Any:
        """Each edge's estimator, and the two columns that it sees."""
        for k, *pair in self._vine._structure.walk(list(inside(points.u)), self._h):
            yield self.estimators_[k], np.column_stack(pair)

    @property
    def _varies(self) -> bool:
        return any(getattr(e, "_varies", hasattr(e, "hfunc")) for e in self.estimators_)

    def _log_densities(self, points: Points) -> Array:
        return np.asarray(sum(estimator.score_samples(U) for estimator, U in self._inputs(points)))

    def _to_uniforms(self, points: Points) -> Array:
        return np.array(self._vine._structure.rosenblatt(list(inside(points.u)), self._h))

    def _from_uniforms(self, points: Points) -> Points:
        return Points.of(
            np.array(self._vine._structure.inverse(list(points.u), self._h, self._h_inverse))
        )

    def _h_inverse(self, k: int, first: Array, second: Array, given: int) -> Array:
        return inverse(self.estimators_[k], first, second, given)

    def _conditional(self, points: Points, given: int) -> Points:
        first, second = self._vine.edges[0][:2]
        return Points.of(self._h(0, points.u[first], points.u[second], given ^ first))

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        first, second = self._vine.edges[0][:2]
        return Points.of(self._h_inverse(0, points.u[first], points.u[second], given ^ first))

    def _next_copula(self, points: Points) -> Vine:
        each = self._inputs(points)
        copulas = (e.next_copula(U) if hasattr(e, "next_copula") else e.copula_ for e, U in each)
        return Vine((*edge[:3], c) for edge, c in zip(self._vine.edges, copulas, strict=True))

    @property
    def edges_(self) -> "pd.DataFrame":
        import pandas as pd

        edges, names, rows = self._vine.edges, fitted_names(self), []
        for (first, second, given, copula), fitted in zip(edges, self.estimators_, strict=True):
            best = getattr(fitted, "best_estimator_", fitted)
            ends = {
                "first": names[first],
                "second": names[second],
                "given": tuple(names[j] for j in given),
            }
            kind = {
                "family": getattr(best, "family", type(best).__name__),
                "rotation": getattr(best, "rotation", 0),
            }
            params = {
                name: float(value[0, 1]) if np.ndim(value) == 2 else value
                for name, value in getattr(best, "params_", {}).items()
            }
            rows.append(
                {"tree": len(given) + 1}
                | ends
                | kind
                | {"params": params, "tau": copula.kendall_tau()}
            )
        return pd.DataFrame(rows).assign(loglik=self._logliks, note=self._notes)

    def _by_edge(self, get: Callable[[Any], Params]) -> Params:
        return {
            f"{label}__{name}": value
            for label, estimator in zip(self._labels, self.estimators_, strict=True)
            if hasattr(estimator, "params_")
            for name, value in get(estimator).items()
        }

    @property
    def params_(self) -> Params:
        return self._by_edge(lambda estimator: estimator.params_)

    @property
    def waic_(self) -> float:
        check_is_fitted(self)
        return float(sum(estimator.waic_ for estimator in self.estimators_))

    def standard_errors(self) -> Params:
        """Each edge's own. Past the first tree they take its inputs as known: see `bootstrap`."""
        return self._by_edge(lambda estimator: estimator.standard_errors())

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """Each edge's confidence intervals."""
        return self._by_edge(lambda estimator: estimator.conf_int(level))

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The edges' tables of parameters, joined."""
        import pandas as pd

        pairs = zip(self._labels, self.estimators_, strict=True)
        tables = {label: e.summary(level) for label, e in pairs if hasattr(e, "params_")}
        if not tables:
            return pd.DataFrame(columns=["estimate", "std_error", "lower", "upper"])
        return pd.concat(tables, names=["edge"]).rename(index={"corr[0, 1]": "corr"})

    def aic(self, X: Table) -> float:
        """Akaike's information criterion on X. Lower is better."""
        return aic(self.score_samples(X).sum(), self.n_parameters_)

    def bic(self, X: Table) -> float:
        """The Bayesian information criterion on X. Lower is better."""
        scores = self.score_samples(X)
        return bic(scores.sum(), self.n_parameters_, len(scores))


def _label(edge: Edge, names: list[Any]) -> str:
    given = ",".join(str(names[j]) for j in edge.given)
    return f"{names[edge.first]},{names[edge.second]}" + f"|{given}" * bool(given)
