"""One view of SciPy's two kinds of distribution.

A *law* is a classic distribution such as `stats.gamma`, or a class of SciPy's newer random
variables. A *variable* is an instance of such a class, as `stats.truncate(stats.Normal(), lb=0)`.
"""

from typing import Any

import numpy as np

from .. import distributions
from .._utils.typing import Array

# For SciPy's own classes: the classic law, and its parameters from those of a variable.
_CLASSIC_TWINS = {
    "Normal": ("norm", lambda v: {"loc": v.mu, "scale": v.sigma}),
    "Uniform": ("uniform", lambda v: {"loc": v.a, "scale": v.b - v.a}),
    "Logistic": ("logistic", lambda v: {}),
    "Binomial": ("binom", lambda v: {"n": v.n, "p": v.p}),
}
_METHODS = {"sf": "ccdf", "ppf": "icdf", "isf": "iccdf"}


def is_variable(item: Any) -> bool:
    return not isinstance(item, type) and hasattr(item, "iccdf") and hasattr(item, "logpdf")


def is_discrete(law: Any) -> bool:
    from scipy import stats

    return isinstance(law, stats.rv_discrete)


def source_of(kind: type) -> Any:
    """What `make_distribution` made this class from, or None."""
    if "<locals>" not in kind.__qualname__:
        return None
    formulas = (item for name, item in vars(kind).items() if name.endswith("_formula"))
    return next((item.__self__ for item in formulas if hasattr(item, "__self__")), None)


def resolve(item: Any) -> Any:
    """The law that this is or names, or None. A class gives way to its classic twin."""
    from scipy import stats

    if isinstance(item, str):
        item = getattr(stats, item, None) or getattr(distributions, item, None)
    if isinstance(item, type) and hasattr(item, "iccdf") and item is not stats.Mixture:
        for name, (twin, _) in _CLASSIC_TWINS.items():
            if item is getattr(stats, name, None):
                return getattr(stats, twin)
        return resolve(source_of(item)) or item
    return item if isinstance(item, stats.rv_continuous | stats.rv_discrete) else None


def given_law(item: Any) -> tuple[Any, dict[str, Any]] | None:
    """The law and the parameters of a frozen distribution or a variable. None for all else."""
    from scipy import stats

    if not is_variable(item):
        law = resolve(getattr(item, "dist", None))
        if law is None:
            return None
        return law, dict(zip(parameter_names(law), item.args, strict=False)) | item.kwds
    for name, (twin, parameters) in _CLASSIC_TWINS.items():
        if isinstance(item, getattr(stats, name, ())):
            return getattr(stats, twin), parameters(item)
    law = resolve(source_of(type(item)))
    if law is None:
        return item, {}
    return law, {name: getattr(item, name) for name in shape_names(law)}


def stored(law: Any) -> Any:
    """Our laws and SciPy's are kept by name, which outlasts the layout of their classes."""
    known = resolve(getattr(law, "name", None))
    return law.name if type(known) is type(law) and (known.a, known.b) == (law.a, law.b) else law


def name_of(law: Any) -> str:
    if isinstance(law, type):
        source = source_of(law)
        return law.__name__ if source is None else type(source).__name__
    return getattr(law, "name", None) or " ".join(str(law).split())


def shape_names(law: Any) -> list[str]:
    if isinstance(law, type):
        forms = law._parameterizations  # type: ignore[attr-defined]
        return list(forms[0].parameters) if forms else []
    return (getattr(law, "shapes", None) or "").replace(",", " ").split()


def parameter_names(law: Any) -> list[str]:
    if isinstance(law, type) or is_variable(law):
        return shape_names(law)
    return [*shape_names(law), "loc"] if is_discrete(law) else [*shape_names(law), "loc", "scale"]


@np.errstate(all="ignore")
def evaluate(law: Any, params: dict[str, float], method: str, *x: Array) -> Any:
    """Call a method, which goes by its classic name."""
    if not (isinstance(law, type) or is_variable(law)):
        return getattr(law, method)(*x, **params)
    variable = law(**params) if isinstance(law, type) else law
    if x and x[0].size == 0:
        return np.empty(0)
    function = getattr(variable, _METHODS.get(method, method))
    try:
        return function(*x)
    except TypeError:
        # SciPy 1.17 fails thus far in a tail, where it has only the other tail's quantile formula.
        if method not in ("ppf", "isf"):
            raise
        return function(*x, method="inversion")
