"""The level and the power of tests that take their null laws from the tables.

No shape here was simulated for the tables, and no sample was used to make them. The
whole run takes about an hour of processor time.
"""

from contextlib import suppress
from dataclasses import replace
from itertools import islice

import numpy as np
from joblib import Parallel, delayed
from scipy.special import ndtr

from mvntest import (
    AutoCalibrator,
    OmnibusTest,
    ProjectionTest,
    UntestableError,
    make_test,
)
from mvntest._core.designs import GroupDesign, LinearDesign
from mvntest._core.stack import SampleStack, slices
from mvntest._engine.driver import begin_call
from mvntest._engine.jobs import problem_for
from mvntest._input.whitening import stack_of
from mvntest.calibration._sampler import NullSampler, block_size
from mvntest.calibration._tables import MOST_RESAMPLES, interpolated
from mvntest.directions._strategies import STRATEGIES
from mvntest.methods._names import SINGLE_TESTS
from mvntest.nulls._draws import HaarSamples
from mvntest.simulation import power_study, published_alternatives
from mvntest.simulation._power import bound

from ._tables import parse_options, print_table
from .hidden import UNSEEN
from .level import VariedNormal

LEVELS = (0.05, 0.01, 0.001, 1e-4)
# (rows, columns, thousands of samples)
SHAPES = [
    *((14, 1, 400), (13, 4, 400), (26, 2, 200), (19, 9, 200), (30, 10, 100)),
    *((27, 20, 100), (50, 4, 100), (52, 14, 60), (68, 20, 50), (95, 3, 60)),
    *((98, 12, 50), (160, 6, 40), (150, 20, 30), (250, 5, 50), (280, 17, 30)),
    *((900, 1, 40), (700, 8, 30), (1500, 20, 15), (20_000, 2, 15), (8000, 10, 15)),
]
WIDE_SHAPES = [
    *((30, 23, 60), (46, 33, 60), (68, 47, 40), (90, 26, 30), (130, 38, 20)),
    *((175, 50, 15), (235, 21, 30), (569, 30, 20), (330, 44, 15), (1200, 24, 10)),
    *((900, 36, 8), (2100, 44, 4), (5000, 32, 3)),
]
SINGLE_SHAPES = [
    *((13, 1, 200), (15, 2, 100), (20, 7, 60), (26, 3, 60), (33, 5, 60), (35, 18, 60)),
    *((50, 4, 60), (60, 11, 40), (78, 2, 60), (125, 6, 40), (110, 15, 30)),
    *((190, 20, 20), (340, 3, 20), (700, 9, 8), (2500, 4, 20)),
]
# Searches and large matrices get only so many seconds at a shape, as estimated.
COSTLY_SECONDS = 20
GRID = {"directions": ["principal", "symmetric", "residual", "random", "pursuit"]}
COMBINATIONS = {
    "Five strategies": OmnibusTest.from_grid(ProjectionTest(), GRID),
    "Four sets of axes": OmnibusTest.from_grid(
        "dx_m", {"directions": ["principal", "symmetric", "correlation", "cholesky"]}
    ),
    "Twelve points": OmnibusTest.from_grid(
        "dx_m",
        {
            "directions": ["principal", "residual", "zhou_shao", "random"],
            "aggregate": ["sum", "mean", "max"],
        },
    ),
    "Mardia's two": OmnibusTest(["mardia_skewness", "mardia_kurtosis"]),
    "Five usual tests": OmnibusTest(
        ["mardia_skewness", "mardia_kurtosis", "henze_zirkler", "energy", "jb_2p"]
    ),
}
COMBINED_SHAPES = [(26, 2, 30), (100, 5, 20), (60, 11, 20)]
# (the design, columns, thousands of samples), each near the limit for using the tables
DESIGNS = {
    "Groups of 14 and 14": (GroupDesign(np.array([14, 14])), 2, 100),
    "Groups of 5, 20 and 40": (GroupDesign(np.array([5, 20, 40])), 3, 50),
    "Six groups of 23": (GroupDesign(np.full(6, 23)), 9, 30),
    "Four exponential predictors": (
        LinearDesign.of(np.random.default_rng(5).exponential(size=(110, 4))),
        2,
        50,
    ),
    "Groups of 28 and 28": (GroupDesign(np.array([28, 28])), 30, 40),
    "Six groups of 28": (GroupDesign(np.full(6, 28)), 42, 15),
    "Eight normal predictors": (
        LinearDesign.of(np.random.default_rng(5).normal(size=(230, 8))),
        25,
        15,
    ),
}
POWER_SHAPES = [
    (14, 4),
    (26, 2),
    (50, 5),
    (95, 3),
    (160, 10),
    (700, 4),
    (60, 25),
    (150, 30),
]


