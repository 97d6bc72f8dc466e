"""What the functions of this package return."""

from dataclasses import dataclass, field
from typing import Any, Self

import numpy as np
from scipy.special import ndtri

from .._utils.typing import Array
from .._utils.validation import check_between


@dataclass(frozen=True, eq=False)
class HypothesisTest:
    """The result of a test. A small `pvalue` is evidence against the hypothesis.

    Attributes
    ----------
    statistic : float
    pvalue : float
        The share of the resamples, and of the sample itself, with a statistic at least as large.
    null_distribution : ndarray of shape (n_resamples,)

    See Also
    --------
    gof_test, independence_test, exchangeability_test, radial_symmetry_test
    extreme_value_test, archimedean_test
    """

    statistic: float
    pvalue: float
    null_distribution: Array = field(repr=False)

    @classmethod
    def _of(cls, statistic: float, null: Array) -> Self:
        larger = np.count_nonzero(null >= statistic * (1 - 1e-12))
        return cls(float(statistic), float((1 + larger) / (1 + len(null))), null)


class Estimate(float):
    """A number with a `standard_error`, which is 0 where it is exact.

    Parameters
    ----------
    value : float
    standard_error : float, default=0
        Of the sample or of the simulation that gave the value.

    See Also
    --------
    BootstrapResult : A whole sampling distribution.
    """

    standard_error: float

    def __new__(cls, value: Any, standard_error: Any = 0.0) -> Self:
        self = super().__new__(cls, value)
        self.standard_error = float(standard_error)
        return self

    def conf_int(self, level: float = 0.95) -> tuple[float, float]:
        """The normal interval.

        Parameters
        ----------
        level : float, default=0.95

        Returns
        -------
        lower, upper : float
        """
        half = float(ndtri((1 + check_between("level", level, 0, 1)) / 2)) * self.standard_error
        return self - half, self + half

    def __repr__(self) -> str:
        return f"Estimate({float(self):.6g}, standard_error={self.standard_error:.2g})"

    def __str__(self) -> str:
        return repr(float(self))
