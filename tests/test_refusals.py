"""Requests that cannot be met get an error that names the cause."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from sklearn.linear_model import BayesianRidge

import mvntest
from mvntest import OmnibusTest, ProjectionTest, ResidualTest
from mvntest.diagnostics import (
    ColumnQQDisplay,
    ContourDisplay,
    MahalanobisDisplay,
    ProjectionDisplay,
)
from mvntest.directions import PrincipalDirections, ZhouShaoDirections
from mvntest.nulls import KnownGaussian
from mvntest.simulation import IndependentMargins, critical_values

from .support import Z

EMPTY, ARMS = np.full_like(Z, np.nan), np.arange(200) % 2
VECTORS = pd.DataFrame({"a": Z[:, 0], "b": list(Z)})


def along(directions):
    return ProjectionTest(directions=directions).fit(Z)


def under(model, X=Z, y=None, **params):
    return OmnibusTest(null_model=model, **params).fit(X, y)


def too_few_axes():
    import matplotlib.pyplot as plt

    ColumnQQDisplay.from_data(Z, ax=plt.subplots(1, 2)[1])


REFUSALS = {
    "verbose must be": lambda: OmnibusTest(
        calibrator=mvntest.MonteCarloCalibrator(verbose="yes")
    ).fit(Z),
    "test of X alone": lambda: mvntest.GroupwiseTest(ResidualTest()).fit(Z, ARMS),
    "n_components": lambda: along(PrincipalDirections(n_components=0)),
    "n_directions": lambda: along(ZhouShaoDirections(n_directions=0)),
    "Every value is missing": lambda: OmnibusTest(nan_policy="impute").fit(EMPTY),
    "missing in column 3": lambda: under(
        "rounded", np.c_[Z, EMPTY[:, 0]], nan_policy="impute"
    ),
    "No complete row has a subject": lambda: under(
        "repeated", y=EMPTY[:, 0], nan_policy="omit"
    ),
    "mean must": lambda: under(KnownGaussian("zero")),
    "symmetric and positive": lambda: under(KnownGaussian(0, 2 - np.eye(3))),
    "regressor must": lambda: ResidualTest(regressor="linear").fit(Z, Z[:, 0]),
    "holds out no row": lambda: mvntest.PredictiveTest(
        regressor=BayesianRidge(), cv=[]
    ).fit(Z[:, 1:], Z[:, 0]),
    "on_reject does not apply": lambda: mvntest.cross_validate_direction(
        Z, on_reject="warn"
    ),
    "null_model does not apply": lambda: mvntest.cross_validate_direction(
        Z, null_model="series"
    ),
    "cv leaves": lambda: mvntest.NoveltyDetector(cv=[([0], np.r_[1:200])]).fit(Z),
    "holds vectors": lambda: mvntest.Gaussianizer().fit(VECTORS),
    "degrees of freedom for 3": lambda: mvntest.impact(
        Z[:6], "manova", groups=ARMS[:6], given=Z[6:12, 0]
    ),
    "determine column 0": lambda: mvntest.impact(1.0 * ARMS, "manova", groups=ARMS),
    "a regression with given=": lambda: mvntest.check(Z, before="regression"),
    "For ANOVA pass 'manova'": lambda: mvntest.robust_test(Z, "anova", groups=ARMS),
    "infinite": lambda: mvntest.impact(Z, "mean", given=np.r_[np.inf, Z[1:, 0]]),
    "two numeric columns": lambda: ContourDisplay.from_data(Z[:, :1]),
    "fitted ProjectionTest": lambda: ProjectionDisplay.from_estimator(
        OmnibusTest().fit(Z), Z
    ),
    "Too few rows for this plot": lambda: MahalanobisDisplay.from_data(
        Z.reshape(10, 60)
    ),
    "must hold 3 axes": too_few_axes,
    "n_columns=4 is more": lambda: IndependentMargins(
        stats.expon(), n_columns=4
    ).sample(9, 3),
    "n_resamples": lambda: critical_values("bhep", 20, 2, alpha=1e-4, n_resamples=99),
}


@pytest.mark.parametrize("cause", REFUSALS)
def test_the_error_names_the_cause(cause):
    with pytest.raises(ValueError, match=cause):
        REFUSALS[cause]()
