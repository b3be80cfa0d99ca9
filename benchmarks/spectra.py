"""Level and power of ``check`` on smooth curves, as they are saved.

These curves were listed after the thresholds for the rank had been set, though the
narrow peaks also shaped the rule for flat stretches. It takes a minute on one core.
"""

import numpy as np
from threadpoolctl import threadpool_limits

from mvntest._engine.driver import begin_call
from mvntest._table import prepare
from mvntest.diagnostics._testing import chosen_test, run_test
from mvntest.nulls._base import resolve_null_model

from ._tables import parse_options, print_table


def process(kernel):
    """The basis of a stationary process, whose rank fades."""

    def basis(t):
        variances, axes = np.linalg.eigh(kernel(abs(t - t[:, None])))
        return (axes * np.sqrt(variances.clip(0))).T[::-1]

    return basis


BASES = {
    "5 Lorentz peaks": lambda t: 1 / (1 + ((t - np.c_[0.1:0.9:5j]) / 0.06) ** 2),
    "4 narrow peaks": lambda t: np.exp(-(((t - np.c_[0.2:0.8:4j]) / 0.04) ** 2)),
    "12 cosines": lambda t: np.cos(np.pi * np.c_[0:12] * t) / np.c_[1:13],
    "6 decays": lambda t: np.exp(-t * 2.0 ** np.c_[0:6]),
    "Squared exponential": process(lambda d: np.exp(-((d / 0.25) ** 2))),
    "Rational quadratic": process(lambda d: 1 / (1 + (d / 0.5) ** 2)),
}


def figures(X, count):
    """Rounded to significant figures."""
    step = 10.0 ** (np.floor(np.log10(abs(X))) + 1 - count)
    return np.rint(X / step) * step


FORMATS = {
    "float64": lambda X: X,
    "float32, plus 50": lambda X: (X + 50).astype(np.float32),
    "2 decimals": lambda X: X.round(2),
    "3 decimals": lambda X: X.round(3),
    "7 decimals, plus 1,000": lambda X: (X + 1000).round(7),
    "4 figures": lambda X: figures(X, 4),
}
# (basis, format, rows, columns, whether two groups differ by a constant)
CASES = [
    ("5 Lorentz peaks", "float64", 150, 120, False),
    ("5 Lorentz peaks", "4 figures", 150, 40, False),
    ("4 narrow peaks", "2 decimals", 60, 150, False),
    ("4 narrow peaks", "3 decimals", 300, 80, True),
    ("12 cosines", "7 decimals, plus 1,000", 150, 24, False),
    ("6 decays", "3 decimals", 1000, 60, False),
    ("Squared exponential", "float32, plus 50", 150, 100, False),
    ("Squared exponential", "2 decimals", 150, 50, False),
    ("Rational quadratic", "4 figures", 150, 100, False),
]
RUNS, POWER_RUNS = 60, 5


def verdict(X, groups):
    """Whether ``check`` rejects, and the columns tested; without its description."""
    test = chosen_test(None, None)
    data = prepare(X, None, groups, None, resolve_null_model(None), "omit")
    outcomes = [pair[1] for pair in run_test(test, data, begin_call(test))[0].values()]
    n_columns = outcomes[0].null.whitening.is_independent.sum()
    return any(outcome.reject for outcome in outcomes), n_columns


def verdicts(case, draw, runs):
    basis, saved, n, p, is_grouped = case
    curves, labels = BASES[basis](np.linspace(0, 1, p)), np.arange(n) % 2
    for _ in range(runs):
        X = draw((n, len(curves))) @ curves + 3 * is_grouped * labels[:, None]
        yield verdict(FORMATS[saved](X), labels if is_grouped else None)


def row(case, rng, runs, power_runs):
    basis, saved, n, p, is_grouped = case
    rejected, tested = zip(*verdicts(case, rng.standard_normal, runs), strict=True)
    skewed = verdicts(case, rng.standard_exponential, power_runs)
    return [
        basis + ", in 2 groups" * is_grouped,
        saved,
        f"{n:,} x {p}",
        f"{np.median(tested):.0f}",
        f"{sum(rejected)} of {runs}",
        f"{sum(reject for reject, _ in skewed)} of {power_runs}",
    ]


def main():
    options = parse_options(__doc__)
    count, *runs = (1, 1, 1) if options.quick else (None, RUNS, POWER_RUNS)
    with threadpool_limits(options.jobs):
        rows = [
            row(case, np.random.default_rng(seed), *runs)
            for seed, case in enumerate(CASES[:count])
        ]
    print_table(["Curves", "Saved as", "n x p", "Tested", "Normal", "Skewed"], rows)


if __name__ == "__main__":
    main()
