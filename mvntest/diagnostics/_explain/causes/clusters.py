"""Well separated normal clusters: hidden ones, or the groups of a label column."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import islice, pairwise
from typing import Any

import numpy as np
from scipy import special, stats

from ...._core.grids import grid_step
from ...._core.scaling import TINY, largest, rewhitened, scaled_to_one, standardised
from ...._core.types import Array
from ...._input.rows import Rows
from ...._input.table import Predictors
from ...._table.structure import (
    LABELLED_FRACTION,
    MOST_GROUPS,
    MOST_LABELS,
    Label,
)
from ...._text import listing, name_columns
from ...._transforms.choice import Within
from ....nulls._mixture import standardised_draws
from ..._describe.plots import scatter
from ..._entries import Plot
from ..actions import AllowForMeans, SplitByGroups
from ..remainder import Remainder, Scores
from ..trial import GOOD_PART, Cause, Standing, Trial
from .cluster_fits import find_clusters, known_clusters
from .transforms import fit_transform

_SCREEN_LEVEL = 1e-4  # of the test that screens the labels
_LEAST_BETWEEN = 0.15  # of some direction's variance, which must lie between the groups
# A label must beat its own shuffle by a distance of at least _BY_CHANCE / sqrt(n).
_BY_CHANCE = 0.5
# A column is named from this fraction of the best one's spread between the clusters.
_MAIN_SEPARATION = 0.7
# Two columns show the clusters by themselves if that spread is this much of their own.
_CLEAR_SEPARATION = 0.85
# With this score, the groups plainly shape the whole table.
_CLEAR_GAIN = 5
_GAIN_A_ROW = 0.05  # of groups that lie apart
# Noise in standard deviations, or a column that is constant within the groups would
# gain without bound.
_BLUR = 0.02
# A factor on the score, since enough clusters can follow any curve.
_PER_FURTHER_CLUSTER = 0.9
# Where a column was cut, this fraction of a level's rows may lie on the wrong side.
_ASTRAY = 0.05
# The mean of a level is then under this many of its standard deviations from the cut.
_CROWDED = 1.9  # a uniform law's is 1.73 from its end


def _screened(scores: Array, codes: Array) -> float:
    """Pillai's trace of the rows' ranks and lengths on a label, if beyond chance."""
    scores, codes = scores[:, codes >= 0], codes[codes >= 0]
    n, k = len(codes), len(np.unique(codes))
    if k < 2 or not len(scores):
        return 0
    lengths = (rewhitened(scores)[0] ** 2).sum(axis=0)
    features = rewhitened(np.vstack([scores, standardised(stats.rankdata(lengths))]))[0]
    between = features - Within(codes).centred(features)
    roots, chance = np.linalg.eigvalsh(between @ between.T / n), (k - 1) / (n - 1)
    pvalue = special.chdtrc(len(roots) * (k - 1), (n - 1) * roots.sum())
    is_clear = pvalue < _SCREEN_LEVEL and roots[-1] - chance > _LEAST_BETWEEN
    return float(roots.sum() - len(roots) * chance) if is_clear else 0


def _cuts(x: Array, codes: Array) -> bool:
    """Whether levels are ranges of a column, with rows crowding against their limits.

    Groups that lie well apart do not overlap either, but they thin out where they meet.
    """
    is_seen = (codes >= 0) & ~np.isnan(x)
    x, codes = scaled_to_one(x[is_seen]), codes[is_seen]
    parts = sorted((x[codes == k] for k in np.unique(codes)), key=np.median)
    ordered, n_below, are_crowded = np.sort(x), 0, []
    step = 1.5 * grid_step(x)
    for lower, upper in pairwise(parts):
        n_below += len(lower)
        limit = ordered[n_below - 1 : n_below + 1].mean()
        n_astray = (lower > limit).sum() + (upper < limit).sum()
        if n_astray > _ASTRAY * min(len(lower), len(upper)):
            return False
        reach = (abs(y.mean() - limit) / max(y.std(), TINY) for y in (lower, upper))
        spreads = [y.std() for y in (lower, upper) if np.ptp(y)]
        is_near = upper.min() - lower.max() <= max(min(spreads, default=0), step)
        are_crowded.append(is_near and min(reach) < _CROWDED)
    return 2 * sum(are_crowded) >= len(are_crowded) > 0


def _is_a_cut(remainder: Remainder, label: Label) -> bool:
    """Whether a label was made from a tested column, which makes it circular."""
    table = remainder.table  # as it was before any transform
    cells = table.rows.take(remainder.table_rows).to_numpy().T
    columns = zip(table.rows.labels, cells, strict=True)
    return any(_cuts(x, label.codes) for name, x in columns if name != label.name)


def _likeliest_labels(remainder: Remainder) -> Iterator[tuple[Label, Array]]:
    """The label columns that pass the screen, each with its codes for the scores."""
    is_open = remainder.is_reachable and remainder.retest.model.is_iid_normal
    if not is_open or remainder.samples[0].has_many_columns:
        return
    scores, rows = remainder.scores, remainder.source_rows
    if not (labels := remainder.labels) or scores.source_rows is None:
        return
    order = np.argsort(rows)
    scored = order[np.searchsorted(rows, scores.source_rows, sorter=order)]
    ranks = special.ndtri(stats.rankdata(scores.values, axis=1) / (scores.n + 1))
    merits = [
        _screened(ranks[[x != label.name for x in scores.labels]], label.codes[scored])
        for label in labels
    ]
    screened = (labels[k] for k in largest(np.array(merits)) if merits[k])
    uncut = (label for label in screened if not _is_a_cut(remainder, label))
    for label in islice(uncut, MOST_LABELS):
        yield label, label.codes[scored]


def _actions_for(
    remainder: Remainder, label: Label
) -> list[SplitByGroups | AllowForMeans]:
    """The ways in which a label column could be passed to ``check``."""
    data, labels = remainder.data, remainder.ties.labels
    tested = [labels.index(label.name)] if label.name in labels else []
    column: Any = {"columns": [label.name], "column_positions": tested}
    actions: list[SplitByGroups | AllowForMeans] = []
    sizes = np.bincount(label.codes[label.codes >= 0])
    large = sizes[sizes >= 2 * (len(labels) - len(tested)) + 10]
    are_large = len(large) > 1 and large.sum() >= LABELLED_FRACTION * len(label.codes)
    # One group's own rows have no ``y``, though the argument is taken.
    is_taken = data.y is not None or (data.source and "groups" in data.source.arguments)
    if are_large and len(sizes) <= MOST_GROUPS and not is_taken:
        y = np.fromiter([*label.levels, None], object)[label.codes]
        actions.append(SplitByGroups(**column, y=y))
    if data.given is None and label.is_factor:
        codes = np.where(label.codes < 0, np.nan, label.codes)[:, None]
        factors = Predictors(Rows(codes, (label.name,), np.zeros(1)), {0: label.levels})
        actions.append(AllowForMeans(**column, factors=factors))
    return actions


def _beats(after: Remainder, control: Remainder) -> bool:
    """Whether a label does clearly better than it does when shuffled.

    Small groups show less of a departure than the whole does, and pass more easily.
    """
    if not (after.samples and control.samples):
        return False
    gain = control.excess - after.excess
    return gain >= max(GOOD_PART * control.excess, _BY_CHANCE / math.sqrt(after.n))


def _scored(remainder: Remainder, label: Any, weights: Array) -> tuple[float, bool]:
    """The score of a label's groups as a mixture, and whether they lie apart."""
    scores, has_group = remainder.scores, weights.any(axis=0)
    rows = scores.values + _BLUR * remainder.rng.standard_normal(scores.values.shape)
    rows = rows[np.ix_([x != label for x in scores.labels], has_group)]
    score, are_apart = known_clusters(rewhitened(rows)[0], weights[:, has_group])
    return score, are_apart and score > max(_CLEAR_GAIN, _GAIN_A_ROW * has_group.sum())


