"""Copula estimators on counts, flags, categories, gaps and weights."""

import itertools

import numpy as np
import pandas as pd
import polars as pl
import pytest
import sklearn
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, optimize, stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from storage import reloaded

from skcopula import families as f
from skcopula.copula import CopulaDensity, CopulaSelector, ParametricCopula, VineCopula
from skcopula.exceptions import DataWarning
from skcopula.preprocessing import MarginalTransformer

QUICK = CopulaSelector(["independence", "gaussian", "gumbel"], rotations="by_sign")
MODELS = [ParametricCopula(), ParametricCopula("frank"), QUICK, VineCopula(QUICK), CopulaDensity()]
each_model = pytest.mark.parametrize("model", MODELS, ids=lambda model: repr(model)[:30])
KINDS = {
    "flags": lambda U: 1.0 * (U > 0.7),
    "counts": lambda U: stats.poisson.ppf(U, 1.5),
    "amounts": lambda U: stats.gamma.ppf(np.maximum(U - 0.6, 0) / 0.4, 2),
}


def survey(n=400, seed=0):
    U = f.Gaussian(0.5, dim=4).rvs(n, seed).T
    table = pd.DataFrame(
        {
            "height": stats.norm.ppf(U[0]),
            "claim": KINDS["amounts"](U[1]),
            "region": np.array(["north", "east", "west", "south"])[
                np.digitize(U[2], [0.3, 0.5, 0.9])
            ],
            "grade": pd.cut(U[3], [0, 0.2, 0.7, 1], labels=["low", "mid", "high"]),
        }
    )
    return table.mask(np.random.default_rng(seed).random(table.shape) < 0.05)


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize(
    ("family", "truth"),
    [
        ("gaussian", f.Gaussian(0.6)),
        ("t", f.StudentT(0.5, 4)),
        ("clayton", f.Clayton(2)),
        ("gumbel", f.Gumbel(1.8, 3)),
        ("frank", f.Frank(-5)),
        ("joe", f.Joe(2)),
    ],
)
def test_the_truth_is_recovered(family, truth, kind):
    fixed = {"df": 4} if family == "t" else None
    model = ParametricCopula(family, fixed=fixed).fit(KINDS[kind](truth.rvs(4000, 1)))
    estimate, error = model.summary().iloc[0, :2]
    target = truth.corr[0, 1] if hasattr(truth, "corr") else truth.theta
    assert abs(estimate - target) < 3.5 * error < 0.25 * abs(target)


def test_two_flags_give_the_tetrachoric_correlation_and_its_error():
    counts = np.array([420, 130, 90, 160])

    def tetrachoric(p):
        z = stats.norm.ppf([p[0] + p[1], p[0] + p[2]])

        def cell(r):  # the cdf's derivative in the correlation is the density (Plackett, 1954)
            rise = integrate.quad(
                lambda s: stats.multivariate_normal.pdf(z, cov=[[1, s], [s, 1]]), 0, r
            )
            return stats.norm.cdf(z).prod() + rise[0] - p[0]

        return optimize.brentq(cell, -0.9, 0.9, xtol=1e-13)

    shares = counts / counts.sum()
    slopes = optimize.approx_fprime(shares, lambda p: tetrachoric(p / p.sum()), 1e-6)
    error = np.sqrt(shares @ slopes**2 / counts.sum())  # the delta method
    model = ParametricCopula().fit([[0, 0], [0, 1], [1, 0], [1, 1]], sample_weight=counts)
    assert model.params_["corr"][0, 1] == pytest.approx(tetrachoric(shares), abs=2e-5)
    assert model.standard_errors()["corr"][0, 1] == pytest.approx(error, rel=2e-3)


@pytest.mark.parametrize(("columns", "weighted"), [([0, 1, 2], False), ([1, 2], True)])
def test_standard_errors_match_the_jackknife(rng, columns, weighted):
    U = f.Gaussian(0.6, 3).rvs(120, 0)
    X = np.column_stack([U[:, 0], KINDS["counts"](U[:, 1]), KINDS["flags"](U[:, 2])])[:, columns]
    X[rng.random(X.shape) < 0.15] = np.nan
    weights = rng.gamma(2, size=len(X)) if weighted else np.ones(len(X))
    model = ParametricCopula(correlation="exchangeable")
    kept = ~np.eye(len(X), dtype=bool)
    left_out = [model.fit(X[rows], None, weights[rows]).params_["corr"][0, 1] for rows in kept]
    error = model.fit(X, None, weights).standard_errors()["corr"][0, 1]
    assert error == pytest.approx(np.std(left_out) * np.sqrt(len(X) - 1), rel=0.08)


