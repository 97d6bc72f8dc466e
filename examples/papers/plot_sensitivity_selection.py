"""
Select features by sensitivity
==============================

Tanabe and Suzuki (2020): drop the feature to which a tuned SVR is least sensitive, and repeat.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcopula.feature_selection import SVRSensitivitySelector
from skcopula.plotting import ContributionDisplay, SelectionPathDisplay

rng = np.random.default_rng(0)
X = rng.random((47, 30))
y = 3 * X[:, 0] - 2 * X[:, 1] + 2 * X[:, 2] ** 2 + 0.2 * rng.standard_normal(47)
model = SVRSensitivitySelector(rule="one_se").fit(X, y)

_, (left, right) = plt.subplots(1, 2, figsize=(10, 4), layout="constrained")
SelectionPathDisplay.from_estimator(model, ax=left)
ContributionDisplay.from_estimator(model, ax=right)
plt.show()
