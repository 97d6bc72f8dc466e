"""Plots of a copula beside its data."""

from dataclasses import dataclass
from itertools import permutations
from typing import Any, Self

import numpy as np
from scipy import stats
from scipy.ndimage import gaussian_filter
from scipy.special import ndtr, ndtri

from .._numerics.points import Points
from .._utils.random import generator
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_choice, column_positions
from ..copula._base import CopulaEstimator
from ..families import Copula, Empirical
from ._base import Display, names_of, unwrap

_HELD = np.array([0.98, 0.9, 0.75, 0.5, 0.25])  # the probability inside each default contour


def _read(model: Any, X: Table, columns: Any) -> tuple[Copula, Array | None, list[int], list[str]]:
    """The copula, the chosen columns of X on the unit cube, their positions and their names."""
    estimator, seen = unwrap(model, X, CopulaEstimator, "copula estimator")
    names = names_of(estimator, X)
    at = list(range(len(names))) if columns is None else column_positions("columns", columns, names)
    if len(set(at)) < max(len(at), 2):
        raise ValueError(f"columns must list at least two different columns; got {columns!r}.")
    U = None if X is None else estimator._to_points(seen).u[at].T
    return estimator.copula_, U, at, [str(names[j]) for j in at]


def _read_pair(model: Any, X: Table, columns: Any) -> tuple[Copula, Array | None, list[str]]:
    copula, U, at, names = _read(model, X, columns)
    if len(at) != 2:
        raise ValueError(f"columns must list two columns; got {columns!r}.")
    if U is not None:
        U = U[~np.isnan(U).any(axis=1)]  # only a row with both values has a place in the square
    return copula if (copula.dim, at) == (2, [0, 1]) else copula._pair(*at), U, names


def _on_scale(U: Array, scale: str) -> Array:
    check_choice("scale", scale, ("normal", "uniform"))
    return ndtri(U) if scale == "normal" else U


