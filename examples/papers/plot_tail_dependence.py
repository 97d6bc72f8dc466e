"""
Tail dependence at a level
==========================

Kondo and Saito: compare copulas at the levels that matter, and not only in the limit.
"""

import matplotlib.pyplot as plt

from skcopula.copula import CopulaSelector, ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.plotting import TailDependenceDisplay

X = load_market_returns(["sp500", "oil"])
by_tail = CopulaSelector(criterion="tail", level=0.98).fit(X)
print(by_tail.results_[["family", "rotation", "tail_gap", "aic"]].head().round(3))

_, axes = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
for ax, family in zip(axes, ["gaussian", "t"], strict=True):
    TailDependenceDisplay.from_estimator(ParametricCopula(family).fit(X), X, ax=ax)
    ax.set_title(family)
plt.show()
