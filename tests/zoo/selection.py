"""Small cases of the feature selectors."""

from sklearn.linear_model import Ridge

from skcopula.feature_selection import (
    KnockoffSelector,
    SVCSensitivitySelector,
    SVRSensitivitySelector,
)

from .case import FEATURES, ROWS, TARGET, Case

FOLDS = {"order": "the folds follow the order of the rows"}

CASES = {
    "sensitivity": Case(
        SVRSensitivitySelector({"C": [1], "gamma": [1], "epsilon": [0.1]}, cv=3),
        FEATURES,
        TARGET,
        exempt=FOLDS,
    ),
    "adaptive sensitivity": Case(
        SVRSensitivitySelector(search="adaptive", n_components=20), FEATURES, TARGET, exempt=FOLDS
    ),
    "class sensitivity": Case(
        SVCSensitivitySelector(n_components=20), FEATURES, (TARGET > 0).astype(int), exempt=FOLDS
    ),
    "knockoffs": Case(
        KnockoffSelector(Ridge(), 0.5, 0, offset=0),
        ROWS,
        ROWS.sum(axis=1).to_numpy(),
        exempt={"order": "the random draws follow the order of the rows"},
    ),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {
    f"feature_selection.SVRSensitivitySelector.{name}": (
        '"auto" is the released default up to 500 rows; with a cv, up to 2,000; and with a grid '
        "too, up to 10,000. Past those the release refused or stalled."
    )
    for name in ("step", "rule", "measure", "search")
}
