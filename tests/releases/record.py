"""Record what a release must keep: its signatures, and fitted models with their answers.

Run it once, with the released skcopula installed: `python tests/releases/record.py COMMIT`.
Answers are plain arrays, so that they outlive the versions of pandas that computed them.
"""

import sys
import warnings
from pathlib import Path

import joblib
import numpy as np
import pandas as pd

sys.path.insert(0, str(Path(__file__).parents[1]))

from public import signatures
from releases.replay import answer, pack

from skcopula import copula as c
from skcopula import credit, datasets, families, risk, survival, timeseries
from skcopula.feature_selection import SVRSensitivitySelector
from skcopula.preprocessing import MarginalTransformer

ROWS = pd.DataFrame(families.StudentT(0.5, 3, dim=3).rvs(120, 0) - 0.5, columns=list("abc"))
PAIR = ROWS[["a", "b"]]
TIED = ROWS.assign(a=np.rint(4 * ROWS["a"]), b=1.0 * (ROWS["b"] > 0.1))
LATENT = {"phi": 0.9, "sigma": 0.3}
TIMES = [0.2, 0.5]


def copula_models():
    pairwise = ["clayton", "frank", "joe", "amh", "fgm", "plackett", "bb1", "bb7", "skew_normal"]
    estimators = {name: (c.ParametricCopula(name), PAIR) for name in pairwise}
    estimators |= {
        "gaussian": (c.ParametricCopula(), ROWS),
        "gaussian on an array": (c.ParametricCopula(), ROWS.to_numpy()),
        "gaussian on integer labels": (c.ParametricCopula(), ROWS.set_axis([1, 2, 3], axis=1)),
        "gaussian on ties": (c.ParametricCopula(), TIED),
        "t": (c.ParametricCopula("t", "itau", correlation="exchangeable"), ROWS),
        "gumbel": (c.ParametricCopula("gumbel", rotation=180, margins="t"), ROWS),
        "skew-t": (c.ParametricCopula("skew_t", fixed={"df": 4, "skew": -0.3}), PAIR),
        "beta": (c.EmpiricalCopula(), ROWS),
        "checkerboard": (c.EmpiricalCopula("checkerboard", n_bins=2), ROWS),
        "selector": (c.CopulaSelector(), PAIR),
        "selector on ties": (c.CopulaSelector(["gaussian", "frank"]), TIED),
        "vine": (c.VineCopula(), ROWS),
        "vine on ties": (c.VineCopula(c.ParametricCopula("frank")), TIED),
        "density": (c.CopulaDensity(), ROWS),
        "density on ties": (c.CopulaDensity(), TIED),
        "joint density": (c.CopulaDensity(c.ParametricCopula("frank"), "norm", "ml"), ROWS),
        "stochastic": (timeseries.StochasticCopula("frank", fixed=LATENT), PAIR),
        "dynamic": (timeseries.DynamicCopula(fixed={"beta": 0.8}), ROWS),
        "varying vine": (c.VineCopula(timeseries.DynamicCopula(fixed={"beta": 0.8})), ROWS),
    }
    for name, (estimator, X) in estimators.items():
        rows = X[:20] * 0.9 if "ties" not in name else X[:20]
        uniforms = families.Independence(X.shape[1]).rvs(5, 1)
        calls = [("score_samples", rows), ("transform", rows), ("inverse_transform", uniforms)]
        calls += [("sample", 5, 0), ("sample", 4, 0, True)]
        if hasattr(estimator, "summary") and "density" not in name.split()[0]:
            calls += [("summary",)]
        if X.shape[1] == 2:
            calls += [("hfunc", rows, 1)]
        yield name, estimator.fit(X), calls


def table_models():
    for kind, X in {"": ROWS, " on ties": TIED}.items():
        for margins in ("empirical", "kde", "norm"):
            calls = [("transform", X[:20]), ("inverse_transform", np.full((1, 3), 0.3))]
            yield f"{margins} margins{kind}", MarginalTransformer(margins).fit(X), calls
        features = X[["a", "b"]]
        calls = [("predict", features[:20]), ("predict_quantile", features[:20], [0.1, 0.9])]
        yield f"regressor{kind}", c.CopulaRegressor().fit(features, X["c"]), calls
        model = c.CopulaClassifier().fit(features, X["c"] > 0)
        yield f"classifier{kind}", model, [("predict_proba", features[:20])]
        gaps = X[:20].mask(np.eye(20, 3, dtype=bool))
        yield f"imputer{kind}", c.CopulaImputer().fit(X), [("transform", gaps)]
    grid = {"C": [1], "gamma": [1], "epsilon": [0.1]}
    model = SVRSensitivitySelector(grid, cv=3).fit(PAIR, ROWS["c"])
    yield "sensitivity", model, [("transform", PAIR[:20]), ("predict", PAIR[:20])]
    yield "hedge", risk.ShortfallHedge(0.9).fit(PAIR, ROWS["c"]), [("predict", PAIR[:20])]


