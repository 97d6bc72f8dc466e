import numpy as np
import pytest


@pytest.fixture(scope="session")
def nikkei(read_data):
    days = read_data("nikkei225_rv").query("'2007-01-04' <= date <= '2016-12-30'")
    return days[["ret", "rv"]] + [0.008, 0]


@pytest.fixture(scope="session")
def stocks():
    """Daily log returns of 20 stocks in percent, from 1990 to 2022."""
    datasets = pytest.importorskip("skfolio.datasets")
    return 100 * np.log(datasets.load_sp500_dataset()).diff().dropna()
