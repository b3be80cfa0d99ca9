"""The level, power and speed of ``robust_test`` for means, on populations of real rows.

The method was chosen on the "tune" tables of ``long_tables.csv``. Each is moved so that
the hypothesis holds, and samples are drawn from it. It takes a quarter of an hour.
"""

import time

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import linalg

import mvntest

from ._populations import populations
from ._real import PART
from ._tables import parse_options, print_table

RESAMPLES = 199  # a level of 5% needs no more
PVALUES = ["textbook_pvalue", "pvalue"]


class Source:
    """A population, whose methods give the arguments of a call and the term to read."""

    def __init__(self, X, labels, rng):
        self.X, self.labels, self.rng = X, labels, rng
        self.root = linalg.sqrtm(np.cov(X.T)).real

    def rows(self, n, X=None):
        X = self.X if X is None else X
        return X[self.rng.integers(len(X), size=n)]

    def groups(self, sizes, spreads=1, shift=0):
        """The first two groups are shifted, each along its own whitened column."""
        codes = np.repeat(np.arange(len(sizes)), sizes)
        Y = self.rows(len(codes)) * np.broadcast_to(spreads, len(sizes))[codes, None]
        Y += shift * (codes[:, None] == np.arange(2)) @ self.root[:2]
        return {"X": Y, "groups": codes}, 0

    def labelled(self, sizes):
        if self.labels is None:
            return None
        parts = (self.X[self.labels == k] for k in np.unique(self.labels))
        pairs = zip(parts, self.rng.permutation(sizes), strict=False)
        drawn = [self.rows(n, X - X.mean(axis=0)) for X, n in pairs]
        codes = np.repeat(np.arange(len(drawn)), [len(x) for x in drawn])
        return {"X": np.vstack(drawn), "groups": codes}, 0

    def two_way(self, term, scale=1):
        """Two by three cells. The other two terms are real."""
        arguments, _ = self.groups(
            scale * np.array([10, 20, 40, 30, 15, 50]), [2, 1.5, 1, 1, 1.5, 0.8]
        )
        a, b = np.divmod(arguments["groups"], 3)
        effects = np.array([2 * a - 1, b - 1, (2 * a - 1) * (b - 1)])
        Y = arguments["X"] + np.delete(effects, term, axis=0).sum(axis=0)[:, None]
        return {"X": Y, "groups": [a, b]}, term

    def covariate(self, n, term):
        """The spread grows with the covariate, whose mean differs by group."""
        codes = np.arange(n) % 2
        x = self.rng.normal(size=n) + codes / 2
        Y = self.rows(n) * np.exp(x / 2)[:, None] + (codes if term else x)[:, None]
        return {"X": Y, "groups": codes, "given": x}, term

    def real_covariate(self, n):
        """The last column is the predictor, and the others lose their slopes on it."""
        x, Y = self.X[:, -1:], self.X[:, :-1]
        rows = self.rows(n, np.hstack([Y - x * (x.T @ Y) / (x.T @ x), x]))
        return {"X": rows[:, :-1], "given": rows[:, -1]}, 0

    def subjects(self, count, term):
        """Three visits of subjects in two unequal groups, of unequal spread."""
        subject, visit = np.divmod(np.arange(3 * count), 3)
        is_rare = subject < count / 3
        Y = (self.rows(count)[subject] + self.rows(3 * count)) * (1 + is_rare / 2)[
            :, None
        ]
        return {"X": Y, "groups": [is_rare, visit], "subjects": subject}, term

    def mean(self, n):
        return {"X": self.rows(n), "analysis": "mean"}, 0


LEVEL = {
    "3 groups of 10": lambda s: s.groups([10] * 3),
    "3 groups of 30": lambda s: s.groups([30] * 3),
    "3 groups of 1,000": lambda s: s.groups([1000] * 3),
    "10, 20, 40 rows; spreads 2, 1.4, 1": lambda s: s.groups([10, 20, 40], [2, 1.4, 1]),
    "10, 20, 40 rows; spreads 1, 1.4, 2": lambda s: s.groups([10, 20, 40], [1, 1.4, 2]),
    "50, 100, 200; spreads 2, 1.4, 1": lambda s: s.groups([50, 100, 200], [2, 1.4, 1]),
    "50, 100, 200; spreads 1, 1.4, 2": lambda s: s.groups([50, 100, 200], [1, 1.4, 2]),
    "10 and 1,000; spreads 2, 1": lambda s: s.groups([10, 1000], [2, 1]),
    "3 groups of 15; spreads 2, 1, 1": lambda s: s.groups([15] * 3, [2, 1, 1]),
    "20 groups of 10": lambda s: s.groups([10] * 20),
    "Label groups of 10": lambda s: s.labelled([10] * 4),
    "Label groups of 30": lambda s: s.labelled([30] * 4),
    "Label groups of 15 to 100": lambda s: s.labelled([15, 30, 60, 100]),
    "Label groups of 300": lambda s: s.labelled([300] * 4),
    "Unbalanced 2 x 3: first factor": lambda s: s.two_way(0),
    "Unbalanced 2 x 3: second factor": lambda s: s.two_way(1),
    "Unbalanced 2 x 3: interaction": lambda s: s.two_way(2),
    "Changing spread, 60 rows: groups": lambda s: s.covariate(60, 0),
    "Changing spread, 60 rows: covariate": lambda s: s.covariate(60, 1),
    "A real covariate, 50 rows": lambda s: s.real_covariate(50),
    "A real covariate, 300 rows": lambda s: s.real_covariate(300),
    "30 subjects: between": lambda s: s.subjects(30, 0),
    "30 subjects: interaction with visit": lambda s: s.subjects(30, 2),
    "A mean, 30 rows": lambda s: s.mean(30),
    "A mean, 100 rows": lambda s: s.mean(100),
    "A mean, 1,000 rows": lambda s: s.mean(1000),
}
POWER = {
    "3 groups of 30": lambda s: s.groups([30] * 3, shift=0.45),
    "8 groups of 12": lambda s: s.groups([12] * 8, shift=0.9),
    "15, 30 and 60 rows": lambda s: s.groups([15, 30, 60], shift=0.5),
    "3 groups of 200": lambda s: s.groups([200] * 3, shift=0.18),
}


