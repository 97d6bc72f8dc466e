"""The nonparametric copula estimator."""

from typing import Any

from .._utils.validation import check_choice
from ..families import Checkerboard, Empirical, EmpiricalBeta, EmpiricalCheckerboard
from ._base import CopulaEstimator
from ._sample import Sample

_FAMILIES: dict[str | None, Any] = {
    "beta": EmpiricalBeta,
    "checkerboard": EmpiricalCheckerboard,
    "none": Empirical,
    None: Empirical,
}


class EmpiricalCopula(CopulaEstimator):
    """Estimate a copula from the ranks alone, with no family assumed.

    Parameters
    ----------
    smoothing : {"beta", "checkerboard", "none"}, default="beta"
        "beta" is smooth and has a positive density everywhere. "checkerboard" is constant on the
        cells of a grid. "none", or None, is the step function, which has no density to `score`.
    n_bins : int, optional
        The cells along each axis of a checkerboard; by default one for each row. A new row in an
        empty cell scores -inf, so use few bins to compare by cross-validation.
    margins : str, distribution, list, dict or MarginalTransformer, default="empirical"
        See `MarginalTransformer`. With "uniform", X is already on the unit cube.

    Attributes
    ----------
    copula_ : EmpiricalBeta, EmpiricalCheckerboard, Checkerboard or Empirical
    margins_ : MarginalTransformer
    n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    KernelCopula : A smoother density of two columns, which scores new rows better.
    ParametricCopula : A family's fit, which reaches beyond the data into the tails.

    References
    ----------
    Segers, Sibuya and Tsukahara (2017). The empirical beta copula.

    Examples
    --------
    >>> from skcopula.copula import EmpiricalCopula
    >>> from skcopula.datasets import load_market_returns
    >>> model = EmpiricalCopula().fit(load_market_returns(["sp500", "nasdaq"]))
    >>> model.copula_.tail_dependence(level=0.95)
    (0.6..., 0.6...)
    """

    def __init__(
        self,
        smoothing: str | None = "beta",
        *,
        n_bins: int | None = None,
        margins: Any = "empirical",
    ) -> None:
        self.smoothing = smoothing
        self.n_bins = n_bins
        self.margins = margins

    def _fit_copula(self, sample: Sample) -> list[Warning]:
        check_choice("smoothing", self.smoothing, _FAMILIES)
        if self.n_bins is None:
            self.copula_ = _FAMILIES[self.smoothing](sample.columns.T)
        elif self.smoothing == "checkerboard":
            self.copula_ = Checkerboard.from_data(sample.columns.T, self.n_bins)
        else:
            raise ValueError(f'n_bins needs smoothing="checkerboard"; got {self.smoothing!r}.')
        return []
