"""How a regression's output moves with one feature, while the others stay at their means."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from .._utils.typing import Array, Table
from .._utils.validation import check_choice, read_columns

MEASURES = ("slope", "spread")
# Where regressors keep their training rows, or the ones that matter.
_STORED_ROWS = ("support_vectors_", "X_fit_", "X_train_")


def sensitivity(estimator: Any, X: Table = None, measure: str = "slope") -> Array:
    """The sensitivity of a fitted regressor to each feature, with the others held at their means.

    It is in units of the output for each range of the feature, so features are comparable.

    Parameters
    ----------
    estimator : fitted regressor
    X : array-like of shape (n, d), optional
        The rows over which each feature moves. By default those that the estimator keeps: an SVR's
        support vectors, or the training rows of a kernel ridge or Gaussian process. For these, or
        a search over them, the function can be the `importance_getter` of `RFE`.
    measure : {"slope", "spread"}, default="slope"
        The least-squares slope of the output on the feature; or the ratio of their standard
        deviations, which has no sign, and also finds U-shaped effects.

    Returns
    -------
    ndarray of shape (d,)

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.svm import SVR
    >>> from skcopula.feature_selection import sensitivity
    >>> X = np.random.default_rng(0).uniform(-1, 1, (500, 3))
    >>> model = SVR(C=10, epsilon=0.01).fit(X, X[:, 0] ** 2 - X[:, 1])
    >>> sensitivity(model, X, "spread").round(1)
    array([1., 2., 0.])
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

    def curve(j: int) -> Array:
        rows: Any = np.tile(columns.mean(axis=1), (columns.shape[1], 1))
        rows[:, j] = columns[j]
        if names is not None:
            import pandas as pd

            rows = pd.DataFrame(rows, columns=names)
        output = np.asarray(estimator.predict(rows), dtype=float)
        if output.size != len(rows):
            raise ValueError("sensitivity needs a regressor with a single output.")
        return output.ravel()

    ranges = np.ptp(columns, axis=1)
    results = [
        summarize(x / r, curve(j)) if r else (0, 0)
        for j, (x, r) in enumerate(zip(columns, ranges, strict=True))
    ]
    return np.array(results, dtype=float)[:, MEASURES.index(measure)]


def summarize(x: Array, curves: Array) -> Array:
    """The slope and the spread of curves over x, which run along the last axis."""
    x = x - x.mean()
    curves = curves - curves.mean(axis=-1, keepdims=True)
    return np.array([curves @ x / (x @ x), np.sqrt((curves**2).sum(axis=-1) / (x @ x))])


def rbf_sensitivities(columns: Array, coefs: Array, gamma: float) -> Array:
    """(measures, models, features), for RBF expansions over the rows of columns in [0, 1]."""
    used = coefs.any(axis=0)
    squares = (columns[:, used] - columns.mean(axis=1, keepdims=True)) ** 2
    total = squares.sum(axis=0)
    results = []
    # A curve is a sum of bells, which this many Chebyshev points interpolate to rounding.
    size = int(16 + 7 * np.sqrt(gamma))
    interpolate = 2 * size < columns.shape[1]
    nodes = chebyshev.chebpts1(size if interpolate else 1)
    to_series = np.linalg.inv(chebyshev.chebvander(nodes, len(nodes) - 1))
    for x, own in zip(columns, squares, strict=True):
        at = (nodes + 1) / 2 if interpolate else x
        curves = coefs[:, used] @ np.exp(
            -gamma * ((x[used, None] - at) ** 2 + (total - own)[:, None])
        )
        if interpolate:
            curves = curves @ to_series.T @ chebyshev.chebvander(2 * x - 1, size - 1).T
        results.append(summarize(x, curves))
    return np.stack(results, axis=-1)
