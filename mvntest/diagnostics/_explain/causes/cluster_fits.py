"""Well separated normal clusters in whitened rows of shape (p, n).

Clusters are added one at a time, each by cutting one in two and running EM.
``weights`` are responsibilities, of shape (clusters, n).
"""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from ...._core.haar import as_stack
from ...._core.scaling import TINY, rewhitened, unit_rows
from ...._core.search import hidden_directions
from ...._core.types import Array
from ....nulls._mixture import em_step

# For speed: the most clusters, the cuts that start EM, and the rows that it runs on.
_MOST_CLUSTERS, _STARTS, _SEARCHED_ROWS = 6, 6, 1200
# A smaller cluster is a chance clump, or a few outliers.
_FEWEST_ROWS, _LEAST_FRACTION = 5, 0.035
# Standard deviations between two centres. Nearer ones only imitate some other shape.
_APART = {"tied": 2.5, "full": 3.0}
# Few rows for their columns always have a gap in some direction: its cost at n = p.
_SEARCH_COST = 100
# Given groups lie apart if the mixture makes this fraction of a blind guess's errors.
_CONFUSED = 0.15


class Mixture(NamedTuple):
    score: float  # the gain in log-likelihood, less the cost of the parameters
    responsibilities: Array
    kind: str  # of covariance: "tied" or "full"


def _tied_step(rows: Array, weights: Array, onto: Array) -> tuple[Array, Array]:
    """A step of EM with one covariance, and each run's gain in log-likelihood.

    The rows are whitened, so the covariance within is I less that between.
    """
    (p, n), sizes = rows.shape, weights.sum(axis=2, keepdims=True) + 1e-9
    means = weights @ rows.T / sizes
    within = (1 + 1e-6) * np.eye(p) - (means * sizes / n).swapaxes(1, 2) @ means
    inverse = np.linalg.inv(within)
    slopes = means @ inverse
    lengths = (slopes * means).sum(axis=2, keepdims=True)
    logs = slopes @ onto + np.log(sizes / n) - lengths / 2
    top = logs.max(axis=1, keepdims=True)
    densities = np.exp(np.maximum(logs - top, -100))
    totals = densities.sum(axis=1, keepdims=True)
    # The terms of -2 log(likelihood) / n that all the clusters share.
    common = np.linalg.slogdet(within)[1] + np.trace(inverse, axis1=1, axis2=2) - p
    return densities / totals, (top + np.log(totals)).sum(axis=(1, 2)) - n * common / 2


def variance_between(ordered: Array) -> tuple[Array, Array]:
    """For each cut of sorted, centred values: the share below, the variance between."""
    n = ordered.shape[-1]
    below = np.arange(1, n) / n
    return below, (ordered.cumsum(axis=-1)[..., :-1] / n) ** 2 / (below * (1 - below))


def _split(values: Array) -> tuple[Array, Array]:
    """For each of the (k, n) projections, the gain and the place of its best cut."""
    ordered, n = np.sort(values), values.shape[1]
    centred = ordered - ordered.mean(axis=1, keepdims=True)
    below, between = variance_between(centred)
    between /= np.maximum(centred.var(axis=1, keepdims=True), TINY)
    # Hard labels pay too much for an even cut, so their entropy counts only in part.
    entropy = below * np.log(below) + (1 - below) * np.log1p(-below)
    gains = n * (0.7 * entropy - np.log(np.maximum(1 - between, 1e-9)) / 2)
    gains[:, np.minimum(below, 1 - below) < max(0.03, 2 / n)] = -np.inf
    return gains.max(axis=1), ordered[np.arange(len(values)), gains.argmax(axis=1)]


def _starts(rows: Array, weights: Array, directions: Array) -> Array:
    """The clusters so far, with one of them cut along one direction."""
    means = weights @ rows.T / weights.sum(axis=1, keepdims=True)
    within, matrix, _ = rewhitened(rows - means.T @ weights)
    hidden = hidden_directions(as_stack(within)).all[0] @ matrix
    along = unit_rows(np.concatenate([hidden, directions, means + 1e-9])) @ rows
    options = []
    for k in range(len(weights)):
        members = weights.argmax(axis=0) == k
        if members.sum() >= 2 * _FEWEST_ROWS:
            gains, cuts = _split(along[:, members])
            options += [(gains[d], k, along[d] > cuts[d]) for d in range(len(along))]
    options.sort(key=lambda option: -option[0])
    starts = np.zeros((min(len(options), _STARTS), len(weights) + 1, rows.shape[1]))
    for start, (_, k, is_above) in zip(starts, options, strict=False):
        start[:-1], start[-1] = weights, weights[k] * is_above
        start[k] -= start[-1]
    return starts


