"""What a family with parameters adds: ranges, scores, and its member with a given tau or rho."""

from abc import abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, Self

import numpy as np
from scipy.optimize import brentq

from .._fitting.parameter import Parameter
from .._numerics.logspace import quiet
from .._numerics.points import Points
from .._utils.persistence import StoredClass
from .._utils.typing import Array, Params
from .._utils.validation import check_between, check_count
from ._base import MAX_DIM, Copula
from ._rotated import ROTATIONS

# Derivatives by parameter name. The first axis runs over a parameter's elements: one for a number,
# and the pairs below the diagonal for a correlation matrix.
Derivatives = dict[str, Array]


class ParametricFamily(Copula, metaclass=StoredClass):
    """A copula indexed by a few parameters, which `ParametricCopula` can estimate.

    To write a family of your own, subclass `BivariateFamily` or `ArchimedeanFamily`.

    See Also
    --------
    BivariateFamily, ArchimedeanFamily : The bases of a family of your own.
    get_family : The class that a name stands for.

    Notes
    -----
    Inside the library, this is the contract of a fittable family. It supplies:

    - `_parameters(dim)`: each `Parameter`, with its range and the scale of its search.
    - `_features(points)`: what the density needs of (dim, n) points, computed once for a fit.
    - `_log_density(features)`: (1 + p, n), the log density and its derivatives.
    - `_near_tau(tau)`: rough parameters, as a start.

    It gets for free, and may override:

    - `_check_dim`, `_build`: a member, from a dict of parameters. `_bivariate` limits its dim to 2.
    - `_kernel`: the compiled formulas of a `CompiledFamily`.
    - `_values`, `_scores`, `_loglik`: each point's log density, its derivatives, and their sums.
    - `_guess`, `_parameters_given`: the start and the bounds of a search on some points.
    - `_to_search`, `_from_search`, `_pull_to_search`: coordinates in which all values are valid.
    - `_closest`: the member with a given tau or rho.
    - `_distinct_rotations`: those that a selector should try.
    - `_has_quick_density`: if not, a search spends more on each step to take fewer.
    - `_has_exact_measures`: whether tau, rho and the cdf are smooth enough to fit by.
    """

    _bivariate: ClassVar[bool] = False
    _has_quick_density: ClassVar[bool] = True
    _has_exact_measures: ClassVar[bool] = True

    @classmethod
    @abstractmethod
    def _parameters(cls, dim: int) -> tuple[Parameter, ...]: ...

    @classmethod
    @abstractmethod
    def _features(cls, points: Points) -> Any:
        """What the log density needs of the points, computed once for a whole fit."""

    @abstractmethod
    def _log_density(self, features: Any) -> Array:
        """Rows: the log density, then its derivative in each parameter."""

    @classmethod
    @abstractmethod
    def _near_tau(cls, tau: float) -> Params:
        """Parameters with roughly this tau, cheaply. They may be out of range."""

    @classmethod
    def _guess(cls, points: Points, features: Any) -> Params:
        """Start values for a search."""
        # The variance of a sum of d equally spread variables gives their mean correlation.
        u = points.u[:, :: 1 + points.n // 20_000]
        u = u - u.mean(axis=1, keepdims=True)
        rho = (np.sum(u.sum(axis=0) ** 2) / max(np.sum(u * u), 1e-300) - 1) / (points.dim - 1)
        tau = 2 / np.pi * np.arcsin(min(max(2 * np.sin(np.pi * rho / 6), -0.999), 0.999))
        return cls._near_tau(tau)

    @classmethod
    def _parameters_given(cls, features: Any, dim: int) -> tuple[Parameter, ...]:
        """The parameters, with searches narrowed to where the points have positive density."""
        return cls._parameters(dim)

    @classmethod
    def _distinct_rotations(cls, dim: int) -> tuple[int, ...]:
        """The rotations worth comparing: those that give copulas outside the family."""
        return ROTATIONS if dim == 2 else (0, 180)

    # Where not every correlation matrix is valid, a search moves another one that is.

    @classmethod
    def _from_search(cls, params: Params) -> Params:
        return params

    @classmethod
    def _to_search(cls, params: Params) -> Params:
        return params

    @classmethod
    def _pull_to_search(cls, params: Params, derivatives: Derivatives) -> Derivatives:
        """Derivatives in the search's parameters, which `params` holds."""
        return derivatives

    @classmethod
    def _build(cls, params: Params, dim: int) -> Self:
        cls._check_dim(dim)
        return cls(**params, **({} if cls._bivariate else {"dim": dim}))

    @classmethod
    def _check_dim(cls, dim: int) -> int:
        if cls._bivariate and dim != 2:
            raise ValueError(f"The {cls.__name__} copula has two variables; got {dim}.")
        return check_count("dim", dim, 2, MAX_DIM)

    def _set_params(self, dim: int, **values: Any) -> None:
        self._set(dim=self._check_dim(dim))
        owner = type(self).__name__ + (f" with dim={dim}" if dim > 2 else "")
        self._set(**{p.name: p.check(values[p.name], owner) for p in self._parameters(dim)})

    @property
    def params(self) -> Params:
        """The parameters by name."""
        return {p.name: getattr(self, p.name) for p in self._parameters(self.dim)}

    def _arguments(self) -> dict[str, Any]:
        return self.params if self._bivariate else {**self.params, "dim": self.dim}

    def _pair(self, first: int, second: int) -> Copula:
        return self._build(self.params, 2)

    def _matrix_of(self, measure: Callable[[Copula], float]) -> Array:
        if "corr" in self.params:
            return super()._matrix_of(measure)
        matrix = np.full((self.dim, self.dim), measure(self._pair(0, 1)))  # all pairs are alike
        np.fill_diagonal(matrix, 1)
        return matrix

    def _reordered(self, order: list[int]) -> Copula:
        return self

    def _values(self, features: Any) -> Array:
        """The log density alone."""
        return self._log_density(features)[0]

    def _logpdf(self, points: Points) -> Array:
        return self._values(self._features(points))

    def _scores(self, features: Any) -> Derivatives:
        """The derivatives of each point's log density."""
        return dict(zip(self.params, self._log_density(features)[1:, None], strict=True))

    def _loglik(self, features: Any) -> tuple[float, Derivatives]:
        """The sum of the log densities, and its derivatives."""
        totals = self._log_density(features).sum(axis=1)
        return totals[0], dict(zip(self.params, totals[1:, None], strict=True))

    @classmethod
    def from_tau(cls, tau: Any, dim: int | None = None, **others: float) -> Self:
        """The member of the family with this Kendall's tau between any two variables.

        Parameters
        ----------
        tau : float
            In (-1, 1). The Gaussian and t families also take a (dim, dim) matrix.
        dim : int, optional
            The number of variables; 2 by default.
        **others : float
            All but one of the family's parameters, as in `StudentT.from_tau(0.5, df=4)`.

        Returns
        -------
        ParametricFamily
            A copula of this class. If none reaches the value, a `ValueError` names the nearest.
        """
        return cls._from_measure("tau", tau, dim, others)

    @classmethod
    def from_rho(cls, rho: Any, dim: int | None = None, **others: float) -> Self:
        """The member of the family with this Spearman's rho between any two variables.

        Parameters
        ----------
        rho : float
            In (-1, 1). The Gaussian and t families also take a (dim, dim) matrix.
        dim : int, optional
            The number of variables; 2 by default.
        **others : float
            All but one of the family's parameters, as in `StudentT.from_tau(0.5, df=4)`.

        Returns
        -------
        ParametricFamily
            A copula of this class. If none reaches the value, a `ValueError` names the nearest.
        """
        return cls._from_measure("rho", rho, dim, others)

    @classmethod
    def _from_measure(cls, measure: str, target: Any, dim: int | None, others: Params) -> Self:
        dim = cls._check_dim(2 if dim is None else dim)
        target = check_between(measure, target, -1, 1)
        params, reached = cls._closest(measure, target, dim, others)
        if abs(reached - target) > 1e-9:
            hint = ""
            if target < 0 <= reached:
                hint = " For negative dependence, use a rotation of 90 or 270."
            raise ValueError(
                f"{cls.__name__} with dim={dim} cannot have {measure}={target:g}: the nearest is "
                f"{reached:.6g}.{hint}"
            )
        return cls._build(params, dim)

    @classmethod
    @quiet
    def _closest(
        cls, measure: str, target: float, dim: int, others: Params
    ) -> tuple[Params, float]:
        """The parameters whose tau or rho is nearest the target, and that tau or rho."""
        unknown = free_parameter(cls, dim, others)

        def value(parameter: float) -> float:
            pair = cls._build({**others, unknown.name: parameter}, 2)
            return pair._tau() if measure == "tau" else pair._rho()

        def parameter_at(x: float) -> float:
            return float(np.clip(unknown.link.from_x(x), *unknown.search))

        low, high = unknown.search
        if target <= value(low) + 1e-14:
            best = low
        elif target >= value(high) - 1e-14:
            best = high
        else:
            ends = unknown.link.to_x(np.array(unknown.search))
            best = parameter_at(
                brentq(lambda x: value(parameter_at(x)) - target, *ends, xtol=1e-15)
            )
        return {**others, unknown.name: best}, value(best)


def free_parameter(family: type[ParametricFamily], dim: int, others: Params) -> Parameter:
    """The one parameter that is left for a rank correlation to determine."""
    parameters = family._parameters(dim)
    free = [p for p in parameters if p.name not in others]
    if len(free) != 1 or len(others) != len(parameters) - 1:
        raise ValueError(
            f"A rank correlation determines one parameter. {family.__name__} has "
            f"{[p.name for p in parameters]}, so all but one must be fixed; got {list(others)}."
        )
    return free[0]
