"""
What ranks can tell apart
=========================

Sei and Matsumoto (2020): the divergence between the laws of the ranks of n rows, and the profile
divergence that it tends to, stay below that of Kullback and Leibler.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcopula.families import Gaussian
from skcopula.inference import kl_divergence, profile_divergence, rank_divergence

truth, grid = Gaussian(0.0), np.linspace(0.02, 0.9, 8)
_, ax = plt.subplots(layout="constrained")
for n in (2, 3, 4):
    ax.plot(grid, [rank_divergence(truth, Gaussian(r), n) for r in grid], ":", label=f"n = {n}")
ax.plot(grid, [profile_divergence(truth, Gaussian(r)) for r in grid], label="profile")
ax.plot(grid, [kl_divergence(truth, Gaussian(r)) for r in grid], label="Kullback-Leibler")
ax.set(xlabel="correlation of the model", ylabel="divergence from independence", ylim=(0, 1))
ax.legend()
plt.show()
