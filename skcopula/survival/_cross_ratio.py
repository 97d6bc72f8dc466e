"""Local dependence between censored times: the cross-ratio, and its estimate from pairs."""

from typing import Any

import numpy as np

from .._numerics.points import Points
from .._utils.typing import Array, Table
from ..dependence._dominance import count_below
from ..families import Copula
from ._targets import order_keys


def cross_ratio(copula: Copula, U: Table) -> Any:
    """Oakes's (1989) cross-ratio function, C c / (C_u C_v).

    It is the factor by which the hazard of one time is raised by the other's event having just
    happened, rather than being still to come.

    Parameters
    ----------
    copula : Copula
        Of two survival functions, such as a fitted `copula_`.
    U : array-like of shape (n, 2) or (2,)
        The two survival probabilities, strictly between 0 and 1.

    Returns
    -------
    ndarray of shape (n,), or float for one point

    Examples
    --------
    >>> from skcopula.families import Clayton
    >>> from skcopula.survival import cross_ratio
    >>> cross_ratio(Clayton(2.0), [[0.9, 0.5], [0.1, 0.2]])
    array([3., 3.])
    """
    if not isinstance(copula, Copula) or copula.dim != 2:
        raise ValueError(f"cross_ratio needs a copula of two variables; got {copula!r}.")

    def ratio(points: Points) -> Array:
        none, second, first, both = (
            copula._log_partial(points, a, b) for a in (False, True) for b in (False, True)
        )
        return np.exp(none + both - first - second)

    return copula._evaluate(ratio, U, closed=False)


def count_orderable(y: Array) -> tuple[Array, Array]:
    """For each row of a paired target, the concordant and the discordant pairs that it is in.

    A pair counts if the earlier of its times is an event in both variables (Oakes, 1982).
    """
    first = y["first_event"]
    second = y["second_event"]
    keys = np.array([order_keys(y["first_time"], first), order_keys(y["second_time"], second)])

    def count(signs: tuple[int, int], others: Array) -> Array:
        """How many of the others are strictly on these sides of each row: -1 is later."""
        signed = keys * np.array(signs)[:, None]
        if not others.any():
            return np.zeros(len(y))
        return count_below(np.ascontiguousarray(signed[:, others]), signed - 0.5)

    both = first & second
    concordant = both * count((-1, -1), np.ones_like(both)) + count((1, 1), both)
    discordant = first * count((-1, 1), second) + second * count((1, -1), first)
    return concordant, discordant
