"""The compiled searches and walks, against SciPy's optimiser and the recursions in Python."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import optimize, stats
from threadpoolctl import threadpool_limits

from skcopula import families as f
from skcopula.copula import CopulaSelector, KernelCopula, ParametricCopula, VineCopula

pytestmark = pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")

TRUTHS = [
    f.Gaussian(-0.6),
    f.StudentT(0.5, 4),
    f.Clayton(1.5),
    f.Gumbel(1.8),
    f.Frank(-4),
    f.Joe(2),
    f.AliMikhailHaq(0.6),
    f.FGM(0.5),
    f.Plackett(5),
    f.BB1(0.7, 1.5),
    f.BB7(1.6, 0.9),
    f.BB8(3, 0.8),
    f.Galambos(1.2),
    f.HuslerReiss(1.5),
    f.Tawn(3, 0.4, 0.8),
]
PAIRS = [
    *TRUTHS,
    f.Independence(),
    f.Gaussian(0.4),
    f.Interpolated([0, 0.5, 1], [[2, 0.5, 1], [0.9, 1.2, 0.7], [0.2, 1.1, 1.6]]),
    *(f.Rotated(f.Tawn(2, 0.9, 0.3), rotation) for rotation in (90, 180, 270)),
    f.Rotated(f.Clayton(1), 90),
]


def highest_loglik(truth, loglik):
    """By a simplex from the true parameters, which needs no derivative."""

    def loss(values):
        try:
            return -loglik(type(truth)(*values))
        except ValueError:  # a parameter is out of range
            return np.inf

    start = [value[0, 1] if np.ndim(value) else value for value in truth.params.values()]
    options = {"xatol": 1e-4, "fatol": 1e-7}
    return -optimize.minimize(loss, start, method="Nelder-Mead", options=options).fun


@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_a_search_of_points_reaches_the_maximum(truth, rng):
    U = truth.rvs(600, rng)
    weights = rng.integers(1, 4, 600)
    model = ParametricCopula(type(truth), margins="uniform").fit(U, sample_weight=weights)
    highest = highest_loglik(truth, lambda copula: copula.logpdf(U) @ weights)
    assert model.loglik_ == pytest.approx(highest, abs=1e-5)
    assert model.loglik_ == pytest.approx(model.copula_.logpdf(U) @ weights, abs=1e-7)


@pytest.mark.parametrize("truth", TRUTHS, ids=repr)
def test_a_search_of_a_count_and_a_point_reaches_the_maximum(truth, rng):
    U = truth.rvs(600, rng)
    counts = stats.poisson(2).ppf(U[:, 1])
    u = stats.rankdata(U[:, 0]) / 601
    lower = np.maximum((stats.rankdata(counts, "min") - 1) / 600, 1e-300)
    upper = np.minimum(stats.rankdata(counts, "max") / 600, 1 - 1e-16)

    def loglik(copula):
        masses = copula.hfunc(np.c_[u, upper]) - copula.hfunc(np.c_[u, lower])
        return np.log(masses / (upper - lower)).sum()

    model = ParametricCopula(type(truth)).fit(np.c_[U[:, 0], counts])
    assert model.loglik_ == pytest.approx(highest_loglik(truth, loglik), abs=1e-3)


@settings(max_examples=40)
@given(st.lists(st.sampled_from(PAIRS), min_size=6, max_size=6), st.sampled_from([1, 7, 300]))
def test_a_walk_is_the_recursion_of_a_drawable_vine(pairs, n):
    ends = [(0, 1), (1, 2), (2, 3), (0, 2), (1, 3), (0, 3)]
    vine = f.Vine((i, j, range(i + 1, j), pair) for (i, j), pair in zip(ends, pairs, strict=True))
    W = np.random.default_rng(n).uniform(0.01, 0.99, (n, 4))
    U = vine.inverse_rosenblatt(W)

    # The earlier variable given the later ones, and the later one given the earlier ones.
    earlier = {(j, j): U[:, j] for j in range(4)}
    later = dict(earlier)
    logpdf = 0
    for (i, j), pair in zip(ends, pairs, strict=True):
        rows = np.c_[earlier[i, j - 1], later[i + 1, j]]
        logpdf += pair.logpdf(rows)
        later[i, j] = pair.hfunc(rows, 0)
        earlier[i, j] = pair.hfunc(rows, 1)
    assert_allclose(np.transpose([later[0, j] for j in range(4)]), W, rtol=1e-7)
    assert_allclose(vine.rosenblatt(U), W, rtol=1e-7)
    assert_allclose(vine.logpdf(U), logpdf, atol=1e-7)


class SubclassedSelector(CopulaSelector):
    """A user's subclass, which a vine reaches only through its public methods."""


def test_the_compiled_fit_is_that_of_the_public_methods():
    X = f.StudentT(0.4, 5, dim=5).rvs(400, random_state=0)
    compiled = VineCopula().fit(X)
    public = VineCopula(SubclassedSelector(rotations="by_sign")).fit(X)
    columns = ["first", "second", "given", "family", "rotation"]
    assert compiled.edges_[columns].equals(public.edges_[columns])
    assert_allclose(compiled.score_samples(X), public.score_samples(X), atol=1e-5)
    assert_allclose(compiled.transform(X), public.transform(X), atol=1e-6)


@pytest.mark.parametrize("pair", [None, CopulaSelector("all"), KernelCopula()], ids=repr)
def test_threads_change_nothing(pair):
    X = f.StudentT(0.4, 5, dim=4).rvs(3000, random_state=0)
    results = []
    for threads in (1, 3):
        with threadpool_limits(threads):
            model = VineCopula(pair).fit(X)
            draws = model.sample(20_000, random_state=0)
            results.append([draws, model.score_samples(draws), model.transform(draws)])
    for one, other in zip(*results, strict=True):
        assert_array_equal(one, other)
