"""One normal law, cut at free thresholds."""

import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import mvntest
from mvntest import OmnibusTest, ResidualTest
from mvntest._input.table import read_table
from mvntest.datasets import load_election_survey
from mvntest.nulls import OrdinalGaussian, Policy
from mvntest.nulls._ordinal import _PRIOR_PRECISION, OrderedProbit

from .support import assert_level, blanked, errors, moments

CUTS = [-1.3, -1, -0.6, 0.5]
POLICY = Policy(nan_policy="impute", on_singular="raise", seed=0, admit=lambda _: None)


def one_factor(rng, n, p, correlation):
    common, unique = rng.standard_normal((n, 1)), rng.standard_normal((n, p))
    return np.sqrt(correlation) * common + np.sqrt(1 - correlation) * unique


def ratings(rng, n=150):
    return 1.0 + np.digitize(errors(rng, n), CUTS)


def dropping_out(rng, n=150):
    """A continuous column, whose high values make the last of two ratings missing."""
    hidden = one_factor(rng, n, 3, 0.6)
    X = np.c_[hidden[:, 0], np.digitize(hidden[:, 1:], CUTS)]
    X[X[:, 0] > 0.3, 2] = np.nan
    return X


def ordinal(**params):
    return moments(**{"null_model": "ordinal", "nan_policy": "impute"} | params)


def hidden_values(X):
    null = OrdinalGaussian().condition(read_table(X).rows, None, POLICY)
    return null.columns.rows.to_numpy()


def noted_columns(model, X):
    null = model.condition(read_table(X).rows, None, POLICY)
    return {note.kind: note.facts.get("columns") for note in null.description.notes}


X = ratings(np.random.default_rng(0))


def test_the_probit_fit_is_the_literal_posterior_mode_and_curvature():
    others = errors(np.random.default_rng(0))[:, :2].T
    noise = np.random.default_rng(1).standard_normal(150)
    categories = np.digitize(others[0] - 0.5 * others[1] + noise, [-1, 0, 1.5])

    def loss(theta):
        edges, means = np.r_[-np.inf, theta[2:], np.inf], theta[:2] @ others
        low, high = (stats.norm.cdf(edges[categories + k] - means) for k in (0, 1))
        return (
            _PRIOR_PRECISION * theta[:2] @ theta[:2]
            - np.log(np.maximum(high - low, 1e-99)).sum()
        )

    best = optimize.minimize(loss, [0, 0, -1, 0, 1], method="BFGS").x
    steps = 1e-4 * np.eye(5)
    curvature = [
        [
            sum(u * v * loss(best + u * a + v * b) for u in (1, -1) for v in (1, -1))
            for a in steps
        ]
        for b in steps
    ]
    probit = OrderedProbit(categories.astype(float), 2, 3)
    for _ in range(5):
        root = probit.fit(others[:, probit.rows])
    np.testing.assert_allclose(probit.mode, best, atol=1e-4)
    expected = np.linalg.inv(np.array(curvature) / 4e-8)
    np.testing.assert_allclose(root @ root.T, expected, atol=1e-4)


def test_the_hidden_values_have_the_tetrachoric_correlation():
    # Sheppard's formula: medians agree with chance 1/2 + arcsin(r) / pi.
    signs = one_factor(np.random.default_rng(0), 10_000, 3, 0.8) > 0
    hidden = hidden_values(signs.astype(float))
    expected = np.sin(np.pi * ((signs[:, 0] == signs[:, 1]).mean() - 0.5))
    assert np.corrcoef(hidden.T)[0, 1] == pytest.approx(expected, abs=0.02)
    for column, sign in zip(hidden.T, signs.T, strict=True):
        assert column[~sign].max() < column[sign].min()


def test_thresholds_allow_for_cells_that_are_missing_at_random():
    X = dropping_out(np.random.default_rng(0), 10_000)
    hidden = hidden_values(X)
    np.testing.assert_allclose(hidden[:, 0], X[:, 0], atol=1e-12)
    scores = stats.zscore(hidden[:, 2])
    thresholds = [scores[X[:, 2] == k].max() for k in range(4)]
    np.testing.assert_allclose(thresholds, CUTS, atol=0.07)


def test_many_closely_related_columns_forget_their_start():
    # Most rows lie in the open, lowest category, and must spread along the factor.
    hidden = one_factor(np.random.default_rng(0), 4000, 12, 0.8)
    total = hidden_values(np.digitize(hidden, [0.3, 1, 1.6]).astype(float)).sum(axis=1)
    assert stats.normaltest(total).pvalue > 0.001


@pytest.mark.parametrize("draw", [ratings, dropping_out])
def test_level(draw):
    assert_level(ordinal(), draw, runs=120, is_mostly_drawn=draw is dropping_out)


@pytest.mark.parametrize("law", ["t", "skewed factor"])
def test_power(law):
    rng = np.random.default_rng(0)
    for _ in range(5):
        hidden = one_factor(rng, 500, 5, 0.4) / np.sqrt(rng.chisquare(3, (500, 1)))
        if law != "t":
            hidden = rng.exponential(size=(500, 1)) - 1 + rng.normal(0, 0.6, (500, 5))
        assert ordinal().fit(np.digitize(hidden, [-1, -0.3, 0.2, 1.2])).reject_


