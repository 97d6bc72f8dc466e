"""
Margins
=======

One column of daily returns under three margins. They agree in the middle, and differ in what they
say of a loss beyond the worst day seen.
"""

import matplotlib.pyplot as plt
import numpy as np

from skcopula.datasets import load_market_returns
from skcopula.preprocessing import MarginalTransformer

X = load_market_returns(["sp500"])
grid = np.linspace(-14, 0, 400)

_, ax = plt.subplots(figsize=(6, 4), layout="constrained")
for choice in ("empirical", "kde", "t"):
    (margin,) = MarginalTransformer(choice).fit(X).margins_
    ax.plot(grid, margin.cdf(grid), label=f'margins="{choice}"')
ax.axvline(X["sp500"].min(), color="0.5", linestyle=":", label="the worst day")
ax.set(xlabel="daily return, %", ylabel="probability of a lower return")
ax.set(yscale="log", ylim=(1e-6, 1))
ax.legend()
plt.show()
