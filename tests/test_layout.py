"""Imports go one way, and nothing is public by accident."""

import ast
import importlib
import inspect
import json
import subprocess
import sys
from collections import defaultdict
from graphlib import CycleError, TopologicalSorter
from importlib.util import resolve_name
from itertools import count

import pytest

from . import main_calls
from .support import PUBLIC_MODULES, ROOT

# The order that docs/contributing.rst gives. Each may import only those before it.
LAYERS = """
    _version _moved _core exceptions _text _notes _checks _warn _limits _input nulls
    calibration _engine directions _transforms base methods compose catalogue _table
    _monitor _impact diagnostics simulation datasets
""".split()  # noqa: SIM905
SOURCES = sorted(ROOT.glob("mvntest/**/*.py"))


def imports(path):
    package = ".".join(path.relative_to(ROOT).parts[:-1])
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            yield from ([*source.split("."), alias.name] for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


def module_of(parts):
    """The file that an imported name comes from, as the parts of its path."""
    while not ROOT.joinpath(*parts).with_suffix(".py").exists():
        if ROOT.joinpath(*parts, "__init__.py").exists():
            return (*parts, "__init__")
        parts = parts[:-1]
    return tuple(parts)


def cycle_in(edges):
    """Files or folders that import each other, in any one folder."""
    graph = defaultdict(set)
    for importer, imported in edges:
        if importer != imported:
            depth = next(k for k in count(1) if importer[:k] != imported[:k])
            graph[importer[:depth]].add(imported[:depth])
    try:
        TopologicalSorter(graph).prepare()
    except CycleError as error:
        return {".".join(node) for node in error.args[1]}


def test_nothing_imports_each_other_at_any_depth():
    """Imports inside functions count, and so do those for types alone."""
    edges = [
        (path.relative_to(ROOT).with_suffix("").parts, module_of(name))
        for path in SOURCES
        for name in imports(path)
        if name[0] == "mvntest"
    ]
    assert cycle_in(edges) is None
    explain = ("mvntest", "diagnostics", "_explain")
    upward = (*explain, "causes", "shape"), (*explain, "search")
    cycle = cycle_in([*edges, upward])
    assert {".".join([*explain, name]) for name in ("causes", "search")} <= cycle


def test_imports_follow_the_layers_and_go_only_to_public_scikit_learn():
    for path in set(SOURCES) - {ROOT / "mvntest" / "__init__.py"}:
        layer = path.relative_to(ROOT).parts[1].removesuffix(".py")
        for top, *inner in imports(path):
            if top == "mvntest":
                assert LAYERS.index(inner[0]) <= LAYERS.index(layer), path
            if top == "sklearn":
                assert layer != "_core", path
                assert not any(part.startswith("_") for part in inner), path


@pytest.mark.parametrize("library", ["numpy", "pandas", "polars", "pyarrow"])
def test_no_optional_package_needs_another(library):
    command = [sys.executable, "-m", "tests.main_calls", library]
    run = subprocess.run(command, capture_output=True, text=True, cwd=ROOT)
    assert not run.returncode, run.stderr
    assert json.loads(run.stdout) == pytest.approx(main_calls.results("numpy"))


@pytest.mark.parametrize("name", PUBLIC_MODULES)
def test_public_names_are_documented(name):
    module = importlib.import_module(name)
    members = [getattr(module, member) for member in module.__all__]
    for member in filter(callable, members):
        # ``__doc__`` would not do: a dataclass makes one up from its signature.
        (definition,) = ast.parse(inspect.getsource(member)).body
        assert ast.get_docstring(definition), member


def test_the_core_holds_numerics_only():
    for path in ROOT.glob("mvntest/_core/*.py"):
        tree = ast.parse(path.read_text("utf-8"))
        assert not any(isinstance(node, ast.Raise) for node in ast.walk(tree)), path
        assert "dask" not in {top for top, *_ in imports(path)}, path
