"""Simulators for the survival models.

Covariates are standard normal, one column for each coefficient.
"""

from typing import Any

import numpy as np

from .._fitting.parameter import Parameter
from .._numerics.logspace import log_gamma_draws
from .._numerics.points import Points
from .._utils.random import generator, uniforms
from .._utils.typing import Array, Seed
from .._utils.validation import check_array_size, check_choice, check_count
from ..families import Clayton, Copula, Gaussian, Independence
from ..survival import (
    competing_risks_target,
    event_history_target,
    paired_target,
    recurrent_target,
    semicompeting_target,
    survival_target,
)
from ..survival._location_scale import DURATIONS, OUTCOMES

_MAX_ROWS = 10_000_000  # each takes a few hundred bytes on its way


def make_joint_frailty(
    n_samples: int = 1000,
    copula: Copula | None = None,
    *,
    n_clusters: int | None = 20,
    eta: float = 0.5,
    alpha: float = 1.0,
    coef_nonterminal: Any = (0.5, -0.5),
    coef_terminal: Any = (0.3, 0.0),
    shape: tuple[float, float] = (1.0, 1.5),
    scale: tuple[float, float] = (1.0, 2.0),
    follow_up: float = 5.0,
    max_entry: float = 0.0,
    competing: bool = False,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate the model of `JointFrailtyCopula`, with Weibull baselines.

    Parameters
    ----------
    n_samples : int, default=1000
    copula : Copula, default=Clayton(2.0)
    n_clusters : int or None, default=20
        Patients are dealt to them in turn. None means no clusters and no frailty.
    eta : float, default=0.5
        The variance of the gamma frailty.
    alpha : float, default=1
        Its power in the terminal hazard.
    coef_nonterminal, coef_terminal : array-like of shape (d,)
        The log hazard ratios of the standard normal columns.
    shape, scale : pair of floats
        Of the nonterminal and the terminal baseline, at X = 0.
    follow_up : float, default=5
        Censoring comes a uniform time of up to this after entry. It may be infinite.
    max_entry : float, default=0
        Entry is uniform up to this. Patients with an earlier event are left out, so fewer than
        `n_samples` remain.
    competing : bool, default=False
        Whether follow-up ends at the first event.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n, d)
    y : structured array of shape (n,)
        As from `semicompeting_target`, or with `competing` from `competing_risks_target`.
    """
    rng = generator(random_state)
    X, risks = _covariates(n_samples, rng, coef_nonterminal, coef_terminal)
    cluster, w = _frailties(n_samples, n_clusters, eta, rng)
    risks += np.outer([1, Parameter("alpha").check(alpha, "The simulator")], w)
    first, last = _weibull(_draw(copula, Clayton(2.0), n_samples, rng), risks, shape, scale)
    entry, end = _window(n_samples, max_entry, follow_up, rng)
    time = np.minimum(first, last)
    kept = time > entry
    extras = {
        "entry": entry[kept] if max_entry else None,
        "cluster": None if cluster is None else cluster[kept],
    }
    first, last, time, end = (part[kept] for part in (first, last, time, end))
    if competing:
        cause = (time <= end) * (1 + (last < first))
        return X[kept], competing_risks_target(np.minimum(time, end), cause, **extras)
    stop = np.minimum(last, end)
    y = semicompeting_target(np.minimum(first, stop), first <= stop, stop, last <= end, **extras)
    return X[kept], y


def make_shared_frailty(
    n_samples: int = 1000,
    *,
    n_clusters: int | None = 20,
    eta: float = 0.5,
    coef: Any = (0.5, -0.5),
    shape: float = 1.5,
    scale: float = 2.0,
    follow_up: float = 5.0,
    max_entry: float = 0.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate the model of `SharedFrailty`, with a Weibull baseline.

    Parameters
    ----------
    n_samples : int, default=1000
    n_clusters : int or None, default=20
        Rows are dealt to them in turn. None means no clusters and no frailty.
    eta : float, default=0.5
        The variance of the gamma frailty.
    coef : array-like of shape (d,), default=(0.5, -0.5)
        The log hazard ratios of the standard normal columns.
    shape, scale : float, default=1.5 and 2
        The cumulative hazard at X = 0 is (t / scale)^shape.
    follow_up : float, default=5
        Censoring comes a uniform time of up to this after entry. It may be infinite.
    max_entry : float, default=0
        Entry is uniform up to this. Rows with an earlier event are left out.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n, d)
    y : structured array of shape (n,)
        As from `survival_target`.
    """
    rng = generator(random_state)
    X, risks = _covariates(n_samples, rng, coef)
    cluster, w = _frailties(n_samples, n_clusters, eta, rng)
    (time,) = _weibull(uniforms(1, n_samples, rng), risks + w, shape, scale)
    entry, end = _window(n_samples, max_entry, follow_up, rng)
    kept = time > entry
    return X[kept], survival_target(
        np.minimum(time, end)[kept],
        (time <= end)[kept],
        None if cluster is None else cluster[kept],
        entry=entry[kept] if max_entry else None,
    )


