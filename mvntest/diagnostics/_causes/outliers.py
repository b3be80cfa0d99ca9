"""A few rows that lie far from a normal bulk."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from ..._core.types import Array
from ..._text import counted
from .._describe import Findings
from .._prepare.data import Data
from .base import Cause, Facts, Remedy, Trial
from .remainder import Remainder

# A greater fraction of far rows is a heavy tail or a cluster.
_MOST_OUTLYING = 0.12
# A column is named if a far row lies this many of the bulk's deviations out in it.
_FAR_IN_A_COLUMN = 4


def _score(values: Array, is_far: Array) -> float:
    """The log-likelihood that a normal bulk gains, less the cost of the far rows.

    Each is taken to be far in all directions, in one column, or in one direction that
    they share, whichever costs least.
    """
    (p, n), bulk = values.shape, values[:, ~is_far]
    covariance = np.atleast_2d(np.cov(bulk, ddof=0))
    inverse = np.linalg.inv(np.linalg.cholesky(covariance + 1e-300 * np.eye(p)))
    far = inverse @ (values[:, is_far] - bulk.mean(axis=1, keepdims=True))
    radii, k = np.maximum((far**2).sum(axis=0), p), far.shape[1]

    def along(directions: Array) -> Array:
        t = directions @ far / np.linalg.norm(directions, axis=1)[:, None]
        costs = (radii - t * t - p) / 2 + np.log(np.maximum(abs(t), 3)) + 0.5
        return costs.min(axis=0)

    anywhere = p / 2 * np.log(radii / p) + math.log(p) / 2 + 0.5
    costs = np.minimum(anywhere, along(inverse.T) + math.log(p))
    together = np.minimum(costs, along(far.mean(axis=1)[None] + 1e-12)).sum()
    cost = min(costs.sum(), together + anywhere.mean() + p / 2)
    narrowing = np.linalg.slogdet(np.atleast_2d(np.cov(values, ddof=0)))[1]
    narrowing -= np.linalg.slogdet(covariance)[1]
    return n / 2 * narrowing - cost - k * math.log(n / k)


class OutlyingRows(Cause):
    name = "outlying rows"
    retested = "without such rows"
    model = "a robust estimate such as MinCovDet; check those rows first"
    actions: ClassVar = {"drop outliers": "leaving out the outlying rows"}

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        is_far, count = rest.is_far, int(rest.is_far.sum())
        if not 0 < count <= max(_MOST_OUTLYING * len(is_far), 2):
            return
        bulk = rest.scores[:, ~is_far]
        reach = abs(rest.scores[:, is_far] - bulk.mean(axis=1, keepdims=True))
        reach /= np.maximum(bulk.std(axis=1, keepdims=True), 1e-300)
        columns = rest.names(np.flatnonzero(reach.max(axis=1) > _FAR_IN_A_COLUMN))
        if rest.is_first and (flagged := rest.findings.outliers):
            count = max(count, len(flagged.positions))  # beyond the subsample too
        facts = {"columns": columns, "n_rows": count}
        yield Trial(bulk, facts, _score(rest.scores, is_far))

    def remedy(self, findings: Findings, data: Data) -> Remedy | None:
        flagged = findings.outliers
        far = findings.sample.origins(flagged.positions) if flagged else None
        if far is None or not far.size:
            return None
        # Blanking them keeps the other rows in their places.
        values = np.where(np.isin(data.index, far), np.nan, data.rows.to_numpy().T)
        return Remedy("drop outliers", [], values, {"n_rows": len(far)})

    def brief(self, facts: Facts, most: int) -> str:
        return f"outlying rows, {facts['n_rows']:,} of them"

    def describe(self, facts: Facts) -> str:
        rows = counted(facts["n_rows"], "row")
        return f"Far from the rest{self.where(facts)}: {rows}"
