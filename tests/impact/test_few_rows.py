"""Small groups, few rows for the columns, and few rows for a rare limit."""

import numpy as np
import pytest
from scipy import stats

from mvntest import impact
from mvntest._impact import borrowing

TENS = np.arange(100) // 10


def lognormal(n, p, seed):
    return np.random.default_rng(seed).lognormal(size=(n, p))


@pytest.mark.parametrize("size", [10, 50])
def test_chance_differences_between_groups_do_not_fail_manova(size):
    """Counted on new samples, the rate is about 4%."""
    y = np.arange(10 * size) // size
    results = [impact(lognormal(len(y), 3, k), "manova", groups=y) for k in range(5)]
    assert {result.verdict for result in results} == {"holds"}
    assert np.mean([x.rate for x in results]) == pytest.approx(0.04, abs=0.012)


def test_small_groups_show_box_m_their_shared_tails():
    """It rejects nearly always. Ten rows alone, once whitened, gave half of that."""
    assert impact(lognormal(100, 3, 0), "box_m", groups=TENS).rate > 0.85


def test_a_trend_of_spread_with_size_is_kept():
    """Counted on 20,000 samples, the rate is 28.7%, and the spreads are the cause."""
    sizes = [20, 40, 90]
    errors = np.random.default_rng(1).gamma(2, size=(150, 4))
    X, y = errors * np.repeat([2, 1.3, 1], sizes)[:, None], np.repeat([0, 1, 2], sizes)
    result = impact(X, "manova", groups=y)
    assert result.verdict == "fails" and result.low < 0.287 < result.high
    assert result.if_normal == pytest.approx(result.rate, abs=0.03)


def test_a_trend_that_chance_gave_is_not():
    """Of 12 normal tables, take the one whose small groups are the widest."""
    sizes = [5, 5, 15, 25] * 4
    y, is_small = np.repeat(np.arange(16), sizes), np.repeat(np.less(sizes, 10), sizes)
    tables = np.random.default_rng(0).standard_normal((12, 200, 4))
    X = max(tables, key=lambda X: X[is_small].var() / X[~is_small].var())
    result = impact(X, "manova", groups=y)
    assert result.low < 0.05 < result.high


def test_two_groups_of_opposite_skewness_do_not_hold():
    """A shared law would be symmetric, and harmless."""
    y, signs = np.arange(50) // 25, np.repeat([1, -1], 25)[:, None]
    errors = np.random.default_rng(0).lognormal(sigma=1.5, size=(2000, 50, 3))
    tables = (errors - np.exp(1.5**2 / 2)) * signs
    halves = tables.reshape(-1, 2, 25, 3)
    gaps = halves[:, 0].mean(axis=1) - halves[:, 1].mean(axis=1)
    residuals = (halves - halves.mean(axis=2, keepdims=True)).reshape(tables.shape)
    solved = np.linalg.solve(residuals.swapaxes(1, 2) @ residuals, gaps[..., None])
    hotelling_f = (gaps * solved[..., 0]).sum(axis=1) * 12.5 * 46 / 3
    assert np.mean(hotelling_f > stats.f.isf(0.05, 3, 46)) > 0.15
    assert "holds" not in [impact(X, "manova", groups=y).verdict for X in tables[:5]]


@pytest.mark.parametrize("stretch", [[4, 4, 4], [4, 1, 0.25]])
def test_a_real_difference_between_equal_groups_is_kept(stretch):
    """One of ten groups is stretched. The true rates are 16% and 10%."""
    X = np.random.default_rng(0).standard_normal((200, 3))
    X[:20] *= stretch
    result = impact(X, "manova", groups=np.arange(200) // 20)
    assert result.if_normal > 0.075 and result.verdict != "holds"


def test_large_groups_do_not_borrow(monkeypatch):
    X, y = lognormal(600, 3, 0), np.arange(600) % 3
    result = impact(X, "manova", groups=y)
    monkeypatch.setattr(borrowing, "_ENOUGH_ROWS", 0)
    assert impact(X, "manova", groups=y) == result


def test_a_constant_group_and_one_of_two_rows_can_borrow():
    X = lognormal(62, 2, 0)
    X[:10] = 1
    result = impact(X, "manova", groups=TENS[:62])
    assert 0 < result.low < result.rate < result.high < 1


@pytest.mark.parametrize(
    "name, options",
    [
        ("mean", {}),
        ("manova", {"given": np.c_[np.arange(22), np.arange(22) % 2]}),
    ],
)
def test_singular_resamples_give_no_rate(name, options):
    result = impact(np.random.default_rng(0).normal(size=(22, 16)), name, **options)
    assert result.verdict == "unclear" and "too few rows" in result.reason
    assert result.rate is result.high is result.correction is None
    assert "%" not in str(result)


def test_groups_that_borrow_are_not_singular_so_soon():
    X = np.random.default_rng(0).normal(size=(22, 16))
    result = impact(X, "manova", groups=np.arange(22) % 2)
    assert result.verdict == "unclear" and result.low < 0.05 < result.high


def test_few_rows_can_show_that_a_rare_limit_fails():
    result = impact(lognormal(150, 5, 1), "mahalanobis", alpha=0.0027)
    assert result.verdict == "fails" and result.low > 10 * 0.0027


def test_one_chance_alarm_does_not():
    tables = np.random.default_rng(0).standard_normal((150, 40, 2))
    results = [impact(X, "mahalanobis", alpha=0.0027) for X in tables]
    assert sum(result.rate > 0 for result in results) > 3
    assert {result.verdict for result in results} == {"unclear"}
