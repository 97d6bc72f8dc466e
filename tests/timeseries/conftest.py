import pytest


@pytest.fixture(scope="session")
def nikkei(read_data):
    days = read_data("nikkei225_rv").query("'2007-01-04' <= date <= '2016-12-30'")
    return days[["ret", "rv"]] + [0.008, 0]
