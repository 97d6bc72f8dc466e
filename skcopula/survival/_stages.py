"""Fit a survival model in stages that each start the next."""

from dataclasses import dataclass, replace

from .._utils.typing import Params
from ._fitting import SurvivalFit, maximize
from ._likelihood import CensoredLikelihood, Evaluation
from ._smoothing import ROUGHLY, maximize_and_smooth


def first_guess(likelihood: CensoredLikelihood) -> Params:
    """A rough value for every parameter."""
    params: Params = {}
    for j, margin in enumerate(likelihood.margins):
        params |= margin.start(likelihood.seen(j), likelihood.weights)
    return params | likelihood.dependence.near(0.2)


@dataclass(frozen=True)
class Stages:
    """`rule` chooses the splines' penalties anew at each stage. None keeps them."""

    likelihood: CensoredLikelihood
    held: Params
    max_iter: int
    rule: str | None = None

    def margins(self, start: Params) -> Params:
        """Each margin alone, closely enough to start from."""
        params = start | self.held
        for j in range(len(self.likelihood.margins)):
            params = self._fit(self.likelihood.alone(j), params, ROUGHLY).params
        return params

    def without_frailty(self, start: Params, tolerance: float = 1e-9) -> SurvivalFit:
        """From the best of a few strengths of dependence."""
        likelihood = self.likelihood.unclustered()
        start = start | self.held
        if any(p.name not in self.held for p in likelihood.dependence.parameters):
            near = likelihood.dependence.near
            starts = [start | near(tau) | self.held for tau in (0.1, -0.4, 0.4, 0.7)]
            start = max(starts, key=lambda params: Evaluation(likelihood, params).value)
        return self._fit(likelihood, start, tolerance)

    def with_frailty(self, start: Params) -> tuple[SurvivalFit, float | None]:
        """The fit, and the likelihood ratio statistic of eta = 0 unless eta is held.

        `start` may come from a fit that had a frailty, but no copula.
        """
        likelihood = self.likelihood
        held = self.held
        plain = self.without_frailty(start, ROUGHLY)
        params = plain.params | {"eta": held.get("eta", 0.1)}
        if start["eta"] > 0 and "eta" not in held:
            params = start | {p.name: params[p.name] for p in likelihood.dependence.parameters}

        # Without a frailty alpha means nothing, so the test holds it too.
        free_alpha = len(likelihood.margins) == 2 and "alpha" not in held
        first = replace(self, held=held | {"alpha": 1.0}) if free_alpha else self
        fit = first._fit(likelihood, params | first.held)
        statistic = None
        if "eta" not in held:
            plain = self._again(plain)
            statistic = max(2 * (fit.objective - plain.objective), 0.0)
        if free_alpha:
            fit = self._fit(likelihood, fit.params | {"eta": max(fit.params["eta"], 0.01)} | held)
            plain = self._again(plain)
        if "eta" not in held and fit.objective <= plain.objective:
            fit = replace(plain, params=plain.params | {"eta": 0.0})
        return fit, statistic

    def _again(self, fit: SurvivalFit) -> SurvivalFit:
        """The same model, at the penalties that the margins have now."""
        evaluation = fit.evaluation
        return maximize(
            evaluation.likelihood, fit.params, self.held, self.max_iter, known=evaluation
        )

    def _fit(
        self, likelihood: CensoredLikelihood, start: Params, tolerance: float = 1e-9
    ) -> SurvivalFit:
        return maximize_and_smooth(
            likelihood, start, self.held, self.max_iter, self.rule, tolerance
        )
