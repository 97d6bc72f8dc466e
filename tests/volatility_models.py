"""Volatility models by name: their true parameters, and the estimator that matches them."""

import numpy as np

from skcopula.timeseries import RealizedSV, StochasticVolatility

BASIC = {"mu": 0.3, "phi": 0.93, "sigma": 0.3, "rho": -0.6}
REALIZED = BASIC | {"xi": -0.5, "sigma_u": 0.35}
MODELS = {
    "no leverage": {"mu": 0.3, "phi": 0.93, "sigma": 0.3},
    "normal": BASIC | {"mean": 0.1},
    "t": BASIC | {"df": 7},
    "skew-t": BASIC | {"df": 10, "skew": -0.8},
    "realized": REALIZED,
    "t shocks": REALIZED | {"shock_df": 6},
    "measures": BASIC | {"xi": [-0.5, 0.2], "sigma_u": [0.3, 0.5], "rho_u": 0.6},
    "Box-Cox": REALIZED | {"box_cox": -0.15},
    "factors": REALIZED | {"phi": [0.98, 0.5], "sigma": [0.15, 0.35]},
    "stochastic leverage": REALIZED | {"phi_rho": 0.95, "sigma_rho": 0.35},
    "long memory": {"mu": 0.3, "sigma": 0.35, "rho": -0.4, "d": 0.45, "xi": -0.5, "sigma_u": 0.3},
}


def estimator_for(truth, **options):
    options |= {
        "errors": "gh_skew_t" if "skew" in truth else "t" if "df" in truth else "normal",
        "leverage": "stochastic" if "phi_rho" in truth else "rho" in truth,
        "shocks": "t" if "shock_df" in truth else "normal",
        "fit_mean": "mean" in truth,
    }
    if "xi" not in truth:
        return StochasticVolatility(**options)
    return RealizedSV(
        n_factors=np.size(truth["sigma"]),
        arfima=(int("phi" in truth), int("ma" in truth)) if "d" in truth else None,
        box_cox="box_cox" in truth,
        **options,
    )
