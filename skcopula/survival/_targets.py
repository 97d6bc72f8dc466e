"""Survival targets: structured arrays that carry times, events, entries and clusters."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Table
from .._utils.validation import first_few
from .._utils.weights import read_weights

# The fields of each kind of target, by the name of its builder. All may add entry and cluster.
FIELDS = {
    "survival_target": ("event", "time"),
    "competing_risks_target": ("cause", "time"),
    "semicompeting_target": (
        "nonterminal_event",
        "nonterminal_time",
        "terminal_event",
        "terminal_time",
    ),
    "paired_target": ("first_event", "first_time", "second_event", "second_time"),
    "event_history_target": ("event", "time", "outcome"),
}


def survival_target(
    time: Any, event: Any = None, cluster: Any = None, *, entry: Any = None, data: Table = None
) -> Array:
    """The target for one censored time. With no cluster or entry, scikit-survival accepts it too.

    Parameters
    ----------
    time : array-like of shape (n,)
        The time of the event or of censoring. A scikit-survival array gives `event` as well.
    event : array-like of shape (n,)
        1 or True for an event, 0 or False for censoring.
    cluster : array-like of shape (n,), optional
        Numbers or text that label the groups with a shared frailty.
    entry : array-like of shape (n,), optional
        The time at which each row came under observation, free of events (left truncation).
    data : DataFrame, optional
        A table in which to look up the arguments that are column names.

    Returns
    -------
    Structured array of shape (n,), with a field for each argument

    Examples
    --------
    >>> from skcopula.survival import survival_target
    >>> survival_target([5, 8.5], [1, 0])
    array([( True, 5. ), (False, 8.5)], dtype=[('event', '?'), ('time', '<f8')])
    """
    return _build("survival_target", _pair(time, event), cluster, entry, data)


def competing_risks_target(
    time: Any, cause: Any, cluster: Any = None, *, entry: Any = None, data: Table = None
) -> Array:
    """The target for the first of two events.

    Parameters
    ----------
    time : array-like of shape (n,)
    cause : array-like of shape (n,)
        0 for censoring, 1 for the event that `JointFrailtyCopula` calls nonterminal, and 2 for the
        one that it calls terminal.
    cluster : array-like of shape (n,), optional
        Numbers or text that label the groups with a shared frailty.
    entry : array-like of shape (n,), optional
        The time at which each row came under observation, free of events.
    data : DataFrame, optional
        A table in which to look up the arguments that are column names.

    Returns
    -------
    Structured array of shape (n,), with a field for each argument
    """
    return _build("competing_risks_target", (cause, time), cluster, entry, data)


def semicompeting_target(
    nonterminal_time: Any,
    nonterminal_event: Any = None,
    terminal_time: Any = None,
    terminal_event: Any = None,
    cluster: Any = None,
    *,
    entry: Any = None,
    data: Table = None,
) -> Array:
    """The target for a nonterminal event (progression) that a terminal one (death) can censor.

    One scikit-survival array may stand for an endpoint's time and event.

    Parameters
    ----------
    nonterminal_time, nonterminal_event : array-like of shape (n,)
        The time of progression or of its censoring, and 1 or 0 for which it was. Its follow-up may
        end before that of death.
    terminal_time, terminal_event : array-like of shape (n,)
        The same for death.
    cluster : array-like of shape (n,), optional
        Numbers or text that label the groups with a shared frailty.
    entry : array-like of shape (n,), optional
        The time at which each row came under observation, free of events.
    data : DataFrame, optional
        A table in which to look up the arguments that are column names.

    Returns
    -------
    Structured array of shape (n,), with a field for each argument

    Examples
    --------
    >>> from skcopula.survival import semicompeting_target
    >>> y = semicompeting_target([2, 7], [1, 0], [6, 7], [1, 0], cluster=["a", "b"])
    >>> y["terminal_time"]
    array([6., 7.])
    """
    values = _two_pairs(nonterminal_time, nonterminal_event, terminal_time, terminal_event)
    return _build("semicompeting_target", values, cluster, entry, data)


def recurrent_target(
    patient: Any, time: Any, recurrence: Any, death: Any, *, entry: Any = None, data: Table = None
) -> Array:
    """The target for recurrent events that death ends, from a row for each event or last contact.

    Each row becomes the stretch since the patient's previous one, and each patient a cluster. Fit
    it with `JointFrailtyCopula("independence", alpha=None)`.

    Parameters
    ----------
    patient : array-like of shape (n,)
        Numbers or text. The rows may be in any order, and keep it.
    time : array-like of shape (n,)
        The end of the stretch, counted from the start of the patient's follow-up.
    recurrence, death : array-like of shape (n,)
        Whether the stretch ends with each. It may end with both, or with neither.
    entry : array-like of shape (n,), optional
        The start of each stretch, where there are gaps in the follow-up or it starts late.
    data : DataFrame, optional
        A table in which to look up the arguments that are column names.

    Returns
    -------
    Structured array of shape (n,), as from `semicompeting_target`

    Examples
    --------
    >>> from skcopula.survival import recurrent_target
    >>> y = recurrent_target(["a", "a", "a", "b"], [2, 5, 6, 4], [1, 1, 0, 0], [0, 0, 1, 0])
    >>> y["entry"], y["terminal_time"]
    (array([0., 2., 5., 0.]), array([2., 5., 6., 4.]))
    """
    values = recurrence, time, death, time
    y = _build("semicompeting_target", values, patient, entry, data)
    # In the order of patient and time, find the row before each.
    order = np.lexsort((y["terminal_time"], y["cluster"]))
    follows = y["cluster"][order[1:]] == y["cluster"][order[:-1]]
    later = order[1:][follows]
    earlier = order[:-1][follows]
    previous = np.zeros(len(y))
    previous[later] = y["terminal_time"][earlier]
    rows = np.arange(len(y))
    refuse_rows(
        np.isin(rows, later) & (previous == y["terminal_time"]),
        "time repeats one of the same patient",
        "Give one row for each time: it may have both a recurrence and a death.",
    )
    refuse_rows(np.isin(rows, later[y["terminal_event"][earlier]]), "time is after a death")
    if entry is None:
        return _build("semicompeting_target", values, patient, previous, data)
    refuse_rows(y["entry"] < previous, "entry is before the end of the patient's previous row")
    return y


def paired_target(
    first_time: Any,
    first_event: Any = None,
    second_time: Any = None,
    second_event: Any = None,
    *,
    data: Table = None,
) -> Array:
    """The target for two times of which neither censors the other, as in twins or a pair of eyes.

    One scikit-survival array may stand for a time and its event.

    Parameters
    ----------
    first_time, first_event : array-like of shape (n,)
        The time of the event or of censoring, and 1 or 0 for which it was.
    second_time, second_event : array-like of shape (n,)
        The same for the other member of each pair.
    data : DataFrame, optional
        A table in which to look up the arguments that are column names.

    Returns
    -------
    Structured array of shape (n,), with a field for each argument
    """
    values = _two_pairs(first_time, first_event, second_time, second_event)
    return _build("paired_target", values, None, None, data)


def event_history_target(
    time: Any, event: Any = None, outcome: Any = None, *, entry: Any = None, data: Table = None
) -> Array:
    """The target for a duration and a continuous outcome that is seen only with the event.

    Parameters
    ----------
    time, event : array-like of shape (n,)
        The duration, and 1 if it ended in the event or 0 if it was censored. One scikit-survival
        array may stand for both.
    outcome : array-like of shape (n,)
        NaN in censored rows.
    entry : array-like of shape (n,), optional
        Where covariates change over time, give a row for each stretch, from `entry` to `time`,
        censored in all but the last.
    data : DataFrame, optional
        A table in which to look up the arguments that are column names.

    Returns
    -------
    Structured array of shape (n,), with a field for each argument
    """
    if _is_structured(time) and outcome is None:
        outcome = event
        event = None
    return _build("event_history_target", (*_pair(time, event), outcome), None, entry, data)


def read_target(y: Any, owner: str, kinds: Sequence[str], extras: Sequence[str] = ()) -> Array:
    """A checked copy of y, which must come from one of these builders and add only `extras`."""
    if y is None:
        raise ValueError(f"{owner} requires y to be passed, but the target y is None.")
    names = set(y.dtype.names) if _is_structured(y) else set()
    kind = next((k for k in FIELDS if set(FIELDS[k]) == names - {"entry", "cluster"}), None)
    if kind is None and len(names) == 2 and y.dtype[0].kind == "b":
        y = survival_target(y)
        kind = "survival_target"
        names = set()
    if kind is None or kind not in kinds:
        found = f"the result of {kind}" if kind else f"a {type(y).__name__} that is not one"
        raise ValueError(f"{owner} needs y from {' or '.join(kinds)}; got {found}.")
    unusable = sorted(names & {"entry", "cluster"} - set(extras))
    if unusable:
        raise ValueError(f"{owner} cannot use the field {unusable[0]!r} of y. Build y without it.")
    cluster, entry = (y[name] if name in names else None for name in ("cluster", "entry"))
    return _build(kind, [y[name] for name in FIELDS[kind]], cluster, entry, None)


def target_last(X: Table, y: Any) -> tuple[Table, Any]:
    """The arguments of a `fit` that may have been given its target alone."""
    return (None, X) if y is None and _is_structured(X) else (X, y)


def field(y: Array, name: str) -> Array | None:
    return y[name] if name in (y.dtype.names or ()) else None


def entry_times(y: Array) -> Array:
    """When each row came under observation."""
    entry = field(y, "entry")
    return np.zeros(len(y)) if entry is None else entry


def read_sample_weight(sample_weight: Any, n: int) -> tuple[Array, Array | slice]:
    """The positive weights, and the rows that have them."""
    weights = read_weights(sample_weight, n)
    if weights is None:
        return np.ones(n), slice(None)
    return weights[weights > 0], weights > 0


def endpoints(y: Array) -> dict[str, tuple[Array, Array]]:
    """The times and event flags of each endpoint, by its name. A lone one is named "time"."""
    if (cause := field(y, "cause")) is not None:
        return {"nonterminal": (y["time"], cause == 1), "terminal": (y["time"], cause == 2)}
    if field(y, "time") is not None:
        return {"time": (y["time"], y["event"])}
    names = [name.removesuffix("_time") for name in y.dtype.names or () if name.endswith("_time")]
    return {name: (y[f"{name}_time"], y[f"{name}_event"]) for name in names}


def check_events(y: Array) -> None:
    for name, (time, event) in endpoints(y).items():
        if not event.any():
            which = "" if name == "time" else f"{name} "
            raise ValueError(
                f"y has no {which}events: every row is censored, so nothing can be fit."
            )
        if not time.any():
            raise ValueError("Every time of an endpoint of y is 0, so nothing can be fit.")


def check_after_origin(y: Array, remedy: str) -> None:
    """For the parametric laws, whose density at time 0 is 0 or infinite."""
    for name, (time, event) in endpoints(y).items():
        which = "an" if name == "time" else f"a {name}"
        refuse_rows(event & (time == 0), f"y has {which} event at time 0", remedy)


def order_keys(time: Array, event: Array) -> Array:
    """Whole numbers in the order of the times, with censoring just after a tied event."""
    return 2.0 * np.unique(time, return_inverse=True)[1] + ~event


def refuse_rows(bad: Array, problem: str, remedy: str = "") -> None:
    """Raise an error that lists the first of the marked rows, if there are any."""
    rows = np.flatnonzero(bad)
    if rows.size:
        noun = "row" if rows.size == 1 else "rows"
        raise ValueError(f"{problem} in {noun} {first_few(rows)}. {remedy}".strip())


def read_numbers(label: str, values: Any) -> Array:
    """One column as floats, with NaN where it is missing."""
    import pandas as pd

    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{label} must be one-dimensional; got the shape {array.shape}.")
    if array.dtype.kind == "O":
        array = np.array([np.nan if pd.isna(value) else value for value in array])
    if array.dtype.kind not in "biuf":
        raise ValueError(
            f"{label} must be numeric, but holds values such as {array[0]!r}. Convert it: times "
            "are durations from the start of follow-up, and events are coded 0 and 1."
        )
    return np.where(np.ma.getmask(values), np.nan, array.astype(float))


def _is_structured(value: Any) -> bool:
    return isinstance(value, np.ndarray) and value.dtype.names is not None


def _pair(time: Any, event: Any) -> tuple[Any, Any]:
    if not _is_structured(time):
        return event, time
    if event is not None or len(time.dtype) != 2 or time.dtype[0].kind != "b":
        raise ValueError(
            "A structured array stands for both a time and its event, and must have two fields, "
            f"the boolean event and then the time; got the fields {time.dtype.names}."
        )
    return time[time.dtype.names[0]], time[time.dtype.names[1]]


def _two_pairs(time: Any, event: Any, other_time: Any, other_event: Any) -> tuple[Any, ...]:
    if _is_structured(time) and _is_structured(event) and other_time is None:
        other_time = event
        event = None
    return *_pair(time, event), *_pair(other_time, other_event)


def _build(kind: str, values: Sequence[Any], cluster: Any, entry: Any, data: Table) -> Array:
    given = dict(zip(FIELDS[kind], values, strict=True))
    given |= {k: v for k, v in (("entry", entry), ("cluster", cluster)) if v is not None}
    fields = {}
    labels = {}
    for name, value in given.items():
        labels[name] = name
        if value is None:
            raise ValueError(f"{kind} needs {name}.")
        if isinstance(value, str):
            columns: Any = getattr(data, "columns", data)
            if data is None or value not in columns:
                raise ValueError(f"{name}={value!r} must be the name of a column of `data`.")
            labels[name] = f"{name} (column {value!r})"
            value = data[value]
        fields[name] = _read_field(name, labels[name], value)
    lengths = {name: len(column) for name, column in fields.items()}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The arguments of {kind} differ in length: {lengths}.")
    y = np.empty(max(lengths.values()), [(name, column.dtype) for name, column in fields.items()])
    for name, column in fields.items():
        y[name] = column
    _check_consistent(y, labels)
    return y


def _read_field(name: str, label: str, values: Any) -> Array:
    if name == "cluster":
        return _read_labels(label, values)
    numbers = read_numbers(label, values)
    refuse_rows(np.isinf(numbers), f"{label} is infinite")
    if name == "outcome":
        return numbers
    refuse_rows(np.isnan(numbers), f"{label} is missing", "Drop or complete those rows.")
    if name.endswith("event"):
        remedy = "Code an event as 1 and censoring as 0; from R's codes 1 and 2, subtract 1."
        _check_codes(label, numbers, (0, 1), remedy)
        return numbers.astype(bool)
    if name == "cause":
        remedy = (
            "Code censoring as 0, and the causes as 1 and 2; merge any further ones with those."
        )
        _check_codes(label, numbers, (0, 1, 2), remedy)
        return numbers.astype(np.int8)
    refuse_rows(numbers < 0, f"{label} is negative", "Times count from the start of follow-up.")
    return numbers


def _check_codes(label: str, numbers: Array, codes: tuple[int, ...], remedy: str) -> None:
    unknown = ~np.isin(numbers, codes)
    listed = ", ".join(f"{code:g}" for code in np.unique(numbers[unknown])[:5])
    refuse_rows(unknown, f"{label} has the unknown code {listed}", remedy)


def _read_labels(label: str, values: Any) -> Array:
    import pandas as pd

    array = np.asarray(values)
    if array.ndim != 1:
        raise ValueError(f"{label} must be one-dimensional; got the shape {array.shape}.")
    refuse_rows(pd.isna(array), f"{label} is missing", "Every row needs its cluster.")
    if array.dtype.kind != "O":
        return array
    plain = np.array(array.tolist())
    return plain if plain.dtype.kind != "O" and plain.ndim == 1 else np.array(list(map(str, array)))


def _check_consistent(y: Array, labels: dict[str, str]) -> None:
    if "terminal_time" in labels:
        refuse_rows(
            y["nonterminal_time"] > y["terminal_time"],
            f"{labels['nonterminal_time']} is after {labels['terminal_time']}",
            "Progression cannot be followed beyond death or the end of follow-up.",
        )
    if "entry" in labels:
        name = "time" if "time" in labels else "nonterminal_time"
        refuse_rows(
            (y["entry"] >= y[name]) & (y["entry"] > 0),
            f"{labels['entry']} is not before {labels[name]}",
            "A row must be at risk for some time: drop it, or merge it with the patient's last.",
        )
    if "outcome" in labels:
        missing = np.isnan(y["outcome"])
        refuse_rows(missing & y["event"], f"{labels['outcome']} is missing at an event")
        refuse_rows(
            ~missing & ~y["event"],
            f"{labels['outcome']} is given without an event",
            "The outcome is seen only with the event: set it to NaN in censored rows.",
        )
