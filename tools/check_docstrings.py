"""Validate the docstring of every public function, class and method with numpydoc.

Usage: python tools/check_docstrings.py [package ...], such as `survival risk`. The default is all.
A method is checked once, where it is written, if a public class has it or inherits it.
"""

import inspect
import pkgutil
import sys
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from numpydoc.docscrape import get_doc_object
from numpydoc.validate import Validator, validate

import skcopula

# numpydoc's other checks are about layout, mood and punctuation. Nor must each entry have a
# description: `X : array-like of shape (n_samples, n_features)` may say all there is to say.
CHECKS = {
    "GL06",  # an unknown section
    "GL07",  # sections out of order
    "GL08",  # no docstring
    "SS01",  # no summary
    "PR01",  # a parameter is not described
    "PR02",  # a parameter does not exist
    "PR03",  # parameters out of order
    "PR04",  # a parameter has no type
    "PR10",  # no space before the colon
    "RT01",  # no Returns
    "YD01",  # no Yields
}
CLASS_CHECKS = CHECKS | {"SA01"}  # no See Also
PROPERTY_CHECKS = {"GL08", "SS01"}
# A constant, such as a SciPy distribution, is described by its class.
NO_CHECKS: set[str] = set()


def is_ours(item: Any) -> bool:
    return str(getattr(item, "__module__", "")).startswith("skcopula")


def public_items(package: str) -> Iterator[tuple[str, Any]]:
    """The dotted name and the object of each public function, class, method and property."""
    module = import_module(f"skcopula.{package}")
    for name in sorted(module.__all__):
        item = getattr(module, name)
        yield f"{package}.{name}", item
        if not inspect.isclass(item):
            continue
        for member in dir(item):
            value = getattr(item, member, None)
            function = value.fget if isinstance(value, property) else value
            if not member.startswith("_") and inspect.isroutine(function) and is_ours(function):
                yield f"{package}.{name}.{member}", value


def source_of(item: Any) -> Any:
    """The class or plain function behind properties, bound methods and decorators."""
    item = getattr(item, "fget", item)
    return inspect.unwrap(getattr(item, "__func__", item))


def checks_for(item: Any) -> set[str]:
    if isinstance(item, property):
        return PROPERTY_CHECKS
    if not inspect.isclass(item):
        return CHECKS if inspect.isroutine(item) else NO_CHECKS
    if issubclass(item, Exception):
        return PROPERTY_CHECKS
    return CLASS_CHECKS


class ObjectValidator(Validator):
    """Reads an object and not its name, with the docstring that `help` and the manual show."""

    def __init__(self, obj_name: str, item: Any) -> None:
        # A method that overrides another may inherit its docstring. A class may not.
        text = (item.__doc__ if inspect.isclass(item) else inspect.getdoc(item)) or ""
        # Without this setting numpydoc would list the properties as attributes by itself.
        config = {"show_class_members": False}
        super().__init__(get_doc_object(item, doc=inspect.cleandoc(text), config=config))
        self.raw_doc = text
        self._name = obj_name

    @property
    def name(self) -> str:
        return self._name

    @property
    def source_file_name(self) -> None:
        """None, so that no comment in the source can switch a check off."""
        return None


def lists_its_fields(validator: Validator) -> bool:
    """Whether Attributes covers the constructor, as in a result that users never build."""
    entries = validator.doc["Attributes"]
    fields = {name.strip() for entry in entries for name in entry.name.split(",")}
    return fields.issuperset(validator.signature_parameters)


def has_foreign_constructor(item: type) -> bool:
    """As a SciPy distribution has, whose arguments are described in SciPy's manual."""
    return inspect.isfunction(item.__init__) and not is_ours(item.__init__)


def faults(name: str, item: Any) -> list[str]:
    checks = checks_for(item)
    if not checks:
        return []
    validator = ObjectValidator(name, item)
    if inspect.isclass(item) and (lists_its_fields(validator) or has_foreign_constructor(item)):
        checks = checks - {"PR01"}
    errors = validate(name, validator_cls=ObjectValidator, item=item)["errors"]
    messages = [f"{code} {message}" for code, message in errors if code in checks]
    for entry in validator.doc["Returns"]:
        if "ndarray" in entry.type and "shape" not in " ".join([entry.type, *entry.desc]):
            messages.append(f"The returned array {entry.name!r} has no shape")
    return messages


def place(item: Any) -> str:
    file = Path(inspect.getfile(item)).relative_to(Path(skcopula.__file__).parents[1])
    return f"{file}:{inspect.getsourcelines(item)[1]}"


def main(packages: list[str]) -> int:
    if not packages:
        modules = pkgutil.iter_modules(skcopula.__path__)
        packages = [module.name for module in modules if not module.name.startswith("_")]
    seen = set()
    failed = 0
    for package in packages:
        for name, item in public_items(package.removeprefix("skcopula.")):
            source = source_of(item)
            if id(source) in seen:
                continue
            seen.add(id(source))
            messages = faults(name, item)
            failed += bool(messages)
            for message in messages:
                print(f"{place(source)}: {name}: {message}")
    print(f"{len(seen) - failed} of {len(seen)} docstrings are valid.")
    return int(failed > 0)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
