"""Properties over random shapes, scales and types."""

import json

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays

import mvntest
from mvntest.exceptions import UntestableError

from .. import literal
from ..support import DECLARED, quick, skewed

names = st.sampled_from(mvntest.list_tests())
seeds = st.integers(0, 10**6)
shapes = st.tuples(st.integers(1, 30), st.integers(1, 5))
AFFINE = [name for name, entry in DECLARED.items() if "affine" in entry.invariances]


@st.composite
def tables(draw):
    """Anything finite: ties, constants, any magnitude, any numeric type."""
    shape = draw(shapes)
    if draw(st.booleans()):
        dtype = draw(st.sampled_from(["f2", "f4", "f8", "i1", "u1", "i8"]))
        finite = {"allow_nan": False, "allow_infinity": False}
        return draw(
            arrays.arrays(dtype, shape, elements=finite if "f" in dtype else None)
        )
    powers = draw(arrays.arrays(int, shape[1], elements=st.integers(-150, 150)))
    return skewed(*shape, draw(seeds)).round(draw(st.integers(-1, 8))) * 10.0**powers


@settings(max_examples=600)
@given(names, tables(), st.sampled_from(["raise", "reduce"]))
def test_a_p_value_or_our_own_error(name, X, on_singular):
    before = X.copy()
    try:
        test = quick(name, 9, alpha=0.5, on_singular=on_singular).fit(X)
    except UntestableError as error:
        assert "not finite" not in str(error)
    else:
        assert 0 < test.pvalue_ <= 1
        assert np.isfinite([test.statistic_, test.score(X)]).all()
    np.testing.assert_array_equal(X, before)


def near_the_largest_float(*values):
    return example(np.resize(values, (15, 1)) * 1.79769e308)


@settings(max_examples=100)
@given(tables())
@near_the_largest_float(0, 1, 1, 1, 1, 1, 1)
@near_the_largest_float(1, -1)
@near_the_largest_float(0, 1e-14, -1, -1, -1, -1, -1, -1)
@near_the_largest_float(-1, 0, 0, 0.6, 1, 1)
def test_a_report_or_our_own_error(X):
    try:
        report = mvntest.check(X, alpha=0.5, calibrator=mvntest.MonteCarloCalibrator(9))
    except UntestableError as error:
        assert str(error).startswith(("Too few rows", "Nothing varies"))
    else:
        assert 0 < report.pvalue <= 1
        assert (
            mvntest.Report.from_dict(json.loads(json.dumps(report.to_dict()))) == report
        )


@settings(max_examples=120)
@given(st.sampled_from(AFFINE), st.integers(2, 4), st.integers(3, 20), seeds)
def test_affine_invariance(name, p, spare_rows, seed):
    X, rng = (
        skewed(DECLARED[name].least_rows(p) + spare_rows, p, seed),
        np.random.default_rng(seed),
    )
    mapped = (
        X @ rng.standard_normal((p, p)) + rng.normal(0, 99, p)
    ) * 10.0 ** rng.integers(-9, 9, p)
    test = quick(name, 3, alpha=0.5)
    assert test.fit(mapped).statistic_ == pytest.approx(
        test.fit(X).statistic_, rel=1e-5, abs=1e-8
    )


@settings(max_examples=25)
@given(st.integers(8, 400), st.integers(1, 6), st.floats(0.3, 3), seeds)
def test_blocked_sums_equal_literal_ones(n, p, beta, seed):
    X = skewed(n, p, seed)
    assert quick("bhep", 19, beta=beta).fit(X).statistic_ == pytest.approx(
        literal.bhep(X, beta)
    )
    assert quick("energy", 19).fit(X).statistic_ == pytest.approx(literal.energy(X))
    assert quick("mardia_kent", 19).fit(X).statistic_ == pytest.approx(
        literal.mardia_kent(X)
    )
