"""Fit the estimator of one edge of a vine, and evaluate it.

Our own estimators get both u and 1 - u, and boxes and weights. Any other is reached through its
public methods, on points.
"""

from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.logspace import quiet
from ..._numerics.points import Points, inside
from ..._utils.parallel import run_tasks
from ..._utils.typing import Array
from ..._utils.warning_capture import collect_warnings
from ...families import Independence
from ...families._boxes.pairs import conditional_box
from ...families._vine.structure import Edge
from .._copies import is_ours, is_stateless, shallow_copy
from .._estimation.bivariate import fit_pairs
from .._parametric import ParametricCopula
from .._sample import Sample
from .._selector import CopulaSelector

# An edge to which gaps leave fewer complete rows is independent: any choice would be noise.
FEWEST_ROWS = 20


class FittedEdge(NamedTuple):
    """`outputs` holds the inputs of the next tree: each variable given the other."""

    estimator: Any
    loglik: float
    notes: list[Warning]
    outputs: list[Observations]


def edge_label(edge: Edge, names: list[Any]) -> str:
    pair = f"{names[edge.first]},{names[edge.second]}"
    given = ",".join(str(names[j]) for j in edge.given)
    return f"{pair}|{given}" if given else pair


def for_uniforms(pair: Any) -> Any:
    """An unfitted copy, for data that is already uniform."""
    if not all(hasattr(pair, name) for name in ("fit", "get_params", "score_samples")):
        raise ValueError(
            f'pair must be a copula estimator, such as ParametricCopula("t"); got {pair!r}.'
        )
    copy = clone(pair)
    settings = {"margins": "uniform", "discrete": False}
    known = copy.get_params(deep=False)
    return copy.set_params(**{name: value for name, value in settings.items() if name in known})


def as_chosen(estimator: Any) -> Any:
    """An unfitted copy that keeps the choices of this fit, if it can say what they were."""
    return estimator._as_chosen() if hasattr(estimator, "_as_chosen") else clone(estimator)


def as_rows(first: Points, second: Points) -> Array:
    return inside(np.column_stack([first.u, second.u]))


def _on_complete_rows(
    estimator: Any, first: Points, second: Points
) -> tuple[Array, Points, Points]:
    """Which rows have a gap, and the inputs. Only a copula that varies needs to see the gaps."""
    gaps = np.isnan(first.u) | np.isnan(second.u)
    if gaps.any() and not getattr(estimator, "_varies", False):
        middle = Points.of(np.full(len(gaps), 0.5))
        return gaps, Points.where(gaps, middle, first), Points.where(gaps, middle, second)
    return gaps, first, second


def log_density(estimator: Any, first: Points, second: Points) -> Array:
    gaps, first, second = _on_complete_rows(estimator, first, second)
    if is_ours(estimator):
        return np.where(gaps, 0, estimator._log_densities(Points.stack([first, second])))
    return np.where(gaps, 0, estimator.score_samples(as_rows(first, second)))


def conditional(estimator: Any, first: Points, second: Points, given: int) -> Points:
    """An estimator's own `hfunc` may vary from row to row. Without one, its copula's is used."""
    gaps, first, second = _on_complete_rows(estimator, first, second)
    if is_ours(estimator):
        result = estimator._conditional(Points.stack([first, second]), given).off_boundary()
    else:
        source = estimator if hasattr(estimator, "hfunc") else estimator.copula_
        result = Points.of(inside(source.hfunc(as_rows(first, second), given)))
    if gaps.any():
        return Points.where(gaps, Points.of(np.full(len(gaps), np.nan)), result)
    return result


def inverse(estimator: Any, first: Points, second: Points, given: int) -> Points:
    if is_ours(estimator):
        return estimator._conditional_inverse(Points.stack([first, second]), given).off_boundary()
    source = estimator if hasattr(estimator, "hinv") else estimator.copula_
    return Points.of(inside(source.hinv(as_rows(first, second), given)))


def copier(pair: Any) -> Callable[[], Any]:
    """Makes unfitted copies of an estimator, for data that is already uniform."""
    template = for_uniforms(pair)
    return partial(shallow_copy if is_stateless(template) else clone, template)


independent = copier(ParametricCopula("independence"))


