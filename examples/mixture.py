"""
A mixture
=========

How many normal components do the penguins' bills need, if their species is not known?
"""

import pandas as pd

import mvntest
from mvntest.datasets import load_penguins
from mvntest.nulls import MixtureOfGaussians

penguins = pd.DataFrame(load_penguins().data)
X = penguins[["bill_length_mm", "bill_depth_mm"]].dropna()

for count in (1, 2, 3):
    test = mvntest.OmnibusTest(null_model=MixtureOfGaussians(count)).fit(X)
    print(f"p = {test.pvalue_:.2g} for {test.hypothesis_}")

figure = mvntest.check(X).plot()
