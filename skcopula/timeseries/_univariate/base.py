"""The base of the models that treat each column as one series."""

import warnings
from abc import abstractmethod
from collections.abc import Callable, Iterable, Iterator
from copy import deepcopy
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted

from ..._fitting.summary import Entry, LikelihoodMixin
from ..._numerics.points import Points
from ..._utils.calendar import Calendar, check_time_order, dates_of
from ..._utils.output import as_container
from ..._utils.persistence import StoredEstimator
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import (
    check_between,
    check_choice,
    check_unit_interval,
    column_labels,
    column_names,
    fitted_names,
    labels_of,
    read_columns,
)
from ...exceptions import DataWarning
from .._checks import by_series, check_observed, halts, misfit
from .._limits import read_horizon
from .predictive import Forecast, Pooled, Predictive, RowLaws
from .process import Cursor, Process
from .regressors import read_future

ON_THE_CUBE = 'With output="uniform", innovations are probabilities.'


class SeriesModel(TransformerMixin, LikelihoodMixin, StoredEstimator):
    """A model of each column as one series.

    A subclass has an `output` argument, and supplies two methods. `_fit_series` takes a series'
    (columns, rows) data and returns its warnings and its fit: a plain dict with "params", "errors"
    and "size", which `_conclude` completes. `_process` turns such a dict into a `Process`.
    Transforms, scores, forecasts, paths and updates all follow from that.
    """

    output: str
    _fits: list[Params]  # "end" holds the state after the rows seen, and their last run of zeros
    _dates: tuple[Any, ...]  # a `Calendar`
    _labels: list[Any] | None = None  # of the columns; scikit-learn keeps only text
    _updated_in: Any = None  # the mark of the fitted Pipeline that last updated it; None if itself

    _varies = True

    @abstractmethod
    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]: ...

    @abstractmethod
    def _process(self, fit: Params) -> Process: ...

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fits")

    # The columns of X

    def _split(self) -> tuple[list[int], list[int]]:
        """The positions of the series in X, and of the columns that accompany each."""
        return list(range(self.n_features_in_)), []

    def _regressors(self) -> list[int]:
        """The accompanying columns whose coming values a forecast needs."""
        return []

    def _read(self, X: Table, reset: bool) -> Array:
        check_time_order(X)
        columns = read_columns(X, self, reset=reset, min_rows=1 + reset, missing=slice(None))
        self._check_values(columns, column_labels(X, len(columns)))
        return columns

    def _check_values(self, columns: Array, labels: list[str]) -> None:
        """Refuse what the accompanying columns cannot hold."""

    def _data(self, columns: Array) -> list[Array]:
        """Each series, followed by the columns that accompany it."""
        series, others = self._split()
        return [columns[[j, *others]] for j in series]

    # Fitting

    @serial_blas()
    def fit(self, X: Table, y: None = None) -> Self:
        """Fit each series.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Time runs down the rows. NaN marks a holiday, or the rows before a listing.
        y : ignored

        Returns
        -------
        self
        """
        for name in [name for name in vars(self) if name.endswith("_") or name == "_fits"]:
            delattr(self, name)  # a refit that fails must not leave a model half replaced
        check_choice("output", self.output, ("residual", "uniform"))
        self._settings = deepcopy({**self.get_params(), "random_state": None})
        columns = self._read(X, reset=True)
        series = self._split()[0]
        every_label = column_labels(X, len(columns))
        labels = [every_label[j] for j in series]
        check_observed(columns[series], labels)
        results = self._fit_all(list(zip(self._data(columns), labels, strict=True)))
        for label, (_, notes) in zip(labels, results, strict=True):
            for note in notes:
                warnings.warn(type(note)(f"In {label}: {note}"), stacklevel=3)
        self._publish([fit for fit, _ in results])
        self._columns = columns
        self._labels = column_names(X, len(columns))
        self._dates = tuple(Calendar.of(X))
        self._fits = [fit for fit, _ in results]
        return self

    def _fit_all(self, series: list[tuple[Array, str]]) -> list[tuple[Params, list[Warning]]]:
        return [self._fit_series(*each) for each in series]

    def _conclude(self, fit: Params, data: Array) -> list[Warning]:
        """Filter the training rows as later calls will, for "loglik" and "end". Report faults."""
        start = Cursor.at_start(self._process(fit))
        (residuals,), logs, end = start.scan(data, Predictive.residuals)
        fit["loglik"] = logs.sum()
        fit["end"] = end.state, end.zeros
        # The first residuals rest on lags that were made up.
        lags = len(fit["params"].get("ar", ()))
        residuals[np.flatnonzero(~np.isnan(residuals))[:lags]] = np.nan
        return faults(start, data, residuals)

    def _publish(self, fits: list[Params]) -> None:
        """Set the public attributes."""
        self.params_ = _stack([fit["params"] for fit in fits])
        self.loglik_ = float(sum(fit["loglik"] for fit in fits))
        self.n_parameters_ = sum(fit["size"] for fit in fits)

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        """The first format had no states. Its fits lack the keys that switch on later rules."""
        if "_fits" not in state:
            return state
        self.__dict__.update(state)
        self._fits = [self._migrate_fit(fit) for fit in self._fits]
        for fit, cursor, data in zip(
            self._fits, self._starts(), self._data(self._columns), strict=True
        ):
            end = cursor.advance(data)[1]
            fit["end"] = end.state, end.zeros
        return state | {"_fits": self._fits, "_dates": (None, None)}

    def _migrate_fit(self, fit: Params) -> Params:
        return fit

    # Positions in time

    def _starts(self) -> list[Cursor]:
        """Each series before any row."""
        check_is_fitted(self)
        return [Cursor.at_start(self._process(fit)) for fit in self._fits]

    def _ends(self) -> list[Cursor]:
        """Each series after the rows seen."""
        check_is_fitted(self)
        return [Cursor(self._process(fit), *fit["end"]) for fit in self._fits]

    def _move_to(self, cursors: list[Cursor], earlier: Array, columns: Array) -> None:
        """Make these the ends, to which the rows in `columns` led after the `earlier` ones."""
        pairs = zip(self._fits, cursors, strict=True)
        self._fits = [fit | {"end": (c.state, c.zeros), "updated": True} for fit, c in pairs]

    @property
    def _was_updated(self) -> bool:
        return "updated" in self._fits[0]

    def _posterior_processes(self) -> list[list[Process]] | None:
        """For each of some posterior draws, each series' process. None without a posterior."""
        return None

    def _recent_columns(self) -> Array:
        """Enough of the rows seen to find the state under other parameters."""
        return self._columns

    def _from_start(self, X: Table | None) -> list[tuple[Cursor, Array]]:
        """Each series at its start, and its data in X or in the training rows."""
        cursors = self._starts()
        columns = self._columns if X is None else self._read(X, reset=False)
        if (dates := dates_of(X)) is not None:
            Calendar(*self._dates).check_restart(dates, max(c.process.memory for c in cursors))
        return list(zip(cursors, self._data(columns), strict=True))

    def _after(self, X: Table | None) -> list[Cursor]:
        """Each series after X as a series of its own, or after the rows seen."""
        if X is None:
            return self._ends()
        return [cursor.advance(data)[1] for cursor, data in self._from_start(X)]

    # A series of its own

    @property
    def _uniform(self) -> bool:
        return self._settings["output"] == "uniform"

    def _innovations(self, law: Predictive, y: Array) -> Array:
        return law.probabilities(y) if self._uniform else law.residuals(y)

    def _log_slopes(self, law: Predictive, y: Array) -> Array:
        """The log of the derivative of `_innovations` in y."""
        return law.logpdf(y) if self._uniform else -np.log(law.volatility)

    def _summarize(self, X: Table, function: Callable[[Predictive, Array], Array]) -> list[Array]:
        """A function of each row's law and value, for each series."""
        return [cursor.scan(data, function)[0][0] for cursor, data in self._from_start(X)]

    def transform(self, X: Table) -> Array:
        """Each row's innovation, given the rows before it: a residual or a uniform, by `output`.

        Parameters
        ----------
        X : array-like of shape (n, d)
            A series of its own.

        Returns
        -------
        ndarray of shape (n, series)
            NaN where X is.
        """
        return np.column_stack(self._summarize(X, self._innovations))

    def predict(self, X: Table) -> Array:
        """Each row's volatility, given the rows before it.

        Parameters
        ----------
        X : array-like of shape (n, d)

        Returns
        -------
        ndarray of shape (n,), or (n, series) for several
        """
        return by_series(self._summarize(X, lambda law, _: law.volatility), axis=1)

    def predict_quantile(self, X: Table, quantile: float) -> Array:
        """A quantile of each row, given the rows before it. Minus that at 0.01 is the 99% VaR.

        Parameters
        ----------
        X : array-like of shape (n, d)
        quantile : float

        Returns
        -------
        ndarray of shape (n,), or (n, series) for several
        """
        quantile = check_between("quantile", quantile, 0, 1)
        return by_series(self._summarize(X, lambda law, _: law.at(quantile)), axis=1)

    def score_samples(self, X: Table) -> Array:
        """The log density of each row given those before it, summed over its observed series.

        Parameters
        ----------
        X : array-like of shape (n, d)
            A series of its own. To continue from the rows seen, use `forecast_score`.

        Returns
        -------
        ndarray of shape (n,)
        """
        return np.sum([cursor.advance(data)[0] for cursor, data in self._from_start(X)], axis=0)

    def score(self, X: Table, y: None = None) -> float:
        """The mean of `score_samples`.

        Parameters
        ----------
        X : array-like of shape (n, d)
        y : ignored

        Returns
        -------
        float
        """
        return float(self.score_samples(X).mean())

    # The coming rows

    def _future(self, horizon: int, exog: Table | None) -> Array:
        """Data for the coming rows, in which only the regressors are known."""
        future = np.full((1 + len(self._split()[1]), horizon), np.nan)
        if regressors := self._regressors():
            future[1:] = read_future(exog, [fitted_names(self)[j] for j in regressors], horizon)
        elif exog is not None:
            raise ValueError(f"This {type(self).__name__} has no exogenous regressors.")
        return future

    def forecast(
        self,
        horizon: int = 1,
        X: Table = None,
        *,
        level: float = 0.99,
        exog: Table = None,
        posterior: bool = False,
    ) -> Forecast:
        """The mean, volatility, value at risk and expected shortfall of the coming rows.

        Parameters
        ----------
        horizon : int, default=1
        X : array-like, optional
            A whole series to continue. By default, the rows seen by `fit` and `update`.
        level : float, default=0.99
        exog : array-like of shape (horizon, regressors) or dict, optional
            The coming values of the regressors.
        posterior : bool, default=False
            After MCMC, average the laws over 64 draws of the parameters, instead of taking their
            posterior means to be the truth.

        Returns
        -------
        Forecast
            Each field has the shape (horizon,), or (horizon, series) for several.
        """
        check_is_fitted(self)
        level = check_between("level", level, 0, 1)
        future = self._future(read_horizon(horizon, posterior), exog)
        laws: Iterable[RowLaws]
        if posterior:
            laws = self._pooled(X, future)
        else:
            laws = (cursor.ahead(future) for cursor in self._after(X))
        results = [law.forecast(level) for law in laws]
        return Forecast(*(by_series(field, axis=1) for field in zip(*results, strict=True)))

    def _pooled(self, X: Table | None, future: Array) -> Iterator[RowLaws]:
        draws = self._posterior_processes()
        if draws is None:
            raise ValueError('posterior=True needs a model that was fitted by method="mcmc".')
        if X is None:
            histories = self._data(self._recent_columns())
        else:
            histories = [data for _, data in self._from_start(X)]
        for j, data in enumerate(histories):
            ends = (Cursor.at_start(each[j]).advance(data)[1] for each in draws)
            yield Pooled([end.ahead(future) for end in ends])

    def simulate(self, innovations: Table, X: Table = None, *, exog: Table = None) -> Array:
        """Turn innovations, such as draws from a copula, into paths that continue the series.

        Parameters
        ----------
        innovations : array-like of shape (horizon, d) or (paths, horizon, d)
            On the scale that `transform` gives, and independent from one row of a path to the next.
        X : array-like of shape (n, d), optional
            A whole series to continue. By default, the rows seen by `fit` and `update`.
        exog : array-like of shape (horizon, regressors) or dict, optional
            The coming values of the regressors.

        Returns
        -------
        ndarray shaped like innovations

        See Also
        --------
        skcopula.risk.scenarios : Draws the innovations too, also from quasi-random points.
        """
        cursors = self._after(X)
        shape = np.shape(innovations)
        table = np.reshape(innovations, (-1, shape[2])) if len(shape) == 3 else innovations
        columns = self._read_innovations(table, "innovations").reshape(len(cursors), -1, shape[-2])
        _check_independent_days(columns)
        paths = self._paths_from(cursors, self._future(shape[-2], exog), columns)
        return np.moveaxis(paths, 0, -1).reshape(shape)

    def _paths_from(self, cursors: list[Cursor], future: Array, innovations: Array) -> Array:
        """The values with these (series, paths, rows) innovations."""
        each = (Points.of(values) if self._uniform else values for values in innovations)
        return np.array([c.paths(future, given) for c, given in zip(cursors, each, strict=True)])

    def _read_innovations(self, table: Table, name: str) -> Array:
        columns = read_columns(table, name=name, missing=slice(None))
        names = self._series_names
        if len(columns) != len(names):
            raise ValueError(
                f"{name} has {len(columns)} features, but {type(self).__name__} is expecting "
                f"{len(names)} features as input."
            )
        given = list(getattr(table, "columns", names))
        if given != names and set(given) == set(names):
            raise ValueError(f"The columns of {name} must be in the order {names}; got {given}.")
        if self._uniform:
            known = np.where(np.isnan(columns), 0.5, columns)
            check_unit_interval(known, labels_of(names), False, ON_THE_CUBE)
        return columns

    def _invert(self, X: Table, exog: Table | None = None) -> Array:
        cursors = self._starts()
        columns = self._read_innovations(X, "X")
        future = self._future(columns.shape[1], exog)
        return self._paths_from(cursors, future, columns[:, None])[:, 0].T

    # Names and summaries

    def _as_sample(self, rows: Array) -> Any:
        names = [str(name) for name in _check_feature_names_in(self)]
        keep = names if rows.shape[1] == len(names) else self.get_feature_names_out()
        return as_container(self, rows, keep)

    @property
    def _series_names(self) -> list[Any]:
        names = fitted_names(self)
        return [names[j] for j in self._split()[0]]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the series.

        Parameters
        ----------
        input_features : array-like of str, optional

        Returns
        -------
        ndarray of str, of shape (series,)
        """
        check_is_fitted(self)
        return _check_feature_names_in(self, input_features)[self._split()[0]]

    def standard_errors(self) -> Params:
        """The standard errors of the parameters.

        Returns
        -------
        dict
            Laid out like `params_`: 0 where fixed, and NaN on a bound.
        """
        check_is_fitted(self)
        return _stack([fit["errors"] for fit in self._fits])

    def _entries(self) -> list[Entry]:
        entries: list[Entry] = []
        several = len(self._fits) > 1
        for j, (series, fit) in enumerate(zip(self._series_names, self._fits, strict=True)):
            own_name = [series] if several else []
            own_position = (j,) if several else ()
            for name, value in fit["params"].items():
                for at in np.ndindex(np.shape(value)):
                    inner = own_name + [self._element(name, k) for k in at]
                    label = f"{name}[{', '.join(map(str, inner))}]" if inner else name
                    entries.append((label, name, own_position + at))
        return entries

    def _element(self, name: str, k: int) -> Any:
        """What a summary calls an element of a vector. Lags count from 1."""
        return k + 1


def faults(start: Cursor, data: Array, residuals: Array) -> list[Warning]:
    """What is wrong with the rows that follow a cursor, given their standardised residuals."""
    counted = ~np.isnan(start.observed(data)[0][0])
    return halts(data[0], start.zeros, start.process.skips_halts) + misfit(residuals[counted])


def _check_independent_days(innovations: Array) -> None:
    """Consecutive quasi-random points avoid each other, so that as days of a path they cancel."""
    _, n_paths, horizon = innovations.shape
    if n_paths < 200 or horizon < 2 or np.isnan(innovations).any():
        return
    signs = np.sign(innovations - np.median(innovations, axis=1, keepdims=True))
    apart = signs.var(axis=1).sum(axis=1)
    together = signs.sum(axis=2).var(axis=1)
    # For independent days the two agree, with a relative error of at most sqrt(2 / paths).
    if (together < apart * min(0.8, 1 - 6 * np.sqrt(2 / n_paths))).any():
        warnings.warn(
            "The days of each path in innovations offset each other, which understates the risk "
            "over several days. Reshaping quasi-random draws into days does that. Use "
            "skcopula.risk.scenarios(model, horizon=..., qmc=True) instead.",
            DataWarning,
            stacklevel=3,
        )


def _stack(each: list[Params]) -> Params:
    """Vectors of unequal length, such as AR coefficients, are padded with zeros."""

    def padded(values: list[Any]) -> list[Any]:
        size = max(map(np.size, values))
        return [np.pad(v, (0, size - len(v))) if np.ndim(v) else v for v in values]

    return {name: by_series(padded([params[name] for params in each])) for name in each[0]}
