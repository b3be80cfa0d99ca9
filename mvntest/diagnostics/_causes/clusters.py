"""Rows that fall into well separated normal clusters."""

from collections.abc import Iterator

import numpy as np

from ..._core.types import Array
from ..._text import listing
from ...nulls._mixture_gibbs import standardised_draws
from .._entries import Plot
from .._plots.numbers import scatter
from .base import Cause, Facts, Trial
from .cluster_fits import find_clusters
from .remainder import Remainder, largest

# A column is named from this fraction of the best one's spread between the clusters.
_MAIN_SEPARATION = 0.7
# Two columns show the clusters by themselves if that spread is this much of their own.
_CLEAR_SEPARATION = 0.85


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


class Clusters(Cause):
    name = "clusters"
    retested = "within the clusters"
    model = "a mixture such as GaussianMixture, or groups= if you know them"
    handicap = 0.85

    def fit(self, rest: Remainder) -> Iterator[Trial]:
        leading = np.linalg.eigh(rest.root)[1].T[-2:]
        found = find_clusters(rest.whitened, np.concatenate([rest.root, leading]))
        if found is None:
            return
        weights = found.responsibilities
        weights = weights[largest(weights.sum(axis=1))]
        sizes = weights.sum(axis=1)
        means = weights @ rest.scores.T / sizes[:, None]
        separation = np.sqrt(sizes @ means**2 / sizes.sum())
        order, main = largest(separation), largest(separation, _MAIN_SEPARATION)
        totals = np.rint(rest.findings.sample.stack.n * np.cumsum(sizes / sizes.sum()))
        facts = {
            "columns": rest.names(main),
            "n_clusters": len(sizes),
            "sizes": np.diff(totals.astype(int), prepend=0).tolist(),
        }
        plot, units = _plot(rest, weights, separation, order), np.ones(len(order))
        draws = standardised_draws(rest.rng, rest.scores, weights, found.kind, units)
        yield Trial(next(draws), facts, found.score, plot=plot)

    def brief(self, facts: Facts, most: int) -> str:
        *sizes, last = (f"{size:,}" for size in facts["sizes"])
        return f"{facts['n_clusters']} clusters, of {listing(sizes)} and {last} rows"

    def describe(self, facts: Facts) -> str:
        where, text = self.where(facts), f"There are {self.brief(facts, 0)}"
        return f"{text}, which differ most{where}" if where else text
