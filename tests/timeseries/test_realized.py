import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from skcopula.timeseries import overnight_scaling, realized_kernel, realized_variance


def test_the_kernel_and_sparse_returns_resist_noise(rng):
    logs = np.cumsum(rng.normal(0, 0.01 / np.sqrt(2000), (200, 2001)), axis=1)
    noisy = np.exp(logs + rng.normal(0, 2e-4, logs.shape))
    assert realized_variance(np.exp(logs), step=20).mean() == pytest.approx(1e-4, rel=0.03)
    assert realized_variance(noisy).mean() == pytest.approx(1e-4 + 2 * 2000 * 4e-8, rel=0.01)
    assert realized_kernel(noisy).mean() == pytest.approx(1e-4, rel=0.03)
    assert_allclose(realized_kernel(noisy, bandwidth=0), realized_variance(noisy))


def test_days_come_from_the_index():
    times = pd.to_datetime(["2020-01-02 10:00", "2020-01-02 11:00", "2020-01-03 10:00"])
    result = realized_variance(pd.Series(np.exp([0, 0.1, 5]), times))
    assert list(result.index.day) == [2, 3]
    assert_allclose(result, [0.01, np.nan])
    assert_allclose(realized_variance(np.exp([0, 0.1, 5]), ["a", "a", "b"]), result)


def test_the_overnight_scaling():
    assert overnight_scaling([1, -1, 3], [0.25, 0.75, np.nan]) == 2


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (([1, 2, 3],), "vector with `days`"),
        (([[1, 0, 3]],), "must be positive"),
        (([1, 2, 3], [0, 1, 0]), "together"),
    ],
)
def test_bad_prices(arguments, message):
    with pytest.raises(ValueError, match=message):
        realized_variance(*arguments)
