"""The GARCH filter."""

from typing import Any

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from ..._utils.typing import Array, Params
from ..._utils.validation import check_choice, check_count, read_pair
from ..._utils.warning_capture import collect_warnings
from ...exceptions import BoundaryWarning
from .._checks import check_length, check_returns
from .recursion import RecursiveFilter

_SHAPES = {"normal": (), "t": ("df",), "skew_t": ("df", "skew")}


class GARCHFilter(RecursiveFilter):
    """Replace each column of returns by its standardised AR-GARCH residuals. `arch` does the fit.

    The mean is const + ar . (y[t-1], ...), and the variance follows the equations of `arch`. Before
    the first row, values are the training mean and the variance is that of the first training rows.

    Parameters
    ----------
    volatility : {"garch", "gjr", "egarch"}, default="garch"
    errors : {"normal", "t", "skew_t"}, default="normal"
        "skew_t" is Hansen's, which is that of Fernandez and Steel under another parameter.
    ar : int, default=1
        The lags in the mean.
    order : pair of int, default=(1, 1)
        The lags of the shock, and of the variance.
    output : {"residual", "uniform"}, default="residual"
        "uniform" applies the fitted cdf of the errors.

    Attributes
    ----------
    params_ : dict
        "const", "ar", "omega", "alpha", "gamma" (not for "garch"), "beta", and the errors' "df" and
        "skew". With several series each has a first axis over them. Standard errors are robust.
    loglik_ : float
    n_parameters_, n_features_in_ : int
    feature_names_in_ : ndarray of str
        Only if X has string column names.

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
    ) -> None:
        self.volatility = volatility
        self.errors = errors
        self.ar = ar
        self.order = order
        self.output = output

    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]:
        check_choice("volatility", self.volatility, ("garch", "gjr", "egarch"))
        check_choice("errors", self.errors, _SHAPES)
        lags = check_count("ar", self.ar, 0)
        p, q = read_pair("order", self.order)
        sizes = {"const": 1, "ar": lags, "omega": 1, "alpha": check_count("order[0]", p, 1)}
        sizes |= {"gamma": p} if self.volatility != "garch" else {}
        sizes |= {"beta": q} | dict.fromkeys(_SHAPES[self.errors], 1)
        y = data[0]
        check_length(len(y), sum(sizes.values()))
        check_returns(y, label)
        # The search runs on standardised returns, so that its result is free of their units.
        center = y.mean()
        unit = y.std()
        result, backcast = self._search(np.append(np.zeros(lags), (y - center) / unit), sizes)
        names = np.repeat(list(sizes), list(sizes.values()))
        linear = np.eye(len(names))
        shift = np.zeros(len(names))
        linear[0, 0] = unit
        linear[0, names == "ar"] = -center
        shift[0] = center
        omega = lags + 1
        if self.volatility == "egarch":
            linear[omega, names == "beta"] = -2 * np.log(unit)
            shift[omega] = 2 * np.log(unit)
        else:
            linear[omega, omega] = unit**2

        def named(values: Array) -> Params:
            vectors = {name: values[names == name] for name in sizes}
            scalars = {"const", "omega", "df", "skew"} | (
                {"alpha", "gamma", "beta"} if (p, q) == (1, 1) else set()
            )
            return {k: float(v[0]) if k in scalars else v for k, v in vectors.items()}

        fit: Params = {
            "params": named(linear @ result.params.to_numpy() + shift),
            "errors": named(np.sqrt(np.abs(np.diag(linear @ _covariance(result) @ linear.T)))),
            "start_value": center,
            "start_variance": backcast * unit**2,
            "size": len(names),
        }
        fit["loglik"] = self._process(fit).logpdf(data).sum()
        return fit, self._trouble(result, fit["params"])

    def _search(self, y: Array, sizes: dict[str, int]) -> tuple[Any, float]:
        from arch import univariate as arch

        laws = {"normal": arch.Normal, "t": arch.StudentsT, "skew_t": arch.SkewStudent}
        process = arch.EGARCH if self.volatility == "egarch" else arch.GARCH
        model = arch.ARX(
            y,
            lags=sizes["ar"],
            volatility=process(sizes["alpha"], sizes.get("gamma", 0), sizes["beta"]),
            distribution=laws[self.errors](),
            rescale=False,
        )
        head = y[sizes["ar"] :][:75] ** 2
        backcast = max(np.average(head, weights=0.94 ** np.arange(len(head))), 1e-3)
        options = {"disp": "off", "show_warning": False, "backcast": backcast}
        with collect_warnings(), np.errstate(all="ignore"):
            return model.fit(options={"maxiter": 500}, **options), backcast

    def _trouble(self, result: Any, params: Params) -> list[Warning]:
        if result.convergence_flag:
            cause = result.optimization_result.message
            return [ConvergenceWarning(f"The GARCH fit did not converge: {cause}.")]
        if params.get("df", 3) < 2.051:
            return [BoundaryWarning("df is on its lower bound: the tails are extremely heavy.")]
        return []


def _covariance(result: Any) -> Array:
    try:
        with np.errstate(all="ignore"):
            return result.param_cov.to_numpy()
    except np.linalg.LinAlgError:
        return np.full((len(result.params),) * 2, np.nan)
