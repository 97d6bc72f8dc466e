"""Small cases of the predictors."""

from skcopula import copula as c

from .case import FEATURES, ROWS, TARGET, Case

IGNORED = {"constant": "a feature can be constant in a fold, and is then ignored"}
COUNTS = FEATURES.assign(b=FEATURES["b"] // 2000)

CASES = {
    "regressor": Case(c.CopulaRegressor(), FEATURES, TARGET, exempt=IGNORED),
    "regressor on counts": Case(c.CopulaRegressor(), COUNTS, TARGET // 2000, exempt=IGNORED),
    "vine regressor": Case(c.VineRegressor(), FEATURES, TARGET, exempt=IGNORED),
    "classifier": Case(c.CopulaClassifier(), FEATURES, TARGET > 0, exempt=IGNORED),
    "classifier on counts": Case(c.CopulaClassifier(), COUNTS, TARGET > 0, exempt=IGNORED),
    "imputer": Case(c.CopulaImputer(), ROWS, exempt={"constant": "is its own imputation"}),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {}
