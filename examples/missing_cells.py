"""
Missing cells
=============

Some Adelie penguins gave too little blood for isotopes. Imputing keeps their other
cells.
"""

import pandas as pd

import mvntest
from mvntest.datasets import load_penguins

penguins = pd.DataFrame(load_penguins().data)
columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g", "delta_15_n"]
adelie = penguins.loc[penguins["species"] == "Adelie", columns]

for policy in ("omit", "impute"):
    test = mvntest.OmnibusTest(nan_policy=policy).fit(adelie)
    print(f"{policy}: p = {test.pvalue_:.2g} on {test.n_samples_} rows")

print()
report = mvntest.check(adelie, nan_policy="impute")
print(report)
figure = report.plot()
