import numpy as np
import pandas as pd
import pytest
from joblib import parallel_config
from sklearn.exceptions import FitFailedWarning
from sklearn.model_selection import GroupKFold, KFold, cross_val_score

from skcopula import families as f
from skcopula.copula import CopulaSelector, EmpiricalCopula, ParametricCopula
from skcopula.exceptions import BoundaryWarning


@pytest.mark.parametrize("criterion", ["aic", "bic", "cv"])
@pytest.mark.parametrize(
    ("truth", "family", "rotation"),
    [
        (f.Rotated(f.Gumbel(2), 90), "gumbel", 90),
        (f.Rotated(f.Gumbel(1.7, 3), 180), "gumbel", 180),
        (f.Frank(-6), "frank", 0),
        (f.StudentT(0.4, 3), "t", 0),
    ],
    ids=str,
)
def test_the_true_family_wins(truth, family, rotation, criterion):
    best = CopulaSelector(criterion=criterion).fit(truth.rvs(2000, random_state=0)).best_estimator_
    assert (best.family, best.rotation) == (family, rotation)


def test_the_selector_behaves_as_its_winner():
    X = pd.DataFrame(f.Clayton(2).rvs(500, random_state=0), columns=["a", "b"])
    selector = CopulaSelector(["frank", "clayton", ("joe", 90)], rotations=[0, 180]).fit(X)
    alone, table = ParametricCopula("clayton").fit(X), selector.results_
    assert list(zip(table["family"], table["rotation"], strict=True)) == [
        ("clayton", 0),
        ("frank", 0),
        ("clayton", 180),
        ("joe", 90),
    ]
    assert "rotation" in table["note"][3]
    assert table.loc[0, ["aic", "bic"]].tolist() == pytest.approx([alone.aic(X), alone.bic(X)])
    for model in (selector, selector.best_estimator_):
        assert model.params_ == alone.params_
        assert model.score(X) == alone.score(X)
        assert model.summary().equals(alone.summary())
        assert (model.sample(3, 0) == alone.sample(3, 0)).all()


def test_cross_validation_is_scikit_learns():
    X, groups = f.Joe(2).rvs(600, random_state=0), np.arange(600) % 6
    candidates = [ParametricCopula("joe"), EmpiricalCopula()]
    for cv, given in [(KFold(3), None), (GroupKFold(3), groups)]:
        table = CopulaSelector(candidates, "cv", cv=cv).fit(X, groups=given).results_
        expected = [cross_val_score(c, X, groups=given, cv=cv).mean() for c in candidates]
        assert table["cv_score"].tolist() == pytest.approx(expected)


def test_matching_one_tail():
    U = f.BB7(1.1, 2).rvs(19_999, random_state=0)
    options = {"families": ["gaussian", "clayton"], "rotations": [0], "criterion": "tail"}
    selector = CopulaSelector(**options, level=0.99, tail="lower").fit(U)
    assert selector.best_estimator_.family == "clayton"
    observed = (np.sort(U, axis=0)[199] >= U).all(axis=1).sum() / 200
    gap = abs(selector.copula_.tail_dependence(0.99)[0] - observed)
    assert selector.results_["tail_gap"][0] == pytest.approx(gap)
    three = CopulaSelector(criterion="tail").fit(
        f.StudentT(0.5, 2, dim=3).rvs(3000, random_state=0)
    )
    assert three.best_estimator_.family == "t"


@pytest.mark.slow
@pytest.mark.parametrize("backend", ["threading", "loky"])
def test_workers_change_nothing(backend):
    X = f.Clayton(1, 3).rvs(300, random_state=0)
    with parallel_config(backend=backend):
        parallel = CopulaSelector(criterion="cv", n_jobs=2).fit(X)
    assert parallel.results_.astype(str).equals(
        CopulaSelector(criterion="cv").fit(X).results_.astype(str)
    )


def test_progress(capsys):
    CopulaSelector(["frank", "gaussian"], verbose=True).fit(f.Frank(2).rvs(99, random_state=0))
    assert "2/2" in capsys.readouterr().err


def test_the_winners_warnings_are_raised():
    with pytest.warns(BoundaryWarning, match="rotation"):
        CopulaSelector([("gumbel", 0)]).fit(f.Frank(-5).rvs(200, random_state=0))


@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
def test_a_failed_candidate_is_reported():
    X = f.Frank(3).rvs(200, random_state=0)[:, [0, 1, 1]]
    with pytest.warns(FitFailedWarning, match="gaussian: The correlation matrix is singular"):
        selector = CopulaSelector(["gaussian", "frank"]).fit(X)
    assert selector.results_["family"].iloc[-1] == "gaussian"
    with pytest.raises(ValueError, match=r"No candidate.*singular"):
        CopulaSelector(["gaussian"]).fit(X)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"criterion": "best"}, "criterion must be one of"),
        ({"families": []}, "at least one item"),
        ({"families": ["normal"]}, "family must be one of"),
        ({"families": ["bb7"]}, "two variables"),
        ({"families": [EmpiricalCopula()]}, 'Use criterion="cv"'),
        ({"rotations": [45]}, "rotation must be one of"),
        ({"rotations": 180}, "rotations must be .* a list"),
        ({"criterion": "tail", "level": 0.99}, "Lower the level"),
        ({"criterion": "tail", "tail": "left"}, "tail must be one of"),
    ],
)
def test_bad_arguments_are_named(rng, arguments, message):
    with pytest.raises(ValueError, match=message):
        CopulaSelector(**arguments).fit(rng.normal(size=(200, 3)))


@pytest.mark.parametrize(("truth", "tried"), [(180, {0, 180}), (90, {90, 270})])
def test_rotations_by_sign(truth, tried):
    X = f.Rotated(f.Gumbel(2), truth).rvs(400, random_state=0)
    model = CopulaSelector(["gumbel", "clayton"], rotations="by_sign").fit(X)
    assert set(model.results_["rotation"]) == tried
    assert model.copula_ == CopulaSelector(["gumbel", "clayton"]).fit(X).copula_
