"""Points on the latent scale of a Gaussian or t copula, with the terms of their scores."""

from functools import cached_property

import numpy as np

from ..._numerics.points import Points
from ..._utils.typing import Array
from .base import Elliptical


class LatentRows:
    """The latent values y of (d, n) points, and their slopes in the logits.

    With P the inverse of corr, `pulls` is P y and `form` is y' P y. The weight `w` is 1 for the
    Gaussian, and (df + d) / (1 + form) for the t.
    """

    def __init__(self, copula: Elliptical, points: Points) -> None:
        self.df = copula.params.get("df", np.inf)
        self.precision = copula._precision
        self.y = copula._to_latent(points)
        norm = np.sqrt(np.pi if np.isfinite(self.df) else 2 * np.pi)
        self.y_by_logit = points.u * points.ubar * norm * np.exp(-copula._log_spherical(self.y))

    @cached_property
    def pulls(self) -> Array:
        return self.precision @ self.y

    @cached_property
    def form(self) -> Array:
        return (self.y * self.pulls).sum(axis=0)

    @cached_property
    def w(self) -> Array:
        if np.isinf(self.df):
            return np.ones(self.y.shape[1])
        return (self.df + len(self.y)) / (1 + self.form)

    def mean_scatter(self, weights: Array) -> Array:
        """The mean of w y y', under weights that sum to 1."""
        return (self.y * (self.w * weights)) @ self.y.T

    def by_logits(self) -> Array:
        """The slopes of the log density."""
        margins = self.y if np.isinf(self.df) else (self.df + 1) * self.y / (1 + self.y**2)
        return (margins - self.w * self.pulls) * self.y_by_logit
