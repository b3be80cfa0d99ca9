"""Models of statsmodels are judged by their own standardised errors."""

import re

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from scipy import stats
from scipy.linalg import sqrtm
from scipy.signal import lfilter

import mvntest
from mvntest._table.models import read_model
from mvntest._table.models.inputs import calendar
from mvntest._table.models.mixed import _whitened

from ..support import noted

NOISE = np.random.default_rng(3).standard_normal((240, 4))
DESIGN = sm.add_constant(NOISE[:, 3])
SERIES = lfilter([1], [1, -0.6], NOISE[:, :3], axis=0)
LEVEL = 0.5 * NOISE[:100, 0].cumsum() + NOISE[:100, 1]
MONTHS = pd.period_range("2001-01", periods=240, freq="M")


def read(fit):
    return read_model(fit, None)[0]


def scores(fit):
    return read(fit).rows.to_numpy()


def failing(fit):
    parts = mvntest.check(fit, alpha=0.01).hypothesis["parts"]
    return {part["part"]: part["finding"] for part in parts if part["fails"]}


@pytest.mark.parametrize("kind", ["WLS", "vector", "matrix", "GLSAR"])
def test_least_squares_gives_its_whitened_residuals(kind):
    variances, y = np.exp(NOISE[:, 1]), DESIGN[:, 1] + SERIES[:, 0]
    lags = abs(np.arange(240) - np.arange(240)[:, None])
    fit = {
        "WLS": sm.WLS(y, DESIGN, 1 / variances),
        "vector": sm.GLS(y, DESIGN, variances),
        "matrix": sm.GLS(y, DESIGN, 0.6**lags),
        "GLSAR": sm.GLSAR(y, DESIGN, [0.6]),
    }[kind].fit()
    np.testing.assert_allclose(scores(fit)[:, 0], fit.wresid / fit.scale**0.5)
    assert bool(failing(fit)) == (kind in ("WLS", "vector"))


def test_weights_are_judged():
    weights = np.exp(1.5 * NOISE[:, 1])
    y = DESIGN[:, 1] + NOISE[:, 0] / weights**0.5
    order = y.argsort()  # which is no fault
    assert not failing(sm.WLS(y[order], DESIGN[order], weights[order]).fit())
    found = failing(sm.WLS(y, DESIGN, weights**0.5).fit())
    assert "too small where the predicted spread is" in found["conditional variance"]


def test_a_subject_is_whitened_by_the_symmetric_root():
    loadings, columns = DESIGN[:9, [0, 1, 1]], NOISE[:9, :2]
    root = sqrtm(loadings @ loadings.T + 3 * np.eye(9))
    np.testing.assert_allclose(root @ _whitened(columns, loadings, 3), columns)


def visits():
    subject, day = np.divmod(np.arange(240), 8)
    table = pd.DataFrame({"id": subject, "day": day, "arm": day % 2})
    effects = NOISE[subject, 1] + NOISE[subject, 2] * day
    return table.assign(y=effects + NOISE[2 * subject + day % 2, 3] + NOISE[:, 0])


@pytest.mark.parametrize("re_formula", ["~day", "~0 + day", None])
def test_a_mixed_model_gives_the_terms_of_its_likelihood(re_formula):
    options = {"vc_formula": {"arm": "0 + C(arm)"}, "use_sparse": re_formula is None}
    model = smf.mixedlm("y ~ day", visits(), re_formula, groups="id", **options)
    fit = model.fit(reml=False)
    Z, arms = (
        np.empty((8, 0)) if re_formula is None else model.exog_re[:8],
        np.arange(8),
    )
    V = Z @ np.asarray(fit.cov_re) @ Z.T + fit.scale * np.eye(8)
    V += fit.vcomp[0] * (arms % 2 == arms[:, None] % 2)
    likelihood = stats.norm.logpdf(scores(fit)).sum() - 15 * np.linalg.slogdet(V)[1]
    assert likelihood == pytest.approx(fit.llf)


