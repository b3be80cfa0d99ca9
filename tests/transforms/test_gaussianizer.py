"""The transformer that makes a table normal."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from scipy import stats
from sklearn.datasets import load_breast_cancer, load_iris
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import PowerTransformer
from sklearn.utils import estimator_checks

from mvntest import Gaussianizer, OmnibusTest, ToleranceTest
from mvntest.directions import DirectionStrategy
from mvntest.directions._strategies import STRATEGIES

from ..support import Z

SKEWED = np.c_[Z[:, 0], np.exp(Z[:, 1]), np.sinh(2 * Z[:, 2])]
SETTINGS = [
    Gaussianizer(),
    Gaussianizer(groupwise=True),
    Gaussianizer("random", 2),
    Gaussianizer("principal", groupwise=True),
    Gaussianizer(robust=True),
    Gaussianizer("principal", 1, groupwise=True, robust=True),
]
each_setting = pytest.mark.parametrize("model", SETTINGS, ids=str)


def hidden(n, seed=0):
    """Two clusters that no column shows."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, 3))
    X[:, 0] = 0.3 * X[:, 0] + rng.choice([-1, 1], n)
    return X @ stats.ortho_group.rvs(3, random_state=4)


def distance(X):
    return ToleranceTest().fit(X).distance_


@each_setting
def test_the_contract_of_scikit_learn(model):
    estimator_checks.check_estimator(model)
    for check in (
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_global_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ):
        check("Gaussianizer", model)


def test_the_output_is_the_named_map():
    model = Gaussianizer().fit(SKEWED)
    assert model.transforms_ == ["none", "log", "asinh"]
    assert model.formulas_[:2] == ["x", "log(x)"]
    mapped = pickle.loads(pickle.dumps(model)).transform(SKEWED)
    np.testing.assert_array_equal(mapped[:, 0], Z[:, 0])
    np.testing.assert_allclose(mapped[:, 1], Z[:, 1])
    assert not OmnibusTest().fit(mapped).reject_


def test_zeros_get_a_shift():
    counts = np.floor(np.exp(1 + Z[:, :1]))
    assert Gaussianizer().fit(counts).formulas_ == ["log(x + 1)"]
    amounts = np.maximum(np.exp(Z[:, :1]) - 0.2, 0)
    assert Gaussianizer().fit(amounts).formulas_[0].startswith("log(x + 0.")


@each_setting
def test_it_inverts_and_changes_no_input(model):
    X = np.exp(hidden(300))
    X.flags.writeable = False
    model.fit(X, np.arange(300) % 2)
    new = np.r_[np.exp(hidden(50, 1)), [[0, -1, 100]]]
    back = model.inverse_transform(model.transform(new))
    np.testing.assert_allclose(back, new, rtol=1e-6, atol=1e-6)


@each_setting
def test_the_density_integrates_to_one(model):
    X = np.exp(hidden(300)[:, :2] / 2)
    model.fit(X, X[:, 0] > 1)
    edges = np.sinh(np.linspace(-3, 6, 601)) / 4
    middles, widths = (edges[1:] + edges[:-1]) / 2, np.diff(edges)
    grid = np.reshape(np.meshgrid(middles, middles), (2, -1)).T
    density = np.exp(model.score_samples(grid)).reshape(600, 600)
    assert widths @ density @ widths == pytest.approx(1, abs=0.01)


def test_the_score_is_the_lognormal_likelihood():
    X = np.exp(Z)
    law = stats.multivariate_normal(Z.mean(axis=0), np.cov(Z.T, ddof=0))
    expected = law.logpdf(Z) - Z.sum(axis=1)
    model = Gaussianizer().fit(X)
    np.testing.assert_allclose(model.score_samples(X), expected)
    assert model.score(X) == pytest.approx(expected.mean())
    alone = stats.lognorm(Z[:, 1].std(), scale=np.exp(Z[:, 1].mean())).logpdf(2)
    gaps = [[np.nan, 2, np.nan], [np.nan] * 3]
    assert model.score_samples(gaps) == pytest.approx([alone, 0])