def _stay_apart(remainder: Remainder, label: Any, weights: Array) -> bool:
    """Whether they do after any transform, unlike the parts of one skewed column."""
    if not ((fit := fit_transform(remainder)) and fit.after.samples):
        return True
    has_same_rows = fit.after.scores.values.shape == remainder.scores.values.shape
    return not has_same_rows or _scored(fit.after, label, weights)[1]


def _separation(scores: Scores, weights: Array) -> Array:
    """Each column's standard deviation between the clusters."""
    sizes = weights.sum(axis=1)
    means = weights @ scores.values.T / sizes[:, None]
    return np.sqrt(sizes @ means**2 / sizes.sum())


def _plot(remainder: Remainder, weights: Array) -> Plot:
    separation = _separation(scores := remainder.scores, weights)
    pair = largest(separation)[:2]
    points, names = scores.values[pair], scores.axis_names(pair)
    if scores.p == 1:  # a second axis of noise spreads the rows out
        points = np.vstack([points, remainder.rng.random(scores.n)])
        names.append("")
    elif separation[pair].min() <= _CLEAR_SEPARATION:  # then the discriminant axes
        root_sizes = np.sqrt(weights.sum(axis=1))[:, None]
        axes = np.linalg.svd(weights @ scores.whitened.T / root_sizes)[2]
        points = axes[:2] @ scores.whitened
        names = ["The direction that parts them most", "The next"]
    return scatter(points[0], points[1], names, weights.argmax(axis=0))


