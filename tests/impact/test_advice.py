"""The line of code that runs the valid test."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.formula.api as smf

import mvntest
from mvntest import Report, check, impact
from mvntest._impact import ANALYSES

from ..support import Z

ARM = "the arm of the trial to which the patient was assigned"
SIZES = [20, 40, 90]
X = pd.DataFrame(
    Z[:150, :2] * np.repeat([3, 1.5, 1], SIZES)[:, None], columns=["u", "v"]
)
X[ARM] = np.repeat(list("abc"), SIZES)


def line_of(found):
    return found.advice.splitlines()[-1]


def run(found, X, **names):
    return eval(line_of(found), {"mvntest": mvntest, "X": X, **names})


def test_the_line_has_the_users_arguments_and_is_never_wrapped():
    design = {"groups": ARM, "columns": ["u", "v"], "alpha": 0.01}
    found, report = impact(X, "manova", **design), check(X, before="manova", **design)
    line = f"mvntest.robust_test(X, 'manova', groups={ARM!r}, columns=['u', 'v'], "
    line += "alpha=0.01)"
    assert found.verdict == "fails" and found.correction > 1 and line_of(found) == line
    saved = Report.from_dict(report.to_dict())
    for text in (str(found), str(saved), report.details(), report.to_markdown()):
        assert line in map(str.strip, text.splitlines())
    assert run(found, X).equals(mvntest.robust_test(X, "manova", **design))


def test_a_table_says_it_in_short_and_the_details_in_full():
    report = check(X.assign(u=np.exp(X.u / 3)), groups=ARM)
    assert "fails: use robust_test" in str(report)
    assert line_of(report.impacts["manova"]) in report.details()


@pytest.mark.parametrize("name", [x for x in ANALYSES if ANALYSES[x].has_robust_test])
def test_labels_that_were_passed_apart_stand_under_their_name(name):
    table, groups = np.exp(2 * Z[:24, :2]), np.arange(24) // 18
    table[18:] *= 10
    found = impact(table, name, groups=groups)
    assert line_of(found) == f"mvntest.robust_test(X, {name!r}, groups=groups)"
    assert 0 < run(found, table, groups=groups)["pvalue"][0] <= 1


@pytest.mark.parametrize("is_apart", [False, True])
def test_the_groups_of_repeated_rows_become_subjects(is_apart):
    ids = np.arange(120) // 4
    table = pd.DataFrame({"y": Z[ids, 0] + Z[:120, 1] / 2, "id": ids})
    groups = ids if is_apart else "id"
    report = check(table, groups=groups, null_model="repeated", before="mean")
    result = run(report.impacts["mean"], table, groups=groups)
    assert result.equals(mvntest.robust_test(table, "mean", subjects=groups))


def test_a_fitted_model_is_passed_as_it_is():
    fit = smf.ols("u ~ is_small", X.assign(is_small=X[ARM] == "a")).fit()
    for found in (impact(fit, "manova"), check(fit, before="manova").impacts["manova"]):
        assert line_of(found) == "mvntest.robust_test(X, 'manova')"
    assert run(found, fit)["textbook_pvalue"][0] == pytest.approx(fit.f_pvalue)


def test_it_is_advised_also_where_no_rate_is_measured():
    table = np.round(Z[:60], 1)
    found = check(table, null_model="rounded", before="mean").impacts["mean"]
    assert found.rate is None and run(found, table)["n_samples"][0] == 60
    with pytest.raises(ValueError, match=r"robust_test\(X, 'mean', alpha=1e-05\)$"):
        impact(Z, "mean", alpha=1e-5)


@pytest.mark.parametrize(
    "table, design",
    [
        (Z.cumsum(axis=0), {}),  # it needs independent rows too
        (np.exp(2 * Z[:15, :2]), {"given": Z[:15, 2]}),  # residuals have no mean
        (Z[:20].T, {}),
    ],
)
def test_it_is_not_advised_where_it_would_not_serve(table, design):
    found = check(table, before="mean", **design).impacts["mean"]
    assert found.verdict != "holds" and "robust_test" not in (found.advice or "")


def test_nor_is_it_for_groups_of_one_subject():
    found = impact(X, "manova", groups=ARM, subjects=X[ARM])
    assert "3 subjects in each group; got 1" in found.reason and found.advice is None
