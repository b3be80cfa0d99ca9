"""How often the tests reject normal data, with their default settings."""

import math
from collections import defaultdict

import numpy as np
from scipy import stats
from scipy.linalg import toeplitz

import mvntest
from mvntest._engine.driver import begin_call
from mvntest._engine.jobs import problem_for_shape
from mvntest.calibration._auto import choose
from mvntest.diagnostics._describe.directions import column_results
from mvntest.diagnostics._describe.outliers import find_outliers
from mvntest.diagnostics._describe.plots import sample_to_plot
from mvntest.simulation import (
    Alternative,
    IndependentMargins,
    MultivariateT,
    Normal,
    power_study,
)
from mvntest.simulation._power import bound

from ._tables import parse_options, print_table

LEAST = "least"
SHAPES = (
    *((LEAST, p) for p in (1, 2, 10, 50)),
    *((50, 5), (100, 20), (200, 50), (500, 1), (1000, 10)),
    *((3000, 50), (20_000, 5), (100_000, 1), (100_000, 3)),
)
CORRELATED_SHAPES = ((12, 2), (20, 5), (50, 10), (300, 5))
LEVELS = (0.05, 0.01)


class VariedNormal(Alternative):
    """Normal samples, each with its own means, units and correlations."""

    def draw(self, rng, shape):
        size, _, p = shape
        mixed = rng.standard_normal(shape) @ rng.standard_normal((size, p, p))
        units = 10 ** rng.uniform(-1, 1, (size, 1, p))
        return mixed * units + rng.normal(0, 30, (size, 1, p))


class FixedNormal(Alternative):
    def __init__(self, covariance):
        self.root = np.linalg.cholesky(covariance).T

    def draw(self, rng, shape):
        return rng.standard_normal(shape) @ self.root


def rates(tests, law, shape, runs, jobs, alpha=0.05):
    options = {"n_replications": runs, "n_jobs": jobs, "max_seconds": None}
    return power_study(tests, law, [shape], alpha=alpha, verbose=-1, **options)["power"]


def is_affordable(name, n, p, runs, seconds):
    """Whether the test takes the shape, and its null and the runs fit the budget."""
    try:
        statistic = bound(name, n, p)
    except ValueError:
        return False
    if statistic.is_conditional:
        return (
            runs * (2e-3 + 199e-9 * (statistic.cost(n, p) + 12 * n * p)) < 3 * seconds
        )
    problem = problem_for_shape(statistic, begin_call(statistic.source))
    calibrator, problem = choose(mvntest.AutoCalibrator(), problem)
    null = problem.seconds(getattr(calibrator, "n_resamples", 0))
    return null + runs * 1e-9 * statistic.cost(n, p) < seconds * (
        20 if name == "omnibus" else 1
    )


def catalogue(shapes, scale, jobs):
    rows, outside = [], []
    for n, p in shapes:
        runs = int(scale * (10_000 if n == LEAST or n * p <= 10_000 else 2000))
        names = defaultdict(list)
        for name in mvntest.list_tests():
            test = mvntest.make_test(name)
            test_n = test._min_samples(p) if n == LEAST else n
            # Each of these samples needs its own simulation.
            test_runs = (
                runs // 5 if name.startswith(("royston", "small", "high")) else runs
            )
            if is_affordable(name, test_n, p, test_runs, seconds=max(3 * scale, 0.02)):
                names[test_n, test_runs].append(name)
        by_level = {alpha: [] for alpha in LEVELS}
        for (test_n, test_runs), tests in names.items():
            for alpha in LEVELS:
                sizes = rates(
                    tests, VariedNormal(), (test_n, p), test_runs, jobs, alpha
                )
                for name, rate in zip(tests, sizes, strict=True):
                    if (name, alpha) == ("zhou_shao", 0.01):  # it cannot go so low
                        continue
                    by_level[alpha].append(rate)
                    error = np.sqrt(alpha * (1 - alpha) / test_runs)
                    if abs(rate - alpha) > (0.01 if alpha == 0.05 else 0.005):
                        outside.append(
                            (name, test_n, p, alpha, f"{rate:.4f}", f"{error:.4f}")
                        )
        if not names:
            continue
        spans = (
            f"{min(v):.3f}, {np.mean(v):.3f}, {max(v):.3f}" for v in by_level.values()
        )
        rows.append((n, p, len(by_level[0.05]), runs, *spans))
    print_table(
        ["n", "p", "Tests", "Runs", "At 0.05: least, mean, most", "At 0.01"], rows
    )
    print_table(
        ["Outside the band", "n", "p", "Level", "Rate", "Standard error"], outside
    )


