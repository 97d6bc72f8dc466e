"""
The shapes of the families
==========================

Draws from twelve copulas that share a Kendall's tau of 0.5, with standard normal margins. They
differ in which corners are tight, and in whether the two variables can be exchanged.
"""

import matplotlib.pyplot as plt
from scipy.special import ndtri

from skcopula import families as f

copulas = {
    "Gaussian": f.Gaussian.from_tau(0.5),
    "t, df = 3": f.StudentT.from_tau(0.5, df=3),
    "Frank": f.Frank.from_tau(0.5),
    "Plackett": f.Plackett.from_tau(0.5),
    "Clayton": f.Clayton.from_tau(0.5),
    "Gumbel": f.Gumbel.from_tau(0.5),
    "Joe": f.Joe.from_tau(0.5),
    "Husler-Reiss": f.HuslerReiss.from_tau(0.5),
    "BB1, delta = 1.3": f.BB1.from_tau(0.5, delta=1.3),
    "BB7, theta = 2": f.BB7.from_tau(0.5, theta=2),
    "BB8, delta = 0.9": f.BB8.from_tau(0.5, delta=0.9),
    "Tawn, psi1 = 0.6": f.Tawn.from_tau(0.5, psi1=0.6, psi2=1),
}

_, axes = plt.subplots(3, 4, figsize=(8, 6.4), sharex=True, sharey=True, layout="constrained")
for ax, (title, copula) in zip(axes.flat, copulas.items(), strict=True):
    ax.scatter(*ndtri(copula.rvs(2000, random_state=0)).T, s=2, alpha=0.4)
    ax.set(xlim=(-4, 4), ylim=(-4, 4), aspect="equal")
    ax.set_title(title, fontsize=10)
plt.show()
