"""The shipped null laws of single tests, and combinations of them."""

import numpy as np
import pytest
from scipy import stats
from sklearn.base import clone
from sklearn.model_selection import GridSearchCV

from benchmarks.null_tables import cells, families
from benchmarks.null_tables.smoothing import smoothed_laws
from benchmarks.table_level import COMBINATIONS, GRID, combined_pvalues, single_pvalues
from mvntest import (
    AsymptoticCalibrator,
    EnergyTest,
    OmnibusTest,
    ProjectionTest,
    ResidualTest,
    make_test,
    tabulate,
)
from mvntest.calibration._tables import LOG_ODDS, interpolated, quantiles_in, records
from mvntest.directions import RandomDirections
from mvntest.directions._strategies import STRATEGIES
from mvntest.methods._names import SINGLE_TESTS
from mvntest.simulation._power import bound

from ..support import SIMULATING, Z, assert_rate, quick

BENT = Z[:60] + 0.12 * Z[:60] ** 2
NAMES = list(SINGLE_TESTS)
# Small's tests depend on the columns' correlations.
OF_THE_PAPERS = [x for x in NAMES[1 : NAMES.index("bhep")] if not x.startswith("small")]
TESTS = {
    **{name: make_test(name) for name in (*OF_THE_PAPERS, "doornik_hansen", "energy")},
    **{
        name: ProjectionTest(directions=name)
        for name in STRATEGIES
        if name != "marginal"
    },
}


@pytest.mark.parametrize("p", range(1, 21))
def test_what_the_tables_hold(p):
    assert (np.diff(quantiles_in(records(p, of_default=False))) > 0).all()
    for name, test in TESTS.items():
        rows = (max(p, 2) + 9, 100, 500)
        if name.startswith("thulin") or name == "mardia_foster_cn":
            rows = (
                (1500,)
                if p <= (20 if "z2" in name else 8 if "z3" in name else 3)
                else ()
            )
        for n in rows:
            assert interpolated(bound(test, n, p), n, p).size > 2000, (name, n)


@pytest.mark.parametrize(
    ("n", "p", "runs"), [(17, 2, 20_000), (37, 6, 5000), (330, 1, 1500)]
)
def test_the_level_between_the_cells(n, p, runs):
    """A statistic whose formula changes, but not its signature, fails here too."""
    results = single_pvalues(n, p, runs, seconds=0.5)
    assert len(results) >= 59
    for name, pvalues in results.items():
        for level in (0.5, 0.05, 0.01):
            # There are 600 of these comparisons, so each gets five standard errors.
            error = np.sqrt(level * (1 - level) * (1 / len(pvalues) + 1 / 30_000))
            assert np.mean(pvalues <= level) == pytest.approx(level, abs=5 * error), (
                name
            )


@pytest.mark.parametrize("name", ["energy", "mardia_kurtosis"])
@pytest.mark.parametrize("X", [BENT, np.tanh(Z[:60] / 3)], ids=["skewed", "flat"])
def test_a_fit_is_as_a_simulation_would_give_it(name, X, draws):
    test = make_test(name).fit(X)
    fitted, null = test.calibrator_, test.calibrator_.null_distribution_
    assert fitted.tabulated_ and not draws and len(null) == 9999
    simulated = quick(name, 19_999).fit(X)
    assert_rate(simulated.pvalue_, test.pvalue_, 5000)
    assert test.statistic_ == simulated.statistic_
    assert fitted.resolution_ == 2 * simulated.calibrator_.resolution_
    assert test.critical_value_ == pytest.approx(simulated.critical_value_, rel=0.04)
    assert (
        stats.ks_2samp(null, simulated.calibrator_.null_distribution_).statistic < 0.02
    )
    assert clone(test).set_params(random_state=1).fit(X * 1e3).pvalue_ == test.pvalue_


@pytest.mark.parametrize("X", [BENT, np.tanh(Z[:60] / 3)], ids=["above", "below"])
def test_the_critical_value_is_where_the_decision_turns(X):
    pvalue = make_test("mardia_kurtosis_1974").fit(X).pvalue_
    for alpha in (pvalue - 1e-6, pvalue, pvalue + 1e-6):
        test = make_test("mardia_kurtosis_1974", alpha=alpha).fit(X)
        assert test.reject_ == (alpha >= pvalue)
        assert test.reject_ == (test.statistic_ / test.critical_value_ >= 1)


@pytest.mark.parametrize(
    ("name", "bend"),
    [
        ("energy", lambda k: np.exp(k * Z)),
        ("mardia_kurtosis", lambda k: np.tanh(k * Z)),
    ],
)
def test_the_score_goes_on_rising_below_the_smallest_pvalue(name, bend):
    test = make_test(name).fit(bend(2))
    scores = [test.score(bend(k)) for k in np.arange(0.2, 2, 0.15)]
    assert test.pvalue_ == test.calibrator_.resolution_
    assert (np.diff(scores) > 0).all() and scores[0] < 4 and scores[-1] > 8


class Subclass(EnergyTest):
    pass


