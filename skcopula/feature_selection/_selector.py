"""The estimator that selects features by the sensitivity of an SVR."""

import warnings
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from sklearn.base import RegressorMixin
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin
from sklearn.model_selection import LeaveOneOut, check_cv
from sklearn.svm import SVR
from sklearn.utils.validation import check_is_fitted

from .._utils.parallel import progress, run_tasks
from .._utils.persistence import StoredEstimator
from .._utils.random import generator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import (
    check_between,
    check_choice,
    check_count,
    column_names,
    column_positions,
    labels_of,
    read_columns,
    read_target,
)
from ..exceptions import DataWarning
from ._elimination import Elimination, redundant, to_unit_interval
from ._sensitivity import MEASURES
from ._tuning import NAMES, read_grid, read_roles

MIN_ROWS = 5
MAX_ROWS = 10_000
MAX_LEAVE_ONE_OUT = 500


class SVRSensitivitySelector(SelectorMixin, RegressorMixin, StoredEstimator):
    """Select features by repeatedly dropping the one to which a tuned RBF SVR is least sensitive.

    Features and target are scaled to [0, 1]. At each step the SVR is tuned by cross-validated
    RMSE, and the subset with the lowest RMSE is kept. That RMSE is optimistic, because the same
    rows chose the features: measure the error by an outer cross-validation.

    Parameters
    ----------
    param_grid : dict or list of dicts, optional
        Lists for "C", "gamma" and "epsilon", on the scaled data. A name left out takes its
        default: the powers of 10 from 0.001, to 1000 for the first two and to 0.1 for "epsilon".
    cv : int, splitter or iterable, optional
        None is leave-one-out, for up to 500 rows.
    n_features_to_select : int or float, optional
        Stop at this number or share of the features. By default the RMSE decides.
    expected_signs : dict or sequence, optional
        1 or -1, by column name or position; 0 is no expectation. Features whose slope has the
        other sign are dropped first, and a subset that holds one is not chosen.
    n_jobs : int, optional
        Workers for the values of gamma, and for the resamples.
    step : int or float, default=1
        The number of features to drop at a time, or the share of those that remain.
    rule : {"min", "one_se"}, default="min"
        "one_se" keeps the smallest subset within one standard error of the lowest RMSE.
    measure : {"slope", "spread"}, default="slope"
        See `sensitivity`. "spread" also finds U-shaped effects.
    search : {"grid", "local"}, default="grid"
        "local" walks the grid from the last best point until no neighbour is better. It is much
        quicker with thousands of rows, and can miss the best point.
    n_resamples : int, default=0
        Repeat the whole selection on so many subsamples, for `selection_frequency_`.
    subsample : float, default=0.8
        The share of the rows, or of the groups, in each. They are drawn without replacement, since
        a repeated row would leak across folds.
    tol : float, default=1e-5
        As in `SVR`.
    random_state : int, RandomState or Generator, optional
        For the subsamples.
    verbose : bool, default=False

    Attributes
    ----------
    support_, ranking_ : ndarray of shape (d,)
        As in `RFE`. Constant and duplicated features rank last, with a warning.
    n_features_ : int
    sensitivities_, sensitivity_errors_ : ndarray of shape (d,)
        In the final model, and 0 for a dropped feature. The errors are by a delete-half jackknife,
        given the subset and the SVR's parameters.
    contributions_ : ndarray of shape (d,)
        Each squared sensitivity, in percent of their sum.
    selection_frequency_ : ndarray of shape (d,)
        Only with `n_resamples`.
    cv_results_ : dict of arrays over the steps
        "n_features"; "rmse" and "rmse_se" of the scaled target; "param_C", "param_epsilon" and
        "param_gamma"; "signs_agree"; and the (steps, d) tables "support" and "sensitivities".
    best_index_ : int
    best_params_ : dict
    estimator_ : SVR
        On the scaled, selected features.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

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

    def __init__(
        self,
        param_grid: Any = None,
        cv: Any = None,
        n_features_to_select: float | None = None,
        expected_signs: Any = None,
        n_jobs: int | None = None,
        *,
        step: float = 1,
        rule: str = "min",
        measure: str = "slope",
        search: str = "grid",
        n_resamples: int = 0,
        subsample: float = 0.8,
        tol: float = 1e-5,
        random_state: Seed = None,
        verbose: bool = False,
    ) -> None:
        self.param_grid = param_grid
        self.cv = cv
        self.n_features_to_select = n_features_to_select
        self.expected_signs = expected_signs
        self.n_jobs = n_jobs
        self.step = step
        self.rule = rule
        self.measure = measure
        self.search = search
        self.n_resamples = n_resamples
        self.subsample = subsample
        self.tol = tol
        self.random_state = random_state
        self.verbose = verbose

    @serial_blas()
    def fit(self, X: Table, y: Any, groups: Any = None) -> Self:
        """Follow the path and fit the final SVR. `groups` goes to the splitter."""
        for name in ("estimator_", "selection_frequency_"):
            self.__dict__.pop(name, None)
        columns = read_columns(X, self, min_rows=MIN_ROWS)
        y = read_target(y, self, columns.shape[1])
        names = column_names(X, len(columns))
        if not np.ptp(y):
            raise ValueError("The target y is constant, so no feature can explain it.")
        groups = None if groups is None else np.asarray(groups)
        scaled = to_unit_interval(columns)
        target = to_unit_interval(y)
        elimination = self._elimination(names, _count_usable(scaled, labels_of(names)))
        roles = self._roles(columns, y, groups)
        resamples = self._resamples(columns, y, groups)
        with progress(len(columns), "Dropping features", self.verbose) as done:
            path, chosen, converged = elimination.run(scaled, target, roles, self.n_jobs, done)
        if not converged:
            warnings.warn("Some SVR fits did not converge. Raise tol.", ConvergenceWarning, 2)
        if not path["signs_agree"][chosen]:
            warnings.warn("No subset of that size has all the expected signs.", DataWarning, 2)
        self._publish(path, chosen)
        point = np.array(list(self.best_params_.values()))
        self.sensitivity_errors_ = np.zeros(len(columns))
        self.sensitivity_errors_[self.support_] = elimination.jackknife(
            scaled[self.support_], target, point
        )
        if resamples:
            with progress(len(resamples), "Resampling", self.verbose) as done:
                supports = run_tasks(elimination.select, resamples, self.n_jobs, done)
            self.selection_frequency_ = np.mean(supports, axis=0)
        kept = np.vstack([columns[self.support_], y])
        self._lows = kept.min(axis=1)
        self._ranges = np.ptp(kept, axis=1)
        self.estimator_ = SVR(tol=self.tol, **self.best_params_).fit(
            scaled[self.support_].T, target
        )
        return self

    def predict(self, X: Table) -> Array:
        """The final SVR's prediction from all the columns of X, in the units of y."""
        check_is_fitted(self)
        rows = read_columns(X, self, reset=False)[self.support_].T
        scaled = self.estimator_.predict((rows - self._lows[:-1]) / self._ranges[:-1])
        return self._lows[-1] + self._ranges[-1] * scaled

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _publish(self, path: dict[str, Array], chosen: int) -> None:
        self.cv_results_ = path
        self.best_index_ = chosen
        self.best_params_ = {name: float(path[f"param_{name}"][chosen]) for name in NAMES}
        self.support_ = path["support"][chosen]
        self.n_features_ = int(path["n_features"][chosen])
        self.ranking_ = 1 + np.sum(~path["support"][: chosen + 1], axis=0)
        self.sensitivities_ = path["sensitivities"][chosen]
        squares = self.sensitivities_**2
        self.contributions_ = 100 * squares / (squares.sum() or 1)

    def _elimination(self, names: list[Any], usable: int) -> Elimination:
        check_choice("rule", self.rule, ("min", "one_se"))
        check_choice("measure", self.measure, MEASURES)
        check_choice("search", self.search, ("grid", "local"))
        size = None
        if self.n_features_to_select is not None:
            wanted = _count_or_share("n_features_to_select", self.n_features_to_select)
            size = int(wanted if wanted >= 1 else max(1, wanted * len(names)))
            if size > usable:
                raise ValueError(
                    f"n_features_to_select is {size}, but X has {usable} feature(s) that are "
                    "neither constant nor duplicates."
                )
        return Elimination(
            read_grid(self.param_grid),
            _read_signs(self.expected_signs, names),
            MEASURES.index(self.measure),
            _count_or_share("step", self.step),
            size,
            self.rule == "one_se",
            self.search == "local",
            check_between("tol", self.tol, 1e-12, 1),
        )

    def _roles(self, columns: Array, y: Array, groups: Array | None) -> Array:
        n = len(y)
        if n > MAX_ROWS:
            raise ValueError(f"The kernel matrix limits X to {MAX_ROWS} rows; got {n}. Subsample.")
        if n > MAX_LEAVE_ONE_OUT and (self.cv is None or isinstance(self.cv, LeaveOneOut)):
            message = f"Leave-one-out on {n} rows may take hours or days. Use cv=5, say"
            if self.cv is None:
                raise ValueError(f"{message}, or insist with cv=LeaveOneOut().")
            warnings.warn(f"{message}.", DataWarning, stacklevel=4)
        splitter = LeaveOneOut() if self.cv is None else check_cv(self.cv)
        return read_roles(splitter.split(columns.T, y, groups), n)

    def _resamples(self, columns: Array, y: Array, groups: Array | None) -> list[tuple[Array, ...]]:
        if not check_count("n_resamples", self.n_resamples, 0):
            return []
        if not (self.cv is None or np.isscalar(self.cv) or hasattr(self.cv, "split")):
            raise ValueError(
                "n_resamples must split each subsample anew, so cv must be a splitter."
            )
        units = np.arange(len(y)) if groups is None else np.unique(groups, return_inverse=True)[1]
        size = round(check_between("subsample", self.subsample, 0, 1) * (units.max() + 1))
        rng = generator(self.random_state)
        tasks: list[tuple[Array, ...]] = []
        for _ in range(self.n_resamples):
            rows = np.isin(units, rng.choice(units.max() + 1, size, replace=False))
            some = columns[:, rows], y[rows]
            tasks.append((*some, self._roles(*some, None if groups is None else groups[rows])))
        return tasks


