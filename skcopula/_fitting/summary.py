"""The methods that all likelihood fits share."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING, Any

import numpy as np
from scipy.special import ndtri

from .._utils.typing import Array, Params, Table
from .._utils.validation import check_between
from .parameter import Parameter

if TYPE_CHECKING:
    import pandas as pd

# A line of a summary: its label, the key in `params_`, and the index into that value.
Entry = tuple[str, str, tuple[int, ...]]


class SummaryMixin(ABC):
    """Intervals and a summary, from estimates and their standard errors."""

    params_: Params

    @abstractmethod
    def standard_errors(self) -> Params: ...

    @abstractmethod
    def _parameter(self, name: str) -> Parameter:
        """The range and scale of an item of `params_`."""

    @abstractmethod
    def _entries(self) -> list[Entry]:
        """The lines of the summary."""

    def conf_int(self, level: float = 0.95) -> dict[str, tuple[Any, Any]]:
        """Confidence intervals of the parameters.

        They are Wald intervals on a scale where the estimate is closer to normal, such as Fisher's
        z for a correlation, and so they stay inside the parameter's range.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        dict
            For each item of `params_`, a pair (lower, upper) of numbers or of arrays of its shape.
        """
        return self._intervals(self.standard_errors(), level)

    def summary(self, level: float = 0.95) -> "pd.DataFrame":
        """A table of the estimates, with their standard errors and confidence intervals.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        DataFrame of shape (n_estimates, 4)
            A row for each number in `params_`, with those that must be equal shown once. The
            columns are estimate, std_error, lower and upper.
        """
        import pandas as pd

        errors = self.standard_errors()
        intervals = self._intervals(errors, level)
        entries = self._entries()
        # For each parameter, an array whose last axis runs over the four columns.
        stacked = {
            name: np.stack(np.broadcast_arrays(self.params_[name], error, *intervals[name]), -1)
            for name, error in errors.items()
        }
        rows = np.array([stacked[name][at] for _, name, at in entries]).reshape(-1, 4)
        return pd.DataFrame(
            np.asfortranarray(rows),  # compiled code, such as arch's, needs contiguous columns
            index=pd.Index([label for label, _, _ in entries], name="parameter"),
            columns=["estimate", "std_error", "lower", "upper"],
            dtype=float,
        )

    def _intervals(self, errors: Params, level: float) -> dict[str, tuple[Any, Any]]:
        z = ndtri((1 + check_between("level", level, 0, 1)) / 2)
        intervals = {}
        for name, error in errors.items():
            parameter = self._parameter(name)
            estimate = np.asarray(self.params_[name], dtype=float)
            link = parameter.link
            with np.errstate(all="ignore"):
                x = link.to_x(estimate)
                half = z * error / link.slope(estimate)
                ends = np.clip([link.from_x(x - half), link.from_x(x + half)], *parameter.limits)
            lower, upper = np.where(np.equal(error, 0), estimate, ends)
            intervals[name] = (lower, upper) if estimate.ndim else (float(lower), float(upper))
        return intervals


class CriteriaMixin(ABC):
    """Information criteria, for a model that gives each row of X a log-likelihood."""

    n_parameters_: float

    @abstractmethod
    def score_samples(self, X: Table) -> Array: ...

    def aic(self, X: Table) -> float:
        """Akaike's information criterion, 2 `n_parameters_` - 2 log-likelihood.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Usually the training rows.

        Returns
        -------
        float
            Lower is better.
        """
        return aic(self.score_samples(X).sum(), self.n_parameters_)

    def bic(self, X: Table) -> float:
        """The Bayesian information criterion, log(n) `n_parameters_` - 2 log-likelihood.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Usually the training rows.

        Returns
        -------
        float
            Lower is better.
        """
        scores = self.score_samples(X)
        return bic(scores.sum(), self.n_parameters_, len(scores))


class LikelihoodMixin(SummaryMixin, CriteriaMixin):
    """Intervals, a summary and information criteria: all that a likelihood fit offers."""

    n_parameters_: int


def aic(loglik: float, n_parameters: float) -> float:
    return float(2 * n_parameters - 2 * loglik)


def bic(loglik: float, n_parameters: float, n: int) -> float:
    return float(math.log(n) * n_parameters - 2 * loglik)
