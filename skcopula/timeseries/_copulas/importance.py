"""Efficient importance sampling (Liesenfeld and Richard, 2003), on common random numbers.

Each row's log density is regressed on a quadratic in the drawn states. The integrating constants of
the usual backward recursion are exact quadratics, so the regressions can be done all at once, and
the sampler is the normal law with a banded precision.
"""

import numpy as np
from scipy.linalg import LinAlgError, cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.special import logsumexp, softmax

from ..._utils.typing import Array, Params
from .lattice import LatticeLikelihood, autoregressions


class ImportanceLikelihood:
    def __init__(
        self, guide: LatticeLikelihood, states: int, n_paths: int, rng: np.random.Generator
    ) -> None:
        self.guide = guide
        n = guide.n
        self.normal = np.asfortranarray(rng.standard_normal((n * states, n_paths // 2)))
        # The tilt of row t is linear[t] . x - x' curvature[t] x / 2.
        self.linear = np.zeros((n, states))
        self.curvature = np.zeros((n, states, states))

    def _sampler(self, params: Params) -> tuple[Array, float, Array]:
        """Antithetic (rows, states, paths); the log of the tilts' integral; the curvatures used."""
        mu, phi, sigma = autoregressions(params).T
        n, m = self.linear.shape
        # The precision of a stationary AR(1) is tridiagonal. The tilts add their curvatures.
        prior = np.zeros((m + 1, n, m))
        prior[0] = (1 + phi**2) / sigma**2
        prior[m, 1:] = -phi / sigma**2
        prior[0, 0] -= phi**2 / sigma**2
        prior[0, -1] -= phi**2 / sigma**2
        curvature = self.curvature
        while True:
            bands = prior.copy()
            bands[0] += curvature.diagonal(0, 1, 2)
            bands[1, :, 1:] += curvature[:, :1, 1:].reshape(n, -1)
            try:
                factor = cholesky_banded(bands[::-1].reshape(m + 1, -1))
                break
            except LinAlgError:  # convex rows outweigh the prior
                curvature = curvature + 0.05 * np.eye(m)

        # With precision R'R, the mean solves R'R x = pull, and R^-1 colours the noise.
        pull = (self.linear - curvature @ mu).reshape(-1, 1)
        half = dtbtrs(factor, pull, trans="T")[0]
        center = dtbtrs(factor, half)[0]
        noise = dtbtrs(factor, self.normal)[0]
        paths = np.hstack([center + noise, center - noise]).reshape(n, m, -1) + mu[:, None]

        # The tilted prior is a normal integral: its height at the mode, times a determinant.
        log_prior = np.sum(np.log1p(-(phi**2)) / 2 - n * np.log(sigma))
        at_mean = (self.linear @ mu).sum() - (mu @ curvature @ mu).sum() / 2
        log_total = at_mean + (half**2).sum() / 2 + log_prior - np.log(factor[-1]).sum()
        return np.ascontiguousarray(paths), log_total, curvature

    def adapt(self, params: Params, rounds: int = 6) -> None:
        m = self.linear.shape[1]
        i, j = np.triu_indices(m)
        for _ in range(rounds):
            x = self._sampler(params)[0]
            center = x.mean(axis=2)
            scale = x.std(axis=2)
            z = (x - center[..., None]) / scale[..., None]
            # Least squares on 1, z and the products of z, for every row at once.
            design = np.concatenate([np.ones_like(z[:, :1]), z, z[:, i] * z[:, j]], axis=1)
            logs = self.guide.tables.at(x, params)[..., None]
            coef = np.linalg.solve(design @ design.mT, design @ logs)[..., 0]
            upper = np.zeros_like(self.curvature)
            upper[:, i, j] = -coef[:, 1 + m :] / (scale[:, i] * scale[:, j])
            self.curvature = upper + upper.mT
            self.linear = coef[:, 1 : 1 + m] / scale + (self.curvature @ center[..., None])[..., 0]

    def estimate(self, params: Params) -> tuple[float, float]:
        """The log-likelihood and its Monte Carlo error."""
        x, log_total, curvature = self._sampler(params)
        tilts = np.einsum("tmk,tmk->k", x, self.linear[..., None] - curvature @ x / 2)
        logs = np.logaddexp(*np.split(self.guide.tables.at(x, params).sum(axis=0) - tilts, 2))
        value = log_total + logsumexp(logs) - np.log(2 * len(logs))
        return float(value), float(softmax(logs).std(ddof=1) * np.sqrt(len(logs)))

    def rows(self, params: Params, settle: bool = False) -> Array:
        """They sum to the estimate. The filter shares it out, only to shape a search's steps."""
        shares = self.guide.rows(params)
        return shares + (self.estimate(params)[0] - shares.sum()) / len(shares)
