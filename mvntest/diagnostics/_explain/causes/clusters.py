"""Rows that fall into well separated normal clusters."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from ...._core.scaling import largest, rewhitened
from ...._core.types import Array
from ...._text import listing, name_columns
from ....nulls._mixture import standardised_draws
from ..._describe.plots import scatter
from ..._entries import Plot
from ..remainder import Remainder
from ..trial import Cause, Facts, Standing, Trial
from .cluster_fits import find_clusters, known_clusters
from .labels import beats, label_trials
from .transforms import transforms

# A column is named from this fraction of the best one's spread between the clusters.
_MAIN_SEPARATION = 0.7
# Two columns show the clusters by themselves if that spread is this much of their own.
_CLEAR_SEPARATION = 0.85
# With this score, the groups plainly shape the whole table.
_CLEAR_GAIN = 5
_GAIN_A_ROW = 0.05  # of groups that lie apart
_BLUR = 0.02  # in standard deviations
_PER_FURTHER_CLUSTER = 0.9  # a factor on the score


def _plot(rest: Remainder, weights: Array, separation: Array, order: Array) -> Plot:
    points, names = rest.scores[order[:2]], rest.axis_names(order[:2])
    if len(order) == 1:  # a second axis of noise spreads the rows out
        points, names = np.vstack([points, rest.rng.random(points.size)]), [*names, ""]
    elif separation[order[:2]].min() <= _CLEAR_SEPARATION:
        root_sizes = np.sqrt(weights.sum(axis=1))[:, None]
        axes = np.linalg.svd(weights @ rest.whitened.T / root_sizes)[2]
        points = axes[:2] @ rest.whitened
        names = ["The direction that parts them most", "The next"]
    return scatter(points[0], points[1], names, weights.argmax(axis=0))


def _described(rest: Remainder, weights: Array) -> tuple[Facts, Plot]:
    """The facts and the plot of clusters, from each row's weight in each."""
    sizes = weights.sum(axis=1)
    means = weights @ rest.scores.T / sizes[:, None]
    separation = np.sqrt(sizes @ means**2 / sizes.sum())
    order, main = largest(separation), largest(separation, _MAIN_SEPARATION)
    totals = np.rint(rest.findings.sample.stack.n * np.cumsum(sizes) / weights.shape[1])
    facts = {
        "columns": rest.names(main),
        "n_clusters": len(sizes),
        "sizes": np.diff(totals.astype(int), prepend=0).tolist(),
    }
    return facts, _plot(rest, weights, separation, order)


def _scored(rest: Remainder, label: Any, weights: Array) -> tuple[float, bool]:
    """The score of a label's groups as a mixture, and whether they lie apart."""
    # A column that is constant within the groups would gain without bound.
    rows = rest.scores + _BLUR * rest.rng.standard_normal(rest.scores.shape)
    known = weights.any(axis=0)
    rows = rows[np.ix_([own != label for own in rest.labels], known)]
    score, are_apart = known_clusters(rewhitened(rows)[0], weights[:, known])
    return score, are_apart and score > max(_CLEAR_GAIN, _GAIN_A_ROW * known.sum())


def _stay_apart(rest: Remainder, label: Any, weights: Array) -> bool:
    """Whether they do after any transform, unlike the parts of one skewed column."""
    mapped = (trial.after for _, trial in transforms(rest) if trial.after.samples)
    alike = (own for own in mapped if own.scores.shape == rest.scores.shape)
    return all(_scored(own, label, weights)[1] for own in alike)


class Clusters(Cause):
    name = "clusters"
    retested = "within the clusters"
    model = "a mixture such as GaussianMixture, or groups= if you know them"
    handicap = 0.85

    def remedies(self, rest: Remainder) -> Iterator[Trial]:
        """The groups of a label column that is in the table."""
        for label, codes, ways in label_trials(rest):
            sizes = np.bincount(codes[codes >= 0])
            weights = 1.0 * (codes == largest(sizes)[: np.count_nonzero(sizes), None])
            facts, out = _described(rest, weights)[0], (self.name,)
            score, are_apart = _scored(rest, label, weights)
            # Groups that differ in one column of many are only a feature of that.
            is_broad = 2 * len(facts["columns"]) >= len(rest.scores)
            leads = are_apart and is_broad and _stay_apart(rest, label, weights)
            trial = partial(
                Trial,
                facts={**facts, "label": label},
                score=score,
                rules_out=out,
            )
            for action, after, control in ways:
                if score > _CLEAR_GAIN or beats(after, control):
                    remedy = {"action": action, "columns": [label]}
                    standing = Standing.LEADING if leads else Standing.PLAIN
                    yield trial(after, remedy=remedy, standing=standing)

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        leading = np.linalg.eigh(rest.root)[1].T[-2:]
        found = find_clusters(rest.whitened, np.concatenate([rest.root, leading]))
        if found is None:
            return
        weights = found.responsibilities
        weights = weights[largest(weights.sum(axis=1))]
        (facts, plot), units = _described(rest, weights), np.ones(len(rest.scores))
        draws = standardised_draws(rest.rng, rest.scores, weights, found.kind, units)
        # Enough clusters can follow any curve.
        score = min(
            found.score, found.score * _PER_FURTHER_CLUSTER ** (len(weights) - 2)
        )
        yield Trial(rest.holding(next(draws)), facts, score=score, plot=plot)

    def brief(self, facts: Facts, most: int) -> str:
        if "label" in facts:
            column = name_columns([facts["label"]])
            return f"clusters, the {facts['n_clusters']:,} groups in {column}"
        *sizes, last = (f"{size:,}" for size in facts["sizes"])
        return f"{facts['n_clusters']} clusters, of {listing(sizes)} and {last} rows"

    def describe(self, facts: Facts) -> str:
        where, text = self.where(facts), f"There are {self.brief(facts, 0)}"
        if "label" in facts:
            text = f"The rows fall into {self.brief(facts, 0).partition(' ')[2]}"
        return f"{text}, which differ most{where}" if where else text

    def describe_model(self, facts: Facts) -> str:
        if "label" not in facts:
            return self.model
        return f"one that allows for the groups in {name_columns([facts['label']])}"

    def describe_retest(self, facts: Facts) -> str:
        return "with the groups allowed for" if "label" in facts else self.retested