@dataclass(eq=False)
class DensityDisplay(Display):
    """Contours of the copula density of two columns, over their data.

    Attributes
    ----------
    grid : ndarray of shape (m,)
    density : ndarray of shape (m, m)
        With the second column down the rows.
    points : ndarray of shape (n, 2), or None
    names : list of str

    See Also
    --------
    PairsDisplay : Every pair of columns at once.
    TailDependenceDisplay : The fit in the corners, which contours hardly show.
    """

    grid: Array
    density: Array
    points: Array | None
    names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Table = None,
        *,
        columns: Any = (0, 1),
        scale: str = "normal",
        ax: Any = None,
        **style: Any,
    ) -> Self:
        """Plot the copula of two columns.

        A pair with no density of its own, such as two columns that a vine's first tree does not
        join, is smoothed from draws.

        Parameters
        ----------
        estimator : estimator
            A fitted copula estimator, or a `Pipeline` or a search that ends in one.
        X : array-like of shape (n, d), optional
            Rows to draw under the contours.
        columns : pair of labels or positions, default=(0, 1)
        scale : {"normal", "uniform"}, default="normal"
            The margins on which to draw. Normal scores show the tails.
        ax : matplotlib Axes, optional
        **style : dict
            Goes to matplotlib's `contour`.

        Returns
        -------
        DensityDisplay
        """
        return cls._of(*_read_pair(estimator, X, columns), scale).plot(ax, **style)

    @classmethod
    def from_copula(
        cls, copula: Copula, *, scale: str = "normal", ax: Any = None, **style: Any
    ) -> Self:
        """Plot a bivariate family.

        Parameters
        ----------
        copula : Copula
        scale : {"normal", "uniform"}, default="normal"
            The margins on which to draw. Normal scores show the tails.
        ax : matplotlib Axes, optional
        **style : dict
            Goes to matplotlib's `contour`.

        Returns
        -------
        DensityDisplay
        """
        if not isinstance(copula, Copula) or copula.dim != 2:
            raise ValueError(f"copula must be a bivariate family; got {copula!r}.")
        return cls._of(copula, None, ["x0", "x1"], scale).plot(ax, **style)

    @classmethod
    def _of(cls, pair: Copula, U: Array | None, names: list[str], scale: str) -> Self:
        edges = np.linspace(-3.5, 3.5, 81) if scale == "normal" else np.linspace(0, 1, 81)
        grid = (edges[1:] + edges[:-1]) / 2
        u = ndtr(grid) if scale == "normal" else grid
        if isinstance(pair, Empirical):
            x, y = _on_scale(pair.rvs(2**17, 0, qmc=True), scale).T
            counts = np.histogram2d(y, x, bins=edges, density=True)[0]
            density = gaussian_filter(counts, 1.5)
        else:
            # On the normal scale, the joint density is the copula's times those of the margins.
            margin = stats.norm.pdf(grid) if scale == "normal" else np.ones_like(grid)
            values = pair.pdf(np.reshape(np.meshgrid(u, u), (2, -1)).T)
            density = values.reshape(len(u), -1) * np.outer(margin, margin)
        check_choice("scale", scale, ("normal", "uniform"))
        return cls(grid, density, None if U is None else _on_scale(U, scale), names)

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw contours, labelled with the probability that they hold: 25, 50, 75, 90 and 98%.

        Parameters
        ----------
        ax : matplotlib Axes, optional
        **style : dict
            Goes to matplotlib's `contour`. With `levels`, the labels are densities.

        Returns
        -------
        self
        """
        ax = self._axes(ax, (4.5, 4.5))
        if self.points is not None:
            size = np.clip(5000 / max(len(self.points), 1), 5, 14)  # few points need to be larger
            ax.scatter(*self.points.T, s=size, color="0.55", alpha=0.5, linewidths=0)
        labels = None
        if "levels" not in style:
            labels = self._shares_inside()
            style["levels"] = list(labels)
        if "cmap" not in style:
            style.setdefault("colors", "C0")
        contours = ax.contour(self.grid, self.grid, self.density, **style)
        _label_contours(ax, contours, self.grid, labels)
        ax.set_title("density" if labels is None else "probability within each contour", size=10)
        ax.set(xlabel=self.names[0], ylabel=self.names[1], aspect="equal")
        return self

    def _shares_inside(self) -> dict[float, str]:
        """The default levels of the density, each with its label."""
        ordered = np.sort(self.density, axis=None)
        # The probability that lies where the density is below each value.
        outside = np.cumsum(ordered) / ordered.sum()
        levels = np.interp(1 - _HELD, outside, ordered)
        return {level: f"{held:.0%}" for level, held in zip(levels, _HELD, strict=True)}


def _label_contours(ax: Any, contours: Any, grid: Array, labels: dict[float, str] | None) -> None:
    """Put each label on its line, each in another direction, since nested lines lie close."""
    paths = contours.get_paths()
    for k, (level, path) in enumerate(zip(contours.levels, paths, strict=True)):
        vertices = path.vertices
        # On the uniform scale, lines crowd where they meet the frame.
        inner = vertices[(np.abs(vertices - grid.mean()) < 0.42 * np.ptp(grid)).all(axis=1)]
        vertices = inner if len(inner) else vertices
        if len(vertices):
            angle = np.pi / 4 + np.pi * k + 0.3 * (len(paths) - k) * (-1) ** (k // 2)
            place = vertices[np.argmax(vertices @ [np.cos(angle), np.sin(angle)])]
            text = f"{level:.3g}" if labels is None else labels[level]
            blank = {"facecolor": "white", "edgecolor": "none", "pad": 0.8, "alpha": 0.85}
            ax.text(*place, text, size=8, ha="center", va="center", bbox=blank)


@dataclass(eq=False)
class PairsDisplay(Display):
    """Every pair of columns: the data below the diagonal, and draws from the copula above it.

    A column with few values is drawn with a jitter. Levels rise as in the margins' `categories_`.

    Attributes
    ----------
    observed, simulated : ndarray of shape (n, d)
    names : list of str

    See Also
    --------
    DensityDisplay : The fitted density of one pair.
    """

    observed: Array
    simulated: Array
    names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Table,
        *,
        columns: Any = None,
        scale: str = "normal",
        random_state: Seed = None,
        ax: Any = None,
        **style: Any,
    ) -> Self:
        """Plot the rows of X beside as many draws.

        Parameters
        ----------
        estimator : estimator
            A fitted copula estimator, or a `Pipeline` or a search that ends in one.
        X : array-like of shape (n, d)
        columns : list of labels or positions, optional
            At most 12. By default all.
        scale : {"normal", "uniform"}, default="normal"
            The margins on which to draw. Normal scores show the tails.
        random_state : int, RandomState or Generator, optional
        ax : matplotlib Axes or an array of them, optional
            d by d axes, or one to divide.
        **style : dict
            Goes to matplotlib's `scatter`.

        Returns
        -------
        PairsDisplay
        """
        copula, U, at, names = _read(estimator, X, columns)
        if U is None or len(at) > 12:
            raise ValueError("A pair plot needs X, and at most 12 of its columns: see `columns`.")
        draws = copula.rvs(len(U), random_state)
        margins = unwrap(estimator, X, CopulaEstimator, "copula estimator")[0].margins_
        if margins.discrete_.any():  # so that the draws are tied as the data is
            draws = margins._to_points(margins._from_points(Points.of(draws.T))).u.T
        draws = draws[:, at]
        return cls(_on_scale(U, scale), _on_scale(draws, scale), names).plot(ax, **style)

    def plot(self, ax: Any = None, **style: Any) -> Self:
        """Draw the panels.

        Parameters
        ----------
        ax : matplotlib Axes or an array of them, optional
            d by d axes, or one to divide.
        **style : dict
            Goes to matplotlib's `scatter`.

        Returns
        -------
        self
        """
        d = len(self.names)
        both = _jittered(np.vstack([self.observed, self.simulated]))
        observed, simulated = np.split(both, [len(self.observed)])
        axes = self._grid(ax, (d, d), (2 * d, 2 * d))
        ends = np.nanmin(both), np.nanmax(both)
        for i, j in permutations(range(d), 2):
            rows, color = (observed, "0.35") if i > j else (simulated, "C0")
            defaults = {"s": 4, "alpha": 0.4, "linewidths": 0, "color": color}
            axes[i, j].scatter(rows[:, j], rows[:, i], **(defaults | style))
            axes[i, j].set(xlim=ends, ylim=ends)
            axes[i, j].tick_params(labelbottom=i == d - 1, labelleft=j == 0)
        size = "large" if max(map(len, self.names)) <= 16 else "small"
        for cell, name in zip(axes.diagonal(), self.names, strict=True):
            cell.text(0.5, 0.5, name, ha="center", va="center", size=size)
            cell.set_axis_off()
        axes[-1, 0].set_xlabel("observed", color="0.35")
        axes[0, -1].set_title("simulated", color="C0", size="medium")
        return self


def _jittered(rows: Array) -> Array:
    """Spread the columns that take few values, whose points would hide each other."""
    rows = rows.copy()
    rng = generator(0)
    for x in rows.T:
        values = np.unique(x[~np.isnan(x)])
        if 1 < len(values) <= min(20, len(x) / 10):
            x += np.diff(values).min() * rng.uniform(-0.3, 0.3, len(x))
    return rows


@dataclass(eq=False)
class TailDependenceDisplay(Display):
    """The chance that one column is in a tail given that the other is: fitted against observed.

    Attributes
    ----------
    levels : ndarray of shape (m,)
    fitted, observed : ndarray of shape (2, m)
        The lower and the upper tail.
    errors : ndarray of shape (2, m)
        Binomial standard errors of the observed shares, if the model is right.
    names : list of str

    See Also
    --------
    DensityDisplay : The fit over the whole square.
    skcopula.inference.gof_test : A test of the fit.
    """

    levels: Array
    fitted: Array
    observed: Array
    errors: Array
    names: list[str]

    @classmethod
    def from_estimator(
        cls,
        estimator: Any,
        X: Table,
        *,
        columns: Any = (0, 1),
        levels: Any = None,
        ax: Any = None,
    ) -> Self:
        """Plot both tails of two columns.

        Parameters
        ----------
        estimator : estimator
            A fitted copula estimator, or a `Pipeline` or a search that ends in one.
        X : array-like of shape (n, d)
        columns : pair of labels or positions, default=(0, 1)
        levels : array-like of shape (m,), optional
            Strictly between 0 and 1. By default 20, from 0.5 to where ten rows are left.
        ax : matplotlib Axes, optional

        Returns
        -------
        TailDependenceDisplay
        """
        pair, U, names = _read_pair(estimator, X, columns)
        if U is None:
            raise ValueError("The observed tail dependence needs X.")
        if levels is None:
            levels = 1 - np.geomspace(0.5, min(10 / len(U), 0.25), 20)
        levels = np.atleast_1d(levels).astype(float)
        fitted, observed = (
            np.transpose([copula.tail_dependence(level) for level in levels])
            for copula in (pair, Empirical(U))
        )
        errors = np.sqrt(fitted * (1 - fitted) / (len(U) * (1 - levels)))
        return cls(levels, fitted, observed, errors, names).plot(ax)

    def plot(self, ax: Any = None) -> Self:
        """Draw the fitted curves, with bands of two errors, and the observed points.

        Parameters
        ----------
        ax : matplotlib Axes, optional

        Returns
        -------
        self
        """
        from matplotlib.ticker import LogLocator

        ax = self._axes(ax)
        sizes = 1 - self.levels
        for k, (side, color) in enumerate((("lower", "C3"), ("upper", "C0"))):
            ends = np.clip(self.fitted[k] + np.outer([-2, 2], self.errors[k]), 0, 1)
            band = f"{side}, fitted ± 2 errors"
            ax.fill_between(sizes, *ends, color=color, alpha=0.12, linewidth=0, label=band)
            ax.plot(sizes, self.fitted[k], ("-", "--")[k], color=color, label=f"{side}, fitted")
            ax.plot(sizes, self.observed[k], "v^"[k], color=color, ms=4, label=f"{side}, observed")
        ax.set(xscale="log", xlabel="size of the tail, 1 - level", ylabel="tail dependence")
        ax.set(ylim=(0, 1), title=" and ".join(self.names))
        ax.xaxis.set_inverted(True)
        ax.xaxis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        ax.xaxis.set_major_formatter("{x:g}")
        ax.tick_params(axis="x", which="minor", labelbottom=False)
        ax.legend(ncols=2, fontsize="small")
        return self
