import numpy as np
import pytest

from mvntest import GroupwiseTest, ResidualTest
from mvntest.nulls import GaussianSeries

from ..support import quick
from .support import assert_level, errors, filtered, moments

TIMES = np.arange(150)[:, None]
SERIES = {
    "lag one 0.95": lambda rng: filtered(errors(rng), [0.95]),
    "walk with drift": lambda rng: filtered(errors(rng) + 0.3, [1]),
    "moving average": lambda rng: filtered(errors(rng), ma=[0.9, 0.4]),
    "season": lambda rng: errors(rng) + 4 * errors(rng, 12)[TIMES[:, 0] % 12],
    "gaps": lambda rng: np.where(
        rng.random((150, 1)) < 0.1, np.nan, filtered(errors(rng), [0.9])
    ),
}


@pytest.mark.parametrize("name", SERIES)
def test_level(name):
    assert_level(moments(null_model="series", nan_policy="omit"), SERIES[name])


def test_the_innovations_are_those_of_least_squares():
    X = SERIES["walk with drift"](np.random.default_rng(0))
    design = np.c_[np.ones(148), TIMES[2:], X[1:-1], X[:-2]]
    residuals = X[2:] - design @ np.linalg.lstsq(design, X[2:], rcond=None)[0]
    test = quick("energy", null_model=GaussianSeries(order=2)).fit(X)
    assert test.statistic_ == pytest.approx(quick("energy").fit(residuals).statistic_)
    assert test.n_samples_ == 148


def test_a_season_is_found_and_costs_no_rows():
    test = moments(null_model="series").fit(SERIES["season"](np.random.default_rng(0)))
    assert "a season of 12 rows" in test.hypothesis_
    assert test.n_samples_ == 149


def test_a_gap_is_not_closed_up():
    X = SERIES["lag one 0.95"](np.random.default_rng(0))
    X[[20, 70, 71], 0] = np.nan
    test = moments(null_model=GaussianSeries(order=1), nan_policy="omit").fit(X)
    assert test.n_samples_ == 150 - 3 - 3


def test_each_group_and_a_regressions_errors_can_be_a_series():
    rng = np.random.default_rng(1)
    X = np.concatenate([filtered(errors(rng, 300), [1]) for _ in range(2)])
    for wrapper, data in [
        (GroupwiseTest, (X, np.arange(600) // 300)),
        (ResidualTest, (0.01 * np.arange(300.0)[:, None], X[:300])),
    ]:
        assert wrapper(moments()).fit(*data).reject_
        assert not wrapper(moments(null_model="series")).fit(*data).reject_


@pytest.mark.parametrize("params", [{"order": -1}, {"order": 1.5}, {"period": 1}])
def test_bad_parameters(params):
    with pytest.raises(ValueError, match=next(iter(params))):
        moments(null_model=GaussianSeries(**params)).fit(TIMES**2)