def test_missing_cells_pass_through_without_directions():
    X = np.where(np.random.default_rng(0).random(Z.shape) < 0.2, np.nan, SKEWED)
    X = np.c_[X, np.full(200, np.nan), np.ones(200)]
    model = Gaussianizer().fit(X)
    assert model.transforms_ == ["none", "log", "asinh", "none", "none"]
    np.testing.assert_array_equal(np.isnan(model.transform(X)), np.isnan(X))
    np.testing.assert_allclose(model.inverse_transform(model.transform(X)), X)
    with pytest.raises(ValueError, match=r"NaN .* in columns 0, 1, 2, 3.*impute first"):
        Gaussianizer("pursuit").fit(X)


def test_classes_are_made_normal_and_not_merged():
    y = np.arange(200) % 2
    X = np.c_[Z[:, 0] * (1 + 2 * y) + 12 * y, np.exp(Z[:, 1] + 4 * y)]
    assert Gaussianizer(groupwise=True).fit(X, y).transforms_ == ["none", "log"]
    assert Gaussianizer().fit(X, y).transforms_[0] != "none"


@pytest.mark.parametrize("name", STRATEGIES)
def test_no_strategy_does_harm_or_mixes_normal_columns(name):
    X, new = hidden(400), hidden(2000, 1)
    model = Gaussianizer(name).fit(X)
    assert model.score(new) > Gaussianizer().fit(X).score(new) - 0.05
    np.testing.assert_array_equal(Gaussianizer(name).fit_transform(Z), Z)


def test_a_search_finds_that_directions_help():
    grid = [
        {"directions": [None]},
        {"directions": ["pursuit"], "directions__n_starts": [8]},
    ]
    search = GridSearchCV(Gaussianizer(), grid, cv=2).fit(hidden(500))
    assert search.best_estimator_.n_directions_ > 0
    new = hidden(3000, 1)
    assert distance(search.transform(new)) < distance(new) / 2.5


def test_a_custom_strategy_and_a_fixed_count():
    class Last(DirectionStrategy):
        def find(self, stack, index):
            return stack.covariance.cholesky_axes()[:, -1:]

    X = np.c_[Z[:, 0], np.ones(200), 2 * Z[:, 0], 5 * Z[:, 0] + np.exp(Z[:, 1] / 2)]
    model = Gaussianizer(Last(), 1).fit(X)
    assert model.n_directions_ == 1
    assert distance(model.transform(X)[:, [0, 3]]) < distance(X[:, [0, 3]]) / 2


def test_real_columns_keep_a_close_relation_straight():
    X = np.random.default_rng(0).permutation(load_breast_cancer().data)
    radius_and_area = Gaussianizer().fit(X[:300, [0, 3]]).transform(X[300:, [0, 3]])
    assert np.corrcoef(radius_and_area.T)[0, 1] > 0.999


def test_new_real_rows_end_nearer_to_normal_than_by_a_power():
    X = np.random.default_rng(0).permutation(
        load_breast_cancer().data[:, [0, 3, 6, 13]]
    )
    power, ours = (
        distance(model.fit(X[:300]).transform(X[300:]))
        for model in (PowerTransformer(), Gaussianizer("pursuit"))
    )
    assert ours < 0.9 * power


@pytest.mark.parametrize("unit", [1e-300, 1e-9, 1e300])
def test_the_choice_does_not_depend_on_units(unit):
    model = Gaussianizer().fit(SKEWED * unit)
    assert model.transforms_ == ["none", "log", "asinh"]
    expected = Gaussianizer().fit(SKEWED).score(SKEWED) - 3 * np.log(unit)
    assert model.score(SKEWED * unit) == pytest.approx(expected)


def test_the_maps_of_a_long_table_hold_on_all_its_rows():
    X = np.random.default_rng(0).lognormal(size=(200_000, 1))
    X[77] = -0.001
    mapped = Gaussianizer().fit_transform(X)
    assert (
        mapped.argmin() == 77
        and stats.kstest(stats.zscore(mapped[:, 0]), "norm")[0] < 0.01
    )


@given(
    arrays(float, (25, 2), elements=st.floats(allow_nan=False, allow_infinity=False)),
    st.sampled_from(SETTINGS),
)
def test_any_finite_table_gives_finite_values(X, model):
    mapped = model.fit(X[:20], np.arange(20) % 2).transform(X)
    assert np.isfinite(mapped).all() and np.isfinite(model.score_samples(X)).all()
    if model.directions is None:
        assert (np.diff(mapped[X[:, 0].argsort(), 0] / 2) >= 0).all()


