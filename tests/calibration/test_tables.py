"""The default test's shipped null laws."""

import math
import pickle
import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone

from benchmarks.null_tables import narrow_default
from benchmarks.null_tables.smoothing import tail_quantiles
from benchmarks.table_level import DESIGNS, member_rates, null_pvalues
from mvntest import (
    AutoCalibrator,
    BHEPTest,
    GroupwiseTest,
    MonteCarloCalibrator,
    OmnibusTest,
    ResidualTest,
    check,
)
from mvntest.calibration import _tables
from mvntest.calibration._tables import FOLDER, LOG_ODDS, interpolated, records
from mvntest.compose import _default_members
from mvntest.diagnostics import NullDistributionDisplay
from mvntest.simulation._power import bound

from ..support import ROOT, SIMULATING, Z, assert_rate, quick, skewed

BENT = Z[:60] + 0.15 * Z[:60] ** 2


@pytest.mark.parametrize("p", range(1, 51))
def test_every_number_of_rows_has_a_law(p):
    edge = _default_members.surrogate_size(p)
    few = range(max(p + 2, 4), p + 12)
    changes = 75, 200, edge, 1000, max(math.ceil(p**2 / 2) - 1, 75)
    for n in (*few, *changes, *(m + 1 for m in changes), 74, 199, 250, 10**8):
        law = interpolated(bound(None, n, p), n, p)
        assert law.size >= (30_000 if p <= 20 else 2000)
        assert all((np.diff(x.tails) > 0).all() for x in (*law.members, law.whole))


def test_the_files_are_small_and_are_read_only_when_needed():
    assert sum(path.stat().st_size for path in FOLDER.iterdir()) < 6e6
    script = "import mvntest; print(mvntest.calibration._tables.records.cache_info())"
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    assert "currsize=0" in run.stdout, run.stderr


def test_the_script_makes_a_shipped_cell_again_and_resumes(tmp_path, draws):
    def made():
        chunks = range(narrow_default.n_chunks(4, 1))
        values = [narrow_default.chunk_of(4, 1, chunk, tmp_path) for chunk in chunks]
        table = narrow_default.table(1, {4: np.concatenate(values, axis=1)})
        return table[table["n"] == 4]

    first, count, shipped = made(), len(draws), records(1, of_default=True)
    shipped = shipped[shipped["n"] == 4]
    assert first["members"].tolist() == shipped["members"].tolist()
    np.testing.assert_allclose(first["quantiles"], shipped["quantiles"], 1e-3, 1e-4)
    min(tmp_path.iterdir()).unlink()
    np.testing.assert_array_equal(made(), first)
    assert len(draws) == count + 1


@pytest.mark.parametrize(("n", "p"), [(7, 5), (25, 4), (36, 20), (76, 7), (201, 2)])
def test_cells_agree_with_a_new_simulation(n, p):
    """A member whose formula changes, but not its signature, fails here."""
    assert n in narrow_default.grid(p)
    sampler, runs = replace(narrow_default.sampler(n, p), seed=1), 2500
    values, law = sampler.draw(runs), interpolated(sampler.statistic, n, p)
    for pvalues in (*law.member_pvalues(values), law.pvalues(values)):
        assert stats.kstest(pvalues, "uniform").pvalue > 1e-5
    assert_rate(np.mean(law.pvalues(values) <= 0.05), 0.05, runs, law.size)


@pytest.mark.parametrize(
    "law", [stats.norm, stats.expon, stats.chi2(9), stats.weibull_min(0.7)]
)
def test_a_fitted_tail_is_near_the_true_one_and_then_cautious(law):
    values = law.rvs(size=200_000, random_state=0)
    claimed = stats.logistic.sf(LOG_ODDS)
    ratios = law.sf(tail_quantiles(values)) / claimed
    assert ratios[claimed > 1e-3] == pytest.approx(1, abs=0.2)
    assert ratios[claimed > 1e-5] == pytest.approx(1, abs=0.6)
    assert ratios[-1] < 1


