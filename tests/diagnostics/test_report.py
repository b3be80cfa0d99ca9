"""Printing and saving reports."""

import json
import pickle
import sys
from html.parser import HTMLParser

import numpy as np
import pandas as pd
import pytest
from matplotlib.text import Text

from mvntest import Report, check

from ..support import Z

LABELS = ["<script>x</script>", r"$\bad{$", "_a\x1b[31m\nb"]
ODD = pd.DataFrame(np.exp(Z), columns=LABELS, index=[f"<b>${i}^$" for i in range(200)])
TABLES = {
    "plain": (Z, None),
    "odd labels": (ODD, np.array(["<i>", "$^$"])[np.arange(200) % 2]),
    "wide": (Z.T, None),
    "one column": (np.exp(Z[:, 0]), None),
    "huge": (np.exp(Z) * 1e300, None),
}


def texts(figure):
    figure.canvas.draw()  # fails on a label that is read as mathematics
    return [text.get_text() for text in figure.findobj(Text)]


@pytest.mark.parametrize("kind", TABLES)
def test_reports_survive_json_and_pickle_and_can_be_drawn(kind):
    X, groups = TABLES[kind]
    report = check(X, groups=groups)
    saved = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert saved["format_version"] == 3
    restored = Report.from_dict(saved)
    assert restored == report == pickle.loads(pickle.dumps(report))
    assert str(restored) == str(report)
    assert max(map(len, str(report).splitlines())) <= 80
    assert any(
        str(report).startswith(text[:20]) for text in texts(restored.plot()) if text
    )


def test_labels_that_json_cannot_hold_become_text():
    X = pd.DataFrame(Z.copy(), index=pd.date_range("2020-01-01", periods=200))
    X.columns = pd.MultiIndex.from_product([["m"], [1, 2, 3]])
    X.iloc[1] = 20
    report = check(X)
    saved = json.loads(json.dumps(report.to_dict()))
    assert report.outliers["rows"] == [pd.Timestamp("2020-01-02")]
    assert saved["outliers"]["rows"] == ["2020-01-02 00:00:00"]
    assert saved["columns"][0]["column"] == "('m', 1)"


def test_unknown_or_damaged_saved_reports():
    saved = check(Z).to_dict()
    with pytest.raises(ValueError, match="format_version 1 to 3; got 4"):
        Report.from_dict(saved | {"format_version": 4})
    del saved["notes"]
    with pytest.raises(ValueError, match="no entry 'notes'"):
        Report.from_dict(saved)


def test_labels_stay_text_in_the_notebook_and_the_terminal():
    class Reader(HTMLParser):
        tags, text = frozenset(), ""

        def handle_starttag(self, tag, attrs):
            self.tags |= {tag}

        def handle_data(self, data):
            self.text += data

    report, reader = check(ODD, groups=TABLES["odd labels"][1]), Reader()
    reader.feed(report._repr_html_())
    assert not reader.tags & {"script", "i"}
    assert all(label in reader.text for label in (*LABELS[:2], "<i>", "<b>$"))
    assert "\x1b" not in str(report)


def test_a_report_fits_one_screen_whatever_the_table():
    X = np.random.default_rng(0).lognormal(size=(120, 20))
    assert len(str(check(X)).splitlines()) <= 45


def test_optional_packages_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*'plot' extra"):
        check(Z).plot()
    monkeypatch.undo()


def test_a_long_group_label_leaves_the_verdict_in_the_figure():
    labels = [
        "Patients who were given the higher dose for twelve weeks " * 3,
        "B" * 200,
    ]
    figure = check(Z, groups=labels * 100).plot()
    figure.canvas.draw()
    assert figure.texts[0].get_window_extent().x0 >= 0
