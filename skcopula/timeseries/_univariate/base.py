"""The base of the models that treat each column as one series."""

import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from copy import deepcopy
from typing import Any, Self

import numpy as np
from sklearn.base import TransformerMixin
from sklearn.utils.validation import _check_feature_names_in, check_is_fitted

from ..._fitting.summary import Entry, LikelihoodMixin
from ..._numerics.points import inside
from ..._utils.output import as_container
from ..._utils.persistence import StoredEstimator
from ..._utils.threads import serial_blas
from ..._utils.typing import Array, Params, Table
from ..._utils.validation import (
    check_between,
    check_choice,
    check_count,
    check_unit_interval,
    check_varying,
    column_labels,
    fitted_names,
    labels_of,
    read_columns,
)
from .._checks import by_series, check_time_order
from .predictive import Forecast, Predictive

ON_THE_CUBE = 'With output="uniform", innovations are probabilities.'


class Process(ABC):
    """One fitted series. Its data is (columns, rows): the series, then what accompanies it."""

    @abstractmethod
    def predictive(self, data: Array) -> Iterator[Predictive]:
        """The laws of the rows, in consecutive chunks."""

    @abstractmethod
    def logpdf(self, data: Array) -> Array: ...

    @abstractmethod
    def ahead(self, data: Array, future: Array) -> Predictive:
        """The laws of the rows after the data. `future` is like data, with NaN where unknown."""

    @abstractmethod
    def paths(self, data: Array, future: Array, innovations: Array, uniform: bool) -> Array:
        """Continue the data with (paths, rows) innovations."""


