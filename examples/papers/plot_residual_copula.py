"""
The copula of residuals
=======================

Na and Kwon (2016): filter each series, and fit a copula to what is left. A long autoregression
biases the estimate towards independence.
"""

import matplotlib.pyplot as plt
from scipy.signal import lfilter
from scipy.special import ndtri
from sklearn.pipeline import make_pipeline

from skcopula.copula import ParametricCopula
from skcopula.families import Frank
from skcopula.plotting import PairsDisplay
from skcopula.timeseries import ARFilter

X = ndtri(Frank(8, dim=3).rvs(800, random_state=0))
for j, phi in enumerate([0.7, -0.5, 0.2]):
    X[:, j] = lfilter([1], [1, -phi], X[:, j])

print(f"The truth is 8. Unfiltered: {ParametricCopula('frank').fit(X).params_['theta']:.2f}")
for order in ("log_squared", "bic"):
    model = make_pipeline(ARFilter(order), ParametricCopula("frank")).fit(X)
    print(f"order={order!r}: {model[-1].params_['theta']:.2f}")

PairsDisplay.from_estimator(model, X, random_state=0)
plt.show()
