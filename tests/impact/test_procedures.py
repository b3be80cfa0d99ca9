"""Each textbook procedure gives the statistic that other programs do."""

import numpy as np
import pytest
from scipy import stats
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.model_selection import LeaveOneOut, cross_val_predict
from statsmodels.multivariate.manova import MANOVA

import mvntest
from mvntest._impact import ANALYSES
from mvntest._impact.analyses.function import Function, UsersTables
from mvntest._impact.base import MomentAnalysis
from mvntest._impact.population import Moments, Population, complete_rows, runs
from mvntest._impact.resampling import _unit_sums, moments_of_sums
from mvntest._table import prepare_independent

from .support import ABILITIES, variance_interval

IRIS, SPECIES = load_iris(return_X_y=True)
UNEVEN = np.r_[0:20, 50:85, 100:150]


def analysis(name, X, y=None, given=None):
    n, p = X.shape
    sizes = np.array([n]) if y is None else np.bincount(y)
    predictors = np.empty((n, 0)) if given is None else given
    return ANALYSES[name](
        Population(X, [*range(p)], sizes, predictors, np.arange(n)), 0.05
    )


def moments(rows, sizes):
    groups = [rows[:, group] for group in runs(np.array(sizes))]
    covariances = [np.cov(group, ddof=0) for group in groups]
    return Moments(np.array([x.mean(axis=1) for x in groups]), np.array(covariances))


def assert_as_published(procedure, statistic, critical_value, tolerance=1e-6):
    observed = np.ravel(procedure.observed_statistic())
    assert observed == pytest.approx(statistic, tolerance)
    assert procedure.critical_value() == pytest.approx(critical_value)


def test_hotelling_as_in_pingouin():
    X = IRIS[:50] - [5, 3.4, 1.5, 0.2]
    assert_as_published(analysis("mean", X), 4.030154, stats.f.isf(0.05, 4, 46))


def test_the_t_test_of_each_group_as_in_scipy():
    x = IRIS[:100, :1] - 5.5
    t = stats.ttest_1samp(x.reshape(2, 50), 0, axis=1).statistic
    procedure = analysis("mean", x, SPECIES[:100])
    assert_as_published(procedure, abs(t), stats.t.isf(0.025, 49))


def test_box_m_as_in_pingouin():
    procedure = analysis("box_m", IRIS, SPECIES)
    assert_as_published(procedure, 140.94305, stats.chi2.isf(0.05, 20))


@pytest.mark.parametrize("groups, width", [(3, 0), (3, 1), (1, 1), (1, 2)])
def test_pillai_as_in_statsmodels(groups, width):
    rows, y = IRIS[UNEVEN], SPECIES[UNEVEN] % groups
    given, X = rows[:, :width], rows[:, width:]
    exog = np.c_[np.ones(len(y)), np.eye(groups)[y][:, 1:], given]
    tested = np.eye(exog.shape[1])[1 : groups if groups > 1 else None]
    table = MANOVA(X, exog).mv_test([("effect", tested)])["effect"]["stat"]
    _, df1, df2, f, _ = table.loc["Pillai's trace"]
    assert_as_published(analysis("manova", X, y, given), f, stats.f.isf(0.05, df1, df2))


def test_fishers_interval_as_in_scipy():
    X = IRIS[:50, :2]
    procedure, result = analysis("correlations", X), stats.pearsonr(*X.T)
    z = np.arctanh(result.statistic) * np.sqrt(47)
    assert_as_published(procedure, z, stats.norm.isf(0.025))
    for end in np.arctanh(result.confidence_interval()):
        at_end = procedure.statistic(moments(X.T, [50]), end)
        assert at_end.item() == pytest.approx(procedure.critical_value())


def test_correlations_given_a_predictor_are_partial():
    (_, r12, r13), (_, _, r23), _ = np.corrcoef(IRIS[:, :3].T)
    partial = (r23 - r12 * r13) / np.sqrt((1 - r12**2) * (1 - r13**2))
    z = analysis("correlations", IRIS[:, 1:3], None, IRIS[:, :1]).observed_statistic()
    assert z.item() == pytest.approx(abs(np.arctanh(partial)) * np.sqrt(147))


