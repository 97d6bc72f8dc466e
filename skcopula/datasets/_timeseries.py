"""Simulators of time series."""

from typing import Any

import numpy as np

from .._fitting.layout import read_fixed
from .._numerics.points import inside
from .._utils.random import generator
from .._utils.typing import Array, Seed
from .._utils.validation import check_count
from ..timeseries._copulas.state_family import StateFamily
from ..timeseries._copulas.stochastic import state_parameter
from ..timeseries._copulas.stochastic_process import StochasticSeries
from ..timeseries._limits import MAX_SERIES_ROWS
from ..timeseries._volatility.base import PARAMETERS, SKEWED_DF
from ..timeseries._volatility.process import Volatility

_NEEDS = {
    "skew": "df",
    "ma": "d",
    "xi": "sigma_u",
    "sigma_u": "xi",
    "rho_u": "xi",
    "box_cox": "xi",
    "phi_rho": "sigma_rho",
    "sigma_rho": "phi_rho",
}
_VECTORS = (("phi", "sigma"), ("xi", "sigma_u", "box_cox"))


def make_stochastic_volatility(
    n_samples: int = 1000, *, random_state: Seed = None, **params: Any
) -> tuple[Array, Array]:
    """Returns with stochastic volatility, and realized variances if "xi" is given.

    Parameters
    ----------
    n_samples : int, default=1000
    random_state : int, RandomState or Generator, optional
    **params
        Any items of the `params_` of `StochasticVolatility` or `RealizedSV`. By default mu=0,
        phi=0.95, sigma=0.25 and rho=-0.5; with "d", phi is 0.

    Returns
    -------
    X : ndarray of shape (n_samples, 1 + measures)
    volatility : ndarray of shape (n_samples,)
    """
    params = {"mu": 0, "phi": 0 if "d" in params else 0.95, "sigma": 0.25, "rho": -0.5} | params
    known = PARAMETERS | ({"df": SKEWED_DF} if "skew" in params else {})
    for name, value in params.items():
        if name not in known:
            raise ValueError(f"{name} is no parameter of the model. Those are {list(known)}.")
        if _NEEDS.get(name, name) not in params:
            raise ValueError(f"{name} needs {_NEEDS[name]} too.")
        vector = np.ndim(value) == 1 and any(name in group for group in _VECTORS)
        numbers = [known[name].check(v, "The model") for v in (value if vector else [value])]
        params[name] = np.array(numbers) if vector else numbers[0]
    for group in _VECTORS:
        if len({np.size(params[name]) for name in group if name in params}) > 1:
            raise ValueError(f"{' and '.join(group)} must have the same length.")
    n = check_count("n_samples", n_samples, 1, MAX_SERIES_ROWS)
    rng = generator(random_state)
    data, volatility, _ = Volatility(params).simulate(n, rng)
    return data.T, volatility


def make_stochastic_copula(
    n_samples: int = 1000,
    family: Any = "gaussian",
    *,
    rotation: int = 0,
    random_state: Seed = None,
    **params: Any,
) -> tuple[Array, Array]:
    """A series on the unit square whose copula's parameter follows a latent autoregression.

    Parameters
    ----------
    n_samples : int, default=1000
    family : str or class, default="gaussian"
        Any that `StochasticCopula` takes.
    rotation : {0, 90, 180, 270}, default=0
    random_state : int, RandomState or Generator, optional
    **params
        Any items of its `params_`. By default mu=0.5, phi=0.97, sigma=0.2, and df=6.

    Returns
    -------
    U : ndarray of shape (n_samples, 2)
    path : ndarray of shape (n_samples,), or (n_samples, 2) for two states
    """
    state_family = StateFamily.of(family, rotation)
    ones = np.ones(2) if len(state_family.links) == 2 else 1.0
    defaults = {"mu": 0.5 * ones, "phi": 0.97 * ones, "sigma": 0.2 * ones}
    defaults |= dict.fromkeys(state_family.constants, 6.0)
    params = defaults | read_fixed(params, [state_parameter(k) for k in defaults], defaults)
    n = check_count("n_samples", n_samples, 1, MAX_SERIES_ROWS)
    rng = generator(random_state)
    points, path = StochasticSeries(state_family, params).simulate(n, rng)
    return inside(points.u).T, path[:, 0] if len(state_family.links) == 1 else path
