"""Every test at the edges of what it takes."""

import re

import numpy as np
import pytest

import mvntest
from mvntest._input.whitening import stack_of
from mvntest.simulation._power import bound

from ..support import DECLARED, Z, quick, skewed

NAMES = mvntest.list_tests()
each_name = pytest.mark.parametrize("name", NAMES)
NEED_TWO_COLUMNS = ("cox_small", "manzotti_quiroz_1")


def outcome(test):
    """The statistic; for a combination, those of its members."""
    return list(getattr(test, "statistics_", {"": test.statistic_}).values())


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
    statistic = bound(name, 28, 2)
    singles = [statistic(stack_of(sample[None])) for sample in samples]
    batch = statistic(stack_of(samples))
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
