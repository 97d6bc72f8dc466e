"""
Predict death after progression
===============================

Emura and Michimae (2020): the joint frailty-copula model updates a prognosis with the history.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcopula.datasets import make_joint_frailty
from skcopula.plotting import DynamicPredictionDisplay, SurvivalCurveDisplay
from skcopula.survival import JointFrailtyCopula

X, y = make_joint_frailty(1000, n_clusters=40, random_state=0)
model = JointFrailtyCopula("clayton").fit(X, y)
print(model.summary().round(2).to_string())

# First check the fit: overall survival beside the Kaplan-Meier curve.
SurvivalCurveDisplay.from_estimator(model, X, y)

# Three patients with the same covariates, all alive at time 1.
DynamicPredictionDisplay.from_estimator(
    model, np.zeros((3, 2)), 1, np.linspace(0, 3, 50), nonterminal_time=[0.3, 0.9, np.nan]
)
plt.show()
