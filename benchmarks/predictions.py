"""The level, power, findings and speed of the tests of predictions.

The weights of the trend tests were chosen with the faults in ``TUNING``. Those in
``REPORTING`` were written afterwards. It takes about half an hour.
"""

import time
import warnings

import numpy as np
import pandas as pd
from joblib import Parallel, delayed
from scipy import signal, stats
from sklearn.ensemble import RandomForestRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import RBF, ConstantKernel, WhiteKernel
from sklearn.linear_model import BayesianRidge
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvntest
from mvntest._engine.driver import begin_call
from mvntest._table.predictions import read_predictions
from mvntest.compose._predictive import of_predictions
from mvntest.diagnostics._testing import chosen_test, run_test

from ._real import PART, long_tables
from ._tables import parse_options, print_table

N = 200
SCALES = 1, 0.7  # of a real model's spreads, to see whether a factor mends them


def tested(y, mean, std=None, covariance=None, along=None, groups=None):
    """The p-value of check_predictions and its worst part, without the report."""
    test = of_predictions(chosen_test(None))
    data = read_predictions(y, mean, std, covariance, along, groups, "omit")
    outcomes, family = run_test(test, data, begin_call(test))
    outcome = next(iter(outcomes.values()))[1]
    parts = outcome.part_pvalues
    return (family or outcome).pvalue, min(parts, key=parts.get)


def repeated(run, count, jobs, *arguments):
    def seeded(seed):
        warnings.simplefilter("ignore")
        return run(np.random.default_rng([seed, 33]), *arguments)

    return Parallel(jobs)(delayed(seeded)(seed) for seed in range(count))


def rates(pvalues):
    return [f"{np.mean(np.array(pvalues) <= alpha):.1%}" for alpha in (0.05, 0.01)]