def make_recurrent_events(
    n_patients: int = 300,
    *,
    eta: float = 0.5,
    alpha: float = 1.0,
    coef_nonterminal: Any = (0.5, -0.5),
    coef_terminal: Any = (0.3, 0.0),
    shape: tuple[float, float] = (1.0, 1.5),
    scale: tuple[float, float] = (0.5, 2.0),
    follow_up: float = 5.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate recurrent events that death ends, with a frailty for each patient.

    Given the frailty, the recurrences are a Poisson process with a Weibull intensity.

    Parameters
    ----------
    n_patients : int, default=300
    eta : float, default=0.5
        The variance of the gamma frailty.
    alpha : float, default=1
        Its power in the hazard of death.
    coef_nonterminal, coef_terminal : array-like of shape (d,)
        The log rate ratios of recurrence, and the log hazard ratios of death.
    shape, scale : pair of floats
        Of the baselines of recurrence and of death, at X = 0.
    follow_up : float, default=5
        Censoring is uniform up to this. It may be infinite.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n, d)
        A row for each recurrence, and one for each patient's death or last contact.
    y : structured array of shape (n,)
        As from `recurrent_target`.
    """
    rng = generator(random_state)
    check_count("n_patients", n_patients, 1, _MAX_ROWS)
    X, risks = _covariates(n_patients, rng, coef_nonterminal, coef_terminal)
    w = _frailties(n_patients, n_patients, eta, rng)[1]
    risks += np.outer([1, Parameter("alpha").check(alpha, "The simulator")], w)
    death = _weibull(uniforms(2, n_patients, rng), risks, shape, scale)[1]
    stop = np.minimum(death, _window(n_patients, 0, follow_up, rng)[1])
    # Given their number, the cumulative intensities at the recurrences are uniform.
    power = _positive("shape", shape, 2)[0, 0]
    expected = (stop / _positive("scale", scale, 2)[0, 0]) ** power * np.exp(risks[0])
    if expected.sum() > _MAX_ROWS:
        raise ValueError(
            f"That gives over {_MAX_ROWS:,} recurrences. Shorten follow_up, or raise scale."
        )
    recurring = np.repeat(np.arange(n_patients), rng.poisson(expected))
    times = stop[recurring] * uniforms(1, len(recurring), rng)[0] ** (1 / power)
    patient = np.append(recurring, np.arange(n_patients))
    time = np.append(times, stop)
    order = np.lexsort((time, patient))
    recurrence = order < len(recurring)
    died = ~recurrence & (death == stop)[patient[order]]
    return X[patient[order]], recurrent_target(patient[order], time[order], recurrence, died)


def make_paired_times(
    n_samples: int = 1000,
    copula: Copula | None = None,
    *,
    coef_first: Any = (0.5, -0.5),
    coef_second: Any = (0.3, 0.0),
    shape: tuple[float, float] = (1.0, 1.5),
    scale: tuple[float, float] = (1.0, 2.0),
    follow_up: float = 5.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate X and y for `BivariateSurvivalCopula`, with Weibull proportional hazards.

    Parameters
    ----------
    n_samples : int, default=1000
    copula : Copula, default=Clayton(2.0)
        Of the two survival functions.
    coef_first, coef_second : array-like of shape (d,)
        The log hazard ratios of the standard normal columns.
    shape, scale : pair of floats
        Of the two baselines, at X = 0.
    follow_up : float, default=5
        Each time has its own censoring, uniform up to this. It may be infinite.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n_samples, d)
    y : structured array of shape (n_samples,)
        As from `paired_target`.
    """
    rng = generator(random_state)
    X, risks = _covariates(n_samples, rng, coef_first, coef_second)
    times = _weibull(_draw(copula, Clayton(2.0), n_samples, rng), risks, shape, scale)
    ends = _window(2 * n_samples, 0, follow_up, rng)[1].reshape(2, -1)
    first, second = np.minimum(times, ends)
    events = times <= ends
    return X, paired_target(first, events[0], second, events[1])


