"""What every test in the catalogue promises."""

import pickle
import re
import warnings

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.utils.estimator_checks import check_estimator

import mvntest
from benchmarks.level import VariedNormal
from mvntest._input.whitening import stack_of
from mvntest.simulation import power_study

from .support import DECLARED, Z, assert_rate, quick, skewed

NAMES = mvntest.list_tests()
each_name = pytest.mark.parametrize("name", NAMES)
SEARCHES = ("malkovich", "cox_small", "pudelko", "henze_jimenez_gamero_meintanis")
NEED_TWO_COLUMNS = ("cox_small", "manzotti_quiroz_1")


def outcome(test):
    """The statistic; for a combination, those of its members."""
    return list(getattr(test, "statistics_", {"": test.statistic_}).values())


def test_the_docs_list_every_name():
    assert sorted(DECLARED) == NAMES


def test_unknown_names_get_a_suggestion():
    with pytest.raises(ValueError, match="Did you mean 'henze_zirkler'"):
        mvntest.make_test("henze-zirkler")


@each_name
def test_estimator_contract(name):
    test = quick(name, 3, alpha=0.5)
    assert type(test) is getattr(mvntest, DECLARED[name].class_name)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Skipping check")
        results = check_estimator(test, on_fail=None)
    errors = [r["exception"] for r in results if r["status"] == "failed"]
    assert len(results) > 40
    # A few of scikit-learn's tables have fewer rows than these tests can use.
    if name.startswith(("thulin", "mardia_foster_cn")):
        errors = [e for e in errors if "Too few rows" not in f"{e} {e.__cause__}"]
    assert not errors


@each_name
def test_fitted_state(name):
    X = skewed(60, 3)
    test = quick(name).fit(X)
    assert (test.n_samples_, test.n_features_in_, test.rank_) == (60, 3, 3)
    assert test.reject_ is (test.pvalue_ <= 0.05)
    assert test.pvalue_ * 40 == pytest.approx(round(test.pvalue_ * 40))
    stored = pickle.dumps(test)
    assert X[0].tobytes() not in stored
    assert (
        pickle.loads(stored).score(X)
        == test.score(X)
        >= -np.log10(test.pvalue_) - 1e-12
    )
    assert clone(test).fit(X).pvalue_ == test.pvalue_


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
    test._prepare(n, 3)
    if test._depends_on_covariance():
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


@each_name
@pytest.mark.parametrize("p", [1, 2, 6])
def test_the_least_number_of_rows(name, p):
    least = DECLARED[name].least_rows(p)
    X = skewed(least, p)
    if p == 1 and name in NEED_TWO_COLUMNS:
        with pytest.raises(ValueError, match=r"at least 2 columns.*n_features=1"):
            quick(name).fit(X)
        return
    assert np.isfinite(quick(name).fit(X).statistic_)
    message = rf"at least {least} rows; got n_samples={least - 1}, n_features={p}"
    with pytest.raises(ValueError, match=message):
        quick(name).fit(X[:-1])


@each_name
def test_a_batch_equals_its_samples_one_by_one(name):
    samples = np.array([skewed(28, 2, seed) for seed in range(5)])
    test = mvntest.make_test(name)
    test._prepare(28, 2)
    singles = [test._statistic(stack_of(sample[None])) for sample in samples]
    batch = test._statistic(stack_of(samples))
    np.testing.assert_allclose(batch, np.concatenate(singles, axis=-1), rtol=1e-8)


@each_name
def test_awkward_but_ordinary_data(name):
    X = Z[:50]
    spike = X.copy()
    spike[3, 1] = 1e12
    symmetric = np.vstack([X[:25], -X[:25], np.zeros(3)])  # one row equals the mean
    ratings, binary = np.clip(np.rint(3 + X), 1, 5), (X > 0).astype(float)
    for Y in (spike, symmetric, ratings, binary, np.tile(X[:6], (9, 1))):
        test = quick(name).fit(Y)
        assert np.isfinite([test.statistic_, test.score(Y)]).all()
        assert 0 < test.pvalue_ <= 1


@each_name
def test_extreme_scales_offsets_and_types(name):
    X = Z[:50]

    def result(Y):
        return outcome(quick(name).fit(Y))

    expected = pytest.approx(result(X), rel=1e-4, abs=1e-5)
    for Y in (X + 1e9, X * 1e-200, X * 1e200):
        assert result(Y) == expected
    if "units" in DECLARED[name].invariances:
        assert result(X * [1e-8, 1, 1e8]) == expected
    integers, single = (
        np.rint(100 + 15 * X).astype(np.int16),
        (X + 1000).astype(np.float32),
    )
    assert result(integers) == result(integers.astype(float))
    assert result(single) == result(single.astype(float))


@each_name
def test_hundreds_of_columns_give_a_result_or_a_refusal(name):
    X = np.random.default_rng(0).standard_normal((330, 300))
    try:
        test = quick(name, 3, alpha=0.5, max_seconds=1).fit(X)
    except ValueError as error:
        assert re.search("Too few rows|max_seconds|max_samples|MiB", str(error))
    else:
        assert np.isfinite(test.statistic_)


@each_name
def test_reduce_tests_in_the_span(name):
    n = max(30, DECLARED[name].least_rows(4))
    X = skewed(n, 2)
    redundant = np.column_stack([X, np.full(n, 3.0), X.sum(axis=1)])
    with pytest.raises(ValueError, match=r"column 2 is constant; column 3 is linearly"):
        quick(name).fit(redundant)
    test = quick(name, on_singular="reduce").fit(redundant)
    assert test.rank_ == 2
    assert outcome(test) == pytest.approx(outcome(quick(name).fit(X)))