@each_model
def test_independent_sparse_columns_show_no_dependence(model, rng):
    X = rng.gamma(1, size=(4000, 3)) * (rng.random((4000, 3)) < 0.1)
    model = clone(model).fit(X[:2000])
    assert np.abs(model.copula_.kendall_tau() - np.eye(3)).max() < 0.12
    if not isinstance(model, CopulaDensity):
        assert abs(model.score(X[2000:])) < 0.01


def test_independence_scores_exactly_zero():
    assert not ParametricCopula("independence").fit(survey()).score_samples(survey(seed=1)).any()


@pytest.mark.parametrize(
    "copula", [*MODELS[:-1], ParametricCopula("t")], ids=lambda m: repr(m)[:30]
)
def test_probabilities_sum_to_one_and_draws_follow_them(copula):
    X = np.digitize(f.Clayton(3, 3).rvs(600, 0), [0.5, 0.8])
    model = CopulaDensity(copula).fit(X)
    cells = np.array(list(itertools.product(range(3), repeat=3)), dtype=float)
    masses = np.exp(model.score_samples(cells))
    assert masses.sum() == pytest.approx(1, abs=1e-8)
    # A gap sums over its column.
    gaps = np.column_stack([cells[::9, 0], np.full(3, np.nan), np.ones(3)])
    assert_allclose(
        np.exp(model.score_samples(gaps)), masses.reshape(3, 3, 3)[:, :, 1].sum(1), 0.05
    )
    drawn = np.bincount((model.sample(5000, 0) @ [9, 3, 1]).astype(int), minlength=27)
    assert stats.chisquare(drawn, 5000 * masses / masses.sum()).pvalue > 1e-3
    for column in (0, 1, 2):
        allowed = cells[:, column] == 2
        drawn = np.bincount(
            (model.sample(800, 0, given={column: 2}) @ [9, 3, 1]).astype(int), minlength=27
        )
        assert (
            stats.chisquare(drawn[allowed], 800 * masses[allowed] / masses[allowed].sum()).pvalue
            > 1e-3
        )


@pytest.mark.parametrize("model", [MODELS[0], MODELS[1], MODELS[3]], ids=lambda m: repr(m)[:30])
def test_the_transform_is_uniform_seeded_and_undone(model):
    model = clone(model).fit(survey()).set_output(transform="pandas")
    rows = model.sample(600, 0)
    W = model.transform(rows)
    assert_array_equal(W, model.transform(rows))
    assert not W.equals(clone(model).set_params(random_state=1).fit(survey()).transform(rows))
    back = pd.DataFrame(model.inverse_transform(W), columns=rows.columns).infer_objects()
    pd.testing.assert_frame_equal(back, rows, atol=1e-4)
    for each in W, model.transform(rows.mask(np.eye(4, dtype=bool)[np.arange(600) % 4])):
        assert min(stats.kstest(each[name], "uniform").pvalue for name in each) > 1e-3
        assert np.abs(each.corr() - np.eye(4)).max(axis=None) < 0.14


@each_model
def test_whole_weights_equal_repeated_rows(model, rng):
    for X in survey(), pd.DataFrame(f.Gumbel(2, 3).rvs(300, 0)):
        weights = rng.integers(4, size=len(X))
        weighted = clone(model).fit(X, sample_weight=weights)
        repeated = clone(model).fit(X.loc[X.index.repeat(weights)].sample(frac=1, random_state=0))
        assert_allclose(weighted.score_samples(X), repeated.score_samples(X), atol=1e-4)
        assert weighted.loglik_ == pytest.approx(repeated.loglik_, rel=1e-6)
        if isinstance(model, ParametricCopula):
            assert_allclose(weighted.summary(), repeated.summary(), rtol=1e-4)