def test_frames_keep_their_names():
    frame = pd.DataFrame(SKEWED, columns=list("abc"), index=np.arange(200) * 2)
    mapped = Gaussianizer().set_output(transform="pandas").fit_transform(frame)
    assert mapped.index.equals(frame.index) and list(mapped) == list("abc")
    other = Gaussianizer().fit(pl.from_pandas(frame))
    assert list(other.get_feature_names_out()) == list("abc")


@pytest.mark.parametrize(
    ("settings", "X", "y", "message"),
    [
        ({"directions": "best"}, Z, None, "directions must be one of"),
        ({"n_directions": -1}, Z, None, "n_directions, unless 'auto', must be"),
        ({"groupwise": "yes"}, Z, None, "groupwise must be one of"),
        ({"groupwise": True}, Z, None, "requires y"),
        ({"groupwise": True}, Z, [0, 1], "same length"),
        ({"groupwise": True}, Z, [None] + [1] * 199, "no label"),
        ({}, pd.DataFrame({"a": Z[:, 0], "b": "x"}), None, "column 'b' holds text"),
        ({}, np.r_[Z, [[0, np.inf, 0]]], None, "infinity in column 1"),
    ],
)
def test_bad_input(settings, X, y, message):
    model = Gaussianizer().fit(Z).set_params(**settings)
    with pytest.raises(ValueError, match=message):
        model.fit(X, y)
    with pytest.raises(NotFittedError):
        model.transform(Z)


@pytest.mark.parametrize("n", [25, 200])
@pytest.mark.parametrize("bulk", [Z[:, 0], np.exp(Z[:, 0] / 2), np.round(Z[:, 0])])
def test_robust_maps_leave_far_values_far(bulk, n):
    def lengths(x):
        return abs(x[:2] - x[2:].mean()) / x[2:].std()

    x = bulk[:n, None].copy()
    x[:2, 0] = x.mean() + x.std() * np.array([25, 40])
    robust, plain = (Gaussianizer(robust=k).fit_transform(x) for k in (True, False))
    assert (lengths(robust) > 0.85 * lengths(x)).all()
    assert (lengths(plain) < 0.5 * lengths(x)).all()


def test_robust_maps_are_those_of_the_bulk():
    X = SKEWED.copy()
    X[:10, 0], X[:10, 1] = 999, -99
    assert Gaussianizer(robust=True).fit(X).formulas_[:2] == ["x", "log(x)"]
    X[:40, 0] = 15 + Z[:40, 1] / 3  # more may be far, if they lie well apart
    assert Gaussianizer(robust=True).fit(X).formulas_[0] == "x"
    y = np.arange(200) < 15  # a small class that lies apart is not outlying
    apart = np.exp(Z[:, :1] + 9 * y[:, None])
    model = Gaussianizer(groupwise=True, robust=True).fit(apart, y)
    assert np.corrcoef(model.transform(apart).T, np.log(apart).T)[0, 1] > 0.99


@pytest.mark.parametrize("directions", ["pursuit", "random", "principal"])
@pytest.mark.parametrize("X", [load_iris().data, load_breast_cancer().data[:, 3:8]])
def test_normal_draws_come_back_near_the_data(X, directions):
    model = Gaussianizer(directions, 8).fit(X)
    mapped, rng = model.transform(X), np.random.default_rng(0)
    draws = rng.multivariate_normal(mapped.mean(axis=0), np.cov(mapped.T), 10_000)
    assert (abs(model.inverse_transform(draws)) < 20 * X.max(axis=0)).all()


def test_an_inverse_that_overflows_says_so():
    model = Gaussianizer().fit(pd.DataFrame(SKEWED, columns=list("abc")))
    with pytest.warns(UserWarning, match=r"as far out as column 1 \(1 cell\)"):
        assert np.isfinite(model.inverse_transform([[1e4, 1e4, 0]])).all()


@pytest.mark.filterwarnings("error")
def test_one_huge_value_comes_back():
    x = np.r_[[[1e12]], np.random.default_rng(0).normal(size=(300, 1))[1:]]
    model = Gaussianizer().fit(x)
    np.testing.assert_allclose(model.inverse_transform(model.transform(x)), x, 1e-5)


@pytest.mark.parametrize("model", [Gaussianizer(), OmnibusTest()], ids=str)
def test_a_refit_forgets_the_feature_names(model):
    model.fit(pd.DataFrame(SKEWED, columns=list("abc"))).fit(SKEWED[:, :2])
    assert list(model.get_feature_names_out()) == ["x0", "x1"]
