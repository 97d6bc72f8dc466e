"""The GARCH filter."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._fitting.parameter import IDENTITY, Parameter
from ..._utils.typing import Array, Params
from ..._utils.validation import check_choice, check_count, read_pair
from ...exceptions import BoundaryWarning
from .._checks import check_length, check_returns, without_halts
from .garch_likelihood import FEWEST_DF, GARCHLikelihood
from .garch_process import GARCHProcess
from .garch_search import GARCHPeak, covariance, search
from .recursive import RecursiveFilter

_MAX_LAGS = 100
_SHAPES = {"normal": (), "t": ("df",), "skew_t": ("df", "skew")}
_ORDER = ("const", "ar", "exog", "omega", "alpha", "gamma", "beta", "df", "skew")


class GARCHFilter(RecursiveFilter):
    """Replace each column of returns by its standardised AR-GARCH residuals.

    The mean is const + ar . (y[t-1], ...) + exog . x[t]. The variance has the equations and the
    bounds of the `arch` package. Before the first row, values are the training mean and the
    variance is that of the first training rows.

    NaN is an unobserved return: the state moves on by its expectation, and the residual is NaN. The
    state also ignores the third and later of consecutive zeros, which mean that nothing was traded.

    Parameters
    ----------
    volatility : {"garch", "gjr", "egarch"}, default="garch"
        EGARCH keeps alpha at or above 0.75 abs(gamma), where its filter is stable on new rows.
    errors : {"normal", "t", "skew_t"}, default="normal"
        "skew_t" is Hansen's, which is that of Fernandez and Steel under another parameter.
    ar : int, default=1
        The lags in the mean.
    order : pair of int, default=(1, 1)
        The lags of the shock, and of the variance.
    output : {"residual", "uniform"}, default="residual"
        "uniform" applies the fitted cdf of the errors.
    exog : list of names or positions, optional
        Columns of X that are regressors in the mean of all the others. They are not in the output.

    Attributes
    ----------
    params_ : dict
        "const", "ar", "omega", "alpha", "gamma" (not for "garch"), "beta", the errors' "df" and
        "skew", and with regressors "exog". With several series each has a first axis over them.
        Standard errors are robust. They are NaN for a parameter on its bound, such as an alpha of
        0, or the beta that brings the persistence to 1.
    loglik_ : float
    n_parameters_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    See Also
    --------
    StochasticVolatility : A volatility with shocks of its own.
    update, forecast_score : Continue from the rows seen.

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import GARCHFilter
    >>> model = GARCHFilter("gjr", "skew_t").fit(load_market_returns(["sp500"]))
    >>> model.forecast(3).value_at_risk.round(1)
    array([5., 5., 5.])
    """

    def __init__(
        self,
        volatility: str = "garch",
        errors: str = "normal",
        *,
        ar: int = 1,
        order: tuple[int, int] = (1, 1),
        output: str = "residual",
        exog: Sequence[int | str] | None = None,
    ) -> None:
        self.volatility = volatility
        self.errors = errors
        self.ar = ar
        self.order = order
        self.output = output
        self.exog = exog

    @property
    def _exponential(self) -> bool:
        return self._settings["volatility"] == "egarch"

    def _process(self, fit: Params) -> GARCHProcess:
        return GARCHProcess(fit, self._exponential)

    def _migrate_fit(self, fit: Params) -> Params:
        # The first format bounded only EGARCH, to a factor exp(100) around its start.
        reach = np.exp(100) if self._exponential else np.inf
        lowest = fit["start_variance"] / reach
        highest = fit["start_variance"] * reach
        return fit | {"limits": np.array([np.inf, lowest, highest, highest])}

    def _parameter(self, name: str) -> Parameter:
        if self._fits[0].get("knows_ranges"):
            if name == "skew":
                return Parameter(name, "(-1, 1)", link=IDENTITY)
            if name == "beta" or (name == "alpha" and not self._exponential):
                return Parameter(name, "[0, 1]", link=IDENTITY)
            if name == "omega" and not self._exponential:
                return Parameter(name, "(0, inf)", link=IDENTITY)
        return super()._parameter(name)

    def _sizes(self, n_regressors: int) -> dict[str, int]:
        """The number of each parameter, in the order of the likelihood's vector."""
        check_choice("volatility", self.volatility, ("garch", "gjr", "egarch"))
        check_choice("errors", self.errors, _SHAPES)
        p, q = read_pair("order", self.order)
        sizes = {"const": 1, "exog": n_regressors} if n_regressors else {"const": 1}
        sizes["ar"] = check_count("ar", self.ar, 0, _MAX_LAGS)
        sizes["omega"] = 1
        sizes["alpha"] = check_count("order[0]", p, 1, _MAX_LAGS)
        if self.volatility != "garch":
            sizes["gamma"] = p
        sizes["beta"] = check_count("order[1]", q, 0, _MAX_LAGS)
        return sizes | dict.fromkeys(_SHAPES[self.errors], 1)

    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]:
        sizes = self._sizes(len(data) - 1)
        kept = without_halts(data)
        observed = ~np.isnan(kept[0])
        check_length(observed.sum(), sum(sizes.values()), label)
        check_returns(kept[0], label)

        # The search runs on standardised columns, so that its result is free of their units.
        centers = kept[:, observed].mean(axis=1)
        centered = (kept - centers[:, None])[:, observed.argmax() :]
        units = np.nanstd(centered, axis=1)
        mean, residuals = _regress(centered / np.where(units > 0, units, 1)[:, None], sizes, label)
        spread = np.sqrt(np.mean(residuals**2))
        mean[: len(data)] /= spread
        units[0] *= spread
        y, *exog = centered / units[:, None]
        exog = np.nan_to_num(np.reshape(exog, (-1, len(y))))
        likelihood = GARCHLikelihood(y, exog, sizes, self._exponential, residuals / spread)
        with np.errstate(all="ignore"):
            peak, constant = search(likelihood, mean)
            params, errors = self._in_units(likelihood, peak.x, centers, units)

        fit = {
            "params": params,
            "errors": errors,
            "start_value": centers[0],
            "exog_means": centers[1:],
            "start_variance": likelihood.backcast * units[0] ** 2,
            "limits": likelihood.limits * np.append(1, np.full(3, units[0] ** 2)),
            "size": len(peak.x),
            "skips_halts": True,
            "knows_ranges": True,
        }
        return fit, _trouble(peak, constant, params) + self._conclude(fit, data)

    def _in_units(
        self, likelihood: GARCHLikelihood, x: Array, centers: Array, units: Array
    ) -> tuple[Params, Params]:
        """The parameters of the columns as they were given, and their standard errors."""
        names = likelihood.names
        matrix, held = covariance(likelihood, x)
        x = np.where(held & (np.abs(x) < 1e-7) & (names != "omega"), 0, x)

        # All but df are an affine function of the standardised ones.
        linear = np.eye(len(x))
        shift = np.zeros(len(x))
        exog = np.flatnonzero(names == "exog")
        (omega,) = likelihood.at["omega"]
        linear[exog, exog] = units[0] / units[1:]
        linear[0, 0] = units[0]
        linear[0, exog] = -centers[1:] * units[0] / units[1:]
        linear[0, names == "ar"] = -centers[0]
        shift[0] = centers[0]
        if self._exponential:
            linear[omega, names == "beta"] = -2 * np.log(units[0])
            shift[omega] = 2 * np.log(units[0])
        else:
            linear[omega, omega] = units[0] ** 2
        values = linear @ x + shift
        errors = np.where(held, np.nan, np.sqrt(np.abs(np.diag(linear @ matrix @ linear.T))))
        values[names == "df"] **= -1
        errors[names == "df"] *= values[names == "df"] ** 2

        scalars = {"const", "omega", "df", "skew"}
        if tuple(self.order) == (1, 1):
            scalars |= {"alpha", "gamma", "beta"}

        def named(vector: Array) -> Params:
            parts = {k: vector[names == k] for k in _ORDER if k in self._sizes(len(exog))}
            return {k: float(part[0]) if k in scalars else part for k, part in parts.items()}

        return named(values), named(errors)


