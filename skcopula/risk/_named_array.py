"""An array of scenarios that remembers the names of its assets."""

from collections.abc import Sequence
from typing import Any, Self

import numpy as np


class Scenarios(np.ndarray):
    """A NumPy array whose last axis has names, so that weights can be matched to them.

    `scenarios` returns one when the model was fitted to named columns. The names survive picking
    scenarios or days, elementwise arithmetic, and sums or products over other axes. Anything that
    could reorder the assets gives a plain array, or one without names.

    Parameters
    ----------
    values : array-like of shape (..., d)
    names : sequence of length d

    Attributes
    ----------
    names : list or None

    See Also
    --------
    scenarios : Returns it.
    value_at_risk, risk_contributions : Match weights to its names.

    Examples
    --------
    >>> from skcopula.risk import Scenarios
    >>> paths = Scenarios([[[1, 2], [3, 4]]], ["gold", "oil"])
    >>> paths.sum(axis=1).names, paths[..., ::-1]
    (['gold', 'oil'], array([[[2., 1.], [4., 3.]]]))
    """

    names: list[Any] | None

    def __new__(cls, values: Any, names: Sequence[Any] | None) -> Self:
        array = np.asarray(values, dtype=float).view(cls)
        if names is not None and array.shape[-1:] != (len(names),):
            raise ValueError(f"There are {len(names)} names for values of shape {array.shape}.")
        array.names = None if names is None else list(names)
        return array

    def __array_finalize__(self, source: Any) -> None:
        self.names = None  # what NumPy did to the axes is not known here

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (np.asarray(self), self.names)

    def _named(self, values: Any) -> Any:
        """Values whose last axis is known to be this one's."""
        if self.names is None or np.ndim(values) < 2 or values.dtype != float:
            return values
        return Scenarios(values, self.names)

    def __getitem__(self, index: Any) -> Any:
        values = np.asarray(self)[index]
        parts = index if isinstance(index, tuple) else (index,)
        if isinstance(parts[-1] if parts else None, slice) and parts[-1] == slice(None):
            return self._named(values)
        if any(part is Ellipsis or part is None for part in parts):
            return self._named(values) if parts[-1] is Ellipsis else values
        # A mask uses as many axes as it has.
        used = sum(np.ndim(p) if np.asarray(p).dtype == bool else 1 for p in parts)
        return self._named(values) if used < self.ndim else values

    def copy(self, order: Any = "C") -> Any:
        """A copy that keeps the names.

        Parameters
        ----------
        order : {"C", "F", "A", "K"}, default="C"
            The layout in memory.

        Returns
        -------
        Scenarios
        """
        return self._named(np.asarray(self).copy(order))

    def sort(self, axis: Any = -1, *arguments: Any, **options: Any) -> None:
        """Sort in place, as NumPy does. Sorting along the assets drops their names.

        Parameters
        ----------
        axis : int, default=-1
        *arguments, **options
            Those of `numpy.ndarray.sort`.
        """
        np.asarray(self).sort(axis, *arguments, **options)
        if axis % self.ndim == self.ndim - 1:
            self.names = None

    def __copy__(self) -> Any:
        return self.copy()

    def __deepcopy__(self, memo: Any) -> Any:
        return self.copy()

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        def plain(items: Sequence[Any]) -> tuple[Any, ...]:
            return tuple(np.asarray(x) if isinstance(x, Scenarios) else x for x in items)

        targets = options.get("out", ())
        if targets:
            options["out"] = plain(targets)
        if "where" in options:
            (options["where"],) = plain([options["where"]])
        result = getattr(ufunc, method)(*plain(inputs), **options)
        if targets:
            return targets[0] if len(targets) == 1 else targets

        if method == "__call__":
            others = [x.names for x in inputs if isinstance(x, Scenarios)]
            kept = ufunc.signature is None and all(names == self.names for names in others)
        else:
            axis = options.get("axis", 0)
            kept = method in ("reduce", "accumulate") and axis is not None
            kept = kept and self.ndim - 1 not in np.mod(axis, self.ndim).reshape(-1)
        same_width = isinstance(result, np.ndarray) and result.shape[-1:] == self.shape[-1:]
        return self._named(result) if kept and same_width else result
