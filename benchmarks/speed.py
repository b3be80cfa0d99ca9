"""Time mvntest beside pingouin and R's energy and psych, on the same data and cores.

A peer that is not installed is skipped. Each time is the least of several runs,
with the cache of null laws emptied before each.
"""

import math
import platform
import shutil
import subprocess
import tempfile
import time
import tracemalloc
import warnings
from functools import partial
from importlib.util import find_spec
from pathlib import Path

import numpy as np
from sklearn.datasets import load_breast_cancer, load_wine
from sklearn.discriminant_analysis import LinearDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_val_score
from sklearn.pipeline import make_pipeline
from threadpoolctl import threadpool_limits

import mvntest
from mvntest.calibration import clear_cache

from ._tables import parse_options, print_table
from .table_level import GRID

CHECKED_ROWS = (20, 50, 200, 1000, 5000, 20_000, 100_000, 10**6)
R_SCRIPT = """
x <- as.matrix(read.csv("{path}", header = FALSE))
suppressMessages(library({package}))
cat(min(replicate({repeats}, system.time({call})[["elapsed"]])))
"""


def normal(n, p):
    return np.random.default_rng(0).standard_normal((n, p))


def best_time(run, repeats=5, cached=False):
    times = []
    for _ in range(repeats):
        if not cached:
            clear_cache()
        start = time.perf_counter()
        run()
        times.append(time.perf_counter() - start)
    return min(times)


def pingouin_time(tables, repeats):
    if not find_spec("pingouin"):
        print("pingouin is not installed; skipped.")
        return math.nan
    import pingouin

    return best_time(
        lambda: list(map(pingouin.multivariate_normality, tables)), repeats
    )


def r_time(package, call, X, threads, repeats=3):
    if not shutil.which("Rscript"):
        print("R is not installed; skipped.")
        return math.nan
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "x.csv")
        np.savetxt(path, X, delimiter=",")
        script = R_SCRIPT.format(
            path=path.as_posix(), package=package, call=call, repeats=repeats
        )
        command = ["env", f"OPENBLAS_NUM_THREADS={threads}", "Rscript", "-e", script]
        done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode:
        print(f"R's {package} did not run; skipped. {done.stderr.strip()}")
        return math.nan
    return float(done.stdout)


def fit_time(name, X, repeats=5, **params):
    test = mvntest.make_test(name, **params)
    return best_time(lambda: test.fit(X), repeats)


