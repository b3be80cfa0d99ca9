"""The level, power, blame and speed of DriftTest, beside two usual rivals.

The test was tuned on the "tune" tables of ``long_tables.csv`` with the faults in
``TUNING``. Those in ``REPORTING`` were written afterwards. It takes ten minutes.
"""

import time
import tracemalloc
import warnings

import numpy as np
from scipy import stats
from scipy.spatial.distance import pdist, squareform
from sklearn.datasets import load_breast_cancer, load_digits

from mvntest import DriftTest

from ._real import PART, long_tables
from ._tables import parse_options, print_table

REFERENCE, BATCH = 400, 100
TESTS = ["DriftTest", "KS", "MMD"]


class Source:
    """Rows that the reference lacks. Each method spoils a batch of them."""

    def __init__(self, rows, rng):
        self.rows, self.rng = rows, rng
        self.x, self.sd, self.median = rows[:BATCH, 0], rows.std(0), np.median(rows, 0)
        self.z = (rows - rows.mean(0)) / np.where(self.sd, self.sd, 1)

    def put(self, cells, share=1, columns=0):
        """A batch with ``cells`` in some columns, for a share of its rows."""
        batch, spoiled = self.rows[:BATCH].copy(), self.rows[:BATCH].copy()
        spoiled[:, columns] = cells
        count = round(share * BATCH)
        batch[:count] = spoiled[:count]
        return batch

    def add(self, sds, share=1):
        return self.put(self.rows[:BATCH] + sds * self.sd, share, slice(None))

    def select(self, score, strength):
        """A batch drawn with log odds that rise with the normal score of ``score``."""
        normal = stats.norm.ppf(stats.rankdata(score) / (len(score) + 1))
        keys = strength * normal + self.rng.gumbel(size=len(score))
        return self.rows[np.argsort(-keys)[:BATCH]]

    def signs(self):
        return self.rng.choice([-1, 1], len(self.sd))

    def quantile(self, level):
        return np.quantile(self.rows[:, 0], level)


