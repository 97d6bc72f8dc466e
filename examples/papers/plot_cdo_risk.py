"""
CDO tranches a year ahead
=========================

Muromachi (2020): calibrate an implied copula to quotes, and revalue the tranches at a horizon.
"""

import matplotlib.pyplot as plt

from skcopula.credit import HullWhite, ImpliedCopula, Pool, Tranche, simulate_horizon
from skcopula.plotting import TrancheValueDisplay

spreads = [0.001] * 40 + [0.002] * 40 + [0.005] * 30 + [0.01, 0.02, 0.03] * 5
tranches = [Tranche(0, 0.03, running=0.05), Tranche(0.03, 0.06), Tranche(0.06, 0.09)]
model = ImpliedCopula(Pool.from_spreads(spreads)).fit(tranches, [0.41, 0.018, 0.005])
print(f"A 4-7% tranche is fair at {1e4 * model.predict([Tranche(0.04, 0.07)])[0]:.0f} bp")

result = simulate_horizon(
    model, tranches, spreads, n_scenarios=50_000, short_rate=HullWhite(0.1, 0.01), random_state=0
)
print(result.summary(0.99).round(2))
TrancheValueDisplay.from_result(result)
plt.show()
