"""The largest sizes that the models of time take. Each lies far above ordinary use."""

from typing import Any

from .._utils.validation import check_array_size, check_count

MAX_HORIZON = 10_000
MAX_POSTERIOR_HORIZON = 1_000  # each of 64 draws has its own law for every row
MAX_SERIES_ROWS = 10_000_000  # of a new series
MAX_DRAWS = 1_000_000  # in all chains together


def read_horizon(horizon: Any, posterior: bool = False) -> int:
    if posterior:
        return check_count("With posterior=True, horizon", horizon, 1, MAX_POSTERIOR_HORIZON)
    return check_count("horizon", horizon, 1, MAX_HORIZON)


def read_series_length(n_samples: Any, n_columns: int, most: int = MAX_SERIES_ROWS) -> int:
    n = check_count("n_samples", n_samples, 1, most)
    check_array_size("n_samples", (n, n_columns))
    return n
