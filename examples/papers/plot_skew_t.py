"""
Skew-t copulas
==============

Yoshiba (2020): a skew lets stocks fall together more often than they rise together.
"""

import matplotlib.pyplot as plt
from sklearn.pipeline import make_pipeline

from skcopula.copula import CopulaSelector, ParametricCopula
from skcopula.datasets import load_market_returns
from skcopula.plotting import DensityDisplay, TailDependenceDisplay
from skcopula.timeseries import GARCHFilter

X = load_market_returns(["sp500", "nasdaq"])
skewed = [ParametricCopula(f, common_skew=True) for f in ("skew_t", "gh_skew_t", "skew_normal")]
selector = CopulaSelector([*skewed, "t", "gaussian"])
model = make_pipeline(GARCHFilter(errors="skew_t"), selector).fit(X)
print(selector.results_[["family", "loglik", "aic", "bic"]].round(1))

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
DensityDisplay.from_estimator(model, X, ax=left)
TailDependenceDisplay.from_estimator(model, X, ax=right)
plt.show()
