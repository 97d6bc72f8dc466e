"""Ranks and the measures computed from them."""

from .._utils.persistence import publish
from ._correlation import kendall_tau, spearman_rho
from ._ranks import pseudo_observations

__all__ = ["kendall_tau", "pseudo_observations", "spearman_rho"]


publish(globals())
