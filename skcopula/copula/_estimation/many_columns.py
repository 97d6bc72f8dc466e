"""Each row's effect on a Gaussian or t copula of many columns, with no Hessian over pairs."""

import numpy as np

from ..._numerics.matrices import pair_indices
from ..._numerics.points import TINY
from ..._utils.chunks import chunks
from ..._utils.typing import Array
from ...dependence._ranks import tie_groups
from ...families._elliptical.base import Elliptical, correlations_with
from ...families._elliptical.latent_rows import LatentRows
from ...preprocessing import EmpiricalMargin
from .._sample import Sample
from . import inversion
from .blocks import Unstructured
from .model import Model
from .sandwich import Effects, central_steps, check_parameter_count, influence, margin_effect
from .scatter import PairBlocks, Response, ScatterEffects

FEW_COLUMNS = 10  # up to which the sandwich of any family is quick enough


def takes(model: Model, method: str) -> bool:
    """Whether `effects` serves this fit."""
    if not (issubclass(model.family, Elliptical) and model.dim > FEW_COLUMNS and model.size):
        return False
    if method == "mpl" or "corr" not in model.blocks:
        return True
    # Spearman's rho of the t depends on df too, which ties the pairs together.
    return _is_wholly_free(model) and (method == "itau" or "df" not in model.blocks)


def _is_wholly_free(model: Model) -> bool:
    block = model.blocks.get("corr")
    return isinstance(block, Unstructured) and bool(block.is_free.all())


def effects(model: Model, x: Array, sample: Sample, flip: Array, method: str) -> Effects:
    """The effects on the coordinates x, a block of them at a time."""
    fit = _EllipticalFit(model, x, sample, flip)
    if not _is_wholly_free(model):
        return fit.with_few_parameters()
    return fit.by_likelihood() if method == "mpl" else fit.by_inversion(inversion.MEASURES[method])


