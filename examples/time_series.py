"""Are the shocks to the US economy normal? Its levels, which trend, cannot say."""

from pathlib import Path

import numpy as np
import pandas as pd

import mvntest

economy = pd.read_csv(Path(__file__).parent / "data" / "us_economy.csv")
economy.index = economy["year"].astype(str) + " Q" + economy["quarter"].astype(str)
levels = np.log(economy[["output", "consumption", "investment"]])

print(mvntest.check(levels, null_model="series"))