def tested(arguments, seed):
    options = {"analysis": "manova", "columns": range(arguments["X"].shape[1])}
    options |= {"n_resamples": RESAMPLES, "random_state": seed}
    return mvntest.robust_test(**options | arguments)


def trials(X, labels, cases, runs, seed):
    source, records = Source(X, labels, np.random.default_rng(seed)), []
    for name, case in cases.items():
        for arguments, term in filter(None, (case(source) for _ in range(runs))):
            try:
                table = tested(arguments, source.rng)
            except mvntest.UntestableError:  # such as a predictor that is constant
                continue
            record = {"case": name, "doubted": "No method" in table["note"][term]}
            records.append(record | {x: table[x][term] <= 0.05 for x in PVALUES})
    return records


def measured(tables, cases, runs, jobs):
    by_table = Parallel(jobs)(
        delayed(trials)(*x, cases, runs, k) for k, x in enumerate(tables)
    )
    found = pd.DataFrame([record for records in by_table for record in records])
    parts = [(name, found[found.case == name]) for name in cases]
    return found, [(name, part) for name, part in parts if len(part)]


def level(tables, runs, jobs):
    found, parts = measured(tables, LEVEL, runs, jobs)
    parts += [
        ("All with a doubt", found[found.doubted]),
        ("All without", found[~found.doubted]),
    ]
    rows = [
        [name, len(x), *(f"{x[key].mean():.1%}" for key in (*PVALUES, "doubted"))]
        for name, x in parts
    ]
    print_table(["Level at 5%", "Samples", "Textbook", "Robust", "Doubted"], rows)


def power(tables, runs, jobs):
    rng, rows = np.random.default_rng(0), []
    normal = [(rng.standard_normal((5000, X.shape[1])), None) for X, _ in tables]
    for kind, sources in {"real": tables, "normal": normal}.items():
        for name, x in measured(sources, POWER, runs, jobs)[1]:
            textbook, robust = x.textbook_pvalue.mean(), x.pvalue.mean()
            kept = robust / textbook if textbook else np.nan
            rows.append(
                [f"{name}, {kind}", f"{textbook:.2f}", f"{robust:.2f}", f"{kept:.0%}"]
            )
    print_table(["Power at 5%", "Textbook", "Robust", "Kept"], rows)


def choosing(tables, runs, jobs):
    """The textbook test where the default test of normality passes; else the robust."""
    rng, rows = np.random.default_rng(0), []
    for name in ("A mean, 30 rows", "10, 20, 40 rows; spreads 2, 1.4, 1"):
        found = []
        for X, _ in tables:
            source = Source(X, None, rng)
            for arguments, _ in (LEVEL[name](source) for _ in range(runs)):
                table = tested(arguments, 0)
                labels = arguments.get("groups", np.zeros(len(arguments["X"])))
                test = mvntest.GroupwiseTest(on_singular="reduce")
                passes = not test.fit(arguments["X"], labels).reject_
                found.append([passes, *(table[x][0] <= 0.05 for x in PVALUES)])
        passes, textbook, robust = np.array(found).T
        rates = passes, textbook[passes], np.where(passes, textbook, robust), robust
        rows.append([name, *(f"{x.mean():.1%}" if len(x) else "-" for x in rates)])
    header = ["Passes", "Textbook, if so", "As chosen", "Always robust"]
    print_table(["Choosing by a test", *header], rows)


def speed(sizes):
    rng, rows = np.random.default_rng(0), []
    for n in sizes:
        X, groups = rng.lognormal(size=(n, 4)), list(rng.integers(2, size=(2, n)))
        start = time.process_time()
        mvntest.robust_test(X, "manova", groups=groups, given=rng.normal(size=n))
        rows.append([f"{n:,}", f"{time.process_time() - start:.2f}"])
    print_table(["Rows, for four terms", "Seconds"], rows)


def main():
    sections = ["level", "power", "choosing", "speed"]
    only = {"choices": sections, "nargs": "+", "default": sections}
    runs = {"type": int, "default": 20, "help": "samples of each table in each case"}
    options = parse_options(__doc__, part=PART, only=only, runs=runs)
    if options.quick:
        X = np.random.default_rng(0).standard_normal((500, 3))
        study, sizes = ([(X, np.arange(500) % 2)], 1, 1), [40]
    else:
        # Every other population has normal margins.
        real = list(populations(options.part))[::2]
        tables = [(X, y if is_real else None) for _, X, y, is_real in real]
        study = tables, options.runs, options.jobs
        sizes = [100, 500, 10_000, 100_000, 1_000_000]
    for run, arguments in zip(
        (level, power, choosing, speed), (study, study, study, [sizes]), strict=True
    ):
        if run.__name__ in options.only:
            run(*arguments)


if __name__ == "__main__":
    main()
