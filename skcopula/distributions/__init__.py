"""Univariate laws that SciPy lacks, with its interface: `skew_t` and `gh_skew_t`."""

from .._utils.persistence import publish
from ._scipy import GHSkewTDistribution, SkewTDistribution, gh_skew_t, skew_t

__all__ = ["GHSkewTDistribution", "SkewTDistribution", "gh_skew_t", "skew_t"]

publish(globals())
