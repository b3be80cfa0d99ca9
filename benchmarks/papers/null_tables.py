"""Tables of critical values, variances and worked examples."""

import math
from functools import partial

import numpy as np
from scipy import stats
from sklearn.datasets import load_iris

from mvntest import MonteCarloCalibrator, make_test
from mvntest._core.moments import expected_skewness, kurtosis_null_moments
from mvntest.datasets import load_cork
from mvntest.methods._coordinates import koizumi_variance
from mvntest.simulation import published_alternatives

from .cells import Cell, around, null_statistics, read, share, upper_point
from .power_tables import rates

KIM = ("b1", "s1", "s2", "b2", "k1", "k2", "c1", "c2")


def _kim_law(name, p):
    """The law is the largest of ``count`` chi-squares: (df, count)."""
    laws = {"s2": (p, 1), "k2": (p, 1), "c2": (2 * p, 1), "c1": (1, 2 * p)}
    return laws.get(name, (1, p))


def _kim_columns(name, n, p, alpha, effort):
    df, count = _kim_law(name, p)
    starred = f"{name}*" if name[0] == "b" else name
    if n == "inf":
        yield starred, around(stats.chi2.ppf((1 - alpha) ** (1 / count), df))
        return
    n = int(n)
    point = np.array(
        upper_point(null_statistics(f"kim_{name}", n, p, effort), alpha, 5000)
    )
    if name[0] == "b":
        yield name, point
        point = point / (
            expected_skewness(n, 1)
            if name == "b1"
            else kurtosis_null_moments(n, 1)[1] ** 2
        )
    yield starred, point
    yield f"{starred}_p", 1 - stats.chi2.cdf(point[[0, 2, 1]], df) ** count


def kim2015_null(effort):
    misprints = {("5", "inf", "c1"), ("6", "40", "s2")}
    for row in read("kim2015_null"):
        n, p, alpha = row["n"], int(row["p"]), float(row["alpha"])
        for name in KIM:
            for column, ours in _kim_columns(name, n, p, alpha, effort):
                excuse = "misprint" if (row["table"], n, column) in misprints else ""
                table = f"Kim (2015) {row['table']}"
                yield Cell(table, f"n={n}", column, row[column], *ours, excuse)


def kim_examples(effort):
    cork = load_cork(contrasts=True).data
    statistics = [
        "0.333",
        "2.004",
        "3.680",
        "0.943",
        "2.378",
        "4.212",
        "2.378",
        "7.892",
    ]
    pvalues = ["0.516", "0.495", "0.451", "0.532", "0.409", "0.378", "0.650", "0.444"]
    for name, statistic, pvalue in zip(KIM, statistics, pvalues, strict=True):
        test = make_test(f"kim_{name}", calibrator="asymptotic").fit(cork)
        cell = partial(Cell, "Kim (2015) 7", name)
        yield cell("statistic", statistic, *around(test.statistic_))
        yield cell("p", pvalue, *around(test.pvalue_), "computed with p = 4")
    setosa = load_iris().data[:50]
    names = [
        "jb_m",
        "dx_m",
        "jb_2p",
        "dx_2p",
        "jb_max",
        "dx_max",
        "henze_zirkler",
        "mardia_mn",
    ]
    statistics = [
        "12.2712",
        "13.2691",
        "7.9933",
        "7.2518",
        "17.6064",
        "12.6534",
        "0.9488",
        "30.4720",
    ]
    pvalues = [
        "0.1395",
        "0.1029",
        "0.1529",
        "0.0481",
        "0.219",
        "0.102",
        "0.04995",
        "0.0829",
    ]
    for name, statistic, pvalue in zip(names, statistics, pvalues, strict=True):
        simulated = name.endswith(("_2p", "_max"))
        calibrator = (
            MonteCarloCalibrator(effort.resamples) if simulated else "asymptotic"
        )
        test = make_test(name, calibrator=calibrator).fit(setosa)
        cell, excuse = (
            partial(Cell, "Kim (2023) 1", name),
            "misprint" * (name == "dx_max"),
        )
        yield cell("statistic", statistic, *around(test.statistic_), excuse)
        ours = share(test.pvalue_, effort.resamples, 5000)
        yield cell("p", pvalue, *(ours if simulated else around(test.pvalue_)))


def enomoto(effort):
    names = {"m1": "koizumi_m1", "m2": "koizumi_m2", "m3": "enomoto_m3"}
    tests = {
        key: make_test(name, calibrator="asymptotic") for key, name in names.items()
    }
    for row in read("enomoto"):
        n, p = int(row["n"]), int(row["p"])
        limit = stats.chi2.isf(0.05, p + 1)
        power = rates(tests, published_alternatives("enomoto"), n, p, effort)
        ours = {
            "1:formula": around(koizumi_variance(n, p)),
            "2:formula": around(2 * (p + 1)),
            "3:formula": around(limit),
        }
        for key, name in names.items():
            null = null_statistics(name, n, p, effort)
            squares = (null - null.mean()) ** 2
            error = squares.std() * math.sqrt(1 / len(null) + 1e-6)
            ours[f"1:{key}"] = ours[f"2:{key}"] = around(squares.mean(), error)
            ours[f"3:{key}"] = upper_point(null, 0.05, 10**6)
            ours[f"4:{key}"] = share(np.mean(null > limit), len(null), 10**6)
            ours[f"5:{key}"] = share(power[key, "chi2(5)"], effort.replications, 10**6)
        for key in (key for key in row if key in ours and row[key]):
            table, column = key.split(":")
            yield Cell(f"Enomoto {table}", f"n={n} p={p}", column, row[key], *ours[key])
