"""An AR-GARCH series at given parameters: its filter, forecasts and paths."""

from collections.abc import Iterator

import numpy as np
from scipy.signal import lfilter

from ..._cython.garch import Recursion
from ..._numerics.points import Points
from ..._utils.random import generator, uniforms
from ..._utils.typing import Array, Params
from .._memory import rows_to_forget
from .._univariate.innovations import HansenErrors, NormalErrors
from .._univariate.predictive import Predictive
from .._univariate.process import Process, Stretch
from .._univariate.regressors import offsets

_PATHS = 4096  # quasi-random paths behind a forecast of more than one step


def error_law(params: Params) -> NormalErrors | HansenErrors:
    if "df" in params:
        return HansenErrors(params["df"], params.get("skew", 0.0))
    return NormalErrors()


class GARCHProcess(Process):
    """Before its first row, a series sits at the training mean and at its early variance."""

    def __init__(self, fit: Params, exponential: bool) -> None:
        self.fit = fit
        self.exponential = exponential
        self.skips_halts = fit.get("skips_halts", False)
        self.errors = error_law(fit["params"])
        self.omega = fit["params"]["omega"]
        self.ar, self.alpha, self.gamma, self.beta = (
            np.atleast_1d(fit["params"].get(name, ())) for name in ("ar", "alpha", "gamma", "beta")
        )

    @property
    def _recursion(self) -> Recursion:
        coefficients = self.ar, self.omega, self.alpha, self.gamma, self.beta
        return Recursion(*coefficients, self.exponential, self.fit["limits"])

    @property
    def memory(self) -> int:
        decay = self.beta.sum()
        if self.exponential:  # a variance that is too high makes the news small, and so falls
            decay -= 0.4 * self.alpha.sum()
        return max(len(self.ar), len(self.alpha)) + 1 + rows_to_forget(decay)

    def start(self) -> Array:
        return self._recursion.start(self.fit["start_value"], self.fit["start_variance"])

    def run(self, state: Array, data: Array) -> Iterator[Stretch]:
        y = np.ascontiguousarray(data[0])
        (mean, scale), end = self._recursion.run(state, y, offsets(self.fit, data))
        law = Predictive.simple(self.errors, mean, scale)
        yield Stretch(law, law.logpdf(y), end)

    def _along(self, state: Array, future: Array, z: Array) -> Array:
        """The means and standard deviations along (paths, rows) standardised innovations."""
        return self._recursion.paths(state, np.ascontiguousarray(z), offsets(self.fit, future))

    def paths(self, state: Array, future: Array, innovations: Array | Points) -> Array:
        if isinstance(innovations, Points):
            innovations = self.errors.quantile_with_gaps(innovations)
        mean, scale = self._along(state, future, innovations)
        return mean + scale * innovations

    def ahead(self, state: Array, future: Array) -> Predictive:
        steps = future.shape[1]
        (mean,), (scale,) = self._along(state, future, np.zeros((1, steps)))
        if steps == 1:
            return Predictive.simple(self.errors, mean, scale)

        # Simulation gives the shape of the law: a mixture over the paths up to each row.
        z = self.errors.quantile(Points.of(uniforms(steps, _PATHS, generator(0), qmc=True).T))
        means, scales = self._along(state, future, z)
        means -= means.mean(axis=0)
        variances = (scales**2).mean(axis=0)

        # It is then given the exact mean and variance. Earlier shocks act through the AR terms.
        shocks = variances if self.exponential else self._expected_variances(state, steps)
        impulse = lfilter([1], np.append(1, -self.ar), np.eye(1, steps)[0])
        exact = np.convolve(impulse**2, shocks)[:steps]
        stretch = np.sqrt(exact / (variances + means.var(axis=0)))
        parts = (mean + stretch * means).T.ravel(), (stretch * scales).T.ravel()
        weight = np.full(steps * _PATHS, 1 / _PATHS)
        return Predictive(self.errors, np.full(steps, _PATHS), weight, *parts)

    def _expected_variances(self, state: Array, steps: int) -> Array:
        """Of GARCH or GJR, whose recursions are linear in the squares."""
        terms = self._recursion.lagged(state)
        vectors = self.alpha, self.gamma, self.beta
        weights = np.column_stack([np.pad(v, (0, len(terms) - len(v))) for v in vectors])
        shares = np.array([1, self.errors.downside, 1])
        variances = np.empty(steps)
        for t in range(steps):
            variances[t] = self.omega + (weights * terms).sum()
            terms = np.vstack([variances[t] * shares, terms[:-1]])
        return variances
