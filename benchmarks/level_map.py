"""Measure where limit laws, and null samples with fewer rows, hold their level.

Writes the table that AutoCalibrator and the warnings of AsymptoticCalibrator use.
It takes about two and a half hours of processor time.
"""

import csv
import math
from pathlib import Path

import numpy as np
from joblib import Memory, Parallel, delayed

import mvntest
from mvntest._core.haar import draw_haar_samples, drawing_cost, generic_covariance
from mvntest._core.stack import SampleStack
from mvntest._engine.driver import from_hooks
from mvntest.calibration._ranks import CombinedNull, SimulatedNull
from mvntest.calibration._sampler import block_size
from mvntest.nulls._policy import Shape
from mvntest.simulation._power import bound

from ._tables import parse_options, print_table

ROWS = (10, 20, 50, 100, 200, 500, 1000, 2000, 5000, 10_000, 20_000)
COLUMNS = (1, 2, 5, 10, 20, 50)
OMNIBUS_ONLY_COLUMNS = 100
# With many columns 20,000 rows are out of reach, so this length gets more time.
ROWS_FOR_MANY_COLUMNS = 10_000
RUNS = (20_000, 10_000, 4000, 2000)
TOLERANCES = {0.05: 0.005, 0.01: 0.0025}
FEWEST_STAND_IN_ROWS = 200
HEADER = ["statistic", "p", "law_from", "surrogate_size", "sizes"]
TABLE = Path(mvntest.__file__).parent / "calibration" / "level_map.csv"

# Their null laws keep changing with n, so they have no surrogate sample size.
DRIFTING = ("henze_zirkler", "royston", "villasenor", "srivastava_hui")
# They hold a linear score of a chi-square, which with few columns is never normal.
LINEAR_SCORES = ("mardia_foster_u1", "mardia_foster_sn", "mardia_foster_cn")
# Maxima over n directions drift too; the searches are too costly to measure.
UNMEASURED = (
    *(
        "high_dimensional",
        "fattorini",
        "zhou_shao",
        "kim_skewness_max",
        "kim_kurtosis_max",
    ),
    *("jb_2p", "dx_2p", "jb_max", "dx_max", "henze_jimenez_gamero_meintanis"),
    *("malkovich_afifi_skewness", "malkovich_afifi_kurtosis", "cox_small", "pudelko"),
)


def tests_for(p):
    """The tests to measure."""
    tests = {}
    if p != OMNIBUS_ONLY_COLUMNS:
        names = [name for name in mvntest.list_tests() if name not in UNMEASURED]
        tests = {name: mvntest.make_test(name) for name in names}
        tests["omnibus"].set_params(tests="0.1")
        for corrected in (False, True):
            tests[f"skewness {corrected}"] = mvntest.MardiaSkewnessTest(
                corrected=corrected, ddof=1
            )
            for tail in ("two-sided", "greater", "less"):
                for ddof in (0, 1)[tail == "two-sided" :]:
                    tests[f"kurtosis {corrected} {tail} {ddof}"] = (
                        mvntest.MardiaKurtosisTest(
                            corrected=corrected, alternative=tail, ddof=ddof
                        )
                    )
        for axes in ("principal", "symmetric", "correlation", "cholesky"):
            for index in ("dx", "jb"):
                for how in ("sum", "mean", "max"):
                    test = mvntest.ProjectionTest(index, axes, how)
                    tests[f"{index} {axes} {how}"] = test
    if p >= 20:
        tests["omnibus of many columns"] = mvntest.OmnibusTest("0.1")
    return tests


def statistic_of(name, test, n, p):
    """The first default keeps the members of long data, whatever the shape."""
    if "omnibus" not in name:
        return from_hooks(test, Shape(n, p, p))
    return bound(test, 10**6, OMNIBUS_ONLY_COLUMNS if "many" in name else p)


def affordable_runs(name, test, n, p):
    statistic = statistic_of(name, test, n, p)
    too_few = n < test._min_samples(p) or p < test._min_features()
    if too_few or statistic.workspace > 2**23:
        return 0
    budget = (
        150
        if "omnibus" in name
        else 50
        if "mardia" in name or "skewness " in name
        else 7
    )
    scale = 2e9 if n == ROWS_FOR_MANY_COLUMNS else 1e9
    fits = (
        runs
        for runs in RUNS
        if runs * statistic.cost(n, p) < budget * scale
        and runs * drawing_cost(n, p) < 50 * scale
    )
    return next(fits, 0)


