"""Tables with many columns, and tiny levels: time, level and power.

The whole run takes about a quarter of an hour on one core.
"""

import math
from functools import cache

import numpy as np
from scipy.signal import lfilter
from threadpoolctl import threadpool_limits

import mvntest
from mvntest._core.haar import draw_haar_samples
from mvntest._core.indices import INDICES
from mvntest._core.moments import dx_log_sf

from ._tables import parse_options, print_table
from .speed import best_time, normal, peak_mib

TIMED_SHAPES = [
    *((1797, 64), (5000, 128), (500, 384), (100, 5000), (10_000, 384)),
    *((20_000, 768), (5000, 2048)),
]
# (rows, columns, runs for each covariance)
LEVEL_SHAPES = [
    (80, 200, 600),
    (100, 2000, 100),
    (250, 60, 600),
    (260, 200, 300),
    (1797, 64, 150),
]
POWER_SHAPES = [(100, 1000), (500, 384), (1797, 64)]


def factors(Z, rng):
    loadings = rng.standard_normal((5, Z.shape[1])) * [[4], [3], [2], [1], [1]]
    return Z + rng.standard_normal((len(Z), 5)) @ loadings


def power_law(Z, rng):
    p = Z.shape[1]
    return Z / np.arange(1, p + 1) ** 0.5 @ rng.standard_normal((p, p))


COVARIANCES = {
    "Independent": lambda Z, rng: Z,
    "All 0.9": lambda Z, rng: Z + 3 * rng.standard_normal((len(Z), 1)),
    "Chain 0.95": lambda Z, rng: lfilter([1], [1, -0.95], Z),
    "Five factors": factors,
    "Power law": power_law,
}


def one_bad_column(Z, rng):
    X = power_law(Z, rng)
    X[:, 7] = np.exp(0.6 * X[:, 7] / X[:, 7].std())
    return X


@cache
def _rotation(p):
    return np.linalg.qr(normal(p, p))[0]


def clusters_along(component):
    def draw(Z, rng):
        Z[:, component - 1] = 0.45 * Z[:, component - 1] + 0.89 * rng.choice(
            [-1, 1], len(Z)
        )
        p = Z.shape[1]
        return Z / np.arange(1, p + 1) ** 0.5 @ _rotation(p)

    return draw


def unit_length(Z, rng):
    X = power_law(Z, rng)
    return X / np.linalg.norm(X, axis=1, keepdims=True)


def mild_tails(Z, rng):
    return factors(Z, rng) / np.sqrt(rng.chisquare(100, (len(Z), 1)))


def rectified(Z, rng):
    X = power_law(Z, rng)
    return np.maximum(X, -X.std())


DEPARTURES = {
    "Rectified one sd below the mean": rectified,
    "t(100), five factors": mild_tails,
    "One lognormal(0.6) column": one_bad_column,
    "Rows of unit length": unit_length,
    **{f"Clusters 4 sd apart, component {k}": clusters_along(k) for k in (1, 5, 15)},
}


def verdicts(make, n, p, runs):
    rng, pvalues = np.random.default_rng([n, p]), []
    test = mvntest.HighDimensionalTest() if n < 1.25 * p + 2 else mvntest.OmnibusTest()
    for _ in range(runs):
        pvalues.append(test.fit(make(rng.standard_normal((n, p)), rng)).pvalue_)
    return np.array(pvalues)


def times(shapes):
    huge = normal(10**6, 10)
    allowance, rows = 30 * best_time(lambda: np.cov(huge, rowvar=False), 9), []
    for n, p in shapes:
        X = factors(normal(n, p), np.random.default_rng(1))
        svd = best_time(lambda X=X: np.linalg.svd(X, full_matrices=False), 1)
        times = [
            best_time(lambda Y=Y: mvntest.check(Y), 1) for Y in (X, np.maximum(X, 0))
        ]
        copies = peak_mib(lambda X=X: mvntest.check(X)) * 2**20 / X.nbytes
        figures = (*times, 3 * svd + allowance)
        rows.append((f"{n:,} x {p:,}", *(f"{t:.2f}" for t in figures), f"{copies:.1f}"))
    print_table(["n x p", "Normal", "Rectified", "3 SVDs + 30 np.cov", "Copies"], rows)


def levels(shapes, effort):
    rows = []
    for n, p, full in shapes:
        runs = math.ceil(full * effort)
        by_law = [verdicts(make, n, p, runs) for make in COVARIANCES.values()]
        rates = (f"{np.mean(pvalues <= 0.05):.3f}" for pvalues in by_law)
        pooled = (f"{np.mean(np.array(by_law) <= alpha):.3f}" for alpha in (0.05, 0.01))
        rows.append((f"{n:,} x {p:,}", runs, *rates, *pooled))
    print_table(["n x p", "Runs", *COVARIANCES, "All", "At 0.01"], rows)


def powers(shapes, effort):
    runs = math.ceil(20 * effort)
    rows = [
        (name, *(f"{np.mean(verdicts(make, *s, runs) <= 0.05):.2f}" for s in shapes))
        for name, make in DEPARTURES.items()
    ]
    print_table(["Departure", *(f"{n:,} x {p:,}" for n, p in shapes)], rows)


def dx_tail(effort):
    """The share of normal samples past each quantile of DX's law, over its due."""
    rng, tails, rows = np.random.default_rng(1), 10.0 ** -np.arange(2, 7), []
    for n in (76, 200, 1000):
        size, blocks = 2**17 // n, int(effort * 8000)
        counts = np.zeros(len(tails))
        for _ in range(blocks):
            dx = INDICES["dx"](draw_haar_samples(rng, size, n, 1, single=True)[:, 0])
            counts += (dx_log_sf(dx, n)[:, None] <= np.log(tails)).sum(axis=0)
        expected = tails * size * blocks
        cells = (
            f"{c / e:.2f}" if e > 4 else "-"
            for c, e in zip(counts, expected, strict=True)
        )
        rows.append((n, *cells))
    print_table(["Rows", *(f"{tail:g}" for tail in tails)], rows)


def tiny_level(shapes):
    rows = []
    for n, p in shapes:
        Z, cells = normal(n, p), []
        for X in (Z, np.exp(Z)):
            test = mvntest.OmnibusTest(alpha=1e-6)
            seconds = best_time(lambda test=test, X=X: test.fit(X), 1)
            cells += [f"{test.pvalue_:.2g}", f"{seconds:.2f}"]
        rows.append((f"{n:,} x {p}", *cells))
    print_table(
        ["alpha = 1e-6", "Normal: p", "Seconds", "Lognormal: p", "Seconds"], rows
    )


def main():
    parts = {"choices": ["time", "level", "power"], "help": "run only this part"}
    options = parse_options(__doc__, only=parts)
    effort, count = (0.02, 1) if options.quick else (1, None)
    with threadpool_limits(options.jobs):
        if options.only in (None, "time"):
            tiny_level([(50, 4), (200, 5), (5000, 10), (1797, 64)][:count])
            times(TIMED_SHAPES[:count])
        if options.only in (None, "power"):
            powers(POWER_SHAPES[:count], effort)
        if options.only in (None, "level"):
            levels(LEVEL_SHAPES[:count], effort)
            dx_tail(effort)


if __name__ == "__main__":
    main()
