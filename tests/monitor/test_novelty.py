"""The detector of unusual new rows."""

import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import stats
from sklearn.compose import make_column_transformer
from sklearn.covariance import ledoit_wolf
from sklearn.datasets import load_breast_cancer, load_digits
from sklearn.decomposition import PCA
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, RepeatedKFold, TimeSeriesSplit
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer, StandardScaler
from sklearn.utils import estimator_checks

from mvntest import DriftTest, NoveltyDetector, UntestableError
from mvntest._monitor.ellipsoids import Classes

from ..support import Z

MIXING = np.array([[1, 0.8, 0.5], [0, 0.6, 0.5], [0, 0, 0.7]])
X = Z @ MIXING + 5
FRAME = pd.DataFrame(np.exp(X), columns=list("abc"), index=range(1000, 1200))
NEW = 5 + 2 * np.random.default_rng(1).standard_normal((40, 3))
pytestmark = pytest.mark.filterwarnings("ignore:Nothing can be flagged")
ignore_outliers = pytest.mark.filterwarnings("ignore:Grossly outlying")


def raw(alpha=0.01, **options):
    return NoveltyDetector(alpha, transformer=None, **options)


def squared_distances(fitted, rows):
    errors = rows - fitted.mean(axis=0)
    return (errors @ np.linalg.inv(np.atleast_2d(np.cov(fitted.T))) * errors).sum(
        axis=1
    )


def f_pvalues(fitted, rows):
    n, p = fitted.shape
    f = squared_distances(fitted, rows) * n * (n - p) / (p * (n + 1) * (n - 1))
    return stats.f.sf(f, p, n - p)


def with_gaps(rows, fraction, rng):
    return np.where(rng.random(rows.shape) < fraction, np.nan, rows)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_the_contract_of_scikit_learn():
    estimator_checks.check_estimator(NoveltyDetector())
    estimator_checks.check_dataframe_column_names_consistency("", NoveltyDetector())


def test_the_f_limit_is_the_textbook_one():
    detector = raw(limit="f").fit(X)
    np.testing.assert_allclose(-detector.score_samples(NEW), squared_distances(X, NEW))
    np.testing.assert_allclose(detector.pvalues(NEW), f_pvalues(X, NEW))
    limit = 3 * 201 * 199 / (200 * 197) * stats.f.isf(0.01, 3, 197)
    assert detector.offset_ == pytest.approx(-limit)
    gaps = NEW * [1, np.nan, 1]
    np.testing.assert_allclose(
        detector.pvalues(gaps), f_pvalues(X[:, ::2], NEW[:, ::2])
    )


def test_with_classes_the_f_limit_is_that_of_the_likeliest():
    y = np.arange(200) < 12
    rows = X + 3 * y[:, None]
    expected = np.maximum(f_pvalues(rows[y], NEW), f_pvalues(rows[~y], NEW))
    detector = raw(limit="f", groupwise=True).fit(rows, y)
    np.testing.assert_allclose(detector.pvalues(NEW), expected)
    np.testing.assert_array_equal(detector.predict(NEW) < 0, expected < 0.01)


@pytest.mark.parametrize("seen", [[0, 1, 2], [0, 2]])
def test_pvalues_lie_within_a_rank_of_the_conformal_ones(seen):
    folds = KFold(5).split(X)
    held = np.hstack(
        [squared_distances(X[a][:, seen], X[b][:, seen]) for a, b in folds]
    )
    distances = squared_distances(X[:, seen], NEW[:, seen])
    conformal = (1 + (held >= distances[:, None]).sum(axis=1)) / 201
    rows = np.where(np.isin(range(3), seen), NEW, np.nan)
    excess = conformal - raw(cv=KFold(5)).fit(X).pvalues(rows)
    assert (excess >= -1e-12).all() and (excess <= 1 / 201).all()


@pytest.mark.parametrize("n", [12, 200])
@pytest.mark.parametrize("alpha", [0.3, 0.01, 1e-4])
@pytest.mark.parametrize("limit", ["auto", "f"])
def test_the_methods_are_one_score(n, alpha, limit):
    rng = np.random.default_rng(0)
    rows = with_gaps(5 + rng.standard_t(1, (2000, 3)), 0.3, rng)
    detector = NoveltyDetector(alpha, limit=limit).fit(X[:n])
    scores, pvalues = detector.score_samples(rows), detector.pvalues(rows)
    np.testing.assert_array_equal(detector.predict(rows) < 0, scores < detector.offset_)
    np.testing.assert_array_equal(scores < detector.offset_, pvalues < alpha)
    assert (pvalues[np.isnan(rows).all(axis=1)] == 1).all()
    assert 0 < np.mean(pvalues < alpha) < 1


