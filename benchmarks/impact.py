"""How well ``impact`` finds the true error rates, and what it costs ``check``.

The tables of ``long_tables.csv`` are the populations, as they are and with each margin
made normal. Each is moved so that the hypothesis holds, and the true rate is counted on
6,000 samples from it. It takes over an hour on one core; ``--kinds`` and ``--rows`` run
a part.
"""

import time
import warnings
from unittest import mock

import numpy as np
import pandas as pd
from joblib import Parallel, delayed

import mvntest
from mvntest.diagnostics import _check

from ._advised import METHODS, corrected
from ._populations import KINDS, applies, arguments, draw, populations, truth
from ._real import PART
from ._tables import parse_options, print_table

# For each number of rows, the samples that are judged, and those that give the truth.
SAMPLES = {50: (2, 6000), 200: (3, 6000), 1000: (1, 3000)}
SLOW = ("sem", "a variance")  # these get a third of each
MOST_SMALL = 200  # rows in all, of many small groups
NORMAL_SHAPES = [(24, 4), (50, 10), (200, 5)]
TIMED = [
    (30, 2),
    (50, 4),
    (200, 5),
    (200, 20),
    (1000, 10),
    (100, 30),
    (3000, 30),
    (500, 50),
    (20_000, 5),
    (5000, 100),
    (1_000_000, 10),
]


def judged(kind, true, sample, labels):
    """One sample's estimate, beside the truth."""
    impact = mvntest.impact(**arguments(kind, sample, labels))
    impact = [impact, *impact.terms.values()][-1]  # the truth is the last term's
    case = vars(impact) | {"true": true.rate, "harm": true.rate / true.nominal}
    if impact.verdict == "fails":
        method = METHODS.get(kind.analysis, corrected)
        case["advised"], case["promised"] = method(true, sample, labels, impact)
        if impact.correction:
            case["corrected"] = np.mean(true.ratios > impact.correction) / true.nominal
    return case


def cases(X, y, is_real, samples, kinds):
    rng, records = np.random.default_rng(0), []
    for n, counts in samples.items():
        for name, kind in kinds.items():
            if not applies(kind, X, is_real) or (kind.small_groups and n > MOST_SMALL):
                continue
            judged_count, count = (-(-k // 3) if name in SLOW else k for k in counts)
            with warnings.catch_warnings():
                warnings.simplefilter("ignore")  # of groups with a constant column
                true = truth(kind, X, y, n, count, rng)
                drawn, labels = draw(true.X, true.y, n, judged_count, rng)
                for sample in drawn:
                    try:
                        case = judged(kind, true, sample, labels)
                    except mvntest.UntestableError:
                        case = {"verdict": "refused"}
                    records.append(case | {"n": n, "kind": name})
    return records


def share(flags):
    return f"{flags.mean():.0%}" if len(flags) else "-"


def accuracy(name, frame):
    frame = frame[frame.rate.notna()]
    harmed, spared = frame[frame.harm > 2], frame[frame.harm < 1.5]
    clear = pd.concat([harmed, spared])
    return (
        name,
        len(frame),
        share(frame.harm > 2),
        share((clear.rate > 1.75 * clear.nominal) == (clear.harm > 2)),
        share(clear.verdict != "unclear"),
        share(frame.true.between(frame.low, frame.high)),
        share(harmed.verdict == "holds"),
        share(spared.verdict == "fails"),
    )


def repairs(name, frame):
    frame = frame[frame.verdict == "fails"]
    rates = frame.true, frame.advised.astype(float), frame.promised
    means = (f"{rate.mean():.1%}" if len(frame) else "-" for rate in rates)
    return name, len(frame), share(frame.corrected.dropna() < 1.5), *means


def normal_failures(kind, n, p, count):
    rng, labels = np.random.default_rng([n, p]), np.arange(n) % 2
    mixing = np.eye(p) + 0.5
    samples = rng.standard_normal((count, n, p)) @ mixing + labels[:, None] * bool(
        kind.design == "groups"
    )
    return share(
        np.array(
            [
                mvntest.impact(**arguments(kind, sample, labels)).verdict == "fails"
                for sample in samples
            ]
        )
    )


def added_time(n, p, **design):
    """The time that the analyses take, over that of the rest of the check."""
    X, spent = np.random.default_rng(0).lognormal(sigma=0.6, size=(n, p)), []

    def timed(*passed, weigh=_check.weigh):
        start, result = time.perf_counter(), weigh(*passed)
        spent.append(time.perf_counter() - start)
        return result

    with mock.patch.object(_check, "weigh", timed):
        for _ in range(1 + (n * p < 1e5)):  # a null law is simulated once
            start = time.perf_counter()
            mvntest.check(X, **design)
    return f"{spent[-1] / (time.perf_counter() - start - spent[-1]):.0%}"


def print_accuracy(frame):
    middle = frame[frame.n == 200]
    by_kind = [*middle.groupby("kind", sort=False)]
    header = [
        "Cases",
        "Harmed",
        "Right",
        "Decided",
        "Covers",
        "Wrongly holds",
        "Wrongly fails",
    ]
    rows = [*by_kind, *((f"All, {n:,} rows", part) for n, part in frame.groupby("n"))]
    print_table(["200 rows", *header], [accuracy(*row) for row in rows])
    header = ["Fails", "Cases", "Corrected", "Textbook", "As advised", "Promised"]
    print_table(header, [repairs(*row) for row in (*by_kind, ("All", middle))])
    print(f"No rate: {frame.rate.isna().sum()} of {len(frame):,} samples.\n")


def main():
    options = parse_options(
        __doc__,
        part=PART,
        only={"choices": ["accuracy", "normal", "time"]},
        kinds={"nargs": "+", "choices": KINDS, "default": KINDS, "metavar": "KIND"},
        rows={"nargs": "+", "type": int, "choices": SAMPLES, "default": SAMPLES},
    )
    kinds = {name: KINDS[name] for name in options.kinds}
    parallel, quick = Parallel(options.jobs), options.quick
    if options.only in (None, "accuracy"):
        if quick:
            X = np.random.default_rng(0).lognormal(size=(1000, 3))
            tables, samples = [("", X, np.arange(1000) % 2, True)], {200: (1, 100)}
        else:
            tables = populations(options.part)
            samples = {n: SAMPLES[n] for n in options.rows}
        by_table = parallel(delayed(cases)(*x[1:], samples, kinds) for x in tables)
        print_accuracy(pd.DataFrame([case for records in by_table for case in records]))
    if options.only in (None, "normal"):
        kinds = {name: kind for name, kind in kinds.items() if not kind.small_groups}
        kinds = {"mean": KINDS["mean"]} if quick else kinds
        counts = {name: 1 if quick else 100 if name in SLOW else 300 for name in kinds}
        rows = [
            (
                name,
                *parallel(
                    delayed(normal_failures)(kind, *shape, counts[name])
                    for shape in NORMAL_SHAPES
                ),
            )
            for name, kind in kinds.items()
        ]
        print_table(
            ["Normal data that fail", *(f"{n} x {p}" for n, p in NORMAL_SHAPES)], rows
        )
    if options.only in (None, "time"):
        rows = [
            (
                f"{n:,} x {p}",
                added_time(n, p),
                added_time(n, p, groups=np.arange(n) % 3),
                added_time(n, p, given=np.arange(n) % 7 / 7),
            )
            for n, p in (TIMED[:1] if quick else TIMED)
        ]
        print_table(["Time added to check", "alone", "groups", "given"], rows)


if __name__ == "__main__":
    main()
