"""The level of check's verdict under every null model and design, at every size.

The tables are exactly normal under their hypothesis. The whole run takes about 80
minutes on one core.
"""

import re

import numpy as np
from joblib import Parallel, delayed
from scipy import stats
from scipy.signal import lfilter

from mvntest import OmnibusTest
from mvntest._engine.driver import begin_call
from mvntest._table import prepare
from mvntest.diagnostics._testing import run_test
from mvntest.nulls import KnownGaussian, MixtureOfGaussians
from mvntest.nulls._base import resolve_null_model

from ._tables import parse_options, print_table
from .nulls import mixing

RUNS = {50: 600, 1000: 600, 10_000: 300, 100_000: 100}
P = 3
HIGHEST_LEVEL = 0.07


def verdict(X, null_model=None, groups=None, given=None, nan_policy="auto"):
    """The p-value of check, without the time that its report takes."""
    test = OmnibusTest(null_model=null_model, on_singular="reduce")
    model = resolve_null_model(null_model)
    data = prepare(X, list(range(X.shape[1])), groups, given, model, nan_policy)
    tested, family = run_test(test, data, begin_call(test))
    return (family or tested[None][1]).pvalue


def errors(rng, n, p=P):
    return rng.standard_normal((n, p)) @ mixing(p)


def levels(n, sizes):
    """The codes of a factor whose levels have these sizes in turn."""
    sizes = np.resize(sizes, n)
    return np.repeat(np.arange(n), np.where(sizes.cumsum() - sizes < n, sizes, 0))[:n]


def effects(rng, codes, scale=2, p=P):
    return scale * errors(rng, codes.max() + 1, p)[codes]


def covariate(n, skewness=0):
    """It is the same in every run, as the rest of a design is."""
    x = np.random.default_rng(0).standard_normal((n, 1))
    return np.exp(skewness * x) if skewness else x


def as_factor(codes):
    return np.char.add("level ", codes.astype(str))


def blanked(rng, X, fraction):
    return np.where(rng.random(X.shape) < fraction, np.nan, X)


def dropped_out(X):
    """The last column is missing in the 60% of rows whose first is highest."""
    X[X[:, 0] > np.quantile(X[:, 0], 0.4), -1] = np.nan
    return X


def independent(rng, n):
    return errors(rng, n), {}


def in_groups(fractions, **options):
    def draw(rng, n):
        y = np.searchsorted(np.cumsum(fractions), (np.arange(n) + 0.5) / n)
        X = errors(rng, n) * (1 + y[:, None]) + effects(rng, y)
        return blanked(rng, X, 0.15 * bool(options)), {"groups": y, **options}

    return draw


def given_factor(sizes, skewness=None, missing=0, p=P):
    def draw(rng, n):
        codes = levels(n, sizes(n))
        X, given = errors(rng, n, p) + effects(rng, codes, p=p), {"f": as_factor(codes)}
        if skewness is not None:
            X += (x := covariate(n, skewness))
            given["x"] = x[:, 0]
        return blanked(rng, X, missing), {"given": given, "nan_policy": "impute"}

    return draw


def given_numbers(skewness, **options):
    def draw(rng, n):
        X, x = errors(rng, n), covariate(n, skewness)
        if options.get("null_model") == "series":
            X = lfilter([1], [1, -0.8], X, axis=0)
        return X + x, {"given": x, **options}

    return draw


def repeated(counts, scale, has_predictors=False):
    def draw(rng, n):
        y = levels(n, counts(n))
        X = errors(rng, n) + effects(rng, y, scale)
        options = {"groups": y, "null_model": "repeated"}
        if has_predictors:
            visit = np.minimum(np.arange(n) - np.searchsorted(y, y), 2)
            arm, x = y % 2, covariate(n)
            X += 2 * (visit * (1 + arm))[:, None] + x
            options["given"] = {
                "v": as_factor(visit),
                "a": as_factor(arm),
                "x": x[:, 0],
            }
        return X, options

    return draw


def series(ar, gaps=0):
    def draw(rng, n):
        X = lfilter([1], [1, -ar], errors(rng, n), axis=0)
        X[rng.random(n) < gaps] = np.nan
        return X, {"null_model": "series"}

    return draw


def cut(model, thresholds, missing=0):
    def draw(rng, n):
        X = blanked(rng, 1.0 + np.digitize(errors(rng, n), thresholds), missing)
        return X, {"null_model": model, "nan_policy": "impute"}

    return draw