def normal_stacks(n, p, runs, design=None, single=False):
    """Normal samples, each with its own means, units and correlations."""
    rng = np.random.default_rng([n, p, 2026])
    for block in slices(runs, block_size(n, p, 0)):
        samples = VariedNormal().draw(rng, (block.stop - block.start, n, p))
        if design is not None:
            samples = design.remove(samples.swapaxes(1, 2)).swapaxes(1, 2)
        stack = stack_of(samples)
        if single:  # it halves the time
            stack = SampleStack(stack.residuals.astype(np.float32), stack.covariance)
        yield stack


def law_and_values(n, p, runs, design=None):
    """The default test's law, and its members' statistics on normal samples."""
    statistic = bound(None, n, p)
    stacks = normal_stacks(n, p, runs, design, statistic.regime.single_precision)
    finest = interpolated(statistic, n, p).resolved(MOST_RESAMPLES)
    return finest, np.concatenate(list(map(statistic, stacks)), axis=1)


def null_pvalues(n, p, runs, design=None):
    """The default test's p-values on normal samples."""
    law, values = law_and_values(n, p, runs, design)
    return law.pvalues(values)


def member_rates(n, p, runs):
    """By level, the rate of rejection of each of the default's members, and of all."""
    law, values = law_and_values(n, p, runs)
    pvalues = dict(
        zip(bound(None, n, p).members, law.member_pvalues(values), strict=True)
    )
    pvalues["all"] = law.pvalues(values)
    return {
        level: {name: np.mean(x <= level) for name, x in pvalues.items()}
        for level in LEVELS[:2]
    }


def member_levels(n_shapes, runs, jobs):
    """A fault can be narrow, so these are many random shapes with few runs each."""
    rng = np.random.default_rng(2027)
    columns = rng.integers(21, 51, n_shapes).tolist()
    shapes = [(p + round(np.exp(rng.uniform(1, 7))), p) for p in columns]
    results = Parallel(jobs)(delayed(member_rates)(*shape, runs) for shape in shapes)
    rows = []
    for name in dict.fromkeys(name for result in results for name in result[0.05]):
        rows.append([name, sum(name in result[0.05] for result in results)])
        for level in LEVELS[:2]:
            rates = [x[level][name] for x in results if name in x[level]]
            rows[-1] += [f"{f(rates):.4f}" for f in (min, np.mean, max, np.std)]
    spreads = (
        f"{word}, {level}"
        for level in LEVELS[:2]
        for word in ("Least", "Mean", "Most", "SD")
    )
    print_table([f"{runs:,} runs", "Shapes", *spreads], rows)


def tabulated_tests(n, p):
    """The statistic and the law of each named test and strategy that has a table."""
    strategies = {name: ProjectionTest(directions=name) for name in STRATEGIES}
    for name, test in ({name: name for name in SINGLE_TESTS} | strategies).items():
        with suppress(UntestableError):
            if law := interpolated(statistic := bound(test, n, p), n, p):
                yield name, statistic, law.resolved(MOST_RESAMPLES)


def single_pvalues(n, p, runs, seconds=COSTLY_SECONDS):
    """Each single test's p-values on the same normal samples, by its name."""
    tests, done = list(tabulated_tests(n, p)), 0
    pvalues = {name: [] for name, *_ in tests}
    for stack in normal_stacks(n, p, runs, single=n >= 100):
        for name, statistic, law in tests:
            if done * statistic.seconds <= seconds:
                pvalues[name].append(law.pvalues(statistic(stack)))
        done += stack.size
    return {name: np.concatenate(parts) for name, parts in pvalues.items()}


def single_levels(shapes, jobs):
    """The spread of the tests' rates, and how much of it is not the study's noise."""
    results = Parallel(jobs)(delayed(single_pvalues)(*shape) for shape in shapes)
    rows, everything = [], [x for result in results for x in result.values()]
    labels = [f"{n:,} x {p}" for n, p, *_ in shapes]
    for label, result in zip(labels, results, strict=True):
        rows.append([label, len(result), f"{max(map(len, result.values())):,}"])
        for level in LEVELS[:2]:
            rates = [np.mean(x <= level) for x in result.values()]
            rows[-1].append(f"{min(rates):.4f} to {max(rates):.4f}")
    print_table(["Single tests", "Count", "Runs", "At 0.05", "At 0.01"], rows)
    runs, rows = np.array([len(x) for x in everything]), []
    for level, band in zip(LEVELS, (0.005, 0.002, 0.0005, 0.0001), strict=True):
        errors = np.array([np.mean(x <= level) for x in everything]) - level
        noise = level * (1 - level) / runs
        own = max(np.average(errors**2 - noise, weights=runs), 0) ** 0.5
        outside = f"{np.sum(abs(errors) > band)} of {len(errors)}"
        by_chance = (2 * ndtr(-band / np.sqrt(noise))).sum()
        mean = level + np.average(errors, weights=runs)
        rows.append(
            (level, f"{mean:.5f}", f"{own:.5f}", band, outside, f"{by_chance:.0f}")
        )
    header = "Level", "Mean rate", "Tables' error", "Band", "Outside", "If exact"
    print_table(header, rows)
    return dict(zip(labels, results, strict=True))


