"""
Look at a fitted copula
=======================

A vine on twelve measurements of 178 wines, and a closer look at some of its columns.
"""

import matplotlib.pyplot as plt
from sklearn.datasets import load_wine

from skcopula.copula import VineCopula
from skcopula.plotting import DensityDisplay, PairsDisplay, TailDependenceDisplay, VineDisplay

X = load_wine(as_frame=True).data.drop(columns="od280/od315_of_diluted_wines")
vine = VineCopula(truncation=3).fit(X)
VineDisplay.from_estimator(vine)
plt.show()

# %%
# The strongest pair: its density over the data, and its two tails.

pair = ["flavanoids", "total_phenols"]
_, (left, right) = plt.subplots(1, 2, figsize=(10, 4.2), layout="constrained")
DensityDisplay.from_estimator(vine, X, columns=pair, ax=left)
TailDependenceDisplay.from_estimator(vine, X, columns=pair, ax=right)
plt.show()

# %%
# If the model is right, the draws above the diagonal mirror the data below it.

PairsDisplay.from_estimator(vine, X, columns=[*pair, "hue", "alcohol"], random_state=0, s=10)
plt.show()
