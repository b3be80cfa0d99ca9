"""
Making data normal
==================

An outlier detector that assumes a normal law raises too many false alarms on skewed
measurements. A search picks how ``Gaussianizer`` should go on after the columns, by the
likelihood of held-out rows.
"""

from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_breast_cancer
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import FunctionTransformer

from mvntest import Gaussianizer
from mvntest.diagnostics import MahalanobisDisplay

cancer = load_breast_cancer()
columns = [3, 6, 13, 15, 16]
X = cancer.data[cancer.target == 1][:, columns]  # the benign tumours
folds = KFold(3, shuffle=True, random_state=0)

grid = {"directions": [None, "principal", "random", "pursuit"]}
search = GridSearchCV(Gaussianizer(), grid, cv=folds).fit(X)
for name, score in zip(
    grid["directions"], search.cv_results_["mean_test_score"], strict=True
):
    print(f"directions={name}: mean log density {score:.2f}")
best = search.best_estimator_
print(f"Best: {best.directions}, with {best.n_directions_} steps after")
for name, formula in zip(cancer.feature_names[columns], best.formulas_, strict=True):
    print(f"  {name}: {formula}")

# %%
# Every row is benign, so each alarm on a held-out row is false. The limit allows 1%.

limit = stats.chi2.ppf(0.99, len(columns))
for name, step in {
    "As measured": FunctionTransformer(),
    "Transformed": Gaussianizer(best.directions),
}.items():
    alarms = 0
    for train, test in folds.split(X):
        detector = EmpiricalCovariance().fit(step.fit_transform(X[train]))
        alarms += (detector.mahalanobis(step.transform(X[test])) > limit).sum()
    print(f"{name}: {alarms / len(X):.1%} false alarms")

display = MahalanobisDisplay.from_data(best.transform(X))
