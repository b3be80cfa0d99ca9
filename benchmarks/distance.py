"""The distance: its interval, the tolerance test, and what goes wrong at each size.

Also the intervals for kurtosis, and the test of a shared covariance. The whole run
takes about ten minutes on one core.
"""

import numpy as np
from scipy import stats
from scipy.special import expit

from mvntest import ToleranceTest
from mvntest.diagnostics._describe.covariances import shared_covariance_pvalue
from mvntest.diagnostics._describe.plots import sample_to_plot
from mvntest.diagnostics._describe.size import relative_kurtosis

from ._tables import parse_options, print_table

LAWS = {
    "normal": stats.norm(),
    "t(5)": stats.t(5),
    "gamma(9)": stats.gamma(9),
    "uniform": stats.uniform(),
    "exponential": stats.expon(),
    "Laplace": stats.laplace(),
    "lognormal(0.15)": stats.lognorm(0.15),
}
SHAPES = [(100, 4), (1000, 8), (20_000, 4)]


def true_distance(law):
    """That of the law itself. Among three or more normal columns, no set is worse."""
    z = np.linspace(-5, 5, 200_001)
    return abs(law.cdf(law.mean() + law.std() * z) - stats.norm.cdf(z)).max()


def hidden(rng, law, n, p):
    X = rng.standard_normal((n, p))
    X[:, 0] = (law.rvs(n, random_state=rng) - law.mean()) / law.std()
    return X


def intervals(shapes, runs):
    rng, rows = np.random.default_rng(0), []
    for name, law in LAWS.items():
        truth, cells = true_distance(law), []
        for n, p in shapes:
            tables = (
                hidden(rng, law, n, p) @ rng.standard_normal((p, p))
                for _ in range(runs)
            )
            tests = [ToleranceTest(truth).fit(X) for X in tables]
            low, high = np.transpose([test.interval_ for test in tests])
            covers = np.mean((low <= truth + 1e-12) & (truth <= high))
            rejects = np.mean([test.reject_ for test in tests])
            cells.append(f"{covers:.2f}, {np.mean(high - low):.3f}, {rejects:.3f}")
        rows.append((name, f"{truth:.4f}", *cells))
    print("Coverage, mean width, and rejections at a tolerance of the true distance")
    print_table(["Law", "Distance", *(f"{n:,} x {p}" for n, p in shapes)], rows)


def standardised(X):
    centred = X - X.mean(axis=0)
    return centred @ np.linalg.inv(np.linalg.cholesky(np.cov(X.T))).T


def qda_error(X):
    """The mean gap between QDA's probabilities and the shares that bear them out.

    The second class is the first, moved two standard deviations along the first column.
    """
    scores = np.concatenate([X[:, 0], X[:, 0] + 2])
    order = np.argsort(scores)
    claimed = expit(2 * scores[order] - 2).reshape(50, -1).mean(axis=1)
    observed = (order >= len(X)).reshape(50, -1).mean(axis=1)
    return abs(claimed - observed).mean()


def hotelling_level(X, n=20):
    """The share of one-sample tests of the true mean that reject at 0.05."""
    p = X.shape[1]
    samples = X.reshape(-1, n, p)
    means = samples.mean(axis=1)
    centred = samples - means[:, None]
    scatter = centred.swapaxes(1, 2) @ centred
    squares = (means * np.linalg.solve(scatter, means[..., None])[..., 0]).sum(axis=1)
    return np.mean(n * (n - p) / p * squares > stats.f.isf(0.05, p, n - p))


