"""DriftTest: its formulas, its level, what it blames, and its life in a pipeline."""

import dataclasses
import itertools
import pickle
import tracemalloc
import warnings
from concurrent.futures import ThreadPoolExecutor

import dask.array as da
import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import linalg, stats
from sklearn.base import clone
from sklearn.compose import make_column_transformer
from sklearn.exceptions import NotFittedError
from sklearn.linear_model import LinearRegression
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

from mvntest import DriftError, DriftTest, DriftWarning, UntestableError
from mvntest._monitor import drift_statistics as two_sample

from ..support import assert_rate, skewed

pytestmark = pytest.mark.filterwarnings("error")
NAMES = ["age", "dose", "weight"]


def rows(n, seed):
    """Only the last two columns are correlated."""
    covariance = [[1, 0, 0], [0, 1, 0.8], [0, 0.8, 1]]
    return np.random.default_rng(seed).multivariate_normal([0, 0, 0], covariance, n)


def frame(values):
    return pd.DataFrame(values, columns=NAMES)


REFERENCE, GOOD, SHIFTED = rows(400, 0), rows(100, 1), rows(100, 1) + np.eye(3)[0]


def awkward(rng, n, p=3):
    """Rows with ties, heavy tails, a constant column and missing cells."""
    X = rng.standard_t(2, (n, p))
    X[:, 0], X[:, 1] = X[:, 0].round(), 7
    X[rng.random((n, p)) < 0.15] = np.nan
    return X


def literal_features(X):
    def centred(cells):
        cells = np.where(np.isnan(X), np.nan, cells)
        return np.nan_to_num(cells - np.nanmean(cells, axis=0))

    def whitened(cells):
        z, (n, p) = stats.zscore(np.nan_to_num(cells)), cells.shape
        inverse = np.linalg.inv(np.corrcoef(z.T) + (1e-3 + (p / n) ** 2) * np.eye(p))
        return z @ linalg.sqrtm(inverse), z @ inverse

    ranks = stats.rankdata(X, axis=0, nan_policy="omit")
    scores = stats.norm.ppf(ranks / (np.isfinite(X).sum(axis=0) + 1))
    ties = (X[:, None] == X).sum(axis=1)
    raw = X - np.nanquantile(X, 0.5, axis=0, method="higher")
    for column in raw.T:
        sizes = sorted(abs(x) for x in column if abs(x) > 0)
        column /= sizes[int(0.9 * len(sizes))]
    white, residuals = whitened(scores)
    raw_residuals = whitened(raw.clip(-10, 10))[1]
    pairs = itertools.combinations(white.T, 2)
    return {
        "missing cells": np.isnan(X) * 1.0,
        "mean": centred(scores),
        "spread": centred(scores**2),
        "tails": centred(np.log(np.maximum(abs(raw) / 1.5, 1))),
        "ties": centred(np.log(np.maximum(ties, 1))),
        "mode": centred(ties == ties.max(axis=0)),
        "raw residual": centred(raw_residuals),
        "raw residual spread": centred(np.log1p(stats.zscore(raw_residuals) ** 2)),
        "residual spread": centred(residuals**2),
        "products": np.column_stack([a * b for a, b in pairs]),
        "length": (white**2).sum(axis=1, keepdims=True),
    }


def test_each_statistic_is_its_formula():
    X, m = np.exp(skewed(80, 3) / 3).round(), 25
    X[np.random.default_rng(0).random(X.shape) < 0.1] = np.nan
    in_batch, expected = np.arange(80) < m, []
    for name, f in literal_features(X).items():
        z = stats.zscore(f)[in_batch].sum(axis=0) / np.sqrt(m * (80 - m) / 79)
        expected.append(np.log(np.exp(z**2 / 4).sum()))
        if name == "mean":
            expected.append((z**2).sum())
    families = two_sample.Comparison(X.T.copy(), in_batch).families
    statistics = two_sample.family_statistics(families, np.array([in_batch, in_batch]))
    assert statistics[:, 0] == pytest.approx(expected, abs=1e-4)


def test_subsets_are_uniform():
    masks = two_sample.random_subsets(np.random.default_rng(0), 20_000, 6, 3)
    subsets, counts = np.unique(masks, axis=0, return_counts=True)
    assert (subsets.sum(axis=1) == 3).all() and len(subsets) == 20
    assert stats.chisquare(counts).pvalue > 1e-4


def test_the_combination_is_a_harmonic_mean_that_favours_no_subset():
    rng = np.random.default_rng(0)
    statistics = rng.exponential(size=(3, 200)).round(1)
    ranks = (statistics[:, None] >= statistics[:, :, None]).mean(axis=2)
    combined, leads = two_sample.combined(statistics), (ranks == 1 / 200).any(axis=0)
    gain = combined + np.log10(stats.hmean(ranks))
    assert gain[~leads] == pytest.approx(0, abs=1e-12) and (gain[leads] > 0).all()
    order = rng.permutation(200)
    assert two_sample.combined(statistics[:, order]) == pytest.approx(combined[order])


