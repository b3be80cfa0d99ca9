import numpy as np
import pytest

from mvntest import GroupwiseTest, ResidualTest, check
from mvntest.nulls._latent import CovarianceRoots, Gaps

from .support import (
    MIXING,
    assert_level,
    at_random,
    blanked,
    errors,
    moments,
    never_complete,
)


@pytest.mark.parametrize(
    "draw", [at_random, never_complete, lambda rng: blanked(rng, errors(rng), 0.4)]
)
def test_level(draw):
    assert_level(moments(nan_policy="impute"), draw, runs=150)


@pytest.mark.parametrize("wrapper", [GroupwiseTest(pooled=True), ResidualTest()])
def test_level_of_residuals(wrapper):
    groups = np.arange(150) % 5

    def draw(rng):
        X = at_random(rng) + 3 * groups[:, None]
        return (X, groups) if hasattr(wrapper, "pooled") else (groups[:, None], X)

    assert_level(wrapper.set_params(test=moments(nan_policy="impute")), draw, runs=100)


def test_cells_are_drawn_from_their_conditional_law():
    covariance, n = MIXING.T @ MIXING, 20_000
    values = np.tile([[1.5], [0], [0]], n)
    missing = np.tile([[False], [True], [True]], n)
    rng = np.random.default_rng(0)
    Gaps(missing).fill(values, np.zeros((3, 1)), CovarianceRoots.of(covariance), rng)
    slope = covariance[1:, 0] / covariance[0, 0]
    assert (values[0] == 1.5).all()
    np.testing.assert_allclose(values[1:].mean(axis=1), 1.5 * slope, atol=0.025)
    conditional = covariance[1:, 1:] - np.outer(slope, covariance[0, 1:])
    np.testing.assert_allclose(np.cov(values[1:]), conditional, atol=0.025)


def test_imputing_beats_complete_rows():
    rng = np.random.default_rng(0)
    tables = [blanked(rng, rng.gamma(9, size=(150, 3)), 0.3) for _ in range(40)]
    omit, impute = (
        sum(moments(nan_policy=policy).fit(X).reject_ for X in tables)
        for policy in ("omit", "impute")
    )
    assert impute >= omit + 5


def test_a_complete_table_is_tested_as_it_is():
    X = errors(np.random.default_rng(0))
    test = moments(nan_policy="impute").fit(X)
    assert test.exact_ and test.pvalue_ == moments().fit(X).pvalue_


def test_columns_that_are_never_seen_together():
    X = errors(np.random.default_rng(0))
    X[:75, 0] = X[75:, 2] = np.nan
    with pytest.raises(ValueError, match="no row has a value in both columns 0, 2"):
        moments(nan_policy="impute").fit(X)


@pytest.mark.parametrize("null_model", [None, "rounded", "ordinal"])
@pytest.mark.parametrize("fraction", [0.002, 0.05, 0.3])
def test_a_nearly_exact_dependence_is_named(fraction, null_model):
    rng = np.random.default_rng(0)
    X = rng.standard_normal((2000, 5))
    X[:, 3], X[:, 4] = X[:, 0] - X[:, 1] + 1e-7 * X[:, 3], X[:, 4].round()
    X = blanked(rng, X, fraction)
    message = "where columns 0, 1, 3 are seen together, they are linearly dependent"
    with pytest.raises(ValueError, match=message):
        moments(nan_policy="impute", null_model=null_model).fit(X)
    assert check(X, test=moments()).n_features == 5