def test_a_mixed_model_does_not_depend_on_the_order_of_its_rows():
    def fitted(table):
        options = {"groups": "id", "vc_formula": {"arm": "0 + C(arm)"}}
        return smf.mixedlm("y ~ day", table, "~day", **options).fit()

    table = visits()
    fit, ordered = fitted(table), table.sort_values("y")
    data, again = read(fit), read(fitted(ordered))
    np.testing.assert_allclose(again.rows.values, data.rows.values, atol=1e-3)
    assert again.index.equals(data.index)
    assert table.day[data.index].tolist() == table.day.tolist()
    assert not failing(fit)
    bent = fitted(table.assign(y=table.y + 0.15 * table.day**2))
    assert "'day'" in failing(bent)["conditional mean"]


def test_a_subject_with_a_far_slope_is_named():
    def cautions(table):
        fit = smf.mixedlm("y ~ day", table, "~day", groups="id").fit()
        return noted(mvntest.check(fit), "odd effects")

    table = visits()
    far = table.assign(y=table.y + 9 * table.day * (table.id == 4))
    assert cautions(far) == [{"effect": "slopes on 'day'", "subject": 4}]
    assert not cautions(table)


@pytest.mark.parametrize("trend", ["n", "c", "ctt"])
def test_a_var_gives_its_own_errors(trend):
    fit = sm.tsa.VAR(pd.DataFrame(SERIES, MONTHS), DESIGN[:, 1:]).fit(2, trend=trend)
    errors, data = fit.resid.to_numpy(), read(fit)
    radii = (errors @ np.linalg.inv(fit.sigma_u_mle) * errors).sum(axis=1)
    np.testing.assert_allclose((data.rows.to_numpy() ** 2).sum(axis=1), radii)
    assert data.index.equals(fit.resid.index) and not failing(fit)


def test_a_var_is_given_nothing_that_it_lacks():
    wave = np.sin(np.arange(240) * np.pi / 6)[:, None]
    assert "independence" in failing(sm.tsa.VAR(SERIES + [3, 0, 0] * wave).fit(1))
    dated = pd.DataFrame(NOISE[:, :3] + 2 * (MONTHS.month == 12)[:, None], MONTHS)
    assert (
        "the month is December" in failing(sm.tsa.VAR(dated).fit(1))["conditional mean"]
    )
    assert "mean" in failing(sm.tsa.VAR(NOISE + 0.5).fit(0, trend="n"))


def test_right_models_of_random_walks_pass():
    walks = np.random.default_rng(0).standard_normal((8, 200, 3)).cumsum(axis=1)
    assert not any(failing(sm.tsa.VAR(walk).fit(2)) for walk in walks)


def test_lags_are_counted_and_later_rows_keep_their_places():
    y = SERIES.copy()
    y[-1] += 12
    for fit in sm.tsa.VAR(y).fit(3), sm.tsa.AutoReg(y[:, 0], [1, 3]).fit():
        report = mvntest.check(fit)
        assert (report.outliers["rows"], report.left_out["n_rows"]) == ([239], 3)


def test_a_change_in_a_series_is_placed_by_its_date_or_its_row():
    y = SERIES[:, 0] * np.where(np.arange(240) < 180, 1, 4)
    for series, where in (
        (y, "row number is over 1[78]"),
        (pd.Series(y, MONTHS), "201[56]"),
    ):
        found = failing(sm.tsa.AutoReg(series, [1, 40]).fit())
        assert re.search(where, found["conditional variance"])


def test_an_autoregression_applied_to_new_rows_has_its_mean_tested():
    fit = sm.tsa.AutoReg(SERIES[:, 0], 1).fit()
    expected = fit.resid / fit.sigma2**0.5
    np.testing.assert_allclose(scores(fit)[:, 0], expected)
    assert "mean" in failing(fit.apply(SERIES[:, 1] + 2))
    assert not failing(sm.tsa.ARDL(SERIES[:, 0], 1, DESIGN[:, 1:], 1).fit())


