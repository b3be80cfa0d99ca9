"""The robust tests of correlations and of equal covariances."""

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_iris

from mvntest import robust_test
from mvntest._impact import equal_covariances
from mvntest._impact.population import Population
from mvntest.exceptions import UntestableError

from ..support import assert_rate

IRIS = load_iris(as_frame=True).frame
RNG = np.random.default_rng(0)
X = RNG.gamma(2, size=(60, 3)) @ np.triu(np.ones((3, 3)))
GIVEN = RNG.standard_normal((60, 2))
SUBJECTS = RNG.integers(14, size=60)
GROUPS = np.repeat([0, 1, 2], [12, 18, 30])


def residuals(values, given):
    design = np.c_[np.ones(len(values)), given]
    return values - design @ np.linalg.lstsq(design, values, rcond=None)[0]


def box(groups, **options):
    labels = np.repeat(np.arange(len(groups)), [len(x) for x in groups])
    found = robust_test(np.vstack(groups), "box_m", groups=labels, **options)
    return {key: values[0] for key, values in found.items()}


def test_correlations_have_pearsons_pvalues():
    found = robust_test(IRIS, "correlations", groups="target").iloc[7]
    assert (found["group"], found["df"]) == (1, 48)
    expected = stats.pearsonr(*IRIS[50:100][found["term"].split(" ~ ")].T.to_numpy())
    assert [found["estimate"], found["textbook_pvalue"]] == pytest.approx(
        list(expected), rel=1e-9, abs=0
    )


def test_a_partial_correlation_has_the_t_of_its_regression():
    design = np.c_[X[:, 1], np.ones(60), GIVEN]
    slopes, squares = np.linalg.lstsq(design, X[:, 0], rcond=None)[:2]
    t = slopes[0] / np.sqrt(squares[0] / 56 * np.linalg.inv(design.T @ design)[0, 0])
    found = robust_test(X, "correlations", given=GIVEN)
    assert (found["statistic"][0], found["df"][0]) == (pytest.approx(t), 56)
    assert found["textbook_pvalue"][0] == pytest.approx(2 * stats.t.sf(t, 56), 1e-6, 0)


@pytest.mark.parametrize("width", [0, 2])
@pytest.mark.parametrize("subjects", [None, SUBJECTS], ids=["rows", "subjects"])
def test_intervals_are_those_of_a_literal_jackknife(width, subjects):
    def z(rows):
        errors = residuals(X[rows], GIVEN[rows, :width])
        return np.arctanh(np.corrcoef(errors.T)[np.triu_indices(3, 1)])

    units = np.arange(60) if subjects is None else subjects
    others = np.array([z(units != unit) for unit in np.unique(units)])
    m, kurtosis = len(others), stats.kurtosis(others, fisher=False)
    df = np.minimum(2 * m / (kurtosis - 1), m - 1)
    margin = np.maximum(
        stats.t.isf(0.05, df) * np.sqrt(m - 1) * others.std(axis=0),
        stats.norm.isf(0.05) / np.sqrt(57 - width),
    )
    given = GIVEN if width else None
    found = robust_test(X, "correlations", given=given, subjects=subjects, alpha=0.1)
    np.testing.assert_allclose(found["low"], np.tanh(z(units >= 0) - margin))
    np.testing.assert_allclose(found["high"], np.tanh(z(units >= 0) + margin))


def test_an_interval_reaches_zero_at_its_pvalue():
    table = np.c_[X, GIVEN]
    for k, pvalue in enumerate(robust_test(table, "correlations")["pvalue"]):
        found = robust_test(table, "correlations", alpha=pvalue)
        assert min(abs(found["low"][k]), abs(found["high"][k])) < 1e-7


