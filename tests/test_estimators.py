"""What holds for every estimator of a copula or of margins."""

import subprocess
import sys
import warnings
from functools import partial

import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_allclose
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from skcopula import families as f
from skcopula.copula import (
    CopulaDensity,
    CopulaSelector,
    CopulaSynthesizer,
    EmpiricalCopula,
    ParametricCopula,
    VineCopula,
)
from skcopula.dependence import kendall_tau
from skcopula.exceptions import DataWarning
from skcopula.families._registry import FAMILIES
from skcopula.preprocessing import MarginalTransformer

COPULAS = [
    ParametricCopula(),
    ParametricCopula("t", "itau", correlation="exchangeable"),
    ParametricCopula("gumbel", rotation=180),
    EmpiricalCopula(),
    EmpiricalCopula("checkerboard"),
    CopulaSelector(["gaussian", "frank"]),
    VineCopula(ParametricCopula("frank"), truncation=2),
    CopulaDensity(),
    CopulaDensity(ParametricCopula("frank"), "norm", "ml"),
]
ESTIMATORS = [
    *COPULAS,
    MarginalTransformer(),
    MarginalTransformer("kde", output_distribution="normal"),
    MarginalTransformer("norm"),
]
# The first of each class. Its arguments have no bearing on the names and containers of its output.
ONE_OF_EACH = list({type(estimator): estimator for estimator in reversed(ESTIMATORS)}.values())
OTHERS = [
    CopulaSelector(),
    VineCopula(),
    CopulaSynthesizer(),
    ParametricCopula(correlation="factor"),
    *(e for e in ESTIMATORS if e not in ONE_OF_EACH),
]
each_copula = pytest.mark.parametrize("estimator", COPULAS, ids=repr)

# The checks fit tiny tables of noise and small integers, about which the estimators rightly warn.
expected_warnings = pytest.mark.filterwarnings(
    "ignore::skcopula.exceptions.DataWarning",
    "ignore::skcopula.exceptions.BoundaryWarning",
    "ignore::sklearn.exceptions.FitFailedWarning",
)


@pytest.fixture
def table():
    X = np.rint(1e5 * f.StudentT(0.5, 3, dim=3).rvs(200, random_state=0))
    return pd.DataFrame(X, columns=["a", "b", "c"])


@expected_warnings
@estimator_checks.parametrize_with_checks(ONE_OF_EACH)
def test_scikit_learn_checks(estimator, check):
    check(estimator)


@pytest.mark.slow
@expected_warnings
@estimator_checks.parametrize_with_checks(OTHERS)
def test_scikit_learn_checks_on_the_others(estimator, check, monkeypatch):
    if isinstance(estimator, VineCopula):
        # Weights and repeated rows are compared at 1e-7, on 15 rows of 30 columns. Each edge's
        # optimiser stops within about that, and 29 trees pass the difference on, up to 1e-5.
        compare = partial(estimator_checks.assert_allclose_dense_sparse, rtol=1e-4)
        monkeypatch.setattr(estimator_checks, "assert_allclose_dense_sparse", compare)
    check(estimator)


@expected_warnings
@pytest.mark.filterwarnings("ignore:X (has|does not have valid) feature names")
@pytest.mark.parametrize("estimator", ONE_OF_EACH, ids=repr)
@pytest.mark.parametrize(
    "check",
    [
        "check_dataframe_column_names_consistency",
        "check_get_feature_names_out_error",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_global_output_transform_pandas",
    ],
)
def test_feature_names_and_set_output(estimator, check):
    getattr(estimator_checks, check)(type(estimator).__name__, estimator)


@each_copula
@pytest.mark.parametrize(
    ("container", "kind"), [("pandas", pd.DataFrame), ("polars", pl.DataFrame)]
)
def test_samples_follow_set_output(estimator, table, container, kind):
    draws = clone(estimator).set_output(transform=container).fit(table).sample(4)
    assert isinstance(draws, kind)
    assert list(draws.columns) == ["a", "b", "c"]


def test_a_pipeline_in_a_grid_search():
    X = np.log(f.Clayton(2).rvs(600, random_state=0))
    pipeline = make_pipeline(MarginalTransformer(), ParametricCopula(margins="uniform"))
    grid = {"parametriccopula__family": ["gaussian", "clayton", "frank"]}
    best = GridSearchCV(pipeline, grid).fit(X).best_estimator_
    assert_allclose(best[-1].summary(), ParametricCopula("clayton").fit(X).summary())
    draws = best[:-1].inverse_transform(best[-1].sample(2048, random_state=0, qmc=True))
    assert_allclose(np.median(draws, axis=0), np.median(X, axis=0), atol=0.01)
    assert_allclose(kendall_tau(draws), kendall_tau(X), atol=0.04)


