"""Sample the posterior of the parameters, with the latent states integrated out.

With the states gone, the posterior has a few dimensions and is close to normal. A t law fitted to
it by importance sampling, and then reshaped, is the proposal of an independence sampler. Its draws
are nearly uncorrelated, and its proposals also give the marginal likelihood. Where it fits
badly, as with a short series, random-walk moves follow each one.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import logsumexp, softmax

from ..._fitting.newton import Peak
from ..._utils.parallel import progress, run_tasks
from ..._utils.random import spawn
from ..._utils.typing import Array
from .funnel import Straightened
from .marginal_likelihood import EstimationProblem
from .proposal import Proposal

_SEGMENT = 100  # draws between reports of progress


class MarkovChain(NamedTuple):
    x: Array
    density: float
    rng: np.random.Generator


class Draws(NamedTuple):
    x: Array  # (chain, draw, coordinate)
    log_evidence: float
    log_evidence_error: float


@dataclass(frozen=True)
class Sampler:
    problem: EstimationProblem
    n_chains: int
    n_draws: int
    n_warmup: int
    n_jobs: int | None
    verbose: bool

    def run(self, peak: Peak, rng: np.random.Generator) -> Draws:
        covariance = self.problem.covariance(peak)
        if not np.isfinite(covariance).all():
            covariance = np.linalg.inv(np.eye(len(peak.x)) / 4 - peak.hessian)
        target = Straightened.around(self.problem, peak.x, covariance)
        proposal, quality, chains = self._warm_up(target, covariance, rng)
        walks = 0
        if quality <= 0.4:
            walks = 1 if quality > 0.25 else 3
        draws = []
        log_weights = []
        with progress(self.n_draws, "Sampling", self.verbose) as done:
            for start in range(0, self.n_draws, _SEGMENT):
                count = min(_SEGMENT, self.n_draws - start)
                tasks = [(target, proposal, chain, count, walks) for chain in chains]
                results = run_tasks(_advance, tasks, self.n_jobs)
                chains = [chain for chain, _, _ in results]
                draws.append(np.array([x for _, x, _ in results]))
                log_weights += [weights for _, _, weights in results]
                walks = max(walks, _walks_for(np.concatenate(log_weights)))
                done(count)

        # The mean importance weight of all proposals estimates the marginal likelihood.
        logs = np.concatenate(log_weights)
        log_total, error = proposal.log_total(rng)
        evidence = logsumexp(logs) - np.log(len(logs)) + log_total
        error = np.hypot(error, softmax(logs).std() * np.sqrt(len(logs)))
        return Draws(target.original(np.concatenate(draws, axis=1)), evidence, error)

    def _warm_up(
        self, target: Straightened, covariance: Array, rng: np.random.Generator
    ) -> tuple[Proposal, float, list[MarkovChain]]:
        """Fit the proposal. Its quality is the effective share of its importance sample."""
        mean = target.center
        d = len(mean)
        size = self.n_warmup // 2
        df = 8.0
        seen = []
        for attempt in range(6):
            proposal = Proposal.matching(mean, covariance, df)
            x = proposal.draw_base(size, rng, qmc=True)
            tasks = [(target, part) for part in np.array_split(x, 8)]
            densities = np.concatenate(run_tasks(_densities, tasks, self.n_jobs))
            seen.append((x, densities))
            weights = softmax(densities - proposal.logpdf(x))
            effective = 1 / (weights @ weights)
            # Move to the weighted moments, as far as the effective sample supports them.
            trust = effective / (effective + 2 * d)
            center = weights @ x
            spread = (x - center).T * weights @ (x - center)
            shift = np.outer(center - mean, center - mean)
            covariance = trust * spread + (1 - trust) * (covariance + trust * shift)
            mean = mean + trust * (center - mean)
            quality = effective / size
            df = 8.0 if quality > 0.3 else 4.0
            if attempt and quality > 0.4:
                break

        # Resampled draws are already near the posterior, so the chains need no burn-in.
        starts = rng.choice(size, self.n_chains, p=weights)
        streams = spawn(rng, self.n_chains)
        chains = [MarkovChain(x[k], densities[k], s) for k, s in zip(starts, streams, strict=True)]
        points, values = (np.concatenate(part) for part in zip(*seen, strict=True))
        return Proposal.matching(mean, covariance, df).reshaped(points, values), quality, chains


def _walks_for(log_weights: Array) -> int:
    """A chain waits at a point for as many draws as its weight is times the mean weight.

    The warm-up may have missed such points. The walks only ever increase, so this adaptation ends.
    """
    longest_wait = softmax(log_weights).max() * len(log_weights)
    if longest_wait > 40:
        return 3
    return 1 if longest_wait > 15 else 0


def _densities(target: Straightened, points: Array) -> Array:
    return np.array([target.density(x) for x in points])


def _advance(
    target: Straightened, proposal: Proposal, chain: MarkovChain, count: int, walks: int
) -> tuple[MarkovChain, Array, Array]:
    """The chain after `count` draws, those draws, and the log importance weights."""
    x, density, rng = chain
    candidates = proposal.draw(count, rng)
    densities = _densities(target, candidates)
    draws = np.empty_like(candidates)
    log_weights = densities - proposal.logpdf(candidates)
    current = density - proposal.logpdf(x[None])[0]
    for k in range(count):
        # Metropolis-Hastings: minus the log of a uniform is an exponential.
        if log_weights[k] + rng.exponential() > current:
            x = candidates[k]
            density = densities[k]
            current = log_weights[k]
        # Random-walk moves free a chain that is stuck where the proposal is too thin.
        for _ in range(walks):
            step = proposal.root @ rng.standard_normal(len(x)) * rng.uniform(0.5, 2.5)
            moved = x + step / np.sqrt(len(x))
            if (ahead := target.density(moved)) + rng.exponential() > density:
                x = moved
                density = ahead
                current = ahead - proposal.logpdf(moved[None])[0]
        draws[k] = x
    return MarkovChain(x, density, rng), draws, log_weights