class SeriesModel(TransformerMixin, LikelihoodMixin, StoredEstimator):
    """A subclass has an `output` argument, fits one series, and gives its `Process`."""

    output: str
    _fits: list[Params]  # for each series: "params", "errors", "loglik", "size", and more

    _varies = True

    @abstractmethod
    def _fit_series(self, data: Array, label: str) -> tuple[Params, list[Warning]]: ...

    @abstractmethod
    def _process(self, fit: Params) -> Process: ...

    def _split(self) -> tuple[list[int], list[int]]:
        """The positions of the series in X, and of the columns that accompany each."""
        return list(range(self.n_features_in_)), []

    def _read(self, X: Table, reset: bool) -> Array:
        check_time_order(X)
        return read_columns(X, self, reset=reset, min_rows=2 if reset else 1)

    def _fit_all(self, series: list[tuple[Array, str]]) -> list[tuple[Params, list[Warning]]]:
        return [self._fit_series(*each) for each in series]

    def _publish(self, fits: list[Params]) -> None:
        """Set the public attributes."""
        self.params_ = _stack([fit["params"] for fit in fits])
        self.loglik_ = float(sum(fit["loglik"] for fit in fits))
        self.n_parameters_ = sum(fit["size"] for fit in fits)

    @serial_blas()
    def fit(self, X: Table, y: None = None) -> Self:
        """Fit each series.

        Parameters
        ----------
        X : array-like of shape (n, d)
            Time runs down the rows.
        y : ignored
        """
        for name in [name for name in vars(self) if name.endswith("_") or name == "_fits"]:
            delattr(self, name)  # a refit that fails must not leave a model half replaced
        check_choice("output", self.output, ("residual", "uniform"))
        columns = self._read(X, reset=True)
        self._settings = deepcopy({**self.get_params(), "random_state": None})
        series, others = self._split()
        labels = [column_labels(X, len(columns))[j] for j in series]
        check_varying(columns[series], labels)
        data = (columns[[j, *others]] for j in series)
        results = self._fit_all(list(zip(data, labels, strict=True)))
        for label, (_, notes) in zip(labels, results, strict=True):
            for note in notes:
                warnings.warn(type(note)(f"In {label}: {note}"), stacklevel=3)
        self._publish([fit for fit, _ in results])
        self._columns = columns
        self._fits = [fit for fit, _ in results]
        return self

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "_fits")

    def _each(self, X: Table | None) -> list[tuple[Process, Array]]:
        """Each series' process and its data in X, or in the training rows."""
        check_is_fitted(self)
        columns = self._columns if X is None else self._read(X, reset=False)
        series, others = self._split()
        pairs = zip(self._fits, series, strict=True)
        return [(self._process(fit), columns[[j, *others]]) for fit, j in pairs]

    @property
    def _uniform(self) -> bool:
        return self._settings["output"] == "uniform"

    def _innovations(self, law: Predictive, y: Array) -> Array:
        return inside(law.cdf(y).u) if self._uniform else (y - law.mean) / law.volatility

    def _summarize(self, X: Table, function: Any) -> list[Array]:
        """A function of each row's law and value, for each series."""
        results = []
        for process, data in self._each(X):
            parts = []
            done = 0
            for law in process.predictive(data):
                parts.append(function(law, data[0, done : done + len(law.sizes)]))
                done += len(law.sizes)
            results.append(np.concatenate(parts))
        return results

    def transform(self, X: Table) -> Array:
        """Each row's innovation, given the rows before it: a residual or a uniform, by `output`."""
        return np.column_stack(self._summarize(X, self._innovations))

    def predict(self, X: Table) -> Array:
        """Each row's volatility, given the rows before it: (n,), or (n, d) for several series."""
        return by_series(self._summarize(X, lambda law, _: law.volatility), axis=1)

    def predict_quantile(self, X: Table, quantile: float) -> Array:
        """A quantile of each row, given the rows before it. Minus that at 0.01 is the 99% VaR."""
        quantile = check_between("quantile", quantile, 0, 1)
        return by_series(self._summarize(X, lambda law, _: law.at(quantile)), axis=1)

    def score_samples(self, X: Table) -> Array:
        """The log density of each row given those before it, summed over the series."""
        return np.sum([process.logpdf(data) for process, data in self._each(X)], axis=0)

    def score(self, X: Table, y: None = None) -> float:
        """The mean of `score_samples`."""
        return float(self.score_samples(X).mean())

    def _future(self, horizon: int, exog: Table | None) -> Array:
        if exog is not None:
            raise ValueError(f"This {type(self).__name__} has no exogenous regressors.")
        return np.full((1 + len(self._split()[1]), horizon), np.nan)

    def forecast(
        self, horizon: int = 1, X: Table = None, *, level: float = 0.99, exog: Table = None
    ) -> Forecast:
        """The mean, volatility, value at risk and expected shortfall of the coming rows.

        Parameters
        ----------
        horizon : int, default=1
        X : array-like, optional
            The series to continue. By default, the training rows.
        level : float, default=0.99
        exog : array-like of shape (horizon, regressors), optional
            The coming values of an `ARFilter`'s regressors.
        """
        each = self._each(X)
        level = check_between("level", level, 0, 1)
        future = self._future(check_count("horizon", horizon, 1), exog)
        results = [process.ahead(data, future).forecast(level) for process, data in each]
        return Forecast(*(by_series(field, axis=1) for field in zip(*results, strict=True)))

    def simulate(self, innovations: Table, X: Table = None, *, exog: Table = None) -> Array:
        """Turn innovations, such as draws from a copula, into paths that continue the series.

        Parameters
        ----------
        innovations : array-like of shape (horizon, d) or (paths, horizon, d)
            On the scale that `transform` gives.
        X, exog : optional
            As in `forecast`.

        Returns
        -------
        ndarray shaped like innovations
        """
        each = self._each(X)
        shape = np.shape(innovations)
        table = np.reshape(innovations, (-1, shape[2])) if len(shape) == 3 else innovations
        columns = self._read_innovations(table, "innovations")
        future = self._future(shape[-2], exog)
        paths = [
            process.paths(data, future, *self._standard(fit, values.reshape(-1, shape[-2])))
            for (process, data), fit, values in zip(each, self._fits, columns, strict=True)
        ]
        return np.stack(paths, axis=-1).reshape(shape)

    def _standard(self, fit: Params, innovations: Array) -> tuple[Array, bool]:
        """The innovations as a `Process` takes them, and whether they are uniforms."""
        return innovations, self._uniform

    def _read_innovations(self, table: Table, name: str) -> Array:
        columns = read_columns(table, name=name)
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
            check_unit_interval(columns, labels_of(names), False, ON_THE_CUBE)
        return columns

    def _invert(self, X: Table, exog: Table | None = None) -> Array:
        each = self._each(None)
        columns = self._read_innovations(X, "X")
        future = self._future(columns.shape[1], exog)
        paths = [
            process.paths(data[:, :0], future, *self._standard(fit, values[None]))
            for (process, data), fit, values in zip(each, self._fits, columns, strict=True)
        ]
        return np.vstack(paths).T

    def _as_sample(self, rows: Array) -> Any:
        names = [str(name) for name in _check_feature_names_in(self)]
        keep = names if rows.shape[1] == len(names) else self.get_feature_names_out()
        return as_container(self, rows, keep)

    @property
    def _series_names(self) -> list[Any]:
        return [fitted_names(self)[j] for j in self._split()[0]]

    def get_feature_names_out(self, input_features: Any = None) -> Array:
        """The names of the series."""
        check_is_fitted(self)
        return _check_feature_names_in(self, input_features)[self._split()[0]]

    def standard_errors(self) -> Params:
        """Laid out like `params_`: 0 where fixed, and NaN on a bound."""
        check_is_fitted(self)
        return _stack([fit["errors"] for fit in self._fits])

    def _entries(self) -> list[Entry]:
        entries: list[Entry] = []
        several = len(self._fits) > 1
        for j, (series, fit) in enumerate(zip(self._series_names, self._fits, strict=True)):
            for name, value in fit["params"].items():
                for at in np.ndindex(np.shape(value)):
                    inner = [series] * several + [self._element(name, k) for k in at]
                    label = f"{name}[{', '.join(map(str, inner))}]" if inner else name
                    entries.append((label, name, (j,) * several + at))
        return entries

    def _element(self, name: str, k: int) -> Any:
        """What a summary calls an element of a vector. Lags count from 1."""
        return k + 1


def _stack(each: list[Params]) -> Params:
    """Vectors of unequal length, such as AR coefficients, are padded with zeros."""

    def padded(values: list[Any]) -> list[Any]:
        size = max(map(np.size, values))
        return [np.pad(v, (0, size - len(v))) if np.ndim(v) else v for v in values]

    return {name: by_series(padded([params[name] for params in each])) for name in each[0]}
