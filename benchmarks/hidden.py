"""The default's power against departures that lie in a few directions.

Its members and weights were tuned on ``HiddenStructure`` and on ``TUNING``. ``UNSEEN``
was written afterwards. The whole run takes about half an hour on one core.
"""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import stats

import mvntest
from mvntest.simulation import (
    Alternative,
    Copula,
    LinearMap,
    power_study,
    published_alternatives,
)
from mvntest.simulation._power import bound

from ._tables import parse_options, print_table

# (rows, columns, samples of each alternative)
SHAPES = [
    *((100, 4, 300), (100, 10, 200), (200, 5, 200), (201, 5, 200), (500, 10, 100)),
    *((1000, 3, 60), (300, 25, 60), (2000, 20, 30), (5000, 50, 10)),
]
GROWING_ROWS = [75, 76, 100, 200, 201, 300, 301, 600]
PAPERS_SHAPES = [(76, 2), (100, 4), (100, 10), (250, 5)]
PURSUIT = ("dx", "pursuit", "max")
DEFAULTS = {"default": mvntest.OmnibusTest(), "0.1": mvntest.OmnibusTest("0.1")}


def _noise(rng, size, count=1):
    return rng.standard_normal((count, *size))


def two_clusters(rng, size):
    return _noise(rng, size) + 3.2 * rng.integers(2, size=size)


def small_wide_cluster(rng, size):
    apart = rng.random(size) < 0.08
    return _noise(rng, size, 2) * (1 + 0.4 * apart) + 2 * apart


def square_of_clusters(rng, size):
    return _noise(rng, size, 2) + 2.8 * rng.integers(2, size=(2, *size))


def five_clusters(rng, size):
    centres = 2.2 * rng.standard_normal((2, size[0], 5))
    labels = rng.integers(5, size=(1, *size))
    return _noise(rng, size, 2) + np.take_along_axis(centres, labels, axis=2)


def beta(rng, size):
    return rng.beta(1.5, 1.5, (1, *size))


def lognormal(rng, size):
    return np.exp(0.25 * _noise(rng, size))


def student(rng, size):
    return rng.standard_t(6, (1, *size))


def wave(rng, size):
    x, noise = _noise(rng, size, 2)
    return x, np.cos(1.5 * x) + 0.8 * noise


def bow_tie(rng, size):
    x, noise = _noise(rng, size, 2)
    return x, noise * (0.7 + abs(x))


def signed_triple(rng, size):
    x, y, z = _noise(rng, size, 3)
    return x, y, np.where(rng.random(size) < 0.6, abs(z) * np.sign(x * y), z)


def clayton(rng, size):
    return np.moveaxis(Copula("clayton", 1.2).draw(rng, (*size, 2)), 2, 0)


def selected(rng, size):
    return stats.norm.ppf(rng.uniform(0.15, 1, (1, *size)))


def horseshoe(rng, size):
    angle = rng.uniform(0, 1.6 * math.pi, size)
    return _noise(rng, size, 2) + 2.3 * np.array([np.cos(angle), np.sin(angle)])


def one_outlier(rng, size):
    column = _noise(rng, size)
    column[0, :, 0] = 7
    return column


def two_to_one(rng, size):
    return _noise(rng, size) + 3 * (rng.random(size) < 1 / 3)


def tight_cluster(rng, size):
    apart = rng.random(size) < 0.12
    return _noise(rng, size, 2) * (1 - 0.6 * apart) + 1.8 * apart


def four_in_a_row(rng, size):
    return _noise(rng, size) + 2.6 * rng.integers(4, size=size)


def tetrahedron(rng, size):
    corners = np.array([[1, 1, -1, -1], [1, -1, 1, -1], [1, -1, -1, 1]])
    return _noise(rng, size, 3) + 1.25 * corners[:, rng.integers(4, size=size)]


def both_ends_cut(rng, size):
    return stats.norm.ppf(rng.uniform(0.1, 0.9, (1, *size)))


def gumbel(rng, size):
    return rng.gumbel(size=(1, *size))


def contaminated(rng, size):
    return _noise(rng, size) * (1 + 1.5 * (rng.random(size) < 0.1))


def hinge(rng, size):
    x, noise = _noise(rng, size, 2)
    return x, np.maximum(x, 0) + 0.35 * noise


def funnel(rng, size):
    x, noise = _noise(rng, size, 2)
    return x, noise * (0.5 + stats.norm.cdf(x))


def moderated_slope(rng, size):
    x, y, noise = _noise(rng, size, 3)
    return x, y, x * np.tanh(y) + 0.9 * noise


def two_correlations(rng, size):
    x, y = _noise(rng, size, 2)
    r = rng.choice([-0.3, 0.9], size)
    return x, r * x + np.sqrt(1 - r**2) * y


def soft_selection(rng, size):
    u, noise = _noise(rng, size, 2)
    return [3 * abs(u) + noise]


def shell(rng, size):
    u = _noise(rng, size, 3)
    return 3.2 * u / np.linalg.norm(u, axis=0) + _noise(rng, size, 3)


def two_outliers(rng, size):
    columns = _noise(rng, size, 2)
    columns[0, :, 0], columns[1, :, 1] = 5.5, -5.5
    return columns


