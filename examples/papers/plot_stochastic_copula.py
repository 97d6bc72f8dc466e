"""
Stochastic copulas, vines and a hedge
=====================================

Nozawa and Nakamura (2020): dependence that drifts, and the hedge that it implies for the next day.
"""

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from skcopula.copula import VineCopula
from skcopula.datasets import load_market_returns
from skcopula.plotting import PathDisplay, VineDisplay
from skcopula.risk import ShortfallHedge, expected_shortfall, scenarios
from skcopula.timeseries import GARCHFilter, StochasticCopula

X = load_market_returns()
model = make_pipeline(GARCHFilter("gjr", "t"), VineCopula(StochasticCopula()))
model.set_output(transform="pandas").fit(X)
VineDisplay.from_estimator(model)

pair = model[0].transform(X)[["sp500", "oil"]]
ax = PathDisplay.from_estimator(StochasticCopula().fit(pair), pair).ax_
ax.set_title("The S&P 500 and oil")

tomorrow = scenarios(model, random_state=0)
hedge = ShortfallHedge(level=0.95).fit(tomorrow[["sp500", "oil"]], tomorrow["nasdaq"])
before = expected_shortfall(tomorrow["nasdaq"], 0.95)
print("Ratios of the S&P 500 and oil to sell against the NASDAQ:", hedge.coef_.round(2))
print(f"Expected shortfall falls from {before:.1f}% to {hedge.expected_shortfall_:.1f}%")
plt.show()
