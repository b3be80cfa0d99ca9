"""A few rows that lie far from a normal bulk."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...._core.scaling import TINY, standard_scores
from ...._core.types import Array
from ...._table.sample import Sample
from ...._text import counted, listing
from ..._describe.outliers import find_outliers
from ..actions import DropOutliers
from ..remainder import FITTED_ROWS, Remainder
from ..trial import Cause, Trial

_NAMED_ROWS = 20  # in a cause; its remedy has them all
# A column is named if a far row lies this many of the bulk's deviations out in it.
_FAR_IN_A_COLUMN = 4


def _score(values: Array, is_far: Array) -> float:
    """The log-likelihood that a normal bulk gains, less the cost of the far rows.

    Each is taken to be far in all directions, in one column, or in one direction that
    they share, whichever costs least.
    """
    (p, n), bulk = values.shape, values[:, ~is_far]
    covariance = np.atleast_2d(np.cov(bulk, ddof=0))
    inverse = np.linalg.inv(np.linalg.cholesky(covariance + TINY * np.eye(p)))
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


def _far_columns(scores: Array, is_far: Array) -> Array:
    bulk = scores[:, ~is_far]
    reach = abs(scores[:, is_far] - bulk.mean(axis=1, keepdims=True)).max(axis=1)
    return np.flatnonzero(reach > _FAR_IN_A_COLUMN * bulk.std(axis=1))


def _flagged(remainder: Remainder) -> Iterator[tuple[Sample, Array, list[Any]]]:
    """Each sample, with the source rows and labels of its outliers, farthest first."""
    if remainder.is_first and not remainder.is_split:  # they are known in all the rows
        whole, far = remainder.findings.sample, remainder.findings.outliers
        if far and (rows := whole.source_rows(far.row_positions)) is not None:
            yield remainder.samples[0], rows, whole.row_labels(far.row_positions)
    elif remainder.is_whole:
        for sample in remainder.samples:
            far = find_outliers(sample)
            if far and (rows := sample.source_rows(far.row_positions)) is not None:
                yield sample, rows, sample.row_labels(far.row_positions)


@dataclass(frozen=True, kw_only=True)
class OutlyingRows(Cause):
    name = "outlying rows"
    retested = "without such rows"
    model = "a robust estimate such as MinCovDet; check those rows first"
    blames_rows = True
    n_rows: int
    rows: list[Any] | None = None  # the first few labels, which release 0.2 lacked

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        labels, source_rows, columns = list[Any](), list[int](), list[Any]()
        score, n_far = 0.0, 0
        for sample, far_rows, far_labels in _flagged(remainder):
            shown_rows = np.asarray(sample.source_rows(sample.row_positions))
            if not (is_far := np.isin(shown_rows, far_rows)).any():
                continue
            scores = standard_scores(sample.values)
            columns += [sample.labels[j] for j in _far_columns(scores, is_far)]
            score += -math.inf if sample.has_many_columns else _score(scores, is_far)
            labels += far_labels
            source_rows += far_rows.tolist()
            n_far += int(is_far.sum())
        if not n_far:
            return
        source, positions = remainder.data.source, source_rows
        if source and source.kept_rows is not None:
            positions = source.kept_rows[source_rows].tolist()
        action = DropOutliers(
            columns=[], rows=labels, positions=positions, source_rows=source_rows
        )
        columns = list(dict.fromkeys(columns))
        cause = cls(columns=columns, n_rows=len(labels), rows=labels[:_NAMED_ROWS])
        score *= min(FITTED_ROWS / remainder.n, 1)  # other shapes see no more
        lost = (n_far - 2) / remainder.n
        yield Trial(cause, action.apply(remainder), action, score, lost=lost)

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        """The same, where the tested rows are not the table's, as subjects' means."""
        sample = remainder.samples[0]
        if sample.data_rows(sample.row_positions) is None:
            for trial in cls.remedies(remainder.as_scores):
                yield trial._replace(action=None)

    def brief(self, n_names: int) -> str:
        if self.rows and len(self.rows) <= n_names:
            return f"outlying rows ({listing(map(repr, self.rows))})"
        return f"outlying rows, {self.n_rows:,} of them"

    def describe(self) -> str:
        rows = counted(self.n_rows, "row")
        if shown := (self.rows or [])[:5]:
            more = ", ..." if len(shown) < self.n_rows else ""
            rows += f" ({listing(map(repr, shown))}{more})"
        return f"Far from the rest{self.where()}: {rows}"
