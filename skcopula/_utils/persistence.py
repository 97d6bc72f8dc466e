"""What keeps stored models loadable: public import paths, plain state and a format number."""

import copyreg
from abc import ABCMeta
from dataclasses import dataclass
from inspect import signature
from pkgutil import resolve_name
from types import FunctionType
from typing import Any, NoReturn

import numpy as np
from sklearn.base import BaseEstimator

FORMAT = 2

_PATHS: dict[type, str] = {}


def publish(namespace: dict[str, Any]) -> None:
    """Make the names in a package's `__all__` pickle under that package's path.

    A class keeps its true `__module__`, by which `inspect` finds its source. So its pickles cannot
    use the usual reference, and look the class up with `pkgutil.resolve_name` instead.
    """
    for name in namespace["__all__"]:
        item = namespace[name]
        if isinstance(item, type):
            _PATHS[item] = f"{namespace['__name__']}:{name}"
            copyreg.pickle(item, _reduce_instance)
        elif isinstance(item, FunctionType):
            item.__module__ = namespace["__name__"]


@dataclass(frozen=True)
class _Reference:
    """Stands for a class or its `__new__`, and loads as the real thing."""

    path: str
    target: Any

    def __reduce__(self) -> tuple[Any, ...]:
        return resolve_name, (self.path,)

    def __call__(self, *arguments: Any) -> Any:
        # `copy.copy` calls what a reduction returns without loading it first.
        return self.target(*(a.target if isinstance(a, _Reference) else a for a in arguments))


def _reduce_instance(instance: Any) -> tuple[Any, ...]:
    """The usual reduction, with a public reference in place of the class."""
    kind = type(instance)
    reference = _Reference(_PATHS[kind], kind)
    maker, arguments, *state = instance.__reduce_ex__(4)
    if maker is kind:
        return reference, arguments, *state
    if maker is copyreg.__newobj__:  # type: ignore[attr-defined]
        allocate = _Reference(f"{reference.path}.__new__", kind.__new__)
        return allocate, (reference, *arguments[1:]), *state
    return maker, arguments, *state


class StoredClass(ABCMeta):
    """The type of classes that are themselves arguments of estimators, as in `family=Clayton`."""


def _reduce_class(kind: type) -> Any:
    if kind in _PATHS:
        return resolve_name, (_PATHS[kind],)
    return kind.__qualname__  # a user's class is stored by its own path, as usual


copyreg.pickle(StoredClass, _reduce_class)


class StoredEstimator(BaseEstimator):
    """Stamps pickles with `FORMAT`, and brings older ones up to date as they load."""

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_skcopula_format": FORMAT}

    def __setstate__(self, state: dict[str, Any]) -> None:
        state = dict(state)
        stored = state.pop("_skcopula_format")
        if stored > FORMAT:
            raise ValueError(
                f"This {type(self).__name__} was saved in format {stored}, and this version of "
                f"skcopula reads formats up to {FORMAT}. Upgrade skcopula to load it."
            )
        if stored < FORMAT:
            state = self._migrate(state, stored)
            for name, argument in signature(type(self)).parameters.items():
                if argument.default is not argument.empty:
                    state.setdefault(name, argument.default)
        super().__setstate__(state)

    def _migrate(self, state: dict[str, Any], stored: int) -> dict[str, Any]:
        """Today's state, from one in an older format. The model must predict what it did.

        Arguments that are still absent afterwards get their defaults.
        """
        return state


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
