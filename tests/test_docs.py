"""The examples run without a warning. The manual's code runs as doctests."""

import runpy
import textwrap

import pytest
from docutils import nodes
from docutils.core import publish_doctree

import mvntest
from mvntest.methods._names import SINGLE_TESTS

from .support import ROOT

EXPECTED = {
    "discriminant_guard": "Per class: p = 0.025",
    "drifting_batches": "the mean has moved in column 'mean texture'",
    "first_check": "Not multivariate normal",
    "gaussianizer": "Best: pursuit",
    "held_out_directions": "stability 1.00",
    "missing_cells": "on 151 rows",
    "mixture": "a mixture of 3 normal components",
    "time_series": "Tested 201 innovations",
    "power_study": "has power 0.8 from about",
    "regression_residuals": "exact: True",
    "search_directions": "Best of the grid",
    "search_transforms": "Best: Box-Cox",
}


@pytest.mark.parametrize(
    "path", sorted(ROOT.glob("examples/*.py")), ids=lambda p: p.stem
)
@pytest.mark.filterwarnings("error")
def test_examples(path, capsys):
    runpy.run_path(str(path))
    assert EXPECTED[path.stem] in capsys.readouterr().out


def test_the_readme_shows_the_real_report(capsys):
    runpy.run_path(str(ROOT / "examples" / "first_check.py"))
    printed = textwrap.indent(capsys.readouterr().out, "    ")
    assert printed in (ROOT / "README.rst").read_text("utf-8")


def test_the_readme_parses_and_its_links_lead_somewhere():
    text = (ROOT / "README.rst").read_text("utf-8")
    tree = publish_doctree(text, settings_overrides={"halt_level": 2})
    targets = [node["uri"] for node in tree.findall(nodes.image)]
    targets += [
        node["refuri"] for node in tree.findall(nodes.reference) if "refuri" in node
    ]
    assert targets and [name for name in targets if not (ROOT / name).exists()] == []


def test_docstrings_point_to_no_file_of_the_source_tree():
    for path in ROOT.glob("mvntest/**/*.py"):
        assert "docs/" not in path.read_text("utf-8"), path


@pytest.mark.parametrize(
    "name", sorted({cls.__name__ for cls, _ in SINGLE_TESTS.values()})
)
def test_help_has_the_formula_and_what_all_tests_share(name):
    text = getattr(mvntest, name).__doc__
    for part in (".. math::", "alpha : float", "pvalue_ : float", "scaled residuals"):
        assert part in text
