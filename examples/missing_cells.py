"""Some Adelie penguins gave too little blood for isotopes. Keep their other cells."""

from pathlib import Path

import pandas as pd

import mvntest

penguins = pd.read_csv(Path(__file__).parent / "data" / "penguins.csv")
columns = ["bill_length_mm", "flipper_length_mm", "body_mass_g", "delta_15_n"]
adelie = penguins.loc[penguins["species"] == "Adelie", columns]

for policy in ("omit", "impute"):
    test = mvntest.OmnibusTest(nan_policy=policy).fit(adelie)
    print(f"{policy}: p = {test.pvalue_:.2g} on {test.n_samples_} rows")

print()
print(mvntest.check(adelie, nan_policy="impute"))
