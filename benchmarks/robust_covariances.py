"""The level, power and cost of ``robust_test`` for correlations and Box's M.

The tables of ``long_tables.csv`` are the populations, as they are and with each margin
made normal. A rate is the mean over them. Each part takes up to two minutes.
"""

import time

import numpy as np
import pandas as pd
from scipy import stats

import mvntest
from mvntest.diagnostics._describe.covariances import shared_covariance_pvalue
from mvntest.exceptions import UntestableError

from ._populations import populations
from ._real import PART
from ._tables import parse_options, print_table

RESAMPLES = 99  # enough for a level of 5%
ONE_LAW = {
    "3 x 10": [10] * 3,
    "3 x 30": [30] * 3,
    "3 x 100": [100] * 3,
    "2 x 1,000": [1000] * 2,
    "15, 30, 120": [15, 30, 120],
    "10, 1,000": [10, 1000],
    "20 x 10": [10] * 20,
}
# The sizes, and the factor on one of the first group's four columns.
ALTERNATIVES = {
    "3 x 10": ([10] * 3, 3.2),
    "3 x 30": ([30] * 3, 1.8),
    "3 x 100": ([100] * 3, 1.4),
    "8 x 12": ([12] * 8, 2.8),
    "15, 30, 120": ([15, 30, 120], 2),
    "15, 30, 120 ": ([15, 30, 120], 0.45),
}
TIMED = [(150, 4), (1000, 10), (100_000, 5), (1000, 50), (100_000, 50)]


def run(X, analysis, **options):
    """The result, or None if a sample lost a column or cannot be tested."""
    try:
        found = mvntest.robust_test(X, analysis, columns=range(X.shape[1]), **options)
    except UntestableError:
        return None
    return found if found["n_features"][0] == X.shape[1] else None


def percents(values):
    return [f"{x:.1%}" for x in values]


def intervals(X, n, count, rng):
    """The misses of Fisher's intervals and the robust ones, and their widths' ratio."""
    truth, records = np.corrcoef(X.T)[np.triu_indices(X.shape[1], 1)], []
    margin = stats.norm.isf(0.025) / np.sqrt(n - 3)
    for _ in range(count):
        if found := run(rng.choice(X, n), "correlations"):
            z, low, high = np.arctanh(found["estimate"]), found["low"], found["high"]
            records += zip(
                abs(z - np.arctanh(truth)) > margin,
                (truth < low) | (truth > high),
                (high - low) / (np.tanh(z + margin) - np.tanh(z - margin)),
                strict=True,
            )
    return np.mean(records, axis=0) if records else np.full(3, np.nan)


def correlations(tables, count, rng):
    normal = rng.multivariate_normal(np.zeros(4), 0.4 + 0.6 * np.eye(4), 100_000)
    rows = []
    for n in (10, 30, 50, 200, 1000):
        found = np.array([intervals(X, n, count, rng) for _, X, _, _ in tables])
        raw, margins = (np.nanmean(found[k::2], axis=0)[:2] for k in (0, 1))
        _, missed, width = intervals(normal, n, 20 * count, rng)
        rows.append((f"{n:,}", *percents([*raw, *margins, missed]), f"{width:.2f}"))
    header = ["Real: Fisher", "robust", "Normal margins: Fisher", "robust"]
    print_table(["Rows", *header, "Normal: robust", "its width"], rows)


def rejections(draw, count, rng):
    """For each sample of groups: whether each test rejects, and if a note warns."""
    records = []
    for _ in range(count):
        groups = draw()
        labels = np.repeat(np.arange(len(groups)), [len(x) for x in groups])
        options = {"groups": labels, "n_resamples": RESAMPLES, "random_state": rng}
        if found := run(np.vstack(groups), "box_m", **options):
            pvalues = found["textbook_pvalue"][0], found["pvalue"][0]
            records.append((*np.less_equal(pvalues, 0.05), "tails" in found["note"][0]))
    return pd.DataFrame(records, columns=["box", "robust", "noted"], dtype=float)


