"""The public names and their signatures. As a script, it rewrites the snapshot of them."""

import inspect
import pkgutil
from functools import cached_property
from importlib import import_module
from pathlib import Path

import skcopula

SNAPSHOT = Path(__file__).with_name("public_api.txt")


def public_objects():
    for module in pkgutil.iter_modules(skcopula.__path__):
        if not module.name.startswith("_"):
            package = import_module(f"skcopula.{module.name}")
            for name in sorted(package.__all__):
                yield f"{module.name}.{name}", getattr(package, name)


def _arguments(function):
    signature = inspect.signature(function)
    kept = [
        p.replace(annotation=p.empty) for p in signature.parameters.values() if p.name != "self"
    ]
    return str(signature.replace(parameters=kept, return_annotation=signature.empty))


def _is_ours(member):
    return str(getattr(member, "__module__", "")).startswith("skcopula")


def signatures():
    """One line for each name, with its members below it. Other libraries' code is left out."""
    for name, item in public_objects():
        maker = item.__init__ if inspect.isclass(item) else item
        yield name + (_arguments(item) if inspect.isfunction(maker) and _is_ours(maker) else "")
        for member in sorted(dir(item)) if inspect.isclass(item) else ():
            value = getattr(item, member, None)
            # From Python 3.13 a cached property has a module, and would pass for a method of ours.
            if member.startswith("_") or isinstance(value, cached_property):
                continue
            if isinstance(value, property) and _is_ours(value.fget):
                yield f"    {member}"
            elif inspect.isroutine(value) and _is_ours(value):
                yield f"    {member}{_arguments(value)}"


if __name__ == "__main__":
    SNAPSHOT.write_text("\n".join(signatures()) + "\n")
