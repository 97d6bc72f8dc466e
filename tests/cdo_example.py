"""The numerical example of Muromachi (2020), section 4."""

import numpy as np

from skcopula.credit import ImpliedCopula, Pool, Tranche

MULTIPLIERS = np.r_[1:4, 5:16, 17:25, 41:46] / 10
PROBABILITIES = (
    np.array(
        [
            10,
            15,
            40,
            55,
            80,
            130,
            150,
            175,
            120,
            90,
            40,
            10,
            5,
            1,
            2,
            4,
            7,
            10,
            8,
            4,
            3,
            1,
            3,
            8,
            13,
            11,
            5,
        ]
    )
    / 1000
)
GRADES = [0.001, 0.002, 0.005, 0.01, 0.02, 0.03]
# Each grade's spread is also its real-world chance of default in a year.
CDO = np.repeat(GRADES, [40, 40, 30, 5, 5, 5])
BONDS = np.repeat(GRADES, [0, 400, 300, 200, 100, 0])
POINTS = [0, 0.03, 0.06, 0.09, 0.12, 0.22, 1]
TRANCHES = [Tranche(*POINTS[k : k + 2], running=None if k else 0.05) for k in range(6)]


def model_of(spreads):
    return ImpliedCopula.from_distribution(Pool.from_spreads(spreads), MULTIPLIERS, PROBABILITIES)
