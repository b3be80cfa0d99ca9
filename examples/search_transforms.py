"""
A search over transforms
========================

Cross-validation picks the transform that makes held-out rows most nearly normal.
"""

import numpy as np
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer, PowerTransformer, StandardScaler

from mvntest import OmnibusTest, normality_score
from mvntest.diagnostics import ColumnQQDisplay

cancer = load_breast_cancer()
X = cancer.data[cancer.target == 1][:, [1, 5, 13]]  # texture, compactness, area error

steps = {
    "none": StandardScaler(),
    "square root": FunctionTransformer(np.sqrt),
    "Box-Cox": PowerTransformer("box-cox"),
}
pipeline = Pipeline([("transform", StandardScaler()), ("test", OmnibusTest())])
grid = {"transform": list(steps.values())}
search = GridSearchCV(pipeline, grid, scoring=normality_score, cv=3).fit(X)

for name, score in zip(steps, search.cv_results_["mean_test_score"], strict=True):
    print(f"{name}: mean log10(p) = {score:.2f}")
print(f"Best: {list(steps)[search.best_index_]}")

display = ColumnQQDisplay.from_data(search.transform(X))
