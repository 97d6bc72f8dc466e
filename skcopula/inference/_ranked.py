"""A sample reduced to its ranks, and resamples that share its pattern of ties."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from .._utils.typing import Array, Table
from .._utils.validation import check_varying, column_labels, column_names, read_columns
from ..dependence._ranks import rank
from ..families import Copula

MIN_ROWS = 5


@dataclass(frozen=True)
class Ranked:
    """Rows are in a canonical order, so that seeded results do not depend on the given one."""

    columns: Array
    names: list[object]

    @classmethod
    def read(cls, X: Table, bivariate: str | None = None) -> "Ranked":
        columns = read_columns(X, min_rows=MIN_ROWS, min_columns=2)
        check_varying(columns, column_labels(X, len(columns)))
        if bivariate and len(columns) != 2:
            raise ValueError(f"{bivariate} needs two columns, but X has {len(columns)}.")
        return cls(columns[:, np.lexsort(columns[::-1])], column_names(X, len(columns)))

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
    def tied_share(self) -> float:
        """The largest share of a column's pairs of rows that are tied."""
        return float((self.top - self.average).sum(axis=1).max() * 2 / (self.n * (self.n - 1)))

    def untied(self, count: int, rng: np.random.Generator) -> Array:
        """(d, count, n) ranks, with ties broken at random."""
        ranks = np.repeat(self.average[:, None], count, axis=1)
        return rank_each(ranks + rng.random(ranks.shape) / 4) if self.tied_share else ranks

    def like(self, values: Array, ranks: Array) -> Array:
        """The sample's (d, n) values, dealt to resamples by their (d, count, n) untied ranks."""
        ordered = np.sort(values, axis=1)[:, None]
        return np.take_along_axis(ordered, ranks.astype(np.intp) - 1, axis=2)


def rank_each(samples: Array, ties: str = "ordinal") -> Array:
    """Along the last axis."""
    return rank(samples.reshape(-1, samples.shape[-1]), ties).reshape(samples.shape)


def draw(copula: Copula, count: int, n: int, rng: np.random.Generator, qmc: bool = False) -> Array:
    """(d, count, n) points."""
    if qmc:
        return np.stack([copula.rvs(n, rng, qmc=True).T for _ in range(count)], axis=1)
    return copula.rvs(count * n, rng).T.reshape(copula.dim, count, n)