@pytest.mark.parametrize(
    ("n", "p", "runs"),
    [
        (13, 4, 40_000),
        (48, 3, 8000),
        (240, 2, 2500),
        (6000, 1, 500),
        (46, 28, 5000),
        (95, 22, 2000),
    ],
)
def test_the_level_between_and_beyond_the_cells(n, p, runs):
    assert n not in records(p, of_default=True)["n"]
    pvalues = null_pvalues(n, p, runs)
    for level in (0.5, 0.05, 0.01, 0.001):
        assert_rate(np.mean(pvalues <= level), level, runs, 50_000)


@pytest.mark.parametrize(("n", "p"), [(150, 50), (185, 50), (400, 36)])
def test_every_member_holds_its_level_where_a_law_has_two_modes(n, p):
    """The whole can be near its level while a member is far from its own."""
    for rate in member_rates(n, p, 500)[0.05].values():
        assert_rate(rate, 0.05, 500, 5000)


def test_the_level_on_residuals():
    design, p, _ = DESIGNS["Groups of 14 and 14"]
    pvalues = null_pvalues(28, p, 10_000, design)
    assert_rate(np.mean(pvalues <= 0.05), 0.05, 10_000)


def test_the_tables_agree_with_simulation_within_its_error():
    test, simulated = OmnibusTest().fit(BENT), quick("omnibus", 9999).fit(BENT)
    assert 0.005 < test.pvalue_ < 0.2
    assert_rate(simulated.pvalue_, test.pvalue_, 4000)  # its members' ranks vary too
    assert test.statistics_ == simulated.statistics_
    for name, pvalue in test.pvalues_.items():
        assert_rate(simulated.pvalues_[name], pvalue, 9999, 50_000)


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"groups": np.arange(200) // 45},
        {"given": np.linspace(0, 1, 200)},
        *({"null_model": name} for name in ("series", "standard", "rounded")),
        {"alpha": 2e-5},
    ],
    ids=lambda options: str(options)[:25],
)
def test_a_check_simulates_no_null_law(options, draws):
    for X in (Z, np.exp(Z)):
        report = check(X.round(2), **options)
        assert report.method["tabulated"] and "null tables" in report.details()
    assert report.reject and not draws


def test_no_pvalue_depends_on_the_seed_or_the_units():
    first, *others = (
        check(BENT[:15] * units, random_state=seed)
        for seed, units in ((0, 1), (1, 1), (None, [1e-3, 7, 1e5]))
    )
    for other in others:
        assert (other.pvalue, other.method) == (first.pvalue, first.method)
        assert [c["pvalue"] for c in other.columns] == [
            c["pvalue"] for c in first.columns
        ]


@pytest.mark.parametrize("n", [4, 9, 14, 19])
def test_a_short_columns_pvalue_is_that_of_a_simulation(n):
    tabulated, simulated = (
        check(np.exp(Z[:n, 0]), calibrator=calibrator).columns[0]["pvalue"]
        for calibrator in ("auto", MonteCarloCalibrator(39))
    )
    assert tabulated != simulated
    assert_rate(simulated, tabulated, 19_999, 200_000)


def test_the_fitted_calibrator_has_all_that_a_simulation_gives():
    test = OmnibusTest().fit(BENT)
    fitted, null = test.calibrator_, test.calibrator_.null_distribution_
    assert isinstance(fitted, MonteCarloCalibrator) and fitted.tabulated_
    assert (len(null), fitted.resolution_, fitted.n_samples_) == (9999, 1e-4, 60)
    assert np.mean(null >= test.statistic_) == pytest.approx(test.pvalue_, abs=2e-4)
    assert np.mean(null >= test.critical_value_) == pytest.approx(0.05, abs=2e-4)
    assert test.statistic_ == pytest.approx(
        -np.log10(stats.hmean(list(test.pvalues_.values())))
    )
    assert 0 < fitted.standard_error_ < 0.002
    assert test.score(BENT) == pytest.approx(-np.log10(test.pvalue_))
    assert NullDistributionDisplay.from_estimator(test).pvalue == test.pvalue_
    assert pickle.loads(pickle.dumps(test)).fit(BENT).pvalue_ == test.pvalue_


