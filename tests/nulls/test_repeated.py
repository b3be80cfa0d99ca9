import numpy as np
import pytest
from scipy import stats

from mvntest import GroupwiseTest, MardiaKurtosisTest, ResidualTest, check
from mvntest._core.designs import GroupDesign
from mvntest._table import prepare
from mvntest.nulls import Gaussian, RepeatedMeasures
from mvntest.nulls._given import Given
from mvntest.nulls._repeated import homoscedastic

from ..support import noted, quick
from .support import assert_level, errors, moments, skewed_errors


def visits(rng, counts, effects=errors, noise=errors):
    subjects = np.repeat(np.arange(len(counts)), counts)
    return 2 * effects(rng, len(counts))[subjects] + noise(rng, len(subjects)), subjects


@pytest.mark.parametrize("counts", [[2] * 60, [6] * 20, [1, 2, 8] * 12], ids=str)
def test_level(counts):
    assert_level(moments(null_model="repeated"), lambda rng: visits(rng, counts))


def test_the_parts_are_the_pooled_residuals_and_the_means():
    X, y = visits(np.random.default_rng(0), [4] * 15)
    test = quick("energy", 999, null_model="repeated").fit(X, y)
    within = GroupwiseTest(quick("energy", 999), pooled=True).fit(X, y).pvalue_
    between = quick("energy", 999).fit(X.reshape(15, 4, 3).mean(axis=1)).pvalue_
    assert list(test.part_pvalues_.values()) == [within, between]
    assert test.pvalue_ == pytest.approx(1 - (1 - min(within, between)) ** 2)


@pytest.mark.parametrize(
    ("skewed", "part"), [("effects", "between subjects"), ("noise", "within subjects")]
)
def test_the_failing_part_is_named(skewed, part):
    data = visits(np.random.default_rng(0), [3, 5] * 40, **{skewed: skewed_errors})
    test = moments(null_model="repeated").fit(*data)
    assert [name for name, p in test.part_pvalues_.items() if p < 0.01] == [part]
    assert not test.exact_


def test_pairs_have_no_skewness_to_reject():
    X, y = visits(np.random.default_rng(0), [2] * 30)
    assert GroupwiseTest(quick("mardia_skewness"), pooled=True).fit(X, y).pvalue_ == 1


def test_few_subjects_leave_only_the_residuals():
    test = moments(null_model="repeated").fit(
        *visits(np.random.default_rng(0), [9] * 4)
    )
    assert test.part_pvalues_ == {} and test.n_samples_ == 36


@pytest.mark.parametrize("counts", [[2, 2, 2, 10] * 700, [4000] + [2] * 3000], ids=len)
def test_level_of_many_subjects_with_unequal_counts(counts):
    test = MardiaKurtosisTest(null_model="repeated")
    assert_level(test, lambda rng: visits(rng, counts), runs=40)


def test_level_when_precise_means_are_among_noisy_ones():
    def draw(rng):
        return visits(rng, [1, 40] * 14, effects=lambda rng, n: errors(rng, n) / 50)

    assert_level(moments(null_model="repeated"), draw)


def test_rescaled_means_are_those_of_the_true_covariances():
    rng, counts = np.random.default_rng(0), np.resize([1, 50], 20_000)
    effects, noise = rng.standard_normal((2, len(counts), 2))
    means = effects * [0.1, 2] + noise / np.sqrt(counts)[:, None]
    design = GroupDesign(np.array([len(counts)]))
    rescaled = homoscedastic(means - means.mean(axis=0), design, counts, np.eye(2))
    expected = means / np.sqrt(np.array([0.01, 4]) + 1 / counts[:, None])
    np.testing.assert_allclose(stats.zscore(rescaled), expected, atol=0.1)


def trial(rng, counts, noise=errors):
    """Visits that differ by arm, a covariate within subjects and one between them."""
    X, subject = visits(rng, counts, noise=noise)
    visit = np.minimum(np.arange(len(X)) - np.searchsorted(subject, subject), 2)
    given = {"visit": np.array(list("abc"))[visit], "arm": subject % 2}
    given |= {"dose": np.sin(np.arange(len(X))), "age": np.cos(subject)}
    effects = 4 * visit * given["arm"] + 3 * given["dose"] + 9 * given["age"]
    return X + effects[:, None], {"groups": subject, "given": given}


@pytest.mark.parametrize("counts", [[3] * 30, [1, 3, 8] * 12], ids=len)
def test_level_with_predictors_within_and_between_subjects(counts):
    X, options = trial(np.random.default_rng(0), counts)
    given = prepare(X, None, None, options["given"], Gaussian(), "raise").given
    test = moments(null_model=Given(RepeatedMeasures(), given))
    assert_level(test, lambda rng: (trial(rng, counts)[0], options["groups"]), runs=100)


def test_with_predictors_the_parts_are_two_regressions():
    X, options = trial(np.random.default_rng(0), [3] * 30, skewed_errors)
    subject, dose = options["groups"], options["given"]["dose"][:, None]
    test = quick("energy", 999)
    report = check(X, groups=subject, given=dose, null_model="repeated", test=test)
    within = ResidualTest(test).fit(np.c_[np.eye(30)[subject], dose], X)
    means = (values.reshape(30, 3, -1).mean(axis=1) for values in (dose, X))
    between = ResidualTest(test).fit(*means)
    pvalues = [part["pvalue"] for part in report.hypothesis["parts"]]
    assert pvalues == [within.pvalue_, between.pvalue_]


def test_a_column_that_is_constant_within_subjects_stays_so_under_predictors():
    X, options = trial(np.random.default_rng(0), [3] * 30)
    X[:, 2] = 1e3 + errors(np.random.default_rng(1), 30)[options["groups"], 0]
    report = check(X, null_model="repeated", test=moments(), **options)
    assert not report.reject and report.left_out["columns"] == []
    note = "Left out of the test within subjects, as adding no dimension: column 2 is"
    assert f"{note} constant." in report.notes


@pytest.mark.parametrize("n_at_limit", [0, 15])
@pytest.mark.parametrize("seed", range(3))
def test_a_subjects_constant_value_counts_once_toward_a_pile(seed, n_at_limit):
    rng = np.random.default_rng(seed)
    subject = np.repeat(np.arange(60), np.resize([2, 12, 3, 7], 60))
    height = np.sort(rng.normal(170, 10, 60))
    height[: n_at_limit + 1] = height[n_at_limit]
    X = np.c_[rng.standard_normal((len(subject), 2)), height[subject]]
    report = check(X, groups=subject, null_model="repeated", test=moments())
    assert bool(noted(report, "point masses")) == bool(n_at_limit)