def series_models():
    measured = datasets.make_stochastic_volatility(200, xi=0, sigma_u=0.4, random_state=0)[0]
    returns = datasets.make_stochastic_volatility(200, random_state=1)[0]
    chains = {"n_draws": 20, "n_chains": 1, "n_warmup": 50, "random_state": 0, "fixed": LATENT}
    estimators = {
        "ar": timeseries.ARFilter(),
        "arma": timeseries.ARMAFilter((1, 1)),
        "garch": timeseries.GARCHFilter(),
        "gjr": timeseries.GARCHFilter("gjr", "t"),
        "egarch": timeseries.GARCHFilter("egarch"),
        "volatility": timeseries.StochasticVolatility(method="ml", fixed=LATENT),
        "sampled volatility": timeseries.StochasticVolatility(**chains),
        "realized": timeseries.RealizedSV(leverage=False, **chains),
    }
    for name, estimator in estimators.items():
        X = measured if name == "realized" else returns
        calls = [(method, X[:60]) for method in ("transform", "predict", "score_samples")]
        yield name, estimator.fit(X), [*calls, ("summary",), ("forecast", 3), ("sample", 5, 0)]


def survival_models():
    joint = datasets.make_joint_frailty(150, random_state=0)
    shared = datasets.make_shared_frailty(150, random_state=0)
    paired = datasets.make_paired_times(150, random_state=0)
    estimators = {
        "joint weibull": (survival.JointFrailtyCopula(baseline="weibull"), joint),
        "joint spline": (survival.JointFrailtyCopula(), joint),
        "shared spline": (survival.SharedFrailty(), shared),
        "shared penalized": (survival.SharedFrailty(penalty=1), shared),
        "paired weibull": (survival.BivariateSurvivalCopula(margins="weibull"), paired),
        "paired cox": (survival.BivariateSurvivalCopula(), paired),
        "history": (
            survival.EventHistoryCopula(),
            datasets.make_event_history(150, random_state=0),
        ),
    }
    for name, (estimator, (X, y)) in estimators.items():
        times = (TIMES, TIMES) if "paired" in name else (TIMES,)
        calls = [("predict", X[:9]), ("predict_survival", X[:9], *times), ("score", X, y)]
        yield name, estimator.fit(X, y), [*calls, ("summary",)]
    yield "compound", survival.CompoundCovariate(0.5).fit(*joint), [("transform", joint[0][:9])]
    single = datasets.make_shared_frailty(150, n_clusters=None, random_state=0)
    model = survival.CopulaGraphic(families.Clayton(2)).fit(*single)
    yield "graphic", model, [("survival_function", TIMES), ("conf_int", TIMES)]


def credit_models():
    tranches = [credit.Tranche(low, low + 0.05) for low in (0.05, 0.1, 0.15, 0.2)]
    pool = credit.Pool.from_spreads([0.01] * 20)
    gaussian = credit.OneFactorGaussian(pool, 0.3)
    implied = credit.ImpliedCopula(pool, n_points=30).fit(tranches, gaussian.predict(tranches))
    for name, model in {"one factor": gaussian, "implied": implied}.items():
        yield name, model, [("predict", tranches), ("expected_loss", tranches)]


def record(folder):
    folder.mkdir()
    (folder / "signatures.txt").write_text("\n".join(signatures()) + "\n")
    for source in copula_models, table_models, series_models, survival_models, credit_models:
        for name, model, calls in source():
            public = [attribute for attribute in vars(model) if not attribute.startswith("_")]
            packed = [(method, [pack(a) for a in arguments]) for method, *arguments in calls]
            answers = [(*call, answer(model, *call)) for call in packed]
            file = folder / f"{name.replace(' ', '_')}.joblib"
            joblib.dump((model, public, answers), file, compress=9)


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the samples and the chains are small
    record(Path(__file__).with_name(sys.argv[1]))
