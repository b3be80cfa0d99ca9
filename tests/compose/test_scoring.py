"""The scorer that prefers normal output."""

import numpy as np
import pytest
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV
from sklearn.pipeline import Pipeline, make_pipeline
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
