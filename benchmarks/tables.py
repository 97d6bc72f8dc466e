"""The predictors on real tables as they come, with default arguments, beside linear models.

    python benchmarks/tables.py [regression | classification] [table ...]

Rows are shuffled into four folds. Regression predicts all four, and classification as many as hold
1,000 rows. Any warning from the predictors is an error. Times are CPU seconds for one fold.
"""

import sys
import time
import warnings
from typing import Any

import numpy as np
import pandas as pd
from _real_tables import DEVELOPED_ON, KEPT_ASIDE, RealTable
from sklearn.compose import make_column_selector, make_column_transformer
from sklearn.impute import SimpleImputer
from sklearn.linear_model import LogisticRegressionCV, RidgeCV
from sklearn.metrics import r2_score
from sklearn.model_selection import KFold, StratifiedKFold
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import OneHotEncoder, StandardScaler
from threadpoolctl import threadpool_limits

from skcopula.copula import CopulaClassifier, CopulaRegressor

FOLDS = 4


def encoded(model: Any) -> Pipeline:
    """A linear model on scaled numbers, indicators of gaps, and one column for each level."""
    numbers = make_pipeline(SimpleImputer(add_indicator=True), StandardScaler())
    levels = OneHotEncoder(handle_unknown="ignore", sparse_output=False)
    columns = make_column_transformer(
        (numbers, make_column_selector(dtype_include="number")), remainder=levels
    )
    return make_pipeline(columns, model)


def with_target(table: RealTable, target: str) -> tuple[pd.DataFrame, np.ndarray]:
    X = table.read().dropna(subset=target)
    return X.drop(columns=target), X[target].to_numpy()


def quietly_fitted(model: Any, X: pd.DataFrame, y: np.ndarray) -> Any:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        return model.fit(X, y)


def regression(table: RealTable) -> str:
    X, y = with_target(table, table.amount)
    mean, lower, upper, linear = np.empty((4, len(y)))
    seconds = 0.0
    for train, test in KFold(FOLDS, shuffle=True, random_state=0).split(X):
        start = time.process_time()
        model = CopulaRegressor().fit(X.iloc[train], y[train])
        mean[test] = model.predict(X.iloc[test])
        seconds += time.process_time() - start
        lower[test], upper[test] = model.predict_quantile(X.iloc[test], [0.05, 0.95]).T
        ridge = quietly_fitted(encoded(RidgeCV(np.logspace(-2, 4, 13))), X.iloc[train], y[train])
        linear[test] = ridge.predict(X.iloc[test])
    covered = np.mean((lower <= y) & (y <= upper))
    # A target whose mean is near 0 is compared on the scale of its absolute values.
    bias = (mean.mean() - y.mean()) / np.abs(y).mean()
    is_discrete = model.estimator_.margins_.discrete_[-1]
    return (
        f"| {table.name} | {len(X)} x {X.shape[1]} | {table.amount}{'*' if is_discrete else ''} "
        f"| {bias:+.1%} | {covered:.1%} | {r2_score(y, mean):.3f} | {r2_score(y, linear):.3f} "
        f"| {seconds / FOLDS:.2f} |"
    )


def classification(table: RealTable) -> str:
    X, names = with_target(table, table.label)
    y = np.unique(names, return_inverse=True)[1]
    losses: list[np.ndarray] = []
    seconds = []
    for train, test in StratifiedKFold(FOLDS, shuffle=True, random_state=0).split(X, y):
        start = time.process_time()
        model = CopulaClassifier().fit(X.iloc[train], names[train])
        ours = model.predict_log_proba(X.iloc[test])
        middle = time.process_time()
        search = LogisticRegressionCV(
            Cs=np.logspace(-3, 3, 7), scoring="neg_log_loss", max_iter=500
        )
        logistic = quietly_fitted(encoded(search), X.iloc[train], y[train])
        theirs = np.log(np.maximum(logistic.predict_proba(X.iloc[test]), 1e-15))
        seconds.append([middle - start, time.process_time() - middle])
        shares = np.tile(np.log(np.bincount(y[train]) / len(train)), (len(test), 1))
        losses.append(-np.array([ours, theirs, shares])[:, np.arange(len(test)), y[test]])
        if len(losses) * len(test) >= 1000:
            break
    loss, linear, plain = np.hstack(losses).mean(axis=1)
    own_time, their_time = np.mean(seconds, axis=0)
    return (
        f"| {table.name} | {table.label} | {y.max() + 1} | {loss:.4f} | {linear:.4f} | {plain:.4f} "
        f"| {loss / linear:.2f} | {own_time:.1f} | {their_time:.1f} |"
    )


HEADERS = {
    regression: "| table | size | target | bias | coverage | R² | ridge R² | s |",
    classification: "| table | target | classes | loss | logistic | shares | ratio | s | its s |",
}

if __name__ == "__main__":
    warnings.simplefilter("error")
    chosen = set(sys.argv[1:])
    studies = [study for study in HEADERS if study.__name__ in chosen] or list(HEADERS)
    tables = DEVELOPED_ON + KEPT_ASIDE
    with threadpool_limits(1):
        for study in studies:
            print(HEADERS[study])
            for table in [table for table in tables if table.name in chosen] or tables:
                print(study(table), flush=True)