def make_dependent_censoring(
    n_samples: int = 1000,
    copula: Copula | None = None,
    *,
    shape: tuple[float, float] = (1.0, 1.0),
    scale: tuple[float, float] = (1.0, 1.0),
    random_state: Seed = None,
    coef: Any = (),
    coef_censoring: Any = None,
) -> tuple[Array, Array]:
    """Simulate for `CopulaGraphic` and `DependentCensoringCox`, with Weibull baselines.

    Parameters
    ----------
    n_samples : int, default=1000
    copula : Copula, optional
        Of the survival functions of the event and of censoring. By default, independence.
    shape, scale : pair of floats
        Of the event and of censoring, at X = 0.
    random_state : int, Generator or RandomState, optional
    coef, coef_censoring : array-like of shape (d,)
        By default there are no columns, and censoring does not depend on any.

    Returns
    -------
    X : ndarray of shape (n, d)
    y : structured array of shape (n,)
        As from `survival_target`.
    """
    rng = generator(random_state)
    if coef_censoring is None:
        coef_censoring = np.zeros(np.shape(coef))
    X, risks = _covariates(n_samples, rng, coef, coef_censoring)
    time, end = _weibull(_draw(copula, Independence(), n_samples, rng), risks, shape, scale)
    return X, survival_target(np.minimum(time, end), time <= end)