@pytest.mark.parametrize(
    ("test", "shape"),
    [
        (EnergyTest(calibrator=SIMULATING), (20, 2)),
        (Subclass(), (20, 2)),
        (EnergyTest(), (30, 21)),
        (EnergyTest(), (8, 2)),  # the law crowds against its bound
        (EnergyTest(alpha=1e-4), (20, 2)),  # no fitted tail decides
        (make_test("mardia_skewness", ddof=1), (20, 2)),
        (ProjectionTest(directions="marginal"), (20, 2)),
        (ProjectionTest(directions=RandomDirections(random_state=1)), (20, 2)),
    ],
    ids=str,
)
def test_everything_else_simulates(test, shape, draws):
    X = np.exp(3 * np.random.default_rng(0).standard_normal(shape))
    assert not test.fit(X).calibrator_.tabulated_ and draws


def test_residuals_are_simulated_with_their_design():
    assert (
        not ResidualTest("energy").fit(Z[:60, :1], BENT[:, 1:]).calibrator_.tabulated_
    )


def test_a_limit_law_that_holds_comes_first_since_it_has_no_floor():
    X = np.exp(np.random.default_rng(0).standard_normal((4000, 3)))
    test = make_test("mardia_skewness").fit(X)
    assert isinstance(test.calibrator_, AsymptoticCalibrator) and test.pvalue_ < 1e-50


def test_a_search_over_directions_simulates_nothing(draws):
    search = GridSearchCV(ProjectionTest(), GRID, cv=3).fit(Z[:100])
    assert search.best_estimator_.calibrator_.tabulated_ and not draws


def test_tabulate_simulates_only_roystons_test(draws):
    tabulate(Z[:70])
    assert draws == [(70, 3)]


def test_a_combination_takes_its_members_pvalues_from_their_tables(draws):
    search = OmnibusTest.from_grid(ProjectionTest(), GRID).fit(BENT)
    assert search.calibrator_.tabulated_ and len(draws) == 1
    for name, member in search.tests:
        alone = member.fit(BENT).pvalue_
        assert search.pvalues_[name] == pytest.approx(alone, rel=0.006, abs=1e-4)
    mean = stats.hmean(list(search.pvalues_.values()))
    assert 0.005 < mean < search.pvalue_ < 1.35 * mean
    other = clone(search).set_params(random_state=1).fit(BENT)
    assert other.pvalue_ == pytest.approx(search.pvalue_, rel=0.06)


def test_copies_of_a_member_change_nothing():
    alone, copies = EnergyTest().fit(BENT), OmnibusTest(["energy"] * 20).fit(BENT)
    assert copies.calibrator_.tabulated_
    assert copies.pvalue_ == pytest.approx(alone.pvalue_, rel=0.02)


def test_a_combination_that_is_quick_to_simulate_stays_exact():
    tests = ["mardia_skewness", "mardia_kurtosis"]
    simulated = OmnibusTest(tests, calibrator="monte_carlo").fit(BENT)
    assert OmnibusTest(tests).fit(BENT).pvalue_ == simulated.pvalue_


@pytest.mark.parametrize(
    "name", ["Four sets of axes", "Twelve points", "Five usual tests"]
)
def test_the_level_of_a_combination(name):
    pvalues = combined_pvalues(COMBINATIONS[name], 22, 3, 30_000, covariances=5)
    for level in (0.05, 0.01, 0.001):
        assert_rate(np.mean(pvalues <= level), level, len(pvalues), 20_000)


def test_smoothing_comes_nearer_to_known_laws_than_their_own_samples():
    rng, laws = np.random.default_rng(0), {}
    for spare in (10, 15, 22, 33, 50, 75):
        for p in range(5, 21):  # there is a jump at 12 columns
            laws[spare, p] = stats.chi2(p, 3 * (p >= 12), 1 + 2 / spare)
    samples = {cell: law.rvs(3000, rng) for cell, law in laws.items()}
    knot = np.searchsorted(LOG_ODDS, 3)
    level = stats.logistic.sf(LOG_ODDS[knot])
    smoothed = smoothed_laws(samples)
    errors = [laws[cell].sf(smoothed[cell].quantiles[knot]) - level for cell in laws]
    assert np.sqrt(np.mean(np.square(errors))) < 0.65 * np.sqrt(level / 3000)


def test_the_script_resumes_and_makes_records_like_the_shipped_ones(tmp_path, draws):
    family = families.Family(
        "energy",
        lambda p: {"energy": EnergyTest()},
        range(2, 4),
        {6: 20, 9: 20, 13: 20},
    )
    made = cells.of_single_tests(family, families.simulated(family, tmp_path))[2]
    for n, quantiles in zip(made["n"], quantiles_in(made), strict=True):
        law = interpolated(bound("energy", int(n), 2), int(n), 2)
        pvalues = law.unrounded(quantiles[8:18])
        assert pvalues == pytest.approx(stats.logistic.sf(LOG_ODDS[8:18]), rel=0.2)
    count = len(draws)
    min(tmp_path.glob("energy/*")).unlink()
    again = cells.of_single_tests(family, families.simulated(family, tmp_path))[2]
    assert again.tobytes() == made.tobytes() and len(draws) == count + 1
