"""The order of the layers, and the contracts through which they reach each other."""

import ast
import graphlib
import re
from collections import Counter, defaultdict
from functools import cache
from pathlib import Path

import skcopula

ROOT = Path(skcopula.__file__).parent
PAGE = Path(__file__).parents[1] / "docs" / "development.md"
LAYERS = [
    "exceptions",
    "_cython",
    "_utils",
    "_numerics",
    "_fitting",
    "dependence",
    "distributions",
    "families",
    "preprocessing",
    "copula",
    "inference",
    "timeseries",
    "survival",
    "feature_selection",
    "risk",
    "credit",
    "plotting",
    "datasets",
]
# Each module as the parts of its name below the package, with its syntax tree.
MODULES = {
    file.relative_to(ROOT).with_suffix("").parts: ast.parse(file.read_text("utf-8"))
    for file in ROOT.rglob("*.py")
    if file != ROOT / "__init__.py"
}


@cache
def nodes(module):
    return list(ast.walk(MODULES[module]))


def imports(module):
    for node in nodes(module):
        if isinstance(node, ast.ImportFrom) and node.level:
            base = (*module[: -node.level], *filter(None, (node.module or "").split(".")))
            for name in node.names:
                yield base, name.name
        elif isinstance(node, ast.ImportFrom):
            assert not node.module.startswith("skcopula"), module


def contracts():
    """The underscore names in the table of contracts on the architecture page."""
    table = PAGE.read_text("utf-8").partition("## Contracts")[2].partition("\n## ")[0]
    rows = [line.split("|")[2:4] for line in table.splitlines() if line.count("`_") > 1]
    return {re.search(r"\w+", base)[0]: re.findall(r"`(_\w+)`", names) for base, names in rows}


def test_a_package_imports_only_from_those_above_it():
    assert {module[0] for module in MODULES} == set(LAYERS)
    upward = [
        (module, target)
        for module in MODULES
        for target, name in imports(module)
        if LAYERS.index((*target, name)[0]) > LAYERS.index(module[0])
    ]
    assert not upward


def test_no_modules_import_each_other_in_a_circle():
    graph = defaultdict(set)
    for module in MODULES:
        for target, name in imports(module):
            options = (*target, name), target, (*target, "__init__")
            graph[module].update([option for option in options if option in MODULES][:1])
    assert len(list(graphlib.TopologicalSorter(graph).static_order())) > 100


def test_packages_reach_each_other_only_through_the_contracts():
    defined = defaultdict(set)
    used = defaultdict(set)
    for module in MODULES:
        for node in nodes(module):
            if isinstance(node, ast.FunctionDef):
                defined[module[0]].add(node.name)
            elif isinstance(node, ast.Name) and isinstance(node.ctx, ast.Store):
                defined[module[0]].add(node.id)
            elif isinstance(node, ast.Attribute) and re.match("_[a-z]", node.attr):
                if getattr(node.value, "id", None) not in ("self", "cls"):
                    used[module[0]].add(node.attr)
                if isinstance(node.ctx, ast.Store):
                    defined[module[0]].add(node.attr)
        for target, name in imports(module):
            is_module = (*target, name) in MODULES
            assert target[:1] == module[:1] or is_module or name[0] != "_", (module, name)
    allowed = {name for names in contracts().values() for name in names}
    ours = set().union(*defined.values())
    outside = {
        package: (names & ours) - defined[package] - allowed for package, names in used.items()
    }
    assert not {package: names for package, names in outside.items() if names}


def test_each_contract_is_stated_in_its_base_class():
    docstrings = {
        node.name: ast.get_docstring(node)
        for tree in MODULES.values()
        for node in tree.body
        if isinstance(node, ast.ClassDef)
    }
    assert list(contracts()) == ["Copula", "ParametricFamily", "Margin", "CopulaEstimator"]
    for base, names in contracts().items():
        assert not [name for name in names if not re.search(rf"`{name}\b", docstrings[base])]


def test_no_two_classes_share_a_name():
    classes = (node for tree in MODULES.values() for node in tree.body)
    counts = Counter(node.name for node in classes if isinstance(node, ast.ClassDef))
    assert not [name for name, count in counts.items() if count > 1]
