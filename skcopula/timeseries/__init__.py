"""Time series: residual filters and stochastic volatility."""

from .._persistence import publish
from ._arma import ARFilter, ARMAFilter
from ._garch import GARCHFilter
from ._predictive import Forecast
from ._realized import overnight_scaling, realized_kernel, realized_variance
from ._realized_volatility import RealizedSV
from ._volatility import StochasticVolatility

__all__ = [
    "ARFilter",
    "ARMAFilter",
    "Forecast",
    "GARCHFilter",
    "RealizedSV",
    "StochasticVolatility",
    "overnight_scaling",
    "realized_kernel",
    "realized_variance",
]

publish(globals())
