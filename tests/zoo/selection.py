"""Small cases of the feature selectors."""

from skcopula.feature_selection import SVRSensitivitySelector

from .case import FEATURES, TARGET, Case

CASES = {
    "sensitivity": Case(
        SVRSensitivitySelector({"C": [1], "gamma": [1], "epsilon": [0.1]}, cv=3),
        FEATURES,
        TARGET,
        exempt={"order": "the folds follow the order of the rows"},
    ),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {}
