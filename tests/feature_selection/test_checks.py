import pytest
from sklearn.linear_model import Ridge
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcopula.feature_selection import (
    KnockoffSelector,
    SVCSensitivitySelector,
    SVRSensitivitySelector,
)

ESTIMATORS = [
    SVRSensitivitySelector({"C": [3], "gamma": [0.3], "epsilon": [0.1]}, 3, step=4),
    SVRSensitivitySelector(search="adaptive", n_components=15, cv=2, step=4),
    SVCSensitivitySelector(n_components=15, cv=2, step=4),
    KnockoffSelector(Ridge(), 0.5, 0, offset=0),
]


def expected_failures(estimator):
    reason = "repeating rows changes how much each fold counts, and the random landmarks"
    if isinstance(estimator, KnockoffSelector):
        reason = "each repeated row gets a knockoff of its own"
    return {
        f"check_sample_weight_equivalence_on_{kind}_data": reason for kind in ("dense", "sparse")
    }


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore:No features were selected")  # some checks have a random y
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.filterwarnings("ignore:No features were selected")
@parametrize_with_checks(
    [SVRSensitivitySelector(), SVCSensitivitySelector(), KnockoffSelector()],
    expected_failed_checks=expected_failures,
)
def test_scikit_learn_checks_of_the_defaults(estimator, check):
    check(estimator)
