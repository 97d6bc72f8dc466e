"""The interface of a fitted margin."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar

import numpy as np

from .._numerics.boxes import Boxes, End
from .._numerics.points import TINY, Points
from .._utils.persistence import Immutable
from .._utils.typing import Array
from ..dependence._ranks import rank_correction


class Margin(Immutable, ABC):
    """The fitted law of one column, as held in `MarginalTransformer.margins_`.

    See Also
    --------
    MarginalTransformer : Fits one for each column.

    Notes
    -----
    Inside the library, this is the contract of a margin. Values x are finite, of shape (n,).

    - `_cdf(x)` gives `Points`. At an atom that is the middle of the jump.
    - `_ppf(points)` is its inverse, and gives an atom anywhere within its jump.
    - `_logpdf(x)` is the log density, or at an atom the log of its mass.
    - `_boxes(x)` gives the intervals (F(x-), F(x)]. A law with atoms overrides it, and sets
      `_has_atoms`.
    - `_training_range` holds the least and the greatest value of a law that knows nothing beyond
      them. Any other has the whole line.
    - `_correction` is the error that estimating the law passes on to a copula. The default suits
      any estimate that follows the ranks.

    `MarginalTransformer` applies it to (d, n) tables with gaps: `_learn`, `_to_points`,
    `_to_boxes` and `_from_points`.
    """

    _has_atoms: ClassVar[bool] = False

    @abstractmethod
    def _cdf(self, x: Array) -> Points: ...

    @abstractmethod
    def _ppf(self, points: Points) -> Array: ...

    @abstractmethod
    def _logpdf(self, x: Array) -> Array: ...

    @property
    def _training_range(self) -> tuple[float, float]:
        return -np.inf, np.inf

    def _boxes(self, x: Array) -> Boxes:
        return Boxes.of(self._cdf(x).off_boundary())

    def _correction(
        self,
        x: Array,
        points: Points,
        slopes: Array,
        weights: Array | None = None,
        end: End = "middle",
    ) -> Array:
        """How each training row moves a mean score through the estimate of this margin.

        `points` is one end of the rows' intervals, or their middles. `slopes` is (p, n): the
        derivatives of p scores in the logit of that. It is 0 at an end that is 0 or 1.
        """
        by_u = slopes / np.maximum(points.u * points.ubar, TINY)
        return rank_correction(x, by_u, weights, end)

    def cdf(self, x: Any) -> Array:
        """The distribution function.

        Parameters
        ----------
        x : array-like

        Returns
        -------
        ndarray with the shape of x
            P(X <= x), which includes an atom at x.
        """
        if self._has_atoms:
            return _elementwise(lambda values: self._boxes(values).upper.u, x)
        return _elementwise(lambda values: self._cdf(values).u, x)

    def ppf(self, u: Any) -> Array:
        """The quantile function.

        Parameters
        ----------
        u : array-like
            In [0, 1].

        Returns
        -------
        ndarray with the shape of u
        """
        if np.any(np.less(u, 0) | np.greater(u, 1)):
            raise ValueError("u must lie in [0, 1].")
        return _elementwise(lambda values: self._ppf(Points.of(values)), u)

    def logpdf(self, x: Any) -> Array:
        """The log density or, at an atom, the log of its probability.

        Parameters
        ----------
        x : array-like

        Returns
        -------
        ndarray with the shape of x
        """
        return _elementwise(self._logpdf, x)


def _elementwise(function: Callable[[Array], Array], x: Any) -> Array:
    values = np.array(x, dtype=float)
    if not np.isfinite(values).all():
        raise ValueError("A margin takes finite values; got NaN or infinity.")
    return function(values.ravel()).reshape(values.shape)[()]
