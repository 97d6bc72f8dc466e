import numpy as np
import pandas as pd
import pytest
from lifelines import CoxPHFitter
from numpy.testing import assert_allclose
from sklearn.model_selection import GridSearchCV, GroupKFold, KFold
from sklearn.pipeline import make_pipeline

from skcopula import families as f
from skcopula.datasets import make_joint_frailty, make_shared_frailty
from skcopula.exceptions import DataWarning
from skcopula.survival import (
    BrierScorer,
    CompoundCovariate,
    ConcordanceScorer,
    JointFrailtyCopula,
    survival_target,
)


@pytest.mark.parametrize("late", [False, True])
def test_each_column_is_a_cox_regression(late):
    X, y = make_shared_frailty(
        200, coef=[1.5, -0.5, 0], n_clusters=None, max_entry=late, random_state=0
    )
    y["time"] = np.ceil(4 * y["time"]) / 4
    X[:, 1] = 1e4 + 300 * X[:, 1]
    fit = CompoundCovariate(0.5).fit(X, y)
    for j, x in enumerate(X.T):
        table = pd.DataFrame(y).assign(x=x - x.mean())
        options = {"entry_col": "entry" if late else None, "fit_options": {"precision": 1e-12}}
        peer = CoxPHFitter().fit(table, "time", "event", **options).summary
        assert fit.coef_[0, j] == pytest.approx(peer["coef"].item(), rel=1e-4)
        assert np.log(fit.pvalues_[0, j]) == pytest.approx(np.log(peer["p"].item()), rel=1e-3)
    score = X @ (fit.coef_ * fit.support_)[0]
    assert_allclose(fit.transform(X)[:, 0], (score - score.mean()) / score.std(), atol=1e-9)


def test_useless_columns_and_limits(rng):
    y = survival_target(np.arange(1, 41), np.ones(40))
    X = np.column_stack([np.ones(40), rng.normal(size=(40, 5))])
    with pytest.warns(DataWarning, match="0 of 6 columns pass"):
        fit = CompoundCovariate().fit(X, y)
    assert fit.support_.sum() == 2
    assert fit.pvalues_[0, 0] == 1
    assert CompoundCovariate(1, max_features=3).fit(X, y).support_.sum() == 3
    with pytest.raises(ValueError, match="No column of X varies"):
        CompoundCovariate().fit(X[:, :1], y)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::skcopula.exceptions.DataWarning")
@pytest.mark.parametrize("splitter", [KFold(3), GroupKFold(3)], ids=repr)
def test_a_search_over_the_family(splitter):
    effects = {"coef_nonterminal": [0.5] * 4 + [0] * 96, "coef_terminal": [0] * 96 + [0.5] * 4}
    X, y = make_joint_frailty(900, f.Gumbel(2.5), n_clusters=12, random_state=0, **effects)
    model = JointFrailtyCopula(nonterminal_columns=[0], terminal_columns=[1])
    scoring = {
        "loglik": lambda model, X, y: model.score(X, y),
        "c": ConcordanceScorer(),
        "brier": BrierScorer(1, [0.5, 1]),
    }
    grid = {"jointfrailtycopula__family": ["independence", "clayton", "gumbel"]}
    pipeline = make_pipeline(CompoundCovariate(), model)
    search = GridSearchCV(pipeline, grid, scoring=scoring, refit="loglik", cv=splitter)
    search.fit(X, y, groups=y["cluster"] if isinstance(splitter, GroupKFold) else None)
    assert search.best_params_ == {"jointfrailtycopula__family": "gumbel"}
    assert (search.cv_results_["mean_test_c"] > 0.65).all()
    assert search.cv_results_["rank_test_brier"][0] == 3
    assert search.best_estimator_[0].support_[1, -4:].all()
