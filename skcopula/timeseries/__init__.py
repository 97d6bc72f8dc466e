"""Time series: residual filters, stochastic volatility, and copulas that vary in time."""

from .._utils.persistence import publish
from ._continuation import forecast_score, update
from ._copulas.dynamic import DynamicCopula
from ._copulas.stochastic import StochasticCopula
from ._filters.arma import ARFilter, ARMAFilter
from ._filters.garch import GARCHFilter
from ._univariate.predictive import Forecast
from ._volatility.intraday import overnight_scaling, realized_kernel, realized_variance
from ._volatility.realized import RealizedSV
from ._volatility.stochastic import StochasticVolatility

__all__ = [
    "ARFilter",
    "ARMAFilter",
    "DynamicCopula",
    "Forecast",
    "GARCHFilter",
    "RealizedSV",
    "StochasticCopula",
    "StochasticVolatility",
    "forecast_score",
    "overnight_scaling",
    "realized_kernel",
    "realized_variance",
    "update",
]

publish(globals())