def simulate_cell(n, p, most=math.inf):
    """Each test's null statistics, all on the same samples."""
    tests = tests_for(p)
    runs = {
        name: min(affordable_runs(name, test, n, p), most)
        for name, test in tests.items()
    }
    values = {name: [] for name in tests if runs[name]}
    ready = {name: statistic_of(name, tests[name], n, p) for name in values}
    rng, done = np.random.default_rng([n, p]), 0
    while done < max(runs.values()):
        live = [name for name in values if runs[name] > done]
        size = block_size(n, p, max(ready[name].workspace for name in live))
        stack = SampleStack(draw_haar_samples(rng, size, n, p), generic_covariance(p))
        for name in live:
            values[name].append(ready[name](stack))
        done += size
    print(f"simulated {n} x {p}", flush=True)
    return {name: np.concatenate(parts, axis=-1) for name, parts in values.items()}


def law_rates(test, values, n, p):
    law = test._limit_law(SampleStack(np.empty((1, p, n)), generic_covariance(p)))
    if law is None:
        return None
    if not test._two_sided():
        return {alpha: np.mean(values >= law.isf(alpha)) for alpha in TOLERANCES}
    pvalues = np.exp(law.log_pvalues(values, True))
    return {alpha: np.mean(pvalues <= alpha) for alpha in TOLERANCES}


def stand_in_rates(statistic, short, values):
    sides = statistic.two_sided
    null = (
        CombinedNull(short, sides)
        if statistic.members
        else SimulatedNull(*short, *sides)
    )
    pvalues = null.pvalues(values)
    return {alpha: np.mean(pvalues <= alpha) for alpha in TOLERANCES}


def holds(cells):
    """Whether (rates, runs) pairs agree with the level, pooled and one by one."""
    total = sum(runs for _, runs in cells)
    for alpha, tolerance in TOLERANCES.items():
        if (
            abs(sum(rates[alpha] * runs for rates, runs in cells) / total - alpha)
            > tolerance
        ):
            return False
        for rates, runs in cells:
            if abs(rates[alpha] - alpha) > 0.6 * tolerance + 2.5 * math.sqrt(
                alpha / runs
            ):
                return False
    return True


def law_from(rates, samples):
    """The first n from which the law holds, over at least a fourfold range."""
    for start in rates:
        cells = [(rates[n], samples[n].shape[-1]) for n in rates if n >= start]
        if max(rates) >= 4 * start and holds(cells):
            return start
    return ""


def surrogate_size(statistic, samples):
    """The first n whose null law serves all samples at least four times as long."""
    for start in (n for n in samples if n >= FEWEST_STAND_IN_ROWS):
        longer = [values for n, values in samples.items() if n >= 4 * start]
        cells = [
            (stand_in_rates(statistic, samples[start], v), v.shape[-1]) for v in longer
        ]
        if cells and holds(cells):
            # Few runs can pass by luck, so they earn a margin.
            return start if sum(runs for _, runs in cells) >= 10_000 else 2 * start
    return ""


def table_rows(cells):
    rows = {}
    for p in sorted({p for _, p in cells}):
        for name, test in tests_for(p).items():
            samples = {
                n: cells[n, p][name] for n in ROWS if name in cells.get((n, p), ())
            }
            rates = {n: law_rates(test, values, n, p) for n, values in samples.items()}
            rates = {n: rate for n, rate in rates.items() if rate}
            statistic = statistic_of(name, test, ROWS[-1], p)
            drifts = name.startswith(DRIFTING)
            # A law fitted to a range of n, or seen at one covariance, may not carry on.
            trusted = not statistic.is_conditional and (not drifts or "henze" in name)
            trusted = trusted and not (name in LINEAR_SCORES and p < 10)
            rows[statistic.signature.text, p] = (
                law_from(rates, samples) if trusted else "",
                "" if drifts else surrogate_size(statistic, samples),
                " ".join(
                    f"{n}:{rate[0.05]:.3f}".replace(":0.", ":.")
                    for n, rate in rates.items()
                ),
            )
    return [(*key, *row) for key, row in sorted(rows.items())]


def main():
    cache = {"help": "a folder in which to keep the simulated statistics"}
    arguments = parse_options(__doc__, cache=cache)
    simulate = Memory(arguments.cache, verbose=0).cache(simulate_cell)
    shapes = [
        (n, p)
        for n in ROWS
        for p in (*COLUMNS, OMNIBUS_ONLY_COLUMNS)
        if n >= p + 2 and (n != ROWS_FOR_MANY_COLUMNS or p >= 50)
    ]
    if arguments.quick:  # it prints, and leaves the table alone
        cells = {(n, 2): simulate_cell(n, 2, 100) for n in ROWS[:2]}
        print_table(HEADER, table_rows(cells))
        return
    cells = Parallel(arguments.jobs, batch_size=1)(
        delayed(simulate)(*shape) for shape in shapes
    )
    with TABLE.open("w", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(HEADER)
        writer.writerows(table_rows(dict(zip(shapes, cells, strict=True))))


if __name__ == "__main__":
    main()
