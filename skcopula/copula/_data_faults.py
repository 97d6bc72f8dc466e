"""What training data is checked for: faults that allow a fit, but deserve a warning."""

from collections import defaultdict

import numpy as np

from .._utils.typing import Array
from .._utils.validation import first_few
from ..dependence._ranks import rank
from ..exceptions import DataWarning
from ..preprocessing import EmpiricalMargin, UniformMargin
from ..preprocessing._ties import HEAVY_TIES, tied_share
from ._sample import Sample


def data_warnings(sample: Sample, wide: bool = False) -> list[Warning]:
    """`wide` says that the model is meant for more columns than rows."""
    checks = [_ties, _duplicates, _price_levels]
    if not wide:
        checks.insert(0, _few_rows)
    return [DataWarning(message) for check in checks if (message := check(sample))]


def _few_rows(sample: Sample) -> str | None:
    d, n = sample.columns.shape
    if n > d:
        return None
    return f"X has only {n} rows for {d} columns, too few to tell their dependence. Transposed?"


def _ties(sample: Sample) -> str | None:
    """Heavy ties that a margin takes to be continuous."""
    heavy = []
    is_auto = isinstance(sample.margins.discrete, str)
    for j, margin in enumerate(sample.margins.margins_):
        # Under "auto", only a law that the user named can have been kept despite ties.
        if margin._has_atoms or (is_auto and isinstance(margin, EmpiricalMargin | UniformMargin)):
            continue
        x = sample.columns[j]
        x = x if sample.boxes is None else x[~np.isnan(x)]
        if tied_share(x) > HEAVY_TIES:
            heavy.append(sample.describe_ties(j))
    if not heavy:
        return None
    return (
        f"X has heavy ties in {first_few(heavy)}, which this fit takes to be continuous. Estimates "
        "and standard errors may be biased. Name such columns in `discrete`, where there is one."
    )


def _ordering(ranks: Array) -> bytes:
    """The same for columns that rank alike, or in reverse."""
    return min(ranks.tobytes(), (len(ranks) + 1 - ranks).tobytes())


def _duplicates(sample: Sample) -> str | None:
    # Columns whose first rows rank alike are then compared in full. A gap ranks last.
    def ranks_of(columns: Array) -> Array:
        return rank(columns if sample.boxes is None else np.nan_to_num(columns, nan=np.inf))

    suspects = defaultdict(list)
    for j, ranks in enumerate(ranks_of(sample.columns[:, :64])):
        suspects[_ordering(ranks)].append(j)
    for group in (group for group in suspects.values() if len(group) > 1):
        seen: dict[bytes, int] = {}
        for j, ranks in zip(group, ranks_of(sample.columns[group]), strict=True):
            first = seen.setdefault(_ordering(ranks), j)
            if first != j:
                return (
                    f"{sample.labels[first]} and {sample.labels[j]} are perfectly dependent: one "
                    "is a duplicate or a monotone function of the other. Drop one of them."
                )
    return None


def _price_levels(sample: Sample) -> str | None:
    head = sample.points.u[:, :2000]
    steps = head[:, 1:] - head[:, :-1]
    # The mean squared step is 2 (1 - autocorrelation) times the variance, which is below 1 / 4.
    squares = np.einsum("ji,ji->j", steps, steps) / steps.shape[1]
    if head.shape[1] < 100 or squares.min() >= 0.1 / 4:
        return None
    is_sorted = ~(steps < 0).any(axis=1) | ~(steps > 0).any(axis=1)
    # Categories mark a table of records, which is often grouped. It is no set of price series.
    has_levels = any(levels is not None for levels in sample.margins.categories_)
    if is_sorted.any() or has_levels:
        return None
    persistent = squares < 0.1 * head.var(axis=1)
    labels = [sample.labels[j] for j in np.flatnonzero(persistent & ~sample.margins.discrete_)]
    if not labels:
        return None
    return (
        f"Successive rows of {first_few(labels)} have an autocorrelation above 0.95, as prices or "
        "other levels do. A copula needs independent rows: use returns or residuals."
    )
