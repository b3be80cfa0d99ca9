"""Directions tested on held-out rows."""

import numpy as np
import pytest
from sklearn.model_selection import GroupKFold

from benchmarks.level import VariedNormal
from mvntest import (
    MonteCarloCalibrator,
    cross_validate_direction,
)

from ..support import Z, assert_rate


def test_held_out_direction_is_found_and_stable():
    rng = np.random.default_rng(0)
    sources = np.column_stack(
        [rng.exponential(size=300), rng.standard_normal((300, 3))]
    )
    X = sources @ rng.standard_normal((4, 4))
    result = cross_validate_direction(X)
    assert result.reject
    assert result.pvalue == 5 * result.pvalues.min()
    assert result.stability > 0.95 > cross_validate_direction(Z).stability
    correlations = np.corrcoef(sources[:, 0], result.directions @ X.T)[0, 1:]
    assert (abs(correlations) > 0.95).all()
    assert len(set(np.sign(correlations))) == 1


def test_held_out_level():
    options = {
        "directions": "residual",
        "cv": 3,
        "calibrator": MonteCarloCalibrator(4999),
    }
    samples = VariedNormal().sample(45, 4, size=400, random_state=0)
    results = [cross_validate_direction(X, **options) for X in samples]
    assert_rate(np.mean([result.reject for result in results]), 0.05, 400, 1666)
    assert_rate(
        np.mean([result.pvalues[0] <= 0.2 for result in results]), 0.2, 400, 4999
    )
    # Under normality the training score is inflated by the search.
    assert np.mean([r.train_scores for r in results]) > 2 * np.mean(
        [r.test_scores for r in results]
    )


def test_held_out_splitters_and_small_folds():
    result = cross_validate_direction(Z, cv=GroupKFold(4), groups=np.arange(200) // 10)
    assert result.pvalues.shape == (4,)
    with pytest.raises(ValueError, match="held-out fold of 2 rows"):
        cross_validate_direction(Z[:20], cv=10)
    with pytest.raises(ValueError, match="overlap"):
        cross_validate_direction(Z, cv=[(np.arange(150), np.arange(100, 200))])
