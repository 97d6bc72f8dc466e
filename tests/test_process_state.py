"""Fits leave the process as they found it, and depend on a generator only through its state."""

import threading
import warnings
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_array_equal
from threadpoolctl import threadpool_info
from zoo import CASES, outputs

from skcopula import families as f
from skcopula._utils.warning_capture import collect_warnings
from skcopula.copula import ParametricCopula, VineCopula
from skcopula.exceptions import BoundaryWarning
from skcopula.inference import bootstrap, gof_test, independence_test

U = f.Clayton(2).rvs(60, random_state=0)


def process_state():
    threads = [pool["num_threads"] for pool in threadpool_info()]
    return list(warnings.filters), warnings.showwarning, threads, np.geterr()


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("case", CASES.values(), ids=list(CASES))
def test_fits_in_threads_change_nothing(case):
    def work(_):
        return outputs(case.fit(), case.X)

    # Libraries add filters and thread pools when they are first imported.
    outputs(case.fitted(), case.X)
    before = process_state()
    with ThreadPoolExecutor(3) as pool:
        list(pool.map(work, range(3)))
    assert process_state() == before


def test_a_thread_collects_only_its_own_warnings():
    inside, done = threading.Event(), threading.Event()

    def collect():
        with collect_warnings() as notes:
            inside.set()
            done.wait(10)
            warnings.warn("the worker's", stacklevel=1)
        return notes

    with pytest.warns(UserWarning, match="main") as seen, ThreadPoolExecutor(1) as pool:  # noqa: PT031
        future = pool.submit(collect)
        inside.wait(10)
        warnings.warn("the main thread's", stacklevel=1)
        done.set()
    assert [str(note) for note in future.result()] == ["the worker's"]
    assert len(seen) == 1


@pytest.mark.parametrize("backend", ["sequential", "threading", "loky", "multiprocessing"])
def test_a_warning_names_the_right_edge_under_every_backend(backend):
    signs = [(0, 1, (), f.Gaussian(0.6)), (1, 2, (), f.Gaussian(-0.6)), (2, 3, (), f.Gaussian(0.6))]
    X = pd.DataFrame(f.Vine(signs).rvs(300, 0), columns=list("abcd"))
    vine = VineCopula(
        ParametricCopula("gumbel"), "dvine", order=list("abcd"), truncation=1, n_jobs=2
    )
    message = "1 of the 3 edges warned.* b,c: The Gumbel"
    with joblib.parallel_config(backend), pytest.warns(BoundaryWarning, match=message):
        vine.fit(X)
    assert [bool(note) for note in vine.edges_["note"]] == [False, True, False]


def copied_state(kind):
    """The same state each time, under a seed from the system."""
    bits = kind()
    bits.state = kind(0).state
    return bits


@pytest.mark.parametrize(
    "bits",
    [
        lambda: np.random.PCG64(0).jumped(),
        lambda: np.random.Philox(key=1),
        lambda: copied_state(np.random.MT19937),
        lambda: copied_state(np.random.SFC64),
    ],
)
@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: f.Clayton(2).rvs(4, rng, qmc=True),
        lambda rng: ParametricCopula().fit(U).sample(4, rng, qmc=True, given={0: 0.5}),
        lambda rng: ParametricCopula(random_state=rng).fit_transform(U.round()),
        lambda rng: independence_test(U, n_resamples=20, random_state=rng).null_distribution,
        lambda rng: gof_test(f.Clayton(2), U, n_resamples=20, random_state=rng).null_distribution,
        lambda rng: bootstrap(np.std, U, n_resamples=20, random_state=rng).distribution,
    ],
)
def test_generators_in_the_same_state_agree(bits, draw):
    assert_array_equal(*(draw(np.random.Generator(bits())) for _ in range(2)))
