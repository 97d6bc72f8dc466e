"""Sphinx's settings. The API pages follow each package's `__all__`."""

import pkgutil
from importlib import import_module
from pathlib import Path

import skcopula

project, release = "skcopula", skcopula.__version__
copyright = "The skcopula developers"
extensions = [
    "myst_parser",
    "sphinx.ext.autodoc",
    "sphinx.ext.autosummary",
    "sphinx.ext.napoleon",
    "sphinx-mathjax-offline",  # so that equations are typeset without a network
    "sphinx_gallery.gen_gallery",
]
html_theme, templates_path, default_role = "furo", ["_templates"], "literal"
exclude_patterns = ["_templates"]
myst_heading_anchors = 3
myst_enable_extensions = ["dollarmath"]
autodoc_typehints = "none"
autodoc_docstring_signature = False
napoleon_use_ivar = True
napoleon_use_rtype = False
toc_object_entries_show_parents = "hide"
sphinx_gallery_conf = {
    "examples_dirs": "../examples",
    "gallery_dirs": "gallery",
    "ignore_pattern": r"daily_returns\.py",  # the demo, which takes a path and saves its plot
    "within_subsection_order": "FileNameSortKey",
    "download_all_examples": False,
    "write_computation_times": False,
}


def write_api_pages() -> None:
    folder = Path(__file__).with_name("api")
    folder.mkdir(exist_ok=True)
    for module in pkgutil.iter_modules(skcopula.__path__, "skcopula."):
        if "._" not in module.name:
            names = sorted(import_module(module.name).__all__)
            lines = [module.name, "=" * len(module.name), "", f".. automodule:: {module.name}", ""]
            lines += [".. autosummary::", "   :toctree: names", "   :nosignatures:", ""]
            lines += [f"   {name}" for name in names]
            (folder / f"{module.name}.rst").write_text("\n".join(lines) + "\n")


def skip_foreign(app, what, name, member, skip, options):
    """Methods inherited from scikit-learn and SciPy are described in their own manuals."""
    source = getattr(getattr(member, "fget", member), "__module__", None) or ""
    return True if what == "class" and not source.startswith("skcopula") else None


def setup(app):
    write_api_pages()
    app.connect("autodoc-skip-member", skip_foreign)
