import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from lifelines import KaplanMeierFitter
from numpy.testing import assert_allclose, assert_array_equal

from skcopula import families as f
from skcopula.datasets import make_dependent_censoring
from skcopula.survival import CopulaGraphic, survival_target

ROWS = st.lists(st.tuples(st.integers(1, 12), st.booleans()), min_size=1, max_size=30)


@pytest.mark.parametrize(
    ("copula", "expected"),
    [
        (f.Clayton(2), [0.86301551083, 0.69371316017, 0.43821189716, 0.29358711863]),
        (f.Gumbel(2), [0.84959527164, 0.6754080341, 0.49165493514, 0.41919200101]),
        (f.Frank(6), [0.85730797066, 0.67066528201, 0.45639318808, 0.38022892174]),
    ],
)
def test_compound_cox(read_data, copula, expected):
    lung = read_data("lung")
    untied = survival_target("t.vec", "d.vec", data=lung.drop_duplicates("t.vec", keep=False))
    found = CopulaGraphic(copula).fit(untied).survival_function([10, 20, 30, 40])
    assert_allclose(found, expected, rtol=1e-9)
    y = survival_target("t.vec", "d.vec", data=lung)
    assert_array_equal(*(CopulaGraphic(copula).fit(rows).survival_ for rows in (y, y[::-1])))


@given(ROWS)
def test_independence_is_kaplan_meier(rows):
    time, event = np.transpose([(6, True), *rows])
    fit = CopulaGraphic().fit(survival_target(time, event))
    peer = KaplanMeierFitter().fit(time, event)
    assert_allclose(
        fit.survival_function(peer.timeline), peer.survival_function_.iloc[:, 0], 1e-12, 1e-14
    )
    limits = np.transpose(fit.conf_int(peer.timeline))
    assert_allclose(limits, peer.confidence_interval_, atol=1e-9)


@given(ROWS, st.sampled_from([f.Clayton, f.Gumbel, f.Frank, f.Joe]), st.floats(1.1, 100))
def test_positive_dependence_lowers_the_curve(rows, family, theta):
    y = survival_target(*np.transpose([(6, True), *rows]))
    fit = CopulaGraphic(family(theta)).fit(y)
    assert (np.diff(fit.survival_) <= 1e-12).all()
    assert (fit.survival_ <= CopulaGraphic().fit(y).survival_ + 1e-12).all()
    assert (fit.survival_ >= (y["time"] > fit.times_[:, None]).mean(axis=1) - 1e-12).all()
    assert np.isfinite(fit.survival_std_).all()


@pytest.mark.parametrize("copula", [f.Clayton(3), f.Gumbel(2), f.Frank(-4)], ids=repr)
def test_the_curve_and_its_error_in_simulation(copula):
    fits = [
        CopulaGraphic(copula).fit(*make_dependent_censoring(500, copula, random_state=seed))
        for seed in range(300)
    ]
    curves = [fit.survival_function(0.5)[0] for fit in fits]
    errors = [fit.survival_std_[fit.times_ <= 0.5][-1] for fit in fits]
    assert np.mean(curves) == pytest.approx(np.exp(-0.5), abs=0.005)
    assert np.mean(errors) == pytest.approx(np.std(curves), rel=0.12)


def test_the_copula_must_be_archimedean():
    with pytest.raises(ValueError, match="Archimedean"):
        CopulaGraphic(f.Gaussian(0.5)).fit(survival_target([1, 2], [1, 0]))
