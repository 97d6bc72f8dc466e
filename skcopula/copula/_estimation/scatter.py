"""How the rows of a table move the scatter matrix of a Gaussian or t copula, and so its corr.

With y the latent values, P the inverse of corr, q = y' P y, and w = 1 for the Gaussian or
(df + d) / (1 + q) for the t, the score of corr is the part off the diagonal of P (w y y' - corr) P.
"""

from collections.abc import Callable, Iterator
from typing import TypeAlias

import numpy as np

from ..._cython.rank_products import pair_effects
from ..._numerics.matrices import pair_indices
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...families._elliptical.latent_rows import LatentRows

# Blocks of pairs first > second, each with its (pairs, n) entries of a matrix for every row.
PairBlocks: TypeAlias = Iterator[tuple[Array, Array, Array]]

_MOST_HELD = 2**25  # entries of all the rows' matrices


class ScatterEffects:
    """Each row's effect E on the mean of w y y', directly and through the margins.

    `by_margin(j, slopes)` turns (m, n) slopes in the logit of column j into effects.
    """

    def __init__(
        self,
        latent: LatentRows,
        corr: Array,
        by_margin: Callable[[int, Array], Array],
        weights: Array,
    ) -> None:
        self.by_margin = by_margin
        self.latent = latent
        self.corr = corr
        y = latent.y
        d = len(y)
        self.weighted = latent.w * y
        # A change C of corr changes M by feedback (2 C + trace(P C) corr), through w.
        self.feedback = weights @ (latent.w * latent.form) ** 2 / ((latent.df + d) * d * (d + 2))
        # A change of y[j] does so along corr, and along that matrix's j-th row and column.
        damping = 2 * y * latent.w**2 * (latent.form - y * y) / ((d - 1) * (latent.df + d))
        self.damped, own = self._through_margins(np.stack([damping, self.weighted], axis=1))
        self.all_damped = self.damped.sum(axis=0)
        self.diagonal = self.weighted * y + 2 * (own - self.damped) - self.all_damped

    def _through_margin(self, j: int, slopes: Array) -> Array:
        """From slopes in y[j]."""
        return self.by_margin(j, slopes * self.latent.y_by_logit[j])

    def _through_margins(self, slopes: Array) -> Array:
        """From (d, m, n) slopes, each in its own y[j], the (m, d, n) effects."""
        return np.stack([self._through_margin(j, own) for j, own in enumerate(slopes)], axis=1)

    def trace(self, matrix: Array) -> Array:
        """trace(matrix E), for each row."""
        pulled = matrix @ self.weighted
        shares = (matrix * self.corr).sum(axis=1)
        direct = (pulled * self.latent.y + 2 * self._through_margins(pulled[:, None])[0]).sum(0)
        return direct - 2 * shares @ self.damped - shares.sum() * self.all_damped

    def off_diagonal(self, ranked: tuple[Array, Array] | None) -> PairBlocks:
        """If all the margins are ranks, `ranked` is their tie groups and d logit / du."""
        for first, second, block in self._by_ranks(*ranked) if ranked else self._by_any_margins():
            if self.feedback:
                damped = self.damped[first] + self.damped[second] + self.all_damped
                block -= self.corr[first, second, None] * damped
            yield first, second, block

    def _by_ranks(self, groups: Array, logit_by_u: Array) -> PairBlocks:
        y = np.ascontiguousarray(self.latent.y)
        weighted = np.ascontiguousarray(self.weighted)
        slopes = np.take_along_axis(self.latent.y_by_logit * logit_by_u, groups[0], axis=1)
        slopes = np.ascontiguousarray(slopes)
        d, n = y.shape
        firsts, seconds = map(np.ascontiguousarray, pair_indices(d))
        for part in chunks(len(firsts), n, budget=max(2**16, 16 * n)):
            first = firsts[part]
            second = seconds[part]
            yield first, second, pair_effects(weighted, y, slopes, groups, first, second)

    def _by_any_margins(self) -> PairBlocks:
        y = self.latent.y
        d, n = y.shape
        groups = list(chunks(d, 1, budget=np.sqrt(2**22 / n)))
        for at, rows in enumerate(groups):
            for columns in groups[: at + 1]:
                block = self._one_sided(rows, columns)
                other = block if rows == columns else self._one_sided(columns, rows)
                i, j = np.nonzero(np.arange(d)[rows, None] > np.arange(d)[columns])
                first = rows.start + i
                second = columns.start + j
                yield first, second, block[i, j] + other[j, i] + self.weighted[first] * y[second]

    def _one_sided(self, rows: slice, columns: slice) -> Array:
        """The effects on these entries through the margins of their rows."""
        margins = range(rows.start, rows.stop)
        return np.array([self._through_margin(j, self.weighted[columns]) for j in margins])


