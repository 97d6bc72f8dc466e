"""Give unordered levels the order in which a copula can best use them.

A copula sees a level as an interval of one latent variable, so the levels need an order. It comes
from the data alone, and so does not depend on how they are spelled or listed.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import ndtri

from .._utils.tables import CodedTable
from .._utils.typing import Array
from ..dependence._ranks import weighted_ranks

_MOST_INDICATORS = 5000  # the side of the matrix that is decomposed for each unordered column


def order_levels(
    table: CodedTable, weights: Array | None = None, guides: list[int] | None = None
) -> CodedTable:
    """Recode the unordered columns along their main association with the other columns.

    That is the first axis of a correspondence analysis. Where it is no stronger than chance, it
    would only invent dependence, and the levels go by their frequency instead. With `guides`, only
    the association with those columns counts.
    """
    if not table.unordered:
        return table
    _check_width(table)
    weights = np.ones(table.columns.shape[1]) if weights is None else weights
    products, owner, shares = _correlations(table, weights)
    guiding = np.isin(owner, range(len(table.columns)) if guides is None else guides)
    numeric = ~np.isin(owner, table.unordered)

    columns = table.columns.copy()
    categories = list(table.categories)
    for j in table.unordered:
        own = owner == j
        others = guiding & ~own
        # Levels that are equally common go by their mean score, and then as they first appeared.
        means = products[np.ix_(own, numeric & guiding)].sum(axis=1)
        order = np.lexsort([means.round(9), -shares[own].round(12)])
        between, within = products[np.ix_(own, others)], products[np.ix_(others, others)]
        axis = _first_axis(between[order], within, weights.sum())
        if axis is not None:
            # Many families know only positive dependence, so the levels rise with the numbers.
            axis *= -1 if axis @ means[order] < -1e-9 else 1
            scores = axis / np.sqrt(np.maximum(shares[own][order], 1e-300))
            order = order[np.argsort(scores.round(9), kind="stable")]
        seen = ~np.isnan(columns[j])
        columns[j, seen] = np.argsort(order)[columns[j, seen].astype(np.intp)]
        categories[j] = table.categories[j][order]  # type: ignore[index]
    return replace(table, columns=columns, categories=categories)


def _check_width(table: CodedTable) -> None:
    levels = sum(np.asarray(table.categories[j]).size for j in table.unordered)
    others = len(table.columns) - len(table.unordered)
    if levels + others > _MOST_INDICATORS:
        raise ValueError(
            f"X has {levels:,} unordered levels and {others:,} other columns, and ordering the "
            f"levels is limited to {_MOST_INDICATORS:,} of both together. Merge rare levels, or "
            "make the columns ordered categoricals."
        )


def _correlations(table: CodedTable, weights: Array) -> tuple[Array, Array, Array]:
    """The covariances of normal scores and of indicators of levels, each over its root share.

    Also gives the column to which each of those belongs, and the shares.
    """
    weights = weights / weights.sum()
    blocks = []
    for j, (x, levels) in enumerate(zip(table.columns, table.categories, strict=True)):
        rows = np.flatnonzero(~np.isnan(x) & (weights > 0))
        if levels is not None and j in table.unordered:
            values = np.ones(len(rows))
            places = x[rows].astype(np.intp)
            width = len(levels)
        else:
            ranks = weighted_ranks(x[rows], weights[rows]) if rows.size else rows
            values = ndtri(np.clip(ranks, 1e-9, 1 - 1e-9))
            places = np.zeros_like(rows)
            width = 1
        blocks.append(sparse.csc_array((values, (rows, places)), shape=(len(x), width)))
    owner = np.repeat(np.arange(len(blocks)), [block.shape[1] for block in blocks])
    design = sparse.hstack(blocks, format="csr")
    means = weights @ design
    squares = (design.T @ design.multiply(weights[:, None])).toarray()
    roots = np.sqrt(np.maximum(np.diag(squares), 1e-300))
    return (squares - np.outer(means, means)) / np.outer(roots, roots), owner, means


def _first_axis(between: Array, within: Array, n: float) -> Array | None:
    """The leading left singular vector, if independent columns would hardly give so large a one."""
    if len(between) < 2 or between.size == 0:
        return None
    vectors, values, _ = np.linalg.svd(between, full_matrices=False)
    # Gordon's bound on the mean norm of a normal matrix, plus two standard deviations.
    spread = np.sqrt(max(np.linalg.eigvalsh(within)[-1], 0))
    chance = np.sqrt(np.trace(within)) + spread * (np.sqrt(len(between) - 1) + 2)
    if np.sqrt(n) * values[0] <= chance:
        return None
    axis = vectors[:, 0]
    return -axis * np.sign(axis[np.argmax(np.abs(axis) > 1e-6)])  # the commonest level is low
