"""Every public estimator, through awkward tables and scikit-learn's tools."""

import datetime
import warnings

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.base import clone
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import Pipeline
from sklearn.utils import get_tags
from storage import reloaded
from zoo import CASES, assert_same, everything, outputs

# The samples and the chains are small. Arithmetic trouble is still an error.
pytestmark = pytest.mark.filterwarnings("ignore::UserWarning")

SERIES = [name for name, case in CASES.items() if "timeseries" in type(case.estimator).__module__]
TABULAR = [name for name, case in CASES.items() if "tables" not in case.exempt]
# Cases of one class read a table through the same code, unless their arguments name columns.
READERS = sorted(
    {
        (type(CASES[name].estimator), bool(getattr(CASES[name].estimator, "exog", None))): name
        for name in reversed(TABULAR)
    }.values()
)


def cases(names, but=None):
    """`but` names a sweep from which a case may be exempt."""
    names = [name for name in names if but not in CASES[name].exempt]
    return pytest.mark.parametrize("case", [CASES[name] for name in names], ids=names)


def complaints(case, X, y=None):
    """What a fit says: warnings, or a ValueError. If it succeeds, its results are finite."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            found = outputs(case.fit(X, y), X)
        except np.linalg.LinAlgError:
            raise
        except ValueError as error:
            found = {}
            warnings.warn(str(error), stacklevel=1)
    assert all(np.isfinite(values).all() for values in found.values())
    assert not [str(w.message) for w in caught if w.category is RuntimeWarning]
    return " ".join(str(w.message) for w in caught)


@cases(CASES)
def test_clones_are_unfitted_and_pickles_are_whole(case):
    model = case.fitted()
    loaded = reloaded(model)
    assert vars(loaded).keys() == vars(model).keys()
    assert_same(everything(loaded, case.X, case.y), everything(model, case.X, case.y))
    with pytest.raises(NotFittedError):
        outputs(clone(model), case.X)


@cases(CASES)
def test_a_pipeline_in_a_grid_search(case):
    def finite(pipeline, X, y=None):
        return float(all(np.isfinite(v).all() for v in outputs(pipeline[-1], X).values()))

    grid = {f"last__{name}": values for name, values in (case.grid or {}).items()}
    pipeline = Pipeline([("first", "passthrough"), ("last", case.estimator)])
    # Spline hazards end at the last training time, so the test rows are among the training rows.
    folds = [(train, train[::2]) for train, _ in KFold(4).split(case.X)][:2]
    scoring = None if hasattr(case.estimator, "score") and len(case.X) > 9 else finite
    search = GridSearchCV(pipeline, grid, scoring=scoring, cv=folds, error_score="raise")
    best = search.fit(case.X, case.y).best_estimator_[-1]
    assert np.isfinite(search.cv_results_["mean_test_score"]).all()
    assert scoring is None or search.best_score_ == 1
    assert_same(outputs(best, case.X), outputs(clone(best).fit(case.X, case.y), case.X))


@cases(READERS)
def test_tables_as_people_hold_them(case):
    clean = case.X.to_numpy()
    awkward = np.repeat(clean, 2, axis=1)[:, ::2]  # strided, and locked
    awkward.flags.writeable = False
    expected = outputs(case.fitted(), case.X)
    for X in [
        case.X.astype({"a": "Int64", "b": "Float64"}),
        case.X.astype({"a": "int32", "b": object}),
        case.X.astype("float32"),
        pl.DataFrame(case.X.to_dict("list")),
        clean.tolist(),
        clean.astype(">f8"),
        awkward,
    ]:
        assert_same(outputs(case.fit(X), X), expected)


@cases(TABULAR)
def test_unusable_tables_are_named(case):
    X, n = case.X, len(case.X)

    def with_one(value, kind):
        return X.assign(a=X["a"].astype(kind).mask(X.index == 7, value))

    today = [datetime.date(2020, 1, 1)] * n
    faults = [
        (with_one(np.inf, float), "infinite value in column 'a'"),
        (X.assign(b=pd.date_range("2020", periods=n)), "column 'b' holds"),
        (X.assign(b=today), "column 'b' holds"),
        (pl.DataFrame({"a": X["a"].to_numpy(), "b": today}), "column 'b' holds"),
    ]
    takes = get_tags(case.estimator).input_tags
    if takes.string:
        faults += [(X.assign(b=[f"id{row}" for row in range(n)]), "column 'b'.*identifier")]
    else:
        faults += [
            (X.assign(b=X["b"].astype(str)), "numeric, but column 'b'"),
            (X.assign(b=X["b"].astype("category")), "numeric, but column 'b'"),
            ([[1, "2"]] * n, "numeric, but column 1"),
        ]
    if not takes.allow_nan:
        faults += [
            (with_one(np.nan, float), r"NaN\) in column 'a', first at row 7"),
            (with_one(pd.NA, "Int64"), r"NaN\) in column 'a', first at row 7"),
            (with_one(pd.NA, object), r"NaN\) in column 'a', first at row 7"),
            (np.ma.masked_equal(X.to_numpy(), X["a"][7]), r"NaN\) in column 0"),
        ]
    for faulty, message in faults:
        with pytest.raises(ValueError, match=message):
            case.fit(faulty)
    if case is not CASES["synthesizer"]:  # which reads no rows once it is fitted
        with pytest.raises(ValueError, match="same order"):
            outputs(case.fitted(), X[X.columns[::-1]])


@cases(TABULAR, but="constant")
def test_a_constant_column_is_named(case):
    said = complaints(case, case.X.assign(a=3))
    assert "constant" in said
    assert "'a'" in said


@cases(TABULAR)
def test_degenerate_tables_fit_or_say_why_not(case, rng):
    twins = complaints(case, case.X.assign(b=case.X["a"]))
    wide = complaints(case, rng.random((4, 6)), None if case.y is None else case.y[:4])
    if hasattr(case.estimator, "next_copula"):
        assert "perfectly dependent" in twins
        assert "rows" in wide


@cases([name for name in TABULAR if name not in SERIES], but="order")
def test_heavy_ties_ignore_the_order_of_rows(case, rng):
    X, order = case.X.assign(a=case.X["a"].rank() // 51), rng.permutation(len(case.X))
    shuffled = case.fit(X.iloc[order], None if case.y is None else case.y[order])
    assert_same(outputs(shuffled, X), outputs(case.fit(X), X), 1e-5, 1e-5)


@cases(TABULAR)
def test_units_only_rescale(case):
    unit = [1e-4, 1e-8] if case is CASES["realized"] else 1e-4
    y = case.y * 1e-4 if case is CASES["hedge"] else case.y
    first = outputs(case.fitted(), case.X)
    second = outputs(case.fit(case.X * unit, y), case.X * unit)
    for name, values in first.items():
        # A change of units may scale or shift an output, and nothing else.
        values, others = (np.reshape(v, (len(v), -1)) for v in (values, second[name]))
        for one, other in zip(values.T, others.T, strict=True):
            assert np.ptp(one) == np.ptp(other) == 0 or np.corrcoef(one, other)[0, 1] > 1 - 1e-6


@cases(SERIES)
def test_series_that_run_backwards_or_hold_prices(case):
    backwards = pd.date_range("2020", periods=len(case.X))[::-1]
    assert "sort" in complaints(case, case.X.set_index(backwards)).lower()
    prices = case.X.assign(a=1e7 + (case.X["a"] + 2000).cumsum())
    assert "prices" in complaints(case, prices)
