"""
A power study
=============

How many rows would show that data like the benign tumours' are not normal?
"""

import pandas as pd
from sklearn.datasets import load_breast_cancer

from mvntest.diagnostics import PowerCurveDisplay
from mvntest.simulation import Alternative, power_study, required_sample_size

cancer = load_breast_cancer()
benign = cancer.data[cancer.target == 1]


class LikeTheData(Alternative):
    """Resampled rows, with a little noise so that none repeats."""

    def draw(self, rng, shape):
        table = benign[:, [0, 1, 4][: shape[2]]]  # radius, texture, smoothness
        rows = table[rng.integers(len(table), size=shape[:2])]
        return rows + 0.2 * table.std(axis=0) * rng.standard_normal(shape)


tests = ["omnibus", "henze_zirkler", "mardia_skewness"]
table = power_study(tests, LikeTheData(), [(20, 3), (40, 3), (80, 3)])
print(pd.DataFrame(table).pivot(index="n_samples", columns="test", values="power"))
PowerCurveDisplay.from_study(table)

rows = required_sample_size("mardia_skewness", LikeTheData(), 3, power=0.8)
print(f"Mardia's skewness has power 0.8 from about {rows} rows.")
