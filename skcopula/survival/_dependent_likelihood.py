"""Chen's (2010) likelihood for an event and its censoring, each with a Cox model of its own.

Both baselines are step functions, with a jump for each distinct time. The jumps are parameters
like the coefficients, and Newton's method moves them all, for many sets of columns at once. Arrays
run over the rows or the steps first, and over those models second.
"""

from dataclasses import dataclass

import numpy as np

from .._cython.jumps import solve_jumps
from .._fitting.newton import STEP
from .._numerics.logspace import log1mexp, quiet
from .._numerics.points import Points
from .._utils.typing import Array
from .._utils.weights import are_counts
from ..families._archimedean.base import Archimedean
from ._margin import AT_ORIGIN
from ._risk_sets import cumsum_within, runs
from ._targets import order_keys
from ._terms import FIRST, SECOND, Kinds

_MOST_ROWS = 300_000  # to which Efron's rule may copy tied rows
_MOST_CENSORING_TURNS = 32  # the end of a study can tie most rows, and matters little
# The shifts of the two levels whose terms give their first and second derivatives.
_STENCIL = STEP * np.array([[1, -1, 0, 0, 1, -1], [0, 0, 1, -1, 1, -1]])


@dataclass(frozen=True)
class DependentFit:
    """The coefficients are those of the event and then those of censoring."""

    coef: Array  # (models, 2 d)
    covariance: Array  # (models, 2 d, 2 d)
    log_jumps: Array  # (steps, models)
    by_coef: Array  # (steps, models, 2 d): how the best log jumps move with the coefficients
    variances: Array  # (steps, models): of the event's cumulative hazard, given the coefficients
    loglik: Array  # (models,)
    converged: Array  # (models,)
    n_iter: int


@dataclass(frozen=True)
class _NewtonStep:
    jumps: Array
    coef: Array
    gain: Array  # twice what the quadratic model promises
    covariance: Array
    by_coef: Array
    variances: Array


