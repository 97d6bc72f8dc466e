"""Results do not depend on where the work runs, and nested work shares the cores."""

import os
import threading

import joblib
import numpy as np
import pytest
from numpy.testing import assert_array_equal
from sklearn.base import clone
from threadpoolctl import threadpool_limits
from zoo import CASES, assert_same, outputs
from zoo.case import ROWS
from zoo.pools import TRANCHES

from skcopula import copula as c
from skcopula import inference
from skcopula._cython.threads import HAS_OPENMP, max_threads
from skcopula._utils.parallel import run_tasks
from skcopula.credit import simulate_horizon
from skcopula.feature_selection import (
    KnockoffSelector,
    SVCSensitivitySelector,
    SVRSensitivitySelector,
)
from skcopula.risk import rolling_risk
from skcopula.timeseries import StochasticVolatility

FRANK = c.ParametricCopula("frank")


def chains(n_jobs):
    case = CASES["volatility"]
    options = {"fixed": {"phi": 0.9}, "n_warmup": 64, "random_state": 0, "n_jobs": n_jobs}
    model = StochasticVolatility(n_draws=50, **options).fit(case.X[["a"]])
    return list(model.posterior_.values())


def selection(n_jobs):
    options = {"cv": 3, "n_jobs": n_jobs, "n_resamples": 3, "random_state": 0}
    model = SVRSensitivitySelector({"C": [1, 10]}, **options).fit(ROWS[:40], ROWS["c"][:40] ** 3)
    return np.append(model.cv_results_["rmse"], model.selection_frequency_)


def class_selection(n_jobs):
    model = SVCSensitivitySelector({"C": [1, 10]}, cv=3, n_jobs=n_jobs, random_state=0)
    return model.fit(ROWS[:40], ROWS["c"][:40] > 0).contributions_


def knockoffs(n_jobs):
    model = KnockoffSelector(n_draws=3, n_jobs=n_jobs, random_state=0)
    return model.fit(ROWS, ROWS["c"] ** 3).statistics_


WORK = {
    "bootstrap": lambda n: inference.bootstrap(FRANK, ROWS, "beta", 70, 0, n).distribution["theta"],
    "test": lambda n: inference.gof_test(FRANK, ROWS, "parametric", 200, 0, n).null_distribution,
    "chains": chains,
    # Compiled searches stay on the caller's threads. Cross-validation leaves work for the workers.
    "vine": lambda n: c.VineCopula(
        c.CopulaSelector(["gaussian", "frank"], criterion="cv", n_jobs=n), n_jobs=n
    ).fit_transform(ROWS),
    "copula selection": lambda n: c.CopulaSelector(n_jobs=n).fit(ROWS).results_["aic"],
    "feature selection": selection,
    "class selection": class_selection,
    "knockoffs": knockoffs,
    "credit": lambda n: (
        simulate_horizon(
            CASES["implied"].fit(), TRANCHES[0], 0.005, 1, 300_000, random_state=0, n_jobs=n
        ).values
    ),
    "rolling": lambda n: rolling_risk(
        CASES["gaussian"].fit(), ROWS, 196, [1, 1, 1], n_scenarios=500, random_state=0, n_jobs=n
    ),
}


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::UserWarning")  # the samples and the chains are small
def test_a_dask_cluster_changes_nothing():
    distributed = pytest.importorskip("distributed")
    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with (
        distributed.LocalCluster(n_workers=2, **options) as cluster,
        distributed.Client(cluster) as client,
    ):
        tasks_of = cluster.scheduler.task_prefixes.values

        def finished():
            return sum(prefix.state_counts["memory"] for prefix in tasks_of())

        for name, work in WORK.items():
            expected, before = work(1), finished()
            with joblib.parallel_config(backend="dask"):
                assert_array_equal(work(2), expected, name)
            assert finished() > before, f"{name} did not reach the workers"

        # Every estimator travels to a worker, is fitted there, and comes back whole.
        for name, case in CASES.items():
            model = client.submit(clone(case.estimator).fit, case.X, case.y).result()
            expected = outputs(case.fitted(), case.X, case.y)
            assert_same(outputs(model, case.X, case.y), expected, label=name)


@pytest.mark.skipif(not HAS_OPENMP, reason="the kernels have no threads")
@pytest.mark.parametrize("prefer", ["threads", "processes"])
def test_nested_work_stays_within_the_callers_threads(prefer):
    def inner_threads():
        return set(run_tasks(lambda: (threading.get_ident(), max_threads()), [()] * 8, 2))

    with threadpool_limits(2):
        before = max_threads()
        for used in run_tasks(inner_threads, [()] * 2, 2, prefer=prefer):
            assert [threads for _, threads in used] == [1]
        assert max_threads() == before
    assert run_tasks(os.getpid, [()], None) == [os.getpid()]
