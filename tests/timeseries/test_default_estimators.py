"""scikit-learn's checks on the whole models, with nothing held or left out."""

import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcopula import risk
from skcopula import timeseries as ts

# The checks make their own tables, some of which these models rightly refuse.
REFUSALS = {
    "series is too short": "The check has fewer than five rows for each parameter.",
    "takes two columns": "The check has more than two columns.",
    "scenarios hold none beyond": "The check has too few rows for a tail of 5%.",
}


def expected_failures(estimator):
    if isinstance(estimator, risk.ShortfallHedge):
        return {}
    kinds = "subset", "sample_order"
    return {f"check_methods_{k}_invariance": "A row depends on those before it." for k in kinds}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@parametrize_with_checks(
    [
        ts.ARMAFilter(),
        ts.GARCHFilter(),
        ts.StochasticVolatility(method="ml"),  # the checks fit over 200 series: too many for MCMC
        ts.DynamicCopula(),
        ts.StochasticCopula(),
        risk.ShortfallHedge(),
    ],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks(estimator, check):
    try:
        check(estimator)
    except (AssertionError, ValueError) as error:
        for text, reason in REFUSALS.items():
            if text in f"{error} {error.__cause__}":
                pytest.xfail(reason)
        raise
