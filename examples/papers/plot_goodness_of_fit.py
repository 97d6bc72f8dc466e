"""
Fit a copula and test it
========================

Tsukahara (2020): estimation from ranks, and tests on the empirical copula.
"""

import matplotlib.pyplot as plt

from skcopula.copula import ParametricCopula
from skcopula.families import BB1
from skcopula.inference import gof_test, radial_symmetry_test
from skcopula.plotting import DensityDisplay

X = BB1(theta=1.5, delta=1.2).rvs(500, random_state=0)
print("Radial symmetry: p =", round(radial_symmetry_test(X, 200, random_state=0).pvalue, 3))

_, axes = plt.subplots(1, 3, figsize=(10, 3.7), layout="constrained")
for ax, family in zip(axes, ["gaussian", "gumbel", "bb1"], strict=True):
    model = ParametricCopula(family).fit(X)
    test = gof_test(model, X, "multiplier", random_state=0)
    DensityDisplay.from_estimator(model, X, ax=ax)
    ax.set_title(f"{family}: p = {test.pvalue:.3f}")
print(model.summary().round(2))
plt.show()