def test_fractional_weights_ignore_their_scale_and_undo_a_selection(rng):
    X = KINDS["counts"](f.Gaussian(0.5).rvs(20_000, 0))
    chance = np.where(X[:, 0] == X[:, 1], 0.9, 0.3)
    kept = rng.random(len(X)) < chance
    fits = [
        ParametricCopula().fit(X[kept], sample_weight=unit / chance[kept]) for unit in (1, 1e-5)
    ]
    assert_allclose(*(fit.summary() for fit in fits))
    assert fits[0].params_["corr"][0, 1] == pytest.approx(0.5, abs=0.025)
    assert ParametricCopula().fit(X[kept]).params_["corr"][0, 1] > 0.6


@pytest.mark.skipif(
    sklearn.__version__.startswith("1.6."), reason="its searches do not route to Pipeline.score"
)
def test_a_search_routes_weights_through_a_pipeline(rng):
    X, weights = survey(), rng.integers(1, 4, 400)
    with sklearn.config_context(enable_metadata_routing=True):
        model = ParametricCopula().set_fit_request(sample_weight=True)
        pipeline = make_pipeline(model.set_score_request(sample_weight=True))
        grid = {"parametriccopula__family": ["independence", "gaussian"]}
        best = GridSearchCV(pipeline, grid, cv=2).fit(X, sample_weight=weights).best_estimator_[0]
    assert_allclose(best.params_["corr"], ParametricCopula().fit(X, None, weights).params_["corr"])


@settings(max_examples=4)
@given(st.permutations(["north", "east", "west", "south"]), st.permutations(range(4)))
def test_the_spelling_and_order_of_levels_do_not_matter(spellings, order):
    X = survey()
    renamed = X["region"].map(dict(zip(["north", "east", "west", "south"], spellings, strict=True)))
    other = X.assign(region=pd.Categorical(renamed, np.take(spellings, order)))
    shuffled = other.sample(frac=1, random_state=order[0])
    expected = ParametricCopula().fit(X).score_samples(X)
    assert_allclose(ParametricCopula().fit(shuffled).score_samples(other), expected, atol=1e-8)


def test_levels_take_their_true_order_but_noise_gets_none(rng):
    levels = ParametricCopula().fit(survey(2000)).margins_.categories_[2].tolist()
    assert levels in (["north", "east", "west", "south"], ["south", "west", "east", "north"])
    X = pd.DataFrame({"x": rng.normal(size=1000), "label": rng.integers(40, size=1000).astype(str)})
    assert abs(ParametricCopula().fit(X).params_["corr"][0, 1]) < 0.1


@each_model
def test_containers_agree_and_new_values_score(model):
    X = survey()
    fitted = reloaded(clone(model).fit(X))
    lists = X.astype(object).where(X.notna(), None).to_dict("list")
    polars = pl.DataFrame(lists, schema_overrides={"grade": pl.Enum(["low", "mid", "high"])})
    assert_allclose(clone(model).fit(polars).score_samples(polars), fitted.score_samples(X))
    new = pd.DataFrame(
        {"height": 1e3, "claim": [-1, 1e9], "region": "moon", "grade": ["top", None]}
    )
    assert np.isfinite(fitted.score_samples(new)).all()
    assert np.isfinite(fitted.transform(new)).all()
    assert np.isfinite(clone(model).fit(X.to_numpy()).score(X.to_numpy()))


@pytest.mark.parametrize(
    ("column", "message"),
    [
        ([f"customer {k}" for k in range(400)], "identifier or free text"),
        (pd.date_range("2020", periods=400), "datetime64"),
        (["2020-01-31", "2020-02-29"] * 200, "date"),
        ([1.5, "n/a"] * 200, "mixes numbers with text"),
        (np.nan, "no value"),
    ],
)
def test_unusable_columns_are_refused_by_name(column, message):
    with pytest.raises(ValueError, match=message) as error:
        ParametricCopula().fit(survey().assign(odd=column))
    assert "'odd'" in str(error.value)


@pytest.mark.parametrize(
    "labels", [[1, 2, 3], [2, 0, 1], ["a", 0, 2.5], [("a", 1), ("a", 2), ("b", 1)]]
)
@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]], ids=["gaussian", "vine"])
def test_labels_of_any_type_are_labels(model, labels):
    X = pd.DataFrame(f.Clayton(2, 3).rvs(200, 0), columns=pd.Index(labels, tupleize_cols=False))
    model = clone(model).fit(X).set_output(transform="pandas")
    drawn = model.sample(2, 0, given={labels[1]: 0.25})
    assert drawn.iloc[:, 1].tolist() == [0.25, 0.25]
    assert list(drawn.columns) == labels
    assert_array_equal(model.score_samples(X.iloc[:, ::-1]), model.score_samples(X))
    chosen = clone(model).set_params(discrete=[labels[2]]).fit(X).margins_.discrete_
    assert chosen.tolist() == [False, False, True]