class Response:
    """The change C of corr that a change E of the mean scatter M calls for.

    At the estimate M = R + R D R, where R is corr and D is diagonal. So C has a zero diagonal, and
    (1 - 2 feedback) C + C D R + R D C differs from E by R times a diagonal matrix times R. In a
    basis in which R is the identity and D is diagonal, that is a division entry by entry.

    If the margins and df are right, D tends to 0. It is left out where it is negligible, or where
    the table is too large to hold a matrix for each row. Then the pairs can be taken apart.
    """

    def __init__(self, corr: Array, scatter: Array, feedback: float, n: int) -> None:
        self.corr = corr
        self.kept = 1 - 2 * feedback
        cholesky = np.linalg.cholesky(corr)
        whiten = np.linalg.inv(cholesky)
        misfit = whiten @ (scatter - corr) @ whiten.T
        values, vectors = np.linalg.eigh(np.nan_to_num(misfit))
        self.is_plain = np.sqrt(np.mean(values**2)) < 0.02 or n * corr.size > _MOST_HELD
        self.basis = cholesky @ vectors
        self.inverse = vectors.T @ whiten
        if self.is_plain:
            self.factors = np.full_like(corr, 1 / self.kept)
            self.coupling = corr**2 / self.kept
        else:
            self.factors = 1 / (self.kept + values + values[:, None])
            products = (row * self.basis for row in self.basis)
            self.coupling = np.array([(p @ self.factors * p).sum(axis=1) for p in products])

    def _solve(self, matrices: Array) -> Array:
        """From E to C, both (..., d, d) and in the basis."""
        basis = self.basis
        diagonals = (basis @ (self.factors * matrices) * basis).sum(axis=-1)
        multipliers = np.linalg.solve(self.coupling, diagonals.T).T
        return self.factors * (matrices - (basis.T * multipliers[..., None, :]) @ basis)

    def adjoint(self, matrix: Array) -> Array:
        """B such that trace(B E) is trace(matrix C)."""
        return self.inverse.T @ self._solve(self.basis.T @ matrix @ self.basis) @ self.inverse

    def __call__(self, diagonal: Array, blocks: PairBlocks) -> PairBlocks:
        """Each row's C, from the (d, n) diagonal of its E and the other entries."""
        corr = self.corr
        d, n = diagonal.shape
        if self.is_plain:
            multipliers = np.linalg.solve(corr**2, diagonal)
            for first, second, block in blocks:
                block -= (corr[first] * corr[second]) @ multipliers
                block /= self.kept
                yield first, second, block
            return
        whole = np.empty((d, d, n))
        whole[np.arange(d), np.arange(d)] = diagonal
        for first, second, block in blocks:
            whole[first, second] = whole[second, first] = block
        for part in chunks(n, d * d, budget=2**17):
            matrices = np.ascontiguousarray(whole[..., part].T)
            solved = self._solve(self.inverse @ matrices @ self.inverse.T)
            whole[..., part] = (self.basis @ solved @ self.basis.T).T
        for j in range(1, d):
            yield np.full(j, j), np.arange(j), whole[j, :j]