def print_levels(title, designs, count, rng):
    """``designs`` gives each name a list of cases: populations, and their sizes."""
    rows = []
    for name, cases in designs.items():
        found = pd.concat(
            rejections(lambda c=case: [rng.choice(*group) for group in c], count, rng)
            for case in cases
        )
        by_note = [found.robust[found.noted == x].mean() for x in (1, 0)]
        cells = percents([*found.mean(), *by_note])
        rows.append((name, len(found), *(x.replace("nan%", "--") for x in cells)))
    header = ["Samples", "Box's", "Robust", "With a note", "Robust there", "elsewhere"]
    print_table([title, *header], rows)


def one_law(tables, count, rng):
    designs = {
        name: [[(X, n) for n in sizes] for _, X, _, _ in tables]
        for name, sizes in ONE_LAW.items()
    }
    print_levels("Groups from one law", designs, max(count // 4, 1), rng)


def whitened(X):
    spectrum, axes = np.linalg.eigh(np.cov(X.T, ddof=0))
    if spectrum[0] < 1e-8:
        return None
    return (X - X.mean(axis=0)) @ (axes / np.sqrt(spectrum)) @ axes.T


def labels(tables, count, rng):
    split = [
        [whitened(X[y == label]) for label in np.unique(y)]
        for _, X, y, is_real in tables
        if is_real
    ]
    split = [groups for groups in split if all(X is not None for X in groups)]
    designs = {
        f"{n:,} rows each": [[(X, n) for X in groups] for groups in split]
        for n in (10, 30, 100, 1000)
    }
    print_levels("Whitened label groups", designs, count, rng)


def power(tables, count, rng):
    rows = []
    for name, (sizes, factor) in ALTERNATIVES.items():

        def draw(sizes=sizes, factor=factor):
            groups = [rng.standard_normal((n, 4)) for n in sizes]
            groups[0][:, 0] *= factor
            return groups

        rates = rejections(draw, max(count**2, 1), rng).mean()
        rows.append((name, factor, *percents(rates[:2])))
    print_table(["Power on normal rows", "Factor", "Box's", "Robust"], rows)


def shared(tables, count, rng):
    """The level of ``shared_covariance`` in a check."""
    rows = []
    for k, n in [(30, 8), (50, 4), (3, 10), (3, 30), (20, 30), (3, 50)][:count]:
        samples = (
            [rng.lognormal(size=(k, 2, n)) for _ in range(count**2)],
            [rng.choice(X, (k, n)).swapaxes(1, 2) for _, X, _, _ in tables[::2] * 3],
        )
        pvalues = [[shared_covariance_pvalue([*x], rng) for x in s] for s in samples]
        rates = (np.mean(np.less_equal(x, 0.05)) for x in pvalues)
        rows.append((f"{k} x {n}", *percents(rates)))
    print_table(["shared_covariance rejects", "Lognormal", "Real"], rows)


def seconds(tables, count, rng):
    rows = []
    for n, p in TIMED[:count]:
        X, times = rng.standard_normal((n, p)), []
        for analysis, groups in (("correlations", None), ("box_m", np.arange(n) % 3)):
            start = time.process_time()
            mvntest.robust_test(X, analysis, groups=groups)
            times.append(f"{time.process_time() - start:.2f}")
        rows.append((f"{n:,} x {p}", *times))
    print_table(["Seconds", "correlations", "box_m, 3 groups"], rows)


def main():
    parts = {f.__name__: f for f in (correlations, one_law, labels, power, shared)}
    parts["seconds"] = seconds
    options = parse_options(__doc__, part=PART, only={"choices": list(parts)})
    if options.quick:
        X = np.random.default_rng(0).lognormal(size=(1000, 2))
        tables = [("", X, np.arange(1000) % 2, True)] * 2
    else:
        tables = list(populations(options.part))
    for name, part in parts.items():
        if options.only in (None, name):
            part(tables, 1 if options.quick else 20, np.random.default_rng(0))


if __name__ == "__main__":
    main()
