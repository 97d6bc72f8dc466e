"""A sample reduced to its ranks, and resamples that share its pattern of ties."""

import warnings
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._utils.tables import read_table
from .._utils.typing import Array, Table
from .._utils.validation import check_varying, check_width, labels_of
from ..dependence._ranks import rank
from ..exceptions import DataWarning
from ..families import Copula

MIN_ROWS = 5
MAX_COLUMNS = 5000
_MOST_COMPARISONS = 10**14  # of two rows, over all resamples: about three hours

HIDDEN_BY_TIES = (
    "They hide the copula, so this test's p-value cannot be trusted. Use `gof_test` with a family "
    "that has the property."
)
_ANY_TABLE = "`bootstrap` and an estimator's standard_errors() take such a column as it is."


@dataclass(frozen=True)
class Ranked:
    """Rows are in a canonical order, so that seeded results do not depend on the given one."""

    columns: Array
    names: list[Any]

    @classmethod
    def read(
        cls, X: Table, who: str, bivariate: bool = False, max_columns: int = MAX_COLUMNS
    ) -> "Ranked":
        """Ordered levels count by their order. Other levels, and gaps, have no ranks."""
        table = read_table(X, min_rows=MIN_ROWS, min_columns=2)
        columns = table.columns
        check_width(who, len(columns), max_columns)
        labels = labels_of(table.names)
        if table.unordered:
            raise ValueError(
                f"{who} cannot take the unordered categories or text in "
                f"{labels[table.unordered[0]]}. Make it an ordered categorical, or drop it. "
                + _ANY_TABLE
            )
        if np.isnan(columns).any():
            j, row = np.argwhere(np.isnan(columns))[0]
            raise ValueError(
                f"X has a missing value (NaN) in {labels[j]}, first at row {row}, which {who} "
                f"cannot take. Drop those rows. {_ANY_TABLE}"
            )
        check_varying(columns, labels)
        if bivariate and len(columns) != 2:
            raise ValueError(f"{who} needs two columns, but X has {len(columns)}.")
        return cls(columns[:, canonical_order(columns)], table.names)

    @property
    def d(self) -> int:
        return len(self.columns)

    @property
    def n(self) -> int:
        return self.columns.shape[1]

    @cached_property
    def average(self) -> Array:
        return rank(self.columns)

    @cached_property
    def top(self) -> Array:
        """The highest rank of each tied group, at which the empirical copula has no bias."""
        return rank(self.columns, "max")

    @cached_property
    def tied_shares(self) -> Array:
        """The share of each column's pairs of rows that are tied."""
        return (self.top - self.average).sum(axis=1) * 2 / (self.n * (self.n - 1))

    @property
    def tied_share(self) -> float:
        return float(self.tied_shares.max())

    @property
    def ties_matter(self) -> Array:
        """For each column, whether its ties are wide beside the sampling error of 1 / sqrt(n)."""
        return self.tied_shares * np.sqrt(self.n) > 0.25

    def check_comparisons(self, n_resamples: int) -> None:
        """In over two dimensions, the empirical copula at its own points compares all rows."""
        if self.d > 2 and self.n**2 * int(n_resamples) > _MOST_COMPARISONS:
            raise ValueError(
                f"With more than two columns, the square of the rows times n_resamples is limited "
                f"to {_MOST_COMPARISONS:.0e}; got {self.n:,} rows and {n_resamples:,} resamples. "
                "Test a sample of the rows, or the columns in pairs."
            )

    def warn_of_ties(self, tied: Array, consequence: str) -> None:
        """Name the columns that `tied` marks, if any."""
        if tied.any():
            labels = labels_of([self.names[j] for j in np.flatnonzero(tied)])
            message = f"X has heavy ties in {', '.join(labels)}. {consequence}"
            warnings.warn(message, DataWarning, stacklevel=4)

    def untied(self, count: int, rng: np.random.Generator) -> Array:
        """(d, count, n) ranks, with ties broken at random."""
        ranks = np.repeat(self.average[:, None], count, axis=1)
        return rank_each(ranks + rng.random(ranks.shape) / 4) if self.tied_share else ranks

    def like(self, values: Array, ranks: Array) -> Array:
        """The sample's (d, n) values, dealt to resamples by their (d, count, n) untied ranks."""
        ordered = np.sort(values, axis=1)[:, None]
        return np.take_along_axis(ordered, ranks.astype(np.intp) - 1, axis=2)


def canonical_order(columns: Array) -> Array:
    return np.lexsort(columns[::-1])


def rank_each(samples: Array, ties: str = "ordinal") -> Array:
    """Along the last axis."""
    return rank(samples.reshape(-1, samples.shape[-1]), ties).reshape(samples.shape)


def draw(copula: Copula, count: int, n: int, rng: np.random.Generator, qmc: bool = False) -> Array:
    """(d, count, n) points."""
    if qmc:
        return np.stack([copula.rvs(n, rng, qmc=True).T for _ in range(count)], axis=1)
    return copula.rvs(count * n, rng).T.reshape(copula.dim, count, n)
