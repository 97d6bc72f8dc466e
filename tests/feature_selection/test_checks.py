import pytest
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcopula.feature_selection import SVCSensitivitySelector, SVRSensitivitySelector

ESTIMATORS = [
    SVRSensitivitySelector({"C": [3], "gamma": [0.3], "epsilon": [0.1]}, 3, step=4),
    SVRSensitivitySelector(search="adaptive", n_components=15, cv=2, step=4),
    SVCSensitivitySelector(n_components=15, cv=2, step=4),
]


def expected_failures(estimator):
    return {
        "check_sample_weight_equivalence_on_dense_data": (
            "repeating rows changes the random landmarks, and how much each fold counts"
        )
    }


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@parametrize_with_checks(ESTIMATORS, expected_failed_checks=expected_failures)
def test_scikit_learn_checks(estimator, check):
    check(estimator)
