"""Bands for paired times on Cox and Kaplan-Meier margins."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.special import ndtri
from storage import reloaded

from skcopula.datasets import make_paired_times
from skcopula.survival import BivariateSurvivalCopula, CopulaGraphic, survival_target


def level(survival):
    return np.log(-np.log(survival))


def band_error(model, *arguments):
    lower, upper = model.confidence_band(*arguments)
    return (level(lower) - level(upper)) / (2 * ndtri(0.975))


@pytest.mark.parametrize("method", ["two_stage", "concordance"])
def test_one_margin_has_the_band_of_greenwood(method):
    y = make_paired_times(500, random_state=0)[1]
    model = reloaded(BivariateSurvivalCopula(method=method).fit(y))
    alone = CopulaGraphic().fit(survival_target(y["first_time"], y["first_event"]))
    times = [0, 0.2, 1, 2]
    assert_allclose(np.vstack(model.confidence_band(None, times, 0)), alone.conf_int(times), 5e-3)


def test_counts_are_repeated_rows(rng):
    X, y = make_paired_times(200, random_state=0)
    counts = rng.integers(3, size=200)
    weighted = BivariateSurvivalCopula().fit(X, y, counts)
    repeated = BivariateSurvivalCopula().fit(X.repeat(counts, axis=0), y.repeat(counts))
    assert_allclose(band_error(weighted, X[:2], 0.5, 1), band_error(repeated, X[:2], 0.5, 1), 1e-5)


@pytest.mark.slow
def test_the_joint_band_has_the_error_of_the_jackknife():
    n = 200
    X, y = make_paired_times(n, random_state=1)
    X = np.column_stack([X, np.arange(n) % 2])
    query = [[0, 0, 0], [1, -1, 1]], [0.3, 0.6], [1.0, 0.8]
    model = BivariateSurvivalCopula(strata=2)
    errors = band_error(model.fit(X, y), *query)
    others = ~np.eye(n, dtype=bool)
    left_out = [level(model.fit(X[rows], y[rows]).predict_survival(*query)) for rows in others]
    # The jackknife overstates an error by a few percent at this size.
    assert_allclose(errors, np.sqrt(n - 1) * np.std(left_out, axis=0), rtol=0.08)
