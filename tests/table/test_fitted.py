"""Models of statsmodels: those that are read as tables, their rows, and refusals."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.linear_model import LinearRegression
from statsmodels.multivariate.manova import MANOVA

import mvntest
from mvntest._table.models.slopes import missed_slopes, slope_pvalues

from ..support import Z, noted, quick

SUBJECT = np.arange(120) // 4
TABLE = pd.DataFrame(
    {
        "y": Z[:120, 0] + 2 * Z[150 + SUBJECT, 0] + Z[:120, 2],
        "z": Z[:120, 1],
        "dose": Z[:120, 2],
        "site": np.resize(list("abc"), 120),
        "id": SUBJECT,
    },
    index=[f"r{k}" for k in range(120)],
)


def check(X, **options):
    return mvntest.check(X, test=quick("energy", 199), **options)


def test_least_squares_tests_the_models_own_residuals():
    table = TABLE.assign(y=TABLE.y + 30 * (TABLE.index == "r9"))
    table.loc["r2", "dose"] = np.nan
    result = smf.ols("y ~ dose + C(site)", table).fit()
    report = check(result)
    assert report.columns[0]["skewness"] == pytest.approx(stats.skew(result.resid))
    assert (report.n_samples, report.outliers["rows"]) == (119, ["r9"])
    assert noted(report, "incomplete rows") == [{"rows": 1}]


def test_a_model_and_its_table_agree():
    expected = check(TABLE, columns="y", given=["dose", "site"])
    assert check(smf.ols("y ~ dose + C(site)", TABLE).fit()).pvalue == expected.pvalue
    both = check(TABLE, columns=["y", "z"], given=["dose", "site"])
    report = check(MANOVA.from_formula("y + z ~ dose + site", TABLE))
    assert (report.pvalue, report.direction["columns"]) == (both.pvalue, ["y", "z"])
    assert check(smf.ols("y ~ 1", TABLE).fit()).pvalue == check(TABLE.y).pvalue


def test_the_models_design_is_not_improved_on():
    level = np.arange(120) % 3
    result = sm.OLS(Z[:120, 0] + 9 * (level == 1), sm.add_constant(level)).fit()
    assert check(result).reject and not check(result.model.endog, given=level).reject
    assert noted(check(sm.OLS(Z[:, 0], Z[:, 1]).fit()), "added intercept")


def test_a_random_intercept():
    report = check(smf.mixedlm("y ~ dose", TABLE, groups="id").fit())
    expected = check(
        TABLE, columns="y", groups="id", given="dose", null_model="repeated"
    )
    assert report.hypothesis["parts"] == expected.hypothesis["parts"] != []


def test_rows_that_a_model_dropped_are_counted_and_keep_their_places():
    x, y = Z[:100, :2].T.copy()
    y[[2, 5]], y[50] = np.nan, 12
    weights = np.where(np.arange(100) == 7, 0, 1.0)
    for model, count in [
        (sm.OLS(y, sm.add_constant(x), missing="drop"), 2),
        (smf.ols("y ~ x", pd.DataFrame({"x": x, "y": y})), 2),
        (sm.WLS(y, sm.add_constant(x), weights, missing="drop"), 3),
        (sm.GLSAR(y, sm.add_constant(x), [0.1], missing="drop"), 3),
    ]:
        report = check(model.fit())
        assert (report.outliers["rows"], report.left_out["n_rows"]) == ([50], count)
        assert f"Left out {count} rows (values missing" in " ".join(str(report).split())


@pytest.mark.parametrize("name", [2, ("height", "mean")])
def test_an_outcome_whose_name_is_not_text(name):
    y, X = TABLE.z.rename(name), sm.add_constant(TABLE.dose.rename(7))
    for model in sm.OLS(y, X), sm.WLS(y, X, 2), sm.GLS(y, X):
        assert [column["column"] for column in check(model.fit()).columns] == [name]


def test_subjects_that_differ_in_a_slope_get_a_caution():
    table = TABLE.assign(y=TABLE.y + 2 * Z[150 + SUBJECT, 1] * TABLE.dose)
    fit = smf.mixedlm("y ~ z + dose", table, groups="id").fit()
    shared, separate = (
        smf.ols(f"y ~ z + C(id) {sign} dose", table).fit() for sign in "+*"
    )
    expected = separate.compare_f_test(shared)[1]
    assert slope_pvalues(fit.model)[2] == pytest.approx(expected, rel=1e-6, abs=0)
    facts = {"predictor": "dose", "change": "re_formula='~dose'"}
    assert noted(check(fit), "missed slope") == [facts]
    assert not missed_slopes(smf.mixedlm("y ~ z + dose", TABLE, groups="id"))
    assert not missed_slopes(smf.mixedlm("y ~ z + dose", table, "~dose", groups="id"))
    (caution,) = missed_slopes(smf.mixedlm("y ~ z + dose", table, "~z", groups="id"))
    assert caution.facts["change"] == "dose added to re_formula"


def test_an_autoregression_is_a_table_where_one_is_needed():
    fit = sm.tsa.VAR(Z[:, :2].cumsum(axis=0), exog=Z[:, 2]).fit(2)
    report = check(fit, null_model=mvntest.nulls.Gaussian())
    kurtoses = [column["kurtosis"] for column in report.columns]
    assert kurtoses == pytest.approx(stats.kurtosis(fit.resid, fisher=False))
    distances = mvntest.row_distances(fit)["squared_distance"]
    assert distances.sum() == pytest.approx(2 * (fit.nobs - 1))
    assert check(fit, before="manova").pvalue == report.pvalue
    with pytest.raises(ValueError, match="pass it to check"):
        mvntest.row_distances(smf.wls("y ~ dose", TABLE).fit())


def emptied(fit):
    fit.remove_data()
    return fit


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: smf.glm("y ~ dose", TABLE).fit(), {}, "is a GLM, .* Gaussian family"),
        (lambda: smf.poisson("id ~ z", TABLE).fit(disp=0), {}, "not assume normal"),
        (lambda: smf.rlm("y ~ z", TABLE).fit(), {}, r"not assume .*fit\.resid"),
        (lambda: sm.tsa.VECM(Z).fit(), {}, "is a VECM, .* one-step errors"),
        (lambda: LinearRegression().fit(Z, Z), {}, "LinearRegression.* ResidualTest"),
        (lambda: MANOVA.from_formula("y + z ~ dose", TABLE).mv_test(), {}, "itself"),
        (lambda: smf.mixedlm("y ~ z", TABLE, "~z", groups="id"), {}, "not fitted"),
        (lambda: sm.tsa.VAR(Z), {}, "not fitted"),
        (lambda: emptied(smf.ols("y ~ z", TABLE).fit()), {}, "remove_data"),
        (lambda: emptied(sm.tsa.SARIMAX(Z[:, 0]).filter([0, 1])), {}, "remove_data"),
        (lambda: smf.wls("y ~ I(2 * y)", TABLE).fit(), {}, "exactly"),
        (lambda: smf.wls("y ~ z", TABLE).fit(), {"null_model": "rounded"}, "no other"),
        (lambda: smf.ols("y ~ dose", TABLE).fit(), {"groups": "id"}, "its own columns"),
    ],
    ids=range(13),
)
def test_other_models_are_told_what_to_pass(make, options, message):
    with pytest.raises(ValueError, match=message):
        check(make(), **options)
