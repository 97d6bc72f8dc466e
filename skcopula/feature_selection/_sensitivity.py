"""How a fitted model's output moves with each feature."""

from collections.abc import Callable
from typing import Any

import numpy as np
from sklearn.base import is_classifier

from .._utils.chunks import chunks
from .._utils.random import generator
from .._utils.typing import Array, Table
from .._utils.validation import check_choice, column_names, read_columns
from .._utils.weights import check_weights
from ._groups import read_groups

MEASURES = ("slope", "spread", "total")
# Where estimators keep their training rows, or the ones that matter.
_STORED_ROWS = ("support_vectors_", "X_fit_", "X_train_")
_BACKGROUND = 500  # rows over which the total sensitivity is averaged
_BINS = 16
_GROUP_NODES = 64


def sensitivity(
    estimator: Any,
    X: Table = None,
    measure: str = "slope",
    *,
    sample_weight: Any = None,
    feature_groups: Any = None,
) -> Array:
    """The sensitivity of a fitted regressor or classifier to each feature.

    A classifier's output is its `decision_function`, or else its `predict_proba`. With more than
    two classes the result is the root mean square over their scores, which has no sign.

    Parameters
    ----------
    estimator : fitted regressor or classifier
    X : array-like of shape (n, d), optional
        The rows over which each feature moves. By default those that the estimator keeps: support
        vectors, or the training rows of a kernel ridge or Gaussian process. For these, or a search
        over them, the function can be the `importance_getter` of `RFE`.
    measure : {"slope", "spread", "total"}, default="slope"
        The first two hold the other features at their means, and are in units of the output for
        each range of the feature. "slope" is the least-squares slope of the output on the feature.
        "spread" is the ratio of their standard deviations, which also finds U-shaped effects.
        "total" also finds interactions. It is the root of the output's variance as the feature
        alone is drawn anew, averaged over up to 500 rows, and is in units of the output.
    sample_weight : array-like of shape (n,), optional
    feature_groups : list or dict of lists of columns, optional
        Columns that move together under "total". They share their variance equally.

    Returns
    -------
    ndarray of shape (d,)

    See Also
    --------
    SVRSensitivitySelector : Drops the least sensitive feature, again and again.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.svm import SVR
    >>> from skcopula.feature_selection import sensitivity
    >>> X = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    >>> model = SVR(C=10, epsilon=0.01).fit(X, X[:, 0] ** 2 - X[:, 1])
    >>> sensitivity(model, X, "spread").round(1)
    array([1., 2., 0.])
    >>> model = SVR(C=10, epsilon=0.01).fit(X, 3 * X[:, 0] * X[:, 1])
    >>> sensitivity(model, X, "total").round(1)
    array([1., 1., 0.])
    """
    check_choice("measure", measure, MEASURES)
    if X is None:
        inner = getattr(estimator, "best_estimator_", estimator)
        X = next((getattr(inner, name) for name in _STORED_ROWS if hasattr(inner, name)), None)
        if X is None:
            raise ValueError(f"This {type(inner).__name__} keeps no training rows, so pass X.")
        if len(X) < 2:
            return np.zeros(np.shape(X)[1])  # an SVR without support vectors is constant
    columns = read_columns(X, min_rows=2)
    names = getattr(estimator, "feature_names_in_", None)
    if names is not None and list(getattr(X, "columns", names)) != list(names):
        raise ValueError(f"X must have the columns that the estimator was fitted on: {names}.")
    units = read_groups(feature_groups, column_names(X, len(columns)))
    weights = check_weights(sample_weight, columns.shape[1])
    if weights is None:
        weights = np.ones(columns.shape[1])
    else:
        columns = columns[:, weights > 0]
        weights = weights[weights > 0]

    scores = _scores_of(estimator, names)
    if measure == "total":
        return _totals(scores, columns, weights, units)
    return _at_the_means(scores, columns, weights)[MEASURES.index(measure)]


