"""Choose among copulas."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils.validation import check_is_fitted

from .._utils.parallel import progress, run_tasks
from .._utils.random import generator
from .._utils.typing import Params, Seed, Table
from .._utils.validation import check_choice
from .._utils.weights import check_weights, weights_at
from ..families import get_family
from ..families._rotated import ROTATIONS
from ._base import CopulaEstimator
from ._estimation.linearization import Linearization
from ._parametric import ParametricCopula
from ._sample import Sample
from ._tabular import Delegating, TableEstimator
from ._tail_target import TailTarget
from ._trial import Fold, try_candidate

if TYPE_CHECKING:
    import pandas as pd

DEFAULT_FAMILIES = ("independence", "gaussian", "t", "clayton", "gumbel", "frank", "joe")

# The column of `results_` that each criterion sorts by, and the sign that makes lower better.
_CRITERIA = {"aic": ("aic", 1), "bic": ("bic", 1), "cv": ("cv_score", -1), "tail": ("tail_gap", 1)}


class CopulaSelector(Delegating):
    """Fit several families and rotations, and behave as the best of them.

    Parameters
    ----------
    families : list, optional
        Each item is a family's name or class, a (family, rotation) pair, or a copula estimator,
        whose own `margins` give way to the selector's. By default: independence, Gaussian, t,
        Clayton, Gumbel, Frank and Joe.
    criterion : {"aic", "bic", "cv", "tail"}, default="aic"
        "cv" is the mean log density of held-out rows, with the margins learned in each fold.
        "tail" is the root mean square gap to the sample's tail dependence at `level`.
    rotations : sequence of {0, 90, 180, 270}, or "by_sign", optional
        The rotations tried for a family given by name: by default all four in two dimensions, and
        0 and 180 in more. A family that they would only repeat, such as the Gaussian, is fitted
        once. "by_sign" tries 90 and 270 if two columns are negatively correlated, and otherwise 0
        and 180.
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
        See `MarginalTransformer`. With "uniform", X is already on the unit cube.
    cv : int or splitter, default=5
        For criterion="cv". An integer gives that many shuffled folds.
    level : float, default=0.95
        For criterion="tail".
    tail : {"both", "lower", "upper"}, default="both"
        For criterion="tail".
    random_state : int, RandomState or None, default=0
        Shuffles the folds, and seeds `transform` on discrete and missing values.
    n_jobs : int, optional
        Candidates fitted at once, under joblib.
    verbose : bool, default=False
        Show a progress bar.
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real: see `MarginalTransformer`. With False, tied values
        get their average rank as if they were continuous.

    Attributes
    ----------
    best_estimator_ : estimator
        The winner, fitted on all of X. Its `copula_`, `params_`, `loglik_`, `standard_errors`,
        `conf_int`, `summary`, `aic` and `bic` are the selector's too.
    results_ : DataFrame
        The candidates, best first: family, rotation, n_parameters, loglik, aic, bic, cv_score or
        tail_gap where used, params, and a note with any warning or error. Only the winner's
        warnings are raised.
    margins_ : MarginalTransformer
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    Examples
    --------
    >>> from skcopula.copula import CopulaSelector
    >>> from skcopula.families import Gumbel, Rotated
    >>> X = Rotated(Gumbel(2.0), 180).rvs(1000, random_state=0)
    >>> CopulaSelector().fit(X).best_estimator_
    ParametricCopula(family='gumbel', rotation=180)
    """

    def __init__(
        self,
        families: Sequence[Any] | None = None,
        criterion: str = "aic",
        *,
        rotations: Sequence[int] | str | None = None,
        margins: Any = "empirical",
        cv: Any = 5,
        level: float = 0.95,
        tail: str = "both",
        random_state: Seed = 0,
        n_jobs: int | None = None,
        verbose: bool = False,
        discrete: Any = "auto",
    ) -> None:
        self.families = families
        self.criterion = criterion
        self.rotations = rotations
        self.margins = margins
        self.cv = cv
        self.level = level
        self.tail = tail
        self.random_state = random_state
        self.n_jobs = n_jobs
        self.verbose = verbose
        self.discrete = discrete

    def fit(  # type: ignore[override]
        self, X: Table, y: None = None, groups: Any = None, sample_weight: Any = None
    ) -> Self:
        """Fit every candidate and keep the best.

        Parameters
        ----------
        X : array-like of shape (n, d)
            As in `ParametricCopula.fit`.
        y : ignored
        groups : array-like of shape (n,), optional
            For a `cv` splitter that needs them.
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters.

        Returns
        -------
        self
        """
        sample = self._learn_margins(X, sample_weight)
        if groups is not None and sample_weight is not None:
            groups = np.asarray(groups)[check_weights(sample_weight, len(groups)) != 0]
        return self._fit_and_warn(replace(sample, groups=groups))

    @property
    def _points_only(self) -> str | None:
        return 'criterion="tail"' if self.criterion == "tail" else None

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("criterion", self.criterion, _CRITERIA)
        candidates = self._candidates(sample)
        folds = self._folds(sample) if self.criterion == "cv" else None
        by_tail = self.criterion == "tail"
        target = TailTarget.of(sample.points, self.level, self.tail) if by_tail else None
        tasks = [(candidate, sample, folds, target) for candidate in candidates]
        with progress(len(tasks), "Fitting copulas", self.verbose) as done:
            trials = run_tasks(try_candidate, tasks, self.n_jobs, done, prefer="processes")
        column, sign = _CRITERIA[self.criterion]
        order = np.argsort(
            [sign * trial.row.get(column, np.nan) for trial in trials], kind="stable"
        )
        best = trials[order[0]]
        failed = [f"{t.row['family']}: {t.row['note']}" for t in trials if t.estimator is None]
        failures = " ".join(dict.fromkeys(failed))
        if best.estimator is None or not np.isfinite(best.row[column]):
            raise ValueError(f"No candidate has a finite {column}. {failures}")
        self.best_estimator_ = best.estimator
        self.copula_ = best.estimator.copula_
        self._results = [trials[k].row for k in order]
        if failed:
            return [
                FitFailedWarning(f"Some candidates could not be fitted. {failures}"),
                *best.notes,
            ]
        return best.notes

    def _candidates(self, sample: Sample) -> list[CopulaEstimator]:
        dim = sample.points.dim
        chosen = self._rotations(sample)
        families = DEFAULT_FAMILIES if self.families is None else self.families
        families = [families] if isinstance(families, type) else families
        if not isinstance(families, Sequence | np.ndarray) or len(families) == 0:
            raise ValueError(f"families must be a list with at least one item; got {families!r}.")
        candidates = []
        for item in [families] if isinstance(families, str) else families:
            if isinstance(item, CopulaEstimator):
                if self.criterion in ("aic", "bic") and not hasattr(item, "aic"):
                    raise ValueError(f'{item!r} has no {self.criterion}. Use criterion="cv".')
                candidates.append(clone(item))
                continue
            paired = isinstance(item, tuple | list) and len(item) == 2
            name = item[0] if paired else item
            family = get_family(name)
            rotations: Sequence[Any] = family._distinct_rotations(family._check_dim(dim))
            if paired:
                rotations = (item[1],)
            elif chosen is not None and len(rotations) > 1:
                rotations = chosen
            for rotation in rotations:
                check_choice("rotation", rotation, ROTATIONS)
                candidates.append(ParametricCopula(name, rotation=rotation))
        for candidate in candidates:
            candidate.margins = clone(self.margins, safe=False)
            if isinstance(candidate, TableEstimator):
                candidate.__dict__.update(discrete=self.discrete, random_state=self.random_state)
        return candidates

    def _rotations(self, sample: Sample) -> tuple[int, ...] | None:
        if self.rotations is None:
            return None
        if isinstance(self.rotations, str) and self.rotations == "by_sign":
            return (90, 270) if sample.points.dim == 2 and _is_negative(sample) else (0, 180)
        if not (np.ndim(self.rotations) == 1 and len(self.rotations)):
            raise ValueError(
                f'rotations must be "by_sign" or a list such as [0, 180]; got {self.rotations!r}.'
            )
        return tuple(np.asarray(self.rotations).tolist())

    def _folds(self, sample: Sample) -> list[Fold]:
        from sklearn.model_selection import KFold, check_cv

        cv = self.cv
        if isinstance(cv, Integral):
            seed = int(generator(self.random_state).integers(2**31))
            cv = KFold(cv, shuffle=True, random_state=seed)
        folds = []
        for train, test in check_cv(cv).split(sample.columns.T, groups=sample.groups):
            part = sample.subset(train)
            held_out = sample.held_out(test, part.margins)
            folds.append(Fold(part, held_out, weights_at(sample.weights, test)))
        return folds

    @property
    def results_(self) -> "pd.DataFrame":
        import pandas as pd

        check_is_fitted(self)
        return pd.DataFrame(self._results)

    @property
    def params_(self) -> Params:
        return self._best.params_

    @property
    def loglik_(self) -> float:
        return self._best.loglik_

    @property
    def n_parameters_(self) -> int:
        return self._best.n_parameters_

    def standard_errors(self) -> Params:
        """The winner's standard errors. They do not allow for the choice of family."""
        return self._best.standard_errors()

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """The winner's confidence intervals."""
        return self._best.conf_int(level)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The winner's table of parameters."""
        return self._best.summary(level)

    def aic(self, X: Table) -> float:
        """The winner's AIC on X."""
        return self._best.aic(X)

    def bic(self, X: Table) -> float:
        """The winner's BIC on X."""
        return self._best.bic(X)

    @property
    def _inner(self) -> CopulaEstimator:
        return self._best

    def _as_chosen(self) -> Any:
        return self._best._as_chosen()

    def _linearized(self) -> Linearization | None:
        return self._best._linearized()

    @property
    def _best(self) -> Any:
        check_is_fitted(self)
        return self.best_estimator_


def _is_negative(sample: Sample) -> bool:
    if sample.boxes is None:
        return np.cov(sample.points.u, aweights=sample.weights)[0, 1] < 0
    return sample.paired.association[0, 1] < 0
