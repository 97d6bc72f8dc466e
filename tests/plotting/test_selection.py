import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, OneHotEncoder, StandardScaler
from zoo import CASES

from skcopula import plotting as p
from skcopula.feature_selection import SVCSensitivitySelector


@pytest.fixture(autouse=True)
def render():
    plt.switch_backend("agg")
    yield
    for number in plt.get_fignums():
        plt.figure(number).canvas.draw()
    plt.close("all")


def test_selection():
    case = CASES["sensitivity"]
    model = make_pipeline(case.estimator, "passthrough").fit(case.X, case.X @ [1, -3])
    line = p.SelectionPathDisplay.from_estimator(model).ax_.lines[0]
    assert_array_equal(line.get_ydata(), model[0].cv_results_["rmse"])
    display = p.ContributionDisplay.from_estimator(model)
    assert display.names == ["b", "a"]
    assert [bars.get_label() for bars in display.ax_.containers] == [
        "raises the target",
        "lowers the target",
    ]
    assert_allclose([bar.get_width() for bar in display.ax_.patches], [10, 90], atol=3)


def test_names_come_through_a_pipeline(rng):
    X = pd.DataFrame({"age": rng.random(80), "noise": rng.random(80), "sex": ["f", "m"] * 40})
    y = X["age"] + 2 * (X["sex"] == "m")
    encode = make_column_transformer(
        (OneHotEncoder(drop="first"), ["sex"]),
        remainder="passthrough",
        verbose_feature_names_out=False,
    )
    inner = make_pipeline(StandardScaler(), clone(CASES["sensitivity"].estimator))
    model = GridSearchCV(make_pipeline(encode, "passthrough", inner), {}, cv=2).fit(X, y)
    assert p.ContributionDisplay.from_estimator(model).names[:2] == ["sex_m", "age"]
    display = p.SelectionPathDisplay.from_estimator(model)
    assert display.dropped == [["noise"], ["age"], []]
    top = display.ax_.child_axes[0]
    assert list(top.get_xticks()) == [2, 3]
    assert [label.get_text() for label in top.get_xticklabels()] == ["age", "noise"]


def test_a_step_without_names_and_a_classifier(rng):
    X = pd.DataFrame(rng.random((60, 2)), columns=["a", "b"])
    swap = FunctionTransformer(lambda rows: np.asarray(rows)[:, ::-1])
    model = make_pipeline(swap, SVCSensitivitySelector()).fit(X, X["a"] > 0.5)
    display = p.ContributionDisplay.from_estimator(model)
    assert (display.names, display.signed) == (["x1"], False)
    assert p.ContributionDisplay.from_estimator(model, feature_names=["b", "a"]).names == ["a"]
    with pytest.raises(ValueError, match="must hold 2 names"):
        p.SelectionPathDisplay.from_estimator(model, feature_names=["a"])
