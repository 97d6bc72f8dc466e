"""What filters share whose mean and variance follow from the series' own past."""

from typing import Any

import numpy as np

from ..._fitting.parameter import IDENTITY, LOG, Parameter
from ..._numerics.points import Points
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array, Seed, Table
from ..._utils.validation import column_positions, fitted_names
from .._limits import read_series_length
from .._univariate.base import SeriesModel
from .._univariate.regressors import check_regressors

_BURN_IN = 1000


class RecursiveFilter(SeriesModel):
    """The columns that a subclass's `exog` argument names are regressors of all the others."""

    def _split(self) -> tuple[list[int], list[int]]:
        chosen = self._settings.get("exog")
        others = [] if chosen is None else column_positions("exog", chosen, fitted_names(self))
        series = [j for j in range(self.n_features_in_) if j not in others]
        if not series:
            raise ValueError("exog names every column of X, which leaves no series to filter.")
        return series, others

    def _regressors(self) -> list[int]:
        return self._split()[1]

    def _check_values(self, columns: Array, labels: list[str]) -> None:
        series, others = self._split()
        if others:
            check_regressors(columns[series], columns[others], [labels[j] for j in others])

    def _element(self, name: str, k: int) -> Any:
        return fitted_names(self)[self._regressors()[k]] if name == "exog" else k + 1

    def _parameter(self, name: str) -> Parameter:
        if name in ("sigma", "df"):
            return Parameter(name, "(0, inf)" if name == "sigma" else "(2, inf)", link=LOG)
        return Parameter(name, link=IDENTITY)

    def inverse_transform(self, X: Table, *, exog: Table = None) -> Array:
        """The series whose `transform` is X. To continue a series instead, see `simulate`.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Innovations, with NaN where a row is unobserved.
        exog : array-like of shape (n, regressors), optional

        Returns
        -------
        ndarray of shape (n, d)
        """
        return self._invert(X, exog)

    def sample(self, n_samples: int = 1, random_state: Seed = None, *, exog: Table = None) -> Any:
        """Draw new stationary series, independent of each other.

        Parameters
        ----------
        n_samples : int, default=1
        random_state : int, RandomState or Generator, optional
        exog : array-like of shape (n_samples, regressors), optional

        Returns
        -------
        ndarray of shape (n_samples, d), or the container that `set_output` chose
        """
        cursors = self._starts()
        rng = generator(random_state)
        future = self._future(read_series_length(n_samples, self.n_features_in_), exog)
        future = np.pad(future, ((0, 0), (_BURN_IN, 0)), mode="edge")
        paths = [
            cursor.paths(future, Points.of(uniforms(1, future.shape[1], rng))) for cursor in cursors
        ]
        return self._as_sample(np.vstack(paths)[:, _BURN_IN:].T)