def test_chernoffs_bound_is_true_and_near_its_best():
    f = np.random.default_rng(0).lognormal(size=12)
    f = (f - f.mean()) / f.std()
    subsets = np.array(
        [np.isin(range(12), s) for s in itertools.combinations(range(12), 3)]
    )
    sums, t = subsets @ f, np.linspace(0, 20, 2000)
    for subset, total in zip(subsets, sums, strict=True):
        side = np.sign(total)
        exponent = two_sample.chernoff_exponents(f[None], subset)[0]
        best = max(t * abs(total) - 3 * np.log(np.exp(np.outer(t, side * f)).mean(1)))
        assert np.exp(-exponent) >= np.mean(side * sums >= abs(total) - 1e-12)
        assert 0.5 * best <= exponent <= best + 1e-3


@pytest.mark.parametrize(
    ("n", "m", "p"), [(150, 1, 3), (40, 15, 3), (10, 120, 3), (6, 5, 12)]
)
def test_level(n, m, p):
    rng, pvalues = np.random.default_rng(n), []
    for _ in range(250):
        values = awkward(rng, n + m, p).T
        comparison = two_sample.Comparison(values, np.arange(n + m) >= n)
        pvalues.append(two_sample.permutation_test(comparison, 39, rng).pvalue)
    for alpha in 0.05, 0.25, 0.5:
        assert_rate(np.mean(np.array(pvalues) <= alpha), alpha, 250)


def test_level_of_the_estimator_with_one_seed_and_both_samples_cut():
    rng, drift = np.random.default_rng(0), DriftTest(0.2, max_rows=15)
    with pytest.warns(UserWarning, match="only one value"):
        scores = [
            drift.fit(awkward(rng, 19)).score(awkward(rng, 90)) for _ in range(100)
        ]
    assert_rate(np.mean(np.array(scores) >= -np.log10(0.2)), 0.2, 100)


def test_any_alpha_is_reached_and_scores_do_not_tie():
    drift = DriftTest().fit(REFERENCE)
    scores = [drift.score(GOOD + shift) for shift in (0.5, 0.55, 0.6, 0.8, 1.2, 2, 3)]
    assert (np.diff(scores) > 0).all() and scores[0] > 2
    for batch in GOOD, GOOD + 2:
        assert drift.score(batch) == pytest.approx(-np.log10(drift.test(batch).pvalue))
    assert drift.set_params(alpha=1e-12).test(GOOD + 2).reject


def test_one_far_row_is_rejected_if_the_reference_is_long_enough():
    assert DriftTest().fit(REFERENCE).test([[9, 0, 0]]).columns == (0,)
    with pytest.warns(UserWarning, match="1 row against 50 .* only 51 ways"):
        DriftTest().fit(REFERENCE[:50]).test([[9, 0, 0]])
    with pytest.warns(UserWarning, match="a tolerance needs at least 3 rows"):
        assert DriftTest(tolerance=0.1).fit(REFERENCE).test(SHIFTED[:2]).pvalue == 1


def test_the_distance_is_the_largest_gap_in_an_interval():
    x = np.random.default_rng(0).normal(size=40).round(1)
    x[[3, 30, 31]], in_batch = np.nan, np.arange(40) >= 25
    placed = np.nan_to_num(x, nan=99)
    regions = [(a <= placed) & (placed <= b) for a in placed for b in placed]
    expected = max(abs(r[in_batch].mean() - r[~in_batch].mean()) for r in regions)
    assert DriftTest().fit(x[:25, None]).test(x[25:, None]).distance == pytest.approx(
        expected
    )
    for side in in_batch, ~in_batch:
        region = two_sample.largest_difference(x[None], side)[1]
        assert region[side].mean() - region[~side].mean() == pytest.approx(expected)


def test_the_melded_test_is_fishers_at_zero_and_holds_its_level():
    fisher = stats.fisher_exact([[12, 8], [9, 41]], alternative="greater").pvalue
    assert fisher <= two_sample.melded_pvalue(12, 20, 9, 50, 0) <= 1.02 * fisher
    x, y = np.arange(9), np.arange(13)
    pvalues = np.array(
        [[two_sample.melded_pvalue(a, 8, b, 12, 0.1) for b in y] for a in x]
    )
    for rate, alpha in itertools.product(np.linspace(0, 0.9, 19), (0.01, 0.05, 0.2)):
        chances = np.outer(
            stats.binom.pmf(x, 8, rate + 0.1), stats.binom.pmf(y, 12, rate)
        )
        assert chances[pvalues <= alpha].sum() <= alpha


