"""A fitted parametric copula to first order, for resampling that avoids refits."""

from collections.abc import Callable
from dataclasses import dataclass

from ..._utils.typing import Array
from ...families import Copula, Rotated
from .model import Model


@dataclass(frozen=True)
class Linearization:
    """The estimate is at the coordinates x of the model, and was fitted to these columns.

    `effects()` gives each row's effect on x, (p, n), or None if the method has no formula for it.
    """

    model: Model
    x: Array
    rotation: int
    columns: Array
    effects: Callable[[], Array | None]

    def copula(self, x: Array) -> Copula:
        base = self.model.copula(x)
        return Rotated(base, self.rotation) if self.rotation else base
