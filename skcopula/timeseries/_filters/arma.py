"""Filters for the mean: autoregression and ARMA."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from sklearn.exceptions import ConvergenceWarning

from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import (
    check_choice,
    check_count,
    column_positions,
    fitted_names,
    read_columns,
    read_pair,
)
from ..._utils.warning_capture import collect_warnings
from .._checks import ROWS_PER_PARAMETER, by_series, check_length, unit_root
from .._univariate.predictive import Predictive
from .recursion import Recursion, RecursiveFilter


class MeanFilter(RecursiveFilter):
    """The variance is constant, so residuals keep the units of the series."""

    def predict(self, X: Table) -> Array:
        """Each row's mean, given the rows before it: (n,), or (n, d) for several series."""
        return by_series(self._summarize(X, lambda law, _: law.mean), axis=1)

    def _innovations(self, law: Predictive, y: Array) -> Array:
        return super()._innovations(law, y) if self._uniform else y - law.mean

    def _standard(self, fit: Params, innovations: Array) -> tuple[Array, bool]:
        return innovations / (1 if self._uniform else fit["params"]["sigma"]), self._uniform

    def _publish(self, fits: list[Params]) -> None:
        super()._publish(fits)
        self.order_ = by_series([fit["order"] for fit in fits])

    @staticmethod
    def _finish(data: Array, params: Params, errors: Params, order: Any) -> Params:
        start = {"start_value": data[0].mean(), "start_variance": params["sigma"] ** 2}
        fit = {"params": params, "errors": errors, "order": order, **start}
        size = sum(map(np.size, params.values()))
        return fit | {"size": size, "loglik": Recursion(fit).logpdf(data).sum()}


