"""Fit the margin of one column, from what the user chose and what the column holds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from .._utils.typing import Array
from .._utils.validation import check_unit_interval
from .._utils.weights import weights_at
from ._discrete import InflatedMargin, fit_levels
from ._empirical import EmpiricalMargin, UniformMargin
from ._kernel import fit_kernel
from ._margin import Margin
from ._parametric import fit_parametric, from_frozen, resolve
from ._ties import HEAVY_TIES, few_atoms, tied_share

ON_THE_CUBE = 'margins="uniform" is for data on the unit cube; otherwise use margins="empirical".'

# With more ties than ten equally common levels have, a column is no rounded continuous variable.
_FEW_LEVELS = 0.1


@dataclass(frozen=True)
class MarginChoice:
    """`law` is an item of `margins`, and `shared` says that it was given for all columns alike.

    `discrete` is None where the data decides.
    """

    law: Any
    shared: bool
    discrete: bool | None
    bandwidth: str | float
    label: str

    def fit(self, x: Array, weights: Array | None) -> Margin:
        """x has no gaps, and the weights are positive."""
        if self.law == "uniform":
            check_unit_interval(x[None], [self.label], False, ON_THE_CUBE)
        is_frozen = resolve(getattr(self.law, "dist", None)) is not None
        if self.discrete is False or (is_frozen and self.discrete is None):
            return self._continuous(self.law, x, weights)
        share = tied_share(x, weights)
        if self.discrete is None and share <= HEAVY_TIES:
            return self._continuous(self.law, x, weights)

        # Tied uniforms are ranks from an earlier step, which the empirical margin keeps.
        law = "empirical" if self.law == "uniform" else self.law
        atoms = few_atoms(x, weights)
        if atoms is not None:
            rest = ~np.isin(x, atoms)
            masses = [np.average(x == atom, weights=weights) for atom in atoms]
            base = self._continuous(law, x[rest], weights_at(weights, rest))
            return InflatedMargin(base, atoms, masses)
        if law in ("empirical", "kde"):
            return fit_levels(x, weights)
        # A law that the user named stands, unless it was plainly meant for the other columns.
        if self.discrete or (self.shared and share > _FEW_LEVELS):
            self._check_law()
            return fit_levels(x, weights)
        return self._continuous(law, x, weights)

    def _continuous(self, law: Any, x: Array, weights: Array | None) -> Margin:
        if law == "empirical":
            return EmpiricalMargin(x, weights)
        if law == "kde":
            return fit_kernel(x, self.bandwidth)
        if law == "uniform":
            return UniformMargin()
        self._check_law()
        if resolve(law):
            return fit_parametric(resolve(law), x, self.label)
        return from_frozen(law, x, self.label)

    def _check_law(self) -> None:
        if not (resolve(self.law) or resolve(getattr(self.law, "dist", None))):
            raise ValueError(
                'margins must be "empirical", "kde", "uniform", or a continuous SciPy distribution '
                f"such as scipy.stats.t; got {self.law!r} for {self.label}."
            )
