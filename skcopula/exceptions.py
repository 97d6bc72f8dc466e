"""The warnings that skcopula emits, beside scikit-learn's `ConvergenceWarning`."""

from sklearn.exceptions import ConvergenceWarning

__all__ = ["BoundaryWarning", "DataWarning"]


class BoundaryWarning(ConvergenceWarning):
    """An estimate lies on the edge of its range, where the usual standard errors do not hold."""


class DataWarning(UserWarning):
    """The data can be fitted, but breaks an assumption: heavy ties or a duplicated column, say."""
