"""Every test has its invariances, its level and some power."""

import numpy as np
import pytest
from scipy import stats

import mvntest
from benchmarks.level import VariedNormal
from mvntest.simulation import power_study
from mvntest.simulation._power import bound

from ..support import DECLARED, assert_rate, quick, skewed

NAMES = mvntest.list_tests()
each_name = pytest.mark.parametrize("name", NAMES)
SEARCHES = ("malkovich", "cox_small", "pudelko", "henze_jimenez_gamero_meintanis")


def outcome(test):
    """The statistic; for a combination, those of its members."""
    return list(getattr(test, "statistics_", {"": test.statistic_}).values())


@each_name
@pytest.mark.parametrize("p", [2, 3])
def test_declared_invariances_and_no_others(name, p):
    X, rng = skewed(50, p, 3), np.random.default_rng(4)
    X = X + 2 * X.std() * rng.standard_normal(X.shape)  # within Zhou-Shao's usual range
    changed = {
        "always": 7.5 * rng.permutation(X) + rng.normal(0, 100, p),
        "order": np.roll(X, 1, axis=1),
        "units": X * [1e-3, 40, 2][:p],
        "rotation": X @ stats.ortho_group.rvs(p, random_state=1),
        "affine": X @ rng.standard_normal((p, p)),
    }
    expected = pytest.approx(outcome(quick(name).fit(X)), rel=1e-7)
    holding = {
        kind for kind, Y in changed.items() if outcome(quick(name).fit(Y)) == expected
    }
    assert holding == {"always"} | DECLARED[name].invariances


@each_name
def test_level_under_varied_means_and_covariances(name):
    n, test = max(15, DECLARED[name].least_rows(3)), mvntest.make_test(name)
    if bound(test, n, 3).is_conditional:
        runs, resamples, shared = 600, 19, np.inf
    else:
        runs = 800 if name.startswith(SEARCHES) else 5000
        resamples = shared = runs - 1
    table = power_study(
        quick(name, resamples), VariedNormal(), [(n, 3)], n_replications=runs
    )
    assert_rate(table["power"][0], 0.05, runs, shared)


@each_name
def test_power_against_a_plain_departure(name):
    rng = np.random.default_rng(0)
    light = name.startswith("thulin_z3")
    X = rng.random((80, 2)) if light else rng.lognormal(size=(80, 2)) * [1, 3]
    assert quick(name, 99 if name == "zhou_shao" else 39, alpha=0.1).fit(X).reject_