def test_only_the_order_of_the_categories_matters():
    table = dropping_out(np.random.default_rng(0))
    before, test = table.copy(), ordinal().fit(table)
    recoded = np.c_[1e6 * table[:, 0], np.exp(9 * table[:, 1]), table[:, 2] ** 3 - 50]
    assert ordinal().fit(recoded).pvalue_ == test.pvalue_
    assert pickle.loads(pickle.dumps(test)).fit(table).pvalue_ == test.pvalue_
    assert not test.exact_ and test.n_samples_ == 150
    np.testing.assert_array_equal(table, before)


def test_which_columns_are_ordinal():
    hidden = errors(np.random.default_rng(0), 400)
    frame = pd.DataFrame(
        {
            "score": np.digitize(hidden[:, 0], np.linspace(-2, 1, 10)),
            "band": np.digitize(hidden[:, 1], np.linspace(-1, 2, 19)),
            "size": hidden[:, 2],
        }
    )
    assert noted_columns(OrdinalGaussian(), frame) == {
        "ordinal columns": ["score"],
        "tied columns": ["band"],
    }
    named = OrdinalGaussian(frame.columns[:2])
    assert noted_columns(named, frame) == {"ordinal columns": ["score", "band"]}
    assert not mvntest.check(frame, test=ordinal(null_model=named)).reject
    assert noted_columns(OrdinalGaussian(), hidden) == {"no ordinal column": None}
    assert ordinal().fit(hidden).pvalue_ == moments().fit(hidden).pvalue_


def test_categories_of_one_row_and_a_far_continuous_value():
    table = dropping_out(np.random.default_rng(0), 60)
    table[:3, 1] = -5, 1.5, 9
    assert 0 < ordinal().fit(table).pvalue_ <= 1
    table[7, 0] = 1e6
    assert ordinal().fit(table).reject_


def test_rare_categories_may_agree_wherever_they_are_seen_together():
    table = np.c_[X[:, :2], X[:, 2] < 2, X[:, 2] < 2].astype(float)
    table[:74, 2] = table[80:, 3] = np.nan
    table[74:80, 2:] = np.array([0, 0, 0, 1, 0, 1])[:, None]
    assert 0 < ordinal().fit(table).pvalue_ <= 1


def test_missing_cells_follow_the_policy():
    table = blanked(np.random.default_rng(0), X, 0.1)
    complete = table[~np.isnan(table).any(axis=1)]
    omitting = ordinal(nan_policy="omit").fit(table)
    assert omitting.pvalue_ == ordinal().fit(complete).pvalue_
    with pytest.raises(ValueError, match="missing"):
        ordinal(nan_policy="raise").fit(table)


@pytest.mark.filterwarnings("ignore:The test will see rounding errors")
@pytest.mark.parametrize(
    ("extra", "message"),
    [(X[:, 0] ** 2, "linearly dependent"), (np.ones(150), "constant")],
)
def test_copied_and_constant_columns_follow_on_singular(extra, message):
    with pytest.raises(ValueError, match=message):
        ordinal().fit(np.c_[X, extra])
    assert ordinal(on_singular="reduce").fit(np.c_[X, extra]).rank_ == 3


@pytest.mark.filterwarnings("ignore:The test will see rounding errors")
@pytest.mark.parametrize(
    ("columns", "table", "message"),
    [
        (None, X[:4], "Too few rows"),
        (None, X[:, :1], "Nothing can be tested"),
        (None, X[:, :2] > 3, "Nothing can be tested"),
        (None, np.c_[X, X[:, 1] < 4], "column 3 are bands of column 1"),
        (None, np.c_[X, X[:, 2] + np.linspace(0, 0.9, 150)], "2 are bands of column 3"),
        ([3], np.c_[X, np.arange(150)], "at most 101 categories"),
        (["a"], X, "not tested"),
        ("a", X, "list of labels"),
        ([True, False, True], X, "not a mask"),
    ],
)
def test_refusals(columns, table, message):
    with pytest.raises(ValueError, match=message):
        ordinal(null_model=OrdinalGaussian(columns)).fit(table.astype(float))


def test_residuals_are_refused():
    with pytest.raises(ValueError, match="does not work on residuals"):
        ResidualTest(null_model="ordinal").fit(np.arange(150.0)[:, None], X)


def test_the_draws_are_charged_to_the_budget():
    test = OmnibusTest(null_model="ordinal", max_seconds=0.5)
    with pytest.raises(ValueError, match="Drawing hidden values"):
        test.fit(np.tile(X, (2000, 1)))


def test_the_election_survey():
    survey = pd.DataFrame(load_election_survey().data)
    assert survey.shape == (944, 7)
    assert survey.nunique().tolist()[:6] == [7, 7, 7, 7, 7, 8]
    assert ordinal().fit(survey[["self", "clinton", "dole", "party"]]).reject_
