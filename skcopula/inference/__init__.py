"""Inference from ranks: tests, bootstraps, standard errors, rank likelihoods and divergences."""

from .._utils.persistence import publish
from ._bands import Band, copula_band
from ._bootstrap import BootstrapResult, bootstrap
from ._classes import archimedean_test, extreme_value_test
from ._divergence import efficient_information, kl_divergence, profile_divergence
from ._functionals import kendall_functional, rank_correlation_errors, spearman_functional
from ._goodness import gof_test
from ._invariance import exchangeability_test, independence_test, radial_symmetry_test
from ._rank_likelihood import rank_divergence, rank_likelihood
from ._results import Estimate, HypothesisTest

__all__ = [
    "Band",
    "BootstrapResult",
    "Estimate",
    "HypothesisTest",
    "archimedean_test",
    "bootstrap",
    "copula_band",
    "efficient_information",
    "exchangeability_test",
    "extreme_value_test",
    "gof_test",
    "independence_test",
    "kendall_functional",
    "kl_divergence",
    "profile_divergence",
    "radial_symmetry_test",
    "rank_correlation_errors",
    "rank_divergence",
    "rank_likelihood",
    "spearman_functional",
]

publish(globals())