def combined_pvalues(test, n, p, runs, covariances=20):
    """A combination's p-values. Samples share a covariance and a seed in batches."""
    statistic, pvalues = bound(test, n, p), []
    for seed, first in enumerate(islice(normal_stacks(n, p, 10**6), covariances)):
        one, options = first.take(slice(1)), begin_call(test)
        options = replace(options, seed=seed)
        problem = problem_for(statistic, HaarSamples(n, p), one, options).tabulated()
        draws = HaarSamples(n, p, covariance=one.covariance, single=n >= 50)
        values = NullSampler(statistic, draws, 10**6 + seed).draw(runs // covariances)
        assert problem.is_tabulated
        pvalues.append(problem.null_law(MOST_RESAMPLES).pvalues(values))
    return np.concatenate(pvalues)


def level_row(label, pvalues):
    rates = (f"{np.mean(pvalues <= level):.{4 + (level < 0.01)}f}" for level in LEVELS)
    return label, f"{len(pvalues):,}", *rates


def levels(title, cases, jobs, simulate=null_pvalues):
    pvalues = Parallel(jobs)(delayed(simulate)(*case) for case in cases.values())
    everything = np.concatenate(pvalues)
    rows = [*map(level_row, cases, pvalues), level_row("All", everything)]
    print_table([title, "Runs", *(f"At {level:g}" for level in LEVELS)], rows)
    print(f"At 2e-5, {np.sum(everything <= 2e-5)} of {len(everything):,}.\n")


def powers(title, test, shapes, runs, jobs):
    calibrators = (AutoCalibrator(tables=tables) for tables in (True, False))
    tests, rows = [make_test(test, calibrator=c) for c in calibrators], []
    for n, p in shapes:
        laws = UNSEEN if n > 75 else published_alternatives("kim2023")
        study = power_study(tests, laws, [(n, p)], n_replications=runs, n_jobs=jobs)
        means = study["power"].reshape(-1, 2).mean(axis=0)
        rows.append((f"{n} x {p}", *(f"{mean:.3f}" for mean in means)))
    print_table([title, "Tables", "Simulation"], rows)


PARTS = "narrow", "wide", "members", "residuals", "single", "combined", "power"


def main():
    parts = {"nargs": "+", "choices": PARTS, "default": PARTS}
    options = parse_options(__doc__, parts=parts)
    chosen, unit = (slice(1), 1) if options.quick else (slice(None), 1000)

    def scaled(shapes):
        return {f"{n:,} x {p}": (n, p, unit * runs) for n, p, runs in shapes[chosen]}

    for part, shapes in (("narrow", SHAPES), ("wide", WIDE_SHAPES)):
        if part in options.parts:
            levels("n x p", scaled(shapes), options.jobs)
    if "members" in options.parts:
        member_levels(1 if options.quick else 60, 2 * unit, options.jobs)
    if "residuals" in options.parts:
        designs = {
            f"{name}, p = {p}": (len(design.leverages()), p, unit * runs, design)
            for name, (design, p, runs) in list(DESIGNS.items())[chosen]
        }
        levels("Residuals", designs, options.jobs)
    if "single" in options.parts:
        single_levels(list(scaled(SINGLE_SHAPES).values()), options.jobs)
    if "combined" in options.parts:
        cases = {
            f"{name}, {shape}": (test, *case, 1 if options.quick else 20)
            for name, test in list(COMBINATIONS.items())[chosen]
            for shape, case in scaled(COMBINED_SHAPES).items()
        }
        levels("Combination", cases, options.jobs, combined_pvalues)
    if "power" in options.parts:
        runs = 5 if options.quick else 200
        powers("Mean power", "omnibus", POWER_SHAPES[chosen], runs, options.jobs)
        for test in ("henze_zirkler", "dx_2p")[chosen]:
            powers(test, test, POWER_SHAPES[:5:2][chosen], runs, options.jobs)


if __name__ == "__main__":
    main()