def test_intervals_cover_where_fishers_do_not():
    rng = np.random.default_rng(1)
    tables = rng.standard_normal((300, 200, 2)) * rng.exponential(size=(300, 200, 1))
    found = [robust_test(table, "correlations") for table in tables]
    assert np.mean([x["textbook_pvalue"] < 0.05 for x in found]) > 0.25
    assert_rate(np.mean([x["low"] * x["high"] > 0 for x in found]), 0.05, 300)


def test_a_pair_that_rests_on_one_row_says_so():
    table = np.c_[X[:, :2], 3.5 * (np.arange(60) == 7)]
    found = robust_test(table, "correlations", columns=[0, 1, 2])
    assert (found["low"][1], found["high"][1], found["pvalue"][1]) == (-1, 1, 1)
    assert "constant" in found["note"][1] and found["pvalue"][0] < 0.01
    table = np.r_[GIVEN, [[40, 40]]]
    found = robust_test(table, "correlations")
    assert found["textbook_pvalue"][0] < 1e-9 and found["pvalue"][0] > 0.05
    assert "a few rows" in found["note"][0]


def test_degenerate_tables_get_an_answer_or_a_reason():
    nearly = np.c_[X[:, 0], X[:, 0] + 1e-4 * GIVEN[:, 0]]
    assert 0.9999 < robust_test(nearly, "correlations")["low"][0] < 1
    for table in (X[:4, :2], X[:, [0, 0]] * [1, 2]):
        with pytest.raises(UntestableError):
            robust_test(table, "correlations")
    with pytest.raises(UntestableError, match="3 subjects; got 2"):
        robust_test(X, "correlations", subjects=np.arange(60) % 2)
    with pytest.raises(UntestableError, match="3 subjects in each group; got 1"):
        robust_test(X, "box_m", groups=GROUPS, subjects=GROUPS)
    assert 0.05 < box([X[:4, :2], X[4:8, :2]])["pvalue"] <= 1
    signs = np.array([[-1.5], [1.5]] * 5)  # whose squares do not vary
    assert box([signs, signs + 4], columns=[0])["pvalue"] == 1


@pytest.mark.parametrize("analysis", ["correlations", "box_m"])
def test_units_and_offsets_do_not_matter(analysis):
    moved = (X + 1e5 + 1e3 * GROUPS[:, None]) * [1e-150, 1, 1e150]
    first, second = (robust_test(x, analysis, groups=GROUPS) for x in (X, moved))
    for key in ("statistic", "textbook_pvalue", "pvalue"):
        np.testing.assert_allclose(first[key], second[key], rtol=1e-6)


def test_boxs_m_of_iris():
    found = robust_test(IRIS, "box_m", groups="target").iloc[0]
    assert (found["term"], found["df"], found["pvalue"]) == ("target", 20, 1 / 2000)
    assert found["statistic"] == pytest.approx(140.94, abs=0.005)
    assert found["textbook_pvalue"] == pytest.approx(3.352e-20, rel=1e-3, abs=0)
    found = robust_test(IRIS, "box_m", groups="target", n_resamples=49)
    assert found["pvalue"][0] == 1 / 50


def test_boxs_m_of_residuals_allows_for_the_predictors():
    errors = [residuals(X[g == GROUPS], GIVEN[g == GROUPS]) for g in range(3)]
    df, scatters = np.array([9, 15, 27]), np.array([e.T @ e for e in errors])
    m = 51 * np.log(np.linalg.det(scatters.sum(axis=0) / 51))
    m -= df @ np.log(np.linalg.det(scatters / df[:, None, None]))
    m *= 1 - 26 / 48 * (np.sum(1 / df) - 1 / 51)
    found = robust_test(X, "box_m", groups=GROUPS, given=GIVEN, n_resamples=9)
    assert (found["term"], found["statistic"][0]) == (["groups"], pytest.approx(m))


