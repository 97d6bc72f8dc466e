"""Choose, inspect and sample a copula for the daily returns of the S&P 500, the NASDAQ and oil.

Usage: python examples/daily_returns.py [picture.png]
"""

import itertools
import sys
import tempfile

import pandas as pd
from matplotlib.figure import Figure
from sklearn.model_selection import GridSearchCV, TimeSeriesSplit
from sklearn.pipeline import Pipeline

from skcopula.copula import ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.families import Empirical
from skcopula.preprocessing import MarginalTransformer
from skcopula.risk import scenarios, value_at_risk
from skcopula.timeseries import GARCHFilter, forecast_score

picture = sys.argv[1] if len(sys.argv) > 1 else "daily_returns.png"

returns = load_market_returns()
names = list(returns.columns)
pairs = list(itertools.combinations(range(len(names)), 2))
first, last = returns.index[[0, -1]]
print(f"{len(returns)} daily returns of {', '.join(names)}, {first:%Y-%m-%d} to {last:%Y-%m-%d}")

# The filter and the margins are learned on the days before each fold, so nothing leaks.
# `forecast_score` is the joint log density of each next day, so it judges the filter too.
steps = [
    ("garch", GARCHFilter("gjr", "t")),
    ("margins", MarginalTransformer()),
    ("copula", ParametricCopula(margins="uniform")),
]
grid = [
    {"copula__family": ["independence", "gaussian", "t"], "copula__rotation": [0]},
    {"copula__family": ["clayton", "gumbel", "frank", "joe"], "copula__rotation": [0, 180]},
    {"garch": ["passthrough", GARCHFilter()], "copula__family": ["t"], "copula__rotation": [0]},
]
with tempfile.TemporaryDirectory() as cache:  # the filter is then fitted once for each fold
    pipeline = Pipeline(steps, memory=cache).set_output(transform="pandas")
    search = GridSearchCV(pipeline, grid, scoring=forecast_score, cv=TimeSeriesSplit(3))
    search.fit(returns)

results = pd.DataFrame(search.cv_results_).sort_values("rank_test_score")
results["filter"] = [str(params.get("garch", pipeline["garch"])) for params in results["params"]]
results = results[["filter", "param_copula__family", "param_copula__rotation", "mean_test_score"]]
results.columns = ["filter", "family", "rotation", "score"]
print("\nHeld-out log density per day (higher is better)")
print(results.round(3).to_string(index=False))

garch, margins, copula = search.best_estimator_
residuals = garch.transform(returns)
print(f"\nThe {copula.family} copula, with rank-corrected standard errors and 95% intervals")
print(copula.summary().round(3).to_string(index_names=False))

sources = {
    "observed at 99%": Empirical(residuals).tail_dependence(level=0.99),
    "fitted at 99%": copula.copula_.tail_dependence(level=0.99),
    "fitted limit": copula.copula_.tail_dependence(),
}
tails = {
    (source, side): [matrix[pair] for pair in pairs]
    for source, both in sources.items()
    for side, matrix in zip(("lower", "upper"), both, strict=True)
}
print("\nTail dependence: the chance that one has an extreme day, given that the other does")
print(pd.DataFrame(tails, index=[f"{names[i]}, {names[j]}" for i, j in pairs]).round(2).to_string())

paths = scenarios(search, horizon=10, random_state=0, qmc=True)
weights = dict.fromkeys(names, 1 / 3)
day, fortnight = (value_at_risk(rows, weights=weights) for rows in (paths[:, 0], paths))
print(f"\nThe 99% VaR of an equal portfolio: {day:.1f}% over a day, and {fortnight:.1f}% over ten")

simulated = margins.inverse_transform(copula.sample(len(returns), random_state=0))
panels = {
    "Residuals": residuals.to_numpy(),
    f"Simulated from the {copula.family} copula": simulated,
}
figure = Figure(figsize=(8, 10), layout="constrained")
for row, (i, j) in zip(figure.subplots(3, 2, sharex="row", sharey="row"), pairs, strict=True):
    for axes, (title, data), color in zip(row, panels.items(), ("C0", "C1"), strict=True):
        axes.scatter(data[:, i], data[:, j], s=5, alpha=0.4, color=color, linewidths=0)
        axes.set(title=title, xlabel=names[i], ylabel=names[j])
figure.savefig(picture, dpi=120)
print(f"\nSaved observed and simulated residuals to {picture}")
