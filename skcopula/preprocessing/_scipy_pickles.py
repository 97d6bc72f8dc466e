"""Pickle SciPy's distributions as the public calls that build them.

Their own pickles name private modules and hold private state. The results of `make_distribution`,
and most transformed variables, have none at all.
"""

from collections.abc import Callable
from functools import partial
from inspect import getclosurevars
from pkgutil import resolve_name
from typing import Any

import numpy as np

from .. import distributions
from .._utils.persistence import StoredEstimator
from ._scipy_laws import is_variable, resolve, source_of, stored


class _StandIn:
    """Loads as `function(*arguments, **keywords)`, and copies as the object that it stands for."""

    def __init__(self, original: Any, function: Any, *arguments: Any, **keywords: Any) -> None:
        self.original = original
        self.call = partial(function, *arguments, **keywords)

    def __reduce__(self) -> tuple[Any, ...]:
        return self.call, ()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.original

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        return self.original(*arguments, **keywords)


def _built(item: Any) -> Any:
    """Make a stand-in's call. What it calls is used as it is."""
    if not isinstance(item, _StandIn):
        return item
    arguments = (_each(_built, argument) for argument in item.call.args)
    return item.call.func(*arguments, **item.call.keywords)


def rebuilt(item: Any) -> Any:
    """A variable made anew, and anything else as it is.

    In SciPy 1.17 a copy of `Normal(mu=1, sigma=2)`, such as scikit-learn's `clone` makes, silently
    acts as the standard normal law. It still knows its parameters.
    """
    return _built(_portable(item)) if is_variable(item) else item


def _named(path: str) -> _StandIn:
    return _StandIn(resolve_name(path), resolve_name, path)


def _each(function: Callable[[Any], Any], margins: Any) -> Any:
    if type(margins) is dict:
        return {key: function(item) for key, item in margins.items()}
    if type(margins) in (list, tuple):
        return type(margins)(map(function, margins))
    return function(margins)


def portable(margins: Any) -> Any:
    """A `margins` argument, with stand-ins for the distributions in it."""
    return _each(_portable, margins)


def restored(margins: Any) -> Any:
    """Undo `portable`, for `copy.copy` hands a state over without loading it."""
    return _each(lambda item: item.original if isinstance(item, _StandIn) else item, margins)


class StoresMargins(StoredEstimator):
    """An estimator whose `margins` argument may hold SciPy's distributions."""

    def __getstate__(self) -> dict[str, Any]:
        state = super().__getstate__()
        return state | {"margins": portable(state["margins"])} if "margins" in state else state

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "margins" in state:
            state = state | {"margins": restored(state["margins"])}
        super().__setstate__(state)


def _portable(item: Any) -> Any:
    if item is None or isinstance(item, str):
        return item
    if isinstance(item, type):
        return _portable_class(item)
    if is_variable(item):
        try:
            return _portable_variable(item)
        except (AttributeError, KeyError):  # laid out in a way unknown here: SciPy must pickle it
            return item
    if resolve(getattr(item, "dist", None)) is not None:
        return _StandIn(item, _portable(item.dist), *item.args, **item.kwds)
    if resolve(item) is not None and isinstance(name := stored(item), str):
        package = distributions.__name__ if hasattr(distributions, name) else "scipy.stats"
        return _named(f"{package}:{name}")
    return item


def _portable_class(kind: type) -> Any:
    from scipy import stats

    if getattr(stats, kind.__name__, None) is kind:
        return _named(f"scipy.stats:{kind.__name__}")
    source = source_of(kind)
    if source is None:
        return kind
    return _StandIn(kind, _named("scipy.stats:make_distribution"), _portable(source))


def _portable_variable(variable: Any) -> Any:
    def call(path: str, *arguments: Any, **keywords: Any) -> _StandIn:
        return _StandIn(variable, _named(path), *arguments, **keywords)

    kind = type(variable).__name__
    if kind == "Mixture":
        return call("scipy.stats:Mixture", portable(variable.components), weights=variable.weights)
    own = variable._original_parameters
    if kind == "StandardNormal":
        return call("scipy.stats:Normal", **own)
    if not hasattr(variable, "_dist"):
        return _StandIn(variable, _portable_class(type(variable)), **own)

    inner = _portable(variable._dist)
    if kind == "ShiftedScaledDistribution":
        scaled = _StandIn(None, _named("operator:mul"), inner, float(variable.scale))
        return call("operator:add", scaled, float(variable.loc))
    if kind == "TruncatedDistribution":
        return call("scipy.stats:truncate", inner, lb=own["lb"], ub=own["ub"])
    if kind == "OrderStatisticDistribution":
        return call("scipy.stats:order_statistic", inner, r=own["r"], n=own["n"])
    if kind == "FoldedDistribution":
        return call("scipy.stats:abs", inner)

    # What remains is a monotone function of the inner variable.
    function = variable._g
    if function in (np.exp, np.log):
        return call(f"scipy.stats:{function.__name__}", inner)
    if "__rtruediv__" in function.__qualname__:
        return call("operator:truediv", 1, inner)
    number = getclosurevars(function).nonlocals["other"]
    if "__rpow__" in function.__qualname__:
        return call("operator:pow", float(number), inner)
    return call("operator:pow", inner, number) if "__pow__" in function.__qualname__ else variable
