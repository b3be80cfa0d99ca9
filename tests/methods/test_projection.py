"""Direction strategies and indices."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.level import VariedNormal
from mvntest import ProjectionTest
from mvntest._core.indices import INDICES
from mvntest.directions import (
    DirectionStrategy,
    PrincipalDirections,
    ResidualDirections,
)
from mvntest.directions._strategies import STRATEGIES
from mvntest.simulation import power_study
from mvntest.simulation._power import bound

from ..support import Z, assert_rate, quick, skewed

X = skewed(40, 3) * [1, 30, 0.02]
COUNTS = {"residual": 40, "zhou_shao": 6, "random": 64, "pursuit": 1}


@pytest.mark.parametrize("directions", STRATEGIES)
@pytest.mark.parametrize(
    "aggregate", [np.sum, np.mean, np.max], ids=["sum", "mean", "max"]
)
def test_directions_are_in_the_users_columns(directions, aggregate):
    how = aggregate.__name__.replace("amax", "max")
    test = quick("jb_m", directions=directions, aggregate=how).fit(X)
    assert test.directions_.shape == (COUNTS.get(directions, 3), 3)
    np.testing.assert_allclose(np.linalg.norm(test.directions_, axis=1), 1)
    scores = stats.jarque_bera(X @ test.directions_.T, axis=0).statistic
    np.testing.assert_allclose(test.direction_scores_, scores)
    assert test.statistic_ == pytest.approx(aggregate(scores))


@pytest.mark.parametrize(
    "directions", ["principal", "symmetric", "correlation", "cholesky"]
)
def test_frames_give_uncorrelated_projections(directions):
    weights = quick("dx_m", directions=directions).fit(X).directions_
    np.testing.assert_allclose(np.corrcoef(weights @ X.T), np.eye(3), atol=1e-9)


def test_which_axes():
    def weights(directions):
        return abs(quick("dx_m", directions=directions).fit(X).directions_)

    eigenvectors = np.linalg.eigh(np.cov(X.T))[1].T[::-1]
    np.testing.assert_allclose(weights("principal"), abs(eigenvectors), atol=1e-9)
    np.testing.assert_allclose(weights("marginal"), np.eye(3), atol=1e-9)
    np.testing.assert_allclose(np.triu(weights("cholesky"), 1), 0, atol=1e-9)


@pytest.mark.parametrize("index", INDICES)
def test_pursuit_beats_the_residual_directions(index):
    def best(directions):
        test = quick("dx_max", 1, index=index, directions=directions, alpha=0.5)
        return test.fit(X).statistic_

    assert best("pursuit") >= best("residual")


def test_pursuit_finds_a_hidden_direction():
    rng = np.random.default_rng(0)
    sources = np.column_stack([rng.random(500), rng.standard_normal((500, 4))])
    mixed = sources @ rng.standard_normal((5, 5))
    (weights,) = quick("dx_max", 19, directions="pursuit").fit(mixed).directions_
    assert abs(np.corrcoef(mixed @ weights, sources[:, 0])[0, 1]) > 0.97


def test_a_row_at_the_mean_gives_no_direction():
    symmetric = np.vstack([Z[:10], -Z[:10], np.zeros(3)])
    assert len(quick("dx_max").fit(symmetric).directions_) == 20


def test_left_out_columns_get_no_weight():
    padded = np.column_stack([np.ones(40), X])
    weights = quick("dx_m", on_singular="reduce").fit(padded).directions_
    np.testing.assert_allclose(
        weights, np.c_[np.zeros(3), quick("dx_m").fit(X).directions_]
    )


def test_a_callable_index():
    custom = quick("kim_b1", index=lambda t: stats.skew(t, axis=-1) ** 2).fit(X)
    assert custom.statistic_ == pytest.approx(quick("kim_b1").fit(X).statistic_)
    with pytest.raises(ValueError, match="must reduce the last axis"):
        quick("kim_b1", index=np.mean).fit(X)


class FirstColumn(DirectionStrategy):
    def find(self, stack, index):
        return stack.covariance.marginal_axes()[:, :1]


@pytest.mark.parametrize(
    "directions",
    ["marginal", "random", FirstColumn(), ResidualDirections(n_directions=2)],
)
def test_level_of_strategies_outside_the_catalogue(directions):
    test = quick("dx_max", directions=directions)
    test.calibrator.n_resamples = 19 if bound(test, 12, 3).is_conditional else 999
    table = power_study(test, VariedNormal(), [(12, 3)], n_replications=500)
    assert_rate(table["power"][0], 0.05, 500, 999)


def test_nested_parameters_of_a_named_strategy():
    test = ProjectionTest(directions="random").set_params(directions__n_directions=5)
    assert test.fit(X).directions_.shape == (5, 3)


def test_a_subclass_with_its_own_directions_is_conditioned_on_the_covariance():
    class Columns(PrincipalDirections):
        def find(self, stack, index):
            return stack.covariance.marginal_axes()

    custom, marginal = (
        quick("dx_m", 199, directions=d) for d in (Columns(), "marginal")
    )
    assert custom.fit(X).critical_value_ == marginal.fit(X).critical_value_
    with pytest.raises(ValueError, match="no asymptotic"):
        custom.set_params(calibrator="asymptotic").fit(X)


def test_the_kurtosis_axes_are_those_of_the_literal_matrix():
    centred = X - X.mean(axis=0)
    y = centred @ np.linalg.inv(np.linalg.cholesky(np.cov(X.T, ddof=0))).T
    leading = y @ np.linalg.eigh((y.T * (y**2).sum(axis=1)) @ y)[1][:, -1]
    directions = PrincipalDirections(matrix="kurtosis", n_components=1)
    (found,) = quick("dx_m", directions=directions).fit(X).directions_
    assert abs(np.corrcoef(X @ found, leading)[0, 1]) == pytest.approx(1)
