"""
A first check
=============

Four blood fats of 442 patients. Each column alone is only a little skewed. Together
they lie close to a curved surface: cholesterol is nearly the sum of the others, but the
table holds the logarithm of one of them.
"""

from sklearn.datasets import load_diabetes

import mvntest

names = {"s1": "cholesterol", "s2": "ldl", "s3": "hdl", "s5": "log_triglycerides"}
patients = load_diabetes(as_frame=True, scaled=False).data
report = mvntest.check(patients[list(names)].rename(columns=names))
print(report)
figure = report.plot()
