"""A few rows that lie far from a normal bulk."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from ...._core.scaling import standard_scores
from ...._core.types import Array
from ...._table.sample import Sample
from ...._text import counted, listing
from ..._describe.outliers import find_outliers
from ..remainder import FITTED_ROWS, Remainder
from ..trial import Cause, Facts, Trial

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


def _far_columns(scores: Array, is_far: Array) -> Array:
    bulk = scores[:, ~is_far]
    reach = abs(scores[:, is_far] - bulk.mean(axis=1, keepdims=True)).max(axis=1)
    return np.flatnonzero(reach > _FAR_IN_A_COLUMN * bulk.std(axis=1))


def _flagged(rest: Remainder) -> Iterator[tuple[Sample, Array, list[Any]]]:
    """Each sample with its outlying rows' places and labels, the farthest first."""
    if rest.is_first and not rest.is_split:  # they are known in the whole table
        whole, far = rest.findings.sample, rest.findings.outliers
        if far and (places := whole.source_rows(far.row_positions)) is not None:
            yield rest.samples[0], places, whole.row_labels(far.row_positions)
    elif rest.is_whole:
        for sample in rest.samples:
            far = find_outliers(sample)
            if far and (places := sample.source_rows(far.row_positions)) is not None:
                yield sample, places, sample.row_labels(far.row_positions)


class OutlyingRows(Cause):
    name = "outlying rows"
    retested = "without such rows"
    model = "a robust estimate such as MinCovDet; check those rows first"

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        rows, places, columns = list[Any](), list[int](), list[Any]()
        score, count = 0.0, 0
        for sample, own, labels in _flagged(rest):
            is_far = np.isin(np.asarray(sample.source_rows(sample.row_positions)), own)
            if not is_far.any():
                continue
            scores = standard_scores(sample.values)
            columns += [sample.labels[j] for j in _far_columns(scores, is_far)]
            score += -math.inf if sample.has_many_columns else _score(scores, is_far)
            rows += labels
            places += own.tolist()
            count += int(is_far.sum())
        if not count:
            return
        # Blanking them keeps the other rows in their places.
        values = np.where(np.isin(rest.source_rows, places), np.nan, rest.cells)
        after = rest.changed(rest.data.with_values(values))
        facts = {"columns": list(dict.fromkeys(columns)), "n_rows": len(rows)}
        facts["rows"] = rows[:_NAMED_ROWS]
        if rest.data.source and rest.data.source.kept_rows is not None:
            places = rest.data.source.kept_rows[places].tolist()
        remedy = {"action": "drop outliers", "columns": [], "rows": rows}
        remedy["positions"] = places
        score *= min(FITTED_ROWS / rest.n, 1)  # other shapes see no more
        yield Trial(after, facts, remedy, score, lost=(count - 2) / rest.n)

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        """The same, where the tested rows are not the table's, as subjects' means."""
        sample = rest.samples[0]
        if sample.data_rows(sample.row_positions) is None:
            for trial in self.remedies(rest.as_tested):
                yield trial._replace(remedy={})

    def brief(self, facts: Facts, most: int) -> str:
        if len(rows := facts.get("rows", ())) in range(1, most + 1):
            return f"outlying rows ({listing(map(repr, rows))})"
        return f"outlying rows, {facts['n_rows']:,} of them"

    def describe(self, facts: Facts) -> str:
        rows = counted(facts["n_rows"], "row")
        if shown := facts.get("rows", [])[:5]:  # earlier releases did not name them
            more = ", ..." * (len(shown) < facts["n_rows"])
            rows += f" ({listing(map(repr, shown))}{more})"
        return f"Far from the rest{self.where(facts)}: {rows}"
