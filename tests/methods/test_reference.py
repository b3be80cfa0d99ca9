"""Statistics against numbers that other packages and the papers print."""

import csv

import numpy as np
import pytest
from scipy import stats

from mvntest import MardiaKurtosisTest, MardiaSkewnessTest, make_test

from ..support import DATA, SHAPIRO_SLACK, load, quick

with (DATA / "values.csv").open() as file:
    REFERENCE = list(csv.DictReader(file))

pytestmark = pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")


@pytest.mark.parametrize("row", REFERENCE, ids=lambda r: f"{r['test']}-{r['dataset']}")
def test_reference_values(row):
    X, pvalue = load(row["dataset"]), row["asymptotic_pvalue"]
    test = (
        make_test(row["test"], calibrator="asymptotic")
        if pvalue
        else quick(row["test"], 1)
    )
    assert test.fit(X).statistic_ == pytest.approx(float(row["statistic"]), rel=1e-6)
    if pvalue:
        # R printed one as zero, having taken it from one.
        floor = 0 if float(pvalue) else np.finfo(float).eps
        assert test.pvalue_ == pytest.approx(float(pvalue), rel=1e-5, abs=floor)


@pytest.mark.parametrize(
    ("name", "statistic", "pvalue"),
    [
        ("jb_m", 12.2712, 0.1395),
        ("dx_m", 13.2691, 0.1029),
        ("jb_2p", 7.9933, 0.1529),
        ("dx_2p", 7.2518, 0.0481),
        ("jb_max", 17.6064, 0.219),
        (
            "dx_max",
            12.6354,
            None,
        ),  # printed as 12.6534, with a wrong p-value
        ("henze_zirkler", 0.9488, 0.04995),
        ("mardia_mn", 30.4720, 0.0829),
    ],
)
def test_kim_2023_table_1(name, statistic, pvalue):
    simulated = name.endswith(("_2p", "_max"))
    test = make_test(name, calibrator="monte_carlo" if simulated else "asymptotic")
    test.fit(load("iris_setosa"))
    assert test.statistic_ == pytest.approx(statistic, abs=1e-4)  # one unit as printed
    if pvalue:
        error = np.sqrt(pvalue * (1 - pvalue) * (1 / 5000 + 1 / 9999))
        assert test.pvalue_ == pytest.approx(
            pvalue, abs=3 * error if simulated else 5e-5
        )


@pytest.mark.parametrize(
    ("name", "statistic", "pvalue"),
    [
        ("kim_b1", 0.333, None),
        ("kim_s1", 2.004, 0.401),
        ("kim_s2", 3.680, 0.298),
        ("kim_b2", 0.943, None),
        ("kim_k1", 2.378, None),
        ("kim_k2", 4.212, 0.239),
        ("kim_c1", 2.378, None),
        ("kim_c2", 7.892, 0.246),
    ],
)
def test_kim_2015_table_7_with_three_contrasts(name, statistic, pvalue):
    test = make_test(name, calibrator="asymptotic").fit(load("cork_contrasts"))
    assert test.statistic_ == pytest.approx(statistic, abs=5e-4)
    assert pvalue is None or test.pvalue_ == pytest.approx(pvalue, abs=5e-4)


@pytest.mark.parametrize(
    ("name", "dataset", "statistic"),
    [
        ("malkovich_afifi_skewness", "iris_setosa", 1.606377),
        ("malkovich_afifi_skewness", "swiss", 6.53305),
        ("malkovich_afifi_kurtosis", "iris_setosa", (5.192120 - 3) ** 2),
        ("malkovich_afifi_kurtosis", "swiss", (10.37158 - 3) ** 2),
        ("cox_small", "iris_setosa", 0.279432),
        ("pudelko", "iris_setosa", 1.456135),
        ("small_q1", "iris_setosa", 11.02435),
        ("small_q2", "iris_setosa", 8.53736),
        ("zhou_shao", "iris_setosa", 0.0564163),
    ],
)
def test_published_values(name, dataset, statistic):
    assert quick(name, 1).fit(load(dataset)).statistic_ == pytest.approx(
        statistic, rel=3e-6
    )


def test_symmetric_root_gives_the_other_jb_m():
    test = quick("jb_m", directions="symmetric").fit(load("iris_setosa"))
    assert test.statistic_ == pytest.approx(20.7959, abs=5e-5)


def test_mardia_measures_as_in_stata_and_with_the_divisor_of_psych():
    X = load("iris_setosa")
    assert MardiaSkewnessTest().fit(X).skewness_ == pytest.approx(3.079721, abs=5e-7)
    assert MardiaKurtosisTest().fit(X).kurtosis_ == pytest.approx(26.53766, abs=5e-6)
    assert MardiaSkewnessTest(ddof=1).fit(X).skewness_ == pytest.approx(
        3.079721 * 0.98**3
    )
    assert MardiaKurtosisTest(ddof=1).fit(X).kurtosis_ == pytest.approx(
        26.53766 * 0.98**2
    )


@pytest.mark.parametrize("n", [8, 11, 12, 60, 1500])
@pytest.mark.parametrize(
    ("name", "scipy_test"),
    [
        ("jb_m", stats.jarque_bera),
        ("kim_s1", stats.skewtest),
        ("kim_k1", stats.kurtosistest),
        ("kim_c2", stats.normaltest),
        ("srivastava_hui", stats.shapiro),
        ("royston", stats.shapiro),
    ],
)
@pytest.mark.filterwarnings("ignore:.*kurtosistest")
def test_one_column_gives_the_univariate_test(name, scipy_test, n):
    x = np.random.default_rng(n).gamma(60, size=n)
    test = make_test(name, calibrator="asymptotic").fit(x[:, None])
    assert test.pvalue_ == pytest.approx(scipy_test(x).pvalue, rel=1e-4 * SHAPIRO_SLACK)