def comparisons(threads, shrink):
    """(work, our seconds, what they are compared with, its seconds)."""
    small, middle, long, huge = (
        normal(max(n // shrink, 5 * p + 30), p)
        for n, p in ((50, 4), (500, 5), (5000, 10), (10**6, 10))
    )
    law = {"calibrator": "asymptotic"}
    ours = fit_time("henze_zirkler", long, 9, **law)
    yield (
        "Henze-Zirkler, limit law, 5,000 x 10",
        ours,
        "pingouin",
        pingouin_time([long], 5),
    )
    numbers = -np.random.default_rng(0).random(len(long) ** 2 // 2)
    results = numbers.copy()  # so that page faults are not timed
    floor = best_time(lambda: np.exp(numbers, out=results))
    yield "The same", ours, "np.exp of n^2/2 numbers", floor
    for X in (small, middle):
        yield (
            "Energy, 999 resamples, {} x {}".format(*X.shape),
            fit_time("energy", X, 9, calibrator=mvntest.MonteCarloCalibrator(999)),
            "mvnorm.test",
            r_time("energy", "mvnorm.test(x, R = 999)", X, threads),
        )
    yield (
        "Mardia, both tests, limit laws, 5,000 x 10",
        sum(fit_time(f"mardia_{m}", long, 30, **law) for m in ("skewness", "kurtosis")),
        "psych::mardia",
        r_time("psych", "mardia(x, plot = FALSE)", long, threads),
    )
    covariance = best_time(lambda: np.cov(huge, rowvar=False), 9)
    yield (
        "Mardia's skewness, 10^6 x 10",
        fit_time("mardia_skewness", huge, 9),
        "np.cov",
        covariance,
    )
    peer = r_time("energy", "mvnorm.test(x, R = 9999)", small, threads)
    ours = best_time(lambda: mvntest.check(small))
    yield "check, 50 x 4", ours, "mvnorm.test, R = 9999", peer


def in_groups(count):
    """Rows of four columns in groups of 30 to 150, and their labels."""
    sizes = np.linspace(30, 150, count).round().astype(int)
    return normal(sizes.sum(), 4), np.repeat(np.arange(count), sizes)


def small_tables(shrink):
    """As ``comparisons``, for the work that the null tables make quick."""
    X, many = normal(50, 4), 2000 // shrink
    one, simulating = pingouin_time([X], many), mvntest.AutoCalibrator(tables=False)
    ours = fit_time("henze_zirkler", X, many, calibrator="asymptotic")
    yield "Henze-Zirkler, limit law, 50 x 4", ours, "pingouin", one
    repeats = many // 200 + 1
    ours = best_time(lambda: mvntest.check(X), repeats)
    yield "check, 50 x 4, normal", ours, "pingouin", one
    ours, theirs = (
        best_time(lambda c=c: mvntest.check(np.exp(X), calibrator=c), repeats)
        for c in ("auto", simulating)
    )
    yield "check, 50 x 4, lognormal", ours, "tables=False", theirs
    for count, runs in ((30, repeats), (1000, 1)):
        rows, y = in_groups(count := max(count // shrink, 2))
        peer = pingouin_time([rows[y == k] for k in range(count)], runs)
        fit = partial(mvntest.GroupwiseTest().fit, rows, y)
        yield f"GroupwiseTest, {count:,} groups", best_time(fit, runs), "pingouin", peer
        check = partial(mvntest.check, rows, groups=y)
        yield f"check, {count:,} groups", best_time(check, runs), "pingouin", peer
        if count <= 30:
            table = best_time(partial(mvntest.tabulate, rows, groups=y), runs)
            yield f"tabulate, {count} groups", table, "pingouin", peer
    wine, lda = load_wine(return_X_y=True), LinearDiscriminantAnalysis()
    guarded = make_pipeline(mvntest.GroupwiseTest(pooled=True), lda)
    ours, theirs = (
        best_time(partial(cross_val_score, model, *wine), repeats)
        for model in (guarded, lda)
    )
    yield "Five folds of a guarded LDA, wine", ours, "no guard", theirs


def first_and_repeated(run, repeats):
    return best_time(run, repeats), "a repeated one", best_time(run, repeats, True)


def cliffs(shrink):
    """As ``comparisons``, for work that would be slow if it were simulated."""
    repeats, rows = 20 // shrink + 1, lambda n, p: normal(max(n // shrink, 3 * p), p)
    for name, n, p in (
        *(("omnibus", 50, 4), ("omnibus", 60, 21), ("omnibus", 2100, 44)),
        *(("energy", 50, 4), ("mardia_kurtosis", 137, 7), ("dx_2p", 300, 15)),
    ):
        fit = partial(mvntest.make_test(name).fit, rows(n, p))
        yield f"A first fit of {name}, {n:,} x {p}", *first_and_repeated(fit, repeats)
    cancer = load_breast_cancer().data[:, : 30 // shrink + 1 if shrink > 1 else None]
    first, *repeated = first_and_repeated(
        partial(mvntest.check, cancer), repeats // 7 + 1
    )
    yield "A first check, breast cancer", first, *repeated
    older = partial(
        mvntest.check, cancer, calibrator=mvntest.AutoCalibrator(tables="0.3")
    )
    yield "The same", first, 'tables="0.3"', best_time(older, 1)
    X, grid = normal(100, 5), {"directions": GRID["directions"][: 5 // shrink + 1]}
    tests = [
        mvntest.ProjectionTest(calibrator=mvntest.AutoCalibrator(tables=tables))
        for tables in (True, False)
    ]
    for name, search in (
        ("GridSearchCV", partial(GridSearchCV, cv=3)),
        ("from_grid", mvntest.OmnibusTest.from_grid),
    ):
        ours, theirs = (
            best_time(partial(search(test, grid).fit, X), count)
            for test, count in zip(tests, (repeats // 7 + 1, 1), strict=True)
        )
        yield f"{name}, five strategies, 100 x 5", ours, "tables=False", theirs
    ours, theirs = (
        fit_time("omnibus", rows(5000, 32), null_model="standard", alpha=alpha)
        for alpha in (0.01, 0.05)
    )
    yield '"standard" at alpha=0.01, 5,000 x 32', ours, "alpha=0.05", theirs
    ours, theirs = (
        fit_time(
            "henze_zirkler", rows(12_000, 10), calibrator="asymptotic", n_jobs=jobs
        )
        for jobs in (2, 1)
    )
    yield "Henze-Zirkler, n_jobs=2, 12,000 x 10", ours, "one thread", theirs


def check_by_size(counts):
    huge = normal(counts[-1], 10)
    covariance = best_time(lambda: np.cov(huge, rowvar=False), 9)
    rows = []
    for n in counts:
        X = huge[:n]
        times = [best_time(partial(mvntest.check, Y), 2) for Y in (X, np.exp(X / 2))]
        rows.append(
            (f"{n:,}", *(f"{t:.2f}" for t in times), f"{max(times) / covariance:.0f}")
        )
    print_table(["Rows", "Normal", "Lognormal", "Worst / np.cov"], rows)


def peak_mib(run):
    tracemalloc.start()
    try:
        run()
        return tracemalloc.get_traced_memory()[1] / 2**20
    finally:
        tracemalloc.stop()


def memory(shrink):
    X, one = normal(30_000 // shrink, 7), mvntest.MonteCarloCalibrator(1)
    runs = {
        name: mvntest.make_test(name, calibrator=one, alpha=0.5).fit
        for name in ("henze_zirkler", "energy", "doerr_ebner_henze_u", "dx_max")
    }
    rows = [
        (name, f"{peak_mib(lambda run=run: run(X)):.0f}")
        for name, run in (runs | {"check": mvntest.check}).items()
    ]
    print_table(["30,000 x 7", "Peak MiB of arrays"], rows)


def memory_maps(shrink):
    rows, fewer, most = [], 10**6 // shrink, 10**7 // shrink
    with tempfile.TemporaryDirectory() as folder:
        table = np.lib.format.open_memmap(
            Path(folder, "x.npy"), "w+", float, (most, 10)
        )
        rng = np.random.default_rng(0)
        for block in np.split(table, 100):
            block[:] = rng.standard_normal(block.shape)
        runs = {
            name: mvntest.make_test(name).fit for name in ("mardia_skewness", "omnibus")
        }
        for name, run in (runs | {"check": mvntest.check}).items():
            run(table[:fewer])  # the null law is the same at both sizes
            short, long = (
                best_time(lambda n=n, run=run: run(table[:n]), 2, cached=True)
                for n in (fewer, most)
            )
            peak = peak_mib(lambda run=run: run(table))
            rows.append(
                (
                    name,
                    f"{short:.2f}",
                    f"{long:.2f}",
                    f"{long / short:.1f}",
                    f"{peak:.0f}",
                )
            )
    print_table(
        ["763 MiB map", "10^6 rows, s", "10^7 rows, s", "Ratio", "Peak MiB"], rows
    )


def as_printed(ours, peer, theirs, is_inverse):
    """The times in milliseconds, and the ratio of those very figures."""
    ours, theirs = (f"{float(f'{1e3 * time:.3g}'):g}" for time in (ours, theirs))
    ratio = float(ours) / float(theirs)
    return ours, peer, theirs, f"{1 / ratio if is_inverse else ratio:.3g}"


def main():
    options = parse_options(__doc__)
    print(platform.platform(), "NumPy", np.__version__, "BLAS threads:", options.jobs)
    shrink = 1000 if options.quick else 1
    warnings.simplefilter("ignore", mvntest.CalibrationWarning)  # only times count
    with threadpool_limits(options.jobs):
        for timed in (cliffs(shrink), small_tables(shrink)):
            rows = [(work, *as_printed(*timing, False)) for work, *timing in timed]
            print_table(["Work", "ms", "Compared with", "ms", "Ours / theirs"], rows)
        timed = comparisons(options.jobs, shrink)
        rows = [(work, *as_printed(*timing, True)) for work, *timing in timed]
        print_table(["Work", "ms", "Compared with", "ms", "Theirs / ours"], rows)
        check_by_size(CHECKED_ROWS[: 1 if options.quick else None])
        memory(shrink)
        memory_maps(shrink)


if __name__ == "__main__":
    main()