def mixed_whitenings(shapes, scale, jobs):
    rows = []
    for n, p in shapes:
        laws = {
            "independent": Normal(),
            "all 0.99": Normal(0.99),
            "chain 0.9": FixedNormal(toeplitz(0.9 ** np.arange(p))),
            "alternating": FixedNormal(toeplitz((-0.7) ** np.arange(p))),
            "random": VariedNormal(),
        }
        both = [
            rates("omnibus", laws, (n, p), int(20_000 * scale), jobs, a) for a in LEVELS
        ]
        rows.append((n, p, *(f"{a:.3f} {b:.3f}" for a, b in zip(*both, strict=True))))
    print_table(["n", "p", *laws], rows)


def wide(scale, jobs):
    laws = {
        "normal, all correlations 0.9": (Normal(0.9), 2000),
        "normal, chain 0.95": (FixedNormal(toeplitz(0.95 ** np.arange(80))), 2000),
        "independent uniform": (IndependentMargins(stats.uniform()), 300),
        "independent gamma(5)": (IndependentMargins(stats.gamma(5)), 300),
        "multivariate t(8)": (MultivariateT(8), 300),
    }
    rows = [
        (name, runs, f"{rates('high_dimensional', law, (30, 80), runs, jobs)[0]:.3f}")
        for name, (law, full) in laws.items()
        for runs in [math.ceil(full * scale)]
    ]
    print_table(["30 x 80", "Runs", "Rejected"], rows)


def whole_fits(scale):
    """Rules that a power study does not reach: early stops, searches and flags."""
    grid = {
        "directions": ["principal", "symmetric", "correlation", "cholesky", "residual"]
    }
    few = mvntest.MonteCarloCalibrator(199)
    search = mvntest.OmnibusTest.from_grid("dx_m", grid, calibrator=few)

    def fit(X, seed):
        test = mvntest.OmnibusTest(calibrator=mvntest.AutoCalibrator(tables=False))
        return {"the default without tables, with its early stop": test.fit(X).reject_}

    def best_of_five(X, seed):
        search.set_params(random_state=seed).fit(X)
        return {
            "from_grid of five directions": search.reject_,
            "the naive best of those five": min(search.pvalues_.values()) <= 0.05,
        }

    def flags(X, seed):
        sample = sample_to_plot(X)
        return {
            "any column fails": min(c["pvalue"] for c in column_results(sample))
            <= 0.05,
            "any row is flagged": find_outliers(sample).row_positions.size > 0,
        }

    plan = [(fit, (150, 4), 4000), (best_of_five, (30, 4), 2000)]
    plan += [(flags, shape, 600) for shape in ((20, 4), (50, 10), (200, 3))]
    rows = []
    for rule, shape, full in plan:
        samples = VariedNormal().sample(
            *shape, size=math.ceil(full * scale), random_state=0
        )
        results = [rule(X, seed) for seed, X in enumerate(samples)]
        rows += [
            (name, *shape, len(results), f"{np.mean([r[name] for r in results]):.3f}")
            for name in results[0]
        ]
    print_table(["Rule", "n", "p", "Runs", "Rate"], rows)


def main():
    options = parse_options(__doc__)
    scale, count = (0.001, 1) if options.quick else (1, None)
    mixed_whitenings(CORRELATED_SHAPES[:count], scale, options.jobs)
    wide(scale, options.jobs)
    whole_fits(scale)
    catalogue(SHAPES[:count], scale, options.jobs)


if __name__ == "__main__":
    main()