@pytest.mark.parametrize("model", [MODELS[0], MODELS[3]], ids=["gaussian", "vine"])
def test_conditions_match_rejection_sampling(model):
    model = clone(model).fit(survey()).set_output(transform="pandas")
    free = model.sample(8000, 0)
    kept = free.query("height <= 0 and region == 'west' and grade != 'low'")
    drawn = model.sample(
        400, 1, given={"height": (None, 0), "region": "west", "grade": ("mid", None)}
    )
    assert drawn["height"].max() <= 0
    assert set(drawn["region"]) == {"west"}
    assert set(drawn["grade"]) == {"mid", "high"}
    assert stats.ks_2samp(drawn["height"], kept["height"]).pvalue > 1e-3
    assert (drawn["claim"] == 0).mean() == pytest.approx((kept["claim"] == 0).mean(), abs=0.08)

    each = model.sample(
        400, 2, given={"height": free["height"][:400], "region": free["region"][:400]}
    )
    assert each[["height", "region"]].equals(free[["height", "region"]][:400])
    assert each["claim"].corr(each["height"], "spearman") > 0.25


@pytest.mark.parametrize(
    ("condition", "message"),
    [
        ({"region": "moon"}, "none of the levels"),
        ({"height": (50, None)}, "no probability"),
        ({"height": (1, 0)}, "no probability"),
        ({"height": [1, 2]}, "one value for each of the 3 draws"),
        ({"height": (1, 2, 3)}, r"\(low, high\)"),
    ],
)
def test_bad_conditions(condition, message):
    with pytest.raises(ValueError, match=message):
        ParametricCopula().fit(survey()).sample(3, given=condition)


def test_h_functions_of_counts():
    X = KINDS["counts"](f.Clayton(2).rvs(500, 0))
    model = CopulaDensity(ParametricCopula("clayton")).fit(X)
    values = np.unique(X[:, 1])
    rows = np.column_stack([np.ones_like(values), values])
    masses = np.exp(model.score_samples(rows))
    cdf = masses.cumsum() / masses.sum()
    assert_allclose(model.hfunc(rows), cdf)
    assert_array_equal(model.hinv(np.column_stack([rows[:, 0], cdf - 1e-5])), values)


def test_flags_that_exclude_each_other_leave_room_for_a_new_row():
    X = np.eye(4)[np.arange(400) % 4, :2]
    for model in ParametricCopula(), VineCopula():
        assert model.fit(X).score([[1, 1]]) == pytest.approx(np.log(0.5 / 25), abs=0.2)


def test_ranks_from_an_earlier_step_keep_their_ties():
    X = KINDS["flags"](f.Gaussian(0.6).rvs(2000, 0))
    pipeline = make_pipeline(MarginalTransformer(), ParametricCopula(margins="uniform")).fit(X)
    assert_allclose(pipeline[-1].summary(), ParametricCopula().fit(X).summary())


def test_other_methods_say_what_they_cannot_take():
    model, X = ParametricCopula(method="itau"), survey()
    with pytest.raises(ValueError, match=r"NaN\) in column 'height'.*'itau' cannot take"):
        model.fit(X)
    with pytest.raises(ValueError, match="categories in column 'region'"):
        model.fit(X.dropna())
    numbers = X.dropna()[["height", "claim"]]
    with pytest.raises(ValueError, match="cannot take sample_weight"):
        model.fit(numbers, sample_weight=np.linspace(1, 2, len(numbers)))
    with pytest.warns(DataWarning, match="ties in column 'claim'.*'itau' cannot allow"):
        model.fit(numbers)
    with pytest.warns(DataWarning, match="height,claim: X has heavy ties"):
        VineCopula(model).fit(numbers)


def test_columns_that_never_meet():
    X = f.Gaussian(0.6, 3).rvs(400, 0)
    X[:200, 0] = X[200:, 2] = np.nan
    with pytest.raises(ValueError, match="No row has values in both column 0 and column 2"):
        ParametricCopula().fit(X)
    assert VineCopula(QUICK).fit(X).edges_["family"].tolist()[-1] == "independence"
