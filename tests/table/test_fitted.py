"""Models of statsmodels give the result of their table."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from sklearn.linear_model import LinearRegression
from statsmodels.multivariate.manova import MANOVA

import mvntest
from mvntest.nulls import GaussianSeries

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


def test_a_vector_autoregression():
    walk = Z[:, :2].cumsum(axis=0)
    report = check(sm.tsa.VAR(walk).fit(2))
    assert report.pvalue == check(walk, null_model=GaussianSeries(order=2)).pvalue
    result = sm.tsa.VAR(walk, exog=Z[:, 2]).fit(2)
    kurtoses = [column["kurtosis"] for column in check(result).columns]
    assert kurtoses == pytest.approx(stats.kurtosis(result.resid, fisher=False))


@pytest.mark.parametrize(
    ("make", "options", "message"),
    [
        (lambda: smf.glm("y ~ dose", TABLE).fit(), {}, "is a GLM, .* given=predictors"),
        (lambda: smf.wls("y ~ dose", TABLE).fit(), {}, "is a WLS"),
        (lambda: LinearRegression().fit(Z, Z), {}, "is a LinearRegression"),
        (lambda: MANOVA.from_formula("y + z ~ dose", TABLE).mv_test(), {}, "itself"),
        (lambda: smf.mixedlm("y ~ z", TABLE, "~z", groups="id"), {}, "more than a"),
        (lambda: sm.tsa.VAR(Z), {}, "not fitted"),
        (lambda: sm.tsa.VAR(Z).fit(1), {"null_model": "rounded"}, "pass no other"),
        (lambda: smf.ols("y ~ dose", TABLE).fit(), {"groups": "id"}, "its own columns"),
    ],
    ids=range(8),
)
def test_other_models_are_told_what_to_pass(make, options, message):
    with pytest.raises(ValueError, match=message):
        check(make(), **options)
