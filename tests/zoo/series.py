"""Small cases of the time series and risk estimators."""

from skcopula import datasets, timeseries
from skcopula.risk import ShortfallHedge

from .case import FEATURES, ROWS, TARGET, Case, table

MEASURED = table(datasets.make_stochastic_volatility(200, xi=0, sigma_u=0.4, random_state=0)[0])
RETURNS = MEASURED.assign(b=MEASURED["a"].to_numpy()[::-1])
LATENT = {"phi": 0.9, "sigma": 0.3}

CASES = {
    "ar": Case(timeseries.ARFilter(), RETURNS, grid={"order": [0, 1]}),
    "arma": Case(timeseries.ARMAFilter((0, 1)), RETURNS),
    "garch": Case(timeseries.GARCHFilter(), RETURNS),
    "garch_with_a_regressor": Case(timeseries.GARCHFilter("gjr", "t", exog=[2]), ROWS),
    "volatility": Case(timeseries.StochasticVolatility(method="ml", fixed=LATENT), RETURNS),
    "realized": Case(
        timeseries.RealizedSV(
            leverage=False, n_draws=20, n_chains=1, n_warmup=50, random_state=0, fixed=LATENT
        ),
        MEASURED,
    ),
    "stochastic": Case(timeseries.StochasticCopula("frank", fixed=LATENT), FEATURES),
    "dynamic": Case(timeseries.DynamicCopula(fixed={"beta": 0.8}), ROWS),
    "hedge": Case(
        ShortfallHedge(0.9),
        FEATURES,
        TARGET,
        {"bounds": [(0, 0.1), (0, 1)]},
        {"constant": "a riskless instrument is a valid hedge"},
    ),
}

# Released defaults that have changed, as "package.Name.argument", each with its reason.
CHANGED_DEFAULTS = {}