def test_with_few_rows_the_limit_is_never_below_the_f_limit():
    light = np.random.default_rng(0).uniform(size=(20, 40, 2))
    ratios = [
        raw(1e-3).fit(x).offset_ / raw(1e-3, limit="f").fit(x).offset_ for x in light
    ]
    assert min(ratios) == pytest.approx(1)


@pytest.mark.parametrize("seen", [[0, 1, 2], [0, 2]])
def test_explain_gives_residuals_from_the_other_columns(seen):
    expected = np.full(NEW.shape, np.nan)
    for j in seen:
        others = [k for k in seen if k != j]
        design, at_new = (np.c_[np.ones(len(x)), x[:, others]] for x in (X, NEW))
        slopes, (squares,), *_ = np.linalg.lstsq(design, X[:, j], rcond=None)
        expected[:, j] = (NEW[:, j] - at_new @ slopes) / np.sqrt(squares / 199)
    rows = np.where(np.isnan(expected), np.nan, NEW)
    np.testing.assert_allclose(raw().fit(X).explain(rows), expected)


def test_a_shrunk_covariance_is_ledoit_and_wolfs():
    rng = np.random.default_rng(0)
    rows = rng.standard_normal((25, 40)) + rng.standard_normal((25, 1))
    fit = Classes.fit(rows[:20].T, np.zeros(20, int), "shrunk", rng)
    scores = (rows - rows[:20].mean(axis=0)) / rows[:20].std(axis=0)
    intensity = ledoit_wolf(scores[:20])[1]
    shrunk = (1 - intensity) * np.cov(scores[:20].T) + intensity * np.eye(40)
    errors = scores[20:, 3:]
    expected = (errors @ np.linalg.inv(shrunk[3:, 3:]) * errors).sum(axis=1)
    distances = fit.distances(fit.scores(rows[20:].T), np.arange(3))
    np.testing.assert_allclose(distances, [expected])


def skewed(rng, n):
    return np.exp(rng.standard_normal((n, 3)) @ MIXING), None


def heavy(rng, n):
    return rng.standard_normal((n, 4)) / np.sqrt(rng.chisquare(5, (n, 1))), None


def gappy(rng, n):
    return with_gaps(rng.standard_normal((n, 3)) @ MIXING, 0.25, rng), None


def small_classes(rng, n):
    y = rng.integers(25, size=n)
    return heavy(rng, n)[0] + 5 * y[:, None], y


def wide(rng, n):
    factors = np.random.default_rng(0).standard_normal((5, 120))
    return rng.standard_normal((n, 5)) @ factors + rng.standard_normal((n, 120)), None


@ignore_outliers
@pytest.mark.parametrize(
    ("draw", "n", "n_fits", "transformer"),
    [
        (skewed, 100, 15, "auto"),
        (heavy, 300, 30, None),
        (heavy, 30_000, 1, None),
        (gappy, 200, 15, None),
        (small_classes, 150, 15, None),
        (wide, 60, 25, None),
    ],
)
def test_pvalues_are_near_uniform(draw, n, n_fits, transformer):
    rng, levels, pvalues = np.random.default_rng(0), np.array([0.01, 0.05, 0.5]), []
    n_new = max(2 * n, 500)
    for _ in range(n_fits):
        rows, y = draw(rng, n)
        detector = NoveltyDetector(transformer=transformer, groupwise=y is not None)
        pvalues += [*detector.fit(rows, y).pvalues(draw(rng, n_new)[0])]
    rates = (np.array(pvalues)[:, None] <= levels).mean(axis=0)
    # The training rows and the new ones each add a binomial error.
    errors = np.sqrt(levels * (1 - levels) * (1 / n + 1 / n_new) / n_fits)
    assert (abs(rates - levels) < 3.3 * errors).all(), rates


@ignore_outliers
def test_confidence_bounds_the_true_rate():
    rng, n_fits = np.random.default_rng(0), 150
    new = heavy(rng, 5000)[0]
    detectors = (
        raw(0.05, confidence=0.9).fit(heavy(rng, 130)[0]) for _ in range(n_fits)
    )
    n_over = sum(np.mean(detector.predict(new) < 0) > 0.05 for detector in detectors)
    assert 0 < n_over <= stats.binom.ppf(0.99, n_fits, 0.1)


