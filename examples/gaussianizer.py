"""
Making data normal
==================

Four blood fats are related by a curve, so no map of each column can make them normal. A
search picks how ``Gaussianizer`` should go on, by the likelihood of held-out rows.
"""

from scipy import stats
from sklearn.covariance import EmpiricalCovariance
from sklearn.datasets import load_diabetes
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.preprocessing import PowerTransformer, StandardScaler

from mvntest import Gaussianizer
from mvntest.diagnostics import MahalanobisDisplay

X = load_diabetes(scaled=False).data[:, [4, 5, 6, 8]]
folds = KFold(3, shuffle=True, random_state=0)

names = [None, "principal", "random", "pursuit"]
search = GridSearchCV(Gaussianizer(), {"directions": names}, cv=folds).fit(X)
for name, score in zip(names, search.cv_results_["mean_test_score"], strict=True):
    print(f"directions={name}: mean log density {score:.2f}")
best = search.best_estimator_
print(f"Best: {best.directions}, in {best.n_directions_} steps after {best.formulas_}")

# %%
# An outlier detector with a normal limit should flag 1% of new patients.

limit = stats.chi2.ppf(0.99, X.shape[1])
for step in (StandardScaler(), PowerTransformer(), Gaussianizer(best.directions)):
    alarms = 0
    for train, test in folds.split(X):
        detector = EmpiricalCovariance().fit(step.fit_transform(X[train]))
        alarms += (detector.mahalanobis(step.transform(X[test])) > limit).sum()
    print(f"{step} flags {alarms / len(X):.1%}")

display = MahalanobisDisplay.from_data(best.transform(X))
