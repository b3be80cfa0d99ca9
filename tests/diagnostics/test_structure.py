"""A report keeps facts, and one search gives its cause and its steps."""

import json
import re

import numpy as np
import pandas as pd
import pytest
from sklearn.datasets import load_iris

from mvntest import Report, check
from mvntest.diagnostics._explain import search

from .support import FRAME, short


def test_a_caution_is_not_cut_inside_a_columns_name():
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(300, 6))
    X[:, 1], X[:, 2], X[7, 3] = np.minimum(X[:, 1], 1.5), rng.integers(5, size=300), 1e6
    table = pd.DataFrame(X, columns=[f"Q{j}. Rating" for j in range(6)])
    table["site"] = ["x", "y"] * 150
    before = ["manova", "box_m", "mean", "correlations"]
    text = short(check(table, groups="site", before=before))
    assert "An extreme value, 1e+06, in column 'Q3. Rating'" in text
    assert not re.search(r"'Q\d\.(?! Rating')", text)


def test_iris_by_species_is_blamed_on_what_its_remedy_mends():
    report = check(load_iris(as_frame=True).frame, groups="target")
    (cause,), (remedy,) = report.causes, report.remedies
    assert (cause["cause"], cause["action"]) == ("skewness", "box-cox")
    assert cause["columns"] == remedy["columns"] == ["petal width (cm)"]
    assert cause["pvalue"] == remedy["pvalue"] > 0.05


def test_the_cause_of_groups_is_what_their_step_takes_out():
    """The least normal group has two clusters, but every group is skewed."""
    X = np.random.default_rng(0).standard_normal((600, 3))
    X[:, 0], X[:100, 1] = np.exp(0.8 * X[:, 0]), X[:100, 1] + 30 * (np.arange(100) % 2)
    report = check(X, groups=np.arange(600) // 100)
    steps = [remedy["action"] for remedy in report.remedies if remedy["recommended"]]
    assert report.cause == "skewness" != report.groups[0].cause
    assert report.causes[0]["action"] == steps[0]


def test_without_a_step_for_all_groups_the_cause_is_the_least_normal_ones():
    X = np.random.default_rng(0).standard_normal((600, 2))
    X[:300, 1] = 0.3 * X[:300, 1] + np.cos(2 * X[:300, 0])
    report = check(X, groups=np.arange(600) // 300)
    assert not any(remedy["recommended"] for remedy in report.remedies)
    assert report.causes == report.groups[0].causes
    assert report.cause == "curved dependence"


@pytest.mark.parametrize("words", ["Neighbouring", "ndependent", "text", "counter"])
def test_a_saved_report_prints_alike_whatever_its_sentences_say(words):
    """Rewording a stored reason must not bring back the rates that it withholds."""
    walk = FRAME.cumsum().assign(id=range(200), name=[f"n{i % 90}" for i in range(200)])
    saved = json.dumps(check(walk).to_dict())
    # In values only, and to the same length, so that lines break alike.
    reworded = re.sub(f'{words}(?!":)', words.swapcase(), saved)
    assert reworded != saved
    original, changed = (Report.from_dict(json.loads(x)) for x in (saved, reworded))
    assert str(changed).lower() == str(original).lower()


def test_notes_keep_their_kinds_and_facts_in_json():
    table = FRAME.assign(b=FRAME.b.round(), site=["x", "y"] * 100, id=range(200))
    table.iloc[0, 0] = 1e4
    saved = json.loads(json.dumps(check(table, groups="site").to_dict()))
    notes = {(note["kind"], *note["group"]): note for note in saved["note_entries"]}
    assert notes["unused columns",]["facts"]["columns"] == ["id"]
    assert notes["few values", "y"]["facts"]["at_most"] == table.b[1::2].nunique()
    extreme = notes["extreme value", "x"]
    assert extreme["is_caution"] and extreme["facts"]["value"] == 1e4


def test_a_search_on_all_the_groups_that_is_given_up_says_so(monkeypatch):
    def find_causes(start, *options):
        if start.is_split:
            raise np.linalg.LinAlgError
        return search.find_causes(start, *options)

    monkeypatch.setattr("mvntest.diagnostics._explain.find_causes", find_causes)
    report = check(np.exp(FRAME), groups=np.arange(200) % 2)
    assert report.cause == "skewness"  # that of the least normal group
    assert report.notes[0].startswith("No cause was sought on all the groups together")
