"""What impact takes, refuses and leaves out."""

import dataclasses
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf

from mvntest import UntestableError, impact
from mvntest._impact.wording import is_dependent

from ..support import Z, skewed
from .support import variance_interval

FRAME = pd.DataFrame(skewed(200, 3), columns=list("abc")).assign(kind=["u", "v"] * 100)


def test_it_is_frozen_repeatable_and_changes_no_input():
    X = FRAME.copy()
    result = impact(X, "manova", groups="kind")
    assert result == impact(pl.from_pandas(X), "manova", groups="kind")
    assert result == pickle.loads(pickle.dumps(result)) and X.equals(FRAME)
    assert result != impact(X, "manova", groups="kind", random_state=1)
    assert "not power" in " ".join(str(result).split())
    with pytest.raises(dataclasses.FrozenInstanceError):
        result.rate = 0


@pytest.mark.parametrize(
    "X, name, options, message",
    [
        (Z, "anova", {}, "analysis must be"),
        (Z, "mean", {"alpha": 0}, "alpha"),
        (Z, "mean", {"alpha": 1e-5}, "too rare"),
        (Z, "manova", {}, "needs groups or given"),
        (Z, "lda", {}, "needs groups"),
        (FRAME, "qda", {"groups": "kind", "given": "a"}, "omit given"),
        (Z, "box_m", {"groups": [1] * 200}, "two groups"),
        (Z, "sem", {}, "needs 4 independent columns"),
        (Z[:, 0], "correlations", {}, "needs 2"),
        (Z.T, "mean", {}, "100 columns"),
        (Z[:20].T, "mean", {}, "too few complete rows"),
    ],
)
def test_refusals_name_the_cause(X, name, options, message):
    with pytest.raises(ValueError, match=message):
        impact(X, name, **options)


def test_what_is_left_out_is_named():
    X = FRAME.assign(total=FRAME.a + FRAME.b)
    X.loc[[3, 5], "c"] = np.nan
    result = impact(X, "mahalanobis")
    assert result.rate == impact(FRAME.drop([3, 5]), "mahalanobis").rate
    assert all(
        words in " ".join(result.notes)
        for words in ("'kind'", "'total'", "2 incomplete")
    )


def test_a_group_that_is_too_small_is_named():
    result = impact(Z, "box_m", groups=np.r_[[2] * 3, np.arange(197) % 2])
    assert "Used 2 of 3 groups" in result.notes[0]


def test_a_rare_limit_needs_rows():
    result = impact(Z, "mahalanobis", alpha=0.0027)
    assert (result.verdict, result.correction) == ("unclear", None)
    assert "too rare" in result.reason and "more rows" in result.advice


def test_few_rows_are_unclear():
    result = impact(np.exp(2 * Z[:7]), "mean")
    assert result.verdict == "unclear" and "too few rows" in result.reason


def test_a_series_is_not_judged_as_independent_rows():
    result = impact(Z.cumsum(axis=0), "mean")
    assert result.verdict == "unclear" and is_dependent(result)


def test_a_series_is_sought_in_each_group_and_in_the_residuals():
    walk = np.random.default_rng(5).standard_normal((200, 1)).cumsum(axis=0)
    X, y = Z + 5 * walk, np.arange(200) // 100
    assert is_dependent(impact(X, "manova", groups=y))
    assert not is_dependent(impact(X, "manova", given=walk))


def test_a_fitted_model_gives_its_design():
    fitted = impact(smf.ols("a ~ b + c", FRAME).fit(), "manova")
    assert fitted.procedure == "A regression's F test"
    assert fitted.rate == pytest.approx(
        impact(FRAME, "manova", columns="a", given=["b", "c"]).rate, abs=0.005
    )
    with pytest.raises(UntestableError, match="independent rows"):
        impact(smf.mixedlm("a ~ b", FRAME, groups=np.arange(200) // 4).fit(), "mean")


@pytest.mark.parametrize(
    "X",
    [
        FRAME.to_numpy()[:40, :3].astype(float),
        FRAME[:40],
        FRAME.a[:40],
        pl.from_pandas(FRAME[:40]),
    ],
)
def test_a_function_gets_tables_of_the_users_kind(X):
    seen = set()

    def interval(rows):
        seen.add((type(rows), rows.shape[1:], str(getattr(rows, "columns", ""))))
        return 0, -1, 1

    result = impact(X, interval)
    assert seen == {(type(X), X.shape[1:], str(getattr(X, "columns", "")))}
    assert (result.analysis, result.rate, result.verdict) == ("interval", 0, "holds")


@pytest.mark.parametrize("as_frame", [False, True])
def test_a_function_gets_each_rows_label(as_frame):
    x = pd.Series(Z[:30, 0], index=[f"row {k}" for k in range(30)], name="x")
    label_of, seen = dict(zip(x, x.index, strict=True)), set()

    def interval(rows):
        label, value = rows.index[-1], rows.to_numpy().flat[-1]
        assert label_of.get(value, label) == label
        seen.add((value in label_of, label))
        return 0, -1, 1

    impact(x.to_frame() if as_frame else x, interval)
    assert seen == {(is_real, label) for is_real in (True, False) for label in x.index}


def test_a_functions_own_error_is_raised():
    def broken(rows):
        raise KeyError("dose")

    with pytest.raises(KeyError, match="dose"):
        impact(Z, broken)


@pytest.mark.parametrize(
    "returned", [1.0, (0, 1), (0, 1, -1), "abc", (np.nan, 0, 1), (0, np.nan, 1)]
)
def test_a_function_must_return_an_interval(returned):
    with pytest.raises(ValueError, match="function"):
        impact(Z, lambda rows: returned)


def test_a_function_that_needs_positive_values_has_no_normal_rate():
    result = impact(np.exp(Z[:60]), lambda rows: variance_interval(np.log(rows)))
    assert result.if_normal is None and "normal tables" in result.notes[0]
    assert result.verdict != "fails"


def test_a_nan_on_some_resamples_counts_as_an_error():
    def fragile(rows):
        return (0, -1, 1) if rows.max() >= Z[:50, 0].max() else (np.nan,) * 3

    result = impact(Z[:50, 0], fragile)
    assert result.rate > 0.2 and "count as errors" in " ".join(result.notes)


@pytest.mark.parametrize(
    "levels, words",
    [(150, "up to 100 columns and coefficients"), (2000, "many levels")],
)
def test_a_factor_of_many_levels_is_refused_before_it_fills_the_memory(levels, words):
    X = np.random.default_rng(0).lognormal(size=(4 * levels, 2))
    with pytest.raises(UntestableError, match=words):
        impact(X, "manova", given=(np.arange(len(X)) % levels).astype(str))


def test_so_are_many_groups_of_many_columns():
    X = np.random.default_rng(0).normal(size=(12_000, 80))
    with pytest.raises(UntestableError, match="too many groups"):
        impact(X, "manova", groups=np.arange(len(X)) % 60)


def test_a_row_without_a_group_is_counted_once():
    labels = [None, None, *["a", "b"] * 99]
    assert impact(Z, "manova", groups=labels).notes == ("Left out 2 incomplete rows.",)


def test_a_column_that_the_groups_determine_is_left_out_and_named():
    arms = np.arange(200) % 2
    found = impact(
        FRAME.assign(dose=2.5 * arms + 0.1),
        "manova",
        groups=arms,
        columns=["a", "b", "dose"],
    )
    assert found.rate == impact(FRAME[["a", "b"]], "manova", groups=arms).rate
    assert any("'dose'" in note for note in found.notes)