class EdgeTask(NamedTuple):
    """An unfitted estimator and its rows. The last tree needs no outputs."""

    estimator: Any
    sample: Sample
    in_boxes: bool  # whether the vine passes boxes, though these may all be points
    label: str
    is_last: bool

    @classmethod
    def of(
        cls, estimator: Any, edge: Edge, inputs: list[Any], table: Sample, is_last: bool
    ) -> "EdgeTask":
        """The two inputs are both points or both boxes. `table` gives the names and the weights."""
        pair = type(inputs[0]).stack(inputs)
        in_boxes = isinstance(pair, Boxes)
        if in_boxes and pair.is_point.all():
            pair = pair.at(0.5)
        sample = Sample.on_cube(pair, [table.names[j] for j in edge[:2]], table.weights)
        if _is_uninformed(sample):
            estimator = independent()
        return cls(estimator, sample, in_boxes, edge_label(edge, table.names), is_last)


def fit_edges(
    tasks: list[EdgeTask], n_jobs: int | None, done: Callable[[int], Any]
) -> list[FittedEdge]:
    """The compiled searches of all the edges run first, on threads. Workers get what is left."""
    fit_pairs(
        (task.sample, task.estimator._pair_searches(task.sample))
        for task in tasks
        if is_ours(task.estimator)
    )
    if all(map(_is_settled, tasks)):
        n_jobs = 1
    return run_tasks(fit_edge, tasks, n_jobs, done, prefer="processes")


def _is_settled(task: EdgeTask) -> bool:
    """Whether the compiled searches were all of the work, so that a worker would only slow it."""
    estimator = task.estimator
    if type(estimator) is CopulaSelector:
        return estimator.families is None and estimator.criterion in ("aic", "bic")
    return type(estimator) is ParametricCopula and bool(task.sample.pair_fits)


def fit_edge(
    estimator: Any, sample: Sample, in_boxes: bool, label: str, is_last: bool
) -> FittedEdge:
    try:
        loglik, notes = _fit(estimator, sample)
    except ValueError as error:
        raise ValueError(f"The edge {label} could not be fitted. {error}") from error
    outputs = [] if is_last else [_output(estimator, sample, given) for given in (0, 1)]
    if in_boxes:
        outputs = [Boxes.of(output) for output in outputs]
    return FittedEdge(estimator, loglik, notes, outputs)


def _output(estimator: Any, sample: Sample, given: int) -> Observations:
    """One variable, given the one at this position."""
    if sample.boxes is not None:
        return _conditional_boxes(estimator, sample.boxes, given)
    points = sample.points
    if is_ours(estimator) and not estimator._varies:
        if type(estimator.copula_) is Independence:
            return points[1 - given]
        if compiled := estimator.copula_._compiled:
            return (
                compiled.given(given).conditional(points[::-1] if given else points).off_boundary()
            )
    return conditional(estimator, points[0], points[1], given)


def _is_uninformed(sample: Sample) -> bool:
    """Whether gaps leave too few rows, or a variable is constant.

    Given its duplicate, a column is constant. The fit has then warned about those two columns.
    """
    columns = sample.columns
    if sample.boxes is not None:
        complete: Any = ~np.isnan(columns).any(axis=0)
        if not complete.all() and sample.total(complete) < FEWEST_ROWS:
            return True
        columns = columns[:, complete]
    return not (columns != columns[:, :1]).any(axis=1).all()


def _fit(estimator: Any, sample: Sample) -> tuple[float, list[Warning]]:
    """The log-likelihood, and the fit's warnings. Faults of the data were reported for X."""
    with collect_warnings() as raised:
        if is_ours(estimator):
            notes = estimator._fit_sample(sample)
        else:
            plain, notes = sample.as_points(type(estimator).__name__)
            estimator.fit(plain.columns.T)
    if not hasattr(estimator, "copula_"):
        raise ValueError(f"A fitted pair must have copula_, but {estimator!r} has none.")
    if hasattr(estimator, "loglik_"):
        loglik = estimator.loglik_
    elif sample.boxes is None:
        loglik = log_density(estimator, sample.points[0], sample.points[1]).sum()
    else:
        loglik = estimator.copula_._log_boxes(sample.boxes).sum()
    return float(loglik), notes + [note for note in raised if isinstance(note, ConvergenceWarning)]


@quiet
def _conditional_boxes(estimator: Any, pair: Boxes, given: int) -> Boxes:
    """A value is missing in the next tree if any variable that it is conditioned on is missing."""
    copula = estimator.copula_
    missing: Any = pair.is_missing.any(axis=0)
    if getattr(estimator, "_varies", False):
        middles = pair.points()
        return Boxes.of(conditional(estimator, middles[0], middles[1], given))
    oriented = copula._pair(1, 0) if given else copula
    return conditional_box(oriented, pair[given], pair[1 - given].without(missing))
