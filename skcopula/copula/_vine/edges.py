"""Fit the estimator of one edge of a vine, and evaluate it.

Our own estimators get both u and 1 - u, and boxes and weights. Any other is reached through its
public methods, on points.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..._numerics.boxes import Boxes, Observations
from ..._numerics.logspace import quiet
from ..._numerics.points import Points, inside
from ..._utils.typing import Array
from ..._utils.validation import check_varying
from ..._utils.warning_capture import collect_warnings
from ...families import Independence
from ...families._boxes.pairs import conditional_box
from .._base import CopulaEstimator
from .._parametric import ParametricCopula
from .._sample import Sample

# An edge to which gaps leave fewer complete rows is independent: any choice would be noise.
FEWEST_ROWS = 20


@dataclass(frozen=True)
class FittedEdge:
    """`outputs` holds the inputs of the next tree: each variable given the other."""

    estimator: Any
    loglik: float
    notes: list[Warning]
    outputs: list[Observations]


def on_cube(pair: Any) -> Any:
    """An unfitted copy, for data that is already uniform."""
    if not all(hasattr(pair, name) for name in ("fit", "get_params", "score_samples")):
        raise ValueError(
            f'pair must be a copula estimator, such as ParametricCopula("t"); got {pair!r}.'
        )
    copy = clone(pair)
    settings = {"margins": "uniform", "discrete": False}
    known = copy.get_params(deep=False)
    return copy.set_params(**{name: value for name, value in settings.items() if name in known})


def is_ours(estimator: Any) -> bool:
    """A user's subclass may have changed the public methods, which must then be called."""
    return isinstance(estimator, CopulaEstimator) and type(estimator).__module__.startswith(
        "skcopula."
    )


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


def fit_edge(
    estimator: Any, first: Any, second: Any, weights: Array | None, label: str, is_last: bool
) -> FittedEdge:
    """The inputs are both points or both boxes."""
    pair = type(first).stack([first, second])
    if isinstance(pair, Boxes) and pair.is_point.all():
        pair = pair.at(0.5)
    sample = Sample.on_cube(pair, weights)
    if isinstance(pair, Boxes) and _is_uninformed(sample):
        estimator = on_cube(ParametricCopula("independence"))
    try:
        loglik, notes = _fit(estimator, sample)
    except ValueError as error:
        raise ValueError(f"The edge {label} could not be fitted. {error}") from error

    outputs: list[Observations] = []
    for given in () if is_last else (0, 1):
        if isinstance(pair, Boxes):
            outputs.append(_conditional_boxes(estimator, pair, given))
        else:
            points = conditional(estimator, pair[0], pair[1], given)
            outputs.append(Boxes.of(points) if isinstance(first, Boxes) else points)
    return FittedEdge(estimator, loglik, notes, outputs)


def _is_uninformed(sample: Sample) -> bool:
    complete: Any = ~np.isnan(sample.columns).any(axis=0)
    if not complete.all() and sample.total(complete) < FEWEST_ROWS:
        return True
    return not np.ptp(sample.columns[:, complete], axis=1).all()


def _fit(estimator: Any, sample: Sample) -> tuple[float, list[Warning]]:
    """The log-likelihood, and the fit's warnings. Faults of the data were reported for X."""
    if sample.boxes is None:
        check_varying(sample.columns, sample.labels)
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
    if isinstance(copula, Independence):
        return pair[1 - given].without(missing)
    oriented = copula._pair(1, 0) if given else copula
    return conditional_box(oriented, pair[given], pair[1 - given].without(missing))
