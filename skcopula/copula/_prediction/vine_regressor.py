"""Regression by a D-vine that is grown on the target."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, Self

import numpy as np
from sklearn.feature_selection import SelectorMixin
from sklearn.utils.validation import check_is_fitted

from ..._numerics.boxes import Boxes
from ..._numerics.points import Points
from ..._utils.tables import CodedTable
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Table
from ..._utils.validation import check_count
from ..._utils.warning_capture import warn_all
from ..._utils.weights import weights_at
from ...exceptions import BoundaryWarning
from ...preprocessing._ties import HEAVY_TIES, tied_share
from .._kernel import KernelCopula
from .._parametric import ParametricCopula
from .._selector import CopulaSelector
from .._vine.edges import as_chosen, copier
from .._vine.estimator import VineCopula
from .cells import cell_edges
from .conditional_laws import CdfLaw, CellLaw
from .growth import Growth
from .quantile_regressor import QuantileRegressor
from .training import is_auto, varying

# Each of these has a positive density everywhere, so that no new row is impossible.
_FAMILIES = ("independence", "gaussian", "gumbel", "frank", "joe")
_FEW_VALUES = 5
_GRID = np.linspace(-4.5, 4.5, 73)  # of y's normal score


class VineRegressor(SelectorMixin, QuantileRegressor):
    """Predict the mean and quantiles of y from a D-vine, and select the features that it needs.

    The vine is a path that starts at y. Each step appends the feature that most raises the
    conditional likelihood of y, less its parameters. It stops once that gain is below 2 + log(the
    number of features left), which noise seldom reaches. Only the six features that a cubic fit
    finds most promising are tried at a step.

    All quantiles come from one conditional law, so they never cross. Predictions do not change
    under increasing transforms of a feature, and stay within the range of the training targets.
    X and y may be what `CopulaRegressor` takes: counts, flags, categories, text labels and gaps.

    Parameters
    ----------
    pair : copula estimator, optional
        Cloned for each edge to y. By default a `CopulaSelector` of independence, the Gaussian,
        Gumbel, Frank and Joe copulas, and a `KernelCopula`.
    feature_pair : copula estimator, optional
        Cloned for each edge between features. By default a Gaussian copula: a flexible one passes
        its own noise on to y's edges, and usually predicts worse.
    max_features : int, optional
        The most features to select. k features take about 2 k^2 fits of a pair.
    discrete : "auto", list of labels or False, default="auto"
        The numeric features that are conditioned on as intervals. "auto" takes those with ties and
        at most five values; other ties get their average rank, which a conditional law can
        afford. Unless it is False, y is discrete if it has heavy ties.

    Attributes
    ----------
    support_ : ndarray of bool of shape (d,)
        The selected features, which `transform` keeps.
    order_ : ndarray of int of shape (k,)
        Their positions in X, in the order in which they were selected.
    gains_ : ndarray of shape (k,)
        What each added to the conditional log-likelihood, less its number of parameters.
    estimator_ : VineCopula or None
        Of the selected features and y. None if there are none.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    CopulaRegressor : Uses all the features, and is far quicker where effects are monotone.

    References
    ----------
    Kraus and Czado (2017). D-vine copula based quantile regression.

    Examples
    --------
    >>> import numpy as np
    >>> from skcopula.copula import VineRegressor
    >>> rng = np.random.default_rng(0)
    >>> X = rng.normal(size=(500, 5))
    >>> model = VineRegressor().fit(X, X[:, 1] ** 2 + X[:, 3] + rng.normal(size=500) / 2)
    >>> model.get_support(indices=True)
    array([1, 3])
    >>> model.predict_quantile([[0, -1, 0, 1, 0]], [0.05, 0.5, 0.95]).round()
    array([[1., 2., 3.]])
    """

    def __init__(
        self,
        pair: Any = None,
        *,
        feature_pair: Any = None,
        max_features: int | None = None,
        discrete: Any = "auto",
    ) -> None:
        self.pair = pair
        self.feature_pair = feature_pair
        self.max_features = max_features
        self.discrete = discrete

    @serial_blas()
    def fit(self, X: Table, y: Any, sample_weight: Any = None) -> Self:
        """Select the features, and learn the law of y given them.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : array-like of shape (n,)
            Finite numbers.
        sample_weight : array-like of shape (n,), optional
            Whole weights count repeated rows. Any others say how much each row matters.

        Returns
        -------
        self
        """
        self.__dict__.pop("estimator_", None)
        pair = self.pair
        if pair is None:
            pair = CopulaSelector([*_FAMILIES, KernelCopula()], rotations="by_sign")
        feature_pair = ParametricCopula() if self.feature_pair is None else self.feature_pair
        table, weights = self._read_training(X, y, sample_weight)
        most = len(table.columns)
        if self.max_features is not None:
            most = check_count("max_features", self.max_features, 1)

        candidates = varying(table.columns)
        sample = self._learn_sample(table, weights, candidates, VineCopula())
        growth = Growth(sample, copier(pair), copier(feature_pair))
        growth.grow(most)
        path = np.flatnonzero(candidates)[growth.path]
        self.order_ = path[1:]
        self.gains_ = np.array(growth.gains)

        kept = np.isin(np.arange(len(candidates)), path)
        sample = self._learn_sample(table, weights, kept, VineCopula())
        vine = None
        if growth.edges:
            # Its edges name the columns, and a feature may be called y too.
            names = list(sample.names)
            while names[-1] in names[:-1]:
                names[-1] += "_"
            vine = _as_estimator(growth, names)
            notes = vine._fit_sample(replace(sample, names=names))
            # A parameter on its bound has no standard error, but predicts as well as any other.
            warn_all([w for w in notes if not isinstance(w, BoundaryWarning)], stacklevel=3)
        self.estimator_ = vine
        return self

    def _discrete_features(self, table: CodedTable, weights: Array | None) -> Any:
        if not is_auto(self.discrete):
            return super()._discrete_features(table, weights)
        flags = []
        for x, levels in zip(table.columns[:-1], table.categories[:-1], strict=True):
            seen = ~np.isnan(x)
            has_few_values = len(np.unique(x[seen])) <= _FEW_VALUES
            is_tied = has_few_values and tied_share(x[seen], weights_at(weights, seen)) > HEAVY_TIES
            flags.append(levels is not None or bool(is_tied))
        return flags

    def _get_support_mask(self) -> Array:
        check_is_fitted(self)
        return self.support_

    def _laws(self, known: Boxes) -> Iterator[tuple[Array, Any]]:
        margin = self._margins.margins_[-1]
        vine = self.estimator_._on_boxes
        if not margin._has_atoms:
            for rows, cdf in vine.cdfs_of_last(known, Points.from_normal(_GRID)):
                yield rows, CdfLaw(margin, _GRID, cdf.off_boundary().normal_scores())
            return
        edges = cell_edges(margin, 0.05)
        for rows, cdf in vine.cdfs_of_last(known, Points.of(edges)):
            yield rows, CellLaw(margin, edges, np.maximum(np.diff(cdf.u, axis=1), 0))


def _as_estimator(growth: Growth, names: list[Any]) -> VineCopula:
    """An unfitted vine with the choices of the search. `names` are the path's, in X's order."""
    name_of = dict(zip(sorted(growth.path), names, strict=True))
    edges = []
    pairs = {}
    for (first, second, given), fit in growth.edges:
        ends = name_of[first], name_of[second]
        edges.append((*ends, tuple(name_of[j] for j in given)))
        pairs[ends] = as_chosen(fit.estimator)
    return VineCopula(pairs, edges)
