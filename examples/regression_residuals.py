"""
Regression residuals
====================

The errors of a regression with three outputs are tested, exactly for its design.
"""

from sklearn.datasets import load_linnerud

import mvntest

exercise, body = load_linnerud(return_X_y=True, as_frame=True)
test = mvntest.ResidualTest().fit(exercise, body)
print(f"Residuals: p = {test.pvalue_:.3f}, exact: {test.exact_}")

report = mvntest.check(body, given=exercise)
print(report.to_frame().round(3))
figure = report.plot()
