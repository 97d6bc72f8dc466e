"""The error of a joint survival probability, when its margins are Cox's or Kaplan-Meier's.

Their baselines have too many steps for a covariance matrix. But a training row's influence on a
baseline takes only a few numbers, from which the covariance at any pair of times follows.
"""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from .._numerics.points import Points
from .._utils.typing import Array
from ..families import Copula
from ._risk_sets import PartialLikelihood, RiskSets

_STEP = 1e-5  # of the differences in a level


def baseline_influence(sets: RiskSets, X: Array, coef: Array, own: Array) -> dict[str, Array]:
    """What `on_baseline` needs, as plain arrays. `own` is each row's influence on `coef`."""
    cox = PartialLikelihood(sets, X, coef)
    return {
        # By row.
        "first": sets.first,
        "last": sets.last,
        "risk": cox.risk,
        "own": own,
        "final": cox.residuals(1 / cox.exposure[:, None])[:, 0],
        # By step.
        "start": np.searchsorted(sets.strata, sets.strata),
        "hazard": sets.accumulate(cox.by_step(cox.jumps)),
        "exposed": sets.accumulate(cox.by_step(cox.jumps / cox.exposure)),
        "drift": sets.accumulate(cox.by_step(cox.means * cox.jumps[:, None])),
    }


def on_baseline(parts: dict[str, Array], steps: int) -> Array:
    """Each training row's influence on the log cumulative hazard, after this many steps."""
    if steps == 0:
        return np.zeros(len(parts["risk"]))
    at = steps - 1
    # The integral of a row's martingale over the sum at risk. It is final once the row has left.
    direct = np.where(parts["last"] <= steps, parts["final"], -parts["risk"] * parts["exposed"][at])
    in_stratum = parts["first"] == parts["start"][at]
    return (direct * in_stratum - parts["own"] @ parts["drift"][at]) / parts["hazard"][at]


def joint_slopes(
    copula: Copula, moved: Sequence[tuple[Copula, float]], survival: Array
) -> Iterator[Array]:
    """Derivatives of log(-log C) at the (2, rows) margins: in their levels, then in the copula.

    `moved` holds the copula with each parameter changed in turn, and the size of that change.
    """

    def value(copula: Copula, survival: Array) -> Any:
        return np.log(-np.log(copula._orthant(Points.of(survival))))

    center = value(copula, survival)
    for shift in _STEP * np.eye(2):
        yield (value(copula, survival ** np.exp(shift)[:, None]) - center) / _STEP
    for other, change in moved:
        yield (value(other, survival) - center) / change
