"""Choose among copulas."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any, Self

import numpy as np
from sklearn.base import clone
from sklearn.exceptions import FitFailedWarning
from sklearn.utils.validation import check_is_fitted

from .._utils.calendar import check_time_order
from .._utils.parallel import progress, run_tasks
from .._utils.random import generator
from .._utils.typing import Params, Seed, Table
from .._utils.validation import check_choice
from .._utils.weights import check_weights, weights_at
from ._base import CopulaEstimator
from ._candidates import Named, handicap, read_candidates
from ._copies import fresh_copy
from ._estimation.bivariate import Rotation, fit_pairs, is_compiled
from ._estimation.linearization import Linearization
from ._parametric import ParametricCopula
from ._sample import Sample
from ._tabular import Delegating, TableEstimator
from ._tail_target import TailTarget
from ._trial import CandidateFit, Fold, compiled_trial, try_candidate

if TYPE_CHECKING:
    import pandas as pd

# The column of `results_` that each criterion sorts by, and the sign that makes lower better.
_CRITERIA = {"aic": ("aic", 1), "bic": ("bic", 1), "cv": ("cv_score", -1), "tail": ("tail_gap", 1)}


class CopulaSelector(Delegating):
    """Fit several families and rotations, and behave as the best of them.

    Parameters
    ----------
    families : list or "all", optional
        Each item is a family's name or class, a (family, rotation) pair, or a copula estimator,
        whose own `margins` give way to the selector's. By default: independence, Gaussian, t,
        Clayton, Gumbel, Frank and Joe. "all" takes every built-in family but the four skewed ones,
        and in two dimensions a `KernelCopula`. It rotates "by_sign" unless told otherwise. To
        allow for luck among so many, it adds 2 + 3 k to the AIC or BIC of a family with k
        parameters, the Gaussian apart. It ranks last the fits that hang on a few rows: a negative
        Clayton, and a spiked Tawn.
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
        The candidates, best first: family, rotation, n_parameters, loglik, aic, bic, cv_score,
        tail_gap or handicap where used, params, and a note with any warning or error. Only the
        winner's warnings are raised.
    margins_ : MarginalTransformer
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    ParametricCopula : Fits one family.
    VineCopula : Chooses a copula for each pair of many columns.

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
        self._fit_and_warn(replace(sample, groups=groups))
        if self._varies:
            check_time_order(X)
        return self

    @property
    def _points_only(self) -> str | None:
        return 'criterion="tail"' if self.criterion == "tail" else None

    @property
    def _tries_all(self) -> bool:
        return isinstance(self.families, str) and self.families == "all"

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("criterion", self.criterion, _CRITERIA)
        candidates = read_candidates(self.families, self._rotations(sample), sample.points.dim)
        trials = self._trials(candidates, sample)
        column, sign = _CRITERIA[self.criterion]
        scores = [sign * trial.row.get(column, np.nan) for trial in trials]
        if self._tries_all:
            for k, trial in enumerate(trials):
                added = handicap(trial.row)
                if self.criterion in ("aic", "bic") or np.isinf(added):
                    trial.row["handicap"] = added
                    scores[k] += added
        order = np.argsort(scores, kind="stable").tolist()
        best = trials[order[0]]
        failed = [f"{t.row['family']}: {t.row['note']}" for t in trials if "params" not in t.row]
        failures = " ".join(dict.fromkeys(failed))
        if not np.isfinite(scores[order[0]]):
            raise ValueError(f"No candidate has a finite {column}. {failures}")

        winner = best.estimator
        notes = best.notes
        if winner is None:
            # That takes over the compiled fit, or repeats it with care if it did not converge.
            winner = self._estimator(candidates[order[0]])
            notes = winner._fit_sample(sample)
        self.best_estimator_ = winner
        self.copula_ = winner.copula_
        self._results = [trials[k].row for k in order]
        if failed:
            warning = FitFailedWarning(f"Some candidates could not be fitted. {failures}")
            return [warning, *notes]
        return notes

    def _trials(self, candidates: Sequence[Any], sample: Sample) -> list[CandidateFit]:
        """Compiled searches run together, on threads. Each other candidate is a task."""
        searches = _searches(candidates, sample)
        fit_pairs([(sample, searches)])
        trials: dict[int, CandidateFit] = {}
        if self.criterion in ("aic", "bic"):
            for k, candidate in enumerate(candidates):
                if isinstance(candidate, Named) and (fit := sample.pair_fits.get(candidate[1:])):
                    trials[k] = compiled_trial(candidate, fit, sample)
        left = [k for k in range(len(candidates)) if k not in trials]
        if left or self.verbose:
            folds = self._folds(sample) if self.criterion == "cv" else None
            by_tail = self.criterion == "tail"
            target = TailTarget.of(sample.points, self.level, self.tail) if by_tail else None
            for fold in folds or []:
                fit_pairs([(fold.train, searches)])
            tasks = [(self._estimator(candidates[k]), sample, folds, target) for k in left]
            with progress(len(candidates), "Fitting copulas", self.verbose) as done:
                done(len(trials))
                results = run_tasks(try_candidate, tasks, self.n_jobs, done, prefer="processes")
            trials.update(zip(left, results, strict=True))
        return [trials[k] for k in range(len(candidates))]

    def _pair_searches(self, sample: Sample) -> list[Rotation]:
        return _searches(read_candidates(self.families, self._rotations(sample), 2), sample)

    def _estimator(self, candidate: Named | CopulaEstimator) -> CopulaEstimator:
        """An unfitted estimator that reads a table as the selector does."""
        estimator: CopulaEstimator
        if isinstance(candidate, Named):
            estimator = ParametricCopula(candidate.name, rotation=candidate.rotation)
        elif self.criterion in ("aic", "bic") and not hasattr(candidate, "aic"):
            raise ValueError(f'{candidate!r} has no {self.criterion}. Use criterion="cv".')
        else:
            estimator = fresh_copy(candidate)
        is_name = isinstance(self.margins, str)
        estimator.margins = self.margins if is_name else clone(self.margins, safe=False)
        if isinstance(estimator, TableEstimator):
            estimator.__dict__.update(discrete=self.discrete, random_state=self.random_state)
        return estimator

    def _rotations(self, sample: Sample) -> tuple[int, ...] | None:
        if self.rotations is None and not self._tries_all:
            return None
        if self.rotations is None or (
            isinstance(self.rotations, str) and self.rotations == "by_sign"
        ):
            return (90, 270) if sample.points.dim == 2 and sample.rough_corr < 0 else (0, 180)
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
        """A row for each candidate, best first."""
        import pandas as pd

        check_is_fitted(self)
        return pd.DataFrame(self._results)

    @property
    def params_(self) -> Params:
        """The winner's parameters."""
        return self._best.params_

    @property
    def loglik_(self) -> float:
        """The winner's log-likelihood on the training rows."""
        return self._best.loglik_

    @property
    def n_parameters_(self) -> int:
        """The winner's number of free parameters."""
        return self._best.n_parameters_

    def standard_errors(self) -> Params:
        """The winner's standard errors. They do not allow for the choice of family.

        Returns
        -------
        dict
            With the keys and shapes of `params_`.
        """
        return self._best.standard_errors()

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """The winner's confidence intervals.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        dict
            For each item of `params_`, a pair (lower, upper).
        """
        return self._best.conf_int(level)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """The winner's table of parameters.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        DataFrame of shape (n_estimates, 4)
            The columns are estimate, std_error, lower and upper.
        """
        return self._best.summary(level)

    def aic(self, X: Table) -> float:
        """The winner's AIC on X.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Usually the training rows.

        Returns
        -------
        float
            Lower is better.
        """
        return self._best.aic(X)

    def bic(self, X: Table) -> float:
        """The winner's BIC on X.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Usually the training rows.

        Returns
        -------
        float
            Lower is better.
        """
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
        self._check_fitted()
        return self.best_estimator_


def _searches(candidates: Sequence[Any], sample: Sample) -> list[Rotation]:
    if sample.points.dim > 2:
        return []
    named = (candidate for candidate in candidates if isinstance(candidate, Named))
    return [(family, rotation) for _, family, rotation in named if is_compiled(family)]
