"""The kernel copula, and the interpolated family that it fits."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from sklearn.utils.estimator_checks import parametrize_with_checks

from skcopula import families as f
from skcopula._numerics.boxes import Boxes
from skcopula._numerics.points import Points
from skcopula.copula import CopulaSelector, KernelCopula, ParametricCopula, VineCopula


class TreeOfKernels(KernelCopula):
    """scikit-learn's checks use any number of columns, so this joins them by a tree of kernels."""

    def _fit_copula(self, sample):
        vine = VineCopula(KernelCopula(self.bandwidth), "dvine", truncation=1)
        notes = vine._fit_sample(sample)
        self.copula_ = vine.copula_
        return notes


def parabola(n, seed):
    x, noise = np.random.default_rng(seed).normal(size=(2, n))
    return np.column_stack([x, x**2 + noise / 2])


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")  # on tiny tables
@parametrize_with_checks([TreeOfKernels()])
def test_scikit_learn_checks(estimator, check):
    check(estimator)


def test_a_grid_of_four_nodes_is_the_fgm_copula(rng):
    grid, fgm = f.Interpolated([0, 1], [[1.6, 0.4], [0.4, 1.6]]), f.FGM(0.6)
    U = np.vstack([rng.random((50, 2)), [[1e-12, 1e-9], [0.3, 1 - 1e-12]]])
    for method in ("cdf", "logpdf", "rosenblatt", "inverse_rosenblatt"):
        assert_allclose(getattr(grid, method)(U), getattr(fgm, method)(U), rtol=1e-10)
    for method in ("kendall_tau", "spearman_rho"):
        assert_allclose(getattr(grid, method)(), getattr(fgm, method)())
    assert_allclose(grid.tail_dependence(0.9), fgm.tail_dependence(0.9))


def test_the_fit_is_a_copula_and_its_boxes_follow_its_cdf(rng):
    copula = KernelCopula().fit(parabola(500, 0)).copula_
    u = np.linspace(0.01, 0.99, 30)
    for h in (
        copula.cdf(np.c_[u, np.full(30, 1 - 1e-14)]),
        copula.cdf(np.c_[np.full(30, 1 - 1e-14), u]),
    ):
        assert_allclose(h, u, rtol=1e-9)
    W = rng.random((200, 2))
    for given in (0, 1):
        U = W.copy()
        U[:, 1 - given] = copula.hinv(W, given)
        assert_allclose(copula.hfunc(U, given), W[:, 1 - given])
    boxes = Boxes(*map(Points.of, np.sort(rng.random((2, 2, 100)), axis=0)))
    assert_allclose(copula._log_boxes(boxes), f.Copula._log_boxes(copula, boxes), atol=1e-6)
    draws = copula.rvs(2**14, 0, qmc=True).T
    assert copula.kendall_tau() == pytest.approx(stats.kendalltau(*draws).statistic, abs=2e-3)


@pytest.mark.parametrize("truth", [f.Gaussian(0.6), f.Clayton(2), f.Rotated(f.Gumbel(2), 90)])
def test_it_comes_close_to_a_known_density(truth):
    test = truth.rvs(5000, 1)
    model = KernelCopula().fit(truth.rvs(2000, 0))
    assert truth.logpdf(test).mean() - model.copula_.logpdf(test).mean() < 0.03
    assert 1 <= model.n_parameters_ < 60


@pytest.mark.parametrize("coarsen", [lambda X: X, np.rint], ids=["continuous", "counts"])
def test_a_selector_takes_it_only_where_it_is_better(coarsen):
    selector = CopulaSelector(["independence", "gaussian", KernelCopula()])
    assert isinstance(selector.fit(coarsen(parabola(600, 0))).best_estimator_, KernelCopula)
    assert selector.score(coarsen(parabola(600, 1))) > 0.25
    normal = stats.norm.ppf(f.Gaussian(0.5).rvs(600, 0))
    assert isinstance(selector.fit(coarsen(normal)).best_estimator_, ParametricCopula)


def test_whole_weights_equal_repeated_rows(rng):
    X, weights = parabola(300, 0), rng.integers(4, size=300)
    repeated = KernelCopula().fit(rng.permutation(np.repeat(X, weights, axis=0)))
    assert_allclose(KernelCopula().fit(X, None, weights).copula_.density, repeated.copula_.density)


def test_more_columns_are_sent_to_a_vine(rng):
    with pytest.raises(ValueError, match="VineCopula"):
        KernelCopula().fit(rng.random((50, 3)))
