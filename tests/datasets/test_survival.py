import numpy as np
import pytest
from numpy.testing import assert_array_equal
from scipy import stats

from skcopula import datasets as d
from skcopula.families import Gumbel


@pytest.mark.parametrize(
    "simulate",
    [
        d.make_joint_frailty,
        d.make_shared_frailty,
        d.make_paired_times,
        d.make_dependent_censoring,
        d.make_event_history,
    ],
)
def test_seeds_and_sizes(simulate):
    (X, y), (again, same) = simulate(50, random_state=0), simulate(50, random_state=0)
    assert len(X) == len(y) == 50
    assert_array_equal(X, again)
    assert y.tobytes() == same.tobytes()
    with pytest.raises(ValueError, match="n_samples"):
        simulate(0)


def test_paired_times_have_their_margins_and_copula():
    X, y = d.make_paired_times(5000, Gumbel(2), follow_up=np.inf, random_state=0)
    first = y["first_time"] * np.exp(X @ [0.5, -0.5])
    second = (y["second_time"] / 2) ** 1.5 * np.exp(0.3 * X[:, 0])
    assert min(stats.kstest(hazards, "expon").pvalue for hazards in (first, second)) > 0.01
    assert stats.kendalltau(first, second).statistic == pytest.approx(0.5, abs=0.02)
