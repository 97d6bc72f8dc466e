"""Joint scenarios for the coming rows, from fitted filters and a copula."""

from typing import Any

import numpy as np

from .._utils.calendar import dates_of
from .._utils.chunks import chunks
from .._utils.output import as_container
from .._utils.random import generator
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_array_size, check_count
from ..timeseries._limits import read_horizon
from ..timeseries._pipeline.chain import Chain
from ._labels import asset_names
from ._named_array import Scenarios


def scenarios(
    model: Any,
    n_scenarios: int = 10_000,
    X: Table = None,
    random_state: Seed = None,
    qmc: bool = False,
    *,
    horizon: int | None = None,
    exog: Table = None,
    posterior: bool = False,
) -> Any:
    """Draw the next row of returns, or paths over the next rows, many times.

    Parameters
    ----------
    model : fitted Pipeline, search, or copula estimator
        Filters such as `GARCHFilter`, any other steps that treat each row by itself and have an
        inverse, and last a copula. Steps may be inside a Pipeline, a ColumnTransformer or a
        FrozenEstimator.
    n_scenarios : int, default=10000
    X : array-like, optional
        A whole history to continue, under the fitted parameters. By default, the rows seen by `fit`
        and `skcopula.timeseries.update`.
    random_state : int, RandomState or Generator, optional
    qmc : bool, default=False
        Draw from a scrambled Sobol' sequence, of which each path is one point.
    horizon : int, optional
        The length of the paths. Volatility and dependence both evolve along each of them.
    exog : array-like of shape (horizon, regressors) or dict, optional
        The coming values of the filters' regressors, on the scale of X.
    posterior : bool, default=False
        Share the scenarios among 64 draws of the parameters of each step that was fitted by MCMC,
        instead of taking their posterior means to be the truth.

    Returns
    -------
    ndarray of shape (n_scenarios, d), or with a horizon (n_scenarios, horizon, d)
        Regressors, realized measures and dropped columns are left out. A table comes in the
        container that `set_output` chose. An array is a `Scenarios` if the assets have names.

    See Also
    --------
    value_at_risk, expected_shortfall, risk_contributions, rolling_risk

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.risk import expected_shortfall, scenarios
    >>> from skcopula.timeseries import GARCHFilter
    >>> model = make_pipeline(GARCHFilter(), ParametricCopula("t")).fit(load_market_returns())
    >>> weights = {"sp500": 0.5, "nasdaq": 0.3, "oil": 0.2}
    >>> round(expected_shortfall(scenarios(model, random_state=0), weights=weights))
    5
    >>> scenarios(model, 1000, horizon=10).shape
    (1000, 10, 3)
    """
    chain = Chain.of(model, needs_copula=True)
    n = check_count("n_scenarios", n_scenarios, 1)
    days = 1 if horizon is None else read_horizon(horizon)
    check_array_size("n_scenarios", (n, days, len(chain.modelled)))
    future = chain.future(exog, days)
    rng = generator(random_state)
    names = chain.names
    if X is None:
        chain = chain.caught_up()
    chains = chain.at_draws() if posterior else [chain]
    if X is not None:
        X = chain.as_table(X)
        history = chain.read(X)
        chain.check_restart(dates_of(X))
        chains = [each.restart().skip(history) for each in chains]
        names = names or asset_names(X)

    paths = _draw(chains, n, future, rng, qmc).transpose(1, 2, 0)
    if names is not None:
        names = [names[j] for j in chain.modelled]
    if horizon is None:
        paths = as_container(chain.first, paths[:, 0], names or [f"x{j}" for j in chain.modelled])
    return Scenarios(paths, names) if names and isinstance(paths, np.ndarray) else paths


def _draw(chains: list[Chain], n: int, future: Array, rng: np.random.Generator, qmc: bool) -> Array:
    """(assets, n, horizon), shared evenly among the chains and then shuffled."""
    if len(chains) == 1:
        return _in_batches(chains[0], n, future, rng, qmc)
    counts = np.diff(np.linspace(0, n, len(chains) + 1).round()).astype(int)
    pairs = zip(chains, counts, strict=True)
    parts = [_in_batches(chain, count, future, rng, qmc) for chain, count in pairs if count]
    return np.concatenate(parts, axis=1)[:, rng.permutation(n)]


def _in_batches(chain: Chain, n: int, future: Array, rng: np.random.Generator, qmc: bool) -> Array:
    """The work takes several times the memory of its result, so a large one is split."""
    paths = np.empty((len(chain.modelled), n, future.shape[1]))
    for part in chunks(n, future.size, 2**23):
        paths[:, part] = chain.paths(part.stop - part.start, future, rng, qmc)
    return paths
