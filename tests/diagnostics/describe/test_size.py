"""How large the departure is."""

import numpy as np
import pytest
from scipy import stats

from mvntest import check

from ... import literal
from ...support import noted, skewed


def test_size_against_literal_formulas():
    X = skewed(200, 3)
    size, (b1, b2, _) = check(X).size, literal.mardia(X)
    radii = (literal.scaled_residuals(X) ** 2).sum(axis=1)
    assert size["skewness"] == pytest.approx(
        {"observed": b1, "normal": 0.2934}, rel=1e-3
    )
    assert size["kurtosis"] == pytest.approx({"observed": b2, "normal": 15 * 199 / 201})
    for percent in (95, 99):
        inside = np.mean(radii / 199 <= stats.beta.ppf(percent / 100, 1.5, 98))
        assert size[f"inside_{percent}"] == {
            "observed": inside,
            "normal": percent / 100,
        }


def test_a_slight_departure_in_many_rows_is_called_slight():
    X = np.random.default_rng(0).standard_normal((400_000, 2))
    report = check(X + 0.004 * X**2)
    assert report.reject
    assert report.size["inside_99"]["observed"] == pytest.approx(0.99, abs=1e-3)
    (note,) = noted(report, "no remedy tried")
    assert "excerpt of 10,000" in note["why"]


def test_relative_kurtosis():
    X = np.random.default_rng(0).random((5000, 2))
    found = check(X).relative_kurtosis
    assert found["low"] < (2 * 1.8 + 2) / 8 < found["high"] < found["low"] + 0.03
