"""What keeps stored models loadable: public import paths, plain state and a format number."""

from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator

FORMAT = 1


def publish(namespace: dict[str, Any]) -> None:
    """Make the classes in a package's `__all__` pickle under that package's name."""
    for name in namespace["__all__"]:
        if isinstance(namespace[name], type):
            namespace[name].__module__ = namespace["__name__"]


class StoredEstimator(BaseEstimator):
    """Stamps pickles with `FORMAT`. A subclass migrates older states in its `__setstate__`."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skcopula_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        if (stored := state.pop("_skcopula_format")) > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {stored}, and this version of "
                f"skcopula reads formats up to {FORMAT}. Upgrade skcopula to load it."
            )
        super().__setstate__(state)


class Immutable:
    """A value that is compared, printed and pickled by the arguments of its constructor."""

    def _arguments(self) -> dict[str, Any]:
        """The constructor's arguments that rebuild this object, in order."""
        raise NotImplementedError

    def _set(self, **attributes: Any) -> None:
        for value in attributes.values():
            if isinstance(value, np.ndarray):
                value.flags.writeable = False
        self.__dict__.update(attributes)

    def __setattr__(self, name: str, value: Any = None) -> NoReturn:
        raise AttributeError(f"{type(self).__name__} is immutable: build a new one instead.")

    def __delattr__(self, name: str) -> NoReturn:
        self.__setattr__(name)

    def __reduce__(self) -> tuple[type, tuple[Any, ...]]:
        return type(self), tuple(self._arguments().values())

    def _key(self) -> tuple[Any, ...]:
        return (type(self), *map(_hashable, self._arguments().values()))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Immutable) and self._key() == other._key()

    def __hash__(self) -> int:
        return hash(self._key())

    def __repr__(self) -> str:
        arguments = ", ".join(f"{k}={_brief(v)}" for k, v in self._arguments().items())
        return f"{type(self).__name__}({arguments})"


def _hashable(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return value.shape, (value + 0.0).tobytes()
    return tuple(value.items()) if isinstance(value, dict) else value


def _brief(value: Any) -> str:
    if isinstance(value, np.ndarray):
        return f"<array {value.shape}>" if value.size > 16 else str(value.round(4).tolist())
    if isinstance(value, dict):
        return "{" + ", ".join(f"{k!r}: {_brief(v)}" for k, v in value.items()) + "}"
    return f"{value:.6g}" if isinstance(value, float) else repr(value)
