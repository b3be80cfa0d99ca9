"""Comparing two samples: a permutation test, what to blame, and a distance.

``values`` holds the pooled rows, with shape (columns, rows) and NaN where missing, and
``in_batch`` marks those of the batch.
"""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, TypeAlias

import numpy as np
from scipy import special

from .._core.scaling import TINY, largest
from .._core.types import Array
from ..calibration._ranks import LOG_10, SimulatedNull, combine

_BLOCK_COLUMNS = 256  # whitened together, so that time is linear in the columns
_MOST_PAIRS = 100  # in each block
_BLOCK_CELLS = 2**22  # of the subsets that are drawn at once
_FEW_COLUMNS = 10  # up to so many, the likeliest is blamed even if it is not clear
_LEAST_SPREAD = 1e-9  # of a score or feature: any less is rounding error


_Named: TypeAlias = Iterator[tuple[str, Array]]


def rounded(values: Array, precision: Array) -> Array:
    """Half of each value, at its column's precision and to at most 44 bits.

    Else ranks would tell 0.1 in float32 from 0.1 in float64, or from 0.3 / 3.
    """
    bits = np.minimum(1 - np.log2(precision), 44).astype(np.intc)[:, None]
    mantissas, exponents = np.frexp(values)
    return np.ldexp(np.rint(np.ldexp(mantissas, bits)), exponents - bits - 1)


def _centred(values: Array, is_seen: Array) -> Array:
    """Each row less the mean of its seen cells, and 0 in the others."""
    values = np.where(is_seen, values, 0)
    counts = np.maximum(is_seen.sum(axis=1, keepdims=True), 1)
    return (values - values.sum(axis=1, keepdims=True) / counts) * is_seen


def normal_scores(values: Array, basis: Array | slice) -> tuple[Array, Array]:
    """Each cell's normal score among the ``basis`` rows, and how many it ties with."""
    scores, ties = np.zeros(values.shape), np.ones(values.shape)
    for j, column in enumerate(values):
        ordered = np.sort(column[basis])
        ordered = ordered[~np.isnan(ordered)]
        order = np.argsort(column)[: np.count_nonzero(~np.isnan(column))]
        below = np.searchsorted(ordered, column[order])
        through = np.searchsorted(ordered, column[order], side="right")
        scores[j, order] = special.ndtri((below + through + 1) / (2 * len(ordered) + 2))
        ties[j, order] = through - below
    return scores, ties


