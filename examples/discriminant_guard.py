"""
Guards for LDA and QDA
======================

Each model's assumption is tested inside its own pipeline.
"""

from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)
from sklearn.pipeline import make_pipeline

from mvntest import GroupwiseTest, check

iris = load_iris()
X, species = iris.data, iris.target_names[iris.target]

# QDA takes each class to be normal. Pass on_reject="warn" or "raise" to be told.
qda = make_pipeline(GroupwiseTest(), QuadraticDiscriminantAnalysis()).fit(X, species)
print(f"Per class: p = {qda[0].pvalue_:.3f}, from {qda[0].pvalues_}")

# LDA takes the residuals from the class means to be one normal sample.
lda = make_pipeline(GroupwiseTest(pooled=True), LinearDiscriminantAnalysis())
print(f"Pooled: p = {lda.fit(X, species)[0].pvalue_:.3f}")

figure = check(X, groups=species).plot()