def test_the_rows_that_test_a_region_do_not_shape_it():
    values, in_batch, basis = rows(90, 0).T, np.arange(90) % 2 > 0, np.arange(30)
    changed = np.hstack([values[:, :60], 5 * values[:, 60:]])
    regions = [
        two_sample.largest_difference(v, in_batch, basis)[1] for v in (values, changed)
    ]
    assert (regions[0][:60] == regions[1][:60]).all()


def test_a_tolerance_passes_a_slight_shift_in_a_million_rows():
    rng = np.random.default_rng(0)
    reference, batch = rng.normal(size=(5000, 2)), rng.normal(0.07, size=(10**6, 2))
    drift = DriftTest(tolerance=0.05).fit(reference)
    assert not drift.test(batch).reject
    assert DriftTest().fit(reference).test(batch[:5000]).reject
    batch[:, 1] += 0.4
    result = drift.test(batch)
    assert (result.part, result.columns, result.n_samples) == ("mean", (1,), 20_000)
    assert result.distance == pytest.approx(2 * stats.norm.cdf(0.47 / 2) - 1, abs=0.03)


def test_a_long_batch_is_not_copied():
    drift, batch = DriftTest(max_rows=100).fit(REFERENCE), np.tile(GOOD, (10_000, 1))
    tracemalloc.start()
    drift.test(batch)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < batch.nbytes / 3 and len(drift.reference_) == 100


def test_a_tolerance_sees_a_change_of_dependence_alone():
    drift = DriftTest(tolerance=0.2).fit(REFERENCE)
    assert drift.test(rows(400, 1) * [1, 1, -1]).part == "dependence"


FEW = np.arange(100) < 8


@pytest.mark.parametrize(
    ("part", "spoil"),
    [
        ("mean", lambda x: x + 0.8),
        ("spread", lambda x: x / 3),
        ("tails", lambda x: np.where(FEW, 50 * np.sign(x), x)),
        ("spread", lambda x: np.where(np.roll(FEW, 8) | FEW, 0, x)),
        ("missing cells", lambda x: np.where(FEW, np.nan, x)),
        ("dependence", lambda x: np.roll(x, 1)),
    ],
)
def test_blame(part, spoil):
    batch = frame(GOOD).assign(dose=spoil(GOOD[:, 1]))
    drift = DriftTest().fit(frame(REFERENCE))
    result = drift.test(batch)
    columns = {"dose", "weight"} if part == "dependence" else {"dose"}
    assert (result.reject, result.part, set(result.columns)) == (True, part, columns)
    with pytest.warns(
        DriftWarning, match=f"^Drift in 100 rows: .*{part}.*'dose'"
    ) as log:
        pd.testing.assert_frame_equal(drift.transform(batch), batch)
    assert str(log[0].message) == str(result) and log[0].filename == __file__


def test_blame_on_several_columns_or_on_none():
    rng = np.random.default_rng(0)
    drift, batch = (
        DriftTest().fit(rng.normal(size=(100, 300))),
        rng.normal(size=(50, 300)),
    )
    assert drift.test(batch + 2 * np.eye(300)[280] + np.eye(300)[3]).columns == (280, 3)
    assert "mean has moved in many columns" in str(drift.test(batch + 0.12))
    assert "spread has changed in many columns" in str(drift.test(batch * 1.05))


def test_a_good_batch_blames_nothing():
    result = DriftTest().fit(REFERENCE).test(GOOD)
    assert (result.reject, result.part, result.columns) == (False, None, ())
    assert str(result).startswith("No drift is shown in 100 rows (p = ")
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.reject = True


def test_units_and_precision_are_no_drift():
    reference, batch = REFERENCE.round(1), GOOD.round(1)
    drift = DriftTest().fit(reference)
    expected = drift.test(batch).pvalue
    for same in batch.astype(np.float32), batch * 3 / 3:
        assert drift.test(same).pvalue == pytest.approx(expected, abs=0.01)
    for unit in 2.0**1020, 2.0**-1000:
        assert drift.fit(reference * unit).test(batch * unit).pvalue == expected


def test_reactions(monkeypatch):
    drift = DriftTest(on_reject="raise").fit(REFERENCE)
    with pytest.raises(DriftError, match="the mean has moved in column 0"):
        drift.transform(SHIFTED[:20] + np.eye(3)[0])
    assert (drift.transform(GOOD) == GOOD).all()
    monkeypatch.setattr("mvntest._monitor.drift.Comparison", None)  # any test fails
    drift.transform(SHIFTED[:19])
    assert (drift.fit_transform(REFERENCE) == REFERENCE).all()
    monkeypatch.setattr("mvntest._monitor.drift.read_rows", None)
    drift.set_params(on_reject="ignore").transform(SHIFTED)
    with pytest.raises(ValueError, match="expecting 3 features"):
        drift.transform(SHIFTED[:, :2])


