"""The cause that a report names, and what it suggests."""

import json
import re

import numpy as np
import pytest
from scipy import stats

from benchmarks.causes import TABLES
from mvntest import AutoCalibrator, Report, check
from mvntest._core.scaling import rewhitened
from mvntest._transforms.choice import choose_maps
from mvntest.diagnostics._explain.causes import CAUSES, cause_of
from mvntest.diagnostics._explain.causes.shape import _fit_student
from mvntest.diagnostics._explain.causes.transforms import gains
from mvntest.diagnostics._explain.trial import Cause, Trial

from ...support import Z, load, noted
from ..support import FRAME, findings, flat


@pytest.mark.parametrize("cause", TABLES)
def test_each_cause_is_named_drawn_and_saved(cause):
    n = 200 if cause in ("rounding", "serial dependence") else 600
    rng = np.random.default_rng(4)
    reports = [check(draw(rng, n, 3)) for draw in TABLES[cause][:3]]
    rejected = [report for report in reports if report.reject]
    assert {report.cause for report in rejected} == {cause}
    for report in rejected:
        verdict, named, size = str(report).splitlines()[:3]
        assert verdict.startswith("Not") and size.startswith("Distance from normal")
        assert named.startswith("Cause:") and cause in named and named.endswith(".")
        assert len(str(report).splitlines()) <= 32
        particulars = cause_of(report.causes[0]).describe()
        assert particulars in " ".join(report.details().split())
        assert not any(
            key in str(report) for key in report.method["pvalues"] if "_" in key
        )
    saved = Report.from_dict(json.loads(json.dumps(report.to_dict(), allow_nan=False)))
    assert saved == report and len(saved.plot().axes) == 6


def test_old_faithful_has_two_clusters():
    report = check(load("faithful"))
    assert report.causes[0]["sizes"] == pytest.approx([175, 97], abs=2)
    assert "The clusters" in [ax.get_title() for ax in report.plot().axes]
    with pytest.raises(ValueError, match=r"No transform helped.*GaussianMixture"):
        report.transformer()


def test_the_particulars():
    rng = np.random.default_rng(0)
    student = rng.standard_normal((3000, 3)) / np.sqrt(rng.chisquare(4, (3000, 1)))
    assert check(student).causes[0]["df"] == pytest.approx(4, abs=0.5)
    curved = check(FRAME.assign(c=FRAME.a**2 + FRAME.c / 2))
    assert "Column 'c' bends with column 'a'" in flat(curved)
    capped = check(FRAME.assign(b=FRAME.b.clip(upper=0.6)))
    count = (FRAME.b >= 0.6).sum()
    assert f"0.6 in {count} rows of column 'b', like a ceiling" in flat(capped)
    rated = check(FRAME.assign(b=np.digitize(FRAME.b, [0.3, 1])))
    assert rated.causes[0]["pvalue"] == check(FRAME[["a", "c"]]).pvalue


def test_a_further_cause_is_listed():
    X = np.random.default_rng(0).standard_normal((1500, 3))
    X[:, 0], X[:, 1] = np.exp(0.7 * X[:, 0]), X[:, 1] + 8 * (X[:, 2] > 0)
    X[:, 2] = np.random.default_rng(1).standard_normal(1500)
    assert {cause["cause"] for cause in check(X).causes} == {"skewness", "clusters"}


def test_no_cause_is_named_if_none_fits():
    # Each pair of columns is normal, but the four signs always multiply to one.
    X = np.random.default_rng(0).standard_normal((3000, 4))
    X[:, 3] = abs(X[:, 3]) * np.sign(X[:, :3].prod(axis=1))
    report = check(X, test="henze_zirkler", calibrator="asymptotic")
    assert report.reject and report.cause is None
    assert "none was found that fits" in flat(report)
    few = check(Z[:12, :2] + 40 * (np.arange(12) < 6)[:, None], alpha=0.2)
    assert noted(few, "no cause sought")
    assert check(Z).cause is None and check(Z).causes == []


