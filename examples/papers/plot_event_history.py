"""
A duration and its outcome
==========================

Fukumoto (2020): when an event comes and how it turns out can depend on each other.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcopula.datasets import make_event_history
from skcopula.families import Clayton
from skcopula.survival import EventHistoryCopula

X, y = make_event_history(1000, Clayton(2), random_state=0)
for family in ("independence", "gaussian", "clayton"):
    model = EventHistoryCopula(family).fit(X, y)
    print(f"{family}: AIC {model.aic(X, y):.0f}")

times = np.linspace(0.02, 3, 60)
low, median, high = model.predict_outcome(np.zeros((60, 2)), times, [0.1, 0.5, 0.9]).T
_, ax = plt.subplots(layout="constrained")
ax.plot(times, median)
ax.fill_between(times, low, high, alpha=0.25)
ax.set(xlabel="time of the event", ylabel="outcome: median, and 10 to 90%")
plt.show()
