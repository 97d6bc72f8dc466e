"""No size, however absurd, hangs a call or fills the memory."""

import inspect
import re
import signal
import sys
from contextlib import suppress
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from public import public_objects
from sklearn.base import BaseEstimator, clone
from zoo import CASES
from zoo.case import FEATURES, ROWS
from zoo.pools import POOL, TRANCHES

from skcopula import copula as c
from skcopula import credit, dependence, inference
from skcopula import families as f
from skcopula.preprocessing import MarginalTransformer

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="reads the process's size from /proc"),
    pytest.mark.filterwarnings("ignore::UserWarning"),  # the samples are small
]

ABSURD = [10**9, 10**12]
SECONDS = 10
SPARE_BYTES = 2**31
# Integers that are no sizes: labels, seeds, amounts, and the fields of results.
NO_SIZES = re.compile(
    r"random_state|n_jobs|rotations?|given|exog|strata|\w+_columns|cause|offset|axis|momtype"
    r"|notional|coupon|correlation|position|alpha|edges|exceedances|chosen"
)


@pytest.fixture(autouse=True)
def bounded():
    """A call that is not refused fails the test, and leaves the machine usable."""
    import resource

    def stop(*_):
        pytest.fail(f"The call was still running after {SECONDS} s of CPU time.")

    limits = resource.getrlimit(resource.RLIMIT_AS)
    size = int(Path("/proc/self/statm").read_text().split()[0]) * resource.getpagesize()
    if limits[0] == resource.RLIM_INFINITY:
        resource.setrlimit(resource.RLIMIT_AS, (size + SPARE_BYTES, limits[1]))
    handler = signal.signal(signal.SIGPROF, stop)
    signal.setitimer(signal.ITIMER_PROF, SECONDS)
    yield
    signal.setitimer(signal.ITIMER_PROF, 0)
    signal.signal(signal.SIGPROF, handler)
    resource.setrlimit(resource.RLIMIT_AS, limits)


def sizes(function):
    """The names of a function's integer arguments that could set its cost."""
    return [
        name
        for name, argument in inspect.signature(function).parameters.items()
        if re.search(r"\bint\b", str(argument.annotation)) and not NO_SIZES.fullmatch(name)
    ]


def check_refused_or_quick(call, name):
    """A cap, such as max_iter, may be as large as it likes."""
    for value in ABSURD:
        try:
            call(**{name: value})
        except ValueError as error:
            message = str(error)
        else:
            continue
        assert re.search(rf"\b{name}\b|{value:,}|{value}", message), "The cause is not named."


def methods(model):
    for name in dir(type(model)):
        member = getattr(type(model), name, None)
        is_ours = inspect.isfunction(member) and member.__module__.startswith("skcopula")
        if is_ours and not name.startswith("_"):
            yield from ((name, size) for size in sizes(member))


# The first case of each class.
ESTIMATORS = {type(case.estimator).__name__: case for case in reversed(CASES.values())}


@pytest.mark.parametrize(
    ("kind", "size"),
    [(kind, size) for kind, case in ESTIMATORS.items() for size in sizes(type(case.estimator))],
)
def test_sizes_of_estimators(kind, size):
    case = ESTIMATORS[kind]

    def fit(**argument):
        clone(case.estimator).set_params(**argument).fit(case.X, case.y)

    check_refused_or_quick(fit, size)


@pytest.mark.parametrize(
    ("kind", "method", "size"),
    [(kind, *each) for kind, case in ESTIMATORS.items() for each in methods(case.estimator)],
)
def test_sizes_in_methods(kind, method, size):
    model = ESTIMATORS[kind].fitted()
    if hasattr(model, method):
        check_refused_or_quick(getattr(model, method), size)


def gaussian():
    return CASES["gaussian"].fitted()


PRICES = pd.Series(np.exp(np.sin(np.arange(100))), pd.date_range("2020", periods=100, freq="h"))
LOSSES = np.sin(np.arange(300))
RANKS = [[1, 2], [2, 1], [3, 3]]
# The required arguments of each function or class that has any, beside a size.
REQUIRED = {
    "credit.Pool": lambda: {"rates": [0.01]},
    "credit.Tranche": lambda: {"attachment": 0, "detachment": 0.1},
    "credit.simulate_horizon": lambda: {
        "model": CASES["implied"].fitted(),
        "instruments": TRANCHES[0],
        "default_probabilities": 0.005,
    },
    "inference.bootstrap": lambda: {"estimator_or_statistic": np.std},
    "inference.copula_band": lambda: {"U": [[0.5, 0.5]]},
    "inference.gof_test": lambda: {"estimator": f.Frank(2)},
    "inference.rank_divergence": lambda: {"p": f.Frank(2), "q": f.Clayton(2), "n": 6},
    "inference.rank_likelihood": lambda: {"copula": f.Frank(2), "ranks": RANKS},
    "risk.backtest_shortfall": lambda: {
        "returns": LOSSES,
        "value_at_risk": np.full(300, 0.9),
        "expected_shortfall": np.full(300, 0.95),
    },
    "risk.rolling_hedge": lambda: {"model": gaussian(), "X": ROWS, "start": 198},
    "risk.rolling_risk": lambda: {"model": gaussian(), "X": ROWS, "start": 198, "weights": [1] * 3},
    "risk.scenarios": lambda: {"model": gaussian()},
}
USUAL = {"X": FEATURES, "prices": PRICES, "theta": 2, "corr": 0.3, "skew": 0.1, "df": 4}


