"""What the sensitivity selectors share: reading their input, and reporting a path."""

import warnings
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from scipy.sparse import issparse
from sklearn.base import is_classifier
from sklearn.exceptions import ConvergenceWarning
from sklearn.feature_selection import SelectorMixin
from sklearn.kernel_approximation import Nystroem
from sklearn.model_selection import LeaveOneOut, check_cv
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from .._utils.chunks import chunks
from .._utils.parallel import progress, run_tasks
from .._utils.persistence import StoredEstimator
from .._utils.random import generator
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import (
    check_array_size,
    check_between,
    check_choice,
    check_count,
    column_names,
    column_positions,
    labels_of,
    read_columns,
)
from .._utils.warning_capture import guard_filters
from .._utils.weights import check_weights
from ..exceptions import DataWarning
from ._elimination import Elimination, EliminationSettings
from ._expansion import Candidate, bells
from ._groups import read_groups, usable_columns
from ._machines import LandmarkMachine
from ._method import SelectionMethod, choose_method, count_or_share
from ._stopping import PathStep, rmse_and_error
from ._training import ColumnScales, TrainingSet, check_split_count, random_roles, read_roles
from ._tuning import NAMES, read_grid

MIN_ROWS = 5
MAX_REPEATS = 10_000  # of a whole selection: resamples, or draws of knockoffs


class Targets(NamedTuple):
    """y as `TrainingSet` holds it, and the rows' weights if they have any."""

    values: Array
    classes: Array | None
    weights: Array | None


