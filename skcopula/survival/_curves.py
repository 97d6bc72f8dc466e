"""Predicted curves as functions of time, as scikit-survival has them."""

from copy import copy
from typing import Any

import numpy as np
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._numerics.logspace import quiet
from .._utils.typing import Array, Table

_MOST_TIMES = 1000


def thin_times(times: Array) -> Array:
    """The distinct times, or an even selection of them that keeps the first and the last."""
    distinct = np.unique(times)
    count = min(len(distinct), _MOST_TIMES)
    return distinct[np.rint(np.linspace(0, len(distinct) - 1, count)).astype(int)]


class SurvivalCurve:
    """One row's predicted survival function or cumulative hazard. Call it with times.

    `predict_survival_function` makes these. They serve wherever scikit-survival's step functions
    do, but a call evaluates the model itself, at any times.

    See Also
    --------
    final_model : Reach a model's curves through a Pipeline or a search.

    Examples
    --------
    >>> from skcopula.datasets import make_shared_frailty
    >>> from skcopula.survival import SharedFrailty
    >>> model = SharedFrailty("weibull").fit(*make_shared_frailty(random_state=0))
    >>> (curve,) = model.predict_survival_function([[0, 0]])
    >>> float(curve(0)), curve([1, 2]).shape
    (1.0, (2,))
    """

    _batch: dict[str, Any]  # shared by the curves of one prediction
    _row: int

    @property
    def x(self) -> Array:
        """The model's `unique_times_`, for plotting."""
        return self._batch["model"].unique_times_

    @property
    def y(self) -> Array:
        """The curve at `x`."""
        return self(self.x)

    @property
    def domain(self) -> tuple[float, float]:
        """From 0 to the last training time."""
        return 0.0, float(self.x[-1])

    def __call__(self, times: Any) -> Any:
        batch = self._batch
        key = np.asarray(times).tolist()
        last_key, last_row, table = batch["last"]
        if key != last_key or (table is None and last_row == self._row):
            batch["last"] = key, self._row, None
            values = _evaluate(batch, slice(self._row, self._row + 1), times)[0]
        else:
            # A second row at the same times starts a loop over them all, so do them all at once.
            if table is None:
                table = _evaluate(batch, slice(None), times)
                batch["last"] = key, self._row, table
            values = table[self._row].copy()
        return values if np.ndim(times) else values[0]

    def __repr__(self) -> str:
        return f"<SurvivalCurve of row {self._row}>"


@quiet
def _evaluate(batch: dict[str, Any], rows: slice, times: Any) -> Array:
    survival = batch["model"]._survival_curves(batch["rows"][rows], times, **batch["options"])
    return 0 - np.log(survival) if batch["cumulative"] else survival


class CurvesMixin:
    """For a model with `unique_times_` that supplies the two private methods."""

    unique_times_: Array

    def _read_rows(self, X: Table, n: int | None = None) -> Array:
        raise NotImplementedError

    def _survival_curves(self, X: Array, times: Any, *arguments: Any, **options: Any) -> Array:
        """The (rows, times) survival of checked rows."""
        raise NotImplementedError

    def predict_survival_function(
        self, X: Table, return_array: bool = False, **options: Any
    ) -> Array:
        """Each row's survival curve, as in scikit-survival.

        Parameters
        ----------
        X : array-like of shape (n, d)
        return_array : bool, default=False
            Whether to give the values at `unique_times_` instead of functions.
        **options
            `endpoint`, for a model of two times, and one `frailty` for all the rows.

        Returns
        -------
        ndarray of SurvivalCurve, of shape (n,); or of floats, of shape (n, len(unique_times_))

        See Also
        --------
        predict_survival : The values at times of your choice.
        skcopula.survival.final_model : Reach this method through a Pipeline or a search.
        """
        return self._curves(X, return_array, options, cumulative=False)

    def predict_cumulative_hazard_function(
        self, X: Table, return_array: bool = False, **options: Any
    ) -> Array:
        """Minus the logarithm of each row's survival curve, as in scikit-survival.

        Parameters
        ----------
        X : array-like of shape (n, d)
        return_array : bool, default=False
            Whether to give the values at `unique_times_` instead of functions.
        **options
            `endpoint`, for a model of two times, and one `frailty` for all the rows.

        Returns
        -------
        ndarray of SurvivalCurve, of shape (n,); or of floats, of shape (n, len(unique_times_))
        """
        return self._curves(X, return_array, options, cumulative=True)

    def _curves(
        self, X: Table, return_array: bool, options: dict[str, Any], cumulative: bool
    ) -> Array:
        rows = self._read_rows(X)
        if np.ndim(options.get("frailty", 1)):
            raise ValueError(
                "Curves take one frailty for all rows. For more, use predict_survival."
            )
        # A copy of the model, so that fitting it again does not change these curves.
        batch = {"model": copy(self), "rows": rows, "options": options, "cumulative": cumulative}
        if return_array:
            return _evaluate(batch, slice(None), self.unique_times_)
        _evaluate(batch, slice(1), 0)  # refuse bad options now
        batch["last"] = None, None, None
        curves = np.empty(len(rows), dtype=object)
        for row in range(len(rows)):
            curves[row] = SurvivalCurve()
            curves[row]._batch = batch
            curves[row]._row = row
        return curves


def final_model(estimator: Any, X: Table) -> tuple[Any, Table]:
    """The model at the end of a Pipeline or a search, and X as it reaches that model.

    scikit-learn's wrappers pass on `predict` and `score`, but not the methods that give curves.

    Parameters
    ----------
    estimator : fitted estimator
        Pipelines, searches, frozen estimators and scikit-survival's scorers, nested in any way.
    X : array-like of shape (n, d)

    Returns
    -------
    model : estimator
    X : array-like of shape (n, k)

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import StandardScaler
    >>> from skcopula.datasets import make_shared_frailty
    >>> from skcopula.survival import SharedFrailty, final_model
    >>> X, y = make_shared_frailty(random_state=0)
    >>> pipeline = make_pipeline(StandardScaler(), SharedFrailty()).fit(X, y)
    >>> model, rows = final_model(pipeline, X[:3])
    >>> model.predict_survival(rows, [1, 2]).shape
    (3, 2)
    """
    if isinstance(estimator, FrozenEstimator):
        return final_model(estimator.estimator, X)
    if isinstance(estimator, Pipeline):
        for _, step in estimator.steps[:-1]:
            if step is not None and step != "passthrough":
                X = step.transform(X)
        return final_model(estimator[-1], X)
    for name in ("best_estimator_", "estimator_"):
        if hasattr(estimator, name):
            return final_model(getattr(estimator, name), X)
    return estimator, X
