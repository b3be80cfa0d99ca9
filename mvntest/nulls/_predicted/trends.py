"""Rank tests that scores do not change along an input, or with their neighbours.

If predictions are right, every order of the scores among the rows is as likely. So
these tests are independent of all that ignores that order: the scores' mean,
covariance and shape. They use only ranks, so a wrong shape does not pass for a trend.

Scores have shape (n, p). A *feature* is a column of rank scores: one for each output,
and with several outputs a last one for them all.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander
from scipy.special import betainc, log_ndtr, ndtri
from scipy.stats import rankdata

from ..._core.designs import indicators
from ..._core.scaling import TINY, unit_rows
from ..._core.types import Array
from ..._input.inputs import Input

# An ordered input is cut at its percentiles, so that the work on it is one pass.
_MOST_BINS = 100
# Neyman's smooth tests: polynomials of an input's ranks up to each degree, with the
# test's weight. Most faults are a slope or a bend, but a long table can show waves.
_DEGREES = np.array([1, 2, 4, 8, 16])
_DEGREE_WEIGHTS = np.array([0.4, 0.3, 0.15, 0.1, 0.05])
_ROWS_PER_DEGREE = 10
# A contrast with a larger sum of cubes rests on few rows, such as a rare level's. Its
# sum of skewed scores would be too far from normal, so it takes symmetric ones.
_SKEWED_CONTRAST = 0.15
# A contrast is left out if the fitted predictors span all but this part of it.
_SPANNED = 1e-3
# An input is not tested if the errors clearly drive it, by this many standard errors,
# and that would bias its test by more than so many.
_CLEAR_FEEDBACK, _HARMLESS_BIAS, _LEAST_PERSISTENCE = 2.5, 0.25, 0.3
_LONGEST_LAG, _ROWS_PER_LAG = 24, 8
_FIRST_LAG_WEIGHT = 0.6


def simes(log_pvalues: Array, weights: Array) -> float:
    """The log of Simes' weighted p-value, min p_(k) / (w_(1) + ... + w_(k)).

    It is exact for independent tests and for copies of one, and cautious in between.
    """
    logs, weights = log_pvalues[weights > 0], weights[weights > 0]
    order = np.argsort(logs, kind="stable")
    shares = np.cumsum(weights[order]) / weights.sum()
    return min(float((logs[order] - np.log(shares)).min()), 0.0)


@dataclass(frozen=True, eq=False)
class Binned:
    """An input's rows in bins: its levels, or runs of its ordered values."""

    input: Input
    weight: float = 1  # among the inputs
    output: int | None = None  # the one output that it speaks of, if any
    # The share of its evidence that counts when the worst input is named.
    preference: float = 1
    # Whether scores fall along it even if the model is right, so only a rise counts.
    falls_anyway: bool = False

    @cached_property
    def codes(self) -> Array:
        """Each row's bin. Missing values are in a last one."""
        values = self.input.values
        _, codes, counts = np.unique(values, False, True, True)
        if self.input.is_factor:
            return codes
        bins = (np.cumsum(counts) - counts / 2) * _MOST_BINS // len(values)
        bins[-1] += np.isnan(values).any()
        return np.unique(bins, return_inverse=True)[1][codes].astype(np.uint8)

    @cached_property
    def sizes(self) -> Array:
        return np.bincount(self.codes)

    @cached_property
    def n_ordered(self) -> int:
        """The number of bins that lie in order."""
        is_incomplete = bool(np.isnan(self.input.values).any())
        return 0 if self.input.is_factor else len(self.sizes) - is_incomplete

    @property
    def varies(self) -> bool:
        """Whether it has a contrast. A name for each row has none."""
        if self.input.is_factor:
            return 1 < len(self.sizes) < len(self.codes) - 1
        return self.n_ordered > 1

    @cached_property
    def _adder(self) -> Any:
        return indicators(self.codes).T

    def sums(self, columns: Array) -> Array:
        """(n, m) -> (bins, m)."""
        return self._adder @ columns

    @cached_property
    def contrasts(self) -> Array:
        """Polynomials of the mid-ranks, orthonormal over the rows: (bins, degrees)."""
        sizes = self.sizes[: self.n_ordered]
        most = min(_DEGREES[-1], max(sizes.sum() // _ROWS_PER_DEGREE, 2))
        ranks, roots = (np.cumsum(sizes) - sizes / 2) / sizes.sum(), np.sqrt(sizes)
        powers = legvander(2 * ranks - 1, int(min(most, len(sizes) - 1)))
        orthonormal, upper = np.linalg.qr(powers * roots[:, None])
        contrasts = (orthonormal * np.sign(upper.diagonal()))[:, 1:] / roots[:, None]
        return np.pad(contrasts, [(0, len(self.sizes) - len(sizes)), (0, 0)])

    @property
    def is_lopsided(self) -> bool:
        if self.input.is_factor:
            return bool(self.sizes.min() ** -0.5 > _SKEWED_CONTRAST)
        return bool(
            abs(self.sizes @ self.contrasts[:, :2] ** 3).max() > _SKEWED_CONTRAST
        )

    @cached_property
    def _persistence(self) -> float:
        """The autocorrelation of its bins at lag one."""
        unit = unit_rows(self.codes - self.codes.mean())
        return float(1 - np.sum(np.diff(unit) ** 2) / 2)

    def is_driven_by(self, features: Array) -> bool:
        """Whether it adds up earlier errors, as a filter's predicted mean does.

        Errors then seem to fall along it, as in Dickey and Fuller's test. By Kendall's
        formula their t statistic is biased by r (1 + 3 phi) / sqrt(n (1 - phi^2)),
        where r is the correlation of an error with the input's next step.
        """
        n, phi = len(features), self._persistence
        if self.input.is_factor or phi < _LEAST_PERSISTENCE:
            return False
        values = self.input.values
        steps = 1.0 * (values[1:] > values[:-1]) - (values[1:] < values[:-1])
        r = abs(unit_rows(features[:-1].T) @ unit_rows(steps - steps.mean())).max()
        bias = r * (1 + 3 * phi) / math.sqrt(n * max(1 - phi**2, TINY))
        # The largest of m squared normal scores gains about 2 log(m) by chance.
        is_clear = n * r**2 > _CLEAR_FEEDBACK**2 + 2 * math.log(features.shape[1])
        return bool(is_clear and bias > _HARMLESS_BIAS)

    def fitted(self, columns: Array) -> Array:
        """Least squares of centred columns on its contrasts, for each row."""
        sums = self.sums(columns)
        if self.input.is_factor:
            return (sums / self.sizes[:, None])[self.codes]
        return (self.contrasts @ (self.contrasts.T @ sums))[self.codes]

    def explained(
        self, features: Array, basis: Array | None, are_means: bool
    ) -> tuple[Array, Array]:
        """The sums of squares of each degree's test, and their degrees of freedom.

        The features are centred, and orthogonal to any ``basis`` of fitted predictors.
        """
        sums, count = self.sums(features), len(_DEGREES)
        if self.input.is_factor:  # this ignores the basis, which is cautious
            between = (sums**2 / self.sizes[:, None]).sum(axis=0)
            return np.tile(between, (count, 1)), np.full(count, len(sums) - 1)
        slopes = self.contrasts.T @ sums
        if are_means and self.falls_anyway:
            slopes[0] = np.maximum(slopes[0], 0)
        degrees = np.minimum(_DEGREES, len(slopes))
        if basis is None:
            return np.cumsum(slopes**2, axis=0)[degrees - 1], degrees
        overlap = self.contrasts.T @ self.sums(basis)
        gram, squares, df = np.eye(len(slopes)) - overlap @ overlap.T, [], []
        for degree in degrees:
            variances, axes = np.linalg.eigh(gram[:degree, :degree])
            is_free = variances > _SPANNED
            whitened = (axes[:, is_free] / np.sqrt(variances[is_free])).T
            squares.append(((whitened @ slopes[:degree]) ** 2).sum(axis=0))
            df.append(is_free.sum())
        return np.array(squares), np.array(df)


def _ranks(columns: Array) -> Array:
    """Mid-ranks in (0, 1) of each column and, if there are several, of their sum."""
    if columns.shape[1] > 1:
        columns = np.column_stack([columns, columns.sum(axis=1)])
    return rankdata(columns, axis=0) / (len(columns) + 1)


def _centred(features: Array, basis: Array | None = None) -> Array:
    if basis is None:
        return features - features.mean(axis=0)
    return features - basis @ (basis.T @ features)


def _feature_weights(count: int, output: int | None = None) -> Array:
    """The last of several is for all outputs, and weighs half as much as the rest."""
    weights = np.ones(count) if output is None else 1.0 * (np.arange(count) == output)
    weights[-1] = max(weights[:-1].sum() / 2, 0.5)
    return weights / weights.sum()


def _log_f_test(share: Array, df: Array, residual_df: Array) -> Array:
    """log P(R^2 > share). Past underflow it follows the leading term, to keep order."""
    left = np.clip(1 - share, TINY, 1)
    tail = betainc(residual_df / 2, df / 2, left)
    beyond = np.minimum(residual_df / 2 * np.log(left), math.log(TINY))
    return np.where(tail > TINY, np.log(np.maximum(tail, TINY)), beyond)


class Trend(NamedTuple):
    """A test along all the inputs, with the input and the feature that fit worst."""

    log_pvalue: float
    along: Binned
    output: int | None  # None for all of them together
    feature: Array


def _trend(
    inputs: Sequence[Binned], features: Array, symmetric: Array, basis: Array | None
) -> Trend:
    """F tests of each feature on each input's contrasts, joined by Simes' rule."""
    (n, count), rank = features.shape, 1 if basis is None else basis.shape[1]
    choices = [(x, np.maximum((x**2).sum(axis=0), TINY)) for x in (features, symmetric)]
    logs, weights = np.zeros((2, len(inputs), len(_DEGREES), count))
    for k, binned in enumerate(inputs):
        chosen, totals = choices[binned.is_lopsided]
        squares, df = binned.explained(chosen, basis, features is symmetric)
        can_test, df = (df > 0) & (df < n - rank), df[:, None]
        can_test &= not binned.is_driven_by(features)
        shares, df = squares[can_test] / totals, df[can_test]
        logs[k, can_test] = _log_f_test(shares, df, n - rank - df)
        by_feature = binned.weight * _feature_weights(count, binned.output)
        # A test that cannot be made passes, with next to no weight.
        weights[k] = np.outer(np.where(can_test, _DEGREE_WEIGHTS, 1e-9), by_feature)
    evidence = -logs * np.array([x.preference for x in inputs])[:, None, None]
    merits = np.where(weights > 0, evidence + np.log(weights + TINY), -np.inf)
    k, _, j = map(int, np.unravel_index(merits.argmax(), merits.shape))
    output = None if 0 < j == count - 1 else j
    return Trend(simes(logs, weights), inputs[k], output, features[:, j])


def location_features(scores: Array, basis: Array | None) -> Array:
    """Van der Waerden's normal scores, less what any fitted predictors span."""
    return _centred(ndtri(_ranks(scores)), basis)


def mean_trend(inputs: Sequence[Binned], features: Array, basis: Array | None) -> Trend:
    """Test that the scores' mean is the same along every input."""
    return _trend(inputs, features, features, basis)


def spread_trend(inputs: Sequence[Binned], scores: Array) -> Trend:
    """Test that their spread is, by Fligner and Killeen's half-normal scores."""
    ranks = _ranks((scores - np.median(scores, axis=0)) ** 2)
    return _trend(
        inputs, _centred(ndtri((1 + ranks) / 2)), _centred(ndtri(ranks)), None
    )


class Autocorrelation(NamedTuple):
    log_pvalue: float
    lag: int  # the one with the most evidence
    value: float
    output: int | None


def autocorrelation(
    features: Array, times: Array, basis: Array | None, is_two_sided: bool
) -> Autocorrelation:
    """Test each lag's rank autocorrelation, for rows at some ``times``."""
    n, count = features.shape
    basis = np.full((n, 1), n**-0.5) if basis is None else basis
    lags = np.arange(1, np.clip(n // _ROWS_PER_LAG, 1, _LONGEST_LAG) + 1)
    unit = features / np.sqrt(np.maximum((features**2).sum(axis=0), TINY))
    series = np.zeros((times[-1] + 1, count + 1 + basis.shape[1]))
    series[times] = np.column_stack([unit, np.ones(n), basis])
    products = np.array([np.einsum("tj,tj->j", series[k:], series[:-k]) for k in lags])
    values, pairs, overlaps = np.split(products, [count, count + 1], axis=1)
    # Residuals of a projection H have E(r_k) = -sum_t H[t, t + k] / (n - rank). The
    # variance is Ljung and Box's.
    values = values + overlaps.sum(axis=1, keepdims=True) / (n - basis.shape[1])
    z = values / np.sqrt(np.maximum(pairs, 1) / (n * (n + 2)))
    logs = math.log(2) + log_ndtr(-abs(z)) if is_two_sided else log_ndtr(-z)
    by_lag = np.append(_FIRST_LAG_WEIGHT, np.zeros(len(lags) - 1))
    by_lag[1:] = (1 - _FIRST_LAG_WEIGHT) / lags[1:] / (1 / lags[1:]).sum()
    weights = np.outer(by_lag, _feature_weights(count))
    k, j = np.unravel_index((np.log(weights) - logs).argmax(), logs.shape)
    output = None if 0 < j == count - 1 else int(j)
    value = float(values[k, j] * n / max(pairs[k, 0], 1))
    return Autocorrelation(
        simes(logs, weights), int(lags[k]), min(max(value, -1), 1), output
    )
