"""Filters for the mean: autoregression and ARMA."""

from collections.abc import Sequence
from itertools import product
from typing import Any

import numpy as np
from scipy.linalg import solve_triangular
from sklearn.exceptions import ConvergenceWarning

from ..._utils.chunks import chunks
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import check_choice, check_count, read_pair
from ..._utils.warning_capture import collect_warnings
from .._checks import ROWS_PER_PARAMETER, by_series, check_length, unit_root
from .._univariate.predictive import Predictive
from .arma_process import ARMAProcess
from .recursive import RecursiveFilter

_MAX_AR_ORDER = 1000
_MAX_ARMA_ORDER = 50
_MAX_SEARCHED_ORDER = 10  # every pair of orders up to it is fitted


class MeanFilter(RecursiveFilter):
    """The variance is constant, so residuals keep the units of the series."""

    def predict(self, X: Table) -> Array:
        """Each row's mean, given the rows before it.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,), or (n, series) for several
        """
        return by_series(self._summarize(X, lambda law, _: law.mean), axis=1)

    def _process(self, fit: Params) -> ARMAProcess:
        return ARMAProcess(fit)

    def _innovations(self, law: Predictive, y: Array) -> Array:
        return law.probabilities(y) if self._uniform else y - law.mean

    def _log_slopes(self, law: Predictive, y: Array) -> Array:
        return law.logpdf(y) if self._uniform else np.zeros(len(y))

    def _publish(self, fits: list[Params]) -> None:
        super()._publish(fits)
        self.order_ = by_series([fit["order"] for fit in fits])

    def _finish(self, fit: Params, data: Array) -> list[Warning]:
        fit["size"] = sum(map(np.size, fit["params"].values()))
        return unit_root(data[0], fit["params"]["ar"]) + self._conclude(fit, data)