# Each fault has the parts that describe it, and how many leading columns it spoils.
TUNING = {
    "Shift of 0.3 sd": ("mean", 1, lambda s: s.put(s.x + 0.3 * s.sd[0])),
    "Gain of 1.35": ("spread", 1, lambda s: s.put(1.35 * s.x - 0.35 * s.median[0])),
    "Half a column shuffled": (
        "dependence",
        1,
        lambda s: s.put(np.roll(s.x[::-1], BATCH // 2), 0.5),
    ),
    "Ten times too large in 5%": ("tails", 1, lambda s: s.put(10 * s.x, 0.05)),
    "Noise of 0.5 sd": (
        "spread dependence",
        1,
        lambda s: s.put(s.rng.normal(s.x, 0.5 * s.sd[0])),
    ),
    "Selection on a column": ("mean", 1, lambda s: s.select(s.z[:, 0], 0.45)),
    "The median in 14%": ("spread", 1, lambda s: s.put(s.median[0], 0.14)),
    "5% missing": ("missing cells", 1, lambda s: s.put(np.nan, 0.05)),
}
REPORTING = {
    "A ramp up to 0.5 sd": (
        "mean",
        1,
        lambda s: s.put(s.x + np.linspace(0, 0.5, BATCH) * s.sd[0]),
    ),
    "All columns move 0.15 sd": ("mean", 0, lambda s: s.add(0.15 * s.signs())),
    "A new group of 10%, 1.5 sd off": (
        "mean spread tails dependence",
        0,
        lambda s: s.add(1.5 * s.signs(), 0.1),
    ),
    "Selection on the columns' sum": ("mean", 0, lambda s: s.select(s.z.sum(1), 0.4)),
    "Selection of typical rows": (
        "spread tails",
        0,
        lambda s: s.select((s.z**2).sum(1), -0.4),
    ),
    "Saturation at the 85th centile": (
        "spread tails",
        1,
        lambda s: s.put(np.minimum(s.x, s.quantile(0.85))),
    ),
    "Zero for unknown in 8%": ("spread tails", 1, lambda s: s.put(0, 0.08)),
    "Rounding to half an sd": (
        "spread",
        1,
        lambda s: s.put(np.round(2 * s.x / s.sd[0]) * s.sd[0] / 2),
    ),
    "Two columns swapped in 4%": (
        "tails dependence",
        2,
        lambda s: s.put(s.rows[:BATCH, [1, 0]], 0.04, [0, 1]),
    ),
    "A join out by one row": (
        "dependence",
        2,
        lambda s: s.put(s.rows[1 : BATCH + 1, :2], 1, [0, 1]),
    ),
    "Crosstalk of 0.3": (
        "dependence",
        2,
        lambda s: s.put(s.x + 0.3 * s.sd[0] * s.z[:BATCH, 1]),
    ),
    "A fifth of the last reading stays": (
        "spread",
        1,
        lambda s: s.put(0.8 * s.x + 0.2 * np.roll(s.x, 1)),
    ),
    "One row sent 10 times": (
        "spread",
        0,
        lambda s: s.put(s.rows[-1], 0.1, slice(None)),
    ),
    "Half the top tenth lost": (
        "missing cells",
        1,
        lambda s: s.put(np.where(s.x >= s.quantile(0.9), np.nan, s.x), 0.5),
    ),
}


def kolmogorov_smirnov(reference, batch):
    """By column, with Bonferroni's correction, on the cells that have a value."""
    pairs = zip(reference.T, batch.T, strict=True)
    pvalues = [stats.ks_2samp(a, b[~np.isnan(b)]).pvalue for a, b in pairs]
    return min(pvalues) * len(pvalues)


def mmd(reference, batch, n_resamples=499):
    """A Gaussian kernel at the median distance of standardised rows; gaps are 0."""
    pooled = np.vstack([reference, batch])
    pooled = np.nan_to_num((pooled - np.nanmean(pooled, 0)) / np.nanstd(pooled, 0))
    squares = pdist(pooled, "sqeuclidean")
    kernel = squareform(np.exp(squares / (-2 * np.median(squares))))
    np.fill_diagonal(kernel, 1)
    n, m = len(reference), len(batch)
    weights = np.tile(np.repeat([-1 / n, 1 / m], [n, m]), (n_resamples + 1, 1))
    weights[1:] = np.random.default_rng(0).permuted(weights[1:], axis=1)
    statistics = np.einsum("ij,ij->i", weights @ kernel, weights)
    return np.mean(statistics >= statistics[0])


def trial(X, faults, rng, hides_ties=False):
    """For each fault: three p-values, and whether the part and column are right."""
    X = rng.permutation(X)[: 2 * REFERENCE, rng.permutation(X.shape[1])]
    X = X[:, np.ptp(X[: len(X) // 2], axis=0) > 0]
    reference, source = X[: len(X) // 2], Source(X[len(X) // 2 :], rng)
    blur = 1e-6 * X.std(0) * hides_ties
    reference = rng.normal(reference, blur)
    drift, outcomes = DriftTest(0.05).fit(reference), []
    for parts, n_spoiled, spoil in faults.values():
        batch = rng.normal(spoil(source), blur)
        result = drift.test(batch)
        is_part = result.part in parts if result.reject else np.nan
        is_named = np.nan
        if result.reject and n_spoiled:
            blamed = result.columns[: 2 if result.part == "dependence" else 1]
            is_named = any(column < n_spoiled for column in blamed)
        rivals = kolmogorov_smirnov(reference, batch), mmd(reference, batch)
        outcomes.append([result.pvalue, *rivals, is_part, is_named])
    return outcomes


def shown(values):
    return ["-" if np.isnan(value) else f"{value:.2f}" for value in values]


def power(tables, wide, faults, runs):
    def trials(tables, runs, hides_ties=False):
        rng = np.random.default_rng(int(hides_ties))
        return np.array(
            [trial(X, faults, rng, hides_ties) for X in tables * runs], float
        )

    def means(outcomes, alpha=0.05):
        return (outcomes[..., :3] <= alpha).reshape(-1, 3).mean(axis=0)

    outcomes = trials(tables, runs)
    rows = [
        (name, *shown(means(fault)), *shown(np.nanmean(fault[:, 3:], axis=0)))
        for name, fault in zip(faults, outcomes.swapaxes(0, 1), strict=True)
    ]
    blame = np.nanmean(outcomes[..., 3:], axis=(0, 1))
    rows.append(("All", *shown(means(outcomes)), *shown(blame)))
    print_table([f"{len(tables)} tables", *TESTS, "Part", "Column"], rows)
    settings = {
        "As above": means(outcomes),
        "At alpha = 0.01": means(outcomes, 0.01),
        "With ties hidden": means(trials(tables, min(runs, 2), hides_ties=True)),
        **{name: means(trials([X], 5 * runs)) for name, X in wide.items()},
    }
    rows = [(name, *shown([*m, *m[0] / m[1:]])) for name, m in settings.items()]
    print_table(["Mean power", *TESTS, "Over KS", "Over MMD"], rows)


def level(tables, runs):
    """Rows are drawn with replacement, so they tie, and a tenth of cells are blank."""
    rng, rows = np.random.default_rng(2), []
    for n, m in (400, 1), (400, 20), (400, 100), (50, 500):
        pvalues = []
        for X in tables * runs:
            X = X[rng.integers(len(X), size=n + m)]
            X[rng.random(X.shape) < 0.1] = np.nan
            pvalues.append(10 ** -DriftTest().fit(X[:n]).score(X[n:]))
        rates = (np.mean(np.array(pvalues) <= a * (1 + 1e-9)) for a in (0.05, 0.01))
        rows.append((f"{m} against {n}", *(f"{rate:.1%}" for rate in rates)))
    print_table([f"False alarms in {len(pvalues):,} runs", "At 5%", "At 1%"], rows)


def tolerance(n_rows, runs):
    rng, rows = np.random.default_rng(3), []
    shifts, batch = [0.08, 0.125, 0.2, 0.3], rng.standard_normal((n_rows, 3))
    for limit in None, 0.05:
        tests = [
            DriftTest(tolerance=limit).fit(
                rng.standard_normal((5000, 3)) - [shift, 0, 0]
            )
            for shift in shifts * runs
        ]
        rejects = np.reshape([test.score(batch) >= 2 for test in tests], (runs, -1))
        rows.append((f"tolerance={limit}", *shown(rejects.mean(axis=0))))
    distances = (f"{2 * stats.norm.cdf(shift / 2) - 1:.3f}" for shift in shifts)
    print_table(["Rejected, at a true distance of", *distances], rows)


def seconds(call, *arguments):
    times = []
    for _ in range(3):
        start = time.process_time()
        call(*arguments)
        times.append(time.process_time() - start)
    return min(times)


def speed(sizes):
    rng, rows = np.random.default_rng(4), []
    for n, m in sizes:
        reference, batch = rng.gamma(4, size=(n, 10)), rng.gamma(4, size=(m, 10))
        drift = DriftTest().fit(reference)
        good, drifted = seconds(drift.test, batch), seconds(drift.test, batch + 1)
        ratio = "-"
        if n + m < 5000:
            rival = seconds(mmd, reference, batch, 999)
            ratio = f"{rival / good:.1f}, {rival / drifted:.1f}"
        tracemalloc.start()
        drift.test(batch)
        peak = tracemalloc.get_traced_memory()[1] / 2**20
        tracemalloc.stop()
        times = f"{good:.3f}, {drifted:.3f}"
        rows.append((f"{m:,} against {n:,}", times, ratio, f"{peak:.0f}"))
    header = [
        "Rows of 10 columns",
        "Seconds: good, drifted",
        "MMD over these",
        "Peak MiB",
    ]
    print_table(header, rows)


def main():
    sections = ["power", "level", "tolerance", "speed"]
    only = {"choices": sections, "nargs": "+", "default": sections}
    options = parse_options(__doc__, part=PART, only=only)
    faults = TUNING if options.part == "tune" else REPORTING
    cancer = load_breast_cancer().data
    if options.quick:
        calls = [([cancer[:240, :3]], {}, faults, 1), ([cancer[:, :2]], 1), (50, 1)]
        calls.append(([(100, 20)],))
    else:
        tables = long_tables(options.part)
        wide = {"Breast cancer, 30 columns": cancer, "Digits, 64": load_digits().data}
        sizes = [(2000, 200), (2000, 2000), *((5000, 10**k) for k in (4, 5, 6))]
        calls = [(tables, wide, faults, 3), (tables, 20), (10**6, 10), (sizes,)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for run, arguments in zip((power, level, tolerance, speed), calls, strict=True):
            if run.__name__ in options.only:
                run(*arguments)


if __name__ == "__main__":
    main()
