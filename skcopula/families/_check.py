"""Test that a family is one of copulas, and that its methods agree with each other."""

import itertools
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from typing import Any

import numpy as np
from scipy.special import expit

from .._fitting.parameter import CORR
from .._numerics.adaptive import integrate
from .._numerics.logspace import quiet
from .._numerics.points import Points
from .._utils.typing import Array, Params
from ._base import Copula
from ._formula.base import FormulaFamily
from ._formula.members import spread_over
from ._formula.replaceable import supplied
from ._formula.tails import CORNERS
from ._parametric import ParametricFamily
from ._registry import get_family

_LEVELS = np.array([0.01, 0.13, 0.37, 0.59, 0.83, 0.98])
_N_DRAWS = 2**13


def check_family(
    family: str | type[ParametricFamily] | Copula,
    params: Mapping[str, Any] | Sequence[Mapping[str, Any]] | None = None,
) -> None:
    """Test a family in two dimensions, and say what fails.

    The tests are that the margins are uniform, that no rectangle has a negative probability, that
    the h-functions integrate to the cdf and the density to the h-functions, that `hinv` inverts
    `hfunc`, and that draws follow the cdf. Formulas that replace a default, such as `tau_formula`,
    are compared with that default. A copula with mass on a curve is spared the test of the density.
    The points and draws are always the same.

    Parameters
    ----------
    family : class, str or Copula
        A family, or one copula. Of more than two variables, the first two are tested.
    params : dict or list of dict, optional
        The members to test. By default they are spread over the parameters' ranges, and for a
        family of your own include the closed ends.

    Returns
    -------
    None
        If every test passes.

    Raises
    ------
    ValueError
        With a line for each test that fails: for which member, where, and by how much.

    See Also
    --------
    BivariateFamily, ArchimedeanFamily : The base classes for a family of your own.

    Examples
    --------
    >>> from skcopula.families import BivariateFamily, Parameter, check_family
    >>> class TooWide(BivariateFamily):
    ...     parameters = (Parameter("theta", "[-2, 2]"),)
    ...
    ...     @staticmethod
    ...     def cdf_formula(u, v, theta):
    ...         return u * v * (1 + theta * (1 - u) * (1 - v))
    >>> check_family(TooWide, {"theta": 1})
    >>> check_family(TooWide)
    Traceback (most recent call last):
    ValueError: TooWide fails these checks:
    - monotonicity, for 4 of 7 members. TooWide(theta=-1.9...): the rectangle ...
    """
    members = _members(family, params)
    failures: dict[str, list[str]] = {}
    for member in members:
        for name, problem in _problems(member):
            failures.setdefault(name, []).append(f"{member!r}: {problem}")
    if failures:
        lines = [
            f"- {name}, for {len(found)} of {len(members)} members. {found[0]}"
            for name, found in failures.items()
        ]
        raise ValueError("\n".join([f"{type(members[0]).__name__} fails these checks:", *lines]))


def _members(family: Any, params: Any) -> list[Copula]:
    if isinstance(family, Copula):
        if params is not None:
            raise ValueError(f"params needs a class; {family!r} already has its parameters.")
        return [family if family.dim == 2 else family._pair(0, 1)]
    family = get_family(family)
    if params is not None:
        chosen = [params] if isinstance(params, Mapping) else list(params)
        if not (chosen and all(isinstance(each, Mapping) for each in chosen)):
            raise ValueError(f"params must be a dict or a list of dicts; got {params!r}.")
        return [family._build(dict(each), 2) for each in chosen]
    members: list[Copula] = []
    for each in _usual_params(family):
        with suppress(ValueError):  # a constructor may refuse some combinations
            members.append(family._build(each, 2))
    if not members:
        raise ValueError(f"{family.__name__} refuses all the parameters tried. Pass `params`.")
    return list(dict.fromkeys(members))


def _usual_params(family: type[ParametricFamily]) -> list[Params]:
    parameters = family._parameters(2)
    if not issubclass(family, FormulaFamily):
        found = []
        for tau in (-0.3, 0.2, 0.6):
            near = family._near_tau(tau)
            each = {p.name: np.clip(near[p.name], *p.search) for p in parameters}
            each |= {p.name: np.array([0.3, -0.1]) for p in parameters if p.per_variable}
            each |= {p.name: float(each[p.name]) for p in parameters if p is CORR}
            found.append(each)
        return found
    found = spread_over(parameters, 3 + 2 * len(parameters))
    # A range that is too wide shows at its ends. The other parameters stay in the middle.
    middle = found[0] if len(parameters) != 1 else {}
    for p in parameters:
        for end, bracket in zip(p.limits, (p.interval[0], p.interval[-1]), strict=True):
            if bracket in "[]" and np.isfinite(end):
                found.append(middle | {p.name: end})
    return found


