"""Put a release's recorded calls to today's code."""

import ast
import inspect
from inspect import Parameter

import joblib
import numpy as np
import pandas as pd
from numpy.testing import assert_allclose


def pack(argument):
    if isinstance(argument, pd.DataFrame):
        return {"data": argument.to_numpy(), "columns": argument.columns.tolist()}
    return argument


def answer(model, method, arguments):
    """All the numbers that a call gives, as a vector."""
    arguments = [pd.DataFrame(**a) if isinstance(a, dict) else a for a in arguments]
    result = getattr(model, method)(*arguments)
    if method == "summary":  # later releases may add columns
        result = result.iloc[:, :4]
    parts = result if isinstance(result, tuple) else [result]
    return np.concatenate([np.asarray(part, dtype=float).ravel() for part in parts])


def check_model(file):
    """The model loads whole, and answers as it did."""
    model, public, answers = joblib.load(file)
    assert answers
    assert not [attribute for attribute in public if not hasattr(model, attribute)]
    assert repr(model)  # which reads every argument of today's constructor
    for method, arguments, expected in answers:
        found = answer(model, method, arguments)
        assert_allclose(found, expected, 1e-6, 1e-9, err_msg=f"{file.stem} {method}")


def released_names(text):
    """From a list of signatures: each dotted name, and its arguments as written."""
    for line in text.splitlines():
        name, bracket, arguments = line.strip().partition("(")
        if not line.startswith(" "):
            owner = name
        yield f"{owner}.{name}" if line.startswith(" ") else name, bracket + arguments


def broken_calls(written, item):
    """Each argument through which a call to the released signature fails today, and why."""
    old = ast.parse(f"def f{written}: pass").body[0].args
    new = [p for p in inspect.signature(item).parameters.values() if p.name != "self"]
    by_name = {p.name: p for p in new}
    positional = [p.name for p in new if p.kind is Parameter.POSITIONAL_OR_KEYWORD]
    kinds = {p.kind for p in new}

    for position, argument in enumerate(old.args):
        if positional[position : position + 1] != [argument.arg]:
            yield argument.arg, "moved"
    if old.vararg and Parameter.VAR_POSITIONAL not in kinds:
        yield old.vararg.arg, "gone"
    if old.kwarg and Parameter.VAR_KEYWORD not in kinds:
        yield old.kwarg.arg, "gone"

    required = [None] * (len(old.args) - len(old.defaults))
    names = [argument.arg for argument in old.args + old.kwonlyargs]
    for name, default in zip(names, required + old.defaults + old.kw_defaults, strict=True):
        if name not in by_name:
            yield name, "gone"
        elif default and by_name[name].default is Parameter.empty:
            yield name, "required"
        elif default and ast.unparse(default) != repr(by_name[name].default):
            yield name, "default"

    for p in new:
        variadic = p.kind in (Parameter.VAR_POSITIONAL, Parameter.VAR_KEYWORD)
        if p.name not in names and p.default is Parameter.empty and not variadic:
            yield p.name, "required"
