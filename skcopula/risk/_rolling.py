"""Out-of-sample runs: each row is forecast from those before it, under fixed parameters."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
from sklearn.base import clone

from .._utils.parallel import progress, run_tasks
from .._utils.random import generator, spawn
from .._utils.typing import Array, Seed, Table
from .._utils.validation import check_count, column_names, column_positions, read_columns
from ._hedge import ShortfallHedge
from ._scenarios import draw, histories, read_steps
from ._tail_measures import read_weights, tail_of, tail_size

if TYPE_CHECKING:
    import pandas as pd


def rolling_risk(
    model: Any,
    X: Table,
    start: int,
    weights: Any,
    *,
    level: float = 0.99,
    n_scenarios: int = 10_000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> "pd.DataFrame":
    """Forecast a portfolio's risk for each row of X from `start` on, for `backtest`.

    Parameters
    ----------
    model : fitted Pipeline
        As in `scenarios`. Fit it on `X[:start]`: it is not refitted.
    X : array-like of shape (n, d)
        The training rows, and then the new ones.
    start : int
    weights : array-like, Series or dict

    Returns
    -------
    DataFrame with the columns return, value_at_risk and expected_shortfall
    """
    columns = read_columns(X)
    weights = read_weights(weights, X, len(columns))
    measure = partial(_risk, weights, tail_size(check_count("n_scenarios", n_scenarios, 1), level))
    table = _roll(model, X, start, measure, n_scenarios, random_state, n_jobs, verbose)
    table.insert(0, "return", weights @ columns[:, start:])
    return table


def _risk(weights: Array, size: float, rows: Array) -> dict[str, float]:
    return dict(
        zip(("value_at_risk", "expected_shortfall"), tail_of(-rows @ weights, size), strict=True)
    )


def rolling_hedge(
    model: Any,
    X: Table,
    start: int,
    hedge: ShortfallHedge | None = None,
    *,
    position: int | str = 0,
    n_scenarios: int = 10_000,
    random_state: Seed = None,
    n_jobs: int | None = None,
    verbose: bool = False,
) -> "pd.DataFrame":
    """Hedge one column of X with the others, choosing each row's ratios from its scenarios.

    Parameters
    ----------
    model, X, start
        As in `rolling_risk`.
    hedge : ShortfallHedge, optional
    position : name or position, default=0
        The column to hedge.

    Returns
    -------
    DataFrame
        The realised "unhedged" and "hedged" returns, for `hedge_effectiveness`; "ratio[name]" for
        each instrument; and the forecast "value_at_risk" and "expected_shortfall", also with the
        prefix `unhedged_`.
    """
    columns = read_columns(X, min_columns=2)
    names = column_names(X, len(columns))
    (own,) = column_positions("position", [position], names)
    labels = [f"ratio[{name}]" for j, name in enumerate(names) if j != own]
    measure = partial(_hedge, ShortfallHedge() if hedge is None else hedge, own, labels)
    table = _roll(model, X, start, measure, n_scenarios, random_state, n_jobs, verbose)
    given_up = (table[labels].to_numpy().T * np.delete(columns, own, axis=0)[:, start:]).sum(axis=0)
    table.insert(0, "unhedged", columns[own, start:])
    table.insert(1, "hedged", columns[own, start:] - given_up)
    return table


def _hedge(hedge: ShortfallHedge, own: int, labels: list[str], rows: Array) -> dict[str, float]:
    fit = clone(hedge).fit(np.delete(rows, own, axis=1), rows[:, own])
    unhedged = _risk(np.eye(rows.shape[1])[own], tail_size(len(rows), fit.level), rows)
    return (
        dict(zip(labels, fit.coef_, strict=True))
        | {"value_at_risk": fit.value_at_risk_, "expected_shortfall": fit.expected_shortfall_}
        | {f"unhedged_{name}": value for name, value in unhedged.items()}
    )


def _roll(
    model: Any,
    X: Table,
    start: int,
    measure: Callable[[Array], dict[str, float]],
    n_scenarios: int,
    random_state: Seed,
    n_jobs: int | None,
    verbose: bool,
) -> "pd.DataFrame":
    import pandas as pd

    if check_count("start", start, 1) >= len(X):
        raise ValueError(f"start is {start}, which leaves none of the {len(X)} rows to forecast.")
    before, copula = read_steps(model)
    # No step looks ahead, so a prefix of what it gives is what it would give for that prefix.
    day = partial(_day, before, copula, histories(before, X), measure, n_scenarios)
    tasks = zip(range(start, len(X)), spawn(generator(random_state), len(X) - start), strict=True)
    with progress(len(X) - start, "Rolling", verbose) as done:
        rows = run_tasks(day, tasks, n_jobs, done, prefer="processes")
    return pd.DataFrame(
        rows, index=X.index[start:] if isinstance(X, pd.DataFrame) else range(start, len(X))
    )


def _day(
    before: list[Any],
    copula: Any,
    seen: list[Any],
    measure: Any,
    n: int,
    t: int,
    rng: np.random.Generator,
) -> dict[str, float]:
    return measure(draw(before, copula, [history[:t] for history in seen], n, rng, False))
