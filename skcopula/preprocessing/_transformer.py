"""The transformer between data and the unit cube."""

from collections.abc import Mapping, Sequence
from typing import Any, Self

import numpy as np
from sklearn.base import OneToOneFeatureMixin, TransformerMixin
from sklearn.utils.validation import check_is_fitted

from .._numerics.points import Points, inside
from .._utils.persistence import StoredEstimator
from .._utils.typing import Array, Table
from .._utils.validation import (
    check_choice,
    check_unit_interval,
    check_varying,
    column_names,
    fitted_names,
    labels_of,
    read_columns,
    read_transformed,
)
from ..dependence._ranks import rank
from ._kernel import fit_kernel
from ._margin import EmpiricalMargin, Margin, UniformMargin
from ._parametric import fit_parametric, from_frozen, resolve

_ON_THE_CUBE = 'margins="uniform" is for data on the unit cube; otherwise use margins="empirical".'


class MarginalTransformer(OneToOneFeatureMixin, TransformerMixin, StoredEstimator):
    """Map each column through its estimated distribution function, and back.

    Margins are learned in `fit`. New rows land strictly inside (0, 1), however extreme they are.

    Parameters
    ----------
    margins : str, distribution, list or dict, default="empirical"
        One of these for all columns, a list with one for each, or a dict with one for each column
        name or position:

        - "empirical": ranks over n + 1, joined linearly for new values.
        - "kde": a Gaussian kernel density.
        - a continuous SciPy distribution or its name, such as `scipy.stats.t` or "t": fitted by
          maximum likelihood. Where the data lies inside the standard support, as positive data
          does for "gamma", that support is kept.
        - a frozen one, such as `scipy.stats.norm(0, 1)`: used as it is.
        - "uniform": the column is already inside (0, 1).
    output_distribution : {"uniform", "normal"}, default="uniform"
        "normal" gives normal scores.
    bandwidth : {"silverman", "scott"} or float, default="silverman"
        For "kde": 0.9 min(sd, IQR / 1.34) n^(-1/5); sd n^(-1/5); or this multiple of sd.

    Attributes
    ----------
    margins_ : list of Margin
        The fitted law of each column, with `cdf`, `ppf` and `logpdf`.
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    Examples
    --------
    >>> from skcopula.preprocessing import MarginalTransformer
    >>> margins = MarginalTransformer().fit([[1.0], [2.0], [4.0]])
    >>> margins.transform([[2.0], [3.0], [99.0]]).ravel()
    array([0.5  , 0.625, 0.875])
    >>> margins.inverse_transform([[0.625]])
    array([[3.]])
    """

    def __init__(
        self,
        margins: Any = "empirical",
        *,
        output_distribution: str = "uniform",
        bandwidth: str | float = "silverman",
    ) -> None:
        self.margins = margins
        self.output_distribution = output_distribution
        self.bandwidth = bandwidth

    def fit(self, X: Table, y: None = None) -> Self:
        """Learn the margin of each column."""
        columns = read_columns(X, self, min_rows=2)
        return self._fit(columns, column_names(X, len(columns)))

    def fit_transform(self, X: Table, y: None = None) -> Array:
        """Learn the margins and apply them to X."""
        columns = read_columns(X, self, min_rows=2)
        self._fit(columns, column_names(X, len(columns)))
        return self._output(self._to_points(columns, training=True))

    def transform(self, X: Table) -> Array:
        """Map X to the open unit cube, or to normal scores."""
        check_is_fitted(self)
        return self._output(self._to_points(read_columns(X, self, reset=False)))

    def inverse_transform(self, X: Table) -> Array:
        """Map points of the unit cube, or normal scores, to the scale of the training data."""
        check_is_fitted(self)
        columns = read_transformed(X, self, on_cube=self.output_distribution == "uniform")
        normal = self.output_distribution == "normal"
        return self._from_points(Points.from_normal(columns) if normal else Points.of(columns)).T

    def _fit(self, columns: Array, names: list[Any]) -> Self:
        check_choice("output_distribution", self.output_distribution, ("uniform", "normal"))
        labels = labels_of(names)
        check_varying(columns, labels)
        choices = self._choices(names)
        self.margins_ = [
            self._fit_one(*each) for each in zip(choices, columns, labels, strict=True)
        ]
        return self

    def _choices(self, names: list[Any]) -> list[Any]:
        margins, d = self.margins, len(names)
        if isinstance(margins, Mapping):
            keys = names if set(margins) <= set(names) else range(d)
            if set(margins) != set(keys):
                raise ValueError(
                    f"margins must have one entry for each of the columns {names}; got "
                    f"{list(margins)}."
                )
            return [margins[key] for key in keys]
        if isinstance(margins, str) or not isinstance(margins, Sequence | np.ndarray):
            return [margins] * d
        if len(margins) != d:
            raise ValueError(f"margins has {len(margins)} entries, but X has {d} columns.")
        return list(margins)

    def _fit_one(self, choice: Any, x: Array, label: str) -> Margin:
        if choice == "empirical":
            return EmpiricalMargin(x)
        if choice == "kde":
            return fit_kernel(x, self.bandwidth)
        if choice == "uniform":
            check_unit_interval(x[None], [label], False, _ON_THE_CUBE)
            return UniformMargin()
        if law := resolve(choice):
            return fit_parametric(law, x, label)
        if resolve(getattr(choice, "dist", None)):
            return from_frozen(choice, x, label)
        raise ValueError(
            'margins must be "empirical", "kde", "uniform", or a continuous SciPy distribution '
            f"such as scipy.stats.t; got {choice!r} for {label}."
        )

    def _to_points(self, columns: Array, training: bool = False) -> Points:
        if training and all(isinstance(margin, EmpiricalMargin) for margin in self.margins_):
            return Points.of(rank(columns, divisor=columns.shape[1] + 1))
        uniform = [j for j, margin in enumerate(self.margins_) if isinstance(margin, UniformMargin)]
        labels = labels_of(fitted_names(self))
        for j in [] if training else uniform:
            check_unit_interval(columns[j, None], [labels[j]], False, _ON_THE_CUBE)
        if len(uniform) == len(columns):
            return Points.of(columns)
        variables = [margin._cdf(x) for margin, x in zip(self.margins_, columns, strict=True)]
        return Points.stack(variables).off_boundary()

    def _from_points(self, points: Points) -> Array:
        return np.array([margin._ppf(points[j]) for j, margin in enumerate(self.margins_)])

    def _output(self, points: Points) -> Array:
        return (
            points.normal_scores() if self.output_distribution == "normal" else inside(points.u)
        ).T