def _problems(copula: Copula) -> Iterator[tuple[str, str]]:
    """The name of each test that fails, and why."""
    for stage in _STAGES:
        found = [(name, problem) for name, test in stage.items() if (problem := _run(test, copula))]
        yield from found
        if found:
            return  # the later stages would only repeat it


@quiet
def _run(test: Callable[[Copula], str | None], copula: Copula) -> str | None:
    try:
        return test(copula)
    except (ValueError, ArithmeticError) as error:
        return str(error)


def _grid(first: Any, second: Any) -> Array:
    return np.array(list(itertools.product(first, second)))


def _ordered(condition: Array, other: Array, given: int) -> Array:
    """Rows with the condition in column `given`."""
    return np.column_stack([other, condition] if given else [condition, other])


def _worst(errors: Array, tolerance: float) -> int | None:
    """The position of the largest error, if it is too large or NaN."""
    at = int(np.argmax(errors))
    return None if errors[at] <= tolerance else at


def _shown(point: Array) -> str:
    return "(" + ", ".join(f"{x:.4g}" for x in point) + ")"


def _raw_cdf(copula: Copula, U: Array) -> Array:
    """The cdf, before it is clipped to the Frechet bounds."""
    return copula._cdf(Points.of(np.ascontiguousarray(U.T)))


def _margins(copula: Copula) -> str | None:
    edges = _grid(_LEVELS, [1 - 1e-8, 1e-8])
    U = np.vstack([edges, edges[:, ::-1]])
    values = _raw_cdf(copula, U)
    expected = U.min(axis=1).round(7)
    if (at := _worst(np.abs(values - expected), 1e-6)) is not None:
        return f"the cdf at {_shown(U[at].round(7))} is {values[at]:.6g}, not {expected[at]:.6g}."
    return None


def _monotonicity(copula: Copula) -> str | None:
    cuts = expit(np.sinh(np.linspace(-2.6, 2.6, 33 if copula._has_quick_cdf else 7)))
    cdf = _raw_cdf(copula, _grid(cuts, cuts)).reshape(cuts.size, -1)
    masses = np.diff(np.diff(cdf, axis=0), axis=1)
    if (at := _worst(-masses.ravel(), 5e-8)) is not None:
        i, j = divmod(at, len(masses))
        return (
            f"the rectangle from {_shown(cuts[[i, j]])} to {_shown(cuts[[i + 1, j + 1]])} has the "
            f"probability {masses[i, j]:.3g}."
        )
    return None


def _hfunc_against_cdf(copula: Copula) -> str | None:
    """The cdf is the integral of an h-function over its condition."""
    end, other = _grid(_LEVELS[1::2], _LEVELS[::2] + 0.04).T
    for given in (0, 1):

        def integrand(t: Points, which: Array, given: int = given) -> Array:
            U = _ordered(end[which] * np.maximum(t.u, 1e-7), other[which], given)
            return end[which] * copula.hfunc(U, given)

        totals, errors = integrate(integrand, end.size, 1e-7)
        U = _ordered(end, other, given)
        cdf = copula.cdf(U)
        if (at := _worst(np.abs(totals - cdf) - errors, 1e-5)) is not None:
            return (
                f"hfunc with given={given} integrates to {totals[at]:.6g} at {_shown(U[at])}, "
                f"where the cdf is {cdf[at]:.6g}."
            )
    return None


def _hinv_against_hfunc(copula: Copula) -> str | None:
    condition, w = _grid(_LEVELS, _LEVELS).T
    for given in (0, 1):
        found = copula.hinv(_ordered(condition, w, given), given)
        # An h-function may jump, so it need only pass w between two close neighbours.
        below, above = (
            copula.hfunc(_ordered(condition, np.clip(found + shift, 0, 1), given), given)
            for shift in (-1e-5, 1e-5)
        )
        if (at := _worst(np.maximum(below - w, w - above), 1e-6)) is not None:
            return (
                f"hinv with given={given} maps {w[at]:g} to {found[at]:.6g} under the condition "
                f"{condition[at]:g}, but hfunc there is {above[at]:.6g}."
            )
    return None


