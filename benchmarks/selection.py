"""Sensitivity selection on one thread: speed beside a plain loop, size, and nested errors.

The plain loop's whole path takes about half an hour. With an argument k, it runs k steps only.
"""

import sys
import time
from pathlib import Path

import numpy as np
from _rlang import read_data
from _timing import best_time
from sklearn.feature_selection import RFECV
from sklearn.linear_model import LassoCV
from sklearn.model_selection import KFold, LeaveOneOut, cross_val_predict
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.svm import SVR
from threadpoolctl import threadpool_limits

from skcopula.feature_selection import SVRSensitivitySelector
from skcopula.feature_selection._tuning import DEFAULT_GRID

sys.path.insert(0, str(Path(__file__).parents[1] / "tests"))
from plain_selection import plain_path


def data_sets() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    japan, cities = read_data("japan_prefecture_mortality"), read_data("us_pollution_mortality")
    return {
        "Japan": (japan.iloc[:, 10:].to_numpy(), japan["y_mort6"].to_numpy()),
        "US cities": (cities.iloc[:, 2:].to_numpy(), cities["mortality"].to_numpy()),
    }


def against_the_plain_loop(steps: int) -> None:
    X, y = data_sets()["Japan"]
    seconds, model = best_time(lambda: SVRSensitivitySelector(n_features_to_select=1).fit(X, y))
    start = time.perf_counter()
    dropped, rmse = zip(*plain_path(X, y, DEFAULT_GRID, LeaveOneOut(), 1e-5, steps), strict=True)
    plain = (time.perf_counter() - start) * X.shape[1] / steps
    same = np.sum(np.argsort(-model.ranking_)[:steps] == dropped)
    gap = np.abs(model.cv_results_["rmse"][:steps] - rmse).max()
    print(f"{seconds:.1f} s against {plain:.0f} s ({plain / seconds:.0f}x)")
    print(f"{same} of {steps} steps drop the same feature; the RMSE differs by at most {gap:.1g}")


def nested_errors() -> None:
    for name, (X, y) in data_sets().items():
        y = (y - y.mean()) / y.std()
        models = {
            "selector": SVRSensitivitySelector(),
            "selector, one_se": SVRSensitivitySelector(rule="one_se"),
            "no selection": SVRSensitivitySelector(n_features_to_select=X.shape[1]),
            "LassoCV": make_pipeline(StandardScaler(), LassoCV(max_iter=50_000)),
            "RFECV": make_pipeline(
                StandardScaler(),
                RFECV(SVR(kernel="linear", C=0.1), scoring="neg_mean_squared_error"),
            ),
        }
        fitted = SVRSensitivitySelector().fit(X, y)
        own = fitted.cv_results_["rmse"].min() * np.ptp(y)
        print(f"{name}: {fitted.n_features_} features, with the path's own RMSE {own:.2f}")
        for label, model in models.items():
            errors = y - cross_val_predict(model, X, y, cv=KFold(10, shuffle=True, random_state=0))
            print(f"  {label}: {np.sqrt(np.mean(errors**2)):.2f}")


def large() -> None:
    rng = np.random.default_rng(0)
    X = rng.random((2000, 200))
    y = 2 * X[:, 0] - X[:, 1] + np.sin(3 * X[:, 2] * X[:, 3]) + 0.3 * rng.standard_normal(2000)
    start = time.perf_counter()
    model = SVRSensitivitySelector(cv=5, step=0.3, search="local").fit(X, y)
    print(f"2000 x 200: {time.perf_counter() - start:.0f} s, keeps", model.get_support(True))


if __name__ == "__main__":
    with threadpool_limits(1):
        against_the_plain_loop(int(sys.argv[1]) if len(sys.argv) > 1 else 56)
        nested_errors()
        large()
