"""Each design against the dense hat matrix."""

import numpy as np
import pytest
from scipy.sparse import hstack

from mvntest._core.designs import (
    FactorDesign,
    GroupDesign,
    LinearDesign,
    StudentisedDesign,
    indicators,
)

RNG = np.random.default_rng(0)
SIZES = np.array([1, 1, 2, 3, 5, 8, 20])
FIRST, SECOND = np.repeat(np.arange(7), SIZES), RNG.integers(4, size=40)
NUMBERS, VALUES = RNG.standard_normal((40, 2)), RNG.standard_normal((2, 3, 40))
DENSE = np.c_[np.eye(7)[FIRST], np.eye(4)[SECOND], NUMBERS]
# The last column lies in the span of the first factor.
OTHERS = hstack([indicators(SECOND), np.c_[NUMBERS, FIRST]])
DESIGNS = {
    "groups": (GroupDesign(SIZES), DENSE[:, :7]),
    "linear": (LinearDesign.of(DENSE), DENSE),
    "factor": (FactorDesign(FIRST, OTHERS), DENSE),
}


@pytest.mark.parametrize("name", DESIGNS)
def test_residuals_and_leverages(name):
    design, matrix = DESIGNS[name]
    hat = matrix @ np.linalg.pinv(matrix)
    assert design.rank == np.linalg.matrix_rank(matrix)
    np.testing.assert_allclose(design.remove(VALUES), VALUES - VALUES @ hat, atol=1e-10)
    np.testing.assert_allclose(design.leverages(), np.diagonal(hat))
    span = design.matrix().toarray()
    np.testing.assert_allclose(span @ np.linalg.pinv(span, 1e-10), hat, atol=1e-10)
    studentised = StudentisedDesign(design)
    expected = (VALUES - VALUES @ hat)[..., 2:] / np.sqrt(1 - np.diagonal(hat)[2:])
    expected -= expected.mean(axis=-1, keepdims=True)
    np.testing.assert_allclose(
        studentised.remove(VALUES[..., 2:]), expected, atol=1e-10
    )
    assert studentised.rank == design.rank - 2


def test_a_shorter_design_keeps_the_proportion_of_rows_at_each_leverage():
    short = GroupDesign(np.repeat([2, 10, 3000], [1500, 300, 1])).shortened(900)
    assert np.bincount(short.sizes, short.sizes)[[2, 10, 25]].tolist() == [300] * 3