def _density_against_hfunc(copula: Copula) -> str | None:
    """Between two conditional quantiles, the density integrates to the rise of the h-function."""
    if not _has_density(copula):
        return None
    copula.logpdf(_grid(*[[0.001, 0.5, 0.999]] * 2))  # a negative density raises
    U = _grid(_LEVELS, [0.03, 0.4, 0.7, 0.97])
    U[:, 1] = copula.hinv(U)
    h = copula.hfunc(U)
    # Mass within a sliver, as at the edge of a support, is beyond any quadrature.
    starts = np.flatnonzero((np.arange(len(U) - 1) % 4 < 3) & (np.diff(U[:, 1]) > 1e-4))
    if starts.size == 0:
        return None
    u, low = U[starts].T
    high = U[starts + 1, 1]

    def integrand(t: Points, which: Array) -> Array:
        width = (high - low)[which]
        return width * copula.pdf(np.column_stack([u[which], low[which] + width * t.u]))

    totals, errors = integrate(integrand, u.size, 1e-7)
    rises = h[starts + 1] - h[starts]
    if (at := _worst(np.abs(totals - rises) - 10 * errors, 1e-4)) is not None:
        return (
            f"at u = {u[at]:g} the density integrates to {totals[at]:.6g} over v from "
            f"{low[at]:.4g} to {high[at]:.4g}, where hfunc rises by {rises[at]:.6g}."
        )
    return None


def _has_density(copula: Copula) -> bool:
    try:
        copula.logpdf([0.5, 0.5])
    except ValueError as error:
        if "no density" in str(error):
            return False
        raise
    return True


def _draws_against_cdf(copula: Copula) -> str | None:
    draws = copula.rvs(_N_DRAWS, random_state=0)
    U = _grid(*[[0.02, 0.2, 0.5, 0.9, 1]] * 2)
    shares = (draws <= U[:, None]).all(axis=2).mean(axis=1)
    cdf = copula.cdf(U)
    allowed = 5 * np.sqrt(cdf * (1 - cdf) / _N_DRAWS) + 3 / _N_DRAWS
    if (at := _worst(np.abs(shares - cdf) - allowed, 0)) is not None:
        return (
            f"a share of {shares[at]:.4f} of the draws lies below {_shown(U[at])}, where the cdf "
            f"is {cdf[at]:.4f}."
        )
    return None


def _formulas_against_defaults(copula: Copula) -> str | None:
    problems = []
    if isinstance(copula, FormulaFamily):
        for name, stated, computed in _stated_and_computed(copula):
            # A default that cannot be trusted is NaN, and contradicts nothing.
            if abs(stated - computed) > 1e-4 * max(1, abs(computed)) or np.isnan(stated):
                problems.append(f"{name} gives {stated:.6g}, and the default {computed:.6g}.")
    return " ".join(problems) or None


def _stated_and_computed(copula: FormulaFamily) -> Iterator[tuple[str, float, float]]:
    family = type(copula)
    if supplied(family, "tau_formula"):
        tau, error = copula._default_tau()
        yield "tau_formula", copula._tau(), tau if error < 1e-5 else np.nan
    if supplied(family, "rho_formula"):
        rho, error = copula._default_rho()
        yield "rho_formula", copula._rho(), rho if error < 1e-5 else np.nan
    if formula := copula._optional("tail_formula"):
        for corner, limit in zip(CORNERS, formula.plain(), strict=False):
            yield f"tail_formula at {corner}", limit, copula._default_tail(np.array(corner) > 0)
    if supplied(family, "score_formula"):
        logs = np.log(np.ascontiguousarray(copula.inverse_rosenblatt([[0.3, 0.4], [0.8, 0.6]]).T))
        stated = copula._log_density(logs)[1:]
        computed = copula._default_scores(logs)[1:]
        for name, mine, theirs in zip(copula.params, stated, computed, strict=True):
            at = np.abs(mine - theirs).argmax()
            yield f"score_formula for {name}", mine[at], theirs[at]


# Each stage makes sense only for a copula that passes the one before.
_STAGES: list[dict[str, Callable[[Copula], str | None]]] = [
    {"margins": _margins, "monotonicity": _monotonicity},
    {
        "h-functions": _hfunc_against_cdf,
        "inverse h-functions": _hinv_against_hfunc,
        "density": _density_against_hfunc,
        "draws": _draws_against_cdf,
        "replaced defaults": _formulas_against_defaults,
    },
]
