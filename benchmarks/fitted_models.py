"""How often ``check`` rejects a fitted model of statsmodels, when right and when wrong.

Each row draws new data, fits the model and checks it at 5%. The whole run takes about
twelve minutes on one core.
"""

import warnings
from collections import Counter
from functools import partial

import numpy as np
import statsmodels.api as sm
from joblib import Parallel, delayed
from scipy.signal import lfilter

import mvntest

from ._tables import parse_options, print_table


def autoregressive(noise, *coefficients):
    """A stationary series, from noise whose first 50 rows are for warming up."""
    return lfilter([1], [1, *(-c for c in coefficients)], noise, axis=0)[50:]


def weighted(rng, n=200, power=1):
    """The weights are the true ones to a ``power``."""
    X, weights = sm.add_constant(rng.normal(size=(n, 3))), rng.lognormal(size=n)
    y = X.sum(axis=1) + rng.normal(size=n) / weights**0.5
    return sm.WLS(y, X, weights**power).fit()


def generalised(rng, assumed=0.6, n=150):
    X = sm.add_constant(rng.normal(size=(n, 2)))
    y = X.sum(axis=1) + autoregressive(rng.normal(size=n + 50), 0.6)
    return sm.GLS(y, X, assumed ** abs(np.arange(n) - np.arange(n)[:, None])).fit()


def feasible(rng, second=0, n=150):
    X = sm.add_constant(rng.normal(size=(n, 2)))
    y = X.sum(axis=1) + autoregressive(rng.normal(size=n + 50), 0.5, second)
    return sm.GLSAR(y, X, 1).iterative_fit()


def growth(rng, subjects=25, visits=8, slope=0.5, has_slopes=True, fault=None):
    subject, time = np.divmod(np.arange(subjects * visits), visits)
    X, effects = sm.add_constant(time), rng.normal(size=(subjects, 2)) * [2, slope]
    if fault == "skewed":
        effects[:, 0] = 2 * rng.lognormal(size=subjects)
    noise = rng.standard_t(4, len(X)) if fault == "tails" else rng.normal(size=len(X))
    if fault == "serial":
        noise = lfilter([1], [1, -0.6], noise)
    y = (X * (1 + effects[subject])).sum(axis=1) + noise
    y += 0.06 * time**2 if fault == "bend" else 0
    return sm.MixedLM(y, X, subject, X if has_slopes else None).fit()


def nested(rng, ratio=1):
    """Classes within schools. The errors are ``ratio`` times as large in one arm."""
    school, room, arm = np.arange(240) // 12, np.arange(240) // 4, np.arange(240) % 2
    y = arm + rng.normal(size=20)[school] + rng.normal(size=60)[room]
    y += rng.normal(size=240) * ratio**arm
    rooms = sm.regression.mixed_linear_model.VCSpec(
        ["room"], [[list("abc")] * 20], [[np.repeat(np.eye(3), 4, axis=0)] * 20]
    )
    return sm.MixedLM(y, sm.add_constant(arm), school, np.ones(240), rooms).fit()


def vector(rng, n=200, lags=(0.5,), order=1, season=0, trend="c", has_exog=False):
    noise = rng.normal(size=(n + 50, 3)) + rng.normal(size=(n + 50, 1))
    noise[:, 0] += season * np.sin(np.arange(n + 50) * np.pi / 6)
    exog = rng.normal(size=(n + 50, 1))
    y = autoregressive(noise + has_exog * exog, *lags)
    return sm.tsa.VAR(y, exog[50:] if has_exog else None).fit(order, trend=trend)


def single(rng, arch=0, n=200):
    noise = rng.normal(size=n + 50)
    for t in range(1, len(noise)):
        noise[t] *= (1 + arch * noise[t - 1] ** 2) ** 0.5
    return sm.tsa.AutoReg(autoregressive(noise, 0.5, 0.2), 2).fit()


def arima(rng, order=(1, 1, 1), season=0, n=150):
    noise = lfilter([1, 0.4], [1], rng.normal(size=n + 50))
    y = autoregressive(noise, 0.5).cumsum() + season * np.sin(np.arange(n) * np.pi / 6)
    return sm.tsa.SARIMAX(y, order=order).fit(disp=0, cov_type="none")


def local_level(rng, variances=None, missing=0, n=100):
    y = 0.5 * rng.normal(size=n).cumsum() + rng.normal(size=n)
    y[rng.random(n) < missing] = np.nan
    model = sm.tsa.UnobservedComponents(y, "local level")
    if variances:
        return model.filter(variances, cov_type="none")
    return model.fit(disp=0, cov_type="none")


