"""The scorer that prefers normal output."""

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.calibration import CalibratedClassifierCV
from sklearn.compose import TransformedTargetRegressor, make_column_transformer
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.ensemble import VotingClassifier
from sklearn.frozen import FrozenEstimator
from sklearn.linear_model import LogisticRegression, Ridge, RidgeClassifier
from sklearn.model_selection import GridSearchCV
from sklearn.multiclass import OneVsRestClassifier
from sklearn.pipeline import Pipeline, make_pipeline, make_union
from sklearn.preprocessing import FunctionTransformer, PowerTransformer, StandardScaler

from mvntest import (
    GroupwiseTest,
    normality_score,
)

from ..support import Z, quick

IRIS, SPECIES = load_iris(return_X_y=True)


@pytest.mark.parametrize("ending", [[], [("test", quick("omnibus", 199))]])
def test_a_search_picks_the_most_normalising_transformer(ending):
    pipeline = Pipeline([("step", StandardScaler()), *ending])
    steps = [
        StandardScaler(),
        FunctionTransformer(np.sqrt),
        PowerTransformer("box-cox"),
    ]
    search = GridSearchCV(pipeline, {"step": steps}, scoring=normality_score, cv=4)
    assert search.fit(np.exp(Z)).best_index_ == 2
    assert search.cv_results_["mean_test_score"][0] + 2 < search.best_score_ < 0


def test_the_scorer_finds_a_test_in_the_middle():
    guard = GroupwiseTest(quick("energy", 999))
    pipeline = make_pipeline(StandardScaler(), guard, QuadraticDiscriminantAnalysis())
    score = normality_score(pipeline.fit(IRIS, SPECIES), IRIS, SPECIES)
    assert score == pytest.approx(np.log10(guard.pvalue_))


GUARD = quick("energy", 199)
POSITIVE, CLASSES = np.exp(Z), np.arange(200) % 2


def logged(*later):
    return make_pipeline(FunctionTransformer(np.log, np.exp), clone(GUARD), *later)


def frozen():
    return FrozenEstimator(logged(LogisticRegression()).fit(POSITIVE, CLASSES))


NESTS = {
    "nested": lambda: make_pipeline("passthrough", logged(), LogisticRegression()),
    "after another": lambda: make_pipeline(
        clone(GUARD), logged(FunctionTransformer(np.exp))
    ),
    "search": lambda: GridSearchCV(logged(LogisticRegression()), {}, cv=2),
    "frozen": frozen,
    "calibrated": lambda: CalibratedClassifierCV(frozen()),
    "union": lambda: make_union(logged(), StandardScaler(), n_jobs=2),
    "one against the rest": lambda: OneVsRestClassifier(logged(LogisticRegression())),
    "voting": lambda: VotingClassifier([("a", logged(LogisticRegression()))]),
    "regressor": lambda: TransformedTargetRegressor(logged(Ridge())),
}


@pytest.mark.parametrize("nest", NESTS.values(), ids=NESTS)
def test_the_scorer_finds_the_test_however_it_is_nested(nest):
    score = normality_score(nest().fit(POSITIVE, CLASSES), POSITIVE, CLASSES)
    assert score == pytest.approx(-clone(GUARD).fit(Z).score(Z))


def test_of_tests_side_by_side_the_least_normal_counts():
    columns = make_column_transformer((clone(GUARD), [2]), (logged(), [0, 1]))
    model = make_pipeline(columns, Ridge()).fit(POSITIVE, CLASSES)
    expected = clone(GUARD).fit(POSITIVE[:, 2:]).score(POSITIVE[:, 2:])
    assert normality_score(model, POSITIVE) == pytest.approx(-expected)


def test_a_test_of_the_target():
    model = TransformedTargetRegressor(transformer=logged()).fit(Z[::-1], POSITIVE)
    score = normality_score(model, Z[::-1], POSITIVE)
    assert score == pytest.approx(-clone(GUARD).fit(Z).score(Z))
    with pytest.raises(ValueError, match="needs a test, a pipeline with one"):
        normality_score(RidgeClassifier().fit(Z, CLASSES), Z, CLASSES)