def test_calls_from_threads_change_nothing():
    source, batches = REFERENCE.copy(), [GOOD.copy(), SHIFTED.copy()] * 3
    drift = DriftTest(tolerance=0.05, random_state=None).fit(source)
    stored, source[:] = pickle.dumps(drift), 0
    with ThreadPoolExecutor(3) as pool:
        results = list(pool.map(drift.test, batches))
    drift.transform(batches[0])
    assert results == list(map(pickle.loads(stored).test, (GOOD, SHIFTED))) * 3
    assert pickle.dumps(drift) == stored and (batches[0] == GOOD).all()


class Wrapped:
    def __init__(self, values):
        self.values = values

    def __array__(self, dtype=None, copy=None):
        return self.values


@pytest.mark.parametrize(
    "container",
    [
        frame,
        lambda X: pl.DataFrame(X, NAMES),
        Wrapped,
        np.ndarray.tolist,
        da.from_array,
    ],
)
def test_containers(container):
    drift = DriftTest(max_rows=20)
    expected = drift.fit(REFERENCE).test(SHIFTED).pvalue
    passed = drift.fit_transform(container(REFERENCE))
    assert (np.asarray(passed) == REFERENCE).all()
    assert drift.test(container(SHIFTED)).pvalue == expected


def test_pipelines_searches_and_column_transformers():
    X, y = frame(REFERENCE).assign(site="a"), REFERENCE[:, 0]
    watch = make_column_transformer((DriftTest(), NAMES)).set_output(transform="pandas")
    model = clone(make_pipeline(watch, LinearRegression())).fit(X, y)
    assert model[-1].feature_names_in_[0] == "drifttest__age"
    with pytest.warns(DriftWarning, match="column 'age'"):
        model.predict(frame(SHIFTED).assign(site="b"))
    search = GridSearchCV(DriftTest(), {"max_rows": [50, 200]}, cv=2).fit(REFERENCE)
    assert search.best_score_ < 2
    drift = clone(DriftTest().set_output(transform="polars"))
    assert drift.fit_transform(frame(REFERENCE)).columns == NAMES


def test_estimator_contract():
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", UserWarning)
        estimator_checks.check_estimator(DriftTest())
        for check in (
            estimator_checks.check_dataframe_column_names_consistency,
            estimator_checks.check_set_output_transform_pandas,
            estimator_checks.check_transformer_get_feature_names_out_pandas,
        ):
            check("DriftTest", DriftTest())


def test_fit_warns_of_constants_and_series():
    with pytest.warns(UserWarning, match="only one value in column 'dose'"):
        DriftTest().fit(frame(REFERENCE).assign(dose=1))
    with pytest.warns(UserWarning, match="only one value"):
        drift = DriftTest().fit(np.ones((30, 2)))
    assert drift.test(np.ones((9, 2))).pvalue == 1
    assert drift.test(np.ones((9, 2)) * [1, 2]).columns == (1,)
    with pytest.warns(UserWarning, match="rows are alike.*false alarms"):
        DriftTest().fit(REFERENCE.cumsum(axis=0))


@pytest.mark.parametrize(
    ("batch", "message"),
    [
        (frame(GOOD).assign(dose="high"), "'dose' holds text"),
        (frame(GOOD).assign(dose=np.inf), "infinity in column 'dose'"),
        (frame(GOOD)[NAMES[::-1]], "same order"),
        (frame(GOOD)[:0], "0 sample"),
    ],
)
def test_bad_batches(batch, message):
    drift = DriftTest().fit(frame(REFERENCE))
    for method in drift.test, drift.transform, drift.score:
        with pytest.raises(ValueError, match=message):
            method(batch)


@pytest.mark.parametrize(
    "name", ["alpha", "tolerance", "on_reject", "min_batch", "max_rows", "random_state"]
)
def test_bad_parameters(name):
    with pytest.raises(ValueError, match=f"^{name} must be"):
        DriftTest(**{name: -1}).fit(REFERENCE)


def test_a_failed_fit_leaves_no_reference():
    drift = DriftTest().fit(REFERENCE)
    with pytest.raises(UntestableError, match="at least 2 rows"):
        drift.fit(REFERENCE[:1])
    with pytest.raises(NotFittedError):
        drift.test(GOOD)


def test_the_sentence_says_when_values_repeat():
    reference, batch = np.random.default_rng(0).standard_normal((2, 300, 2))
    batch[:45, 1] = 0.3
    result = DriftTest().fit(reference).test(batch)
    assert (result.part, result.columns) == ("spread", (1,))
    assert "in column 1, by how often values repeat" in str(result)