@dataclass(frozen=True, kw_only=True)
class Clusters(Cause):
    name = "clusters"
    handicap = 0.85
    misleads_analyses = True
    n_clusters: int
    sizes: list[int]
    label: Any = None  # of the column whose groups they are, unless they are hidden

    @classmethod
    def _with_plot(
        cls, remainder: Remainder, weights: Array, label: Any = None
    ) -> tuple[Cause, Plot]:
        """From each row's weight in each cluster."""
        scores, tested = remainder.scores, remainder.findings.sample
        main = largest(_separation(scores, weights), _MAIN_SEPARATION)
        n = remainder.n if remainder.is_split else tested.stack.n
        totals = np.rint(n * np.cumsum(weights.sum(axis=1)) / scores.n).astype(int)
        columns, sizes = scores.labels_at(main), np.diff(totals, prepend=0).tolist()
        cause = cls(columns=columns, n_clusters=len(sizes), sizes=sizes, label=label)
        return cause, _plot(remainder, weights)

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        """Allow for a label column that is in the table."""
        for label, codes in _likeliest_labels(remainder):
            shuffled = label._replace(codes=remainder.rng.permutation(label.codes))
            if not (actions := _actions_for(remainder, label)):
                continue
            sizes = np.bincount(codes[codes >= 0])
            weights = 1.0 * (codes == largest(sizes)[: np.count_nonzero(sizes), None])
            cause = cls._with_plot(remainder, weights, label.name)[0]
            score, are_apart = _scored(remainder, label.name, weights)
            # Groups that differ in one column of many are only a feature of that.
            is_broad = 2 * len(cause.columns) >= remainder.scores.p
            leads = are_apart and is_broad
            leads = leads and _stay_apart(remainder, label.name, weights)
            standing = Standing.LEADING if leads else Standing.PLAIN
            controls = _actions_for(remainder, shuffled)
            for action, control in zip(actions, controls, strict=True):
                after = action.apply(remainder)
                if score > _CLEAR_GAIN or _beats(after, control.apply(remainder)):
                    trial = Trial(cause, after, action, score, standing=standing)
                    yield trial._replace(rules_out=(cls,), is_safe=False)

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        scores = remainder.scores
        components = np.linalg.eigh(scores.root)[1].T[-2:]
        mixture = find_clusters(scores.whitened, np.vstack([scores.root, components]))
        if mixture is None:
            return
        score, weights, kind = mixture
        weights = weights[largest(weights.sum(axis=1))]
        (cause, plot), units = cls._with_plot(remainder, weights), np.ones(scores.p)
        draws = standardised_draws(remainder.rng, scores.values, weights, kind, units)
        score = min(score, score * _PER_FURTHER_CLUSTER ** (len(weights) - 2))
        yield Trial(cause, remainder.with_scores(next(draws)), score=score, plot=plot)

    @property
    def label_column(self) -> Any:
        return self.label

    @property
    def retested(self) -> str:
        is_hidden = self.label is None
        return "within the clusters" if is_hidden else "with the groups allowed for"

    @property
    def model(self) -> str:
        if self.label is None:
            return (
                "groups=, if you know them; or else a mixture such as GaussianMixture"
            )
        return f"one that allows for the groups in {name_columns([self.label])}"

    @property
    def _groups(self) -> str:
        return f"the {self.n_clusters:,} groups in {name_columns([self.label])}"

    def brief(self, n_names: int) -> str:
        if self.label is not None:
            return f"clusters, {self._groups}"
        *sizes, last = (f"{size:,}" for size in self.sizes)
        return f"{self.n_clusters} clusters, of {listing(sizes)} and {last} rows"

    def describe(self) -> str:
        text = f"The rows fall into {self._groups}"
        text = f"There are {self.brief(0)}" if self.label is None else text
        return f"{text}, which differ most{self.where()}" if self.columns else text
