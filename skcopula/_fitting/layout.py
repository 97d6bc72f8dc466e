"""Lay named parameters out as the vector that an optimiser moves."""

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from .._utils.typing import Array, Params
from .parameter import Parameter


class Layout:
    """Coordinates are on the scales of the links. `like` gives the shapes and what is left out."""

    def __init__(self, parameters: Sequence[Parameter], like: Params) -> None:
        self.parameters = list(parameters)
        self.like = like
        self.sizes = [np.size(like[p.name]) for p in parameters]

    def split(self, x: Array) -> Iterator[tuple[Parameter, Array]]:
        return zip(self.parameters, np.split(x, np.cumsum(self.sizes, dtype=int))[:-1], strict=True)

    def each(self, values: Sequence[Any]) -> Array:
        """Repeat one value for each parameter over its coordinates."""
        return np.repeat(values, self.sizes, axis=0)

    def among(self, names: Collection[str]) -> Array:
        return self.each([p.name in names for p in self.parameters]).astype(bool)

    def flatten(self, params: Params) -> Array:
        return np.concatenate([[], *(np.ravel(params[p.name]) for p in self.parameters)])

    def shaped(self, values: Array) -> Params:
        """The inverse of `flatten`."""
        return {
            p.name: part.copy() if np.ndim(self.like[p.name]) else float(part[0])
            for p, part in self.split(values)
        }

    def locate(self, params: Params) -> Array:
        return self.flatten({p.name: p.link.to_x(params[p.name]) for p in self.parameters})

    def params(self, x: Array) -> Params:
        values = self.flatten({p.name: p.link.from_x(part) for p, part in self.split(x)})
        return {**self.like, **self.shaped(values)}

    def slopes(self, params: Params) -> Array:
        """The derivative of each parameter in its coordinate."""
        return self.flatten({p.name: p.link.slope(params[p.name]) for p in self.parameters})

    @property
    def bounds(self) -> Array:
        return self.each([p.link.to_x(np.array(p.search)) for p in self.parameters]).reshape(-1, 2)


def read_fixed(
    fixed: Mapping[str, Any] | None, parameters: Sequence[Parameter], like: Params
) -> Params:
    """Check an estimator's `fixed` argument. One number serves for a whole vector."""
    known = {p.name: p for p in parameters}
    if not (fixed is None or (isinstance(fixed, Mapping) and set(fixed) <= set(known))):
        raise ValueError(f"fixed must be a dict over the parameters {list(known)}; got {fixed!r}.")
    held = {}
    for name, value in (fixed or {}).items():
        shape = np.shape(like[name])
        if np.shape(value) not in (shape, ()):
            raise ValueError(f"fixed[{name!r}] must have the shape {shape}; got {value!r}.")
        numbers = [known[name].check(v, "fixed") for v in np.broadcast_to(value, shape).flat]
        held[name] = np.array(numbers) if shape else numbers[0]
    return held