def consequences(n, p=4):
    rng, rows = np.random.default_rng(1), []

    def student(df):
        return rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(df, (n, 1)))

    def slipped(share, scale):
        return rng.standard_normal((n, p)) * np.where(
            rng.random((n, 1)) < share, scale, 1
        )

    def one(law):
        return hidden(rng, law, n, p)

    tables = {
        "normal": lambda: one(stats.norm()),
        "one gamma(180)": lambda: one(stats.gamma(180)),
        "one gamma(45)": lambda: one(stats.gamma(45)),
        "one gamma(9)": lambda: one(stats.gamma(9)),
        "one exponential": lambda: one(stats.expon()),
        "one t(9)": lambda: one(stats.t(9)),
        "one uniform": lambda: one(stats.uniform()),
        "multivariate t(60)": lambda: student(60),
        "multivariate t(20)": lambda: student(20),
        "multivariate t(6)": lambda: student(6),
        "0.3% of rows, 4 times": lambda: slipped(0.003, 4),
    }
    for name, draw in tables.items():
        X = standardised(draw())
        radii = (X * X).sum(axis=1)
        alarms = (np.mean(radii > stats.chi2.isf(level, p)) for level in (0.01, 0.001))
        figures = qda_error(X), *alarms, hotelling_level(X)
        rows.append(
            (
                name,
                f"{ToleranceTest().fit(X).distance_:.3f}",
                *(f"{x:.3f}" for x in figures),
            )
        )
    header = ["Law", "Distance", "QDA", "Alarms, 0.01", "Alarms, 0.001", "Hotelling"]
    print_table(header, sorted(rows, key=lambda row: row[1]))


def box_m(groups):
    p, sizes = len(groups[0]), np.array([group.shape[1] - 1 for group in groups])
    covariances = np.array([np.cov(group) for group in groups])
    pooled = np.average(covariances, axis=0, weights=sizes)
    statistic = sizes @ (
        np.linalg.slogdet(pooled)[1] - np.linalg.slogdet(covariances)[1]
    )
    factor = (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (len(sizes) - 1))
    statistic *= 1 - factor * ((1 / sizes).sum() - 1 / sizes.sum())
    return stats.chi2.sf(statistic, p * (p + 1) * (len(sizes) - 1) / 2)


def covariances(runs, p=4):
    rng, rows = np.random.default_rng(2), []
    draws = {
        "normal": lambda n: rng.standard_normal((p, n)),
        "t(4)": lambda n: rng.standard_normal((p, n)) / np.sqrt(rng.chisquare(4, n)),
        "exponential": lambda n: rng.exponential(size=(p, n)),
    }
    cases = [([50, 50, 50], 1), ([15, 200], 1), ([8] * 12, 1), ([50, 50, 50], 1.7)]
    for name, draw in draws.items():
        cells = []
        for sizes, scale in cases:
            pvalues = []
            for _ in range(runs):
                groups = [draw(n) for n in sizes]
                groups[0][0] *= scale
                pvalues.append([shared_covariance_pvalue(groups, rng), box_m(groups)])
            cells.append(
                "{:.3f} ({:.2f})".format(*np.mean(np.array(pvalues) <= 0.05, axis=0))
            )
        rows.append((name, *cells))
    print("Rejections of a shared covariance, and in brackets those of Box's M")
    print_table(["Law", "3 x 50", "15 and 200", "12 x 8", "3 x 50, one sd x 1.7"], rows)


def kurtosis(runs, p=4):
    rng, rows = np.random.default_rng(3), []
    for name, df in (("normal", 1e9), ("t(12)", 12), ("t(6)", 6)):
        cells = []
        for n in (100, 1000):
            tables = (
                rng.standard_normal((n, p)) / np.sqrt(rng.chisquare(df, (n, 1)))
                for _ in range(runs)
            )
            intervals = [relative_kurtosis(sample_to_plot(X)) for X in tables]
            truth = (df - 2) / (df - 4)
            cells.append(
                f"{np.mean([k['low'] <= truth <= k['high'] for k in intervals]):.2f}"
            )
        rows.append((name, *cells))
    print_table(["Coverage of relative kurtosis", "100 x 4", "1,000 x 4"], rows)


def main():
    options = parse_options(__doc__)
    runs = 1 if options.quick else 500
    intervals(SHAPES[: 1 if options.quick else None], runs)
    consequences(2000 if options.quick else 1_000_000)
    covariances(2 * runs)
    kurtosis(runs)


if __name__ == "__main__":
    main()