@pytest.mark.parametrize(("alpha", "n"), [(0.05, 59), (0.01, 299), (0.0027, 1109)])
def test_confidence_says_how_many_rows_it_needs(alpha, n):
    rows = np.random.default_rng(0).standard_normal((n, 2))
    raw(alpha, confidence=0.95).fit(rows)
    for cv in (5, RepeatedKFold(n_repeats=2, random_state=0)):
        with pytest.raises(UntestableError, match=f"needs {n:,} rows .* got {n - 1:,}"):
            raw(alpha, confidence=0.95, cv=cv).fit(rows[1:])


def test_real_rows_that_are_spoiled_are_caught_and_explained():
    cancer = load_breast_cancer(as_frame=True)
    benign = cancer.data[cancer.target == 1].iloc[:, :4].sample(frac=1, random_state=0)
    detector, new = NoveltyDetector().fit(benign[:250]), benign[250:]
    assert np.mean(detector.predict(new) < 0) < 0.04
    spoiled = new.assign(**{"mean perimeter": 1.1 * new["mean perimeter"]})
    assert np.mean(detector.predict(spoiled) < 0) > 0.9
    blamed = detector.explain(spoiled).abs().idxmax(axis=1)
    assert blamed.index.equals(new.index) and np.mean(blamed == "mean perimeter") > 0.9


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_new_subjects_need_their_groups():
    rng, subjects = np.random.default_rng(0), np.arange(400) % 40
    rows = rng.standard_normal((40, 12))[subjects] + 0.1 * rng.standard_normal(
        (400, 12)
    )
    new = rng.standard_normal((2000, 12))
    rates = [
        np.mean(raw().fit(rows, groups=x).predict(new) < 0) for x in (None, subjects)
    ]
    assert rates[0] > 0.1 and rates[1] < 0.05


def test_a_series_is_told_which_folds_to_take(recwarn):
    with pytest.warns(
        UserWarning, match=r"alike in columns 'a.*cv=TimeSeriesSplit\(\)"
    ):
        NoveltyDetector().fit(
            pd.DataFrame(Z.cumsum(axis=0), columns=["a1", "a2", "a3"])
        )
    raw(cv=TimeSeriesSplit()).fit(Z.cumsum(axis=0))
    raw().fit(X[X[:, 0].argsort()])  # sorted rows are no series
    assert not recwarn


@pytest.mark.parametrize("limit", ["auto", "f"])
@pytest.mark.parametrize("n_far", [1, 12])
def test_gross_outliers_are_named(n_far, limit):
    table = FRAME.copy()
    table.iloc[30 : 30 + n_far, 1] = 1e7
    with pytest.warns(UserWarning, match=f"outlying, {n_far} training rows?: 10[34]"):
        NoveltyDetector(limit=limit).fit(table)


@pytest.mark.parametrize("n", [10, 200])
def test_a_constant_column_is_named_and_watched(n):
    with pytest.warns(UserWarning, match="only one value in column 'd'"):
        detector = NoveltyDetector(0.2).fit(FRAME[:n].assign(d=0.1))
    rows = FRAME[:n].median().to_frame().T.iloc[[0, 0]].assign(d=[0.1, 0.1001])
    assert detector.explain(rows.astype("float32"))["d"].iloc[0] == pytest.approx(0)
    assert abs(detector.explain(rows)["d"]).tolist() == pytest.approx([0, n**0.5], 0.11)
    assert detector.predict(rows)[0] == 1 and (n < 200 or detector.predict(rows)[1] < 0)


def test_a_broken_total_is_caught():
    rows = np.c_[X, X.sum(axis=1)]
    detector = raw().fit(rows[:150])
    assert np.mean(detector.predict(rows[150:]) < 0) < 0.1
    assert (detector.predict(rows[150:] + np.array([0, 0, 0, 0.01])) < 0).all()


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("units", [1e-200, 1e200])
def test_units_and_huge_values_do_no_harm(units):
    expected = raw().fit(X).pvalues(NEW)
    np.testing.assert_allclose(raw().fit(X * units).pvalues(NEW * units), expected)
    detector = NoveltyDetector().fit(np.exp(X) * units)
    assert (detector.predict([[1.7e308, -1.7e308, 0], [-1e300, 0, np.nan]]) < 0).all()


class Wrapped:
    def __array__(self, dtype=None, copy=None):
        return FRAME.to_numpy()


@pytest.mark.parametrize("table", [FRAME, pl.from_pandas(FRAME), Wrapped()], ids=type)
def test_containers_pickles_and_threads(table):
    expected = NoveltyDetector().fit(FRAME.to_numpy()).pvalues(FRAME.to_numpy())
    detector = pickle.loads(pickle.dumps(NoveltyDetector().fit(table)))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_allclose(
            [*pool.map(detector.pvalues, [table] * 8)], [expected] * 8
        )
    kind = np.ndarray if isinstance(table, Wrapped) else type(table)
    assert type(explained := detector.explain(table)) is kind
    assert kind is np.ndarray or list(explained.columns) == list("abc")


