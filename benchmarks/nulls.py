"""The default test under each null model: its level, its power and its cost.

The scenarios were written after the models were tuned. The whole run takes about 40
minutes on one core, and the ordinal model 20 more. For one model's rows:

    python -m benchmarks.nulls --model Ordinal --only level --shapes 50x5 --runs 300
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed
from scipy.signal import lfilter
from scipy.special import ndtri
from sklearn.ensemble import RandomForestRegressor
from sklearn.mixture import GaussianMixture
from sklearn.neighbors import KNeighborsRegressor

import mvntest
from mvntest import OmnibusTest, ResidualTest
from mvntest.nulls import KnownGaussian, MixtureOfGaussians

from ._tables import parse_options, print_table
from .speed import best_time

SHAPES = [(100, 3), (500, 5)]
ERRORS = {
    "normal": lambda rng, size: rng.standard_normal(size),
    "skewed": lambda rng, size: (rng.gamma(12, size=size) - 12) / np.sqrt(12),
    "heavy": lambda rng, size: rng.standard_t(8, size) / np.sqrt(4 / 3),
}


def mixing(p):
    """Correlations of 0.6 between neighbouring columns."""
    return np.linalg.cholesky(0.6 ** abs(np.subtract.outer(*[np.arange(p)] * 2))).T


class Scenario(NamedTuple):
    """``observe(rng, errors)`` gives the arguments of ``fit``."""

    model: str
    name: str
    test: object
    observe: Callable
    runs: float = 1  # relative to the others


def series(rng, errors, ar=(), ma=(), extra=None):
    X = lfilter([1, *ma], [1, *np.negative(ar)], errors, axis=0)
    times = np.arange(len(X))[:, None]
    return (X + (extra(rng, times, X.shape[1]) if extra else 0),)


def trend_and_week(rng, times, p):
    return 0.05 * times + 2 * rng.standard_normal((7, p))[times[:, 0] % 7]


def wave(rng, times, p):
    return 3 * np.sin(times / 4.4 + 6 * rng.random(p))


def gaps(rng, times, p):
    return np.where(rng.random(times.shape) < 0.1, np.nan, 0)


def repeated(rng, errors, counts, effect):
    n, p = errors.shape
    subjects = np.repeat(np.arange(n), np.resize(counts, n))[:n]
    return errors + effect * rng.standard_normal((n, p))[subjects], subjects


def rounded(rng, errors, step):
    return (np.round(errors / step + rng.random()) * step,)


def ratings(rng, errors, missing=0):
    X = np.clip(np.round(3.4 + 1.1 * errors), 1, 5)
    return by_chance(rng, X, missing)


# The percentage of rows in each category. The columns take a list's margins in turn.
AGREEMENT = [[4, 9, 12, 45, 30], [22, 38, 8, 24, 8], [10, 15, 50, 15, 10]]
YES_OR_NO = [[50, 50], [75, 25], [35, 65]]
SYMPTOMS = [[78, 16, 6], [85, 10, 3, 2]]
SATISFACTION = [[1, 1, 1, 2, 3, 10, 7, 18, 29, 16, 12]]


def cut(hidden, margins):
    edges = [ndtri(np.cumsum(percents[:-1]) / 100) for percents in margins]
    columns = [np.digitize(z, edges[j % len(edges)]) for j, z in enumerate(hidden.T)]
    return np.column_stack(columns).astype(float)


def ordinal(rng, errors, margins, correlation=None):
    """With a ``correlation``, all pairs of columns have it."""
    if correlation is not None:
        p = errors.shape[1]
        root = np.linalg.cholesky(correlation + (1 - correlation) * np.eye(p))
        errors = errors @ np.linalg.solve(mixing(p), root.T)
    return (cut(errors, margins),)


def ordinal_and_measured(rng, errors):
    """The first column is continuous, and decides which rows drop out."""
    return drop_out(rng, np.c_[errors[:, 0], cut(errors[:, 1:], AGREEMENT)])


def by_chance(rng, errors, share):
    return (np.where(rng.random(errors.shape) < share, np.nan, errors),)


def drop_out(rng, errors):
    """Later columns are missing in the 40% of rows whose first is highest."""
    X = errors.copy()
    X[X[:, 0] > 0.25, X.shape[1] // 2 + 1 :] = np.nan
    return (X,)


def never_complete(rng, errors):
    X = errors.copy()
    X[np.arange(len(X)), rng.integers(X.shape[1], size=len(X))] = np.nan
    return (X,)


def mixture(rng, errors, weights, apart, scales=1):
    labels = rng.choice(len(weights), len(errors), p=weights)
    X = errors * np.resize(scales, len(weights))[labels, None]
    return (X + apart * labels[:, None] * mixing(X.shape[1])[0],)


def regression(rng, errors):
    x = rng.uniform(-1, 1, (len(errors), 2))
    return x, errors + np.sin(2 * x[:, :1]) + x[:, 1:] ** 2


def scenarios(p):
    def under(model, test, observe, runs=1, **cases):
        return [
            Scenario(model, key.replace("_", " "), test, partial(observe, **kw), runs)
            for key, kw in cases.items()
        ]

    default = OmnibusTest(nan_policy="omit")
    in_time = OmnibusTest(null_model="series", nan_policy="omit")
    on_grid = OmnibusTest(null_model="rounded", nan_policy="impute")
    in_order = OmnibusTest(
        null_model="ordinal", nan_policy="impute", on_singular="reduce"
    )
    imputing = OmnibusTest(nan_policy="impute")
    known = OmnibusTest(null_model=KnownGaussian(0, mixing(p).T @ mixing(p)))
    two, three = (OmnibusTest(null_model=MixtureOfGaussians(k)) for k in (2, 3))
    forest = ResidualTest(default, RandomForestRegressor(20, min_samples_leaf=3))
    neighbours = ResidualTest(default, KNeighborsRegressor(10))
    return [
        *under(
            *("Series", in_time, series),
            lag_one_95={"ar": [0.95]},
            random_walk={"ar": [1]},
            moving_average={"ma": [0.8, 0.5]},
            oscillating={"ar": [0.9, -0.7], "ma": [-0.5]},
            trend_and_week={"ar": [0.6], "extra": trend_and_week},
            slow_wave={"ar": [0.3], "extra": wave},
            with_gaps={"ar": [0.8], "extra": gaps},
        ),
        *under(
            *("Repeated", OmnibusTest(null_model="repeated"), repeated, 3),
            pairs={"counts": [2], "effect": 1},
            five_each={"counts": [5], "effect": 3},
            one_to_nine={"counts": [1, 9, 2, 4], "effect": 0.7},
        ),
        *under(
            *("Rounded", on_grid, rounded), half_an_sd={"step": 0.5}, one_sd={"step": 1}
        ),
        *under("Rounded", on_grid, ratings, ratings={}, with_gaps={"missing": 0.15}),
        *under(
            *("Ordinal", in_order, ordinal),
            unequal_steps={"margins": AGREEMENT},
            yes_or_no={"margins": YES_OR_NO, "correlation": 0.15},
            rare_symptoms={"margins": SYMPTOMS, "correlation": 0.8},
            zero_to_ten={"margins": SATISFACTION, "correlation": 0.8},
        ),
        *under("Ordinal", in_order, ordinal_and_measured, mixed_with_gaps={}),
        *under("Imputed", imputing, by_chance, by_chance={"share": 0.4}),
        *under("Imputed", imputing, drop_out, drop_out={}),
        *under("Imputed", imputing, never_complete, no_complete_row={}),
        *under(
            *("Mixture", two, mixture),
            two_apart={"weights": [0.5, 0.5], "apart": 2},
            four_apart={"weights": [0.7, 0.3], "apart": 4, "scales": [1, 1.5]},
        ),
        *under(
            *("Mixture", three, mixture),
            three_parts={"weights": [0.3, 0.3, 0.4], "apart": 5},
        ),
        Scenario("Known", "correlated", known, lambda rng, errors: (errors,), 3),
        *under("Residuals", forest, regression, 0.3, forest={}),
        *under("Residuals", neighbours, regression, neighbours={}),
    ]


def pvalues(tests, scenario, law, shape, runs):
    """Each test's p-values on the observed tables, and the default's on the errors."""
    rng, rows = np.random.default_rng([*shape, 7]), []
    for _ in range(runs):
        errors = ERRORS[law](rng, shape) @ mixing(shape[1])
        data = scenario.observe(rng, errors)
        observed = [test.fit(*data).pvalue_ for test in tests]
        rows.append([*observed, law != "normal" and OmnibusTest().fit(errors).pvalue_])
    return np.array(rows).T


def level_row(k, shapes, runs):
    row = []
    for shape in shapes:
        scenario = scenarios(shape[1])[k]
        count = max(int(runs * scenario.runs), 1)
        null = pvalues([scenario.test], scenario, "normal", shape, count)[0]
        row += [f"{np.mean(null <= level):.3f}" for level in (0.05, 0.01)]
    return scenario.model, scenario.name, *row


def levels(shapes, runs, jobs, models):
    chosen = [k for k, case in enumerate(scenarios(3)) if case.model in models]
    tasks = (delayed(level_row)(k, shapes, runs) for k in chosen)
    header = [f"{n} x {p}: {level}" for n, p in shapes for level in (0.05, 0.01)]
    print_table(["Model", "Data", *header], Parallel(jobs)(tasks))


def power_row(scenario, shape, runs):
    tests, row = [scenario.test], []
    if scenario.model == "Imputed":
        tests.append(OmnibusTest(nan_policy="omit"))
    for law in ("skewed", "heavy"):
        *rates, true = np.mean(
            pvalues(tests, scenario, law, shape, runs) <= 0.05, axis=1
        )
        row += ["{:.2f} ({:.2f})".format(*rates) if rates[1:] else f"{rates[0]:.2f}"]
        row += [f"{true:.2f}"]
    return scenario.model, scenario.name, *row


def powers(runs, shape, jobs, models):
    shown = (
        *("lag one 95", "moving average", "trend and week", "five each", "one sd"),
        *("half an sd", "ratings", "by chance", "two apart", "four apart"),
        *("correlated", "forest", "unequal steps"),
    )
    chosen = [s for s in scenarios(shape[1]) if s.name in shown and s.model in models]
    rows = Parallel(jobs)(delayed(power_row)(case, shape, runs) for case in chosen)
    print_table(["Model", "Data", "Skewed", "True", "Heavy", "True"], rows)


def latent_t(rng, n, p):
    normal = rng.standard_normal((n, p)) @ mixing(p)
    return normal / np.sqrt(rng.chisquare(3, (n, 1)))


def skewed_factor(rng, n, p):
    return 0.8 * (rng.exponential(size=(n, 1)) - 1) + 0.6 * rng.standard_normal((n, p))


def ordinal_powers(runs, shape):
    """Against hidden rows whose dependence is not normal, which no thresholds mend."""
    test, rows = OmnibusTest(null_model="ordinal"), []
    for name, margins in [("unequal steps", AGREEMENT), ("yes or no", YES_OR_NO)]:
        rng, row = np.random.default_rng([*shape, 7]), [name]
        for law in (latent_t, skewed_factor):
            tables = (cut(law(rng, *shape), margins) for _ in range(runs))
            row.append(f"{np.mean([test.fit(X).reject_ for X in tables]):.2f}")
        rows.append(row)
    print_table(["Ordinal data", "Hidden t(3)", "Skewed factor"], rows)


def seconds(fit, *data, cold=False, repeats=3):
    """The least time of a few, with the null law at hand unless ``cold``."""
    return best_time(partial(fit, *data), repeats, cached=not cold)


def costs(shapes, models):
    shown = (
        "lag one 95",
        "five each",
        "one sd",
        "unequal steps",
        "by chance",
        "four apart",
        "correlated",
    )
    rows = {}
    for n, p in shapes:
        rng = np.random.default_rng(1)
        errors = rng.standard_normal((n, p)) @ mixing(p)
        plain = [seconds(OmnibusTest().fit, errors, cold=c) for c in (True, False)]
        rows.setdefault("Plain, seconds", []).append("{:.2f}, {:.3f}".format(*plain))
        for model, name, test, observe, _ in scenarios(p):
            if name in shown and model in models:
                data = observe(rng, errors)
                times = [seconds(test.fit, *data, cold=c) for c in (True, False)]
                if model == "Mixture":
                    times = np.subtract(times, seconds(GaussianMixture(2).fit, *data))
                ratios = "{:.1f}, {:.1f}".format(*np.divide(times, plain))
                rows.setdefault(model, []).append(ratios)
    header = ["First fit, later fit", *(f"{n:,} x {p}" for n, p in shapes)]
    print_table(header, [[model, *cells] for model, cells in rows.items()])


def embeddings(shapes):
    rows = []
    for shape in shapes:
        X = np.random.default_rng(2).standard_normal(shape, dtype=np.float32)
        checks = (partial(mvntest.check, null_model=m) for m in (None, "standard"))
        times = (f"{seconds(check, X, cold=True, repeats=1):.1f}" for check in checks)
        rows.append(("{:,} x {:,}".format(*shape), *times))
    print_table(["Seconds of check", "Default", "N(0, I)"], rows)


def shape_of(text):
    n, p = map(int, text.split("x"))
    return n, p


def main():
    models = list(dict.fromkeys(scenario.model for scenario in scenarios(3)))
    options = parse_options(
        __doc__,
        only={"choices": ["level", "power", "cost"], "help": "run only this part"},
        model={"choices": models, "help": "run only this model's rows"},
        shapes={"type": shape_of, "nargs": "+", "help": "for levels, such as 50x5"},
        runs={"type": int, "help": "samples for each level or power"},
    )
    models, jobs = [options.model] if options.model else models, options.jobs
    count, small = (1, (30, 3)) if options.quick else (None, None)
    runs = count or options.runs
    if options.only in (None, "level"):
        shapes = [small] if small else options.shapes or SHAPES
        levels(shapes, runs or 1000, jobs, models)
    if options.only in (None, "power"):
        powers(runs or 200, small or (200, 3), jobs, models)
        if "Ordinal" in models:
            ordinal_powers(runs or 200, small or (500, 5))
    if options.only in (None, "cost"):
        shapes = [(60, 3), (500, 5), (5000, 10), (200_000, 5)]
        costs([(12, 2)] if options.quick else shapes, models)
        if "Known" in models:
            embeddings([(500, 384), (100, 5000), (20_000, 768)][:count])


if __name__ == "__main__":
    main()
