"""
A search over directions
========================

Cross-validation finds the most sensitive directions. The final p-value allows for the
search.
"""

from sklearn.datasets import load_wine
from sklearn.model_selection import GridSearchCV, KFold

from mvntest import OmnibusTest, ProjectionTest
from mvntest.diagnostics import ProjectionDisplay

X = load_wine().data[:, :5]
test = ProjectionTest()
grid = {"directions": ["principal", "symmetric", "residual", "random", "pursuit"]}

search = GridSearchCV(test, grid, cv=KFold(3, shuffle=True, random_state=0)).fit(X)
print(f"Most sensitive on held-out rows: {search.best_params_}")

# The winner's own p-value is too small, since it was chosen for being small.
combined = OmnibusTest.from_grid(test, grid).fit(X)
print(f"Best of the grid: {combined.best_test_.directions}, p = {combined.pvalue_:.3f}")

display = ProjectionDisplay.from_estimator(combined.best_test_, X)