def _are_distinct(rows: Array, fit: Mixture) -> bool:
    _, weights, kind = fit
    sizes = weights.sum(axis=1)
    if sizes.min() < max(_FEWEST_ROWS, _LEAST_FRACTION * rows.shape[1]) - 0.5:
        return False
    means = weights @ rows.T / sizes[:, None]
    centred = rows - means[..., None]
    scatters = centred * weights[:, None] @ centred.swapaxes(1, 2)
    covariances = scatters / sizes[:, None, None] + 1e-9 * np.eye(len(rows))
    if kind == "tied":
        covariances[:] = np.average(covariances, axis=0, weights=sizes)
    for a, b in combinations(range(len(sizes)), 2):
        gap = means[a] - means[b]
        axis = np.linalg.solve(covariances[a] + covariances[b], gap)  # Fisher's
        spread = sum(math.sqrt(axis @ covariances[k] @ axis) for k in (a, b)) / 2
        # A small cluster must lie further out to be more than a shoulder.
        apart = _APART[kind] + 0.3 * abs(math.log(sizes[a] / sizes[b]))
        if axis @ gap < apart * spread:
            return False
    return True


def _fits(rows: Array, weights: Array, are_known: bool) -> list[Mixture]:
    """From a start, the fit with one covariance and that with one for each cluster."""
    (p, n), extra = rows.shape, len(weights) - 1
    runs, steps = weights[None], 1 if are_known else 6
    for _ in range(steps):
        runs, (gain,) = _tied_step(rows, runs, rows)
    # The penalties lie between AIC's and BIC's, and were tuned by simulation.
    cost = extra * (p + 1) * (0.5 + math.log(n) / 8) + 5 * extra - 3
    cost += 0 if are_known else _SEARCH_COST * p / n
    fits = [Mixture(gain - cost, runs[0], "tied")]
    if runs[0].sum(axis=1).min() >= 3 * p + 5:
        runs = weights[None] if are_known else runs
        for _ in range(steps):
            runs, (likelihood,) = em_step(rows, runs, "full", np.ones(p))
        gain = likelihood - n * math.log(n) + n * p / 2
        cost += extra * p * (p + 1) / 2 * math.log(n) / 4
        fits.append(Mixture(gain - cost, runs[0], "full"))
    return fits


def known_clusters(rows: Array, weights: Array) -> tuple[float, bool]:
    """The score of a mixture of given groups, and whether the rows tell them apart."""
    best = max(_fits(rows, weights, are_known=True), key=lambda fit: fit.score)
    errors = np.mean(best.responsibilities.argmax(axis=0) != weights.argmax(axis=0))
    by_guessing = 1 - weights.mean(axis=1).max()
    are_few = len(weights) <= _MOST_CLUSTERS
    return best.score, are_few and bool(errors <= _CONFUSED * by_guessing)


def find_clusters(rows: Array, directions: Array) -> Mixture | None:
    """The likeliest distinct clusters. ``directions`` are tried for cuts too."""
    step = -(-rows.shape[1] // max(_SEARCHED_ROWS, 100 * len(rows)))
    searched, matrix, mean = rewhitened(rows[:, ::step])
    directions = np.linalg.solve(matrix, directions.T).T
    weights, best, distinct = np.ones((1, searched.shape[1])), 0.0, []
    while len(weights) < _MOST_CLUSTERS:
        if not len(runs := _starts(searched, weights, directions)):
            break
        for count in (8, 20):  # a few steps from every start, then more from the best
            for _ in range(count):
                runs, gains = _tied_step(searched, runs, searched)
            runs = runs[[gains.argmax()]]
        weights = runs[0]
        if weights.sum(axis=1).min() < 1:
            break
        whole = _tied_step(searched, runs, matrix @ (rows - mean[:, None]))[0][0]
        fits = _fits(rows, whole, are_known=False)
        distinct += [fit for fit in fits if _are_distinct(rows, fit)]
        score = max(fit.score for fit in fits)
        if score < best and len(weights) > 2:
            break
        best = max(best, score)
    return max(distinct, key=lambda fit: fit.score, default=None)
