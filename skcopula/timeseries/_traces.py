"""What plots show of a fitted model: its paths over time, and its MCMC draws."""

from collections.abc import Collection
from typing import Any

import numpy as np
from scipy.special import ndtri

from .._utils.typing import Array, Table
from ..inference import Band
from ._copulas.dynamic import DynamicCopula
from ._copulas.stochastic import StochasticCopula
from ._filters.garch import GARCHFilter
from ._latent.estimator import LatentMixin


def time_paths(model: Any, X: Table, columns: list[int], level: float) -> dict[str, Band]:
    """Each path of these columns by name, over X or the training rows."""
    if isinstance(model, StochasticCopula):
        return model.paths("smoothed", X, level=level)
    if isinstance(model, DynamicCopula):
        first, second = columns
        each = model._series.matrices(model._history(X))
        path = np.concatenate([corr[:, first, second] for _, corr, _ in each])
        return {"corr": Band(path, path, path)}

    series = model._split()[0]
    if columns[0] not in series:
        raise ValueError("columns must name returns, and not a realized measure or a regressor.")
    position = series.index(columns[0])
    if isinstance(model, GARCHFilter):
        path = model._summarize(X, lambda law, _: law.volatility)[position]
        return {"volatility": Band(path, path, path)}

    def moments(name: str) -> list[Array]:
        both = (getattr(model, f"smoothed_{name}{kind}_") for kind in ("", "_std"))
        return [values.reshape(len(values), -1)[:, position] for values in both]

    # The volatility's band is that of the log-normal law with its mean and variance.
    z = ndtri((1 + level) / 2) * np.array([[-1], [1]])
    mean, std = moments("volatility")
    variance = np.log1p((std / mean) ** 2)
    paths = {"volatility": Band(mean, *(mean * np.exp(z * np.sqrt(variance) - variance / 2)))}
    if hasattr(model, "smoothed_leverage_"):
        mean, std = moments("leverage")
        paths["leverage"] = Band(mean, *np.clip(mean + z * std, -1, 1))
    return paths


def labelled_draws(model: LatentMixin, names: Collection[str]) -> dict[str, Array]:
    """The (chain, draw) array of each line of the summary that belongs to these parameters."""
    return {
        label: model.posterior_[name][:, :, *at]
        for label, name, at in model._entries()
        if name in names
    }
