"""The nonparametric estimator of a pair copula."""

from typing import Any, ClassVar

import numpy as np
from sklearn.base import clone

from .._fitting.summary import CriteriaMixin
from .._utils.random import generator
from .._utils.typing import Array, Seed
from .._utils.validation import check_between
from .._utils.weights import are_counts
from ..families import Interpolated
from ._estimation.local_likelihood import KNOTS, LocalLikelihood
from ._sample import Sample
from ._tabular import TableEstimator

_FOLDS = 5


class KernelCopula(TableEstimator, CriteriaMixin):
    """Estimate the copula of two columns with no family assumed, by local likelihood.

    It follows shapes that no family has, such as dependence that is not monotone. Its margins are
    exactly uniform and its h-functions are closed forms, so it can serve as a vine's `pair`, or as
    a candidate of a `CopulaSelector`. It works on a grid of 41 by 41 normal scores from -3.3 to
    3.3, so a family is better for the far tails, and for a tau above about 0.85.

    Parameters
    ----------
    bandwidth : "auto" or float, default="auto"
        The standard deviation of the kernel, in normal scores. "auto" chooses between 0.09 and 2 by
        five-fold cross-validation.
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
        See `MarginalTransformer`. With "uniform", X is already on the unit cube.
    discrete : "auto", list of labels or False, default="auto"
        The numeric columns whose ties are real: see `MarginalTransformer`.
    random_state : int, RandomState, Generator or None, default=0
        Draws the folds, and seeds `transform` on discrete and missing values.

    Attributes
    ----------
    copula_ : Interpolated
    bandwidth_ : float
    loglik_ : float
        The weighted sum of `score_samples` over the training rows.
    n_parameters_ : float
        The effective degrees of freedom: by how much `loglik_` exceeds its cross-validated value,
        plus 2 for the kernel. So `aic` compares fairly with a family's.
    margins_ : MarginalTransformer
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    EmpiricalCopula : For any number of columns.

    References
    ----------
    Geenens, Charpentier and Paindaveine (2017). Probit transformation for nonparametric kernel
    estimation of the copula density.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.copula import KernelCopula, ParametricCopula
    >>> x, noise = np.random.default_rng(0).normal(size=(2, 1000))
    >>> X = np.column_stack([x, x**2 + noise / 2])
    >>> [m.fit(X[:500]).score(X[500:]) > 0.4 for m in (KernelCopula(), ParametricCopula())]
    [True, False]
    """

    family: ClassVar[str] = "kernel"  # its name in a selector's and a vine's tables

    def __init__(
        self,
        bandwidth: str | float = "auto",
        *,
        margins: Any = "empirical",
        discrete: Any = "auto",
        random_state: Seed = 0,
    ) -> None:
        self.bandwidth = bandwidth
        self.margins = margins
        self.discrete = discrete
        self.random_state = random_state

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        if sample.points.dim != 2:
            raise ValueError(
                f"KernelCopula takes two columns, but X has {sample.points.dim} features. For "
                "more, use VineCopula(KernelCopula())."
            )
        given = (
            None
            if self.bandwidth == "auto"
            else check_between("bandwidth", self.bandwidth, 0, np.inf)
        )
        pair = sample.paired.rows(0, 1)
        if pair.rows.size < 2:
            raise ValueError(
                f"Fewer than two rows have values in both {' and '.join(sample.labels)}."
            )
        # A canonical order makes the folds independent of the order of the rows.
        distinct, inverse = pair.boxes.distinct()
        weights = np.bincount(inverse, pair.weights)
        rows = weights if are_counts(sample.weights) else np.bincount(inverse[pair.inverse])
        paired = sample.paired
        corr = paired.association[0, 1] if sample.boxes is None else paired.rough_corr[0, 1]
        likelihood = LocalLikelihood(pair.boxes[:, distinct], weights, corr)

        self.bandwidth_, held_out = likelihood.cross_validate(self._folds(rows) * weights, given)
        density, self.loglik_ = likelihood.fit(self.bandwidth_)
        # The folds shared the kernel's correlation and its bandwidth, so those count on top.
        self.n_parameters_ = max(self.loglik_ - held_out, 0.0) + 2
        self.copula_ = Interpolated(KNOTS, density)
        return []

    def _as_chosen(self) -> Any:
        return clone(self).set_params(bandwidth=self.bandwidth_)

    def _folds(self, rows: Array) -> Array:
        """The share of each distinct box's rows that each fold holds out."""
        rng = generator(self.random_state)
        if rows.sum() > 1000:
            return rng.multinomial(rows.astype(np.int64), [1 / _FOLDS] * _FOLDS).T / rows
        # Few rows are dealt out evenly, so that no fold takes them all.
        owners = np.repeat(np.arange(len(rows)), rows.astype(np.intp))
        counts = np.zeros((_FOLDS, len(rows)))
        np.add.at(counts, (rng.permutation(len(owners)) % _FOLDS, owners), 1)
        return counts / rows
