"""The test for wide data."""

import numpy as np
import pytest
from scipy import stats

from mvntest import HighDimensionalTest
from mvntest.simulation import (
    IndependentMargins,
    MultivariateT,
    Normal,
    power_study,
)

from ..support import assert_rate, quick, skewed


def test_wide_level_under_strong_correlation():
    test = quick("high_dimensional", 19)
    table = power_study(test, Normal(0.9), [(30, 80)], n_replications=400)
    assert_rate(table["power"][0], 0.05, 400)


def test_wide_power():
    laws = [
        IndependentMargins(stats.uniform()),
        IndependentMargins(stats.gamma(5)),
        MultivariateT(8),
    ]
    table = power_study("high_dimensional", laws, [(30, 80)], n_replications=30)
    assert (table["power"] > 0.9).all()


def test_wide_data_ignore_units_and_order_and_name_constant_columns():
    X = skewed(15, 40)
    changed = X[::-1, ::-1] * np.geomspace(1e-8, 1e8, 40)
    test = quick("high_dimensional").fit(X)
    assert quick("high_dimensional").fit(changed).statistics_ == pytest.approx(
        test.statistics_
    )
    assert test.rank_ == 14
    X[:, 7] = 1
    with pytest.raises(ValueError, match="column 7 is constant"):
        HighDimensionalTest().fit(X)