class DependentLikelihood:
    """A step is one jump. Censoring that is tied with an event comes after it.

    Each stratum has baselines of its own, and its steps follow those of the one before.
    """

    def __init__(
        self,
        copula: Archimedean,
        time: Array,
        event: Array,
        weights: Array,
        stratum: Array | None = None,
        efron: bool = True,
    ) -> None:
        self.copula = copula
        stratum = np.zeros(len(time), dtype=int) if stratum is None else stratum
        keys = order_keys(time, event) + 2 * len(time) * stratum
        _, leaders, group = np.unique(keys, return_index=True, return_inverse=True)
        sizes = np.bincount(group)
        totals = np.bincount(group, weights)
        # Efron's rule gives d tied rows d steps, and puts a share 1 / d of each row at each.
        turns = np.ones_like(sizes)
        if efron:
            turns = np.rint(totals).astype(int) if are_counts(weights) else sizes
            turns = np.where(event[leaders], turns, np.minimum(turns, _MOST_CENSORING_TURNS))
            while sizes @ turns > max(_MOST_ROWS, 2 * len(time)):
                turns = np.minimum(turns, turns.max() * 3 // 4)
        of_step = np.repeat(np.arange(len(sizes)), turns)
        self.times = time[leaders][of_step]
        self.strata = stratum[leaders][of_step]
        self.stretches = runs(self.strata)
        self.cause = (~event[leaders][of_step]).astype(np.intp)
        self.counts = (totals / turns)[of_step]

        # The rows of each step, in order.
        lengths = sizes[of_step]
        self.starts = lengths.cumsum() - lengths
        self.step = np.repeat(np.arange(len(lengths)), lengths)
        within = np.arange(len(self.step)) - self.starts[self.step]
        by_group = np.argsort(group, kind="stable")
        self.rows = by_group[(sizes.cumsum() - sizes)[of_step][self.step] + within]
        self.weights = (weights / turns[group])[self.rows]
        self.kinds = Kinds(np.where(event[self.rows], FIRST, SECOND))
        self.is_cause = self.cause == np.arange(2)[:, None]

    @quiet
    def rough_jumps(self) -> Array:
        """The log jumps of the two copula-graphic estimates, which ignore the covariates."""
        return np.hstack([self._rough_jumps(stretch) for stretch in self.stretches])

    def _rough_jumps(self, stretch: slice) -> Array:
        counts = self.counts[stretch]
        # Half a step is added at each end, where the generator is 0 or infinite.
        gone = np.append(0, counts.cumsum()) + counts.mean() / 2
        size = counts.sum() + counts.mean()
        s = self.copula._log_phi(Points((size - gone) / size, gone / size))
        rises = s[1:] + log1mexp(s[:-1] - s[1:])
        jumps = np.empty(len(counts))
        for own in self.is_cause[:, stretch]:
            if own.any():
                hazards = -self.copula._psi(np.logaddexp.accumulate(rises[own])).log()
                jumps[own] = np.diff(hazards, prepend=0)
        # Where that overflows, Nelson and Aalen's jump serves.
        usable = np.isfinite(jumps) & (jumps > 0)
        return np.log(np.where(usable, jumps, counts / (size - gone[:-1])))

    @quiet
    def maximize(
        self,
        X: Array,
        ridge: Array,
        max_iter: int,
        log_jumps: Array,
        offsets: Array | None = None,
    ) -> DependentFit:
        """X is (rows, models, d), centred and of range 1. The penalty is `ridge @ coef**2`.

        `ridge` is (2 d,) or (models, 2 d). `offsets` is (2, rows), and is added to the two
        risk scores.
        """
        X = X[self.rows]
        _, models, d = X.shape
        shift = 0.0 if offsets is None else offsets[:, self.rows, None]
        coef = np.zeros((models, 2 * d))
        ridge = np.broadcast_to(ridge, coef.shape)
        log_jumps = np.repeat(log_jumps[:, None], models, axis=1)
        covariance = np.empty((models, 2 * d, 2 * d))
        by_coef = np.empty((*log_jumps.shape, 2 * d))
        variances = np.empty(log_jumps.shape)
        converged = np.zeros(models, dtype=bool)

        def evaluate(at: Array, log_jumps: Array, coef: Array) -> tuple[Array, Array, Array]:
            risks = np.einsum("nbd,bjd->jnb", X[:, at], coef.reshape(len(at), 2, d)) + shift
            value, levels, terms = self._evaluate(log_jumps, risks)
            return value - np.sum(ridge[at] * coef**2, axis=1), levels, terms

        active = np.arange(models)
        value, levels, terms = evaluate(active, log_jumps, coef)
        n_iter = 0
        while active.size:
            move = self._newton_step(
                X[:, active], ridge[active], log_jumps[:, active], coef[active], levels, terms
            )
            covariance[active] = move.covariance
            by_coef[:, active] = move.by_coef
            variances[:, active] = move.variances
            done = move.gain < 1e-8
            converged[active[done]] = True
            coef[active[done]] += move.coef[done]
            log_jumps[:, active[done]] += move.jumps[:, done]
            if n_iter == max_iter or done.all():
                break
            n_iter += 1

            # Each model halves its own step until the likelihood rises.
            longest = np.abs(np.vstack([move.jumps, move.coef.T / 2])).max(axis=0)
            fraction = np.minimum(1, 3 / longest)
            pending = np.flatnonzero(~done & np.isfinite(move.gain))
            moved = np.zeros(len(active), dtype=bool)
            for _ in range(25):
                if pending.size == 0:
                    break
                at = active[pending]
                new_jumps = log_jumps[:, at] + fraction[pending] * move.jumps[:, pending]
                new_coef = coef[at] + fraction[pending, None] * move.coef[pending]
                new_value, new_levels, new_terms = evaluate(at, new_jumps, new_coef)
                better = new_value > value[at] - 1e-12 * np.abs(value[at])
                value[at[better]] = new_value[better]
                log_jumps[:, at[better]] = new_jumps[:, better]
                coef[at[better]] = new_coef[better]
                levels[:, :, pending[better]] = new_levels[:, :, better]
                terms[:, pending[better]] = new_terms[:, better]
                moved[pending[better]] = True
                pending = pending[~better]
                fraction /= 2
            active = active[moved]
            levels = levels[:, :, moved]
            terms = terms[:, moved]
        loglik = value + np.sum(ridge * coef**2, axis=1)
        return DependentFit(
            coef, covariance, log_jumps, by_coef, variances, loglik, converged, n_iter
        )

    def _cumulative(self, jumps: Array) -> Array:
        """Both baselines after each step, (2, steps, models)."""
        return cumsum_within(self.is_cause[:, :, None] * jumps, self.stretches, axis=1)

    def _evaluate(self, log_jumps: Array, risks: Array) -> tuple[Array, Array, Array]:
        """The log-likelihood of each model, and the rows' levels and terms."""
        logs = np.maximum(np.log(self._cumulative(np.exp(log_jumps))), AT_ORIGIN)
        levels = logs[:, self.step] + risks
        terms = self.kinds.log_terms(self.copula, levels)
        # A term is a density in its own level, which the jump raises by jump / cumulative hazard.
        own = logs[self.cause, np.arange(len(self.cause))]
        value = self.weights @ terms + self.counts @ (log_jumps - own)
        return np.where(np.isfinite(value), value, -np.inf), levels, terms

    def _derivatives(self, levels: Array, terms: Array) -> tuple[Array, Array]:
        """Of the weighted terms in the levels: (2, rows, models), and (2, 2, rows, models)."""
        shifted = self.kinds.log_terms(self.copula, levels[:, :, None] + _STENCIL[:, None, :, None])
        up = shifted[:, ::2].swapaxes(0, 1)
        down = shifted[:, 1::2].swapaxes(0, 1)
        bends = (up + down - 2 * terms) / STEP**2
        cross = (bends[2] - bends[0] - bends[1]) / 2
        weights = self.weights[:, None]
        second = np.array([[bends[0], cross], [cross, bends[1]]])
        return (up[:2] - down[:2]) * (weights / (2 * STEP)), second * weights

    def _newton_step(
        self, X: Array, ridge: Array, log_jumps: Array, coef: Array, levels: Array, terms: Array
    ) -> _NewtonStep:
        steps, models = log_jumps.shape
        jumps = np.exp(log_jumps)
        first, second = self._derivatives(levels, terms)
        cumulative = self._cumulative(jumps)
        inverse = np.where(cumulative > 0, 1 / cumulative, 0)

        # Derivatives in the cumulative hazards after each step.
        pull = (
            np.add.reduceat(first, self.starts, axis=1) - (self.is_cause * self.counts)[..., None]
        )
        bend = np.add.reduceat(second, self.starts, axis=2)
        curvature = np.empty((steps, models, 3))
        curvature[..., 0] = (pull[0] - bend[0, 0]) * inverse[0] ** 2
        curvature[..., 1] = -bend[0, 1] * inverse[0] * inverse[1]
        curvature[..., 2] = (pull[1] - bend[1, 1]) * inverse[1] ** 2
        # The mixed derivatives in each level and in all the coefficients.
        mixed = np.concatenate([second[:, j, :, :, None] * X for j in (0, 1)], axis=3)
        by_sums = np.concatenate([pull[..., None], np.add.reduceat(mixed, self.starts, axis=1)], 3)

        # A jump is in every later sum of its own hazard. Column 0 becomes the jumps' gradient.
        later = by_sums * inverse[..., None]
        for stretch in self.stretches:
            later[:, stretch] = later[:, stretch][:, ::-1].cumsum(axis=1)[:, ::-1]
        right = np.ascontiguousarray(later[self.cause, np.arange(steps)] * jumps[..., None])
        right[..., 0] += self.counts[:, None]
        # Given the coefficients, the strata have nothing in common.
        equations = self.cause, self.counts, np.ascontiguousarray(jumps), curvature, right
        solved = np.empty_like(right)
        variances = np.empty((steps, models))
        for stretch in self.stretches:
            solved[stretch], variances[stretch] = solve_jumps(*(a[stretch] for a in equations))

        # Eliminating the jumps leaves the score and the information of the profile likelihood.
        products = right.transpose(1, 2, 0) @ solved.swapaxes(0, 1)
        columns = X.transpose(1, 2, 0)
        score = np.einsum("jnb,nbd->bjd", first, X).reshape(models, -1) - 2 * ridge * coef
        score += products[:, 1:, 0]
        information = -np.concatenate([columns @ part.swapaxes(0, 1) for part in mixed], axis=1)
        information += 2 * ridge[:, None] * np.eye(ridge.shape[1]) - products[:, 1:, 1:]
        values, vectors = np.linalg.eigh(np.nan_to_num(information))
        covariance = (vectors / np.maximum(np.abs(values), 1e-10)[:, None]) @ vectors.swapaxes(1, 2)
        step = (covariance @ score[:, :, None])[:, :, 0]
        return _NewtonStep(
            solved[..., 0] + np.einsum("mbp,bp->mb", solved[..., 1:], step),
            step,
            products[:, 0, 0] + (score * step).sum(axis=1),
            covariance,
            solved[..., 1:],
            variances,
        )