def test_a_gauge_on_a_long_table():
    X = np.random.default_rng(0).normal(0.52, 0.002, 30_000).round(3)
    report = check(X)
    assert "Cause: rounding. With null_model='rounded'" in str(report)
    assert noted(report, "rounded values") == [{"columns": [0]}]


def test_a_few_gross_errors_in_a_long_table():
    X = np.random.default_rng(0).standard_normal((60_000, 2))
    X[[17, 40_001], 0] = 30
    assert check(X).causes[0]["n_rows"] == 2


def test_many_columns_are_judged_on_a_few():
    X = np.random.default_rng(0).standard_normal((400, 80))
    X[:, 7] = np.exp(X[:, 7])
    assert [(c["cause"], c["columns"]) for c in check(X).causes] == [("skewness", [7])]


def test_gains_are_log_likelihood_ratios():
    rng = np.random.default_rng(0)
    rows = rewhitened(rng.standard_normal((2, 150)) / np.sqrt(rng.chisquare(5, 150)))[0]
    normal = stats.multivariate_normal(np.zeros(2)).logpdf(rows.T).sum()
    gain, df, _ = _fit_student(rows)
    fits = (stats.multivariate_t([0, 0], s, df) for s in np.linspace(0.3, 0.9, 25))
    assert 0 <= gain - max(t.logpdf(rows.T).sum() - normal for t in fits) < 2
    x = rng.lognormal(0, 0.8, (1, 20_000))
    expected = np.log(np.sqrt(np.expm1(0.64) * np.exp(0.64)) / 0.8)
    assert gains(x, choose_maps(x))[1] / x.size == pytest.approx(expected, abs=0.03)


def test_a_fine_grid_is_not_blamed_for_a_faint_skew_in_a_long_table():
    X = np.random.default_rng(0).standard_normal((400_000, 8))
    X[:, 0] += 0.004 * X[:, 0] ** 2
    report = check(np.round(X / 0.05) * 0.05)
    assert report.reject and report.cause != "rounding"


def test_a_cause_that_was_not_sought_is_not_said_to_be_absent():
    X = Z[:14, :2] + 40 * (np.arange(14) < 7)[:, None]
    report = check(X)
    assert report.reject and str(report).splitlines()[1] == "Cause: not sought."
    assert str(Report.from_dict(report.to_dict())) == str(report)


@pytest.mark.parametrize(
    "column",
    [
        np.exp(Z[:, 2]),
        np.minimum(Z[:, 2], 0.5),
        np.digitize(Z[:, 2], [0, 1]),
        70 + np.round(Z[:, 2] * 0.9),
        Z[:, 2].cumsum(),
    ],
    ids=["skewed", "ceiling", "rated", "rounded", "series"],
)
@pytest.mark.parametrize("groups", [None, np.arange(200) // 100], ids=["", "groups"])
def test_columns_may_share_a_label(column, groups):
    X = FRAME.assign(c=column)
    report, expected = (
        check(
            X.set_axis(list(k), axis=1), groups=groups, calibrator=AutoCalibrator(999)
        )
        for k in ("xxx", "abc")
    )
    assert expected.reject
    assert repr(findings(report)) == re.sub(
        r"(?<=['\" ])[abc](?='| \(sd)", "x", repr(findings(expected))
    )
    x, y = report.to_dict()["plots"]["pair"]["points"]
    assert x != y


def test_a_new_cause_is_one_object(monkeypatch):
    class Parity(Cause):
        name = "sign parity"
        retested, model = "with the signs drawn anew", "a model of the signs"

        @classmethod
        def fit(cls, remainder):
            if ((cells := remainder.cells).prod(axis=0) > 0).all():
                signs = remainder.rng.choice([-1, 1], cells.shape)
                after = remainder.with_scores(cells * signs)
                yield Trial(cls(columns=remainder.scores.labels), after)

    monkeypatch.setitem(CAUSES, Parity.name, Parity)
    report = check(FRAME.assign(c=abs(FRAME.c) * np.sign(FRAME.a * FRAME.b)))
    assert "Cause: sign parity in columns 'a', 'b', 'c'" in str(report)
    assert "with the signs drawn anew, p = 0." in flat(report)
    assert "suits this cause: a model of the signs" in flat(report)
