"""Time series: residual filters, stochastic volatility, and copulas that vary in time."""

from .._persistence import publish
from ._arma import ARFilter, ARMAFilter
from ._dynamic_copula import DynamicCopula
from ._garch import GARCHFilter
from ._predictive import Forecast
from ._realized import overnight_scaling, realized_kernel, realized_variance
from ._realized_volatility import RealizedSV
from ._stochastic_copula import StochasticCopula
from ._volatility import StochasticVolatility

__all__ = [
    "ARFilter",
    "ARMAFilter",
    "DynamicCopula",
    "Forecast",
    "GARCHFilter",
    "RealizedSV",
    "StochasticCopula",
    "StochasticVolatility",
    "overnight_scaling",
    "realized_kernel",
    "realized_variance",
]

publish(globals())
