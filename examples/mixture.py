"""How many normal components do the penguins need, if their species is not known?"""

from pathlib import Path

import pandas as pd

import mvntest
from mvntest.nulls import MixtureOfGaussians

penguins = pd.read_csv(Path(__file__).parent / "data" / "penguins.csv")
X = penguins[["bill_length_mm", "bill_depth_mm"]].dropna()

for count in (1, 2, 3):
    test = mvntest.OmnibusTest(null_model=MixtureOfGaussians(count)).fit(X)
    print(f"p = {test.pvalue_:.2g} for {test.hypothesis_}")