@dataclass(frozen=True)
class Hidden(Alternative):
    """The columns that ``signal`` draws, among normal ones."""

    signal: object

    def draw(self, rng, shape):
        samples = rng.standard_normal(shape)
        for j, column in enumerate(self.signal(rng, shape[:2])):
            samples[..., j] = column
        return samples


def _mapped(*signals):
    return {s.__name__.replace("_", " "): LinearMap(Hidden(s)) for s in signals}


TUNING = _mapped(
    *(two_clusters, small_wide_cluster, square_of_clusters, five_clusters, beta),
    *(lognormal, student, wave, bow_tie, signed_triple, clayton, selected),
    *(horseshoe, one_outlier),
)
UNSEEN = _mapped(
    *(two_to_one, tight_cluster, four_in_a_row, tetrahedron, both_ends_cut, gumbel),
    *(contaminated, hinge, funnel, moderated_slope, two_correlations, soft_selection),
    *(shell, two_outliers),
)


def study(tests, laws, shapes, runs, jobs, seed=2):
    """A frame with a column for each test, and a row for each shape and alternative."""
    options = {"n_jobs": jobs, "verbose": -1, "max_seconds": None, "random_state": seed}
    table = pd.DataFrame(
        power_study(tests, laws, shapes, n_replications=runs, **options)
    )
    keys = ["n_samples", "n_features", "alternative"]
    return table.pivot(index=keys, columns="test", values="power")


def rivals(n, p, runs, effort):
    """Pursuit, and each single test that is affordable and needs only one null law."""
    resamples = max(199, min(1999, int(effort * 10 * runs) - 1))
    calibrator = mvntest.MonteCarloCalibrator(resamples)
    tests = {"pursuit": mvntest.ProjectionTest(*PURSUIT, calibrator=calibrator)}
    for name in set(mvntest.list_tests()) - {"omnibus"}:
        try:
            statistic = bound(name, n, p)
        except ValueError:
            continue
        seconds = 1e-9 * statistic.cost(n, p) * (resamples + len(UNSEEN) * runs)
        if seconds < effort * (12 if name == "cox_small" else 2):
            tests[name] = mvntest.make_test(name, calibrator=calibrator)
        if statistic.is_conditional:
            tests.pop(name, None)
    return tests


def against_single_tests(shapes, effort, jobs):
    rows, losses = [], []
    for n, p, full in shapes:
        runs = max(int(full * effort), 2)
        field = rivals(n, p, runs, effort) | DEFAULTS
        halves = [study(field, UNSEEN, [(n, p)], runs // 2, jobs, s) for s in (2, 3)]
        both = sum(halves) / 2
        ours, singles = both[list(DEFAULTS)], both.drop(columns=list(DEFAULTS))
        means, best = singles.mean(), singles.max(axis=1)
        # The best of many estimates is partly luck, so pick on the other samples.
        picked = [
            scored.at[key, name]
            for chosen, scored in (halves, halves[::-1])
            for key, name in chosen[singles.columns].idxmax(axis=1).items()
        ]
        figures = (*ours.mean()[list(DEFAULTS)], means["pursuit"])
        rows.append(
            (
                f"{n:,} x {p}",
                singles.shape[1],
                *(f"{figure:.2f}" for figure in figures),
                f"{means.max():.2f} {means.idxmax()}",
                f"{ours['default'].mean() / best.mean():.0%}",
                f"{ours['default'].mean() / np.mean(picked):.0%}",
            )
        )
        key = (best - ours["default"]).idxmax()
        winner = f"{best[key]:.2f} {singles.loc[key].idxmax()}"
        losses.append((rows[-1][0], key[2], f"{ours['default'][key]:.2f}", winner))
        print(*rows[-1], flush=True)
    header = [
        "n x p",
        "Rivals",
        "Default",
        "0.1",
        "Pursuit",
        "Best rival",
        "Of the best",
        "Picked apart",
    ]
    print_table(header, rows)
    print_table(["n x p", "Largest loss", "Default", "Best rival"], losses)


def as_rows_grow(counts, effort, jobs):
    shapes = [(n, 5) for n in counts]
    power = study(["omnibus"], UNSEEN, shapes, int(500 * effort), jobs)["omnibus"]
    means = power.groupby(level=0).mean()
    print_table(["Rows", *means.index], [["Power", *(f"{x:.3f}" for x in means)]])


def on_the_papers_lists(shapes, effort, jobs):
    kim, rows = published_alternatives("kim2023"), []
    lists = {
        "Kim, as drawn": kim,
        "Kim, mapped": {name: LinearMap(law) for name, law in kim.items()},
        "Thulin": published_alternatives("thulin"),
    }
    for title, laws in lists.items():
        means = study(DEFAULTS, laws, shapes, int(300 * effort), jobs)
        means = means.groupby(level=[0, 1]).mean()
        rows.append((title, *(f"{x:+.3f}" for x in means["default"] - means["0.1"])))
    print_table(["Change from 0.1", *(f"{n} x {p}" for n, p in shapes)], rows)


def main():
    options = parse_options(__doc__)
    is_quick, jobs = options.quick, options.jobs
    effort = 0.01 if is_quick else 1
    as_rows_grow([12] if is_quick else GROWING_ROWS, effort, jobs)
    on_the_papers_lists([(12, 2)] if is_quick else PAPERS_SHAPES, effort, jobs)
    against_single_tests([(12, 3, 400)] if is_quick else SHAPES, effort, jobs)


if __name__ == "__main__":
    main()
