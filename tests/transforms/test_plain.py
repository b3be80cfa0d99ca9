"""The maps that a report recommends are those that an analyst would write down."""

import numpy as np
import pytest
from scipy.special import expit, logit

from mvntest._transforms.bulk import far_cells
from mvntest._transforms.plain import plain_maps

Z = np.random.default_rng(0).standard_normal((4, 500))


def chosen(*columns, odd=None):
    values = np.array(columns, float)
    ends = np.c_[values.min(axis=1), values.max(axis=1)]
    return plain_maps(values, None, ends, range(len(values)) if odd is None else odd)


@pytest.mark.parametrize(
    ("x", "formula", "expected"),
    [
        (np.exp(Z[0]), "log(x)", np.log),
        (np.floor(np.exp(1.5 + Z[0])), "log(x + 1)", np.log1p),
        (np.maximum(2.2 + Z[0], 0) ** 2, "sqrt(x)", np.sqrt),
        (expit(1.5 + Z[0]), "logit(x)", logit),
        (10 * np.sinh(2 * Z[0]), "asinh(x / 10)", lambda x: np.arcsinh(x / 10)),
    ],
    ids=lambda x: x if isinstance(x, str) else "",
)
def test_each_map_is_exactly_its_formula(x, formula, expected):
    (g,) = chosen(x)
    assert g.formula == formula
    np.testing.assert_allclose(g(x), expected(x), atol=1e-12)
    new = g(np.sort([-1e9, -1, x.min(), x.max(), 1e9]))
    assert np.isfinite(new).all() and (np.diff(new) >= 0).all()


@pytest.mark.parametrize("x", [-120 + 50 * expit(2 * Z[0]), 90 * expit(2 * Z[0])])
def test_what_is_no_proportion_gets_no_logit(x):
    assert chosen(x)[0].curve != "logit"


def test_one_family_where_one_serves_and_at_most_two():
    sizes = [np.exp(Z[0]), np.exp(Z[1]), (4 + Z[2]) ** 3]
    assert {g.curve for g in chosen(*sizes)} == {"log"}
    odd = np.sinh(2 * Z[2]), expit(2 + Z[3]), np.maximum(2 + Z[3], 0) ** 2
    assert {g.curve for g in chosen(*sizes[:2], *odd)} - {"none"} == {"log", "asinh"}


def test_sizes_that_multiply_are_logged_together():
    girth, height, age = np.exp(0.12 * Z[0]), np.exp(0.1 * Z[1]), 50 + 5 * Z[3]
    volume = girth**4 * height**3 * np.exp(0.02 * Z[2])
    curves = [g.curve for g in chosen(girth, height, volume, age, odd=[2])]
    assert curves == ["log", "log", "log", "none"]


@pytest.mark.parametrize(
    "x", [Z[0], np.exp(2 * Z[0]), -np.exp(Z[0]), 50 + np.sinh(1.5 * Z[0])]
)
def test_a_tail_is_not_far_but_an_error_is(x):
    assert not far_cells(x[None], None).any()
    spoiled = np.append(x, 1e4 * abs(x).max())
    assert np.flatnonzero(far_cells(spoiled[None], None)).tolist() == [len(x)]
