"""A few rows that lie far from a normal bulk."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from ...._core.covariance import shared
from ...._core.scaling import TINY, standard_scores
from ...._core.types import Array
from ...._notes import Caution
from ...._table.levels import level_of_rows
from ...._table.sample import Sample
from ...._text import counted, listing
from ..._describe.outliers import GROSS, Outliers, find_outliers
from ..actions import DropOutliers
from ..remainder import FITTED_ROWS, Remainder
from ..trial import Cause, Standing, Trial
from .plain_transform import plain_transform
from .transforms import TransformFit

_NAMED_ROWS = 20  # in a cause; its remedy has them all
# A column is named if a far row lies this many of the bulk's deviations out in it.
_FAR_IN_A_COLUMN = 4
# Leaving out rows is advised only for this fraction beyond a couple, and this many.
_FEW_FRACTION, _FEW_ROWS = 0.05, 20
_GAP = 1.8  # two successive distances in this ratio are seldom from one tail
_REJUDGED_ROWS = 2000  # of a long table's outliers, after a transform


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


class _Flagged(NamedTuple):
    """A sample's outlying rows, farthest first."""

    sample: Sample
    source_rows: Array
    labels: list[Any]
    ratios: Array  # of their distances to the cut-off

    @classmethod
    def of(cls, sample: Sample, far: Outliers | None) -> Iterator["_Flagged"]:
        if far and (rows := sample.source_rows(far.row_positions)) is not None:
            labels = sample.row_labels(far.row_positions)
            yield cls(sample, rows, labels, far.distances / far.cutoff)

    def take(self, chosen: Array) -> "_Flagged":
        labels = [self.labels[k] for k in np.arange(len(self.labels))[chosen]]
        rows, ratios = self.source_rows[chosen], self.ratios[chosen]
        return _Flagged(self.sample, rows, labels, ratios)

    @property
    def are_apart(self) -> Array:
        """Whether each lies beyond the widest gap, if that is wider than a tail's."""
        gaps = self.ratios / np.append(self.ratios, 1)[1:]
        count = gaps.argmax() + 1 if gaps.max(initial=0) > _GAP else 0
        return np.arange(len(gaps)) < count


@shared
def _in_its_rows(remainder: Remainder) -> list[_Flagged]:
    return [x for s in remainder.samples for x in _Flagged.of(s, find_outliers(s))]


def _flagged(remainder: Remainder) -> list[_Flagged]:
    """Those of each sample, if they are known in all the rows and not a subsample."""
    if remainder.is_first and not remainder.is_split:
        whole = _Flagged.of(remainder.findings.sample, remainder.findings.outliers)
        return [x._replace(sample=remainder.samples[0]) for x in whole]
    return _in_its_rows(remainder) if remainder.is_whole else []


def _after_maps(remainder: Remainder, fit: TransformFit) -> Remainder | None:
    """A subsample is joined by the outlying rows that it missed."""
    if remainder.is_whole:
        return fit.after
    table, far_rows = remainder.table, _flagged(remainder)[0].source_rows
    in_source = np.r_[: len(table)] if table.source_rows is None else table.source_rows
    far = np.flatnonzero(np.isin(in_source, far_rows[:_REJUDGED_ROWS]))
    rows = np.union1d(remainder.table_rows, far)
    return fit.action.apply(remainder.changed(table.take(rows), table_rows=rows))


@shared
def _whatever_the_scale(remainder: Remainder) -> list[_Flagged]:
    """Those that stay outlying, and by how much, once skewness is transformed away."""
    flagged = _flagged(remainder)
    if not any((x.ratios > GROSS).any() for x in flagged):
        return []
    fit = plain_transform(remainder)
    if not (after := fit and _after_maps(remainder, fit)):
        return flagged
    ratio_of, staying = dict[int, float](), []
    for x in _in_its_rows(after):
        ratio_of |= dict(zip(x.source_rows, x.ratios, strict=True))
    for x in flagged:
        ratios = np.minimum(x.ratios, [ratio_of.get(row, 0) for row in x.source_rows])
        order = np.argsort(-ratios, kind="stable")[: np.count_nonzero(ratios)]
        staying.append(x._replace(ratios=ratios).take(order))
    return staying


def gross_rows(remainder: Remainder) -> list[Any] | None:
    """The labels of the rows that no plain transform brings near the others.

    It is None if no rows of the table are flagged, as where subjects' means are tested.
    """
    if not _flagged(remainder):
        return None
    gross = (x.take(x.ratios > GROSS) for x in _whatever_the_scale(remainder))
    return [label for flagged in gross for label in flagged.labels]


def _are_one_level(remainder: Remainder, flagged: list[_Flagged]) -> bool:
    """Whether they are those of one country, say, and so are no errors."""
    rows, table = np.hstack([x.source_rows for x in flagged]), remainder.ties.table
    return table is not None and bool(level_of_rows(table, rows))


def note_gross_rows(labels: list[Any]) -> Caution:
    return Caution(
        "gross rows",
        "Far from the rest: {n:count outlying row} ({shown:list 5}).",
        n=len(labels),
        shown=list(map(repr, labels)),
    )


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
        """Leave them all out, or only those that lie well apart from the rest.

        Those make any fitted shape an artefact, if no other row is outlying.
        """
        flagged, staying = _flagged(remainder), _whatever_the_scale(remainder)
        apart = [x.take(x.are_apart) for x in staying]
        if any(x.labels for x in apart):
            # One gross error must not take the end of a skewed column's tail with it.
            flagged = staying
        n_flagged, n_apart = (sum(len(x.labels) for x in xs) for xs in (flagged, apart))
        if n_apart < n_flagged:
            for trial in cls._without(remainder, flagged):
                # A large step in a series is seldom an error.
                is_series = remainder.retest.model.is_ordered
                yield trial._replace(is_advised=trial.is_advised and not is_series)
        for trial in cls._without(remainder, apart):
            # Many such rows are a cluster; and a code explains them better.
            is_alone = n_apart == n_flagged <= _FEW_ROWS and not remainder.codes
            if is_alone and not _are_one_level(remainder, apart):
                trial = trial._replace(standing=Standing.LEADING)
            yield trial._replace(is_safe=True)

    @classmethod
    def _without(cls, remainder: Remainder, flagged: list[_Flagged]) -> Iterator[Trial]:
        labels, source_rows, columns = list[Any](), list[int](), list[Any]()
        score, n_far = 0.0, 0
        for sample, far_rows, far_labels, _ in flagged:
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
        are_few = lost <= _FEW_FRACTION and len(labels) <= _FEW_ROWS
        trial = Trial(cause, action.apply(remainder), action, score, lost=lost)
        yield trial._replace(
            is_advised=are_few and not _are_one_level(remainder, flagged), is_safe=False
        )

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
