"""Series whose mean and variance follow from their own past: ARMA and GARCH."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy.signal import lfilter

from ..._cython import garch
from ..._fitting.parameter import IDENTITY, LOG, Parameter
from ..._numerics.points import Points
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array, Params, Seed, Table
from ..._utils.validation import check_count
from .._univariate.base import Process, SeriesModel
from .._univariate.innovations import HansenErrors, NormalErrors
from .._univariate.predictive import Predictive

_NONE = np.empty(0)
_PATHS = 4096  # quasi-random paths behind a GARCH forecast of more than one step
_BURN_IN = 1000


class Recursion(Process):
    """Before its first row, a series sits at the training mean and its usual variance."""

    def __init__(self, fit: Params, exponential: bool = False) -> None:
        self.fit = fit
        self.params = fit["params"]
        self.exponential = exponential
        df = self.params.get("df")
        skew = self.params.get("skew", 0.0)
        self.errors: NormalErrors | HansenErrors = (
            NormalErrors() if df is None else HansenErrors(df, skew)
        )

    def _vector(self, name: str) -> Array:
        return np.atleast_1d(self.params.get(name, _NONE))

    def _run(
        self, data: Array, future: Array | None = None, z: Array | None = None
    ) -> tuple[Array, Array]:
        regressors = data[1:] if future is None else np.hstack([data[1:], future[1:]])
        return garch.run(
            np.ascontiguousarray(data[0]),
            np.empty((0, 0)) if z is None else np.ascontiguousarray(z),
            self.params["const"] + self._vector("exog") @ regressors,
            self._vector("ar"),
            self._vector("ma"),
            self.params["omega"] if "omega" in self.params else self.params["sigma"] ** 2,
            self._vector("alpha"),
            self._vector("gamma"),
            self._vector("beta"),
            self.exponential,
            self.fit["start_value"],
            self.fit["start_variance"],
        )

    def predictive(self, data: Array) -> Iterator[Predictive]:
        yield Predictive.simple(self.errors, *self._run(data)[0])

    def logpdf(self, data: Array) -> Array:
        mean, scale = self._run(data)[0]
        return self.errors.logpdf((data[0] - mean) / scale) - np.log(scale)

    def paths(self, data: Array, future: Array, innovations: Array, uniform: bool) -> Array:
        z = self.errors.quantile(Points.of(innovations)) if uniform else innovations
        mean, scale = self._run(data, future, z)[1]
        return mean + scale * z

    def ahead(self, data: Array, future: Array) -> Predictive:
        steps = future.shape[1]
        past, ((mean,), (scale,)) = self._run(data, future, np.zeros((1, steps)))
        impulse = lfilter(
            np.append(1, self._vector("ma")), np.append(1, -self._vector("ar")), np.eye(1, steps)[0]
        )

        def total(variances: Array) -> Array:
            return np.sqrt(np.convolve(impulse**2, variances)[:steps])

        if steps == 1 or "omega" not in self.params:
            return Predictive.simple(self.errors, mean, total(scale**2))
        # Simulation gives the shape of the law, which is then given the exact mean and variance.
        z = self.errors.quantile(Points.of(uniforms(steps, _PATHS, generator(0), qmc=True).T))
        means, scales = self._run(data, future, z)[1]
        means -= means.mean(axis=0)
        variances = (scales**2).mean(axis=0)
        exact = (
            variances if self.exponential else self._variances(data[0] - past[0], past[1], steps)
        )
        stretch = total(exact) / np.sqrt(variances + means.var(axis=0))
        parts = (mean + stretch * means).T.ravel(), (stretch * scales).T.ravel()
        weight = np.full(steps * _PATHS, 1 / _PATHS)
        return Predictive(self.errors, np.full(steps, _PATHS), weight, *parts)

    def _variances(self, residuals: Array, scales: Array, steps: int) -> Array:
        """The expected GARCH or GJR variances of the coming rows."""
        lags = max(len(self._vector(name)) for name in ("alpha", "beta"))
        start = np.tile(self.fit["start_variance"] * np.array([1, 0.5, 1]), (lags, 1))
        known = np.column_stack([residuals**2, np.minimum(residuals, 0) ** 2, scales**2])
        terms = np.vstack([start, known])[-lags:]
        vectors = [self._vector(name) for name in ("alpha", "gamma", "beta")]
        weights = np.column_stack([np.pad(v, (0, lags - len(v)))[::-1] for v in vectors])
        shares = np.array([1, self.errors.downside, 1])
        for _ in range(steps):
            variance = self.params["omega"] + (weights * terms[-lags:]).sum()
            terms = np.vstack([terms, variance * shares])
        return terms[lags:, 2]


class RecursiveFilter(SeriesModel):
    def _process(self, fit: Params) -> Recursion:
        return Recursion(fit, self._settings.get("volatility") == "egarch")

    def _parameter(self, name: str) -> Parameter:
        if name in ("sigma", "df"):
            return Parameter(name, "(0, inf)" if name == "sigma" else "(2, inf)", link=LOG)
        return Parameter(name, link=IDENTITY)

    def inverse_transform(self, X: Table, *, exog: Table = None) -> Array:
        """The series whose `transform` is X. To continue a series instead, see `simulate`."""
        return self._invert(X, exog)

    def sample(self, n_samples: int = 1, random_state: Seed = None, *, exog: Table = None) -> Any:
        """Draw new stationary series, independent of each other."""
        each = self._each(None)
        rng = generator(random_state)
        future = self._future(check_count("n_samples", n_samples, 1), exog)
        future = np.pad(future, ((0, 0), (_BURN_IN, 0)), mode="edge")
        paths = [
            process.paths(data[:, :0], future, uniforms(1, future.shape[1], rng), True)
            for process, data in each
        ]
        return self._as_sample(np.vstack(paths)[:, _BURN_IN:].T)
