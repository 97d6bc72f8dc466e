import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from zoo import CASES
from zoo.case import ROWS
from zoo.pools import TRANCHES

from skcopula import plotting as p
from skcopula import timeseries as ts
from skcopula.copula import ParametricCopula, VineCopula
from skcopula.credit import simulate_horizon
from skcopula.datasets import make_stochastic_volatility
from skcopula.families import Clayton, Gaussian, Rotated

pytestmark = pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")


@pytest.fixture(autouse=True)
def render():
    plt.switch_backend("agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_contours_are_those_of_the_normal_law():
    display = p.DensityDisplay.from_copula(Gaussian(0.6))
    law = stats.multivariate_normal(cov=[[1, 0.6], [0.6, 1]])
    assert_allclose(display.density, law.pdf(np.dstack(np.meshgrid(*[display.grid] * 2))))
    # A normal density's contour at a share of its peak leaves that share outside.
    levels = display.ax_.collections[0].levels / law.pdf([0, 0])
    assert_allclose(levels, [0.02, 0.1, 0.25, 0.5, 0.75], atol=0.005)


def test_each_contour_is_labelled_with_what_it_holds():
    labels = p.DensityDisplay.from_copula(Gaussian(0.0)).ax_.texts
    assert [label.get_text() for label in labels] == ["98%", "90%", "75%", "50%", "25%"]
    radii = np.array([np.hypot(*label.get_position()) for label in labels])
    assert_allclose(stats.chi2.cdf(radii**2, 2), [0.98, 0.9, 0.75, 0.5, 0.25], atol=0.01)
    own = p.DensityDisplay.from_copula(Gaussian(0.0), levels=[0.05, 0.1]).ax_.texts
    assert [label.get_text() for label in own] == ["0.05", "0.1"]


def test_the_first_chosen_column_is_on_the_x_axis():
    X = pd.DataFrame(Rotated(Clayton(3), 90).rvs(300, 0), columns=["a", "b"])
    model = ParametricCopula("clayton", rotation=90).fit(X)
    display = p.DensityDisplay.from_estimator(model, X, columns=["b", "a"], scale="uniform")
    assert display.ax_.get_xlabel() == "b"
    assert display.density[-1, 0] > 10 * display.density[0, -1]
    assert_allclose(display.points, X.rank()[["b", "a"]] / 301)


def test_a_pair_that_a_vine_does_not_join():
    model = VineCopula(ParametricCopula(), "dvine", order=[0, 2, 1]).fit(ROWS)
    exact = p.DensityDisplay.from_estimator(ParametricCopula().fit(ROWS)).density
    assert_allclose(p.DensityDisplay.from_estimator(model).density, exact, atol=0.012)


def test_pairs_through_a_search_over_a_pipeline():
    search = GridSearchCV(make_pipeline(ts.ARFilter(1), ParametricCopula()), {}, cv=2).fit(ROWS)
    _, (left, right) = plt.subplots(1, 2)
    display = p.PairsDisplay.from_estimator(search, ROWS, columns=["c", "a"], ax=left)
    residuals = search.best_estimator_[0].transform(ROWS)[:, [2, 0]]
    assert_allclose(display.observed, stats.norm.ppf(stats.rankdata(residuals, axis=0) / 201))
    assert_array_equal(display.ax_[1, 0].collections[0].get_offsets(), display.observed)
    assert display.figure_ is right.figure
    assert len(display.figure_.axes) == 5


def test_tail_dependence():
    U = Clayton(2).rvs(999, 0)
    model = ParametricCopula("clayton", fixed={"theta": 2}).fit(U)
    display = p.TailDependenceDisplay.from_estimator(model, U, levels=[0.9, 0.95])
    sizes = np.array([0.1, 0.05])
    assert_allclose(display.fitted[0], (2 - sizes**2) ** -0.5)
    counts = (stats.rankdata(U, axis=0).max(axis=1)[:, None] <= [100, 50]).sum(axis=0)
    assert_allclose(display.observed[0], counts / (999 * sizes), atol=0.021)
    assert "lower, fitted ± 2 errors" in [text.get_text() for text in display.ax_.legend_.texts]


def test_vine_trees():
    model = VineCopula(ParametricCopula("gumbel", rotation=180), "cvine", order=["b", "a", "c"])
    first, second = p.VineDisplay.from_estimator(model.fit(ROWS)).trees
    assert {frozenset(edge[:2]) for edge in first} == {frozenset("ab"), frozenset("bc")}
    assert {frozenset(node.split(", ")) for node in second[0][:2]} == {
        frozenset(edge[:2]) for edge in first
    }
    assert second[0][2:] == ("gumbel 180°", model.edges_["tau"][2])


@pytest.mark.parametrize("structure", ["cvine", "dvine", "rvine"])
def test_no_labels_overlap_in_a_vine_of_twelve_columns(structure):
    names = [f"column {'name' * (j % 4)} {j}" for j in range(12)]
    X = pd.DataFrame(Gaussian(0.5, dim=12).rvs(100, 0), columns=names)
    model = VineCopula(ParametricCopula(), structure, truncation=3).fit(X)
    display = p.VineDisplay.from_estimator(model, n_trees=10**9)
    assert [len(tree) for tree in display.trees] == [11, 10, 9]
    assert set(names) < {text.get_text() for text in display.ax_[0, 0].texts}
    display.figure_.draw_without_rendering()
    boxes = [text.get_window_extent() for cell in display.ax_.flat for text in cell.texts]
    assert all(box.count_overlaps(boxes) == 1 for box in boxes)


def test_vines_with_no_trees_or_too_many():
    assert "independent" in p.VineDisplay([]).plot().ax_[0, 0].texts[0].get_text()
    path = [(str(j), str(j + 1), "frank", 0.3) for j in range(2000)]
    with pytest.raises(ValueError, match="limited to 2,000"):
        p.VineDisplay([path]).plot()


def test_the_band_of_volatility_covers_the_truth():
    truth = {"mu": 0, "phi": 0.9, "sigma": 0.4, "rho": -0.3}
    X, volatility = make_stochastic_volatility(3000, random_state=0, **truth)
    X = pd.DataFrame(X, index=pd.date_range("2000", periods=3000))
    model = ts.StochasticVolatility(method="ml", fixed=truth).fit(X)
    display = p.PathDisplay.from_estimator(model, X, level=0.8)
    assert display.times is X.index
    covered = (display.path.lower < volatility) & (volatility < display.path.upper)
    assert covered.mean() == pytest.approx(0.8, abs=0.04)
    with pytest.raises(ValueError, match="3000 training rows"):
        p.PathDisplay.from_estimator(model, X[:9])


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.BoundaryWarning")
def test_other_paths():
    garch, dynamic, stochastic = (CASES[name] for name in ("garch", "dynamic", "stochastic"))
    for case, options, expected in [
        (garch, {"columns": ["b"]}, lambda m: m.predict(garch.X)[:, 1]),
        (dynamic, {"columns": ["a", "c"]}, lambda m: m.predict(dynamic.X)[:, 0, 2]),
        (stochastic, {"name": "theta"}, lambda m: m.smoothed_path_),
    ]:
        model = case.fit()
        line = p.PathDisplay.from_estimator(model, **options).ax_.lines[0]
        assert_allclose(line.get_ydata(), expected(model))


def test_traces():
    model = CASES["realized"].fit()
    assert list(p.TraceDisplay.from_estimator(model).draws) == ["mu", "xi", "sigma_u"]
    display = p.TraceDisplay.from_estimator(model, parameters="xi")
    assert_array_equal(display.ax_[0, 0].lines[0].get_ydata(), model.posterior_["xi"][0])


def test_dynamic_predictions():
    model, X = CASES["joint frailty"].fit(), CASES["joint frailty"].X[:2]
    display = p.DynamicPredictionDisplay.from_estimator(model, X, [1, 2], [2, 1], [0.5, np.nan])
    assert display.times.tolist() == [[1, 2, 3], [2, 3, 4]]
    assert_allclose(display.failure, model.predict_failure(X, [1, 2], [0, 1, 2], [0.5, np.nan]))
    assert display.labels == ["patient 0, progressed at 0.5", "patient 1"]


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
def test_tranche_values():
    arguments, options = (CASES["implied"].fit(), TRANCHES, 0.005), {"n_scenarios": 2000}
    display = p.TrancheValueDisplay.from_estimator(*arguments, random_state=0, **options)
    values = simulate_horizon(*arguments, random_state=0, **options).values
    below = (values[:, None] <= display.quantiles + 1e-9).mean(axis=0)
    assert (below >= display.probabilities[:, None] - 1 / 2000).all()
    assert [line.get_label() for line in display.ax_.lines][:2] == ["5-10%", "10-15%"]


def test_bad_input():
    model = CASES["gaussian"].fit()
    with pytest.raises(NotFittedError):
        p.DensityDisplay.from_estimator(ParametricCopula())
    for call, message in [
        (lambda: p.VineDisplay.from_estimator(model), "needs a fitted VineCopula"),
        (lambda: p.DensityDisplay.from_estimator(model, columns=["a", "a"]), "two different"),
        (lambda: p.DensityDisplay.from_estimator(model, columns=[0, 1, 2]), "list two columns"),
        (lambda: p.DensityDisplay.from_estimator(model, scale="log"), "scale"),
        (lambda: p.PairsDisplay.from_estimator(model, ROWS, ax=plt.subplots(2)[1]), "takes 9 axes"),
        (lambda: p.TraceDisplay.from_estimator(CASES["stochastic"].fit()), 'method="mcmc"'),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_displays_take_tables_with_categories_and_gaps():
    X = ROWS.assign(a=ROWS["a"].mask(ROWS.index < 20), b=np.where(ROWS["b"] > 0, "yes", "no"))
    model = ParametricCopula().fit(X)
    assert len(np.unique(p.PairsDisplay.from_estimator(model, X).simulated[:, 1])) == 2
    gaps, complete = (
        p.TailDependenceDisplay.from_estimator(model, rows, columns=["a", "c"])
        for rows in (X, X[20:])
    )
    assert np.array_equal(gaps.observed, complete.observed)
