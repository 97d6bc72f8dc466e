"""The estimator that selects features with a bound on the false discovery rate."""

import math
import warnings
from typing import Any, Self

import numpy as np
from sklearn.base import is_classifier
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from .._utils.parallel import progress, run_tasks
from .._utils.persistence import StoredEstimator
from .._utils.random import generator, spawn
from .._utils.tables import UNSEEN, read_like, read_table, write_rows
from .._utils.threads import serial_blas
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_between, check_choice, check_count, labels_of, read_target
from .._utils.weights import check_weights, weights_at
from ..exceptions import DataWarning
from ..preprocessing import MarginalTransformer
from ..preprocessing._level_order import order_levels
from ._base import MAX_REPEATS, MIN_ROWS, dense
from ._groups import usable_columns
from ._knockoff_draws import KnockoffSampler, fit_gaussian, separations
from ._knockoff_filter import e_values, q_values, q_values_of_evidence
from ._knockoff_statistics import KnockoffStatistic
from ._targets import holds_text, looks_like_labels, read_classes

_MAX_COLUMNS = 5000  # the knockoffs cost their cube


class KnockoffSelector(SelectorMixin, StoredEstimator):
    """Select features so that on average at most a share `fdr` of those selected are false.

    Each feature gets a knockoff: a column drawn from the Gaussian copula of X, which relates to the
    other features as the original does but knows nothing more of y. A model is fitted to both, and
    features are selected that beat their knockoffs by more than a threshold. X may hold skewed
    amounts, counts, flags, categories, text labels and NaN.

    A feature is false if y is independent of it given the others. The guarantee assumes nothing
    about y or the model. It assumes that the rows are independent, that the fitted copula and
    margins are the law of X, and that gaps fall completely at random. The filter selects at least
    1 / `fdr` features, or none.

    Parameters
    ----------
    estimator : regressor or classifier, optional
        The model whose importances are compared. It sees standardised columns, dummies for
        unordered categories, and medians in the gaps unless it takes NaN. By default the
        importance is the total sensitivity of an adaptive SVR, or of an SVC if y looks like labels.
    fdr : float, default=0.1
        The bound on the false discovery rate.
    random_state : int, RandomState or Generator, optional
        For the knockoffs, and for an estimator whose own is None.
    n_draws : int, default=1
        With more than one, the draws' e-values are averaged (Ren and Barber, 2024). That keeps the
        guarantee and makes the selection steadier, but finds fewer weak features.
    offset : {1, 0}, default=1
        0 can select any number of features, but bounds only the mean of false / (selected +
        1 / `fdr`). It takes one draw.
    importance_getter : "auto", str or callable, default="auto"
        As in `RFE`. "auto" takes `coef_` or `feature_importances_`, and failing those the
        estimator's total `sensitivity`.
    n_jobs : int, optional
        Workers for the draws.
    verbose : bool, default=False

    Attributes
    ----------
    support_ : ndarray of bool of shape (d,)
    n_features_ : int
    statistics_ : ndarray of shape (n_draws, d)
        Each feature's importance less its knockoff's. Constant and duplicated features are left
        out, with a warning, and get 0.
    q_values_ : ndarray of shape (d,)
        Features are selected where this is at most `fdr`. Choosing `fdr` after seeing them voids
        the guarantee.
    separations_ : ndarray of shape (d,)
        1 less the latent correlation of each feature with its knockoff. They maximise the joint
        entropy. Near 0, the other features determine this one, and it can hardly be selected.
    copula_ : Gaussian
    margins_ : MarginalTransformer
        Both of the columns that were not left out, with levels coded by their positions.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    SVRSensitivitySelector, SVCSensitivitySelector : Select for prediction, any number of features.

    References
    ----------
    Candes, Fan, Janson and Lv (2018). Panning for gold: model-X knockoffs for high dimensional
    controlled variable selection.

    Spector and Janson (2022). Powerful knockoffs via minimizing reconstructability.

    Ren and Barber (2024). Derandomised knockoffs: leveraging e-values for false discovery rate
    control.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.feature_selection import KnockoffSelector
    >>> rng = np.random.default_rng(0)
    >>> X = rng.exponential(size=(400, 30))
    >>> y = np.sqrt(X[:, :12]).sum(axis=1) + 0.5 * rng.normal(size=400)
    >>> model = KnockoffSelector(fdr=0.1, random_state=0).fit(X, y)
    >>> bool(model.support_[:12].all())
    True
    """

    def __init__(
        self,
        estimator: Any = None,
        fdr: float = 0.1,
        random_state: Seed = None,
        *,
        n_draws: int = 1,
        offset: int = 1,
        importance_getter: Any = "auto",
        n_jobs: int | None = None,
        verbose: bool = False,
    ) -> None:
        self.estimator = estimator
        self.fdr = fdr
        self.random_state = random_state
        self.n_draws = n_draws
        self.offset = offset
        self.importance_getter = importance_getter
        self.n_jobs = n_jobs
        self.verbose = verbose

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.input_tags.sparse = True
        tags.input_tags.string = True
        tags.target_tags.required = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "support_")

    @serial_blas()
    def fit(self, X: Table, y: Any, sample_weight: Any = None) -> Self:
        """Draw knockoffs, and select the features that beat them.

        Parameters
        ----------
        X : array-like or sparse matrix of shape (n, d)
        y : array-like of shape (n,)
            A quantity, or class labels.
        sample_weight : array-like of shape (n,), optional
            For the model. The knockoffs imitate the rows that have weight, as they are.

        Returns
        -------
        self
        """
        self.__dict__.pop("support_", None)
        fdr = check_between("fdr", self.fdr, 0, 1)
        n_draws = check_count("n_draws", self.n_draws, 1, MAX_REPEATS)
        check_choice("offset", self.offset, (0, 1))
        if n_draws > 1 and self.offset == 0:
            raise ValueError("The e-values of several draws need offset=1.")
        table = order_levels(read_table(dense(X), self, min_rows=MIN_ROWS, min_columns=2), None)
        d, n = table.columns.shape
        check_count("The number of columns of X", d, 2, _MAX_COLUMNS)
        weights = check_weights(sample_weight, n)
        rows = np.arange(n) if weights is None else np.flatnonzero(weights)
        if len(rows) < 3:
            raise ValueError(f"sample_weight must be positive in 3 rows or more; got {len(rows)}.")
        target, classes = self._read_target(y, n, weights, rows)

        # The copula sees only ranks, so columns with the same ranks are duplicates.
        ranks = _ranks(table.columns[:, rows])
        usable = usable_columns(ranks, np.arange(d), labels_of(table.names), stacklevel=3)
        if len(usable) < 2:
            raise ValueError("X needs two features that are neither constant nor duplicates.")
        columns = table.columns[np.ix_(usable, rows)]
        self._usable = usable
        self._categories = table.categories
        self.margins_ = MarginalTransformer().fit(columns.T)
        rng = generator(self.random_state)
        self.copula_ = fit_gaussian(self.margins_, columns, rng)
        self.separations_ = np.zeros(d)
        self.separations_[usable] = separations(self.copula_.corr)

        unordered = {
            position: len(levels)
            for position, j in enumerate(usable)
            if j in table.unordered and (levels := table.categories[j]) is not None
            if len(levels) > 2
        }
        statistic = KnockoffStatistic(
            self.estimator,
            self.importance_getter,
            target,
            classes,
            weights_at(weights, rows),
            unordered,
        )
        sampler = self._sampler()
        tasks = [(sampler, statistic, columns, stream) for stream in spawn(rng, n_draws)]
        with progress(n_draws, "Drawing knockoffs", self.verbose) as done:
            found = run_tasks(_one_draw, tasks, self.n_jobs, done)
        self.statistics_ = np.zeros((n_draws, d))
        self.statistics_[:, usable] = found

        if n_draws == 1:
            self.q_values_ = q_values(self.statistics_[0], self.offset)
        else:
            # Half the rate is the level that Ren and Barber recommend for each draw.
            evidence = np.mean([e_values(each, fdr / 2) for each in self.statistics_], axis=0)
            self.q_values_ = q_values_of_evidence(evidence)
        self.support_ = self.q_values_ <= fdr * (1 + 1e-12)
        self.n_features_ = int(self.support_.sum())
        self._warn_if_too_few(fdr)
        return self

    def sample_knockoffs(self, X: Table, random_state: Seed = None) -> Array:
        """Draw a knockoff of each row.

        Parameters
        ----------
        X : array-like of shape (n, d)
        random_state : int, RandomState or Generator, optional

        Returns
        -------
        ndarray of shape (n, d)
            Of objects, if any column has levels. It has the gaps of X, and one for each level that
            `fit` did not see. A column that was left out is copied.
        """
        check_is_fitted(self)
        columns = read_like(dense(X), self, self._categories)
        for values, levels in zip(columns, self._categories, strict=True):
            if levels is not None:
                values[values == UNSEEN] = np.nan
        columns[self._usable] = self._sampler().draw(columns[self._usable], generator(random_state))
        return write_rows(columns, self._categories)

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _sampler(self) -> KnockoffSampler:
        coded = np.array([self._categories[j] is not None for j in self._usable])
        return KnockoffSampler(self.margins_, self.copula_, self.separations_[self._usable], coded)

    def _read_target(
        self, y: Any, n: int, weights: Array | None, rows: Array
    ) -> tuple[Array, Array | None]:
        """y in these rows, and for labels the number of each one's class."""
        if self.estimator is None:
            labelled = holds_text(y) or looks_like_labels(y, read_target(y, self, n))
        else:
            labelled = is_classifier(self.estimator)
        if labelled:
            names, classes = read_classes(y, self, n, weights)
            return names[classes[rows]], classes[rows]
        target = read_target(y, self, n)[rows]
        if not np.ptp(target):
            raise ValueError("The target y is constant, so no feature can explain it.")
        return target, None

    def _warn_if_too_few(self, fdr: float) -> None:
        if self.n_features_ or self.offset == 0:
            return
        needed = math.ceil(1 / fdr - 1e-9)
        statistics = self.statistics_.mean(axis=0)
        # Chance alone seldom puts three features so far ahead of every knockoff that won.
        clear = np.sum(statistics > 4 * max(-statistics.min(), statistics.max() / 100))
        if len(self._usable) < needed:
            cause = f"X has only {len(self._usable)} usable features"
        elif 3 <= clear < needed:
            cause = f"only {clear} clearly beat their knockoffs"
        else:
            return
        warnings.warn(
            f"fdr={fdr:g} cannot be met with so few features: the filter selects at least {needed} "
            f"or none, and {cause}. Raise fdr, or accept the weaker guarantee of offset=0.",
            DataWarning,
            stacklevel=4,
        )


def _one_draw(
    sampler: KnockoffSampler, statistic: KnockoffStatistic, columns: Array, rng: np.random.Generator
) -> Array:
    return statistic(columns, sampler.draw(columns, rng), rng)


def _ranks(columns: Array) -> Array:
    """Dense ranks, with a gap in the middle."""
    ranks = np.zeros(columns.shape)
    for found, values in zip(ranks, columns, strict=True):
        seen = ~np.isnan(values)
        levels, positions = np.unique(values[seen], return_inverse=True)
        found[seen] = positions - (len(levels) - 1) / 2
    return ranks
