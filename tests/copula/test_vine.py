import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.base import BaseEstimator

from skcopula import families as f
from skcopula.copula import CopulaSelector, ParametricCopula, VineCopula
from skcopula.dependence import kendall_tau
from skcopula.exceptions import BoundaryWarning
from skcopula.inference import bootstrap, gof_test

GAUSSIAN = ParametricCopula()
TRUTH = f.Vine(
    [
        (2, 0, (), f.Clayton(3)),
        (0, 3, (), f.Rotated(f.Gumbel(2.5), 90)),
        (3, 1, (), f.Frank(8)),
        (2, 3, (0,), f.Rotated(f.Clayton(0.8), 270)),
        (0, 1, (3,), f.Gaussian(0.3)),
        (2, 1, (0, 3), f.Independence()),
    ]
)


@settings(max_examples=15)
@given(
    st.integers(0, 999),
    st.integers(2, 7),
    st.sampled_from(["rvine", "cvine", "dvine"]),
    st.integers(1, 6),
)
def test_gaussian_pairs_make_a_gaussian_copula(seed, d, structure, truncation):
    rng = np.random.default_rng(seed)
    X = rng.normal(size=(90, d)) @ (np.eye(d) + 0.4 * rng.normal(size=(d, d)))
    model = VineCopula(GAUSSIAN, structure, truncation=truncation).fit(X)
    vine = model.copula_
    root = stats.norm.ppf(vine.inverse_rosenblatt(stats.norm.cdf(np.eye(d))))
    gaussian, U = f.Gaussian(root.T @ root), vine.rvs(9, rng)
    assert_allclose(vine.logpdf(U), gaussian.logpdf(U), atol=1e-7)
    order = list(vine.order)
    assert_allclose(
        vine.rosenblatt(U)[:, order], gaussian._reordered(order).rosenblatt(U[:, order]), atol=1e-8
    )
    assert model.score(X) * 90 == pytest.approx(model.loglik_)
    assert_allclose(model.inverse_transform(model.transform(X)), X, atol=1e-5)


def test_the_structure_and_families_are_found():
    X = pd.DataFrame(TRUTH.rvs(2048, 0, qmc=True), columns=list("abcd"))
    model = VineCopula(CopulaSelector(criterion="bic")).fit(X)
    found = {
        frozenset(row[["first", "second"]]): row["family"] for _, row in model.edges_.iterrows()
    }
    expected = {
        "ac": "clayton",
        "ad": "gumbel",
        "bd": "frank",
        "cd": "clayton",
        "ab": "gaussian",
        "bc": "independence",
    }
    assert found == {frozenset(key): name for key, name in expected.items()}
    assert_allclose(kendall_tau(model.sample(4096, 0, True)), TRUTH.kendall_tau(), atol=0.015)
    assert model.summary().loc[("a,c", "theta"), "estimate"] == model.params_["a,c__theta"]
    assert model.n_parameters_ == 5
    path = VineCopula(GAUSSIAN, "dvine").fit(X).edges_.query("tree == 1")
    assert set(map(frozenset, path["first"] + path["second"])) == set(
        map(frozenset, ["ac", "ad", "bd"])
    )
    assert list(VineCopula(GAUSSIAN, "cvine", order=list("dcba")).fit(X).edges_["first"]) == list(
        "dddccb"
    )


def test_the_dax_matches_pyvinecopulib(dax):
    pv = pytest.importorskip("pyvinecopulib")
    U, names = (
        dax.iloc[:, :6].to_numpy(),
        ["indep", "gaussian", "student", "clayton", "gumbel", "frank"],
    )
    controls = pv.FitControlsVinecop(family_set=[getattr(pv.families, name) for name in names])
    theirs, pairs = pv.Vinecop.from_data(U, controls=controls), {}
    matrix = np.array(theirs.matrix)
    for tree, column in zip(*np.nonzero(np.tri(5)[::-1]), strict=True):
        pair = theirs.get_pair_copula(tree, column)
        name = {"indep": "independence", "student": "t"}.get(pair.family.name, pair.family.name)
        key = int(matrix[5 - column, column]) - 1, int(matrix[tree, column]) - 1
        pairs[key] = ParametricCopula(name, rotation=pair.rotation)
    model = VineCopula(pairs, matrix, margins="uniform").fit(U)
    assert model.loglik_ == pytest.approx(theirs.loglik(U), abs=0.05)
    assert VineCopula(margins="uniform").fit(U).loglik_ > theirs.loglik(U) - 1


class Plain(BaseEstimator):
    """The least that a pair needs."""

    def fit(self, X):
        self.copula_ = f.Gaussian.from_tau(kendall_tau(X)[0, 1])

    def score_samples(self, X):
        return self.copula_.logpdf(X)


@pytest.mark.slow
def test_any_pair_and_any_number_of_workers():
    X = TRUTH.rvs(300, 0)
    expected = VineCopula(ParametricCopula(method="itau"), n_jobs=2).fit(X)
    assert_allclose(
        VineCopula(Plain()).fit(X).score_samples(X), expected.score_samples(X), atol=1e-9
    )
    assert_array_equal(
        VineCopula(ParametricCopula(method="itau")).fit(X).transform(X), expected.transform(X)
    )


def test_inference_on_a_vine():
    X, model = TRUTH.rvs(300, 0), VineCopula(ParametricCopula("frank"), truncation=1)
    assert gof_test(model, X, n_resamples=20, random_state=0).pvalue < 0.05
    errors = bootstrap(model, X, "direct", 50, 0).standard_error
    assert errors == pytest.approx(model.fit(X).standard_errors(), rel=0.3)


def test_the_warnings_of_edges_are_gathered():
    with pytest.warns(BoundaryWarning, match="2 of the 3 edges warned"):
        model = VineCopula(ParametricCopula("gumbel"), truncation=1).fit(
            TRUTH.rvs(200, 0) * [1, -1, 1, 1]
        )
    assert model.edges_["note"].str.contains("rotation").sum() == 2


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"structure": [(0, 1), (1, 2)]}, "tree 1 has 2 edges, and needs 3"),
        ({"structure": [(0, 1), (1, 2), (0, 2)]}, "closes a cycle"),
        ({"structure": [(0, 1), (1, 2), (2, 3), (0, 3, [1]), (1, 3, [2])]}, "two adjacent edges"),
        ({"structure": [(0, "z")]}, "structure has 'z'"),
        ({"structure": "cvine", "order": [0, 1]}, "each column once"),
        ({"pair": "t"}, "must be a copula estimator"),
    ],
)
def test_bad_structures(options, message):
    with pytest.raises(ValueError, match=message):
        VineCopula(**options).fit(TRUTH.rvs(50, 0))
