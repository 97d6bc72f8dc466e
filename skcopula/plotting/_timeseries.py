"""Plots of latent paths and of MCMC draws."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from .._utils.typing import Array, Table
from .._utils.validation import check_between, check_choice, column_positions
from ..inference import Band
from ..timeseries import DynamicCopula, GARCHFilter, StochasticCopula
from ..timeseries._latent.estimator import LatentMixin
from ..timeseries._traces import labelled_draws, time_paths
from ..timeseries._volatility.base import VolatilityModel
from ._base import Display, names_of, unwrap
from ._dates import shorten_dates


@dataclass(eq=False)
class PathDisplay(Display):
    """A path of volatility or dependence over time, with a pointwise band.

    Attributes
    ----------
    times : array-like of shape (n,)
    path : Band
        Where a path is a function of the past alone, as in GARCH, the band has no width.
    name : str
    level : float, optional
        Of the band.
    subject : str, optional
        The series or the pair, for the legend.

    See Also
    --------
    skcopula.timeseries.StochasticCopula.paths : The numbers behind a path of dependence.
    ExceedanceDisplay : Returns against their value at risk.
    """

    times: Any
    path: Band
    name: str
    level: float | None = None
    subject: str | None = None

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Table = None,
        *,
        name: str | None = None,
        columns: Any = None,
        level: float = 0.9,
        ax: Any = None,
        **style: Any,
    ) -> Self:
        """Plot the path of a volatility model or of a time-varying copula.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            Paths are smoothed for `StochasticVolatility`, `RealizedSV` and `StochasticCopula`, and
            predicted for `GARCHFilter` and `DynamicCopula`.
        X : array-like, optional
            The training rows, whose index gives the dates. The copulas and GARCH also take others.
        name : str, optional
            "volatility" or "leverage"; or a key of `StochasticCopula.paths`, by default "tau".
        columns : list of names or positions, optional
            One series of several, or the pair of a `DynamicCopula`. By default the first.
        level : float, default=0.9
            A band of volatility is that of a log-normal law with the smoothed mean and standard
            deviation, and one of leverage that of a normal law.
        ax : Axes, optional
        **style
            For the line.

        Returns
        -------
        PathDisplay
        """
        kinds = (VolatilityModel, GARCHFilter, StochasticCopula, DynamicCopula)
        model, seen = unwrap(estimator, X, kinds, "volatility model or time-varying copula")
        level = check_between("level", level, 0, 1)
        names = names_of(model, X)
        size = 2 if isinstance(model, DynamicCopula | StochasticCopula) else 1
        at = column_positions("columns", list(range(size)) if columns is None else columns, names)
        if len(at) != size:
            raise ValueError(f"columns must list {size} for this model; got {columns!r}.")
        paths = time_paths(model, seen, at, level)
        if name is None:
            name = "tau" if "tau" in paths else next(iter(paths))
        check_choice("name", name, tuple(paths))
        n = len(paths[name].estimate)
        if X is not None and len(X) != n:
            raise ValueError(f"Smoothed paths are of the {n} training rows, but X has {len(X)}.")
        times = X.index if hasattr(X, "iloc") else np.arange(n)
        is_named = hasattr(model, "feature_names_in_") or hasattr(X, "columns")
        subject = " and ".join(str(names[j]) for j in at) if is_named else None
        return cls(times, paths[name], name.replace("_", " "), level, subject).plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw the line and its band.

        Parameters
        ----------
        ax : Axes, optional
        **style
            For the line.

        Returns
        -------
        self
        """
        ax = self._axes(ax, (8, 3))
        style = {"linewidth": 1, "label": self.subject} | style
        (line,) = ax.plot(self.times, self.path.estimate, **style)
        ends = self.path.lower, self.path.upper
        band = ax.fill_between(self.times, *ends, color=line.get_color(), alpha=0.25, linewidth=0)
        if self.level is not None and not np.array_equal(*ends):
            band.set_label(f"{100 * self.level:g}% band")
        if ax.get_legend_handles_labels()[0]:
            ax.legend(fontsize="small")
        ax.set_ylabel(self.name)
        ax.margins(x=0)
        shorten_dates(ax)
        return self


@dataclass(eq=False)
class TraceDisplay(Display):
    """Each parameter's MCMC draws in order, beside their histogram, with a colour for each chain.

    Attributes
    ----------
    draws : dict of arrays of shape (chains, draws)

    See Also
    --------
    skcopula.timeseries.StochasticVolatility.summary : R-hat and the effective sizes.
    """

    draws: dict[str, Array]

    @classmethod
    def from_estimator(cls, estimator: Any, *, parameters: Any = None, ax: Any = None) -> Self:
        """Plot the free parameters of an MCMC fit.

        Parameters
        ----------
        estimator : fitted estimator, Pipeline or search
            With `method="mcmc"`.
        parameters : str or list of str, optional
            Keys of `params_`. By default all that are free.
        ax : Axes or array of Axes of shape (parameters, 2), optional

        Returns
        -------
        TraceDisplay
        """
        model, _ = unwrap(estimator, None, LatentMixin, "model with latent states")
        posterior = getattr(model, "posterior_", {})
        free = tuple(name for name in model.params_ if name in posterior)
        if not free:
            raise ValueError('There are no draws: fit some free parameters with method="mcmc".')
        chosen = free if parameters is None else np.atleast_1d(parameters).tolist()
        for name in chosen:
            check_choice("parameters", name, free)
        return cls(labelled_draws(model, chosen)).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw on two axes for each parameter, or divide one.

        Parameters
        ----------
        ax : Axes or array of Axes of shape (parameters, 2), optional

        Returns
        -------
        self
        """
        axes = self._grid(ax, (len(self.draws), 2), (8, 0.5 + 1.4 * len(self.draws)))
        for (trace, histogram), (name, draws) in zip(axes, self.draws.items(), strict=True):
            trace.plot(draws.T, linewidth=0.5, alpha=0.7)
            trace.set_ylabel(name)
            trace.margins(x=0)
            for chain in draws:
                histogram.hist(chain, np.histogram_bin_edges(draws, 30), histtype="step")
            histogram.set_yticks([])
        axes[-1, 0].set_xlabel("draw")
        axes[-1, 1].set_xlabel("value")
        n_chains = len(next(iter(self.draws.values())))
        if 1 < n_chains <= 10:  # the colours then repeat
            labels = [f"chain {k}" for k in range(n_chains)]
            axes[0, 1].legend(axes[0, 0].lines, labels, fontsize="x-small")
        return self
