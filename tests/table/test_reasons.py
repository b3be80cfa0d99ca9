"""Why a column was left out: as a kind with its facts, in full and in short."""

import json

import numpy as np
import pandas as pd
import pytest

from ..support import ROOT
from ..test_layout import imports
from .support import ARM, PEOPLE, N, prepared

RNG = np.random.default_rng(3)
DAYS = pd.date_range("2024", periods=N)
THIRDS = np.arange(N) // 30
NOISE = RNG.random(N)
AS_TEXT = "numbers stored as text"
# The column's name and values, the reason's kind, and the reason. A bar ends its short
# form.
REASONS = [
    ("x", ARM, "text", "text"),
    ("x", ARM.astype("category"), "categories", "categories"),
    ("x", PEOPLE.fat > 25, "Boolean values", "Boolean values"),
    ("x", DAYS, "dates", "dates"),
    ("x", RNG.choice([1, 2], N), "two values", "only two values"),
    ("x", np.arange(N), "counter", "a counter or an identifier"),
    ("year", RNG.integers(2007, 2010, N), "date part", "a part of a date"),
    ("date", RNG.integers(43000, 44000, N), "numeric dates", "dates held as numbers"),
    ("x", THIRDS, "balanced code", "a code| whose values all occur equally often"),
    ("site", THIRDS, "class code", "a code for a class|, which groups= can take"),
    ("Unnamed: 0", NOISE, "saved index", "an index| that was saved with the table"),
    ("x", np.log(PEOPLE.fat), "function", "an increasing function| of column 'fat'"),
    ("x", 1 / PEOPLE.fat, "function", "a decreasing function| of column 'fat'"),
    ("x", np.nan, "empty", "every value is missing"),
    ("x", ["1.5", "2", "{a}"] * 30, "words", "60 numbers, but also '{a}' in 30 cells"),
    ("x", ["01.5", "2"] * 45, "padded code", f"{AS_TEXT}, but '01.5' may be a code"),
    ("x", ["7", "9"] * 45, "whole numbers", f"whole {AS_TEXT}|, which may be codes"),
]


@pytest.mark.parametrize("name, values, kind, reason", REASONS, ids=range(17))
def test_each_reason_has_its_kind_and_its_short_form(name, values, kind, reason):
    short, _, ending = reason.partition("|")
    (note,) = prepared(PEOPLE.assign(**{name: values})).notes
    assert (note.kind, note.facts["reason_kind"]) == ("unused columns", kind)
    assert note.briefly() == (short, "")
    assert str(note) == f"Left out column {name!r}: {short}{ending}."
    assert json.loads(json.dumps(note.facts)) == note.facts


def test_columns_share_a_note_only_if_they_share_its_facts():
    cells = RNG.standard_normal((3, N))
    cells[:2, 5:] = cells[2, 7:] = np.nan
    first, second = prepared(PEOPLE.assign(a=cells[0], b=cells[1], c=cells[2])).notes
    assert (first.facts["columns"], first.facts["filled"]) == (["a", "b"], 5)
    assert str(second) == "Left out column 'c': only 7 of 90 cells have a value."
    assert first.briefly()[0] == second.briefly()[0] == "mostly empty"


def test_the_guesses_are_imported_from_their_package_alone():
    folder = ROOT / "mvntest" / "_table" / "guess"
    modules = {path.stem for path in folder.glob("*.py")}
    used = {
        parts[3]
        for path in set(ROOT.glob("mvntest/**/*.py")) - set(folder.glob("*.py"))
        for parts in imports(path)
        if parts[:3] == ["mvntest", "_table", "guess"]
    }
    assert "respelled" in used and not used & modules
