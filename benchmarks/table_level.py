"""The level and the power of the default test with its null tables.

No shape here is a cell of the tables, and no sample was used to make them. The whole
run takes about twenty minutes on one core.
"""

from dataclasses import replace

import numpy as np
from joblib import Parallel, delayed

from mvntest import AutoCalibrator, OmnibusTest
from mvntest._core.designs import GroupDesign, LinearDesign
from mvntest._core.stack import SampleStack, slices
from mvntest._input.whitening import stack_of
from mvntest.calibration._sampler import block_size
from mvntest.calibration._tables import MOST_RESAMPLES, interpolated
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
}
POWER_SHAPES = [(14, 4), (26, 2), (50, 5), (95, 3), (160, 10), (700, 4)]


def null_pvalues(n, p, runs, design=None):
    """P-values of normal samples, each with its own means, units and correlations."""
    statistic, rng = bound(None, n, p), np.random.default_rng([n, p, 2026])
    law, values = interpolated(statistic, n, p), []
    for block in slices(runs, block_size(n, p, 0)):
        samples = VariedNormal().draw(rng, (block.stop - block.start, n, p))
        if design is not None:
            samples = design.remove(samples.swapaxes(1, 2)).swapaxes(1, 2)
        stack = stack_of(samples)
        if statistic.regime.single_precision:  # it halves the time
            stack = SampleStack(stack.residuals.astype(np.float32), stack.covariance)
        values.append(statistic(stack))
    finest = replace(law, n_resamples=MOST_RESAMPLES)
    return finest.pvalues(np.concatenate(values, axis=1))


def level_row(label, pvalues):
    rates = (f"{np.mean(pvalues <= level):.{4 + (level < 0.01)}f}" for level in LEVELS)
    return label, f"{len(pvalues):,}", *rates


def levels(title, cases, jobs):
    pvalues = Parallel(jobs)(delayed(null_pvalues)(*case) for case in cases.values())
    everything = np.concatenate(pvalues)
    rows = [*map(level_row, cases, pvalues), level_row("All", everything)]
    print_table([title, "Runs", *(f"At {level:g}" for level in LEVELS)], rows)
    print(f"At 2e-5, {np.sum(everything <= 2e-5)} of {len(everything):,}.\n")


def powers(shapes, runs, jobs):
    tests = [OmnibusTest(calibrator=AutoCalibrator(tables=t)) for t in (True, False)]
    rows = []
    for n, p in shapes:
        laws = UNSEEN if n > 75 else published_alternatives("kim2023")
        study = power_study(tests, laws, [(n, p)], n_replications=runs, n_jobs=jobs)
        means = study["power"].reshape(-1, 2).mean(axis=0)
        rows.append((f"{n} x {p}", *(f"{mean:.3f}" for mean in means)))
    print_table(["Mean power", "Tables", "Simulation"], rows)


def main():
    options = parse_options(__doc__)
    chosen, unit = (slice(1), 1) if options.quick else (slice(None), 1000)
    shapes = {f"{n:,} x {p}": (n, p, unit * runs) for n, p, runs in SHAPES[chosen]}
    levels("n x p", shapes, options.jobs)
    designs = {
        f"{name}, p = {p}": (len(design.leverages()), p, unit * runs, design)
        for name, (design, p, runs) in list(DESIGNS.items())[chosen]
    }
    levels("Residuals", designs, options.jobs)
    powers(POWER_SHAPES[chosen], 5 if options.quick else 200, options.jobs)


if __name__ == "__main__":
    main()