@each_copula
def test_a_failed_refit_leaves_no_model(estimator, table):
    model = clone(estimator).fit(table)
    with pytest.raises(ValueError, match="constant"):
        model.fit(table.assign(b=3))
    with pytest.raises(NotFittedError):
        model.score(table)


@each_copula
def test_ties_taken_as_continuous_warn_and_ignore_the_order_of_rows(estimator, table, rng):
    X = table.assign(b=table["b"] // 25_000)
    if hasattr(estimator, "discrete"):
        estimator = clone(estimator).set_params(discrete=False)
    results = []
    for rows in (X, X.iloc[rng.permutation(len(X))]):
        with pytest.warns(DataWarning, match=r"ties in column 'b' \(4 distinct values"):
            results.append(clone(estimator).fit(rows).score_samples(X))
    assert_allclose(*results, atol=1e-6)


def test_a_warning_names_only_the_first_of_many_columns(rng):
    with pytest.warns(DataWarning, match=r"column 4 \([^)]*\) and 7 more, which"):
        ParametricCopula(discrete=False).fit(rng.integers(5, size=(100, 12)))


def test_ties_are_found_in_a_long_column():
    X = f.Frank(3).rvs(40_960, random_state=0)
    X[1::5, 0] = 0.5
    with pytest.warns(DataWarning, match="4.0% of pairs tied"):
        ParametricCopula("frank", discrete=False).fit(X)
    assert ParametricCopula("frank").fit(X).margins_.discrete_.tolist() == [True, False]


@pytest.mark.parametrize("method", ["mpl", "itau"])
def test_insurance_losses(read_data, method):
    X, tables = read_data("loss_alae")[["loss", "alae"]], []
    for rows in (X, X.sample(frac=1, random_state=0)):
        with pytest.warns(DataWarning, match="ties in column 'loss'"):
            tables.append(ParametricCopula("gumbel", method, discrete=False).fit(rows).summary())
    assert_allclose(*tables, rtol=1e-8)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    "estimator",
    [
        *COPULAS,
        *(ParametricCopula(name, correlation="ar1") for name in FAMILIES),
        ParametricCopula("frank", "irho"),
    ],
    ids=repr,
)
def test_a_duplicated_column_is_named(estimator, table, sign):
    X = table[["a"]].assign(twin=sign * table["a"])[:40]
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            model = clone(estimator).fit(X)
        except ValueError as error:
            caught.append(warnings.WarningMessage(error, UserWarning, "", 0))
            assert not isinstance(error, np.linalg.LinAlgError)  # noqa: PT017
        else:
            assert np.isfinite(model.sample(10, random_state=0)).all()
    assert "column 'a' and column 'twin' are perfectly dependent" in str(caught[0].message)
    assert not [w for w in caught if w.category is RuntimeWarning]


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")
def test_fewer_rows_than_columns_warns(rng):
    with pytest.warns(DataWarning, match="only 9 rows for 12 columns"):
        ParametricCopula("clayton").fit(rng.normal(size=(9, 12)))


@expected_warnings
@each_copula
def test_prices_warn(estimator, rng):
    with pytest.warns(DataWarning, match="as prices or other levels do"):
        clone(estimator).fit(100 + rng.normal(size=(500, 2)).cumsum(axis=0))


def test_sorted_rows_and_zero_returns_do_not_warn(read_data):
    returns = np.log(read_data("fx_usd").iloc[:, 1:3]).diff().dropna()
    fits = [ParametricCopula("t").fit(X) for X in (returns, returns.sort_values(list(returns)))]
    assert fits[0].params_["df"] == pytest.approx(fits[1].params_["df"], rel=1e-6)


@each_copula
def test_units_do_not_matter(estimator, table):
    draws = [clone(estimator).fit(table * unit).sample(20, 0) / unit for unit in (1, 1e-7)]
    assert_allclose(*draws, rtol=1e-6)


def test_heavy_dependencies_are_imported_only_when_used():
    code = (
        "import sys, sklearn; before = set(sys.modules); import skcopula.copula, skcopula.datasets;"
        "print(*{name.split('.')[0] for name in set(sys.modules) - before})"
    )
    loaded = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, check=True, text=True
    )
    assert not {"arch", "matplotlib", "pandas", "statsmodels", "tqdm"} & set(loaded.stdout.split())
