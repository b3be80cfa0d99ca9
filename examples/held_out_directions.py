"""
Held-out directions
===================

The least normal direction is found on training folds, and tested on the held-out ones.
"""

from sklearn.datasets import load_iris

from mvntest import cross_validate_direction
from mvntest.diagnostics import ProjectionDisplay

X = load_iris(as_frame=True).data
result = cross_validate_direction(X)
print(f"Combined p = {result.pvalue:.4f}; stability {result.stability:.2f}")
print(result.feature_names)
for weights, pvalue in zip(result.directions, result.pvalues, strict=True):
    print(f"{weights.round(2)}  held-out p = {pvalue:.4f}")

display = ProjectionDisplay.from_data(X)
