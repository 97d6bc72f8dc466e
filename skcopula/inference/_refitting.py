"""Fit a copula estimator to the ranks of many resamples."""

from typing import Any

import numpy as np
from numpy.polynomial import chebyshev
from sklearn.base import clone

from .._numerics.logspace import quiet
from .._numerics.points import Points
from .._utils.tables import record_labels
from .._utils.typing import Array
from .._utils.warning_capture import warn_all
from ..copula import CopulaDensity, ParametricCopula
from ..copula._base import CopulaEstimator
from ..copula._sample import Sample
from ..families import Copula
from ..families._rotated import flips
from ..preprocessing import MarginalTransformer
from ._ranked import Ranked


def fit_on_ranks(estimator: Any, data: Ranked) -> tuple[CopulaEstimator, Sample]:
    """A fitted copy that leaves the margins to the ranks, and the sample that it was fitted to.

    Ties that would bias a fit to average ranks become boxes, as the estimator's `discrete` says.
    """
    discrete = getattr(estimator, "discrete", False) if data.ties_matter.any() else False
    if isinstance(estimator, CopulaDensity):
        estimator = ParametricCopula() if estimator.copula is None else estimator.copula
    if not isinstance(estimator, CopulaEstimator):
        raise ValueError(
            'Give a copula estimator, such as ParametricCopula("gumbel"), or a copula, such as '
            f"Gumbel(2). Filter a time series first, and pass its residuals. Got {estimator!r}."
        )
    margins = MarginalTransformer("uniform", discrete=discrete)
    record_labels(data.names, margins)
    sample = Sample.learn(data.average / (data.n + 1), margins, data.names)
    fitted = clone(estimator).set_params(margins="uniform")
    warn_all(fitted._fit_sample(sample), stacklevel=4)
    check_static(fitted)
    return fitted, sample


def check_static(fitted: Any) -> None:
    if getattr(fitted, "_varies", False):
        raise ValueError(
            f"{fitted!r} varies in time, but resampling needs independent rows. To check it, test "
            "the columns of its transform(X) for independence."
        )


def refit(fitted: CopulaEstimator, original: Sample, samples: Array) -> list[Copula]:
    """The copula of each of (d, count, n) samples, whose columns permute those of the original."""
    found: dict[int, Copula] = {}
    if isinstance(fitted, ParametricCopula) and fitted.method == "mpl" and original.boxes is None:
        found = _along_a_line(fitted, samples)
    margins = original.margins
    for k in set(range(samples.shape[1])) - set(found):
        u = np.ascontiguousarray(samples[:, k])
        estimator = clone(fitted)
        estimator._fit_sample(Sample.of(u, margins._to_boxes(u), margins, original.names, None))
        found[k] = estimator.copula_
    return [found[k] for k in range(len(found))]


@quiet
def _along_a_line(fitted: ParametricCopula, samples: Array) -> dict[int, Copula]:
    """With one parameter, all the scores are interpolated from a few shared values of it.

    A sample whose maximum that does not pin down is left out.
    """
    linear = fitted._linearized()
    if linear is None:
        return {}
    model = linear.model
    d, count, n = samples.shape
    if model.size != 1:
        return {}
    features = model.family._features(
        Points.of(samples.reshape(d, -1)).reflect(flips(linear.rotation, d))
    )

    def scores(x: float) -> Array:
        at = np.array([x])
        return model.pull_back(at, model.copula(at)._scores(features)).reshape(count, n)

    # Chebyshev series of each sample's score, within five standard errors of the estimate.
    center = linear.x[0]
    low, high = model.bounds[0]
    reach = 5 / np.sqrt(n * scores(center).var())
    if not 0 < reach < 4:
        return {}
    left = max(low, center - reach)
    right = min(high, center + reach)
    for nodes in map(chebyshev.chebpts2, (9, 25)):
        values = np.array([scores(left + (right - left) * (t + 1) / 2).sum(axis=1) for t in nodes])
        series = np.linalg.solve(chebyshev.chebvander(nodes, len(nodes) - 1), values)
        smooth = np.abs(series[-2:]).sum(axis=0) < 1e-4 * np.abs(series[1])
        if smooth.mean() > 0.9:
            break

    # Bisect where the score falls through zero just once, or the maximum is on a bound.
    rising = values > 0
    single = (np.diff(rising.astype(int), axis=0) <= 0).all(axis=0)
    inside = (rising[0] | (left == low)) & (~rising[-1] | (right == high))
    t = np.zeros(count)
    for step in 0.5 ** np.arange(1, 32):
        t += np.where(chebyshev.chebval(t, series, tensor=False) > 0, step, -step)
    roots = left + (right - left) * (t + 1) / 2
    return {int(k): linear.copula(roots[k, None]) for k in np.flatnonzero(smooth & single & inside)}