def _count_or_share(name: str, value: Any) -> float:
    if isinstance(value, int | np.integer):
        return check_count(name, value, 1)
    return check_between(f"{name}, as a share,", value, 0, 1)


def _count_usable(scaled: Array, labels: list[str]) -> int:
    left_out = redundant(scaled)
    if len(left_out) == len(scaled):
        raise ValueError("Every column of X is constant.")
    if left_out:
        causes = [
            f"{labels[j]} is constant" if k < 0 else f"{labels[j]} duplicates {labels[k]}"
            for j, k in left_out.items()
        ]
        listed = "; ".join(causes[:10])
        if len(causes) > 10:
            listed += "; and more"
        warnings.warn(f"These features are left out and rank last: {listed}.", DataWarning, 4)
    return len(scaled) - len(left_out)


def _read_signs(given: Any, names: list[Any]) -> Array:
    signs = np.zeros(len(names))
    if given is None:
        return signs
    if not (isinstance(given, Mapping) or hasattr(given, "items")):
        if np.shape(given) != signs.shape:
            raise ValueError(f"expected_signs must be a dict, or hold {len(names)} signs.")
        given = dict(enumerate(given))
    for key, sign in given.items():
        check_choice(f"expected_signs[{key!r}]", sign, (-1, 0, 1))
        signs[column_positions("expected_signs", [key], names)] = sign
    return signs
