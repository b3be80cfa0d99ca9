"""Each named map, and the choice among them."""

import numpy as np
import pytest
from scipy import special, stats

from mvntest._transforms.choice import (
    Anchors,
    Within,
    choose_maps,
    families,
    misfit,
    settled,
    with_spline,
)
from mvntest._transforms.maps import ColumnMap

X = np.sort(np.random.default_rng(0).beta(2, 3, 200))


def every_map():
    anchors = Anchors.of(X, X[0], X[-1])
    for skewness in (1, -1):
        for family in families(anchors, skewness, False):
            for end in (0, -1) if family.axes else (0,):
                g = family.build(*(axis[end] for axis in family.axes))
                yield settled(g, anchors, not family.axes)
    yield with_spline(ColumnMap(), X)
    yield with_spline(ColumnMap("log", low=1e-3), X)


each_map = pytest.mark.parametrize("g", list(every_map()), ids=lambda g: g.formula)


@each_map
def test_the_inverse_and_the_slope(g):
    x = np.linspace(-0.7, 1.9, 301)
    np.testing.assert_allclose(g.inverse(g(x)), x, atol=1e-7)
    slopes = (g(x + 1e-7) - g(x - 1e-7)) / 2e-7
    np.testing.assert_allclose(np.exp(g.log_slope(x)), slopes, rtol=1e-4)


@each_map
def test_any_value_maps_to_a_finite_one_in_order(g):
    far = np.array([3, 1e3, 1e30, 1e300])
    x = np.r_[-1.7e308, -far[::-1], 0, X, 1, far, 1.7e308]
    y = g(x)
    assert np.isfinite([y, g.log_slope(x), g.inverse(x)]).all()
    assert (np.diff(y)[1:-1] > 0).all() and (np.diff(y) >= 0).all()
    assert np.isnan(g(np.array([np.nan]))).all()


@each_map
def test_the_formula_is_the_map(g):
    names = {"x": X, "log": np.log, "sqrt": np.sqrt, "sinh": np.sinh}
    names |= {"asinh": np.arcsinh, "logit": special.logit, "boxcox": special.boxcox}
    curve = g._replace(knots=())(X)
    written = eval(g.formula, names | {"spline": lambda y: y})
    np.testing.assert_allclose(written, curve, atol=0.01 * np.ptp(curve))


def test_the_misfit_is_that_of_a_normal_quantile_plot():
    scores = stats.norm.ppf((np.arange(1, 201) - 3 / 8) / 200.25)
    literal = np.sum((stats.zscore(X) - stats.zscore(scores)) ** 2) / 3
    assert misfit(X[::-1]) == pytest.approx(literal)


@pytest.mark.parametrize(
    ("change", "name", "departure"),
    [
        (np.exp, "log", "skewness"),
        (lambda z: (z + 4) ** 2, "sqrt", "skewness"),
        (lambda z: 10 - np.exp(0.6 * z), "log", "skewness"),
        (lambda z: np.exp(z) - 3, "log", "skewness"),
        (lambda z: 1 / (z + 5), "power", "skewness"),
        (lambda z: np.sinh(1.5 * z), "asinh", "heavy tails"),
        (lambda z: special.expit(1.5 * z), "logit", "light tails"),
        (lambda z: np.sinh(2 * np.arcsinh(z) + 1), "sinh-arcsinh", "skewness"),
    ],
)
def test_the_map_that_made_a_column_is_found(change, name, departure):
    z = np.random.default_rng(1).standard_normal(1000)
    (choice,) = choose_maps(change(z)[None])
    assert (choice.map.name, choice.departure) == (name, departure)
    assert abs(np.corrcoef(choice.map(change(z)), z)[0, 1]) > 0.995


@pytest.mark.parametrize(("n", "count"), [(30, 1000), (300, 1000), (30_000, 100)])
def test_normal_columns_are_left_alone(n, count):
    values = 5 + np.random.default_rng(n).standard_normal((count, n))
    changed = [c.map.name != "none" for c in choose_maps(values, splines=True)]
    assert sum(changed) <= stats.binom.isf(0.001, count, 0.004)


def test_residuals_are_those_of_least_squares():
    rng = np.random.default_rng(0)
    codes, x, y = np.arange(60) % 3, rng.random((60, 2)), rng.random((2, 60))
    design = np.c_[np.eye(3)[codes], x]
    expected = y - (design @ np.linalg.lstsq(design, y.T, rcond=None)[0]).T
    within = Within(codes, np.c_[x, codes])
    np.testing.assert_allclose(within.centred(y), expected, atol=1e-10)
    assert within.residuals(y)[:, codes == 1].std(axis=1) == pytest.approx(1)
