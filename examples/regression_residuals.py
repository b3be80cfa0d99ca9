"""Test the errors of a multi-output regression, exactly for its design."""

from sklearn.datasets import load_linnerud

import mvntest

exercise, body = load_linnerud(return_X_y=True, as_frame=True)
test = mvntest.ResidualTest().fit(exercise, body)
print(f"Residuals: p = {test.pvalue_:.3f}, exact: {test.exact_}")

# The report's own p-value ignores the design, but it shows where to look.
report = mvntest.check(body - test.regressor_.predict(exercise))
print(report.to_frame().round(3))
