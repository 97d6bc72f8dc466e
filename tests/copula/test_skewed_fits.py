import numpy as np
import pytest
from numpy.testing import assert_allclose
from sklearn.pipeline import make_pipeline

from skcopula import families as f
from skcopula._numerics.matrices import symmetric
from skcopula.copula import CopulaSelector, ParametricCopula
from skcopula.exceptions import BoundaryWarning
from skcopula.timeseries import GARCHFilter

# Tables 2 and 3 of Yoshiba (2020): the estimates, and then their standard errors.
TABLES = [
    ("skew_t", [0.8327, 0.8639, 0.7967, -0.5909, 7.6484], [0.0106, 0.0087, 0.0128, 0.0581, 0.7506]),
    (
        "gh_skew_t",
        [0.7811, 0.8217, 0.7338, -0.2574, 7.5062],
        [0.007, 0.0058, 0.0084, 0.0673, 0.7768],
    ),
    ("skew_normal", [0.8482, 0.8726, 0.8106, -0.6699], [0.0084, 0.0071, 0.0105, 0.0402]),
    (
        "skew_t",
        [0.8296, 0.8674, 0.7936, -0.6145, -0.5478, -0.6211, 7.6399],
        [0.0116, 0.0095, 0.0143, 0.0709, 0.0755, 0.074, 0.756],
    ),
    (
        "gh_skew_t",
        [0.7815, 0.8214, 0.7342, -0.2711, -0.239, -0.2671, 7.5349],
        [0.0069, 0.0058, 0.0082, 0.0533, 0.0517, 0.0523, 0.6495],
    ),
]


@pytest.mark.parametrize(("family", "estimates", "errors"), TABLES)
def test_the_papers_tables_are_recovered(family, estimates, errors):
    common = len(estimates) < 7
    skew, df = (
        estimates[3] if common else estimates[3:6],
        estimates[-1:] * (family != "skew_normal"),
    )
    U = f.get_family(family)(symmetric(estimates[:3], 3), skew, *df).rvs(2941, 0, qmc=True)
    # The paper's errors take the margins as known.
    table = ParametricCopula(family, margins="uniform", common_skew=common).fit(U).summary()
    assert (abs(table["estimate"] - estimates) < 2 * np.array(errors)).all()
    assert_allclose(table["std_error"], errors, 0.45)


@pytest.mark.parametrize(
    ("copula", "options"),
    [
        (f.SkewT(-0.6, [0.7, -0.5], 4), {"fixed": {"df": 4}}),
        (f.SkewT(0.7, -0.8, 5, dim=4), {"correlation": "exchangeable", "common_skew": True}),
        (f.SkewT(0.9, 0.9, 5), {"correlation": "ar1", "fixed": {"skew": 0.9}}),
        (f.GHSkewT(0.3, [0.8, 0.2], 6), {}),
        (f.SahuSkewT(0.8, -1, 4), {"common_skew": True, "fixed": {"df": 4}}),
    ],
    ids=repr,
)
def test_constraints(copula, options):
    family = {f.SkewT: "skew_t", f.GHSkewT: "gh_skew_t", f.SahuSkewT: "sahu_skew_t"}[type(copula)]
    U = copula.rvs(2048, 0, qmc=True)
    model = ParametricCopula(family, margins="uniform", **options).fit(U)
    assert 0 <= model.loglik_ - copula.logpdf(U).sum() < 3
    assert_allclose(model.params_["skew"], copula.skew, atol=0.25)


@pytest.mark.parametrize("family", ["skew_t", "gh_skew_t"])
def test_data_without_skew_or_without_tails(family):
    X = f.StudentT(0.6, 1.5).rvs(1024, 0, qmc=True)
    model = ParametricCopula(family, common_skew=True).fit(X)
    assert 0 <= model.loglik_ - ParametricCopula("t").fit(X).loglik_ + 1e-3 < 2
    X = f.Frank(4).rvs(1024, 0, qmc=True)
    options = {"fixed": {"skew": 0.01}}
    with pytest.warns(BoundaryWarning, match="df is on the edge"):
        model = ParametricCopula(family, **options).fit(
            np.column_stack([X[:, 0], (X.sum(axis=1) * 3) % 1 + X[:, 0]])
        )
    assert model.converged_


def test_the_papers_workflow(read_data):
    prices = read_data("topix_sectors_2020_2025")[["bank", "insurance", "steel"]]
    skewed = [
        ParametricCopula(name, common_skew=True) for name in ("skew_t", "gh_skew_t", "skew_normal")
    ]
    pipeline = make_pipeline(
        GARCHFilter(errors="skew_t"), CopulaSelector([*skewed, "t", "gaussian"])
    )
    table = pipeline.fit(np.log(prices).diff().dropna())[-1].results_.set_index("family")
    assert table["aic"].is_monotonic_increasing
    assert table.loc["skew_t (common skew)", "n_parameters"] == 5
    loglik = table["loglik"]
    assert loglik["skew_t (common skew)"] > loglik["t"] > loglik["gaussian"]
    assert loglik["gh_skew_t (common skew)"] > loglik["t"]
    assert loglik["skew_normal (common skew)"] > loglik["gaussian"]