def test_the_statistic_from_sums_is_that_from_rows():
    sizes = np.bincount(GROUPS)
    parts = [X[g == GROUPS] - X[g == GROUPS].mean(axis=0) for g in range(3)]
    covariances, weights = np.array([np.cov(x.T) for x in parts]), (sizes - 1) / 57
    pooled = np.tensordot(weights, covariances, 1)
    between = (sizes - 1) @ ((covariances - pooled) ** 2).sum(axis=(1, 2))
    variances = [
        np.einsum("ni,nj->nij", x, x).var(axis=0).sum() * n**3 / (n - 1) ** 2 / (n - 2)
        for x, n in zip(parts, sizes, strict=True)
    ]
    found = equal_covariances._statistic(equal_covariances._sums(X.T, GROUPS), 3)
    assert found == pytest.approx(between / ((1 - weights) @ variances))


@pytest.mark.parametrize("sizes", [[15, 30, 120], [10] * 10, [100, 100]], ids=str)
def test_equal_covariances_hold_their_level_where_boxs_do_not(sizes):
    """The first group has another shape."""
    rng, found = np.random.default_rng(2), []
    for _ in range(80):
        groups = [rng.laplace(0, 0.5**0.5, (sizes[0], 2))]
        groups += [rng.exponential(size=(n, 2)) for n in sizes[1:]]
        found.append(box(groups, n_resamples=39, random_state=rng))
    assert np.mean([x["textbook_pvalue"] <= 0.05 for x in found]) > 0.2
    assert_rate(np.mean([x["pvalue"] <= 0.05 for x in found]), 0.05, 80)


@pytest.mark.parametrize("is_nested", [True, False])
def test_whole_subjects_are_resampled(is_nested):
    """Rows of a subject in one group are alike. One subject is in both, or none."""
    rng, subjects, pvalues = np.random.default_rng(3), np.arange(160) // 8, []
    subjects[0] = 0 if is_nested else 19
    for _ in range(60):
        table = rng.exponential(size=(20, 2))[subjects] + rng.normal(0, 0.3, (160, 2))
        options = {"n_resamples": 39, "random_state": rng}
        groups = np.split(table, 2)
        pvalues.append([box(groups, subjects=s, **options) for s in (None, subjects)])
    rates = np.mean([[x["pvalue"] <= 0.05 for x in pair] for pair in pvalues], axis=0)
    assert rates[0] > 0.4
    assert_rate(rates[1], 0.05, 60)


def test_bundles_give_the_pvalue_of_single_rows(monkeypatch):
    sizes, rng = np.array([20, 1500, 2500]), np.random.default_rng(4)
    table = rng.exponential(size=(4020, 2))
    table = table[np.lexsort((table[:, 0], np.repeat(range(3), sizes)))]
    population = Population(table, [0, 1], sizes, np.empty((4020, 0)), np.arange(4020))
    pvalues = []
    for units in (300, 10**4):
        monkeypatch.setattr(equal_covariances, "_UNITS", units)
        pvalues.append(equal_covariances.equal_covariances_pvalue(population, 999, rng))
    assert pvalues[0] == pytest.approx(pvalues[1], abs=0.08)


def test_a_difference_is_found_and_unlike_tails_are_noted():
    rng = np.random.default_rng(5)
    normal = rng.standard_normal((2, 200, 3))
    found = box([normal[0], normal[1] * [1, 1, 1.6]])
    assert found["pvalue"] < 0.01 and not found["note"]
    assert "heavier tails" in box([normal[0], rng.standard_t(3, (200, 3))])["note"]


def test_three_small_normal_groups_keep_most_of_boxs_power():
    """Without the allowance for repeated rows, about half of it would be kept."""
    rng = np.random.default_rng(6)
    tables = rng.standard_normal((200, 3, 15, 4))
    tables[:, 0, :, 0] *= 2.5
    found = [box(list(x), n_resamples=99, random_state=rng) for x in tables]
    keys = "textbook_pvalue", "pvalue"
    textbook, robust = (np.mean([x[key] <= 0.05 for x in found]) for key in keys)
    assert robust > 0.7 * textbook > 0.3
