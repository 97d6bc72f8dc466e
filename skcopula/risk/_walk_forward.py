"""Walk through the later rows of a table, drawing each one's scenarios from the rows before it."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from .._utils.calendar import check_time_order, dates_of, show_date
from .._utils.parallel import progress, run_tasks
from .._utils.random import generator, spawn
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_array_size, check_count, column_names
from .._utils.warning_capture import collect_warnings, warn_all
from ..exceptions import DataWarning
from ..timeseries._pipeline.chain import Chain

if TYPE_CHECKING:
    import pandas as pd

_MAX_SCENARIOS = 1_000_000  # for each row
_TASK_ROWS = 50  # without refits; the same for any n_jobs, and so is the rounding


@dataclass(frozen=True)
class Day:
    """One row to forecast."""

    row: int
    names: list[Any]
    scenarios: Array  # (assets, scenarios)
    returns: Array  # as they came; NaN where a market was closed


Measure = Callable[[Day], dict[str, float]]


def first_row(X: Table, start: Any) -> int:
    """From a position or a date."""
    check_time_order(X)
    if not isinstance(start, Integral | float) and dates_of(X) is not None:
        try:
            start = int(X.index.slice_locs(start)[0])
        except (KeyError, TypeError, ValueError):
            raise ValueError(f"start must be a position or a date of X; got {start!r}.") from None
    if check_count("start", start, 1) >= len(X):
        raise ValueError(f"start is {start}, which leaves none of the {len(X)} rows to forecast.")
    return int(start)


@dataclass(frozen=True)
class WalkForward:
    measure: Measure
    n_scenarios: int
    refit: int | None
    window: int | None

    def run(
        self, model: Any, X: Table, start: int, seed: Seed, n_jobs: int | None, verbose: bool
    ) -> "pd.DataFrame":
        import pandas as pd

        check_count("n_scenarios", self.n_scenarios, 1, _MAX_SCENARIOS)
        check_array_size("n_scenarios", (self.n_scenarios, np.shape(X)[-1]), "Ask for fewer.")
        if self.window is not None and self.refit is None:
            raise ValueError("window is the length of each refit's rows, so it needs refit too.")
        rng = generator(seed)
        streams = spawn(rng, len(X) - start)
        if self.refit is None:
            function: Any = self._days
            tasks = self._fixed_tasks(model, X, start, streams)
        else:
            function = self._refit_and_walk
            tasks = self._refit_tasks(model, X, start, streams, rng)

        sizes = iter([len(task[-1]) for task in tasks])
        with progress(len(X) - start, "Rolling", verbose) as done:
            blocks = run_tasks(function, tasks, n_jobs, lambda _: done(next(sizes)), "processes")
        index = X.index[start:] if isinstance(X, pd.DataFrame) else range(start, len(X))
        return pd.DataFrame([day for block in blocks for day in block], index=index)

    def _fixed_tasks(self, model: Any, X: Table, start: int, streams: list[Any]) -> list[Any]:
        """One pass over X finds where each task begins."""
        chain = Chain.of(model, needs_copula=True)
        X = chain.as_table(X)
        columns = chain.read(X)
        if (dates := dates_of(X)) is not None:
            chain.check_restart(dates[:start])
            _check_out_of_sample(chain, dates[start])
        chain = chain.restart().skip(columns[:, :start])
        warn_all(chain.take(columns[:, start:]).notes(), stacklevel=4)

        tasks = []
        names = column_names(X, len(columns))
        for first in range(start, len(X), _TASK_ROWS):
            rows = columns[:, first : first + _TASK_ROWS]
            tasks.append((chain, names, first, rows, streams[first - start :][:_TASK_ROWS]))
            chain = chain.skip(rows)
        return tasks

    def _refit_tasks(
        self, model: Any, X: Table, start: int, streams: list[Any], rng: np.random.Generator
    ) -> list[Any]:
        every = check_count("refit", self.refit, 1)
        window = len(X) if self.window is None else check_count("window", self.window, 2)
        firsts = range(start, len(X), every)
        tasks = []
        for first, stream in zip(firsts, spawn(rng, len(firsts)), strict=True):
            past = X[max(first - window, 0) : first]
            later = X[first : first + every]
            seed = int(stream.integers(2**31))
            tasks.append((model, seed, past, later, first, streams[first - start :][:every]))
        return tasks

    def _refit_and_walk(
        self, model: Any, seed: int, past: Table, later: Table, first: int, streams: list[Any]
    ) -> list[dict[str, float]]:
        dates = dates_of(later)
        when = f"row {first}" if dates is None else show_date(dates[0])
        with collect_warnings() as notes:
            try:
                chain = Chain.of(_seeded(model, seed).fit(past), needs_copula=True)
            except ValueError as error:
                raise ValueError(f"The refit before {when} failed. {error}") from error
        # A frozen step has not seen these rows, so all steps are run over them.
        chain = chain.restart().skip(chain.read(chain.as_table(past)))
        later = chain.as_table(later)
        rows = chain.read(later)
        warn_all([_reworded(note, f"In the refit before {when}") for note in notes])
        warn_all([_reworded(note, f"In the rows from {when}") for note in chain.take(rows).notes()])
        return self._days(chain, column_names(later, len(rows)), first, rows, streams)

    def _days(
        self, chain: Chain, names: list[Any], first: int, rows: Array, streams: list[Any]
    ) -> list[dict[str, float]]:
        assets = chain.modelled
        regressors = chain.regressors
        asset_names = [(chain.names or names)[j] for j in assets]
        results = []
        for t, rng in enumerate(streams):
            future = np.full((len(rows), 1), np.nan)
            future[regressors, 0] = rows[regressors, t]
            drawn = chain.paths(self.n_scenarios, future, rng, False)[:, :, 0]
            results.append(self.measure(Day(first + t, asset_names, drawn, rows[assets, t])))
            chain = chain.skip(rows[:, t : t + 1])
        return results


def _seeded(model: Any, seed: int) -> Any:
    """A clone whose unseeded steps have this seed, so that no worker's global state matters."""
    model = clone(model)
    unseeded = [
        name
        for name, value in model.get_params().items()
        if name.rpartition("__")[2] == "random_state" and value is None
    ]
    return model.set_params(**dict.fromkeys(unseeded, seed))


def _reworded(note: Warning, where: str) -> Warning:
    kind = type(note) if len(note.args) == 1 else UserWarning
    return kind(f"{where}: {note}")


def _check_out_of_sample(chain: Chain, first_date: Any) -> None:
    trained = chain.last_training_date
    if trained is not None and first_date <= trained:
        warnings.warn(
            f"The model was fitted to rows up to {show_date(trained)}, so its forecasts from "
            f"{show_date(first_date)} to then are not out of sample. Fit it to X[:start], or set "
            "refit.",
            DataWarning,
            stacklevel=5,
        )
