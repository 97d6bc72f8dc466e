"""
Backtest a portfolio's value at risk
====================================

The S&P 500, the NASDAQ and oil through the crisis of 2008. A GJR filter and a t copula forecast
each day's risk from the days before it, beside a year of historical simulation.
"""

import matplotlib.pyplot as plt
import pandas as pd
from sklearn.pipeline import make_pipeline

from skcopula import risk
from skcopula.copula import ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.plotting import ExceedanceDisplay, PathDisplay
from skcopula.timeseries import GARCHFilter, update

X = load_market_returns()[:"2009"]
weights = {"sp500": 0.5, "nasdaq": 0.3, "oil": 0.2}
model = make_pipeline(GARCHFilter("gjr", "skew_t"), ParametricCopula("t"))

# %%
# The model is refitted every half year, to the last 1,000 days.
copula = risk.rolling_risk(
    model, X, "2007-07", weights, n_scenarios=4000, refit=125, window=1000, random_state=0
)

last_year = (X @ pd.Series(weights)).rolling(250)
historical = copula[["return"]].assign(
    value_at_risk=last_year.apply(risk.value_at_risk, raw=True).shift(),
    expected_shortfall=last_year.apply(risk.expected_shortfall, raw=True).shift(),
)
tables = {"GJR filter and t copula": copula, "Historical simulation": historical}

figure, axes = plt.subplots(2, sharex=True, sharey=True, figsize=(8, 6), layout="constrained")
for ax, (name, table) in zip(axes, tables.items(), strict=True):
    ExceedanceDisplay.from_predictions(table, ax=ax)
    ax.set(title=name, ylabel="daily return, %")

# %%
# A small p-value rejects the forecasts: their number of exceedances, or the size of the tail.
results = {}
for name, table in tables.items():
    count = risk.backtest(table["return"], table["value_at_risk"])
    tail = risk.backtest_shortfall(
        table["return"], table["value_at_risk"], table["expected_shortfall"]
    )
    results[name] = {
        "exceedances": count.exceedances,
        "expected": count.expected,
        "p of coverage": count.coverage.pvalue,
        "p of shortfall": tail.overall.pvalue,
    }
print(pd.DataFrame(results).round(3))

# %%
# A desk's day: take in the rows since the last fit, and split the risk of the next ten days.
model.fit(X[:"2008-06"][-1000:])
update(model, X["2008-07":"2008-10-10"])
paths = risk.scenarios(model, 2**14, horizon=10, qmc=True, random_state=0)
print(risk.risk_contributions(paths, weights=weights).round(1))

# %%
# The volatility that the filter forecast for each day.
PathDisplay.from_estimator(model, X["2007":], columns=["sp500"])
plt.show()