class ARFilter(MeanFilter):
    """Replace each column by its autoregressive residuals, fitted by least squares.

    The model is y[t] = const + ar . (y[t-1], y[t-2], ...) + exog . x[t] + sigma e[t]. `transform`
    keeps every row: values before the first are taken to be the training mean.

    NaN is an unobserved value. The fit uses the rows whose lags are all observed, and Kalman's
    filter carries predictions across the gaps.

    Parameters
    ----------
    order : int, "bic", "aic" or "log_squared", default="bic"
        "log_squared" is floor(log(n)^2), as in Na and Kwon. So many lags blur the residuals, which
        biases a copula towards independence. "bic" removes most of that bias.
    max_order : int, optional
        For "bic" and "aic". By default floor(log(n)^2), or less if rows are few or have gaps.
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

    See Also
    --------
    ARMAFilter : With moving-average terms, and a likelihood of every row.
    GARCHFilter : For returns, whose variance moves.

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

    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]:
        k = len(data)
        centers = data[:, ~np.isnan(data[0])].mean(axis=1)
        centered = data - centers[:, None]
        order = self._choose_order(centered, label)
        rows = _complete_rows(data[0], order, order + k + 1, label)
        factor = _factor(centered, order, rows)
        lengths = np.linalg.norm(factor, axis=0)
        if (np.abs(np.diag(factor)) <= 1e-10 * lengths).any():
            raise ValueError(
                f"The regression of {label} is degenerate: a regressor is constant or collinear, "
                "or the series is an exact function of its past and the regressors."
            )

        # The factor's last column solves the regression, and its corner is the residuals' length.
        sigma = float(abs(factor[-1, -1]) / np.sqrt(len(rows)))
        coef = solve_triangular(factor[:-1, :-1], factor[:-1, -1])
        root = sigma * solve_triangular(factor[:-1, :-1], np.eye(k + order))

        # The constant of the uncentred series is a linear function of the coefficients.
        uncenter = np.concatenate([[1], -centers[1:], np.full(order, -centers[0])])
        coef[0] = centers[0] + uncenter @ coef
        root[0] = uncenter @ root

        def named(values: Array, last: float) -> Params:
            exog = {"exog": values[1:k]} if k > 1 else {}
            return {"const": float(values[0]), "ar": values[k:], **exog, "sigma": last}

        fit = {
            "params": named(coef, sigma),
            "errors": named(np.linalg.norm(root, axis=1), float(sigma / np.sqrt(2 * len(rows)))),
            "order": order,
            "start_value": centers[0],
            "exog_means": centers[1:],
        }
        return fit, self._finish(fit, data)

    def _choose_order(self, data: Array, label: str) -> int:
        if not isinstance(self.order, str):
            return check_count("order", self.order, 0, _MAX_AR_ORDER)
        check_choice("order", self.order, ("bic", "aic", "log_squared"))
        k = len(data)
        lags = _observed_lags(data[0])
        n = int(np.count_nonzero(lags >= 0))
        most = int(np.log(n) ** 2)
        if self.order == "log_squared":
            return most
        check_length(n, k + 1, label)
        if self.max_order is None:
            # Gaps may cost the comparison half of the rows, but no more.
            most = min(most, n // ROWS_PER_PARAMETER - k - 1, int(np.median(lags[lags >= 0])))
        else:
            most = check_count("max_order", self.max_order, 0, _MAX_AR_ORDER)

        # All orders are judged on the same rows, from one factorisation.
        rows = _complete_rows(data[0], most, most + k + 1, label)
        squares = np.cumsum(_factor(data, most, rows)[::-1, -1] ** 2)[::-1][k:]
        penalty = np.log(len(rows)) if self.order == "bic" else 2
        fits = len(rows) * np.log(np.maximum(squares, 1e-300))
        return int(np.argmin(fits + penalty * np.arange(most + 1)))


def _observed_lags(y: Array) -> Array:
    """For each row, how many directly before it are observed; -1 if it is missing itself."""
    rows = np.arange(len(y))
    return rows - np.maximum.accumulate(np.where(np.isnan(y), rows, -1)) - 1


def _complete_rows(y: Array, order: int, n_parameters: int, label: str) -> Array:
    """The rows that are observed, together with so many lags."""
    lags = _observed_lags(y)
    check_length(np.count_nonzero(lags >= 0), n_parameters, label)
    rows = np.flatnonzero(lags >= order)
    if len(rows) < 2 * n_parameters:
        raise ValueError(
            f"The gaps in {label} leave only {len(rows)} rows whose {order} lags are all observed. "
            "Lower the order, or use ARMAFilter, whose likelihood takes in every row."
        )
    return rows


def _factor(data: Array, order: int, rows: Array) -> Array:
    """The triangular factor of the table (1, regressors, lags, series), built in chunks."""
    lagged = np.lib.stride_tricks.sliding_window_view(data[0], order + 1)
    factor: Any = np.empty((0, len(data) + order + 1))
    for part in chunks(len(rows), factor.shape[1], budget=2**18):
        windows = lagged[rows[part] - order]
        blocks = np.ones(len(windows)), data[1:, rows[part]].T, windows[:, -2::-1], windows[:, -1]
        factor = np.linalg.qr(np.vstack([factor, np.column_stack(blocks)]), mode="r")
    return factor


class ARMAFilter(MeanFilter):
    """Replace each column by its ARMA residuals. statsmodels maximises the normal likelihood.

    The model is y[t] = const + ar . (y[t-1], ...) + sigma (e[t] + ma . (e[t-1], ...)), stationary
    and invertible. Residuals are the errors of Kalman's exact predictions, which start from the
    stationary law and carry on across NaN.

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

    See Also
    --------
    ARFilter : Far quicker, and takes regressors.
    GARCHFilter : For returns, whose variance moves.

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
        if isinstance(self.order, str):
            check_choice("order", self.order, ("bic", "aic"))
            most = read_pair("max_order", self.max_order)
            check_count("Each of max_order", max(most), 0, _MAX_SEARCHED_ORDER)
            orders = list(product(*(range(k + 1) for k in most)))
        else:
            orders = [read_pair("order", self.order)]
            check_count("Each of order", max(orders[0]), 0, _MAX_ARMA_ORDER)
        check_length(np.count_nonzero(~np.isnan(data[0])), sum(orders[-1]) + 2, label)
        center = np.nanmean(data[0])
        unit = np.nanstd(data[0])

        # statsmodels warns of its start values, and its import changes the warning filters.
        with collect_warnings():
            from statsmodels.tsa.arima.model import ARIMA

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

        # statsmodels estimates the mean, of which the constant is (1 - sum(ar)) times as much.
        mean = center + unit * coef[0]
        rest = 1 - coef[1 : p + 1].sum()
        sigma = np.sqrt(coef[-1])
        slope = np.concatenate([[unit * rest], np.full(p, -mean), np.zeros(len(coef) - p - 1)])

        def named(const: float, values: Array, last: float) -> Params:
            ar = values[1 : p + 1]
            ma = values[p + 1 : -1]
            return {"const": float(const), "ar": ar, "ma": ma, "sigma": float(unit * last)}

        const_error = np.sqrt(abs(slope @ result.cov_params() @ slope))
        fit = {
            "params": named(mean * rest, coef, sigma),
            "errors": named(const_error, spread, spread[-1] / (2 * sigma)),
            "order": np.array(orders[best]),
            "start_value": mean,
            "exact": True,
        }
        notes = self._finish(fit, data)
        if not result.mle_retvals["converged"]:
            notes.append(ConvergenceWarning("The ARMA fit did not converge. Try a lower order."))
        return fit, notes