def factor(rng, own=0, n=150):
    """One common factor. The series' ``own`` errors may be autocorrelated too."""
    y = autoregressive(rng.normal(size=(n + 50, 1)), 0.7)
    y = y + autoregressive(rng.normal(size=(n + 50, 3)), own)
    model = sm.tsa.DynamicFactor(y, k_factors=1, factor_order=1)
    return model.fit([1, 1, 1, 1, 1, 1, 0.5], disp=0, cov_type="none")


RIGHT = {
    "WLS, 200 rows": weighted,
    "WLS, 30 rows": partial(weighted, n=30),
    "GLS, 150 rows": generalised,
    "GLSAR, 150 rows": feasible,
    "MixedLM, slopes, 25 x 8": growth,
    "MixedLM, slopes, 60 x 3": partial(growth, subjects=60, visits=3),
    "MixedLM, nested, 20 x 3 x 4": nested,
    "VAR(1), 200 x 3": vector,
    "VAR(2), 50 x 3": partial(vector, n=50, order=2),
    "VAR(1), exog and trend": partial(vector, trend="ct", has_exog=True),
    "VAR(1), no intercept": partial(vector, trend="n"),
    "VAR(2) of random walks": partial(vector, lags=(1,), order=2),
    "AutoReg(2), 200 rows": single,
    "ARIMA(1, 1, 1), 150 rows": arima,
    "Local level, 100 rows": local_level,
    "Local level, a fifth missing": partial(local_level, missing=0.2),
    "Local level, true variances": partial(local_level, variances=[1, 0.25]),
    "DynamicFactor, 150 x 3": factor,
}
WRONG = {
    "WLS, root of the weights": partial(weighted, power=0.5),
    "GLS, correlation 0.3 for 0.6": partial(generalised, assumed=0.3),
    "GLSAR, second lag of 0.3": partial(feasible, second=0.3),
    "MixedLM, missed bend": partial(growth, fault="bend"),
    "MixedLM, t(4) errors": partial(growth, fault="tails"),
    "MixedLM, errors' own lag of 0.6": partial(growth, fault="serial"),
    "MixedLM, lognormal intercepts": partial(growth, fault="skewed"),
    "MixedLM, one arm 1.6 times as noisy": partial(nested, ratio=1.6),
    "VAR, missed season": partial(vector, season=1.5),
    "VAR, second lag of 0.3": partial(vector, lags=(0.5, 0.3)),
    "AutoReg, ARCH of 0.5": partial(single, arch=0.5),
    "ARIMA, no MA or AR term": partial(arima, order=(0, 1, 0)),
    "ARIMA, missed season": partial(arima, season=4),
    "Local level, variances halved": partial(local_level, variances=[0.5, 0.125]),
    "DynamicFactor, own lag of 0.4": partial(factor, own=0.4),
}
SLOPES = {
    "One slope": partial(growth, slope=0, has_slopes=False),
    "Slopes with a spread of 0.2": partial(growth, slope=0.2, has_slopes=False),
}


def outcome(make, seed):
    """The verdict, whether the subjects get a caution, and the parts that fail."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the library's, on its optimisers
        fit = make(np.random.default_rng([seed, 2026]))
    report = mvntest.check(fit, random_state=0)
    kinds = [note["kind"] for note in report.to_dict()["note_entries"]]
    parts = [part["part"] for part in report.hypothesis["parts"] if part["fails"]]
    return report.reject, "missed slope" in kinds or "odd effects" in kinds, parts


def table(title, cases, runs, jobs):
    rows = []
    for name, make in cases.items():
        results = Parallel(jobs)(delayed(outcome)(make, seed) for seed in range(runs))
        rejected, cautioned, parts = zip(*results, strict=True)
        part = Counter(x for failing in parts for x in failing).most_common(1)
        rates = (f"{np.mean(x):.3f}" for x in (rejected, cautioned))
        rows.append((name, *rates, part[0][0] if part else "none"))
    print_table([title, "Rejected", "Cautioned", "Part that fails most"], rows)


def main():
    options = parse_options(
        __doc__,
        runs={"type": int, "default": 400, "help": "fits for each row"},
        only={"default": "", "help": "the start of the rows' names"},
    )
    tables = {"Right model": RIGHT, "Wrong model": WRONG, "Random intercept": SLOPES}
    for title, cases in tables.items():
        names = [name for name in cases if name.startswith(options.only)]
        chosen = {name: cases[name] for name in names[: 1 if options.quick else None]}
        table(title, chosen, 1 if options.quick else options.runs, options.jobs)


if __name__ == "__main__":
    main()
