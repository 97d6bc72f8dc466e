"""Small cases of the credit estimators."""

from skcopula import credit

from .case import Case

TRANCHES = [credit.Tranche(low, low + 0.05) for low in (0.05, 0.1, 0.15, 0.2)]
POOL = credit.Pool.from_spreads([0.01] * 20)
QUOTES = credit.OneFactorGaussian(POOL, 0.3).predict(TRANCHES)


CASES = {
    "implied": Case(
        credit.ImpliedCopula(POOL, n_points=30),
        TRANCHES,
        QUOTES,
        exempt={"tables": "reads tranches"},
    ),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {}
