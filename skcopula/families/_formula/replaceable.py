"""The methods through which a family's author replaces a numerical default."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._utils.typing import Array


class Replaceable:
    """Each is a static method, whose last arguments are the family's parameters.

    Those that take u and v are asked only in two dimensions.
    """

    _only_declares = True

    @staticmethod
    def logpdf_formula(u: Array, v: Array, *params: float) -> Any:
        """Optional: the log density. The default differentiates the defining formula.

        Parameters
        ----------
        u, v : ndarray of shape (n,)
            Strictly inside (0, 1).
        *params : float
            The family's parameters.

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @staticmethod
    def score_formula(u: Array, v: Array, *params: float) -> Any:
        """Optional: the log density's derivatives in the parameters. The default is numerical.

        Parameters
        ----------
        u, v : ndarray of shape (n,)
        *params : float

        Returns
        -------
        array-like of shape (n_parameters, n)
            With one parameter, (n,) will do.
        """
        raise NotImplementedError

    @staticmethod
    def hfunc_u_formula(u: Array, v: Array, *params: float) -> Any:
        """Optional: P(V <= v | U = u), the cdf's derivative in u.

        Parameters
        ----------
        u, v : ndarray of shape (n,)
        *params : float

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @staticmethod
    def hinv_u_formula(u: Array, w: Array, *params: float) -> Any:
        """Optional: the v at which P(V <= v | U = u) reaches w. The default solves for it.

        Parameters
        ----------
        u, w : ndarray of shape (n,)
        *params : float

        Returns
        -------
        ndarray of shape (n,)
        """
        raise NotImplementedError

    @staticmethod
    def rvs_formula(n: int, rng: np.random.Generator, *params: float) -> Any:
        """Optional: pseudo-random pairs. The default, and any with `qmc`, invert the h-function.

        Parameters
        ----------
        n : int
        rng : numpy.random.Generator
            The only source of randomness to use.
        *params : float

        Returns
        -------
        ndarray of shape (n, 2)
        """
        raise NotImplementedError

    @staticmethod
    def tau_formula(*params: float) -> Any:
        """Optional: Kendall's tau. The default is an adaptive integral.

        Parameters
        ----------
        *params : float

        Returns
        -------
        float
        """
        raise NotImplementedError

    @staticmethod
    def rho_formula(*params: float) -> Any:
        """Optional: Spearman's rho. The default is an adaptive integral.

        Parameters
        ----------
        *params : float

        Returns
        -------
        float
        """
        raise NotImplementedError

    @staticmethod
    def tail_formula(*params: float) -> Any:
        """Optional: the limits of tail dependence. The default follows them into the corners.

        Parameters
        ----------
        *params : float

        Returns
        -------
        tuple of float
            The limits at (0, 0) and (1, 1). Those at (1, 0) and (0, 1) may follow: a rotation by
            90 or 270 needs them.
        """
        raise NotImplementedError

    @staticmethod
    def start_values(tau: float) -> Any:
        """Optional: where a fit starts. The default tries members spread over the search.

        Parameters
        ----------
        tau : float
            Roughly the Kendall's tau of the data, of either sign.

        Returns
        -------
        dict
            A value for each parameter. One that is out of range is moved into it.
        """
        raise NotImplementedError


def supplied(family: type, name: str) -> Callable[..., Any] | None:
    """The method of this name, if the family's author wrote it."""
    # Every class of ours that has such a method is marked, and a subclass does not inherit that.
    owner = next(kind for kind in family.__mro__ if name in vars(kind))
    return None if "_only_declares" in vars(owner) else getattr(family, name)