class ARFilter(MeanFilter):
    """Replace each column by its autoregressive residuals, fitted by least squares.

    The model is y[t] = const + ar . (y[t-1], y[t-2], ...) + exog . x[t] + sigma e[t]. `transform`
    keeps every row: values before the first are taken to be the training mean.

    Parameters
    ----------
    order : int, "bic", "aic" or "log_squared", default="bic"
        "log_squared" is floor(log(n)^2), as in Na and Kwon. So many lags blur the residuals, which
        biases a copula towards independence. "bic" removes most of that bias.
    max_order : int, optional
        For "bic" and "aic". By default floor(log(n)^2), or less in a short series.
    exog : list of names or positions, optional
        Columns of X that are regressors of all the others. They are not in the output.
    output : {"residual", "uniform"}, default="residual"
        "uniform" applies the fitted normal cdf.

    Attributes
    ----------
    params_ : dict
        "const", "ar", "sigma", and with regressors "exog". With several series each has a first
        axis over them, and "ar" is padded with zeros.
    order_ : int or ndarray
    loglik_ : float
        The normal log-likelihood of all rows.
    n_parameters_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    References
    ----------
    Na and Kwon (2016). Residual-based copula parameter estimation.

    Examples
    --------
    >>> from sklearn.pipeline import make_pipeline
    >>> from skcopula.copula import ParametricCopula
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import ARFilter
    >>> model = make_pipeline(ARFilter(), ParametricCopula("t")).fit(load_market_returns())
    >>> model[0].order_
    array([2, 2, 0])
    """

    def __init__(
        self,
        order: int | str = "bic",
        *,
        max_order: int | None = None,
        exog: Sequence[int | str] | None = None,
        output: str = "residual",
    ) -> None:
        self.order = order
        self.max_order = max_order
        self.exog = exog
        self.output = output

    def _split(self) -> tuple[list[int], list[int]]:
        chosen = self._settings["exog"]
        others = [] if chosen is None else column_positions("exog", chosen, fitted_names(self))
        series = [j for j in range(self.n_features_in_) if j not in others]
        if not series:
            raise ValueError("exog names every column of X, which leaves no series to filter.")
        return series, others

    def _future(self, horizon: int, exog: Table) -> Array:
        names = [fitted_names(self)[j] for j in self._split()[1]]
        if not names:
            return super()._future(horizon, exog)
        if np.shape(exog) != (horizon, len(names)):
            raise ValueError(
                f"exog must hold the regressors {names} for these {horizon} rows; got "
                + ("none." if exog is None else f"the shape {np.shape(exog)}.")
            )
        named = set(getattr(exog, "columns", ())) == set(names)
        values = read_columns(exog[names] if named else exog, name="exog")
        return np.vstack([np.full(horizon, np.nan), values])

    def _element(self, name: str, k: int) -> Any:
        return fitted_names(self)[self._split()[1][k]] if name == "exog" else k + 1

    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]:
        k, n = data.shape
        centers = data.mean(axis=1)
        centered = data - centers[:, None]
        order = self._choose_order(centered)
        check_length(n, order + k + 1)
        factor = _factor(centered, order)
        lengths = np.linalg.norm(factor, axis=0)
        if (np.abs(np.diag(factor)) <= 1e-10 * lengths).any():
            raise ValueError(
                f"The regression of {label} is degenerate: a regressor is constant or collinear, "
                "or the series is an exact function of its past and the regressors."
            )
        sigma = float(abs(factor[-1, -1]) / np.sqrt(n - order))
        coef = solve_triangular(factor[:-1, :-1], factor[:-1, -1])
        root = sigma * solve_triangular(factor[:-1, :-1], np.eye(k + order))
        # The constant of the uncentred series is a linear function of the coefficients.
        uncenter = np.concatenate([[1], -centers[1:], np.full(order, -centers[0])])
        coef[0] = centers[0] + uncenter @ coef
        root[0] = uncenter @ root

        def named(values: Array, last: float) -> Params:
            exog = {"exog": values[1:k]} if k > 1 else {}
            return {"const": float(values[0]), "ar": values[k:], **exog, "sigma": last}

        errors = named(np.linalg.norm(root, axis=1), float(sigma / np.sqrt(2 * (n - order))))
        notes = unit_root(data[0], coef[k:])
        return self._finish(data, named(coef, sigma), errors, order), notes

    def _choose_order(self, data: Array) -> int:
        k, n = data.shape
        if not isinstance(self.order, str):
            return check_count("order", self.order, 0)
        check_choice("order", self.order, ("bic", "aic", "log_squared"))
        most = int(np.log(n) ** 2)
        if self.order == "log_squared":
            return most
        most = most if self.max_order is None else check_count("max_order", self.max_order, 0)
        check_length(n, k + 1)
        if self.max_order is None:
            most = min(most, n // ROWS_PER_PARAMETER - k - 1)
        check_length(n, most + k + 1)
        # All orders are judged on the same rows, from one factorisation.
        squares = np.cumsum(_factor(data, most)[::-1, -1] ** 2)[::-1][k:]
        penalty = np.log(n - most) if self.order == "bic" else 2
        fits = (n - most) * np.log(np.maximum(squares, 1e-300))
        return int(np.argmin(fits + penalty * np.arange(most + 1)))


def _factor(data: Array, order: int) -> Array:
    """The triangular factor of the table (1, regressors, lags, series), built in chunks."""
    lagged = np.lib.stride_tricks.sliding_window_view(data[0], order + 1)
    factor: Any = np.empty((0, len(data) + order + 1))
    for part in chunks(len(lagged), factor.shape[1], budget=2**18):
        rows = lagged[part]
        blocks = np.ones(len(rows)), data[1:, order:][:, part].T, rows[:, -2::-1], rows[:, -1]
        factor = np.linalg.qr(np.vstack([factor, np.column_stack(blocks)]), mode="r")
    return factor


class ARMAFilter(MeanFilter):
    """Replace each column by its ARMA residuals. statsmodels maximises the normal likelihood.

    The model is y[t] = const + ar . (y[t-1], ...) + sigma (e[t] + ma . (e[t-1], ...)), stationary
    and invertible. Before the first row, values are the training mean and residuals are 0.

    Parameters
    ----------
    order : pair of int, "bic" or "aic", default=(1, 1)
        The numbers of AR and MA terms.
    max_order : pair of int, default=(2, 2)
        For "bic" and "aic".
    output : {"residual", "uniform"}, default="residual"

    Attributes
    ----------
    params_ : dict
        "const", "ar", "ma" and "sigma", laid out as in `ARFilter`.
    order_ : ndarray of shape (2,) or (d, 2)
    loglik_ : float
    n_parameters_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

    Examples
    --------
    >>> from skcopula.datasets import load_market_returns
    >>> from skcopula.timeseries import ARMAFilter
    >>> ARMAFilter((0, 1)).fit(load_market_returns(["sp500"])).params_["ma"].round(2)
    array([-0.08])
    """

    def __init__(
        self,
        order: tuple[int, int] | str = (1, 1),
        *,
        max_order: tuple[int, int] = (2, 2),
        output: str = "residual",
    ) -> None:
        self.order = order
        self.max_order = max_order
        self.output = output

    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]:
        from statsmodels.tsa.arima.model import ARIMA

        if isinstance(self.order, str):
            check_choice("order", self.order, ("bic", "aic"))
            orders = list(product(*(range(k + 1) for k in read_pair("max_order", self.max_order))))
        else:
            orders = [read_pair("order", self.order)]
        check_length(data.shape[1], sum(orders[-1]) + 2)
        center = data[0].mean()
        unit = data[0].std()
        with collect_warnings():  # about start values; convergence is judged below
            fits = [
                ARIMA((data[0] - center) / unit, order=(p, 0, q)).fit(
                    method_kwargs={"maxiter": 500}
                )
                for p, q in orders
            ]
        best = int(np.argmin([fit.aic if self.order == "aic" else fit.bic for fit in fits]))
        result = fits[best]
        p = orders[best][0]
        coef = result.params
        spread = np.sqrt(np.abs(np.diag(result.cov_params())))
        mean = center + unit * coef[0]
        rest = 1 - coef[1 : p + 1].sum()
        sigma = np.sqrt(coef[-1])
        slope = np.concatenate([[unit * rest], np.full(p, -mean), np.zeros(len(coef) - p - 1)])

        def named(const: float, values: Array, last: float) -> Params:
            ar = values[1 : p + 1]
            ma = values[p + 1 : -1]
            return {"const": float(const), "ar": ar, "ma": ma, "sigma": float(unit * last)}

        const_error = np.sqrt(abs(slope @ result.cov_params() @ slope))
        errors = named(const_error, spread, spread[-1] / (2 * sigma))
        fit = self._finish(data, named(mean * rest, coef, sigma), errors, np.array(orders[best]))
        notes = unit_root(data[0], coef[1 : p + 1])
        if not result.mle_retvals["converged"]:
            notes.append(ConvergenceWarning("The ARMA fit did not converge. Try a lower order."))
        return fit, notes
