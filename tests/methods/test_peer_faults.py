"""Inputs on which other packages go wrong."""

import numpy as np
import pytest
from scipy import stats

from mvntest import HenzeZirklerTest, make_test
from mvntest.simulation import Normal, power_study

from .. import literal
from ..support import Z, assert_rate, load, quick

SETOSA = load("iris_setosa")


@pytest.mark.parametrize(
    "X",
    [
        SETOSA + 1e7,
        SETOSA / 10,
        SETOSA * [1e8, 1, 1, 1],
        np.rint(10 * SETOSA).astype(int),
    ],
    ids=["offset", "small", "units", "integers"],
)
def test_henze_zirkler_ignores_offsets_units_and_types(X):
    assert quick("henze_zirkler").fit(X).statistic_ == pytest.approx(0.9488453)


@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
@pytest.mark.parametrize("calibrator", ["asymptotic", "monte_carlo"])
def test_henze_zirkler_does_not_cancel_with_200_columns(calibrator):
    rng = np.random.default_rng(0)
    normal = rng.standard_normal((300, 200))
    heavy = normal / np.sqrt(rng.chisquare(3, (300, 1)))
    test = quick("henze_zirkler")
    if calibrator == "asymptotic":
        test.set_params(calibrator=calibrator)
    assert test.fit(heavy).reject_
    assert not test.fit(normal).reject_


def test_mardia_kurtosis_holds_its_level_with_20_columns():
    table = power_study("mardia_kurtosis", Normal(), [(100, 20)], n_replications=1500)
    assert_rate(table["power"][0], 0.05, 1500, 9999)


def test_doornik_hansen_ignores_column_means_and_row_order():
    for X in (SETOSA, SETOSA[::-1] + np.array([0, 10, 20, 30])):
        assert quick("doornik_hansen").fit(X).statistic_ == pytest.approx(
            24.41449, abs=1e-5
        )


@pytest.mark.parametrize("outlier", [0, 12, 40, 1e6])
def test_energy_with_repeated_rows_and_a_far_outlier(outlier):
    X = np.vstack([Z, Z[:30], [outlier, 0, 0]])
    assert quick("energy").fit(X).statistic_ == pytest.approx(
        literal.energy(X), rel=1e-9
    )


def test_royston_ignores_a_columns_sign_where_mvn_does_not():
    trees, negated = load("trees"), load("trees") * [-1, 1, 1]
    assert quick("royston").fit(negated).statistic_ == pytest.approx(
        quick("royston").fit(trees).statistic_
    )
    assert quick("royston_mvn").fit(trees).statistic_ == pytest.approx(8.331, abs=5e-4)
    assert quick("royston_mvn").fit(negated).statistic_ == pytest.approx(
        4.734, abs=5e-4
    )


def test_zhou_shao_counts_its_tied_null_samples():
    test = make_test("zhou_shao", calibrator="monte_carlo").fit(Z[:30] ** 5)
    assert test.statistic_ == 1
    assert_rate(test.pvalue_, 0.02, 9999, 9999)


def test_one_direction_shapiro_wilk_allows_for_the_choice():
    X = np.random.default_rng(1).standard_normal((50, 4))
    y = literal.scaled_residuals(X)
    assert min(stats.shapiro(y @ row).pvalue for row in y) < 0.05
    assert not make_test("fattorini").fit(X).reject_


@pytest.mark.parametrize("name", ["henze_visagie", "henze_jimenez_gamero"])
def test_generating_functions_do_not_overflow(name):
    X = np.random.default_rng(0).standard_normal((1000, 2))
    X[0] = 1e4
    test = quick(name, 19, a=1.1).fit(X)
    assert 1e308 < test.statistic_ < np.inf
    assert test.pvalue_ == 0.05


def test_an_illegal_weight_is_refused():
    with pytest.raises(ValueError, match="a must be a number > 1"):
        make_test("henze_jimenez_gamero", a=1).fit(Z)


@pytest.mark.parametrize("name", ["malkovich_afifi_skewness", "cox_small", "pudelko"])
def test_searches_do_not_depend_on_the_seed(name):
    values = {
        quick(name, 19, random_state=s).fit(load("swiss")).statistic_ for s in (1, 2)
    }
    assert len(values) == 1


def test_wide_data_are_refused_rather_than_rejected():
    with pytest.raises(ValueError, match=r"at least 22 rows.*HighDimensionalTest"):
        HenzeZirklerTest().fit(np.random.default_rng(0).standard_normal((10, 20)))