def mixed_inputs(rng, n, count):
    """In turn: normal, skewed, rare flags, counts, few levels, many levels, gaps."""
    kinds = [
        lambda: rng.normal(size=n),
        lambda: rng.lognormal(0, 2, n),
        lambda: rng.random(n) < 0.03,
        lambda: rng.poisson(0.3, n),
        lambda: pd.Categorical(rng.choice(4, n, p=[0.7, 0.2, 0.08, 0.02])),
        lambda: pd.Categorical(rng.integers(n // 3, size=n)),
        lambda: np.where(rng.random(n) < 0.2, np.nan, rng.random(n)),
    ]
    return pd.DataFrame({f"x{j}": kinds[j % len(kinds)]() for j in range(count)})


def right_predictions(rng, n, p, n_inputs, group_size):
    mean, std = rng.normal(size=(n, p)), rng.lognormal(0, 0.5, (n, p))
    along = mixed_inputs(rng, n, n_inputs) if n_inputs else None
    groups = np.arange(n) // group_size if group_size else None
    return tested(mean + std * rng.normal(size=(n, p)), mean, std, None, along, groups)[
        0
    ]


def on_real_inputs(rng, tables):
    table = tables[rng.integers(len(tables))]
    X = table[: rng.integers(30, 500)]  # in their own order, with their own ties
    mean = stats.zscore(X[:, 0]) if np.ptp(X[:, 0]) else X[:, 0]
    return tested(mean + rng.normal(size=len(X)), mean, 1, along=X)[0]


def right_filter(rng, n, persistence):
    """One-step predictions of an autoregression, with its last value as an input."""
    y = signal.lfilter([1], [1, -persistence], rng.normal(size=n + 1))
    return tested(y[1:], persistence * y[:-1], 1, along=y[:-1])[0]


def level(shapes, tables, runs, jobs):
    rows = []
    for *shape, count in shapes:
        pvalues = repeated(right_predictions, count, jobs, *shape)
        rows.append(
            [f"{shape[0]:,}", *shape[1:3], shape[3] or "-", count, *rates(pvalues)]
        )
    pvalues = repeated(on_real_inputs, runs, jobs, tables)
    rows.append(["30 to 500", 1, "real", "-", runs, *rates(pvalues)])
    for n, persistence in ((50, 1), (500, 1), (200, 0.8)):
        pvalues = repeated(right_filter, runs, jobs, n, persistence)
        rows.append([n, 1, f"its past, x {persistence}", "-", runs, *rates(pvalues)])
    header = ["Rows", "Outputs", "Inputs", "Group size", "Runs", "At 5%", "At 1%"]
    print_table(header, rows)


def cross_validated(rng, model, n, d):
    X = rng.uniform(-2, 2, (n, d))
    if "frozen" in model:  # fitted to 200 other rows
        coefficients, seen = rng.normal(size=d), rng.uniform(-2, 2, (200, d))
        fitted = BayesianRidge().fit(seen, seen @ coefficients + rng.normal(size=200))
        regressor, y = FrozenEstimator(fitted), X @ coefficients + rng.normal(size=n)
    elif model == "BayesianRidge":
        regressor, y = None, X @ rng.normal(size=d) / d**0.5 + rng.normal(size=n)
    elif "no signal" in model:
        regressor, y = None, rng.normal(size=n)
    else:
        X = X[np.argsort(X[:, 0])]
        kernel = ConstantKernel() * RBF(1.0) + WhiteKernel(0.1)
        y = np.linalg.cholesky(kernel(X)) @ rng.normal(size=n)
        optimizer = "fmin_l_bfgs_b" if model.endswith("fitted") else None
        regressor = GaussianProcessRegressor(kernel, optimizer=optimizer)
    cv = n if model.endswith("one out") else 5
    return mvntest.PredictiveTest(regressor=regressor, cv=cv).fit(X, y).pvalue_


def forest(rng, n):
    """Normal noise around Friedman's first function."""
    X = rng.random((n, 5))
    y = 10 * np.sin(np.pi * X[:, 0] * X[:, 1]) + 20 * (X[:, 2] - 0.5) ** 2
    y += 10 * X[:, 3] + 5 * X[:, 4] + rng.normal(size=n)
    return mvntest.ResidualTest(regressor=RandomForestRegressor(30)).fit(X, y).pvalue_


def folds(cases, forests, jobs):
    rows = [
        [*case, count, *rates(repeated(cross_validated, count, jobs, *case))]
        for *case, count in cases
    ]
    for n, count in forests:
        pvalues = repeated(forest, count, jobs, n)
        rows.append(["ResidualTest of a forest", n, 5, count, *rates(pvalues)])
    print_table(["Model", "Rows", "Inputs", "Runs", "At 5%", "At 1%"], rows)


def unit(errors):
    """Errors that are right on average: only their pattern is wrong."""
    return (errors - errors.mean()) / errors.std()


def autoregression(e, weight):
    return stats.zscore([weight ** np.arange(t, -1, -1) @ e[: t + 1] for t in range(N)])


# Each fault has its part, and makes scores from inputs x, predicted means m, noise e of
# three columns and a generator. Those of TUNING are sized so that cubic trends along
# the inputs' ranks find them with power .63, .87, .77, .77 and .56.
TUNING = {
    "Spread reported flat": (
        "conditional variance",
        lambda x, m, e, _: e[:, 0] * np.exp(0.215 * x[:, 0] - 0.046),
    ),
    "Missed curve": (
        "conditional mean",
        lambda x, m, e, _: (e[:, 0] + 0.3 * (x[:, 0] ** 2 - 1)) / 1.086,
    ),
    "Spread 15% short": ("covariance", lambda x, m, e, _: e[:, 0] / 0.85),
    "t(5) errors": ("shape", lambda x, m, e, rng: rng.standard_t(5, N) * 0.6**0.5),
    "Mean shrunk": (
        "conditional mean",
        lambda x, m, e, _: (e[:, 0] + 0.27 * m) / 1.036,
    ),
}
REPORTING = {
    "Correlation of 0.3 between two of three outputs": (
        "covariance",
        lambda x, m, e, _: (
            e @ np.linalg.cholesky([[1, 0.3, 0], [0.3, 1, 0], [0, 0, 1]]).T
        ),
    ),
    "One of three outputs' spreads 20% short": (
        "covariance",
        lambda x, m, e, _: e / [1, 0.8, 1],
    ),
    "Spread 20% too wide": ("covariance", lambda x, m, e, _: e[:, 0] / 1.2),
    "Bias of a quarter of a spread": ("mean", lambda x, m, e, _: e[:, 0] + 0.25),
    "A step in the top tenth of an input": (
        "conditional mean",
        lambda x, m, e, _: unit(e[:, 0] + 1.2 * (x[:, 1] > 1.28)),
    ),
    "A missed wave": (
        "conditional mean",
        lambda x, m, e, _: unit(e[:, 0] + 0.6 * np.sin(4 * x[:, 2])),
    ),
    "A missed interaction": (
        "conditional variance",
        lambda x, m, e, _: unit(e[:, 0] + 0.5 * x[:, 0] * x[:, 1]),
    ),
    "Spread too small far from the centre": (
        "conditional variance",
        lambda x, m, e, _: unit(e[:, 0] * (1 + 0.8 * abs(x[:, 3]))),
    ),
    "Autocorrelation of 0.25": (
        "independence",
        lambda x, m, e, _: autoregression(e[:, 0], 0.25),
    ),
    "Skewed errors, gamma(8)": (
        "shape",
        lambda x, m, e, rng: (rng.gamma(8, size=N) - 8) / 8**0.5,
    ),
    "Outcomes capped at their 85th percentile": (
        "conditional mean",
        lambda x, m, e, _: np.minimum(m + e[:, 0], 1.47) - m,
    ),
}


def faulty(rng, fault):
    x = rng.normal(size=(N, 4))
    m = x.sum(axis=1) / 2
    z = fault(x, m, rng.normal(size=(N, 3)), rng).reshape(N, -1)
    mean = np.tile(m[:, None], z.shape[1])
    pooled = mvntest.OmnibusTest(null_model="standard").fit(z).pvalue_
    return (
        *tested(mean + z, mean, 1, along=x),
        pooled,
        stats.kstest(z.ravel(), "norm").pvalue,
    )


def power(runs, jobs):
    for title, faults in {"Tuned on": TUNING, "Written afterwards": REPORTING}.items():
        rows = {}
        for name, (part, fault) in faults.items():
            ours, worst, *others = map(
                np.array, zip(*repeated(faulty, runs, jobs, fault), strict=True)
            )
            named = np.sum((ours <= 0.05) & (worst == part)) / max(
                np.sum(ours <= 0.05), 1
            )
            rows[name] = [*(np.mean(p <= 0.05) for p in (ours, *others)), named]
        rows["Mean"] = np.mean(list(rows.values()), axis=0)
        cells = [[name, *(f"{x:.2f}" for x in row)] for name, row in rows.items()]
        print_table([title, "All parts", "Pooled scores", "KS", "Right part"], cells)


def judged_twice(table, j):
    """Column j is predicted from the others, and judged on two sets of new rows."""
    parts = ((np.delete(x, j, 1), x[:, j]) for x in np.array_split(table, 3))
    model = make_pipeline(StandardScaler(), BayesianRidge()).fit(*next(parts))
    first, later = (
        mvntest.PredictiveTest(regressor=FrozenEstimator(model)).fit(*x) for x in parts
    )
    worst = min(first.part_pvalues_, key=first.part_pvalues_.get)
    record = {"reject": first.reject_, "again": later.part_pvalues_[worst] <= 0.05}
    record["ks"] = stats.kstest(first.residuals_, "norm").pvalue <= 0.05
    for scale in SCALES:
        report = mvntest.check_predictions(first.residuals_, 0, std=scale)
        factor = (
            report.coverage["factor"] or report.coverage["levels"][2]["factor"] or 1
        )
        if f" {factor:.3g} " in " ".join(
            str(report).partition("What to do")[2].split()
        ):
            limits = stats.norm.isf(0.025) * scale * np.array([1, factor])
            covered = (abs(later.residuals_)[:, None] <= limits).mean(axis=0)
            record[f"before {scale}"], record[f"after {scale}"] = covered
    return record


def real(tables):
    shuffled = (np.random.default_rng(0).permutation(x)[:1500] for x in tables)
    found = pd.DataFrame(
        judged_twice(x, j) for x in shuffled for j in range(x.shape[1])
    )
    rows = [
        ["Regressions", len(found)],
        ["Rejected", f"{found.reject.mean():.0%}"],
        ["Rejected by KS", f"{found.ks.mean():.0%}"],
        ["The worst part fails again", f"{found.again[found.reject].mean():.0%}"],
    ]
    print_table(["BayesianRidge on real tables", ""], rows)
    rows = []
    for scale in SCALES:
        advised = found.reindex(columns=[f"before {scale}", f"after {scale}"]).dropna()
        covered = (f"{x:.1%}" for x in advised.mean())
        rows.append([scale, f"{len(advised) / len(found):.0%}", *covered])
    print_table(["Spread times", "Factor advised", "Covers before", "After"], rows)


def speed(shapes):
    rows, rng = [], np.random.default_rng(0)
    for n, p, n_inputs in shapes:
        y, along = rng.normal(size=(n, p)), rng.normal(size=(n, n_inputs))
        start = time.process_time()
        mvntest.check_predictions(y, 0, std=1, along=along)
        rows.append([f"{n:,}", p, n_inputs, f"{time.process_time() - start:.2f}"])
    print_table(["Rows", "Outputs", "Inputs", "Seconds"], rows)


def main():
    sections = ["level", "folds", "power", "real", "speed"]
    only = {"choices": sections, "nargs": "+", "default": sections}
    options = parse_options(__doc__, part=PART, only=only)
    if options.quick:
        tables = [np.random.default_rng(0).gamma(3, size=(150, 2))]
        calls = [([(40, 2, 7, 20, 1)], tables, 1, 1), ([("GP", 30, 1, 1)], [], 1)]
        calls += [(1, 1), (tables,), ([(50, 1, 1)],)]
    else:
        tables, jobs = long_tables(options.part), options.jobs
        shapes = [(20, 1, 0, 0, 4000), (20, 1, 7, 0, 4000), (20, 1, 50, 0, 2000)]
        shapes += [(20, 5, 7, 0, 2000), (20, 20, 50, 0, 1000), (50, 3, 7, 0, 2000)]
        shapes += [(200, 1, 7, 0, 4000), (200, 1, 50, 0, 2000), (200, 20, 7, 0, 1000)]
        shapes += [
            (2000, 3, 50, 0, 1000),
            (100_000, 1, 7, 0, 500),
            (400, 1, 2, 20, 600),
        ]
        cases = [
            ("BayesianRidge", *x, 1000)
            for x in [(30, 3), (200, 4), (200, 30), (2000, 4)]
        ]
        cases += [("BayesianRidge, no signal", 200, 4, 1000)]
        cases += [("BayesianRidge, no signal, leave one out", 50, 4, 500)]
        cases += [
            ("BayesianRidge, frozen after 200 rows", n, 4, 1000) for n in (20, 50, 200)
        ]
        cases += [("GP, true kernel", 50, 1, 1000), ("GP, true kernel", 200, 2, 1000)]
        cases += [("GP, fitted", 100, 1, 400)]
        sizes = [(200, 1, 4), *((10**k, 1, 10) for k in (4, 5, 6)), (100_000, 20, 50)]
        calls = [
            (shapes, tables, 2000, jobs),
            (cases, [(200, 100), (600, 100), (1000, 50)], jobs),
        ]
        calls += [(500, jobs), (tables,), (sizes,)]
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        for run, arguments in zip(
            (level, folds, power, real, speed), calls, strict=True
        ):
            if run.__name__ in options.only:
                run(*arguments)


if __name__ == "__main__":
    main()
