"""How a vine works with the estimator of an edge: through its public methods alone."""

from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import ConvergenceWarning

from ..._numerics.points import inside
from ..._utils.typing import Array
from ..._utils.warning_capture import collect_warnings


def on_cube(pair: Any) -> Any:
    """An unfitted copy, for data that is already uniform."""
    if not all(hasattr(pair, name) for name in ("fit", "get_params", "score_samples")):
        raise ValueError(
            f'pair must be a copula estimator, such as ParametricCopula("t"); got {pair!r}.'
        )
    copy = clone(pair)
    return copy.set_params(margins="uniform") if "margins" in copy.get_params() else copy


def conditional(estimator: Any, first: Array, second: Array, given: int) -> Array:
    """An estimator's own `hfunc` may vary from row to row. Without one, its copula's is used."""
    source = estimator if hasattr(estimator, "hfunc") else estimator.copula_
    return inside(source.hfunc(np.column_stack([first, second]), given))


def inverse(estimator: Any, first: Array, second: Array, given: int) -> Array:
    source = estimator if hasattr(estimator, "hinv") else estimator.copula_
    return inside(source.hinv(np.column_stack([first, second]), given))


def fit_edge(
    estimator: Any, first: Array, second: Array, label: str, sides: list[int]
) -> tuple[Any, float, list[Warning], list[Array]]:
    """The fitted estimator, its log-likelihood and warnings, and its h-functions on these sides."""
    U = np.column_stack([first, second])
    with collect_warnings() as caught:
        try:
            estimator.fit(U)
        except ValueError as error:
            raise ValueError(f"The edge {label} could not be fitted. {error}") from error
    if not hasattr(estimator, "copula_"):
        raise ValueError(f"A fitted pair must have copula_, but {estimator!r} has none.")
    outputs = [conditional(estimator, first, second, given) for given in sides]
    # Faults of the data were reported for X itself.
    notes: list[Warning] = [note for note in caught if isinstance(note, ConvergenceWarning)]
    loglik = (
        estimator.loglik_ if hasattr(estimator, "loglik_") else estimator.score_samples(U).sum()
    )
    return estimator, float(loglik), notes, outputs
