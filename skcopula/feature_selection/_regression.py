"""The estimator that selects features by the sensitivity of an SVR."""

import warnings
from typing import Any

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.model_selection import LeaveOneOut
from sklearn.svm import SVR, LinearSVR
from sklearn.utils.validation import check_is_fitted

from .._utils.typing import Array, Table
from .._utils.validation import read_target
from ..exceptions import DataWarning
from ._base import SensitivitySelector, Targets, dropped_names
from ._targets import holds_text, looks_like_labels
from ._tuning import NAMES


class SVRSensitivitySelector(RegressorMixin, SensitivitySelector):
    """Select features by repeatedly dropping the one to which a tuned RBF SVR is least sensitive.

    Up to 500 rows this is the method of Tanabe and Suzuki (2020): the data are scaled to [0, 1],
    leave-one-out tunes the SVR on a grid at each step, and the subset with the lowest RMSE is kept.
    Past 500 rows the search is adaptive, the kernel has a low rank, interactions count, and the
    rule leaves noise out. `search="adaptive"` does that at any size. The path's RMSE is optimistic,
    because the same rows chose the features: measure the error by an outer cross-validation.

    Parameters
    ----------
    param_grid : dict or list of dicts, optional
        Lists for "C", "gamma" and "epsilon", on the scaled data. A name left out takes its
        default: the powers of 10 from 0.001, to 1000 for the first two and to 0.1 for "epsilon".
    cv : int, splitter or iterable, optional
        None is leave-one-out for the exact kernel on up to 500 rows; otherwise 5 shuffled folds, or
        3 past 5,000 rows. With a `cv`, "auto" keeps to the paper's method up to 2,000 rows, and
        with a grid too up to 10,000.
    n_features_to_select : int or float, optional
        Stop at this number or share of the features, with a group counted as one. By default `rule`
        decides.
    expected_signs : dict or sequence, optional
        1 or -1, by column name or position; 0 is no expectation. Features whose slope has the
        other sign are dropped first, and a subset that holds one is not chosen.
    n_jobs : int, optional
        Workers for a grid's values of gamma, and for the resamples.
    step : int, float or "auto", default="auto"
        The number of features to drop at a time, or the share of those that remain. "auto" is 1 in
        the paper's method. Otherwise it is a third, and fewer near the best subset or the end.
    rule : {"auto", "min", "one_se", "penalized"}, default="auto"
        "min", the paper's, keeps the subset with the lowest RMSE, and "one_se" the smallest within
        one standard error of it. "penalized" keeps a feature only if it gains more than the
        luckiest noise column would.
    measure : {"auto", "slope", "spread", "total"}, default="auto"
        See `sensitivity`. "slope" is the paper's. "spread" also finds U-shaped effects, and "total"
        interactions too.
    search : {"auto", "grid", "race", "local", "adaptive"}, default="auto"
        "grid" tries every point, and is the choice for a `param_grid`. "race", the choice for the
        default grid, gives up on points that are very likely to lose. "local" walks the grid from
        the last best point until no neighbour is better. "adaptive" needs no grid: it fits a
        least-squares SVR to robustly scaled columns, each with a kernel width of its own. If a few
        extreme values hold most of the variance of y, it clips them, with a warning.
    n_resamples : int, default=0
        Repeat the whole selection on so many subsamples, for `selection_frequency_`.
    subsample : float, default=0.8
        The share of the rows, or of the groups, in each. They are drawn without replacement, since
        a repeated row would leak across folds.
    tol : float, default=1e-5
        As in `SVR`, for the exact kernel.
    random_state : int, RandomState or Generator, optional
        For the subsamples, the default folds and the landmarks. Under None only the subsamples vary
        from fit to fit.
    verbose : bool, default=False
    feature_groups : list or dict of lists of columns, optional
        Columns that stay or leave together, such as the dummies of one category, by name or
        position. A label for each column serves too.
    n_components : int, None or "auto", default="auto"
        The rank of the kernel, which is its number of landmark rows. None is the exact kernel, for
        up to 10,000 rows. "auto" is that in the paper's method and for a grid on up to 2,000 rows,
        and otherwise from 200 to 1,000.
    max_samples : int or None, default=20000
        The path uses a random sample of at most so many rows. The final model uses them all.

    Attributes
    ----------
    support_, ranking_ : ndarray of shape (d,)
        As in `RFE`. Constant and duplicated features rank last, with a warning.
    n_features_ : int
    sensitivities_, sensitivity_errors_ : ndarray of shape (d,)
        At the chosen step, for the target scaled to [0, 1], and 0 for a dropped feature. The errors
        are by a delete-half jackknife, given the subset and the SVR's parameters.
    contributions_ : ndarray of shape (d,)
        Each squared sensitivity, in percent of their sum.
    selection_frequency_ : ndarray of shape (d,)
        Only with `n_resamples`.
    cv_results_ : dict of arrays over the steps
        "n_features"; "rmse" and "rmse_se" of the scaled target; "param_C", "param_epsilon" and
        "param_gamma"; "signs_agree"; "dropped", the names of the features that leave after the
        step; and the (steps, d) tables "support" and "sensitivities".
    best_index_ : int
    best_params_ : dict
    kernel_widths_ : ndarray of shape (d,)
        Each scaled feature's own gamma, or 0 if it was dropped. `best_params_` has their mean.
    search_, measure_, rule_ : str
        What was used.
    n_components_ : int or None
        The rank of the kernel, or None if it was exact.
    n_splits_, n_samples_ : int
        The folds and rows of the path.
    estimator_ : SVR, or a Pipeline of Nystroem and LinearSVR
        On the scaled, selected features.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    SVCSensitivitySelector : The same for classes.
    KnockoffSelector : Controls the false discovery rate.
    sensitivity : The measures, for any fitted model.

    References
    ----------
    Tanabe and Suzuki (2020). Support vector regression with sensitivity analysis. Sections 2 to 4.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.feature_selection import SVRSensitivitySelector
    >>> X = np.random.default_rng(0).random((40, 20))
    >>> model = SVRSensitivitySelector(rule="one_se").fit(X, 2 * X[:, 3] - X[:, 7])
    >>> model.get_support(indices=True), model.contributions_[model.support_].round()
    (array([3, 7]), array([82., 18.]))
    """

    _grid_names = NAMES

    def predict(self, X: Table) -> Array:
        """The final SVR's prediction.

        Parameters
        ----------
        X : array-like of shape (n, d)
            All the columns that `fit` saw.

        Returns
        -------
        ndarray of shape (n,)
            In the units of y.
        """
        check_is_fitted(self)
        if self.n_components_ is None:
            scaled = self.estimator_.predict(self._scaled_rows(X))
        else:
            scaled = self._scores(X)[:, 0]
        origin, unit = self._target_scale
        return origin + unit * scaled

    def _read_target(self, y: Any, n: int, weights: Array | None) -> Targets:
        if holds_text(y):
            raise ValueError("y must be numeric. For class labels, use SVCSensitivitySelector.")
        target = read_target(y, self, n)
        if not np.ptp(target if weights is None else target[weights > 0]):
            raise ValueError("The target y is constant, so no feature can explain it.")
        if looks_like_labels(y, target):
            warnings.warn(
                f"y looks like the labels of {len(np.unique(target))} classes, but is fitted as a "
                "quantity. For classes, use SVCSensitivitySelector.",
                DataWarning,
                stacklevel=4,
            )
        return Targets(target[None], None, weights)

    def _exact_estimator(self, params: dict[str, float]) -> Any:
        return SVR(tol=self.tol, **params)

    def _linear_estimator(self, params: dict[str, float]) -> Any:
        loss = (
            "squared_epsilon_insensitive" if self.search_ == "adaptive" else "epsilon_insensitive"
        )
        return LinearSVR(C=params["C"], epsilon=params["epsilon"], loss=loss)

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        if "estimator_" not in state:
            return state
        # Format 1 kept the minimum and range of each selected column, and then of y.
        lows = state.pop("_lows")
        ranges = state.pop("_ranges")
        ones = np.ones(len(lows) - 1)
        path = state["cv_results_"]
        names = list(state.get("feature_names_in_", range(state["n_features_in_"])))
        rows = state["estimator_"].shape_fit_[0]
        return state | {
            "_scales": np.array([lows[:-1], ranges[:-1], ones, np.inf * ones]),
            "_target_scale": np.array([lows[-1], ranges[-1]]),
            "cv_results_": path | {"dropped": dropped_names(path["support"], names)},
            "kernel_widths_": np.where(state["support_"], state["best_params_"]["gamma"], 0),
            "search_": state["search"],
            "measure_": state["measure"],
            "rule_": state["rule"],
            "n_components_": None,
            "n_samples_": rows,
            "n_splits_": _count_splits(state["cv"], rows),
        }


def _count_splits(cv: Any, rows: int) -> int | None:
    """As far as a stored splitter tells."""
    if cv is None or isinstance(cv, LeaveOneOut):
        return rows
    return int(cv) if isinstance(cv, int | np.integer) else getattr(cv, "n_splits", None)