@pytest.mark.parametrize(
    "columns, df, chi_square, factor",
    [
        (list(ABILITIES), 12, 22.89704, 1.07759),
        (["x1", "x4", "x5", "x6"], 2, 5.68977, 1.19007),
    ],
)
def test_a_factor_model_as_in_lavaan(columns, df, chi_square, factor):
    X = ABILITIES[columns]
    procedure = analysis("sem", X.to_numpy())
    assert_as_published(procedure, chi_square, stats.chi2.isf(0.05, df), 1e-5)
    assert mvntest.impact(X, "sem").correction == pytest.approx(factor, 1e-5)


@pytest.mark.parametrize(
    "name", [name for name, cls in ANALYSES.items() if issubclass(cls, MomentAnalysis)]
)
@pytest.mark.parametrize("width", [0, 1])
def test_the_hypothesis_is_true_in_the_population_that_is_resampled(name, width):
    X, y = ABILITIES.to_numpy()[:300], np.arange(300) // 150
    procedure = analysis(name, X[:, width:], y, X[:, :width])
    rows = np.vstack([procedure.predictors, procedure.population.scores])
    truth = moments(rows, [150, 150])
    assert procedure.observed_statistic().min() > 0.01
    assert procedure.null_statistic(truth, truth) == pytest.approx(0, abs=1e-6)


@pytest.mark.parametrize("name", ANALYSES)
def test_an_observed_statistic_does_not_depend_on_units(name):
    expected = analysis(name, IRIS, SPECIES).observed_statistic()
    rescaled = analysis(name, IRIS * [1e-150, 1, 1e3, 1e150], SPECIES)
    assert rescaled.observed_statistic() == pytest.approx(expected)


def test_a_function_gives_its_estimate_and_its_half_widths():
    data = prepare_independent(IRIS, None, None, None)
    population, columns, _ = complete_rows(data, 150, 0)
    tables = UsersTables(data, columns, population.values)
    estimate, low, high = variance_interval(IRIS)
    half_widths = np.array([[estimate - low], [high - estimate]])
    procedure = Function(population, 0.05, variance_interval, tables)
    assert_as_published(procedure, estimate, half_widths)


def test_an_exploratory_model_stands_for_lavaans_confirmatory_one():
    assert mvntest.impact(ABILITIES, "sem").correction == pytest.approx(1.05482, 0.08)


@pytest.mark.parametrize("width", [0, 1])
def test_each_row_is_judged_by_the_prediction_region_of_the_others(width):
    given, X = IRIS[:30, :width], IRIS[:30, 1:]
    exog, expected = np.c_[np.ones(30), given], []
    for i in range(30):
        A, Y = np.delete(exog, i, 0), np.delete(X, i, 0)
        slopes, df = np.linalg.lstsq(A, Y, rcond=None)[0], 28 - width
        gap, E = X[i] - exog[i] @ slopes, Y - A @ slopes
        spread = 1 + exog[i] @ np.linalg.solve(A.T @ A, exog[i])
        t2 = gap @ np.linalg.solve(E.T @ E / df, gap) / spread
        expected.append(t2 * (df - 2) / (3 * df))
    procedure = analysis("mahalanobis", X, None, given)
    assert_as_published(procedure, expected, stats.f.isf(0.05, 3, df - 2))


@pytest.mark.parametrize(
    "name, model",
    [("lda", LinearDiscriminantAnalysis), ("qda", QuadraticDiscriminantAnalysis)],
)
def test_classifiers_as_in_scikit_learn(name, model):
    X, y = IRIS[:, :2], SPECIES
    chances = cross_val_predict(
        model(priors=[1 / 3] * 3), X, y, cv=LeaveOneOut(), method="predict_proba"
    )
    # Its releases differ on whether a covariance is divided by n or by n - 1.
    procedure, result = analysis(name, X, y), mvntest.impact(X, name, groups=y)
    assert pytest.approx(chances, abs=0.01) == procedure.observed_probabilities[0].T
    assert procedure.observed_statistic() == result.rate
    assert procedure.critical_value() == pytest.approx(result.nominal)
    assert result.rate == pytest.approx(np.mean(chances.argmax(axis=1) != y), abs=0.007)
    assert result.nominal == pytest.approx(1 - chances.max(axis=1).mean(), abs=0.004)
    assert result.correction is None


@pytest.mark.parametrize("size", [1, 7])
def test_bundles_add_up_to_the_moments_of_the_rows(size):
    sums = _unit_sums(IRIS.T[None], size, np.random.default_rng(0)).sum(axis=1)
    for added, expected in zip(
        moments_of_sums(sums, 4), moments(IRIS.T, [150]), strict=True
    ):
        assert added == pytest.approx(expected)