def _robust_scores(values: Array) -> Array:
    """Deviations from the median, over the size that a tenth of them pass."""
    scores = np.zeros(values.shape)
    for j, column in enumerate(values / 2):
        if (is_seen := ~np.isnan(column)).any():
            seen = column[is_seen]
            deviations = seen - np.partition(seen, len(seen) // 2)[len(seen) // 2]
            if (sizes := abs(deviations[deviations != 0])).size:
                rank = len(sizes) * 9 // 10
                with np.errstate(over="ignore"):
                    scores[j, is_seen] = deviations / np.partition(sizes, rank)[rank]
    return scores.clip(-1e6, 1e6)


class _Whitened(NamedTuple):
    scores: Array  # R^(-1/2) z
    residuals: Array  # R^(-1) z: each column's residual given the rest, up to a factor
    pairs: Array  # the most correlated columns, of shape (2, pairs)


def _whitened(values: Array, basis: Array | slice = slice(None)) -> _Whitened:
    """Whiten by the ``basis`` rows' correlations R, with a ridge."""
    scores, residuals, pairs = np.empty(values.shape), np.empty(values.shape), []
    for start in range(0, len(values), _BLOCK_COLUMNS):
        columns = slice(start, start + _BLOCK_COLUMNS)
        block = values[columns] - values[columns, basis].mean(axis=1, keepdims=True)
        spread = block[:, basis].std(axis=1, keepdims=True)
        block /= np.where(spread > _LEAST_SPREAD, spread, np.inf)
        p, n = (fitted := block[:, basis]).shape
        correlations = fitted @ fitted.T / n
        variances, axes = np.linalg.eigh(correlations)
        root = axes / np.sqrt(variances + 1e-3 + (p / n) ** 2) @ axes.T
        scores[columns] = root @ block
        residuals[columns] = root @ scores[columns]
        first, second = np.triu_indices(p, 1)
        strongest = np.argsort(-abs(correlations[first, second]))[:_MOST_PAIRS]
        pairs.append(start + np.array([first, second])[:, np.sort(strongest)])
    return _Whitened(scores, residuals, np.hstack(pairs))


def _families(values: Array, ties: Array, scores: Array, white: _Whitened) -> _Named:
    """Features of the rows, by family. None knows which rows are the batch."""
    is_seen, raw = ~np.isnan(values), _robust_scores(values)
    raw_white = _whitened(raw.clip(-10, 10))
    squares = raw_white.residuals**2
    squares /= squares.mean(axis=1, keepdims=True) + TINY
    yield "missing cells", 1.0 - is_seen
    # These have one feature for each column, which a missing cell must not move.
    yield "mean", _centred(scores, is_seen)
    yield "spread", _centred(scores**2, is_seen)
    yield "tails", _centred(np.log(np.maximum(abs(raw) / 1.5, 1)), is_seen)
    yield "ties", _centred(np.log(ties), is_seen)
    yield "mode", _centred(ties == ties.max(axis=1, keepdims=True), is_seen)
    yield "raw residual", _centred(raw_white.residuals, is_seen)
    yield "raw residual spread", _centred(np.log1p(squares), is_seen)
    yield "residual spread", _centred(white.residuals**2, is_seen)
    yield "products", white.scores[white.pairs[0]] * white.scores[white.pairs[1]]
    yield "length", (white.scores**2).sum(axis=0, keepdims=True)


class Comparison:
    """The pooled rows, and their features as integers, whose sums are thus exact."""

    def __init__(self, values: Array, in_batch: Array) -> None:
        self.values, self.in_batch, n = values, in_batch, len(in_batch)
        # The smaller sample's sums fix those of the other.
        self.subset = in_batch if 2 * in_batch.sum() <= n else ~in_batch
        self.scores, ties = normal_scores(values, slice(None))
        white = _whitened(self.scores)
        self.pairs = white.pairs  # the columns of each product
        self.families: dict[str, Array] = {}  # each of shape (features, rows)
        dtype = np.float32 if n <= 2**15 else np.float64
        unit = 2.0 ** np.finfo(dtype).nmant / n  # sum |f| <= n for a standardised f
        for name, family in _families(values, ties, self.scores, white):
            centred = family - family.mean(axis=1, keepdims=True)
            spread = np.sqrt(np.einsum("ij,ij->i", centred, centred) / n)[:, None]
            centred *= unit / np.where(spread > _LEAST_SPREAD, spread, np.inf)
            self.families[name] = np.rint(centred).astype(dtype)

    @cached_property
    def exponents(self) -> dict[str, Array]:
        return {k: chernoff_exponents(f, self.subset) for k, f in self.families.items()}


def random_subsets(rng: np.random.Generator, count: int, n: int, size: int) -> Array:
    """Masks of ``count`` uniform subsets of n rows, by Floyd's algorithm."""
    masks, starts = np.zeros(count * n, bool), np.arange(count) * n
    for last in range(n - size, n):
        drawn = starts + rng.integers(last + 1, size=count)
        masks[np.where(masks[drawn], starts + last, drawn)] = True
    return masks.reshape(count, n)


def family_statistics(families: dict[str, Array], masks: Array) -> Array:
    """log sum exp(z^2 / 4) in each family that varies, for subsets of one size."""
    n, size = masks.shape[1], np.count_nonzero(masks[0])
    weights, statistics = masks.T.astype(families["mean"].dtype), []
    for name, family in families.items():
        if len(family := family[family.any(axis=1)]):
            mean = family.mean(axis=1, keepdims=True, dtype=float)
            variance = family.var(axis=1, keepdims=True, dtype=float)
            squares = (family @ weights - size * mean) ** 2
            squares *= (n - 1) / (4 * size * (n - size) * variance)
            top = squares.max(axis=0)
            statistics.append(top + np.log(np.exp(squares - top).sum(axis=0)))
            if name == "mean":  # for a small shift in many columns
                statistics.append(4 * squares.sum(axis=0))
    return np.reshape(statistics, (-1, len(masks)))


def combined(statistics: Array) -> Array:
    """-log10 of the harmonic mean of each subset's ranks in the families."""
    pvalues = np.empty(statistics.shape)
    for k, family in enumerate(statistics):
        pvalues[k] = SimulatedNull(family).counts(family)[0] / len(family)
        # Each family's leader would tie with the others', and a drift that only one
        # family sees could not reach the least p-value. Any subset may be the leader,
        # so the test stays exact.
        leader = family.argmax()
        lead = SimulatedNull(np.delete(family, leader)).decades_beyond(family[leader])
        pvalues[k, leader] /= 10 ** min(lead, 300)
    return combine(pvalues)


def chernoff_exponents(family: Array, subset: Array) -> Array:
    """For each feature, -log of a bound on the chance of so far a sum on its side.

    It is max_t t S - m log mean exp(t f) for a sum S of m rows. Hoeffding (1963,
    theorem 4) shows that it holds without replacement. Any t gives a true bound.
    """
    exponents, varies = np.zeros(len(family)), family.any(axis=1)
    centred = family[varies] - family[varies].mean(axis=1, keepdims=True, dtype=float)
    centred /= centred.std(axis=1, keepdims=True)
    mean = centred[:, subset].mean(axis=1)
    centred *= np.where(mean < 0, -1, 1)[:, None]
    top = centred.max(axis=1)
    centred -= top[:, None]
    bennett = np.log1p(top * abs(mean)) / top  # the best t is at least Bennett's
    for t in np.outer([1, 1.5, 2.5, 5], bennett):
        rate = t * (abs(mean) - top) - np.log(np.exp(t[:, None] * centred).mean(axis=1))
        exponents[varies] = np.maximum(exponents[varies], subset.sum() * rate)
    return exponents


class Evidence(NamedTuple):
    pvalue: float
    score: float  # -log10(p), which neither underflows nor ties at the least rank


def permutation_test(
    comparison: Comparison, n_resamples: int, rng: np.random.Generator
) -> Evidence:
    """Rank the batch among random subsets of the pooled rows."""
    subset, families, n = comparison.subset, comparison.families, len(comparison.subset)
    step, blocks = max(_BLOCK_CELLS // n, 100), []
    for start in range(0, n_resamples + 1, step):
        count = min(step, n_resamples + 1 - start)
        masks = random_subsets(rng, count, n, int(subset.sum()))
        if start == 0:
            masks[0] = subset
        blocks.append(family_statistics(families, masks))
    if not len(statistics := np.hstack(blocks)):  # all rows are the same
        return Evidence(1.0, 0.0)
    combinations = combined(statistics)
    null = SimulatedNull(combinations[1:])
    pvalue = float(null.pvalues(combinations[0])[0])
    score = abs(math.log10(pvalue))
    if pvalue > null.floor:
        return Evidence(pvalue, score)
    # Under the floor, P(p <= a) <= P(bound <= a) <= a. So p stays valid at any level.
    exponent = max(family.max(initial=0) for family in comparison.exponents.values())
    n_sides = 2 * sum(np.count_nonzero(f.any(axis=1)) for f in families.values())
    bound = float(exponent / LOG_10 - math.log10(n_sides))
    # Until the bound takes over, the lead on the best subset adds up to a decade.
    lead = float(combinations[0] - combinations[1:].max())
    pvalue = min(pvalue, 10 ** -min(bound, 300))
    return Evidence(pvalue, max(bound, score + lead / (1 + lead)))


# The part that each family shows, and a weight on its evidence. A change in a mean
# moves the later families too, so they must be clearer to be blamed.
_PARTS = {
    "missing cells": ("missing cells", 2.0),
    "mean": ("mean", 1.4),
    "spread": ("spread", 1.0),
    "tails": ("tails", 1.2),
    "ties": ("ties", 0.3),
    "mode": ("ties", 0.7),
    "raw residual": ("mean", 0.7),
    "raw residual spread": ("dependence", 0.45),
    "residual spread": ("dependence", 0.45),
    "products": ("dependence", 0.45),
}


def blame(comparison: Comparison, alpha: float) -> tuple[str, list[int]]:
    """The part that changed most clearly, and its columns, the clearest first."""
    scores, in_batch = comparison.scores, comparison.in_batch
    varies = scores.any(axis=1)
    # Sampling without replacement raises an exponent by about this factor.
    factor = 1 / (1 - comparison.subset.mean())
    exponents = {
        name: factor * comparison.exponents[name]
        for name, (part, _) in _PARTS.items()
        if part != "dependence" or varies.sum() > 1
    }
    least = math.log(2 * len(scores) / alpha)  # Bonferroni's limit
    if len(scores) > _FEW_COLUMNS and max(map(max, exponents.values())) < least:
        # No column stands out, so weigh the rows' lengths against all the means.
        # This is Chernoff's exponent for a chi-square over its degrees of freedom.
        ratio = max(2 * exponents["mean"].mean(), 1)
        of_means = len(scores) / 2 * (ratio - 1 - math.log(ratio))
        of_length = factor * comparison.exponents["length"][0]
        if max(of_means, of_length) > -math.log(alpha):
            return "mean" if of_means > of_length else "spread", []
    clarity = {name: _PARTS[name][1] * exponents[name] for name in exponents}
    for name in ("ties", "mode"):
        # Almost any change takes a rounded column off its grid, and so undoes ties.
        has_fewer = comparison.families[name] @ _shares(in_batch) < 0
        clarity[name][has_fewer] = np.minimum(clarity[name][has_fewer], 0.8 * least)
    name = max(clarity, key=lambda name: clarity[name].max())
    part, evidence = _PARTS[name][0], exponents[name]
    if part != "dependence":
        # A column's residual moves with those of the columns that predict it.
        fraction = 0.8 if name == "raw residual" else 0.1
        first, *others = largest(evidence, fraction).tolist()
        return part, [first, *(j for j in others if evidence[j] > least)]
    by_column = np.maximum(
        exponents["residual spread"], exponents["raw residual spread"]
    )
    if name == "products":
        pair = comparison.pairs[:, evidence.argmax()]
        return part, pair[largest(by_column[pair])].tolist()
    first = int(by_column.argmax())
    change = np.where(varies, abs(_correlation_change(scores, in_batch, first)), -1)
    change[first] = -1
    return part, [first, int(change.argmax())]


def _correlation_change(scores: Array, in_batch: Array, column: int) -> Array:
    """The change in Fisher's z between one column and each of the others."""
    fisher = []
    for sample in scores[:, in_batch], scores[:, ~in_batch]:
        centred = sample - sample.mean(axis=1, keepdims=True)
        centred /= np.linalg.norm(centred, axis=1, keepdims=True) + _LEAST_SPREAD
        fisher.append(np.arctanh((centred @ centred[column]).clip(-0.9999, 0.9999)))
    return fisher[0] - fisher[1]


def _shares(in_batch: Array) -> Array:
    """Weights whose sum over a region is the batch's share less the reference's."""
    return np.where(in_batch, 1 / in_batch.sum(), -1 / (~in_batch).sum())


def _coordinates(
    values: Array, in_batch: Array, basis: Array | slice
) -> Iterator[Array]:
    """Functions of a row, fitted to the ``basis`` rows. Regions are their intervals."""
    yield from np.where(np.isnan(values), np.inf, values)
    if len(values) == 1:
        return
    white = _whitened(normal_scores(values, basis)[0], basis)
    scores, shares = white.scores, np.zeros(len(in_batch))
    shares[basis] = _shares(in_batch[basis])
    lengths = (scores**2).sum(axis=0)
    products = scores[white.pairs[0]] * scores[white.pairs[1]]
    # Fisher's discriminant. With many columns, a row's part in it would alone
    # separate the samples, and so is left out.
    discriminant = (scores @ shares) @ scores - shares * lengths
    derived = [lengths, products[abs(products @ shares).argmax()], discriminant]
    for coordinate in (*white.residuals, *derived):
        yield coordinate.round(9)  # equal rows must tie


def largest_difference(
    values: Array, in_batch: Array, basis: Array | slice = slice(None)
) -> tuple[float, Array]:
    """The largest of Kuiper's distances in the ``basis`` rows, over the coordinates.

    Also which of all the rows are in its region, of which the batch has more.
    """
    shares = _shares(in_batch[basis])
    distance, in_region = 0.0, np.zeros(len(in_batch), bool)
    for coordinate in _coordinates(values, in_batch, basis):
        order = np.argsort(coordinate[basis])
        ordered = coordinate[basis][order]
        is_last = np.append(ordered[1:] != ordered[:-1], True)
        gaps, edges = np.cumsum(shares[order])[is_last], ordered[is_last]
        if (kuiper := float(np.ptp(gaps))) > distance:
            edges[-1] = np.inf
            low, high = edges[gaps.argmin()], edges[gaps.argmax()]
            distance = kuiper
            in_region = ((coordinate > low) ^ (coordinate > high)) ^ (low > high)
    return min(distance, 1.0), in_region


def melded_pvalue(x: int, m: int, y: int, n: int, tolerance: float) -> float:
    """Test that the rate behind x of m is at most ``tolerance`` over that of y of n.

    It is P(L - U <= tolerance) for L ~ Beta(x, m - x + 1) and U ~ Beta(y + 1, n - y),
    as an upper Riemann sum over U (Fay, Proschan and Brittain, 2015).
    """
    if x == 0 or y == n:
        return 1.0
    edges = np.sin(np.linspace(0, np.pi / 2, 4001)) ** 2
    masses = -np.diff(special.betainc(n - y, y + 1, 1 - edges))
    below = special.betainc(x, m - x + 1, np.minimum(edges[1:] + tolerance, 1))
    return float(np.clip(masses @ below, TINY, 1))


def tolerance_pvalue(
    values: Array, in_batch: Array, tolerance: float, rng: np.random.Generator
) -> float:
    """Choose a region on a third of each sample, and test its shares on the rest."""
    batch, reference = (
        rng.permutation(np.flatnonzero(s)) for s in (in_batch, ~in_batch)
    )
    a, b = len(batch) // 3, len(reference) // 3
    if not (a and b):
        return 1.0
    in_region = largest_difference(values, in_batch, np.r_[batch[:a], reference[:b]])[1]
    new, old = in_region[batch[a:]], in_region[reference[b:]]
    return melded_pvalue(new.sum(), len(new), old.sum(), len(old), tolerance)