def make_event_history(
    n_samples: int = 1000,
    copula: Copula | None = None,
    *,
    duration: str = "weibull",
    outcome: str = "normal",
    intercept: tuple[float, float] = (0.0, 1.0),
    coef_duration: Any = (0.5, -0.5),
    coef_outcome: Any = (-1.0, 1.0),
    sigma: tuple[float, float] = (1.0, 2.0),
    df: float = 4.0,
    follow_up: float = 3.0,
    max_entry: float = 0.0,
    random_state: Seed = None,
) -> tuple[Array, Array]:
    """Simulate X and y for `EventHistoryCopula`, whose parameters the arguments name.

    Parameters
    ----------
    n_samples : int, default=1000
    copula : Copula, default=Gaussian(0.6)
        Of the distribution functions of the duration and of the outcome.
    duration : {"weibull", "lognormal", "loglogistic"}, default="weibull"
    outcome : {"normal", "t"}, default="normal"
    intercept : pair of floats
        Of the log duration and of the outcome.
    coef_duration, coef_outcome : array-like of shape (d,)
        The effects of the standard normal columns on those.
    sigma : pair of floats
        The scales of their errors.
    df : float, default=4
        Of t errors.
    follow_up : float, default=3
        Censoring comes a uniform time of up to this after entry. It may be infinite.
    max_entry : float, default=0
        Entry is uniform up to this. Rows with an earlier event are left out.
    random_state : int, Generator or RandomState, optional

    Returns
    -------
    X : ndarray of shape (n, d)
    y : structured array of shape (n,)
        As from `event_history_target`.
    """
    check_choice("duration", duration, DURATIONS)
    check_choice("outcome", outcome, OUTCOMES)
    rng = generator(random_state)
    X, locations = _covariates(n_samples, rng, coef_duration, coef_outcome)
    points = Points.of(_draw(copula, Gaussian(0.6), n_samples, rng))
    df = _positive("df", df, 1).item()
    errors = [
        DURATIONS[duration].quantile(points[0], df),
        OUTCOMES[outcome].quantile(points[1], df),
    ]
    log_time, values = (
        np.reshape(intercept, (2, 1)) + locations + _positive("sigma", sigma, 2) * errors
    )
    time = np.exp(log_time)
    entry, end = _window(n_samples, max_entry, follow_up, rng)
    kept = time > entry
    return X[kept], event_history_target(
        np.minimum(time, end)[kept],
        (time <= end)[kept],
        np.where(time <= end, values, np.nan)[kept],
        entry=entry[kept] if max_entry else None,
    )


def _positive(name: str, values: Any, count: int) -> Array:
    if np.shape(values) not in ((), (count,)):
        raise ValueError(f"{name} must be one number or {count}; got {values!r}.")
    parameter = Parameter(name, "(0, inf)")
    return np.array([[parameter.check(v, "The simulator")] for v in np.broadcast_to(values, count)])


def _covariates(n: int, rng: np.random.Generator, *coefs: Any) -> tuple[Array, Array]:
    if len({np.shape(coef) for coef in coefs}) > 1 or np.ndim(coefs[0]) != 1:
        raise ValueError("Coefficients must be sequences of one length. Use 0 for no effect.")
    shape = check_count("n_samples", n, 1, _MAX_ROWS), len(coefs[0])
    check_array_size("n_samples", shape)
    X = rng.standard_normal(shape)
    return X, np.array(coefs, dtype=float) @ X.T


def _frailties(
    n: int, n_clusters: int | None, eta: float, rng: np.random.Generator
) -> tuple[Array | None, Array]:
    """Each row's cluster, and the logarithm of its frailty."""
    if n_clusters is None:
        return None, np.zeros(n)
    cluster = np.arange(n) % check_count("n_clusters", n_clusters, 1, _MAX_ROWS)
    if Parameter("eta", "[0, inf)").check(eta, "The simulator") == 0:
        return cluster, np.zeros(n)
    return cluster, np.log(eta) + log_gamma_draws(1 / eta, n_clusters, rng)[cluster]


def _draw(copula: Copula | None, default: Copula, n: int, rng: np.random.Generator) -> Array:
    copula = default if copula is None else copula
    if not isinstance(copula, Copula) or copula.dim != 2:
        raise ValueError(f"copula must have two variables, such as Clayton(2.0); got {copula!r}.")
    return copula.rvs(n, rng).T


def _weibull(survival: Array, risks: Array, shape: Any, scale: Any) -> Array:
    # Solve survival = exp(-(time / scale)^shape exp(risk)) for the time.
    logs = (np.log(-np.log(survival)) - risks) / _positive("shape", shape, len(risks))
    return _positive("scale", scale, len(risks)) * np.exp(np.minimum(logs, 600))


def _window(
    n: int, max_entry: float, follow_up: float, rng: np.random.Generator
) -> tuple[Array, Array]:
    """The times of entry and of censoring."""
    entry, length = uniforms(2, n, rng)
    entry *= Parameter("max_entry", "[0, inf)").check(max_entry, "The simulator")
    length *= Parameter("follow_up", "(0, inf]").check(follow_up, "The simulator")
    return entry, entry + length
