"""The examples run and the manual is well formed. Its code runs as doctests."""

import importlib
import runpy
import textwrap

import pytest
from docutils import nodes
from docutils.core import publish_doctree

from .support import ROOT

EXPECTED = {
    "discriminant_guard": "Per class: p = 0.03",
    "first_check": "Not multivariate normal",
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
@pytest.mark.filterwarnings("error::UserWarning")
def test_examples(path, capsys):
    runpy.run_path(str(path))
    assert EXPECTED[path.stem] in capsys.readouterr().out


def test_the_readme_shows_the_real_report(capsys):
    runpy.run_path(str(ROOT / "examples" / "first_check.py"))
    printed = textwrap.indent(capsys.readouterr().out, "    ")
    assert printed in (ROOT / "README.rst").read_text("utf-8")


@pytest.mark.parametrize(
    "path",
    [ROOT / "README.rst", *sorted(ROOT.glob("docs/*.rst"))],
    ids=lambda p: p.stem,
)
def test_pages_parse_and_their_links_lead_somewhere(path):
    tree = publish_doctree(
        path.read_text("utf-8"), settings_overrides={"halt_level": 2}
    )
    targets = [node["uri"] for node in tree.findall(nodes.image)]
    targets += [
        node["refuri"] for node in tree.findall(nodes.reference) if "refuri" in node
    ]
    assert [target for target in targets if not (path.parent / target).exists()] == []


@pytest.mark.parametrize(
    ("name", "part", "heading"),
    [
        ("wide", "power", "Departure"),
        ("hidden", "level", "Rejected at 0.05"),
        ("nulls", "level", "no complete row"),
    ],
)
def test_benchmarks_run_in_their_quick_mode(name, part, heading, monkeypatch, capsys):
    monkeypatch.setattr("sys.argv", [name, "--quick", "--only", part])
    importlib.import_module(f"benchmarks.{name}").main()
    assert heading in capsys.readouterr().out