class _EllipticalFit:
    def __init__(self, model: Model, x: Array, sample: Sample, flip: Array) -> None:
        self.model = model
        self.x = x
        self.sample = sample
        self.points = sample.points.reflect(flip)
        self.signs = np.where(flip, -1.0, 1.0)
        self.features = model.features(self.points, sample.weights)
        weights = np.ones(self.points.n) if sample.weights is None else sample.weights
        self.weights = weights / weights.sum()
        self.copula = self._copula(x)
        self.steps = central_steps(model, x)
        self.has_df = "df" in model.blocks
        self.df_is_regular = self.has_df and model.interior(x)[-1]

    def _copula(self, x: Array) -> Elliptical:
        copula = self.model.copula(x)
        assert isinstance(copula, Elliptical)
        return copula

    def _gradient(self, x: Array) -> Array:
        return self.model.loglik(x, self.features)[1] / self.points.n

    def _around(self, coordinate: int) -> tuple[Array, Array, float]:
        """The two places of a central difference, and their distance."""
        shift = np.zeros(self.x.size)
        shift[coordinate] = self.steps[coordinate]
        return self.x + shift, self.x - shift, 2 * self.steps[coordinate]

    def _through_margin(self, j: int, slopes: Array) -> Array:
        return self.signs[j] * margin_effect(self.sample, j, slopes)

    def _ranked(self) -> tuple[Array, Array] | None:
        """The tie groups and d logit / du, if all margins are plain ranks."""
        sample = self.sample
        are_ranks = all(isinstance(margin, EmpiricalMargin) for margin in sample.margins.margins_)
        if sample.weights is not None or not are_ranks:
            return None
        logit_by_u = self.signs[:, None] / np.maximum(self.points.u * self.points.ubar, TINY)
        return np.stack(tie_groups(sample.columns)), logit_by_u

    def _through_margins(self, coordinate: int) -> Array:
        """What each row does to this coordinate's mean score through all the margins."""
        # The score's slope in a logit is also the slope in the coordinate of `by_logits`.
        up, down, span = self._around(coordinate)
        above, below = (LatentRows(self._copula(x), self.points).by_logits() for x in (up, down))
        slopes = (above - below) / span
        return np.sum([self._through_margin(j, own[None])[0] for j, own in enumerate(slopes)], 0)

    def _df_equation(self) -> tuple[Array, Array]:
        """Each row's corrected score of df, and the slopes of its mean in all the coordinates."""
        up, down, span = self._around(-1)
        above, below = (self._copula(x)._logpdf(self.points) for x in (up, down))
        rows = (above - below) / span + self._through_margins(-1)
        return rows, (self._gradient(up) - self._gradient(down)) / span

    def with_few_parameters(self) -> Effects:
        check_parameter_count(self.x.size, self.points.n)
        regular = self.model.interior(self.x)
        rows = self.model.scores(self.x, self.points)
        for coordinate in np.flatnonzero(regular).tolist():
            rows[coordinate] += self._through_margins(coordinate)
        yield np.arange(self.x.size), influence(self._gradient, rows, self.x, self.steps, regular)

    def by_inversion(self, measure: str) -> Effects:
        """Each correlation follows its own pair's measure, and df follows them all."""
        first, second = pair_indices(self.model.dim)
        implied = inversion.implied(self.copula, measure)
        step = 1e-4 * (1 - np.abs(implied))
        family = type(self.copula)
        above, below = (
            correlations_with(family, measure, implied + shift, self.model.fixed)
            for shift in (step, -step)
        )
        slopes = (np.arctanh(above) - np.arctanh(below)) / (2 * step)
        df_rows = np.full(self.points.n, np.nan)
        bends = np.ones(self.x.size)
        if self.df_is_regular:
            df_rows, bends = self._df_equation()
        on_measure = inversion.MeasureEffects(measure, self.points)
        for part in chunks(len(first), self.points.n, budget=2**16):
            found = on_measure(first[part], second[part])
            found *= slopes[part, None]
            df_rows += bends[part] @ found
            yield np.arange(part.start, part.stop), found
        if self.has_df:
            yield np.array([len(first)]), -df_rows[None] / bends[-1]

    def by_likelihood(self) -> Effects:
        """Each correlation follows the mean M of w y y', as `Response` says, and so does df.

        For the t, the slopes of w, which are of order 1 / d, are replaced by their means under an
        elliptical law.
        """
        corr = self.copula.corr
        latent = LatentRows(self.copula, self.points)
        scatter = ScatterEffects(latent, corr, self._through_margin, self.weights)
        response = Response(
            corr, latent.mean_scatter(self.weights), scatter.feedback, self.points.n
        )
        # What else M gains: a multiple of corr through w, and one of its own slope in df.
        drift, df_effects, by_df = self._drift_and_df(scatter, response)
        diagonal = scatter.diagonal + drift + np.outer(np.diag(by_df), df_effects)

        def gains() -> PairBlocks:
            for first, second, block in scatter.off_diagonal(self._ranked()):
                if scatter.feedback:
                    block += np.outer(corr[first, second], drift)
                    block += np.outer(by_df[first, second], df_effects)
                yield first, second, block

        for first, second, block in response(diagonal, gains()):
            r = corr[first, second, None]
            block -= (block @ self.weights)[:, None]
            yield first * (first - 1) // 2 + second, block / ((1 - r) * (1 + r))  # in Fisher's z
        if self.has_df:
            center = df_effects @ self.weights if self.df_is_regular else np.nan
            yield np.array([self.x.size - 1]), df_effects[None] - center

    def _drift_and_df(
        self, scatter: ScatterEffects, response: Response
    ) -> tuple[Array, Array, Array]:
        """Each row's feedback trace(P C), where C moves corr; its effect on df; and dM / d df."""
        corr = self.copula.corr
        none = np.zeros(self.points.n)
        if scatter.feedback == 0:
            return none, none, np.zeros_like(corr)
        precision = scatter.latent.precision
        on_trace = response.adjoint(precision)
        by_drift = (on_trace * corr).sum() - 1 / scatter.feedback
        if not self.df_is_regular:
            return -scatter.trace(on_trace) / by_drift, none, np.zeros_like(corr)

        up, down, span = self._around(-1)
        above, below = (LatentRows(self._copula(x), self.points) for x in (up, down))
        by_df = (above.mean_scatter(self.weights) - below.mean_scatter(self.weights)) / span
        df_rows, bends = self._df_equation()
        on_df = response.adjoint(precision @ by_df @ precision) / 2
        system = [
            [by_drift, (on_trace * by_df).sum()],
            [(on_df * corr).sum(), (on_df * by_df).sum() + bends[-1]],
        ]
        sides = np.array([scatter.trace(on_trace), scatter.trace(on_df) + df_rows])
        drift, df_effects = -np.linalg.solve(system, sides)
        return drift, df_effects, by_df
