"""A scorer that prefers the most normal output."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from joblib import parallel_config
from sklearn.base import BaseEstimator
from sklearn.compose import TransformedTargetRegressor
from sklearn.frozen import FrozenEstimator
from sklearn.pipeline import Pipeline

from .._engine.driver import begin_call, evaluate
from .._input.pipeline import listening
from .._input.table import read_table
from ..base import NormalityTest
from ._omnibus import OmnibusTest


def _unwrapped(estimator: Any) -> Any:
    """The estimator to which a search or a frozen one hands all its calls."""
    if isinstance(estimator, FrozenEstimator):
        return _unwrapped(estimator.estimator)
    best = getattr(estimator, "best_estimator_", None)
    return estimator if best is None else _unwrapped(best)


def _holds_test(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return any(map(_holds_test, value))
    value = _unwrapped(value)
    if isinstance(value, NormalityTest) or not isinstance(value, BaseEstimator):
        return isinstance(value, NormalityTest)
    return _holds_test(list(value.get_params(deep=False).values()))


def _reached(
    estimator: Any, X: Any, y: Any
) -> Iterator[tuple[NormalityTest, Any, Any]]:
    """The last test on each path through the estimator, with the data that it gets."""
    estimator = _unwrapped(estimator)
    if isinstance(estimator, NormalityTest):
        yield estimator, X, y
    elif isinstance(estimator, Pipeline):
        last = max(i for i, step in enumerate(estimator.steps) if _holds_test(step))
        earlier = estimator[:last].transform(X) if last else X
        yield from _reached(estimator[last], earlier, y)
    elif isinstance(estimator, TransformedTargetRegressor):
        if y is None:
            raise ValueError("normality_score needs y for a transformed target.")
        target = np.reshape(np.asarray(y), (len(y), -1))
        if _holds_test(estimator.regressor_):
            mapped = np.reshape(estimator.transformer_.transform(target), np.shape(y))
            yield from _reached(estimator.regressor_, X, mapped)
        if _holds_test(estimator.transformer_):
            yield from _reached(estimator.transformer_, target, None)
    else:
        # Only the container knows what it hands to its parts, so run it and watch.
        seen = []
        with (
            listening(lambda test, rows: seen.append((test, rows, y))),
            parallel_config("sequential"),
        ):
            method = "predict" if hasattr(estimator, "predict") else "transform"
            getattr(estimator, method)(X)
        yield from seen


def normality_score(estimator: Any, X: Any, y: Any = None) -> float:
    """Score how normal a pipeline makes ``X``: log10(p), which is at most zero.

    Pass it as ``scoring`` to choose among normalising transformers. It is the
    negative of :meth:`NormalityTest.score`.

    Parameters
    ----------
    estimator : fitted test, transformer, or any estimator that holds a test
        A pipeline is run as far as its last test, which may lie inside a nested
        pipeline, a search, a column transformer or an ensemble. Of tests side by
        side, the least normal counts. If there is no test, :class:`OmnibusTest` is
        applied to the output of ``transform``.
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
    reached = _reached(estimator, X, y) if _holds_test(estimator) else ()
    if scores := [test.score(inner_X, inner_y) for test, inner_X, inner_y in reached]:
        return -max(scores)
    if not hasattr(estimator, "transform"):
        raise ValueError(
            "normality_score needs a test, a pipeline with one, or a transformer; "
            f"got {type(estimator).__name__}."
        )
    default, rows = OmnibusTest(), read_table(estimator.transform(X)).numeric_rows()
    return -evaluate(default, rows, None, begin_call(default)).evidence
