"""Mahalanobis distances with missing cells, with classes, and with many columns.

Values have shape (p, n). They are standardised, with NaN where missing.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
from sklearn.covariance import ledoit_wolf_shrinkage

from .._core.scaling import SAFE_TO_SQUARE, SINGLE_EPS, TINY
from .._core.types import Array
from .._input.columns import by_pattern

# Each class's sample covariance; or that with p rows borrowed from the pooled one, as a
# small class needs; or the pooled one for all, shrunk toward its diagonal.
Covariance: TypeAlias = Literal["sample", "borrowed", "shrunk"]
NO_COLUMNS = np.empty(0, np.intp)

# A column is constant if it varies by less than this fraction of its size.
_ROUNDING = 1e-14
# The variance of a direction in which the rows do not vary, as where one is a total.
_LEAST_VARIANCE = 1e-9
# Ledoit and Wolf's intensity can be zero on a few rows, which would leave S singular.
_LEAST_SHRINKAGE = 0.01
_EM_STEPS = 10
# A held-out row's missing cells are drawn as in a t law with these degrees of freedom,
# since a real row that is far in some cells tends to be far in the others.
_DRAWN_DF = 8


class Ellipsoid(NamedTuple):
    """A normal law whose precision is P = I / floor + axes diag(weights) axes'.

    With more columns than rows, that takes far less room than P itself. With fewer, the
    axes span all directions and ``floor`` is infinite.
    """

    mean: Array
    axes: Array
    weights: Array
    floor: float

    @classmethod
    def of(cls, mean: Array, root: Array, shrinkage: float = 0) -> "Ellipsoid":
        """That with covariance (1 - shrinkage) root root' + shrinkage I."""
        axes, lengths, _ = np.linalg.svd(root, full_matrices=False)
        variances = ((1 - shrinkage) * lengths**2 + shrinkage).clip(_LEAST_VARIANCE)
        floor = math.inf if len(lengths) == len(root) else shrinkage
        return cls(mean, axes, 1 / variances - 1 / floor, floor)

    def diagonal(self) -> Array:
        """That of P."""
        return self.axes**2 @ self.weights + 1 / self.floor

    def _precision(self, columns: Array) -> Array:
        """Those columns of P."""
        block = self.axes @ (self.axes[columns] * self.weights).T
        block[columns, np.arange(len(columns))] += 1 / self.floor
        return block

    def errors(self, values: Array, missing: Array) -> Array:
        """Values less the mean, with the ``missing`` columns m at their expectations.

        Those are -inv(P_mm) P_mo e_o. Then e'P e is the distance in the other columns.
        """
        errors = values - self.mean[:, None]
        if missing.size:
            errors[missing], block = 0, self._precision(missing)
            errors[missing] = -np.linalg.solve(block[missing], block.T @ errors)
        return errors

    def lengths(self, errors: Array) -> Array:
        """The squared Mahalanobis lengths, e'P e."""
        along = self.weights @ (self.axes.T @ errors) ** 2
        return np.maximum(along + (errors**2).sum(axis=0) / self.floor, 0)

    def residuals(self, errors: Array, missing: Array) -> Array:
        """Each cell's standardised residual given the others: (P e)_j / sqrt(P_jj)."""
        block, diagonal = self._precision(missing), self.diagonal()
        # The precision of the observed columns is the Schur complement of P_mm.
        diagonal -= (block * np.linalg.solve(block[missing], block.T).T).sum(axis=1)
        diagonal[missing] = np.nan
        along = self.axes * self.weights @ (self.axes.T @ errors)
        return (along + errors / self.floor) / np.sqrt(diagonal)[:, None]

    def completed(
        self, values: Array, rng: np.random.Generator, df: float = math.inf
    ) -> Array:
        """The values with each missing cell drawn given its row, as in a t law."""
        values = values.copy()
        for missing, rows in by_pattern(values):
            if n_missing := len(missing):
                errors = self.errors(values[:, rows], missing)
                root = np.linalg.cholesky(self._precision(missing)[missing]).T
                noise = np.linalg.solve(
                    root, rng.standard_normal((n_missing, len(rows)))
                )
                # Given q cells at distance D, the variance is (df + D^2) / (df + q).
                q = len(values) - n_missing
                noise *= np.sqrt(1 + (self.lengths(errors) - q) / (df + q))
                errors[missing] += noise
                values[:, rows] = errors + self.mean[:, None]
        return values


