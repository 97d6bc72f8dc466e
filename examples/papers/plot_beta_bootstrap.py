"""
Bootstrap from the empirical beta copula
========================================

Morohosi: resamples drawn at quasi-random points vary much less than pseudo-random ones.
"""

import matplotlib.pyplot as plt

from skcopula.copula import ParametricCopula
from skcopula.families import StudentT
from skcopula.inference import bootstrap

X = StudentT(0.7, df=4, dim=5).rvs(360, random_state=0)
model = ParametricCopula("t", correlation="exchangeable", fixed={"df": 4})

_, ax = plt.subplots(layout="constrained")
for qmc in (False, True):
    result = bootstrap(model, X, "beta", n_resamples=100, random_state=0, qmc=qmc)
    ax.hist(result.distribution["corr"][:, 0, 1], 15, alpha=0.6, label=f"qmc={qmc}")
ax.set(xlabel="correlation", ylabel="resamples")
ax.legend()
plt.show()
