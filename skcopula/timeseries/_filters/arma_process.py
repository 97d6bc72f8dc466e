"""An ARMA series at given parameters, under Kalman's filter."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.linalg import solve_discrete_lyapunov

from ..._cython import arma
from ..._numerics.points import Points
from ..._utils.typing import Array, Params
from .._memory import rows_to_forget
from .._univariate.innovations import NormalErrors
from .._univariate.predictive import Predictive
from .._univariate.process import Process, Stretch
from .._univariate.regressors import offsets


class ARMAProcess(Process):
    """A state is the mean and covariance of `_cython.arma`, and whether the series has begun.

    An "exact" fit starts from the stationary law. Any other takes the values before the first row
    to be the training mean, and their residuals to be 0.
    """

    def __init__(self, fit: Params) -> None:
        self.fit = fit
        self.sigma = fit["params"]["sigma"]
        ar = fit["params"]["ar"]
        ma = fit["params"].get("ma", ())
        size = max(len(ar), len(ma) + 1)
        self.ar = np.concatenate([ar, np.zeros(size - len(ar))])
        self.loading = np.concatenate([[1.0], ma, np.zeros(size - 1 - len(ma))])

    @property
    def memory(self) -> int:
        # Lagged values are replaced one a row. Lagged residuals fade with the largest MA root.
        decay = np.abs(np.roots(self.loading)).max(initial=0)
        lags = len(self.fit["params"]["ar"])
        return lags + 1 + rows_to_forget(decay) if lags or decay else 0

    def start(self) -> Any:
        value = self.fit["start_value"]
        covariance = np.outer(self.loading, self.loading)
        if self.fit.get("exact"):
            transition = np.eye(len(self.ar), k=1)
            transition[:, 0] = self.ar
            covariance = np.ascontiguousarray(solve_discrete_lyapunov(transition, covariance))
        return value * self.ar[::-1].cumsum()[::-1], covariance, False

    def run(self, state: Any, data: Array) -> Iterator[Stretch]:
        mean, covariance, begun = state
        y = np.ascontiguousarray(data[0])
        offset = offsets(self.fit, data)

        # Until its first observation, a series stays at its start.
        missing = np.isnan(y)
        first = 0 if begun else int(np.append(missing, False).argmin())
        waiting = np.array([mean[0] + offset[:first], np.full(first, covariance[0, 0])])

        moments, *end = arma.run(self.ar, self.loading, mean, covariance, y[first:], offset[first:])
        center, variance = np.hstack([waiting, moments])
        law = Predictive.simple(NormalErrors(), center, self.sigma * np.sqrt(variance))
        yield Stretch(law, law.logpdf(y), (*end, first < len(y)))

    def ahead(self, state: Any, future: Array) -> Predictive:
        return next(self.run((*state[:2], True), future)).law

    def paths(self, state: Any, future: Array, innovations: Array | Points) -> Array:
        mean, covariance, begun = state
        if isinstance(innovations, Points):
            residuals = self.sigma * innovations.normal_scores()
        else:
            residuals = innovations
        first = 0 if begun else int(np.isnan(residuals).all(axis=0).argmin())
        values = np.full(residuals.shape, np.nan)
        values[:, first:] = arma.paths(
            self.ar,
            self.loading,
            mean,
            covariance,
            np.ascontiguousarray(residuals[:, first:]),
            offsets(self.fit, future)[first:],
            isinstance(innovations, Points),
        )
        return values
