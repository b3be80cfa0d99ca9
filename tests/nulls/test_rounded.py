import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mvntest
from mvntest._core.grids import grid_step, truncated_normal
from mvntest.nulls import RoundedGaussian

from ..support import noted, quick
from .support import assert_level, blanked, errors, moments


def ratings(rng):
    return np.clip(np.round(3.6 + 1.2 * errors(rng)), 1, 5)


def test_level_on_a_grid_of_one_standard_deviation():
    assert quick("royston", 199).fit(errors(np.random.default_rng(0)).round()).reject_
    test = quick("villasenor", 1999, null_model="rounded")
    assert_level(test, lambda rng: errors(rng).round())


def test_level_on_ratings_with_missing_cells():
    test = moments(null_model="rounded", nan_policy="impute")
    assert_level(test, lambda rng: blanked(rng, ratings(rng), 0.1), runs=120)


@pytest.mark.parametrize("step", [1, 0.001, 2.5, 1 / 16, 0.3048])
def test_the_step_is_found(step):
    counts = np.random.default_rng(0).normal(500, 4, 80).round()
    assert grid_step(counts * step + 0.37) == pytest.approx(step)


def test_continuous_values_have_no_step():
    X = errors(np.random.default_rng(0))
    assert moments(null_model="rounded").fit(X).pvalue_ == moments().fit(X).pvalue_


@pytest.mark.parametrize("cell", [(-1, 0.5), (9, 9.5), (-np.inf, -3), (1, np.inf)])
def test_draws_inside_a_cell(cell):
    bounds = np.tile(cell, (3000, 1)).T
    draws = truncated_normal(np.random.default_rng(0), *bounds)
    assert stats.kstest(draws, stats.truncnorm(*cell).cdf).pvalue > 1e-3


def test_a_resolution_by_name():
    X = pd.DataFrame(errors(np.random.default_rng(0), 60).round(), columns=list("abc"))
    report = mvntest.check(X, null_model=RoundedGaussian({"a": 2, "b": 0}))
    assert noted(report, "grid steps") == [
        {"steps": ["2 in column 'a'", "1 in column 'c'"]}
    ]


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"resolution": -1}, "resolution must be"),
        ({"resolution": [1, 1]}, "each of 3 columns"),
        ({"resolution": {"z": 1}}, "names column 'z'"),
        ({"bounds": (2, 5)}, "outside bounds"),
        ({"bounds": "ends"}, "bounds must be"),
    ],
)
def test_bad_parameters(params, message):
    with pytest.raises(ValueError, match=message):
        moments(null_model=RoundedGaussian(**params)).fit(
            ratings(np.random.default_rng(0))
        )


def test_level_of_ratings_whose_lowest_point_nobody_chose():
    test = moments(null_model="rounded")
    assert_level(
        test,
        lambda rng: np.clip(np.rint(4.7 + 0.7 * errors(rng, 60)), 2, 5),
        runs=100,
        is_mostly_drawn=True,
    )


def test_the_ends_of_a_scale_can_be_given_or_denied():
    X = np.clip(np.rint(4.2 + 1.5 * errors(np.random.default_rng(0), 400)), 1, 5)
    found, given, denied = (
        moments(null_model=RoundedGaussian(bounds=bounds)).fit(X).pvalue_
        for bounds in ("auto", (1, 5), None)
    )
    assert found == given > 0.05 > 50 * denied
