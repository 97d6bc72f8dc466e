"""A small case for every public estimator.

As a script, `zoo.py save FOLDER` fits and stores them, and `zoo.py check FOLDER` loads them again.
"""

import sys
import warnings
from pathlib import Path
from typing import Any, NamedTuple

import joblib
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose
from sklearn.base import clone

from skcopula import copula as c
from skcopula import credit, datasets, families, survival, timeseries
from skcopula.feature_selection import SVRSensitivitySelector
from skcopula.preprocessing import MarginalTransformer
from skcopula.risk import ShortfallHedge


class Case(NamedTuple):
    estimator: Any
    X: Any
    y: Any = None
    grid: Any = None  # by default, the estimator as it is

    def fit(self, X=None, y=None):
        return clone(self.estimator).fit(self.X if X is None else X, self.y if y is None else y)


def table(values):
    """Whole numbers, which every type of column holds exactly."""
    return pd.DataFrame(np.rint(1e4 * values), columns=list("abc")[: values.shape[1]])


def censored(estimator, simulator, **options):
    X, y = simulator(150, random_state=0, **options)
    return Case(estimator, table(X), y)


ROWS = table(families.StudentT(0.5, 3, dim=3).rvs(200, random_state=0) - 0.5)
FEATURES, TARGET = ROWS[["a", "b"]], ROWS["c"].to_numpy()
MEASURED = table(datasets.make_stochastic_volatility(200, xi=0, sigma_u=0.4, random_state=0)[0])
RETURNS = MEASURED.assign(b=MEASURED["a"].to_numpy()[::-1])
LATENT = {"phi": 0.9, "sigma": 0.3}
TRANCHES = [credit.Tranche(low, low + 0.05) for low in (0.05, 0.1, 0.15, 0.2)]
POOL = credit.Pool.from_spreads([0.01] * 20)
QUOTES = credit.OneFactorGaussian(POOL, 0.3).predict(TRANCHES)

CASES = {
    "margins": Case(MarginalTransformer(), ROWS),
    "kernel margins": Case(MarginalTransformer("kde", output_distribution="normal"), ROWS),
    "normal margins": Case(MarginalTransformer("norm"), ROWS),
    "gaussian": Case(c.ParametricCopula(), ROWS, grid={"family": ["gaussian", "frank"]}),
    "t": Case(c.ParametricCopula("t", "itau", correlation="exchangeable"), ROWS),
    "gumbel": Case(c.ParametricCopula("gumbel", rotation=180), ROWS),
    "skew-t": Case(c.ParametricCopula("skew_t", fixed={"df": 4, "skew": -0.3}), FEATURES),
    "beta": Case(c.EmpiricalCopula(), ROWS),
    "checkerboard": Case(c.EmpiricalCopula("checkerboard", n_bins=2), ROWS),
    "selector": Case(c.CopulaSelector(["gaussian", "frank"]), ROWS),
    "vine": Case(c.VineCopula(c.ParametricCopula("frank")), ROWS, grid={"truncation": [1, 2]}),
    "density": Case(c.CopulaDensity(), ROWS),
    "joint density": Case(c.CopulaDensity(c.ParametricCopula("frank"), "norm", "ml"), ROWS),
    "regressor": Case(c.CopulaRegressor(), FEATURES, TARGET),
    "classifier": Case(c.CopulaClassifier(), FEATURES, TARGET > 0),
    "imputer": Case(c.CopulaImputer(), ROWS),
    "ar": Case(timeseries.ARFilter(), RETURNS, grid={"order": [0, 1]}),
    "arma": Case(timeseries.ARMAFilter((0, 1)), RETURNS),
    "garch": Case(timeseries.GARCHFilter(), RETURNS),
    "volatility": Case(timeseries.StochasticVolatility(method="ml", fixed=LATENT), RETURNS),
    "realized": Case(
        timeseries.RealizedSV(
            leverage=False, n_draws=20, n_chains=1, n_warmup=50, random_state=0, fixed=LATENT
        ),
        MEASURED,
    ),
    "stochastic": Case(timeseries.StochasticCopula("frank", fixed=LATENT), FEATURES),
    "dynamic": Case(timeseries.DynamicCopula(fixed={"beta": 0.8}), ROWS),
    "joint frailty": censored(
        survival.JointFrailtyCopula(baseline="weibull"), datasets.make_joint_frailty
    ),
    "shared frailty": censored(survival.SharedFrailty(penalty=1), datasets.make_shared_frailty),
    "paired": censored(
        survival.BivariateSurvivalCopula(margins="weibull"), datasets.make_paired_times
    ),
    "history": censored(survival.EventHistoryCopula(), datasets.make_event_history),
    "compound": censored(survival.CompoundCovariate(0.5), datasets.make_joint_frailty),
    "graphic": censored(
        survival.CopulaGraphic(families.Clayton(2)), datasets.make_shared_frailty, n_clusters=None
    ),
    "sensitivity": Case(
        SVRSensitivitySelector({"C": [1], "gamma": [1], "epsilon": [0.1]}, cv=3), FEATURES, TARGET
    ),
    "hedge": Case(ShortfallHedge(0.9), FEATURES, TARGET, {"bounds": [(0, 0.1), (0, 1)]}),
    "implied": Case(credit.ImpliedCopula(POOL, n_points=30), TRANCHES, QUOTES),
}


def outputs(model, X, y=None):
    """All the numbers that a fitted model gives for these rows."""
    found = {}
    for name in ("transform", "predict", "predict_proba", "score_samples"):
        if hasattr(model, name):
            found[name] = np.asarray(getattr(model, name)(X), dtype=float)
    if hasattr(model, "survival_function"):
        found["survival"] = model.survival_function([0.5, 1])
    if y is not None and hasattr(model, "score"):
        found["score"] = model.score(X, y)
    return found


def everything(model, X, y):
    """The outputs, and what the model derives from its stored state."""
    found = outputs(model, X, y)
    if hasattr(model, "summary") and getattr(model, "margins", None) != "kde":
        found["summary"] = model.summary().to_numpy()
    return found


def assert_same(found, expected, rtol=0, atol=0, label=""):
    assert expected
    for name, values in expected.items():
        assert_allclose(found[name], values, rtol, atol, err_msg=f"{label} {name}")


def save(folder):
    for name, case in CASES.items():
        model = case.fit()
        public = [attribute for attribute in vars(model) if not attribute.startswith("_")]
        record = model, case.X, case.y, public, everything(model, case.X, case.y)
        joblib.dump(record, Path(folder, f"{name}.joblib"))


def check(folder):
    """Gives the number of models, which all load whole and compute what they did."""
    files = sorted(Path(folder).glob("*.joblib"))
    assert files, f"{folder} holds no models"
    for file in files:
        model, X, y, public, expected = joblib.load(file)
        assert all(hasattr(model, attribute) for attribute in public), file.stem
        assert_same(everything(model, X, y), expected, 1e-6, 1e-9, file.stem)
    return len(files)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the samples and the chains are small
    if sys.argv[1] == "save":
        save(sys.argv[2])
    else:
        print(f"{check(sys.argv[2])} stored models load whole and give the same results.")
