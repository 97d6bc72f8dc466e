import numpy as np
import pandas as pd
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from skcopula import survival as s

TABLE = {"t": [2.0, 7, 1], "e": [1, 0, 1], "u": [6.0, 7, 1], "d": [1, 0, 0], "g": ["a", "b", "a"]}


def scikit_survival(time, event):
    return np.array(list(zip(event, time, strict=True)), [("status", "?"), ("days", "f8")])


def test_every_form_of_input_gives_the_same_target():
    expected = s.semicompeting_target(*TABLE.values())
    for data in (
        TABLE,
        pd.DataFrame(TABLE),
        pd.DataFrame(TABLE).convert_dtypes(),
        pl.DataFrame(TABLE),
    ):
        assert_array_equal(s.semicompeting_target(*TABLE, data=data), expected)
        assert_array_equal(s.semicompeting_target(*(data[name] for name in TABLE)), expected)
    first, last = scikit_survival(TABLE["t"], TABLE["e"]), scikit_survival(TABLE["u"], TABLE["d"])
    assert_array_equal(s.semicompeting_target(first, last, cluster=TABLE["g"]), expected)
    assert_array_equal(s.paired_target(first, last)["second_time"], TABLE["u"])
    assert_array_equal(s.CopulaGraphic().fit(first).times_, [1, 2])


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"t": [2, -1, -1]}, r"column 't'\) is negative in rows 1, 2"),
        ({"t": [2, 8, 1]}, r"column 't'\) is after terminal_time \(column 'u'\) in row 1"),
        ({"d": [2, 1, 1]}, r"column 'd'\) has the unknown code 2 in row 0.*subtract 1"),
        ({"u": [6, None, 1]}, r"column 'u'\) is missing in row 1"),
        ({"u": [6, np.inf, 1]}, r"column 'u'\) is infinite in row 1"),
        ({"e": ["yes", "no", "no"]}, r"column 'e'\) must be numeric"),
        ({"t": pd.date_range("2020", periods=3)}, r"column 't'\) must be numeric"),
        ({"g": ["a", None, "b"]}, r"column 'g'\) is missing in row 1"),
    ],
)
def test_bad_columns_are_named(change, message):
    with pytest.raises(ValueError, match=message):
        s.semicompeting_target(*TABLE, data=pd.DataFrame(TABLE | change))


def test_inconsistent_arguments():
    for build, message in [
        (lambda: s.survival_target([1, 2], [1]), "differ in length"),
        (lambda: s.survival_target("time", "e", data=TABLE), "name of a column"),
        (lambda: s.survival_target([1, 2], [1, 1], entry=[0, 2]), "not before time in row 1"),
        (lambda: s.competing_risks_target([1, 2], [1, 3]), "unknown code 3 in row 1"),
        (lambda: s.event_history_target([1, 2], [1, 0], [1, 2]), "without an event in row 1"),
        (lambda: s.event_history_target([1], [1], [np.nan]), "missing at an event in row 0"),
    ]:
        with pytest.raises(ValueError, match=message):
            build()
