"""Training data on both scales, and the faults that it is checked for."""

from collections import defaultdict
from copy import copy
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._numerics.points import Points
from .._utils.typing import Array
from .._utils.validation import labels_of
from ..dependence._ranks import rank
from ..exceptions import DataWarning
from ..preprocessing import MarginalTransformer

# The share of a column's pairs of rows that may be tied before a fit warns.
HEAVY_TIES = 0.01
_GOLDEN = (np.sqrt(5) - 1) / 2  # its multiples fall in step with no period in the data


@dataclass(frozen=True)
class Sample:
    columns: Array
    points: Points
    margins: MarginalTransformer
    names: list[Any]
    groups: Any = None

    @classmethod
    def learn(cls, columns: Array, margins: MarginalTransformer, names: list[Any]) -> "Sample":
        """Fit the margins, in place."""
        points = margins._fit(columns, names)._to_points(columns, training=True)
        return cls(columns, points, margins, names)

    def subset(self, rows: Array) -> "Sample":
        """Some of the rows, with margins of their own."""
        return self.learn(self.columns.take(rows, axis=1), copy(self.margins), self.names)

    @property
    def labels(self) -> list[str]:
        return labels_of(self.names)

    def warnings(self) -> list[Warning]:
        checks = (self._few_rows, self._ties, self._duplicates, self._levels)
        return [DataWarning(message) for check in checks if (message := check())]

    def _few_rows(self) -> str | None:
        d, n = self.columns.shape
        if n > d:
            return None
        return f"X has only {n} rows for {d} columns, too few to tell their dependence. Transposed?"

    def _ties(self) -> str | None:
        n, heavy = self.points.n, []
        # Sorting a long column would be a fifth of a fit, so a scattered sample screens it first.
        screen = (np.arange(4096) * _GOLDEN % 1 * n).astype(int) if n > 20_000 else slice(None)
        for x, label in zip(self.columns, self.labels, strict=True):
            if _tied_share(x[screen]) > HEAVY_TIES / 4 and (share := _tied_share(x)) > HEAVY_TIES:
                distinct = len(np.unique(x))
                heavy.append(f"{label} ({distinct} distinct values, {share:.1%} of pairs tied)")
        if not heavy:
            return None
        return (
            f"X has heavy ties in {', '.join(heavy)}. A copula assumes continuous variables, so "
            "estimates and standard errors may be biased. Use unrounded data if there is any."
        )

    def _duplicates(self) -> str | None:
        # Columns whose first rows rank alike, or in reverse, are then compared in full.
        head = rank(self.columns[:, :64])
        suspects = defaultdict(list)
        for j, ranks in enumerate(head):
            suspects[min(ranks.tobytes(), (len(ranks) + 1 - ranks).tobytes())].append(j)
        for group in (group for group in suspects.values() if len(group) > 1):
            seen: dict[bytes, int] = {}
            for j, ranks in zip(group, rank(self.columns[group]), strict=True):
                first = seen.setdefault(min(ranks.tobytes(), (len(ranks) + 1 - ranks).tobytes()), j)
                if first != j:
                    return (
                        f"{self.labels[first]} and {self.labels[j]} are perfectly dependent: one "
                        "is a duplicate or a monotone function of the other. Drop one of them."
                    )
        return None

    def _levels(self) -> str | None:
        head = self.points.u[:, :2000]
        steps = np.diff(head, axis=1)
        is_sorted = (steps >= 0).all(axis=1) | (steps <= 0).all(axis=1)
        if head.shape[1] < 100 or is_sorted.any():
            return None
        persistent = np.flatnonzero((steps**2).mean(axis=1) < 0.1 * head.var(axis=1))
        if persistent.size == 0:
            return None
        return (
            f"Successive rows of {', '.join(self.labels[j] for j in persistent)} have an "
            "autocorrelation above 0.95, as prices or other levels do. A copula needs independent "
            "rows: use returns or residuals."
        )


def _tied_share(x: Array) -> float:
    values, n = np.sort(x), len(x)
    sizes = np.diff(np.flatnonzero(np.concatenate([[True], values[1:] != values[:-1], [True]])))
    return (sizes * (sizes - 1.0)).sum() / (n * (n - 1))
