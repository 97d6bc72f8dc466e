import os
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import settings
from threadpoolctl import threadpool_limits

settings.register_profile("seeded", derandomize=True, deadline=None, max_examples=60, database=None)
settings.register_profile("thorough", settings.get_profile("seeded"), max_examples=600)
settings.load_profile(os.environ.get("HYPOTHESIS_PROFILE", "seeded"))


@pytest.fixture(scope="session", autouse=True)
def one_thread_for_each_worker():
    """The workers already fill the cores, and idle threads spin."""
    with threadpool_limits(1 if "PYTEST_XDIST_WORKER" in os.environ else None):
        yield


@pytest.fixture(scope="session")
def read_data():
    folder = os.environ.get("SKCOPULA_DATA")
    if not folder:
        pytest.skip("SKCOPULA_DATA does not name a folder with the reference data sets")
    return lambda name: pd.read_csv(Path(folder, f"{name}.csv"))


@pytest.fixture(scope="session")
def dax(read_data):
    return read_data("dax_residuals")


@pytest.fixture
def rng():
    return np.random.default_rng(0)