class SensitivitySelector(SelectorMixin, StoredEstimator):
    """Backward elimination by the sensitivity of an RBF machine.

    A subclass reads y in `_read_target`, and names the parameters of its grid in `_grid_names`. It
    supplies `_exact_estimator(params)` and `_linear_estimator(params)`: unfitted machines for the
    whole kernel, and for the last step of a low-rank one. It gets `fit`, and `_scores` for the
    final model's output.
    """

    _grid_names: ClassVar[tuple[str, ...]]

    def __init__(
        self,
        param_grid: Any = None,
        cv: Any = None,
        n_features_to_select: float | None = None,
        expected_signs: Any = None,
        n_jobs: int | None = None,
        *,
        step: float | str = "auto",
        rule: str = "auto",
        measure: str = "auto",
        search: str = "auto",
        n_resamples: int = 0,
        subsample: float = 0.8,
        tol: float = 1e-5,
        random_state: Seed = None,
        verbose: bool = False,
        feature_groups: Any = None,
        n_components: int | str | None = "auto",
        max_samples: int | None = 20_000,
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
        self.feature_groups = feature_groups
        self.n_components = n_components
        self.max_samples = max_samples

    @serial_blas()
    def fit(self, X: Table, y: Any, groups: Any = None, sample_weight: Any = None) -> Self:
        """Follow the path, choose a subset, and fit the final model to it.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, d)
        y : array-like of shape (n,)
            A quantity for the SVR; labels of any kind for the SVC.
        groups : array-like of shape (n,), optional
            Labels of rows that belong together. They go to `cv`. The default folds keep each group
            whole, but leave-one-out does not. For groups of columns, see `feature_groups`.
        sample_weight : array-like of shape (n,), optional
            They weigh the fits, the errors and the sensitivities. With a `param_grid` they multiply
            C as they are; otherwise only their ratios matter.

        Returns
        -------
        self
        """
        for name in ("estimator_", "selection_frequency_"):
            self.__dict__.pop(name, None)  # a refit that fails must leave no model
        columns = read_columns(dense(X), self, min_rows=MIN_ROWS)
        d, n = columns.shape
        targets = self._read_target(y, n, check_weights(sample_weight, n))
        self._select(columns, column_names(X, d), *targets, groups)
        return self

    def _read_target(self, y: Any, n: int, weights: Array | None) -> Targets:
        raise NotImplementedError

    def _exact_estimator(self, params: dict[str, float]) -> Any:
        raise NotImplementedError

    def _linear_estimator(self, params: dict[str, float]) -> Any:
        raise NotImplementedError

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "estimator_")

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.sparse = True
        return tags

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _select(
        self,
        columns: Array,
        names: list[Any],
        targets: Array,
        classes: Array | None,
        weights: Array | None,
        groups: Any,
    ) -> None:
        """See `TrainingSet` for the arguments."""
        d, n = columns.shape
        weights = np.ones(n) if weights is None else weights
        used = np.flatnonzero(weights)
        if len(used) < min(n, 3):
            raise ValueError(f"sample_weight must be positive in 3 rows or more; got {len(used)}.")
        if groups is not None:
            groups = np.asarray(groups)
            if len(groups) != n:
                raise ValueError(f"X has {n} rows, but groups has {len(groups)}.")
        method = choose_method(self, len(used), d)
        # Without a seed the folds and landmarks are still the same each time.
        rng = generator(0 if self.random_state is None else self.random_state)
        units = read_groups(self.feature_groups, names)
        whole = TrainingSet(columns, targets, classes, weights, np.empty((0, n), np.uint8), units)
        data = self._with_folds(whole, groups, method, rng)
        if method.rank is not None:  # each fold has a Gram matrix of the landmarks
            shape = len(data.roles) + 1, method.rank, method.rank
            check_array_size("n_components", shape, "Lower it, or use fewer splits.")
        usable = usable_columns(data.columns, units, labels_of(names), stacklevel=4)
        settings = self._settings(method, names, units, usable, int(rng.integers(2**62)))
        resamples = self._resamples(whole, groups)

        path = Elimination(settings, data, self.n_jobs)
        with progress(len(usable), "Dropping features", self.verbose) as done:
            steps = path.follow(usable, done)
        chosen = path.choose(steps)
        self._warn_about(path, steps[chosen])
        self._report_method(path)
        self._report_path(steps, chosen, names)
        self.sensitivity_errors_ = np.zeros(d)
        self.sensitivity_errors_[self.support_] = path.jackknife(steps[chosen].candidate)

        if resamples:
            tasks = [
                (self, settings, whole, groups, rows, int(rng.integers(2**62)))
                for rows in resamples
            ]
            with progress(len(tasks), "Resampling", self.verbose) as done:
                supports = run_tasks(_select_on, tasks, self.n_jobs, done)
            self.selection_frequency_ = np.mean(supports, axis=0)
        if classes is None:
            scales = path.target_scales
            self._target_scale = np.hstack([scales.origin, scales.unit])
        self._fit_final(path, steps[chosen].candidate, data)

    def _scaled_rows(self, X: Table) -> Array:
        """What `estimator_` takes."""
        check_is_fitted(self)
        columns = read_columns(dense(X), self, reset=False)[self.support_]
        return ColumnScales(*self._scales).apply(columns).T

    def _scores(self, X: Table) -> Array:
        """(n, k), from a low-rank `estimator_`, in a fraction of the time of its own methods."""
        rows = self._scaled_rows(X)
        basis = self.estimator_[0]
        linear = self.estimator_[1]
        coefs = basis.normalization_.T @ np.atleast_2d(linear.coef_).T
        widths = np.full(rows.shape[1], basis.gamma)
        parts = chunks(len(rows), len(coefs), 2**18)
        scores = [bells(rows[part].T, basis.components_.T, widths) @ coefs for part in parts]
        return np.vstack(scores) + linear.intercept_

    def _with_folds(
        self,
        data: TrainingSet,
        groups: Array | None,
        method: SelectionMethod,
        rng: np.random.Generator,
    ) -> TrainingSet:
        """The rows that have weight, and their folds."""
        n = len(data.weights)
        used = np.flatnonzero(data.weights)
        if self.cv is not None:
            y = data.targets[0] if data.classes is None else data.classes
            splitter = check_cv(self.cv, y, classifier=is_classifier(self))
            if hasattr(splitter, "get_n_splits"):
                check_split_count(splitter.get_n_splits(data.columns.T, y, groups), n)
            data = replace(data, roles=read_roles(splitter.split(data.columns.T, y, groups), n))
        data = data.take(used if len(used) < n else slice(None))
        if self.cv is None:
            if method.folds is None:
                roles = read_roles(LeaveOneOut().split(used), len(used))
            else:
                groups = None if groups is None else groups[used]
                roles = random_roles(len(used), method.folds, data.classes, groups, rng)
            data = replace(data, roles=roles)
        # The default costs suit weights with a mean of 1. A user's own mean what they do in SVR.
        return replace(data, cost_unit=1) if self.param_grid is None else data

    def _settings(
        self, method: SelectionMethod, names: list[Any], units: Array, usable: Array, seed: int
    ) -> EliminationSettings:
        size = None
        if self.n_features_to_select is not None:
            wanted = count_or_share("n_features_to_select", self.n_features_to_select)
            size = int(wanted if wanted >= 1 else max(1, wanted * len(np.unique(units))))
            available = len(np.unique(units[usable]))
            if size > available:
                raise ValueError(
                    f"n_features_to_select is {size}, but X has {available} feature(s) that are "
                    "neither constant nor duplicates. A group counts as one."
                )
        grid = read_grid(self.param_grid, self._grid_names)
        signs = _read_signs(self.expected_signs, names)
        tolerance = check_between("tol", self.tol, 1e-12, 1)
        return EliminationSettings(method, grid, signs, size, tolerance, seed)

    def _resamples(self, data: TrainingSet, groups: Array | None) -> list[Array]:
        """Masks of the rows."""
        if not check_count("n_resamples", self.n_resamples, 0, MAX_REPEATS):
            return []
        check_array_size("n_resamples", (self.n_resamples, len(data.weights)))
        if not (self.cv is None or np.isscalar(self.cv) or hasattr(self.cv, "split")):
            raise ValueError(
                "n_resamples must split each subsample anew, so cv must be a splitter."
            )
        members = np.arange(len(data.weights))
        if groups is not None:
            members = np.unique(groups, return_inverse=True)[1]
        present = np.unique(members[data.weights > 0])
        size = round(check_between("subsample", self.subsample, 0, 1) * len(present))
        rng = generator(self.random_state)
        draws = (rng.choice(present, size, replace=False) for _ in range(self.n_resamples))
        return [np.isin(members, drawn) for drawn in draws]

    def _warn_about(self, path: Elimination, chosen: PathStep) -> None:
        if not path.tuner.converged:
            warnings.warn("Some SVM fits did not converge. Raise tol.", ConvergenceWarning, 5)
        if path.fences is not None:
            low, high = path.fences
            message = (
                "A few extreme values hold most of the variance of y, so y is clipped to "
                f"[{low:.4g}, {high:.4g}] for the selection and the final model. If they are no "
                "errors, predictions understate them: fit a transformed y, such as its logarithm."
            )
            warnings.warn(message, DataWarning, 5)
        if chosen.wrong_signs.any():
            warnings.warn("No subset of that size has all the expected signs.", DataWarning, 5)
        decides = path.rule.name == "penalized" and path.settings.size is None
        if decides and path.rule.explains_nothing(chosen):
            message = "The features kept predict y no better than a constant: they may be noise."
            warnings.warn(message, DataWarning, 5)

    def _report_method(self, path: Elimination) -> None:
        method = path.settings.method
        self.search_ = method.search
        self.measure_ = method.measure
        self.rule_ = method.rule
        self.n_components_ = method.rank
        self.n_splits_, self.n_samples_ = path.data.roles.shape

    def _report_path(self, steps: list[PathStep], chosen: int, names: list[Any]) -> None:
        support = np.zeros((len(steps), len(names)), dtype=bool)
        sensitivities = np.zeros(support.shape)
        for position, step in enumerate(steps):
            support[position, step.features] = True
            sensitivities[position, step.features] = step.sensitivities
        rmse, spread = np.transpose([rmse_and_error(step.candidate.errors) for step in steps])
        points = dict(zip(NAMES, np.transpose([s.candidate.point for s in steps]), strict=True))
        self.cv_results_ = {
            "n_features": support.sum(axis=1),
            "rmse": rmse,
            "rmse_se": spread,
            **{f"param_{name}": points[name] for name in self._grid_names},
            "signs_agree": np.array([not step.wrong_signs.any() for step in steps]),
            "support": support,
            "sensitivities": sensitivities,
            "dropped": dropped_names(support, names),
        }
        self.best_index_ = chosen
        self.best_params_ = {name: float(points[name][chosen]) for name in self._grid_names}
        self.support_ = support[chosen]
        self.n_features_ = int(self.support_.sum())
        self.ranking_ = 1 + np.sum(~support[: chosen + 1], axis=0)
        self.sensitivities_ = sensitivities[chosen]
        squares = self.sensitivities_**2
        self.contributions_ = 100 * squares / (squares.sum() or 1)

    def _fit_final(self, path: Elimination, best: Candidate, data: TrainingSet) -> None:
        """On all the rows. Each feature's own width becomes a stretch of its column."""
        model = best.expansion
        gamma = self.best_params_["gamma"]
        stretch = np.sqrt(model.widths / gamma)
        scales = path.scales.take(model.features)
        self._scales = np.array(scales._replace(stretch=scales.stretch * stretch))
        self.kernel_widths_ = np.zeros(len(self.support_))
        self.kernel_widths_[self.support_] = model.widths
        data = path.scaled(replace(data, roles=data.roles[:0]))

        if not isinstance(path.machine, LandmarkMachine):
            y = data.targets[0] if data.classes is None else data.classes
            weights = data.cost_unit * data.weights
            with guard_filters():
                self.estimator_ = self._exact_estimator(self.best_params_).fit(
                    data.columns[model.features].T, y, None if (weights == 1).all() else weights
                )
            return

        if len(data.weights) > self.n_samples_:
            model = path.machine.refit(data, best)
        landmarks = model.centers.T * stretch
        with guard_filters():
            basis = Nystroem(gamma=gamma, n_components=len(landmarks), random_state=0)
            basis.fit(landmarks)
        # The basis shuffles the landmarks, and whitens their bells.
        coefs = model.coefs[0][:, basis.component_indices_]
        linear = self._linear_estimator(self.best_params_)
        linear.coef_ = np.linalg.solve(basis.normalization_.T, coefs.T).T
        if data.classes is None:
            linear.coef_ = linear.coef_[0]
        linear.intercept_ = model.intercepts[0]
        linear.n_features_in_ = len(landmarks)
        self.estimator_ = make_pipeline(basis, linear)


def dense(X: Table) -> Table:
    """A `ColumnTransformer` gives a sparse table if it holds many dummies."""
    if not issparse(X):
        return X
    check_array_size("A sparse X, once dense,", X.shape, "Use fewer rows or columns.")
    return X.toarray()


def dropped_names(support: Array, names: list[Any]) -> Array:
    """For each step, the features that leave after it. The last step has none."""
    unnamed = names == list(range(len(names)))
    labels = np.array([f"x{name}" if unnamed else str(name) for name in names])
    leaving = [", ".join(labels[mask]) for mask in support[:-1] & ~support[1:]]
    return np.array([*leaving, ""])


def _select_on(
    selector: SensitivitySelector,
    settings: EliminationSettings,
    whole: TrainingSet,
    groups: Array | None,
    rows: Array,
    seed: int,
) -> Array:
    groups = None if groups is None else groups[rows]
    data = selector._with_folds(whole.take(rows), groups, settings.method, generator(seed))
    return settings.select(data)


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
