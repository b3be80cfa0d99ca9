"""
A time series
=============

Are the shocks to the US economy normal? Its levels trend, so they cannot say. The test
is of what the past does not predict.
"""

import numpy as np
import pandas as pd

import mvntest
from mvntest.datasets import load_us_economy

economy = pd.DataFrame(load_us_economy().data)
economy.index = pd.period_range("1959Q1", periods=len(economy), freq="Q")
levels = np.log(economy[["output", "consumption", "investment"]])

report = mvntest.check(levels, null_model="series")
print(report)
figure = report.plot()