class LocalLevel(sm.tsa.statespace.MLEModel):
    """Its noise has a variance of one, and the level's steps a fitted one."""

    start_params, param_names = (0.5,), ("step",)

    def __init__(self, endog):
        super().__init__(endog, 1, initialization="diffuse")
        for matrix in "design", "transition", "selection", "obs_cov":
            self[matrix, 0, 0] = 1

    def update(self, params, **options):
        self["state_cov", 0, 0] = super().update(params, **options)[0] ** 2


@pytest.mark.parametrize(
    ("make", "burn_in", "estimated"),
    [
        (lambda: sm.tsa.SARIMAX(LEVEL, order=(0, 1, 1)), 1, {"covariance"}),
        (lambda: sm.tsa.SARIMAX(SERIES[:, 0], trend="c"), 0, {"mean", "covariance"}),
        (lambda: sm.tsa.UnobservedComponents(LEVEL, "llevel"), 1, {"covariance"}),
        (lambda: sm.tsa.VARMAX(SERIES[:80, :2]), 0, {"mean", "covariance"}),
        (lambda: LocalLevel(LEVEL), 1, set()),
    ],
    ids=range(5),
)
def test_a_filter_gives_its_innovations(make, burn_in, estimated):
    fit = make().fit(disp=0, cov_type="none")
    before = fit.model.ssm.loglike()
    data = read(fit)
    expected = fit.standardized_forecasts_error.T[burn_in:]
    np.testing.assert_array_equal(data.rows.to_numpy(), expected)
    assert (data.predictions.estimated, data.n_other_rows) == (estimated, burn_in)
    assert fit.model.ssm.loglike() == before and not failing(fit)


def test_given_parameters_are_all_tested():
    model = sm.tsa.UnobservedComponents(LEVEL, "llevel")
    assert not failing(model.smooth([1, 0.25]))
    assert "too small" in failing(model.filter([0.4, 0.1]))["covariance"]
    drifting = sm.tsa.ARIMA((NOISE[:, 0] + 0.5).cumsum(), order=(0, 1, 0)).fit()
    assert "too low" in failing(drifting)["mean"]


def test_a_first_row_without_variance_is_burn_in():
    model = LocalLevel(LEVEL)
    model["obs_cov", 0, 0] = 0
    model.initialize_known(LEVEL[:1], [[1e-12]])
    np.testing.assert_allclose(scores(model.filter([2]))[:, 0], np.diff(LEVEL) / 2)


def test_a_filter_that_saved_memory_is_run_again():
    model = sm.tsa.SARIMAX(LEVEL, order=(0, 1, 1))
    found = scores(model.filter([-0.5, 2], low_memory=True, cov_type="none"))
    np.testing.assert_allclose(found, scores(model.filter([-0.5, 2])))


def test_missing_observations_are_counted_and_delay_the_burn_in():
    y = pd.Series(LEVEL + 500, MONTHS[:100])
    y.iloc[[0, 1, 40]], y.iloc[-1] = np.nan, y.iloc[-1] + 15
    report = mvntest.check(sm.tsa.UnobservedComponents(y, "llevel").filter([1, 0.25]))
    assert (report.n_samples, report.left_out["n_rows"]) == (96, 4)
    assert noted(report, "burn-in rows") == [{"n": 3}]
    assert list(map(str, report.outliers["rows"])) == ["2009-04"]


@pytest.mark.parametrize(
    ("freq", "n", "cycles"),
    [
        ("YS", 60, []),
        ("QS", 60, ["quarter"]),
        ("MS", 24, []),
        ("W", 300, ["month"]),
        ("B", 100, ["weekday"]),
        ("h", 200, ["hour"]),
    ],
)
def test_only_cycles_that_recur_are_inputs(freq, n, cycles):
    found = calendar(pd.date_range("2001", periods=n, freq=freq))
    assert [x.name for x in found] == [f"the {name}" for name in ["date", *cycles]]