def imputed(hide):
    return lambda rng, n: (hide(rng, errors(rng, n)), {"nan_policy": "impute"})


def mixture(weight):
    def draw(rng, n):
        X = errors(rng, n) + 5 * (rng.random((n, 1)) < weight) * mixing(P)[0]
        return X, {"null_model": MixtureOfGaussians(2)}

    return draw


KNOWN = KnownGaussian(0, mixing(P).T @ mixing(P))
SCENARIOS = {
    "Independent rows": independent,
    "Known law": lambda rng, n: (errors(rng, n), {"null_model": KNOWN}),
    "Groups, 3 equal": in_groups([1 / 3] * 3),
    "Groups, 88%, 10% and 2%": in_groups([0.88, 0.1, 0.02]),
    "Groups, 80% and 20%, imputed": in_groups([0.8, 0.2], nan_policy="impute"),
    "Given levels of 5 rows": given_factor(lambda n: [5]),
    "Given levels of 1 to 30 rows": given_factor(lambda n: [1, 2, 2, 3, 30]),
    "Given 0.4% single rows": given_factor(lambda n: [1] * (n // 250 + 1) + [n]),
    "Given levels and a number": given_factor(lambda n: [2, 2, 20], 0),
    "Given levels, 10 columns": given_factor(lambda n: [2, 2, 100], p=10),
    "Given levels, imputed": given_factor(lambda n: [3, 20], missing=0.15),
    "Given a lognormal number": given_numbers(2),
    "Given, series": given_numbers(0, null_model="series"),
    "Given, known law": given_numbers(2, null_model=KNOWN),
    "Repeated, 4 rows each": repeated(lambda n: [4], 2),
    "Repeated, 2 to 7 rows": repeated(lambda n: range(2, 8), 1),
    "Repeated, 1 to 40, weak effects": repeated(
        lambda n: [1, 1, 2, 2, min(n // 8, 40)], 0.1
    ),
    "Repeated, one has half": repeated(lambda n: [n // 2] + [2] * n, 1),
    "Repeated and given, 3 each": repeated(lambda n: [3], 2, True),
    "Repeated and given, 1 to 10": repeated(lambda n: [1, 2, 3, 10], 1, True),
    "Series": series(0.9),
    "Series, walk with gaps": series(1, 0.1),
    "Rounded": cut("rounded", np.arange(-6, 6, 0.8)),
    "Rounded, ceiling, imputed": cut("rounded", [-2.6, -1.8, -1, -0.2], 0.15),
    "Ordinal": cut("ordinal", [-1.3, -0.4, 0.2, 1.2]),
    "Ordinal, 70% lowest, imputed": cut("ordinal", [0.5, 0.8, 1.7], 0.15),
    "Imputed, by chance": imputed(lambda rng, X: blanked(rng, X, 0.3)),
    "Imputed, 60% drop out": imputed(lambda rng, X: dropped_out(X)),
    "Mixture, equal": mixture(0.5),
    "Mixture, 85% and 15%": mixture(0.15),
}


def level(name, n, runs):
    """The rate of rejection at 0.05, starred if it is surely too high."""
    rng, pvalues = np.random.default_rng([n, *name.encode()]), []
    for _ in range(runs):
        X, options = SCENARIOS[name](rng, n)
        pvalues.append(verdict(X, **options))
    count = np.count_nonzero(np.array(pvalues) <= 0.05)
    is_high = stats.binom.sf(count - 1, runs, HIGHEST_LEVEL) < 0.05
    return f"{count / runs:.3f}" + "*" * int(is_high)


def main():
    options = parse_options(
        __doc__,
        only={"default": "", "help": "a pattern for the scenarios' names"},
        rows={"type": int, "nargs": "+", "choices": RUNS, "default": list(RUNS)},
        scale={"type": float, "default": 1, "help": "a factor on the runs"},
    )
    names = [name for name in SCENARIOS if re.search(options.only, name)]
    plan = {n: round(RUNS[n] * options.scale) for n in options.rows}
    if options.quick:
        names, plan = names[::6], {50: 1}
    tasks = (delayed(level)(name, *cell) for name in names for cell in plan.items())
    cells = np.reshape(Parallel(options.jobs)(tasks), (len(names), -1))
    rows = [[name, *row] for name, row in zip(names, cells, strict=True)]
    print_table(["Rows", *(f"{n:,}" for n in plan)], [["Runs", *plan.values()], *rows])


if __name__ == "__main__":
    main()