def _scores_of(estimator: Any, names: Any) -> Callable[[Array], Array]:
    """A function from (n, d) rows to their (k, n) scores."""
    classifies = hasattr(estimator, "__sklearn_tags__") and is_classifier(estimator)
    method = "predict"
    if classifies:
        method = "decision_function" if hasattr(estimator, "decision_function") else "predict_proba"
        if not hasattr(estimator, method):
            raise ValueError("sensitivity needs a classifier's decision_function or predict_proba.")

    def scores(rows: Any) -> Array:
        if names is not None:
            import pandas as pd

            rows = pd.DataFrame(rows, columns=names)
        output = getattr(estimator, method)(rows)
        if isinstance(output, list) and classifies:
            raise ValueError("sensitivity needs a classifier with a single output.")
        output = np.asarray(output, dtype=float)
        if output.size != len(rows) and not classifies:
            raise ValueError("sensitivity needs a regressor with a single output.")
        output = output.reshape(len(rows), -1).T
        # Of two probabilities, the second says it all and keeps the sign.
        return output[1:] if method == "predict_proba" and len(output) == 2 else output

    return scores


def _at_the_means(scores: Callable[[Array], Array], columns: Array, weights: Array) -> Array:
    means = np.average(columns, axis=1, weights=weights)
    results = np.zeros((2, len(columns)))
    for j in np.flatnonzero(np.ptp(columns, axis=1)):
        rows = np.tile(means, (columns.shape[1], 1))
        rows[:, j] = columns[j]
        found = slope_and_spread(columns[j] / np.ptp(columns[j]), scores(rows), weights)
        results[:, j] = found[:, 0] if found.shape[1] == 1 else np.sqrt(np.mean(found**2, axis=1))
    return results


def _totals(
    scores: Callable[[Array], Array], columns: Array, weights: Array, units: Array
) -> Array:
    """The root of E Var(f(X) | the other columns), which is Sobol's total effect."""
    background = background_rows(len(weights), generator(0))
    variances = np.zeros(len(columns))
    for unit in np.unique(units):
        own = units == unit
        nodes, masses = representatives(columns[own], weights)
        for part in chunks(len(background), len(masses) * len(columns)):
            some = background[part]
            rows = np.repeat(columns[:, some].T, len(masses), axis=0)
            rows[:, own] = np.tile(nodes.T, (len(some), 1))
            curves = scores(rows).reshape(-1, len(some), len(masses))
            squares = (curves - (curves @ masses)[..., None]) ** 2 @ masses
            variances[own] += squares.mean(axis=0) @ weights[some] / own.sum()
    return np.sqrt(variances / weights[background].sum())


def slope_and_spread(x: Array, curves: Array, weights: Array) -> Array:
    """Of curves over x, which run along the last axis."""
    shares = weights / weights.sum()
    x = x - x @ shares
    curves = curves - (curves @ shares)[..., None]
    variance = x**2 @ shares
    return np.array([curves @ (x * shares) / variance, np.sqrt(curves**2 @ shares / variance)])


def background_rows(n: int, rng: np.random.Generator) -> Array:
    """In a random order."""
    return rng.choice(n, min(n, _BACKGROUND), replace=False)


def representatives(columns: Array, weights: Array) -> tuple[Array, Array]:
    """A few points, (d, q), and their probabilities, that stand for the law of these columns."""
    shares = weights / weights.sum()
    if len(columns) == 1:
        values, cells = np.unique(columns[0], return_inverse=True)
        masses = np.bincount(cells, shares)
        if len(values) <= 2 * _BINS:
            return values[None], masses
        # Bins are narrow both in probability and in value, so that a long tail keeps its variance.
        by_mass = np.floor(_BINS * (np.cumsum(masses) - masses / 2) + 1e-9)
        by_value = np.floor(_BINS * (1 - 1e-9) * (values - values[0]) / np.ptp(values))
        bins = np.unique(by_mass + by_value, return_inverse=True)[1]
        totals = np.bincount(bins, masses)
        return (np.bincount(bins, masses * values) / totals)[None], totals

    points, cells = np.unique(columns, axis=1, return_inverse=True)
    masses = np.bincount(cells.ravel(), shares)
    if len(masses) <= 4 * _GROUP_NODES:
        return points, masses
    # A systematic sample of the sorted rows.
    ladder = (np.arange(_GROUP_NODES) + 0.5) / _GROUP_NODES
    chosen, counts = np.unique(np.searchsorted(np.cumsum(masses), ladder), return_counts=True)
    return points[:, chosen], counts / _GROUP_NODES