def _regress(data: Array, sizes: dict[str, int], label: str) -> tuple[Array, Array]:
    """Least squares on (1, regressors, lags), with missing lags at the mean: start values."""
    y = data[0]
    lagged = np.append(np.zeros(sizes["ar"]), np.nan_to_num(y))
    lags = [lagged[sizes["ar"] - k :][: len(y)] for k in range(1, sizes["ar"] + 1)]
    observed = ~np.isnan(y)
    design = np.vstack([np.ones(len(y)), data[1:], *lags])[:, observed]
    coefficients, _, rank, _ = np.linalg.lstsq(design @ design.T, design @ y[observed], 1e-12)
    residuals = y[observed] - coefficients @ design
    if rank < len(design) or np.mean(residuals**2) < 1e-16:
        raise ValueError(
            f"The regression of {label} is degenerate: a regressor is constant or collinear, or "
            "the series is constant, or an exact function of its past and the regressors."
        )
    return coefficients, residuals


def _trouble(peak: GARCHPeak, constant: GARCHPeak, params: Any) -> list[Warning]:
    if not peak.converged:
        worse = peak.value <= constant.value
        outcome = ", and is no better than a constant variance" if worse else ""
        message = f"The GARCH fit did not converge{outcome}. Try a simpler model, or more rows."
        return [ConvergenceWarning(message)]
    if params.get("df", np.inf) < FEWEST_DF + 1e-3:
        return [BoundaryWarning("df is on its lower bound: the tails are extremely heavy.")]
    return []