def test_the_critical_value_is_where_the_decision_turns():
    pvalue = OmnibusTest().fit(BENT).pvalue_
    for alpha in (pvalue - 1e-4, pvalue - 1e-6, pvalue, pvalue + 1e-6):
        test = OmnibusTest(alpha=alpha).fit(BENT)
        assert test.reject_ == (alpha >= pvalue)
        assert test.reject_ == (test.statistic_ >= test.critical_value_)


def test_the_score_goes_on_rising_below_the_smallest_pvalue():
    test = OmnibusTest().fit(np.exp(Z))
    scores = [test.score(np.exp(k * Z)) for k in np.arange(0.1, 1.3, 0.1)]
    assert test.pvalue_ == 1e-4
    assert (np.diff(scores) > 0).all() and scores[0] < 4 < scores[4]


def test_one_bad_group_is_found_among_hundreds(draws):
    y = np.repeat(np.arange(300), np.resize(np.arange(30, 60), 300))
    X = np.random.default_rng(0).standard_normal((len(y), 2))
    X[y == 29] = np.exp(X[y == 29])
    test = GroupwiseTest().fit(X, y)
    assert test.reject_ and min(test.pvalues_, key=test.pvalues_.get) == 29
    assert not draws


def test_a_level_below_the_tables_is_reached_by_simulation(draws):
    test = OmnibusTest(alpha=1e-6)
    assert test.fit(BENT).pvalue_ == OmnibusTest().fit(BENT).pvalue_ and not draws
    assert test.fit(np.exp(2 * Z)).reject_ and not test.calibrator_.tabulated_


class Subclass(OmnibusTest):
    pass


@pytest.mark.parametrize(
    ("test", "p"),
    [
        (OmnibusTest(calibrator=SIMULATING), 2),
        (OmnibusTest(calibrator=AutoCalibrator(99)), 2),
        (OmnibusTest(calibrator="monte_carlo"), 2),
        (OmnibusTest("0.1"), 2),
        (OmnibusTest(["mardia_skewness", "bhep"]), 2),
        (Subclass(), 2),
        (OmnibusTest(), 51),
        (OmnibusTest(calibrator=AutoCalibrator(tables="0.3")), 21),
    ],
    ids=str,
)
def test_everything_else_simulates(test, p, draws):
    assert not clone(test).fit(skewed(p + 6, p)).calibrator_.tabulated_
    assert draws


@pytest.mark.parametrize(
    ("name", "value", "n"),
    [
        ("_SHORT", _default_members._SHORT | {"bhep": BHEPTest(beta=0.8)}, 30),
        ("_HIDDEN_WEIGHTS", _default_members._HIDDEN_WEIGHTS | {"bhep": 3}, 90),
        ("UNSEARCHED_ROWS", 100, 90),
    ],
)
def test_a_changed_default_finds_no_table(name, value, n, monkeypatch):
    assert interpolated(bound(None, n, 2), n, 2)
    monkeypatch.setattr(_default_members, name, value)
    assert interpolated(bound(None, n, 2), n, 2) is None


def test_a_missing_file_means_simulation(tmp_path, monkeypatch, draws):
    monkeypatch.setattr(_tables, "FOLDER", tmp_path)
    assert check(Z[:8, :1]).pvalue == check(Z[:8, :1], calibrator=SIMULATING).pvalue


@pytest.mark.parametrize(
    ("predictors", "is_tabulated"),
    [
        (Z[:60, :2], True),
        (Z[:60], False),  # too many for the rows
        (np.r_[99, Z[1:60, 0]][:, None], False),  # one row has most of the leverage
    ],
)
def test_residuals_take_the_tables_only_if_the_design_is_slight(
    predictors, is_tabulated
):
    test = ResidualTest().fit(predictors, np.exp(Z[-60:]))
    assert test.calibrator_.tabulated_ == is_tabulated


def test_tables_must_be_true_or_false():
    with pytest.raises(ValueError, match="tables must be one of False, True"):
        OmnibusTest(calibrator=AutoCalibrator(tables="yes")).fit(Z)
