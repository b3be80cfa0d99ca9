"""A scorer that prefers the most normal output."""

from typing import Any

from sklearn.pipeline import Pipeline

from ..base import NormalityTest
from ._omnibus import OmnibusTest


def normality_score(estimator: Any, X: Any, y: Any = None) -> float:
    """Score how normal a pipeline makes ``X``: log10(p), which is at most zero.

    Pass it as ``scoring`` to choose among normalising transformers. It is the
    negative of :meth:`NormalityTest.score`.

    Parameters
    ----------
    estimator : fitted test, pipeline or transformer
        A pipeline is run as far as its last test. If there is no test,
        :class:`OmnibusTest` is applied to the output of ``transform``.
    X : array-like of shape (n_samples, n_features)
        The data to score.
    y : array-like, default=None
        Passed on to the test.

    Returns
    -------
    score : float
        Greater is more normal.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.preprocessing import PowerTransformer, StandardScaler
    >>> from mvntest import normality_score
    >>> X = np.random.default_rng(0).lognormal(size=(60, 2))
    >>> box_cox, scaler = PowerTransformer("box-cox").fit(X), StandardScaler().fit(X)
    >>> normality_score(box_cox, X) > normality_score(scaler, X)
    True
    """
    if isinstance(estimator, NormalityTest):
        return -estimator.score(X, y)
    if isinstance(estimator, Pipeline):
        for position in reversed(range(len(estimator))):
            if isinstance(estimator[position], NormalityTest):
                earlier = estimator[:position]
                return -estimator[position].score(
                    earlier.transform(X) if position else X, y
                )
    if not hasattr(estimator, "transform"):
        raise ValueError(
            "normality_score needs a test, a pipeline with one, or a transformer; "
            f"got {type(estimator).__name__}."
        )
    return -OmnibusTest().fit(estimator.transform(X))._evidence