def _ellipsoids(
    values: Array, classes: list[Array], kind: Covariance
) -> list[Ellipsoid]:
    """One for each class of complete rows."""
    parts = [values[:, rows] for rows in classes]
    means = [part.mean(axis=1) for part in parts]
    parts = [part - part.mean(axis=1, keepdims=True) for part in parts]
    (p, n), errors = values.shape, np.hstack(parts)
    pooled = errors / math.sqrt(max(n - len(classes), 1))
    if kind == "shrunk":
        intensity = ledoit_wolf_shrinkage(errors.T, assume_centered=True)
        shared = Ellipsoid.of(means[0], pooled, np.clip(intensity, _LEAST_SHRINKAGE, 1))
        return [shared._replace(mean=mean) for mean in means]
    n_borrowed = p if kind == "borrowed" else 0
    borrowed = math.sqrt(n_borrowed) * np.transpose(np.linalg.qr(pooled.T, "r"))
    return [
        Ellipsoid.of(
            mean, np.c_[part, borrowed] / (len(part.T) - 1 + n_borrowed) ** 0.5
        )
        for mean, part in zip(means, parts, strict=True)
    ]


def _mean(values: Array) -> Array:
    """Of each column's observed cells, or zero if it has none. Its shape is (p, 1)."""
    n_seen = np.sum(~np.isnan(values), axis=1, keepdims=True)
    return np.nansum(values, axis=1, keepdims=True) / np.maximum(n_seen, 1)


@dataclass(frozen=True, eq=False)
class Classes:
    """An ellipsoid for each class, in columns that are standardised within them."""

    centre: Array  # of shape (p, 1), as is the spread
    spread: Array
    is_constant: Array
    jump: float  # the score of any other value in a constant column
    ellipsoids: list[Ellipsoid]

    @classmethod
    def fit(
        cls, values: Array, codes: Array, kind: Covariance, rng: np.random.Generator
    ) -> "Classes":
        """From values in any units. Missing cells are drawn, by stochastic EM."""
        classes = [np.flatnonzero(codes == k) for k in np.unique(codes)]
        unit = np.nanmax(abs(values), axis=1, keepdims=True, initial=TINY)
        centre = _mean(values / unit)
        values, expected = values / unit - centre, np.empty_like(values)
        for rows in classes:
            expected[:, rows] = _mean(values[:, rows])
        total, within = np.sqrt([_mean(values**2), _mean((values - expected) ** 2)])
        varies = total > _ROUNDING
        spread = np.select([~varies, within > 1e-9 * total], [1, within], total)
        scores, is_missing = varies * values / spread, np.isnan(values)
        filled = np.where(is_missing, varies * expected / spread, scores)
        ellipsoids = _ellipsoids(filled, classes, kind)
        for _ in range(_EM_STEPS if is_missing.any() else 0):
            for ellipsoid, rows in zip(ellipsoids, classes, strict=True):
                filled[:, rows] = varies * ellipsoid.completed(scores[:, rows], rng)
            ellipsoids = _ellipsoids(filled, classes, kind)
        # A new value in a constant column adds n to the squared distance, as it would
        # if just one of the n rows had differed there.
        jump, is_constant = 0.0, ~varies[:, 0]
        if is_constant.any():
            jump = math.sqrt(len(codes) / ellipsoids[0].diagonal()[is_constant].max())
        return cls(unit * centre, unit * spread, is_constant, jump, ellipsoids)

    @np.errstate(over="ignore")
    def scores(self, values: Array) -> Array:
        """Values in the fitted units, standardised."""
        scores = (values / 2 - self.centre / 2) / self.spread * 2
        if self.jump:
            shifts = scores[self.is_constant]
            differs = abs(shifts) > SINGLE_EPS  # new rows may come as float32
            scores[self.is_constant] = self.jump * np.sign(shifts) * differs
        return scores.clip(-SAFE_TO_SQUARE, SAFE_TO_SQUARE)

    def distances(self, scores: Array, missing: Array) -> Array:
        """The squared distances from each class, without the ``missing`` columns."""
        return np.array([x.lengths(x.errors(scores, missing)) for x in self.ellipsoids])

    def _by_nearest(self, scores: Array) -> Iterator[tuple[Ellipsoid, Array, Array]]:
        """An ellipsoid, some columns, and its nearest rows that lack just those."""
        for missing, rows in by_pattern(scores):
            nearest = self.distances(scores[:, rows], missing).argmin(axis=0)
            for k in np.unique(nearest):
                yield self.ellipsoids[k], missing, rows[nearest == k]

    def residuals(self, scores: Array) -> Array:
        """Each cell's standardised residual in the class that is nearest to its row."""
        residuals = np.empty_like(scores)
        for ellipsoid, missing, rows in self._by_nearest(scores):
            errors = ellipsoid.errors(scores[:, rows], missing)
            residuals[:, rows] = ellipsoid.residuals(errors, missing)
        return residuals

    def nearest(self, values: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """The scores with missing cells drawn, and their least squared distances."""
        scores = self.scores(values)
        for ellipsoid, _, rows in list(self._by_nearest(scores)):
            scores[:, rows] = ellipsoid.completed(scores[:, rows], rng, _DRAWN_DF)
        return scores, self.distances(scores, NO_COLUMNS).min(axis=0)
