"""The AR-GARCH likelihood of a standardised series with gaps, and the region that a fit keeps to.

Parameters lie in one vector: const, exog, ar, omega, alpha, gamma, beta, 1 / df and skew.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._cython.garch import Recursion
from ..._utils.typing import Array
from .._univariate.innovations import HansenErrors, NormalErrors

# EGARCH's news is alpha |z| + gamma z. Where it falls steeply with good news, a run of gains lowers
# the variance, which enlarges the next z, until the variance collapses. So alpha is kept above this
# share of |gamma|. Stock indices lie just inside.
STABLE_SHARE = 0.75
FEWEST_DF = 2.05


class Region(NamedTuple):
    """matrix @ x >= floor. Each inequality has an owner: the parameter that it holds in place."""

    matrix: Array
    floor: Array
    owners: Array

    def slack(self, x: Array) -> Array:
        return self.matrix @ x - self.floor


class GARCHLikelihood:
    """The first row is observed, the regressors are known, and the residuals' variance is 1."""

    def __init__(
        self, y: Array, exog: Array, sizes: dict[str, int], exponential: bool, residuals: Array
    ) -> None:
        self.y = y
        self.design = np.vstack([np.ones(len(y)), exog])
        self.exponential = exponential
        self.names = np.repeat(list(sizes), list(sizes.values()))
        self.at = {name: np.flatnonzero(self.names == name) for name in (*sizes, "gamma")}
        gaps = np.isnan(y)
        self.observed = ~gaps if gaps.any() else slice(None)

        # The start and the bounds of the variance are those of `arch`, but never look ahead.
        head = residuals[:75] ** 2
        self.backcast = max(np.average(head, weights=0.94 ** np.arange(len(head))), 1e-3)
        high = 1 + np.max(residuals**2)
        self.limits = np.array([1e6, 1e-8, high, 1e7 * high])
        # A variance that outliers do not raise: 0.455 is the median of a normal square.
        self.typical = float(np.clip(np.median(residuals**2) / 0.455, 1e-8, 1))

    def _prepare(self, x: Array) -> tuple[Recursion, tuple[Array, Array, Array]]:
        ar, (omega,), alpha, gamma, beta = (
            x[self.at[name]] for name in ("ar", "omega", "alpha", "gamma", "beta")
        )
        recursion = Recursion(ar, omega, alpha, gamma, beta, self.exponential, self.limits)
        offset = x[: len(self.design)] @ self.design
        return recursion, (recursion.start(0, self.backcast), self.y, offset)

    def _errors(self, x: Array) -> NormalErrors | HansenErrors:
        if "df" not in self.at:
            return NormalErrors()
        # A search may step a rounding error past the region.
        df = 1 / min(max(x[self.at["df"][0]], 1e-4), 0.495)
        return HansenErrors(df, min(max(x[-1], -0.999), 0.999) if "skew" in self.at else 0.0)

    def value(self, x: Array) -> float:
        recursion, inputs = self._prepare(x)
        mean, scale = recursion.run(*inputs)[0][:, self.observed]
        logs = self._errors(x).logpdf((self.y[self.observed] - mean) / scale)
        return float(logs.sum() - np.log(scale).sum())

    def _chain_rule(self, x: Array) -> tuple[float, Array, Array, Array]:
        """The value, and the rows' derivatives: in the two moments, of those, and in the shape."""
        recursion, inputs = self._prepare(x)
        moments, slopes = recursion.slopes(*inputs, self.design)
        mean, scale = moments[:, self.observed]
        z = (self.y[self.observed] - mean) / scale
        errors = self._errors(x)
        logs, by_z, *by_shape = errors.scores(z)
        if isinstance(errors, HansenErrors):
            by_shape[0] = -(errors.df**2) * by_shape[0]
        outer = np.zeros_like(moments)
        outer[:, self.observed] = -by_z / scale, -(1 + by_z * z) / 2
        shapes = np.reshape(by_shape[: len(x) - slopes.shape[2]], (-1, len(z)))
        return float(logs.sum() - np.log(scale).sum()), outer, slopes, shapes

    def gradient(self, x: Array) -> tuple[float, Array]:
        """The log-likelihood and its gradient."""
        value, outer, slopes, shapes = self._chain_rule(x)
        return value, np.append(outer.ravel() @ slopes.reshape(outer.size, -1), shapes.sum(axis=1))

    def outer_product(self, x: Array) -> Array:
        """Of the rows' scores: the information of Berndt, Hall, Hall and Hausman (1974)."""
        _, outer, slopes, shapes = self._chain_rule(x)
        scores = np.hstack([np.einsum("kt,ktp->tp", outer, slopes)[self.observed], shapes.T])
        return scores.T @ scores

    @cached_property
    def region(self) -> Region:
        at = self.at
        unit = np.eye(len(self.names))
        rules: list[tuple[Array, float, Any]] = []

        def between(k: Any, low: float, high: float) -> None:
            rules.extend([(unit[k], low, k), (-unit[k], -high, k)])

        rules += [(unit[k], 0, k) for k in at["beta"]]
        persistence = unit[at["beta"]].sum(axis=0)
        last = at["beta"][-1] if len(at["beta"]) else at["alpha"][-1]
        (omega,) = at["omega"]
        news = unit[at["alpha"]].sum(axis=0)

        # Without news, a beta near 1 draws a trend through a short sample, and carries it on to a
        # variance of 0. So the level at which the filter settles must be near the sample's own.
        if self.exponential:
            # low (1 - beta) - 0.3 alpha <= omega <= 2 (1 - beta) + 0.3 alpha
            low = np.log(self.typical) - 1
            rules.append((unit[omega] + low * persistence + 0.3 * news, low, omega))
            rules.append((-unit[omega] - 2 * persistence + 0.3 * news, -2, omega))
            alphas = unit[at["alpha"]].cumsum(axis=0)
            gammas = STABLE_SHARE * unit[at["gamma"]].cumsum(axis=0)
            for alpha, gamma, k in zip(alphas, gammas, at["gamma"], strict=True):
                rules += [(alpha + gamma, 0, k), (alpha - gamma, 0, k)]
            if len(at["beta"]):
                rules.append((-persistence, -0.9999, last))
        else:
            # omega + alpha + gamma / 2 >= low (1 - beta)
            low = self.typical / 3
            news += unit[at["gamma"]].sum(axis=0) / 2
            rules.append((unit[omega] + news + low * persistence, low, omega))

            # The variance is positive after news of either sign, and does not grow on average.
            between(omega, 1e-8, 10)
            rules += [(unit[k], 0, k) for k in at["alpha"]]
            rules += [
                (unit[j] + unit[k], 0, k) for j, k in zip(at["alpha"], at["gamma"], strict=False)
            ]
            rules.append((-persistence - news, -1, last))
        if "df" in at:
            between(at["df"][0], 1 / 500, 1 / FEWEST_DF)
        if "skew" in at:
            between(at["skew"][0], -0.995, 0.995)
        return Region(*map(np.array, zip(*rules, strict=True)))
