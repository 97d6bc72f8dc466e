"""Joint return periods on the scale of the data."""

from abc import ABC, abstractmethod

import numpy as np

from .._numerics.boxes import Boxes
from .._numerics.points import Points
from .._utils.typing import Array, Table
from .._utils.validation import fitted_names, labels_of
from .._utils.warning_capture import warn_all
from ..exceptions import DataWarning
from ..families import Copula
from ..preprocessing import MarginalTransformer


class ReturnPeriodMixin(ABC):
    """Adds `return_period` to an estimator that has margins and a copula."""

    copula_: Copula
    margins_: MarginalTransformer

    @abstractmethod
    def _read(self, X: Table) -> Array: ...

    def return_period(self, X: Table, kind: str = "and", interarrival: float = 1.0) -> Array:
        """The mean time between events that exceed each row of thresholds.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Thresholds, on the scale of the training data. Under "and" and "or", NaN leaves a
            column out. Empirical margins know nothing beyond the largest training value: for
            rarer events, fit `margins` such as "genextreme".
        kind : {"and", "or", "kendall"}, default="and"
            All columns exceed their thresholds, at least one does, or the event's joint cdf
            exceeds that of the thresholds. The last takes the columns to be continuous.
        interarrival : float, default=1
            The mean time between the training rows, such as 1 for annual maxima.

        Returns
        -------
        ndarray of shape (n,)
            In the unit of `interarrival`.

        See Also
        --------
        skcopula.families.Copula.return_period : The same on the unit cube, with its errors.
        """
        columns = self._read(X)
        labels = labels_of(fitted_names(self))
        boxes = Boxes.of(self.margins_._to_boxes(columns))
        unused = np.isnan(columns)
        if kind == "kendall" and unused.any():
            label = labels[unused.any(axis=1).argmax()]
            raise ValueError(f'kind="kendall" needs every threshold, but {label} has NaN.')
        warn_all(_beyond_the_data(self.margins_, columns, labels), stacklevel=2)
        # A column that is left out always exceeds 0, and never 1.
        thresholds = Points.where(unused & (kind == "and"), boxes.lower, boxes.upper)
        return self.copula_._return_period(thresholds, kind, interarrival)


def _beyond_the_data(
    margins: MarginalTransformer, columns: Array, labels: list[str]
) -> list[Warning]:
    """A warning for thresholds that empirical margins cannot tell from the largest value."""
    beyond = []
    for margin, x, label in zip(margins.margins_, columns, labels, strict=True):
        if (x > margin._training_range[1]).any():
            beyond.append(label)
    if not beyond:
        return []
    message = (
        f"X has thresholds above all the training values of {', '.join(beyond)}, where an "
        "empirical margin is constant, so their return periods are wrong. Fit parametric "
        '`margins`, such as "genextreme".'
    )
    return [DataWarning(message)]
