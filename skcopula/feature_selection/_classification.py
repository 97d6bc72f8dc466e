"""The estimator that selects features by the sensitivity of an SVC's scores."""

from typing import Any

import numpy as np
from sklearn.base import ClassifierMixin
from sklearn.svm import SVC, LinearSVC
from sklearn.utils.class_weight import compute_class_weight
from sklearn.utils.validation import check_is_fitted

from .._utils.typing import Array, Seed, Table
from ._base import SensitivitySelector, Targets
from ._targets import class_targets, read_classes


class SVCSensitivitySelector(ClassifierMixin, SensitivitySelector):
    """Select features by repeatedly dropping the one to which a tuned RBF SVC is least sensitive.

    This is `SVRSensitivitySelector` for two or more classes. Each class has a score against the
    rest, and the sensitivities are those of the scores. The error is the root mean square of the
    scores' shortfall from their margin, max(0, 1 - y f), which unlike accuracy notices small gains.
    At any size the defaults are the adaptive search, the "total" measure and the "penalized" rule.

    Parameters
    ----------
    param_grid : dict or list of dicts, optional
        Lists for "C" and "gamma", on features scaled to [0, 1]. A name left out takes the powers of
        10 from 0.001 to 1000.
    cv : int, splitter or iterable, optional
        None is 5 shuffled, stratified folds, or 3 past 5,000 rows. For the exact kernel on up to
        500 rows it is leave-one-out.
    n_features_to_select : int or float, optional
        Stop at this number or share of the features, with a group counted as one.
    expected_signs : dict or sequence, optional
        For two classes: 1 if a feature should favour the second of `classes_`, or -1.
    n_jobs : int, optional
    step : int, float or "auto", default="auto"
    rule : {"auto", "min", "one_se", "penalized"}, default="auto"
    measure : {"auto", "slope", "spread", "total"}, default="auto"
    search : {"auto", "grid", "race", "local", "adaptive"}, default="auto"
        "adaptive" fits a least-squares SVC, and the others the hinge loss of `SVC`.
    n_resamples : int, default=0
    subsample : float, default=0.8
    tol : float, default=1e-5
    random_state : int, RandomState or Generator, optional
    verbose : bool, default=False
    feature_groups : list or dict of lists of columns, optional
    n_components : int, None or "auto", default="auto"
    max_samples : int or None, default=20000
        These are as in `SVRSensitivitySelector`. A sample of the rows keeps rare classes whole.
    class_weight : dict or "balanced", optional
        As in `SVC`. It multiplies `sample_weight`.

    Attributes
    ----------
    classes_ : ndarray of shape (classes,)
    support_, ranking_, contributions_, kernel_widths_ : ndarray of shape (d,)
    sensitivities_, sensitivity_errors_, selection_frequency_ : ndarray of shape (d,)
    cv_results_, best_params_ : dict
    n_features_, best_index_, n_splits_, n_samples_ : int
    search_, measure_, rule_ : str
    n_components_ : int or None
        These are as in `SVRSensitivitySelector`, without epsilon.
    estimator_ : SVC, or a Pipeline of Nystroem and LinearSVC
        On the scaled, selected features. Its labels are positions in `classes_`.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    SVRSensitivitySelector : The same for a quantity.
    KnockoffSelector : Controls the false discovery rate.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.feature_selection import SVCSensitivitySelector
    >>> X = np.random.default_rng(0).normal(size=(300, 8))
    >>> y = np.where(X[:, 2] * X[:, 5] > 0, "same", "opposite")
    >>> SVCSensitivitySelector().fit(X, y).get_support(indices=True)
    array([2, 5])
    """

    _grid_names = ("C", "gamma")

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
        class_weight: Any = None,
    ) -> None:
        super().__init__(
            param_grid,
            cv,
            n_features_to_select,
            expected_signs,
            n_jobs,
            step=step,
            rule=rule,
            measure=measure,
            search=search,
            n_resamples=n_resamples,
            subsample=subsample,
            tol=tol,
            random_state=random_state,
            verbose=verbose,
            feature_groups=feature_groups,
            n_components=n_components,
            max_samples=max_samples,
        )
        self.class_weight = class_weight

    def decision_function(self, X: Table) -> Array:
        """The final model's scores.

        Parameters
        ----------
        X : array-like of shape (n, d)
            All the columns that `fit` saw.

        Returns
        -------
        ndarray of shape (n, classes)
            For two classes, (n,): positive for the second.
        """
        check_is_fitted(self)
        if self.n_components_ is None:
            return self.estimator_.decision_function(self._scaled_rows(X))
        scores = self._scores(X)
        return scores[:, 0] if len(self.classes_) == 2 else scores

    def predict(self, X: Table) -> Array:
        """The class with the highest score.

        Parameters
        ----------
        X : array-like of shape (n, d)
            All the columns that `fit` saw.

        Returns
        -------
        ndarray of shape (n,)
        """
        scores = self.decision_function(X)
        return self.classes_[
            (scores > 0).astype(int) if scores.ndim == 1 else scores.argmax(axis=1)
        ]

    def _read_target(self, y: Any, n: int, weights: Array | None) -> Targets:
        self.classes_, classes = read_classes(y, self, n, weights)
        if self.expected_signs is not None and len(self.classes_) > 2:
            raise ValueError(f"expected_signs needs two classes; y has {len(self.classes_)}.")
        if self.class_weight is not None:
            weights = np.ones(n) if weights is None else weights
            if self.class_weight == "balanced":  # scikit-learn 1.6 would count rows, not weights
                totals = np.bincount(classes, weights)
                factors = totals.mean() / totals
            else:
                labels = self.classes_[classes]
                factors = compute_class_weight(self.class_weight, classes=self.classes_, y=labels)
            weights = weights * factors[classes]
        return Targets(class_targets(classes, len(self.classes_)), classes, weights)

    def _exact_estimator(self, params: dict[str, float]) -> Any:
        return SVC(tol=self.tol, break_ties=True, **params)

    def _linear_estimator(self, params: dict[str, float]) -> Any:
        linear = LinearSVC(C=params["C"])
        linear.classes_ = np.arange(len(self.classes_))
        return linear