def functions():
    for name, item in public_objects():
        is_estimator = inspect.isclass(item) and issubclass(item, BaseEstimator)
        if inspect.isfunction(item) or (inspect.isclass(item) and not is_estimator):
            with suppress(ValueError):  # a warning's class has no signature
                yield from (pytest.param(name, item, s, id=f"{name}-{s}") for s in sizes(item))


@pytest.mark.parametrize(("name", "function", "size"), list(functions()))
def test_sizes_of_functions_and_families(name, function, size):
    known = inspect.signature(function).parameters
    arguments = {
        key: value
        for key, value in USUAL.items()
        if key in known and known[key].default is known[key].empty
    }
    check_refused_or_quick(partial(function, **arguments | REQUIRED.get(name, dict)()), size)


@pytest.mark.parametrize(
    ("call", "size"),
    [
        (f.Clayton(2).rvs, "n"),
        (partial(f.Gaussian(0.5).rvs, qmc=True), "n"),
        (lambda n_samples: gaussian().sample(n_samples, given={"a": (None, 0)}), "n_samples"),
        (partial(f.Gumbel.from_tau, 0.5), "dim"),
        (partial(f.Checkerboard.from_data, ROWS), "n_bins"),
        (partial(POOL.default_times, f.Gaussian(0.3, 20)), "n_samples"),
        (POOL.cds_spreads, "frequency"),
        (partial(credit.Pool.from_cds_spreads, [0.01]), "frequency"),
        (partial(inference.rank_divergence, f.Checkerboard([[2, 1], [1, 2]]), f.Frank(2)), "n"),
    ],
)
def test_sizes_in_methods_of_families_and_pools(call, size):
    check_refused_or_quick(call, size)


def test_a_refusal_names_the_argument_and_its_limit():
    with pytest.raises(ValueError, match="n_resamples is limited to 1,000,000; got 1,000,000,000"):
        inference.independence_test(ROWS, n_resamples=10**9)
    with pytest.raises(ValueError, match="n_resamples calls for an array of 1,000,000 x 600 "):
        inference.bootstrap(np.ravel, ROWS, n_resamples=10**6)
    with pytest.raises(ValueError, match="300 variables calls for an array"):
        inference.efficient_information(f.Gaussian(0.5, 300))


@pytest.mark.parametrize(
    ("call", "limit"),
    [
        (dependence.kendall_tau, 15_000),
        (dependence.spearman_rho, 15_000),
        (inference.independence_test, 200),
        (inference.extreme_value_test, 200),
        (inference.rank_correlation_errors, 2000),
        (inference.exchangeability_test, 5000),
        (inference.radial_symmetry_test, 5000),
        (partial(inference.gof_test, c.ParametricCopula()), 5000),
        (c.CopulaImputer().fit, 5000),
        (partial(c.CopulaRegressor().fit, y=np.arange(6)), 5000),
        (partial(c.CopulaClassifier().fit, y=np.arange(6) % 2), 5000),
    ],
)
def test_a_table_that_lies_on_its_side(call, limit, rng):
    with pytest.raises(ValueError, match=f"20,000 columns, and .* is limited to {limit:,}"):
        call(rng.random((6, 20_000)))


def test_tables_whose_cost_explodes(rng):
    with pytest.raises(ValueError, match="rows times n_resamples is limited"):
        inference.radial_symmetry_test(rng.random((20_000, 3)), n_resamples=10**6)
    with pytest.raises(ValueError, match="120 rows with up to 1,000 discrete or missing"):
        c.CopulaImputer().fit(rng.integers(2, size=(120, 1000)))
    with pytest.raises(ValueError, match="1,001 classes, and the limit is 1,000"):
        c.CopulaClassifier().fit(rng.random((3003, 2)), np.arange(3003) % 1001)
    labels = pd.DataFrame({j: np.arange(2000) % 900 for j in "abcdef"}).astype(str)
    with pytest.raises(ValueError, match="5,400 unordered levels"):
        MarginalTransformer().fit(labels)
