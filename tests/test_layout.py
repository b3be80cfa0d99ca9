"""Imports go one way, and nothing is public by accident."""

import ast
import importlib
import subprocess
import sys
from importlib.util import resolve_name

import pytest

from .support import PUBLIC_MODULES, ROOT

LAYERS = [
    "_version",
    "_moved",
    "_core",
    "exceptions",
    "_text",
    "_notes",
    "_checks",
    "_warn",
    "_limits",
    "_input",
    "nulls",
    "calibration",
    "_engine",
    "directions",
    "_transforms",
    "base",
    "methods",
    "compose",
    "catalogue",
    "_table",
    "_impact",
    "diagnostics",
    "simulation",
    "datasets",
]


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*source.split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def test_imports_go_one_way_and_only_to_public_scikit_learn():
    for path in set(ROOT.glob("mvntest/**/*.py")) - {ROOT / "mvntest" / "__init__.py"}:
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for top, *names in imports(path):
            if top == "mvntest":
                assert LAYERS.index(names[0]) <= LAYERS.index(layer), path
            if top == "sklearn":
                assert layer != "_core", path
                assert not any(part.startswith("_") for part in names), path


def test_optional_packages_are_not_needed():
    script = """
import sys

class Absent:
    def find_spec(self, name, *_):
        if name in ("matplotlib", "pandas", "polars", "pyarrow", "dask", "statsmodels"):
            raise ModuleNotFoundError(name)

sys.meta_path.insert(0, Absent())
import mvntest
print(mvntest.check(mvntest.datasets.load_cork().data))
"""
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    assert "Tested 28 rows" in run.stdout, run.stderr


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_public_names_are_documented(name):
    module = importlib.import_module(name)
    assert all(getattr(module, member).__doc__ for member in module.__all__)


def test_the_core_holds_numerics_only():
    for path in ROOT.glob("mvntest/_core/*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        assert not any(isinstance(node, ast.Raise) for node in ast.walk(tree)), path
        assert "dask" not in {top for top, *_ in imports(path)}, path
