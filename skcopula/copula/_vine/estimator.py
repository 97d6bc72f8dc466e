"""The vine copula estimator."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from ..._fitting.summary import CriteriaMixin
from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.parallel import progress
from ..._utils.random import uniforms
from ..._utils.typing import Array, Params, Seed
from ..._utils.validation import check_choice, check_count, column_positions, fitted_names
from ...families import Vine
from ...families._vine.boxes import BoxVine
from ...families._vine.copula import is_compiled, on_boxes, structure_of
from ...families._vine.structure import Edge, Node, Structure
from .._copies import is_ours
from .._sample import Sample
from .._selector import CopulaSelector
from .._tabular import TableEstimator
from .._trial import family_label
from .edges import (
    FittedEdge,
    as_chosen,
    as_rows,
    conditional,
    copier,
    edge_label,
    inverse,
    log_density,
)
from .level import TreeFitter
from .trees import heavy_path, next_tree, ordered, read_structure, strengths

if TYPE_CHECKING:
    import pandas as pd

MOST_EDGES = 200_000


class VineCopula(TableEstimator, CriteriaMixin):
    """Build a copula in many dimensions from bivariate ones, fitted a tree at a time.

    An edge conditions on the whole interval of a discrete value (Panagiotelis et al., 2012).
    It is fitted to the rows in which all its variables are observed, and is independent if gaps
    leave fewer than 20. Scores integrate missing values out.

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
        position. Or a triangular R-vine matrix, from 1: as pyvinecopulib writes it, or lower or
        upper triangular as R's VineCopula does.
    order : list of names or positions, optional
        The roots of a "cvine", or the path of a "dvine".
    truncation : int or "auto", optional
        The number of trees to fit. Later ones are independent. "auto" makes each edge independent
        unless an extended BIC supports it, and stops at the first tree that keeps none.
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
    n_jobs : int, optional
        Workers for the edges of a tree. The built-in families need none: they run on threads.
    verbose : bool, default=False
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real: see `MarginalTransformer`. With False, tied values
        get their average rank as if they were continuous.
    random_state : int, RandomState, Generator or None, default=0
        Seeds `transform` on discrete and missing values.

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
        The sum over the edges, each on the rows that it was fitted to.
    waic_ : float
        The sum over the edges, where they have one.
    n_parameters_, n_features_in_ : int
    margins_ : MarginalTransformer
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    CopulaSelector : The usual `pair`.
    VineRegressor : A vine that predicts one column.
    skcopula.plotting.VineDisplay : Draws the trees.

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
        truncation: int | str | None = None,
        margins: Any = "empirical",
        n_jobs: int | None = None,
        verbose: bool = False,
        discrete: Any = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.pair = pair
        self.structure = structure
        self.order = order
        self.truncation = truncation
        self.margins = margins
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.discrete = discrete
        self.random_state = random_state

    def __setstate__(self, state: dict[str, Any]) -> None:
        super().__setstate__(state)
        if "estimators_" in state:
            self._inspect_edges()

    def _inspect_edges(self) -> None:
        """Once, since a loop over the edges would cost more than scoring a row."""
        estimators = self.estimators_
        self._has_varying_edges = any(
            getattr(e, "_varies", hasattr(e, "hfunc")) for e in estimators
        )
        self._has_plain_edges = all(map(is_ours, estimators)) and not self._has_varying_edges

    @property
    def _takes_wide_tables(self) -> bool:
        return self.truncation is not None

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        d = sample.points.dim
        pair_for = self._read_pairs(sample.names)
        known = self._known_structure(sample)
        depth = d - 1 if known is None else len(known.trees)
        is_sparse = isinstance(self.truncation, str)
        if is_sparse:
            check_choice("truncation", self.truncation, ("auto",))
        elif self.truncation is not None:
            depth = min(depth, check_count("truncation", self.truncation, 1))
        total = depth * (2 * d - depth - 1) // 2
        if total > MOST_EDGES and not is_sparse:
            raise ValueError(
                f"{depth} trees on {d} columns have {total:,} edges, and a vine is limited to "
                f'{MOST_EDGES:,}. Use truncation="auto", or fewer trees.'
            )

        values: dict[Node, Any] = {(j, frozenset()): sample.observations[j] for j in range(d)}
        edges: list[Edge] = []
        fits: list[FittedEdge] = []
        with progress(total, "Fitting edges", self.verbose) as done:
            for level in range(depth):
                if known is None:
                    tree = next_tree(values, sample.weights, star=self.structure == "cvine")
                else:
                    tree = [known.edges[k] for k in known.trees[level]]
                fitter = TreeFitter(values, sample, level + 1 == depth, self.n_jobs)
                results = fitter.fit(tree, pair_for, done)
                is_empty = False
                if is_sparse:
                    results, is_empty = fitter.thin(tree, results)
                if is_empty and level > 0:
                    break
                values = {
                    edge.output(side): output
                    for edge, result in zip(tree, results, strict=True)
                    for side, output in enumerate(result.outputs)
                }
                edges += tree
                fits += [result._replace(outputs=[]) for result in results]
                if is_empty:
                    break
        return self._publish(edges, fits)

    def _publish(self, edges: list[Edge], fits: list[FittedEdge]) -> list[Warning]:
        """Set the results. Gives one warning for each kind that any edge raised."""
        self.estimators_ = [fit.estimator for fit in fits]
        self._inspect_edges()
        self._logliks = [fit.loglik for fit in fits]
        self._notes = [" ".join(map(str, fit.notes)) for fit in fits]
        self.loglik_ = float(sum(self._logliks))
        self.n_parameters_ = sum(getattr(e, "n_parameters_", 0) for e in self.estimators_)
        copulas = (estimator.copula_ for estimator in self.estimators_)
        self.copula_ = Vine((*edge, copula) for edge, copula in zip(edges, copulas, strict=True))

        total = len(edges)
        names = fitted_names(self)
        by_kind = defaultdict(list)
        for edge, fit in zip(edges, fits, strict=True):
            for note in fit.notes:
                by_kind[type(note)].append(f"{edge_label(edge, names)}: {note}")
        return [
            kind(f"{len(notes)} of the {total} edges warned: see edges_. The first is {notes[0]}")
            for kind, notes in by_kind.items()
        ]

    def _read_pairs(self, names: list[Any]) -> Callable[[Edge], Any]:
        given = dict(self.pair) if isinstance(self.pair, Mapping) else {None: self.pair}
        default = given.pop(None, None)
        default = copier(CopulaSelector(rotations="by_sign") if default is None else default)
        chosen = {}
        for key, estimator in given.items():
            if len(columns := frozenset(column_positions("pair", key, names))) != 2:
                raise ValueError(f"A key of pair must be two columns, or None; got {key!r}.")
            chosen[columns] = copier(estimator)
        return lambda edge: chosen.get(frozenset(edge[:2]), default)()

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
        if self.structure != "dvine":
            return None
        variables = [sample.observations[j] for j in range(sample.points.dim)]
        return ordered("dvine", heavy_path(strengths(variables, sample.weights)))

    def _as_chosen(self) -> Any:
        # Arguments are read as labels first. A copy may also be fitted to the bare values.
        names = getattr(self, "_column_labels", range(self.n_features_in_))
        edges = [
            (names[i], names[j], tuple(names[k] for k in given))
            for i, j, given, _ in self._vine.edges
        ]
        chosen = map(as_chosen, self.estimators_)
        pairs = {edge[:2]: estimator for edge, estimator in zip(edges, chosen, strict=True)}
        return clone(self).set_params(structure=edges, order=None, pair=pairs, truncation=None)

    @property
    def _vine(self) -> Vine:
        self._check_fitted()
        assert isinstance(self.copula_, Vine)
        return self.copula_

    @property
    def _structure(self) -> Structure:
        return structure_of(self._vine)

    @property
    def _labels(self) -> list[str]:
        names = fitted_names(self)
        return [edge_label(edge, names) for edge in self._structure.edges]

    @property
    def _memory(self) -> int:
        return max(getattr(e, "_memory", 0) for e in self.estimators_)

    @property
    def _varies(self) -> bool:
        return self._has_varying_edges

    @property
    def _depends_on_atoms(self) -> bool:
        return bool(self.margins_.discrete_.any()) and not self._varies

    @property
    def _on_boxes(self) -> BoxVine:
        margins = self.margins_.margins_

        def snap(j: int, points: Points) -> Boxes:
            if not margins[j]._has_atoms:
                return Boxes.of(points)
            boxes = margins[j]._boxes(margins[j]._ppf(points))
            return Boxes.where(boxes.is_point, Boxes.of(points), boxes)

        return on_boxes(self._vine, snap)

    def _is_compiled(self, points: Points) -> bool:
        """Whether `copula_` says all that the edges' estimators would, and in compiled code."""
        return self._has_plain_edges and is_compiled(self._vine) and not np.isnan(points.u).any()

    def _h(self, k: int, first: Points, second: Points, given: int) -> Points:
        return conditional(self.estimators_[k], first, second, given)

    def _h_inverse(self, k: int, first: Points, second: Points, given: int) -> Points:
        return inverse(self.estimators_[k], first, second, given)

    def _inputs(self, points: Points) -> Iterator[tuple[Any, Points, Points]]:
        """Each edge's estimator, and the two variables that it sees."""
        for k, first, second in self._structure.walk(_variables(points), self._h):
            yield self.estimators_[k], first, second

    def _log_densities(self, points: Any) -> Array:
        if isinstance(points, Boxes):
            return self._on_boxes.log_likelihoods(points)
        if self._is_compiled(points):
            return self.copula_._logpdf(points)
        return np.asarray(sum(log_density(*each) for each in self._inputs(points)))

    def _to_uniforms(self, points: Any) -> Array:
        if isinstance(points, Boxes):
            return self._on_boxes.rosenblatt(points, self._jitter()).u
        if self._is_compiled(points):
            return self.copula_._rosenblatt(points).u
        return Points.stack(self._structure.rosenblatt(_variables(points), self._h)).u

    def _from_uniforms(self, points: Points) -> Points:
        if self._depends_on_atoms:
            return self._on_boxes.inverse_rosenblatt(points)
        if self._is_compiled(points):
            return self.copula_._inverse_rosenblatt(points)
        return Points.stack(self._structure.inverse(_variables(points), self._h, self._h_inverse))

    def _draw(self, n: int, rng: np.random.Generator, qmc: bool) -> Points:
        if self._depends_on_atoms:
            return self._from_uniforms(Points.of(uniforms(self.n_features_in_, n, rng, qmc)))
        return super()._draw(n, rng, qmc)

    def _draw_within(self, boxes: Boxes, rng: np.random.Generator) -> Points:
        if self._depends_on_atoms:
            return self._on_boxes.draw_within(boxes, rng)
        return super()._draw_within(boxes, rng)

    def _conditional(self, points: Points, given: int) -> Points:
        first, second = self._vine.edges[0][:2]
        return self._h(0, points[first], points[second], given ^ first)

    def _conditional_inverse(self, points: Points, given: int) -> Points:
        first, second = self._vine.edges[0][:2]
        return self._h_inverse(0, points[first], points[second], given ^ first)

    def _next_copula(self, points: Points) -> Vine:
        copulas = []
        for estimator, first, second in self._inputs(points):
            varies = hasattr(estimator, "next_copula")
            copulas.append(
                estimator.next_copula(as_rows(first, second)) if varies else estimator.copula_
            )
        return Vine((*edge[:3], c) for edge, c in zip(self._vine.edges, copulas, strict=True))

    @property
    def edges_(self) -> "pd.DataFrame":
        """A row for each edge, with its copula and its fit."""
        import pandas as pd

        names = fitted_names(self)
        pairs = zip(self._vine.edges, self.estimators_, strict=True)
        rows = [_describe(edge, fitted, names) for edge, fitted in pairs]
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
        """The parameters of the edges, under names such as "a,b|c__theta"."""
        return self._by_edge(lambda estimator: estimator.params_)

    @property
    def waic_(self) -> float:
        """The sum of the edges' WAIC, where they are Bayesian fits."""
        self._check_fitted()
        return float(sum(estimator.waic_ for estimator in self.estimators_))

    def standard_errors(self) -> Params:
        """Each edge's own standard errors.

        Past the first tree they take an edge's inputs as known: see `bootstrap`.

        Returns
        -------
        dict
            With the keys and shapes of `params_`.
        """
        return self._by_edge(lambda estimator: estimator.standard_errors())

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """Each edge's confidence intervals.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        dict
            For each item of `params_`, a pair (lower, upper).
        """
        return self._by_edge(lambda estimator: estimator.conf_int(level))

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The edges' tables of parameters, joined.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        DataFrame of shape (n_estimates, 4)
            By edge and parameter. The columns are estimate, std_error, lower and upper.
        """
        import pandas as pd

        pairs = zip(self._labels, self.estimators_, strict=True)
        tables = {label: e.summary(level) for label, e in pairs if hasattr(e, "params_")}
        if not tables:
            return pd.DataFrame(columns=["estimate", "std_error", "lower", "upper"])
        return pd.concat(tables, names=["edge"]).rename(index={"corr[0, 1]": "corr"})


def _variables(points: Points) -> list[Points]:
    return [points[j] for j in range(points.dim)]


def _describe(edge: tuple[Any, ...], fitted: Any, names: list[Any]) -> dict[str, Any]:
    first, second, given, copula = edge
    best = getattr(fitted, "best_estimator_", fitted)
    params = {
        name: float(value[0, 1]) if np.ndim(value) == 2 else value
        for name, value in getattr(best, "params_", {}).items()
    }
    return {
        "tree": len(given) + 1,
        "first": names[first],
        "second": names[second],
        "given": tuple(names[j] for j in given),
        "family": family_label(getattr(best, "family", None)) or type(best).__name__,
        "rotation": getattr(best, "rotation", 0),
        "params": params,
        "tau": copula.kendall_tau(),
    }