def test_other_transformers_pipelines_and_searches():
    logs = make_column_transformer((FunctionTransformer(np.log), list("abc")))
    detector = NoveltyDetector(transformer=logs).fit(FRAME)
    np.testing.assert_allclose(detector.pvalues(FRAME), raw().fit(X).pvalues(X))
    with (
        pytest.raises(ValueError, match="NaN or infinity in 200 rows"),
        np.errstate(all="ignore"),
    ):
        detector.predict(-FRAME)
    reduced = NoveltyDetector(transformer=PCA(2)).fit(table := np.log(FRAME))
    assert list(reduced.explain(table)) == ["pca0", "pca1"]
    digits, y = load_digits(return_X_y=True)
    model = make_pipeline(StandardScaler(), PCA(8), raw(groupwise=True))
    assert np.mean(model.fit(digits[::2], y[::2]).predict(digits[1::2]) < 0) < 0.03

    def rate(model, rows, y=None):
        return np.mean(model.predict(rows) < 0)

    search = GridSearchCV(raw(), {"alpha": [0.01, 0.2]}, scoring=rate).fit(X)
    assert search.best_params_ == {"alpha": 0.2}


@pytest.mark.parametrize(
    ("table", "message"),
    [
        (FRAME[["b", "a", "c"]], "same order"),
        (FRAME.assign(b="x"), "column 'b' holds text"),
        (FRAME.assign(c=np.inf), "infinity in column 'c'"),
    ],
)
def test_bad_new_rows(table, message):
    with pytest.raises(ValueError, match=message):
        raw().fit(np.log(FRAME)).predict(table)


def test_a_new_order_of_labels_that_are_not_text():
    table = pd.DataFrame(X, columns=[10, 20, 30])
    with pytest.raises(
        ValueError, match="order must be that of fit: columns 10, 20, 30"
    ):
        raw().fit(table).predict(table[[20, 10, 30]])
    with pytest.raises(ValueError, match="order must be that of fit"):
        DriftTest().fit(table).transform(table[[20, 10, 30]])


def test_a_lazy_frame_is_explained_in_a_frame():
    lazy = pl.from_pandas(FRAME).lazy()
    assert NoveltyDetector().fit(lazy).explain(lazy).columns == list("abc")


@pytest.mark.parametrize(
    ("options", "data", "message"),
    [
        ({"alpha": 1}, [X], "alpha must be"),
        ({"limit": "chi2"}, [X], "limit must be"),
        ({"transformer": "log"}, [X], "transformer must be"),
        ({"cv": 1}, [X], "cv, unless"),
        (
            {"cv": [(range(100), range(50, 200))]},
            [X],
            "holds out rows that it also fits",
        ),
        ({"confidence": 0.9, "limit": "f"}, [X], "confidence needs held-out rows"),
        ({"limit": "f"}, [Z.T[:, :9].repeat(3, 0)], "needs 11 rows"),
        ({"groupwise": True}, [X], "requires y"),
        ({}, [X, None, np.ones(200)], "groups has only one value"),
        ({}, [X, None, [1, 2]], "X and groups must have the same length"),
        ({}, [X[:7]], "needs at least 8"),
        ({}, [FRAME.assign(b=np.nan)], "No values in column 'b'"),
        ({}, [np.ones((9, 2))], "Only one value in columns 0, 1"),
    ],
)
def test_a_bad_fit_leaves_it_unfitted(options, data, message):
    detector = raw().fit(X).set_params(**options)
    with pytest.raises(ValueError, match=message):
        detector.fit(*data)
    with pytest.raises(NotFittedError):
        detector.predict(X)


@pytest.mark.parametrize("library", [pd.DataFrame, pl.from_pandas])
def test_booleans_count_as_zero_and_one(library):
    flags = library(FRAME.assign(d=Z[:, 0] > 0))
    numbers = library(FRAME.assign(d=1.0 * (Z[:, 0] > 0)))
    expected = NoveltyDetector().fit(numbers).pvalues(numbers)
    np.testing.assert_allclose(NoveltyDetector().fit(flags).pvalues(flags), expected)
    np.testing.assert_array_equal(DriftTest().fit(flags).reference_, numbers.to_numpy())


def test_a_row_with_no_value_is_not_passed_in_silence():
    detector, rows = NoveltyDetector().fit(NEW[:300]), NEW[:5].copy()
    rows[[1, 3]] = np.nan
    with pytest.warns(UserWarning, match="in 2 rows with no value"):
        assert (detector.predict(rows)[[1, 3]] == 1).all()
