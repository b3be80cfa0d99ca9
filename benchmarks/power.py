"""The power of the default test beside that of the single tests."""

import warnings
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd

import mvntest
from mvntest.simulation import LinearMap, power_study, published_alternatives

from ._tables import parse_options, print_table

KIM_SHAPES = [(20, 2), (50, 2), (20, 5), (50, 5), (50, 10), (100, 10)]
THULIN_SHAPES = [(20, 2), (50, 2), (20, 3), (50, 3)]
TOO_COSTLY = ("malkovich", "cox_small", "pudelko", "henze_jimenez_gamero_meintanis")
# These need a simulation for each sample. Royston's is run with its limit law.
OF_MARGINS = ("royston", "small", "high_dimensional")
PICTURE = Path(__file__).parents[1] / "docs" / "validation" / "power.png"


def powers(laws, shapes, runs, jobs, among):
    """A frame with a column for each test, and a row for each shape and alternative."""
    names = [n for n in among if not n.startswith(TOO_COSTLY + OF_MARGINS)]
    royston = {"royston": mvntest.make_test("royston", calibrator="asymptotic")}
    tables = [
        pd.DataFrame(
            power_study(
                tests, laws, shapes, n_replications=count, n_jobs=jobs, verbose=-1
            )
        )
        for tests, count in ((names, runs), (royston, runs // 5))
    ]
    keys = ["n_features", "n_samples", "alternative"]
    return pd.concat(tables).pivot(index=keys, columns="test", values="power")


def summarise(title, frame):
    means = frame.groupby(level=[0, 1]).mean()
    default, singles = means.pop("omnibus"), means
    print_table(
        [title, "Default", "Best single test", "Henze-Zirkler"],
        [
            (
                f"p = {p}, n = {n}",
                f"{default[p, n]:.3f}",
                f"{row.max():.3f} {row.idxmax()}",
                f"{row['henze_zirkler']:.3f}",
            )
            for (p, n), row in singles.iterrows()
        ],
    )
    others = frame.drop(columns="omnibus")
    losses = (others.max(axis=1) - frame["omnibus"]).sort_values(ascending=False)
    worst = losses.groupby(level="alternative", sort=False).head(1).head(4).index
    print_table(
        ["Largest losses", "p", "n", "Default", "Best single test"],
        [
            (
                key[2],
                *key[:2],
                f"{frame.loc[key, 'omnibus']:.2f}",
                f"{others.loc[key].max():.2f} {others.loc[key].idxmax()}",
            )
            for key in worst
        ],
    )


def draw(frames):
    figure, axes = plt.subplots(
        1, 3, figsize=(12, 4), sharey=True, layout="constrained"
    )
    named = {"omnibus": "tab:red", "henze_zirkler": "tab:blue", "royston": "tab:green"}
    for ax, (title, frame) in zip(axes, frames.items(), strict=True):
        means = frame.groupby(level=[0, 1]).mean()
        x = np.arange(len(means))
        ax.plot(x, means.drop(columns=list(named)), "_", color="0.7", ms=14)
        for name, colour in named.items():
            ax.plot(
                x,
                means[name],
                "o",
                color=colour,
                label=name,
                mfc="none" if name == "royston" else colour,
            )
        ax.set_xticks(x, [f"{p}, {n}" for p, n in means.index])
        ax.set(title=title, xlabel="p, n", ylim=(0, 1))
    axes[0].set_ylabel("Mean power at level 0.05")
    axes[2].plot([], "_", color="0.7", ms=14, label="other single tests")
    axes[2].legend(loc="upper left", ncols=2)
    figure.savefig(PICTURE, dpi=80)


def main():
    options = parse_options(__doc__)
    warnings.simplefilter("ignore", mvntest.CalibrationWarning)
    runs, kim = 10 if options.quick else 1500, published_alternatives("kim2023")
    studies = {
        "Kim, as drawn": (kim, KIM_SHAPES),
        "Kim, after a linear map": (
            {k: LinearMap(v) for k, v in kim.items()},
            KIM_SHAPES,
        ),
        "Thulin": (published_alternatives("thulin"), THULIN_SHAPES),
    }
    frames = {}
    among = ["omnibus", "henze_zirkler"] if options.quick else mvntest.list_tests()
    for title, (laws, shapes) in studies.items():
        shapes = shapes[: 1 if options.quick else None]
        frames[title] = powers(laws, shapes, runs, options.jobs, among)
        summarise(title, frames[title])
    if not options.quick:
        draw(frames)


if __name__ == "__main__":
    main()
