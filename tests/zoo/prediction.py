"""Small cases of the predictors."""

from skcopula import copula as c

from .case import FEATURES, ROWS, TARGET, Case

CASES = {
    "regressor": Case(c.CopulaRegressor(), FEATURES, TARGET),
    "classifier": Case(c.CopulaClassifier(), FEATURES, TARGET > 0),
    "imputer": Case(c.CopulaImputer(), ROWS, exempt={"constant": "is its own imputation"}),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {}
