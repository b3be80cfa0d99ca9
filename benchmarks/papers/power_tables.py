"""Tables of rejection rates."""

import math
from itertools import groupby

import numpy as np

from mvntest import MonteCarloCalibrator, make_test
from mvntest.simulation import Normal, power_study, published_alternatives

from .cells import ERRORS, Cell, around, read, share

ROW_KEYS = ("table", "n", "p", "alternative")


def rates(tests, alternatives, n, p, effort):
    """Rejection rates by (test, alternative), NaN where a test refuses the shape."""
    table = power_study(
        tests,
        alternatives,
        [(n, p)],
        n_replications=effort.replications,
        n_jobs=effort.jobs,
        verbose=-1,
    )
    keys = zip(table["test"], table["alternative"], strict=True)
    return dict(zip(keys, table["power"], strict=True))


def power_cells(paper, title, theirs, effort, options=(), excuse=lambda *cell: ""):
    laws = {"normal": Normal(), **published_alternatives(paper)}
    calibrator, options = (
        MonteCarloCalibrator(effort.resamples, verbose=-1),
        dict(options),
    )
    rows = sorted(
        read(f"{paper}_power"), key=lambda row: (int(row["p"]), int(row["n"]))
    )
    for (n, p), block in groupby(rows, lambda row: (int(row["n"]), int(row["p"]))):
        block = list(block)
        tests = {
            name: make_test(name, calibrator=calibrator, **options.get(name, {}))
            for name, printed in block[0].items()
            if name not in ROW_KEYS and printed
        }
        names = [row["alternative"] for row in block if row["alternative"] in laws]
        simulated = rates(tests, {name: laws[name] for name in names}, n, p, effort)
        for row in block:
            for test in tests:
                law = row["alternative"]
                averaged = names[1:] if law == "average" else [law]
                ours, _, high = np.transpose(
                    [
                        share(simulated[test, a], effort.replications, theirs)
                        for a in averaged
                    ]
                )
                error = np.linalg.norm(high - ours) / len(averaged) / ERRORS
                yield Cell(
                    f"{title} {row['table']}",
                    f"n={n} p={p} {law}",
                    test,
                    row[test],
                    *around(ours.mean(), error),
                    excuse(n, p, law, test),
                )


def kim2015_power(effort):
    return power_cells("kim2015", "Kim (2015)", 1000, effort)


def kim2023_power(effort):
    return power_cells("kim2023", "Kim (2023)", 5000, effort)


def thulin_power(effort):
    def excuse(n, p, law, test):
        if test == "mardia_kent":
            return "column T"
        misprinted = ("mixture(0.9,1,0,0.5)", "mixture(0.9,2,0,0.5)")
        return "misprint" if (n, p) == (20, 3) and law in misprinted else ""

    options = {"mardia_kurtosis": {"alternative": "greater"}}
    return power_cells("thulin", "Thulin", 10**6, effort, options, excuse)


DOMANSKI = {
    "M1": "mardia_skewness",
    "C1": "bera_john_c1",
    "U(b1)": "mardia_foster_u1",
    "M2": "mardia_kurtosis",
    "C2": "bera_john_c2",
    "U(b2)": "mardia_foster_u2",
    "M3": "jarque_mckenzie",
    "C4": "bera_john_c4",
    "SN": "mardia_foster_sn",
    "CN": "mardia_foster_cn",
}


def domanski(effort):
    tests = {
        column: make_test(name, calibrator="asymptotic", ddof=1)
        for column, name in DOMANSKI.items()
    }
    tests["U(b1)"].set_params(alternative="two-sided")
    for row in read("domanski"):
        n, p = int(row["n"]), int(row["p"])
        simulated = rates(tests, {"normal": Normal()}, n, p, effort)
        for column in tests:
            rate = simulated[column, "normal"]
            excuse = "misprint" if (n, p, column) == (50, 2, "C1") else ""
            yield Cell(
                "Domanski 1.1",
                f"n={n} p={p}",
                column,
                row[column],
                *share(rate, effort.replications, 50_000),
                "matrix not positive definite" if math.isnan(rate) else excuse,
            )
