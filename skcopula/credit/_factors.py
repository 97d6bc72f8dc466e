"""Hull-White factors: the short rate, and the names' default intensities."""

from typing import Any

import numpy as np

from .._utils.persistence import Immutable
from .._utils.typing import Array
from .._utils.validation import check_between
from ._reading import read_decimals, read_rate


class HullWhite(Immutable):
    """A mean-reverting normal rate or intensity, whose risk-neutral drift fits today's curve.

    Parameters
    ----------
    mean_reversion : float, default=0.1
    volatility : float, default=0.01
        0 makes it deterministic. An intensity can go negative, so keep its volatility small.
    long_run : float, optional
        For the short rate: the level that it reverts to in the real world. By default its mean
        follows today's forward rates.
    correlation : float, default=0
        For intensities: between the shocks of any two names.

    See Also
    --------
    simulate_horizon : Takes it as `short_rate` or `intensity`.
    """

    mean_reversion: float
    volatility: float
    long_run: float | None
    correlation: float

    def __init__(
        self,
        mean_reversion: float = 0.1,
        volatility: float = 0.01,
        long_run: float | None = None,
        correlation: float = 0,
    ) -> None:
        self._set(mean_reversion=check_between("mean_reversion", mean_reversion, 1e-4, np.inf))
        self._set(volatility=float(read_decimals("volatility", volatility, 1)[0]))
        self._set(long_run=None if long_run is None else read_rate(long_run))
        self._set(correlation=float(read_decimals("correlation", correlation, 1)[0]))

    def _arguments(self) -> dict[str, Any]:
        return {
            k: getattr(self, k) for k in ("mean_reversion", "volatility", "long_run", "correlation")
        }

    def _loading(self, time: Any, speed: float = 1) -> Any:
        """How the integral over this time moves with the factor at its start."""
        return -np.expm1(-speed * self.mean_reversion * time) / (speed * self.mean_reversion)

    def _variance(self, time: Any) -> Any:
        """Of the integral over this time."""
        inner = time - 2 * self._loading(time) + self._loading(time, 2)
        return (self.volatility / self.mean_reversion) ** 2 * np.maximum(inner, 0)

    def _simulate(self, times: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        """Exact draws of the deviation and its integral at times from 0, (2, times, *shape)."""
        paths = np.zeros((2, len(times), *shape))
        for k, step in enumerate(np.diff(times) if self.volatility else ()):
            z = rng.standard_normal((2, *shape))
            if len(shape) > 1 and self.correlation:
                common = rng.standard_normal((2, *shape[:-1], 1))
                z = np.sqrt(1 - self.correlation) * z + np.sqrt(self.correlation) * common
            # The Cholesky factor of the step's covariance between the deviation and its integral.
            spread = self.volatility * np.sqrt(self._loading(step, 2))
            shared = (self.volatility * self._loading(step)) ** 2 / (2 * spread)
            rest = np.sqrt(max(self._variance(step) - shared**2, 0))
            paths[0, k + 1] = np.exp(-self.mean_reversion * step) * paths[0, k] + spread * z[0]
            paths[1, k + 1] = (
                paths[1, k] + self._loading(step) * paths[0, k] + shared * z[0] + rest * z[1]
            )
        return paths
