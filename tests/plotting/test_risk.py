import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_array_equal

from skcopula.plotting import ExceedanceDisplay


def test_the_exceedances_are_marked_on_their_dates():
    days = pd.date_range("2020-01-01", periods=4)
    table = pd.DataFrame({"return": [1, -3, None, -1], "value_at_risk": [2, 2, 2, 0.5]}, days)
    table["expected_shortfall"] = 2.5
    display = ExceedanceDisplay.from_predictions(table, level=0.9, ax=Figure().subplots())
    marks = display.ax_.lines[-1]
    assert_array_equal(marks.get_xdata(), days[[1, 3]])
    assert_array_equal(marks.get_ydata(), [-3, -1])
    assert marks.get_label() == "2 exceedances, 0.3 expected"
    assert_array_equal(display.expected_shortfall, 2.5)

    later = table["value_at_risk"][:0:-1]
    display = ExceedanceDisplay.from_predictions(table["return"], later, ax=Figure().subplots())
    assert_array_equal(display.value_at_risk, [2, 0.5])
    with pytest.raises(ValueError, match="Give value_at_risk"):
        ExceedanceDisplay.from_predictions(table["return"])
