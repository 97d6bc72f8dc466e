"""
Realized stochastic volatility
==============================

Takahashi, Omori and Watanabe (2020): a realized measure narrows what is known of the volatility.
"""

import matplotlib.pyplot as plt

from skcopula.datasets import make_stochastic_volatility
from skcopula.plotting import PathDisplay, TraceDisplay
from skcopula.timeseries import RealizedSV, StochasticVolatility

X, volatility = make_stochastic_volatility(600, xi=-0.5, sigma_u=0.4, random_state=0)
plain = StochasticVolatility(method="ml").fit(X[:, :1])
realized = RealizedSV(n_draws=500, random_state=0).fit(X)
print(realized.summary().round(2).to_string())

ax = PathDisplay.from_estimator(plain, label="returns alone").ax_
PathDisplay.from_estimator(realized, ax=ax, label="with a realized measure")
ax.plot(volatility, "k", linewidth=0.5, label="truth")
ax.legend()

TraceDisplay.from_estimator(realized, parameters=["phi", "sigma", "rho"])
plt.show()
