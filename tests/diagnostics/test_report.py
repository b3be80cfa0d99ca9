"""Printing and saving reports."""

import json
import pickle
import sys

import numpy as np
import pandas as pd
import pytest

from mvntest import Report, check

from ..support import Z
from .support import ODD, texts

TABLES = {
    "plain": (Z, None),
    "odd labels": (ODD, np.array(["<i>", "$^$"])[np.arange(200) % 2]),
    "wide": (Z.T, None),
    "one column": (np.exp(Z[:, 0]), None),
    "huge": (np.exp(Z) * 1e300, None),
}


@pytest.mark.parametrize("kind", TABLES)
def test_reports_survive_json_and_pickle_and_can_be_drawn(kind):
    X, groups = TABLES[kind]
    report = check(X, groups=groups)
    saved = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert saved["format_version"] == 4
    restored = Report.from_dict(saved)
    assert restored == report == pickle.loads(pickle.dumps(report))
    assert str(restored) == str(report)
    assert max(map(len, (str(report) + "\n" + report.details()).splitlines())) <= 80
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
    with pytest.raises(ValueError, match="format_version 1 to 4; got 5"):
        Report.from_dict(saved | {"format_version": 5})
    del saved["notes"]
    with pytest.raises(ValueError, match="no entry 'notes'"):
        Report.from_dict(saved)


def test_optional_packages_are_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "matplotlib.pyplot", None)
    with pytest.raises(ImportError, match=r"needs matplotlib.*'plot' extra"):
        check(Z).plot()
    monkeypatch.undo()
