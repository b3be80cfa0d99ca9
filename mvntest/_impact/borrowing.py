"""Small groups borrow their law from the others.

Ten rows are a poor population. One far row makes its group wide and skewed, and the
resamples then show the harm of differences that are only chance. So a small group draws
from the errors of all the groups, and stretches them by a matrix of its own. That keeps
what the groups' spreads differ by beyond chance, by James and Stein's rule. A trend of
spread with size is what harms a test that pools them, so it loses only what chance adds
on average, and the copies of the table still show in full how uncertain it is.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, fields, replace
from functools import cached_property, partial
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.sparse import csr_matrix

from .._core.stack import slices
from .._core.types import Array
from .population import RIDGE, Moments, Population, matrix_power, runs
from .resampling import (
    BATCH_CELLS,
    MomentResampler,
    draw_counts,
    moments_of_sums,
    shuffles,
)

# A group is its own population from this many rows, times the relative kurtosis: that
# many give its variances as precisely as on normal rows.
_ENOUGH_ROWS = 30
_MOST_BORROWING_ROWS = 200  # however heavy the tails are
_PERMUTATIONS = 32  # that show how much groups differ by chance
_CHANCE = 2  # standard deviations above their mean, up to which a difference is chance
_PARTNERS = 8  # in its group, whose distances from a row measure the spread
_LEAST_SCALE = 0.05  # of the mean one, as a group may be constant
# A shared law hides groups that really differ in skewness or in their far rows. Among
# so few that harms a test of means, so its interval reaches that of their own rows.
FEW_GROUPS = 4


def borrowers(population: Population) -> Array:
    """Whether each group borrows. A subject's rows cannot be dealt out singly."""
    sizes, p = population.sizes, population.p
    kurtosis = np.mean((population.residuals**2).sum(axis=0) ** 2) / (p * (p + 2))
    is_small = sizes < min(_ENOUGH_ROWS * max(kurtosis, 1), _MOST_BORROWING_ROWS)
    return is_small & (len(sizes) > 1 and population.subjects is None)


class Weights(NamedTuple):
    """What each group keeps of what sets it apart."""

    chance_trend: Array  # the part of its trend with size that it does not keep
    scale: Array  # from 0 to 1
    shape: Array  # likewise; of its covariance, once the scale is taken out


def _beyond_chance(squares: Array, permuted: Array) -> Array:
    """The factor on each group's deviation that takes chance's part out of its square.

    The groups share one factor. That would hide one odd group among many, so a group
    that stands out from all the permuted ones is judged by itself.
    """

    def most(values: Array) -> float:
        return float(values.mean() + _CHANCE * values.std()) + RIDGE

    shared = 1 - most(permuted.sum(axis=1)) / max(squares.sum(), RIDGE)
    alone = 1 - permuted.mean(axis=0) / np.maximum(squares, RIDGE)
    stands_out = squares > most(permuted.max(axis=1))
    return np.sqrt(np.maximum(alone * stands_out, shared))


@dataclass(frozen=True, eq=False)
class Spreads:
    """Compares groups whose errors follow each other, each in a random order."""

    sizes: Array  # of the groups
    counts: Array  # of each one's rows that are at hand

    @cached_property
    def codes(self) -> Array:
        return np.repeat(np.arange(len(self.counts)), self.counts)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.counts) - self.counts

    def means(self, rows: Array) -> Array:
        return np.add.reduceat(rows, self._starts) / self.counts[:, None]

    def centred(self, rows: Array) -> Array:
        return rows - self.means(rows)[self.codes]

    @cached_property
    def _partners(self) -> Array:
        """The rows that follow each one in its group, of shape (partners, rows)."""
        starts, counts = self._starts[self.codes], self.counts[self.codes]
        lags = 1 + np.arange(_PARTNERS)[:, None] % np.maximum(counts - 1, 1)
        return starts + (np.arange(len(starts)) - starts + lags) % counts

    @cached_property
    def _to_trend(self) -> Array:
        """The hat matrix of a regression on log size, weighted by the rows."""
        design = np.c_[np.ones(len(self.sizes)), np.log(self.sizes)]
        weighted = design.T * self.counts
        return design @ np.linalg.pinv(weighted @ design, 1e-10) @ weighted

    def _root_scales(self, errors: Array, order: Array | None) -> tuple[Array, Array]:
        """The trend with size of the root of each group's scale, and the gaps from it.

        The mean root distance between two rows needs no centre, so small groups do not
        bias it; and one far row moves it much less than it does a variance. ``order``
        tells the repeats of a row in a bootstrap copy, which are no pair.
        """
        gaps = errors[self._partners] - errors
        distances = np.sqrt(np.sqrt(np.einsum("kij,kij->ki", gaps, gaps))).sum(axis=0)
        order = np.arange(len(errors)) if order is None else order
        pairs = np.bincount(self.codes, (order[self._partners] != order).sum(axis=0))
        roots = np.bincount(self.codes, distances) / np.maximum(pairs, 1)
        roots *= (1 - 1 / self.sizes) ** 0.25  # errors are residuals that were enlarged
        roots /= max(np.average(roots, weights=self.counts), RIDGE)
        trend = self._to_trend @ roots
        return trend, roots - trend

    def _scales(self, errors: Array, weights: Weights, order: Array | None) -> Array:
        trend, gaps = self._root_scales(errors, order)
        roots = trend - weights.chance_trend + weights.scale * gaps
        return np.maximum(roots, _LEAST_SCALE**0.5) ** 2

    def _shapes(self, errors: Array) -> tuple[Array, Array]:
        """Each group's covariance, with a trace of p, where the pooled one is I."""
        whitener, p = matrix_power(errors.T @ errors, -0.5), errors.shape[1]
        parts = np.split(errors @ whitener, self._starts[1:])
        scatter = np.array([part.T @ part for part in parts]) + RIDGE * np.eye(p)
        return scatter * p / np.einsum("gjj->g", scatter)[:, None, None], whitener

    def weights(self, errors: Array, rng: np.random.Generator) -> Weights:
        """From the differences between the groups, and between random groups."""
        df = self.counts - 1

        def compared(
            measure: Callable[[Array], ArrayLike], weights: Weights
        ) -> tuple[Array, Array]:
            """A measure of the groups once they are scaled, and of random groups."""
            pool = errors / self._scales(errors, weights, None)[self.codes, None]
            permuted = [measure(rng.permutation(pool)) for _ in range(_PERMUTATIONS)]
            return np.array(measure(pool)), np.array(permuted)

        def of_shapes(rows: Array) -> Array:
            shapes = self._shapes(self.centred(rows))[0]
            gaps = shapes - np.average(shapes, axis=0, weights=df)
            return df * (gaps**2).sum(axis=(1, 2))

        errors, weights = self.centred(errors), Weights(*np.zeros((3, len(df))))
        own, permuted = compared(partial(self._root_scales, order=None), weights)
        scale = _beyond_chance(df * own[1] ** 2, df * permuted[:, 1] ** 2)
        trend = self._root_scales(errors, None)[0] - 1
        noise = df @ permuted[:, 0].var(axis=0) / max(df @ trend**2, RIDGE)
        chance_trend = trend * (1 - np.sqrt(max(1 - noise, 0)))
        weights = weights._replace(chance_trend=chance_trend, scale=scale)
        return weights._replace(shape=_beyond_chance(*compared(of_shapes, weights)))

    def stretches(self, errors: Array, weights: Weights, order: Array) -> Array:
        """The matrix that turns a row of the shared law into one of each group."""
        scales, eye = self._scales(errors, weights, order), np.eye(len(errors.T))
        if not weights.shape.any():
            return scales[:, None, None] * eye
        shapes, whitener = self._shapes(errors / scales[self.codes, None])
        roots = matrix_power(eye + weights.shape[:, None, None] * (shapes - eye), 0.5)
        return scales[:, None, None] * (np.linalg.inv(whitener) @ roots @ whitener)


class SharedLaw(NamedTuple):
    """A small group's row is its centre, plus its matrix times a row of the pool."""

    sums: Array  # of each row of the pool
    matrices: Array
    centres: Array

    def moments(self, sums: Array) -> Moments:
        """Each group's, from the sums of the pool's rows that it drew."""
        moved = moments_of_sums(sums, self.centres.shape[1]).moved(self.matrices)
        return moved._replace(mean=moved.mean + self.centres)


@dataclass(frozen=True, eq=False, kw_only=True)
class BorrowingResampler(MomentResampler):
    """Large groups are resampled from their own units, and small ones from the pool."""

    is_small: Array
    rng: np.random.Generator  # for the draws from the pool
    lent: Array  # the position of a row for each unit
    weights: Weights  # of the user's table, whose copies would differ twice by chance
    # The lent rows, of shape (tables, units, width). :meth:`holding` fills it.
    rows: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(cls, plain: MomentResampler, rng: np.random.Generator) -> MomentResampler:
        """In the place of ``plain``, if any of its groups borrow."""
        population = plain.population
        if not (is_small := borrowers(population)).any():
            return plain
        order = shuffles(population.sizes, 1, rng)[0]
        groups = zip(runs(population.sizes), plain.sizes, strict=True)
        lent = np.concatenate([order[group][:count] for group, count in groups])
        errors = population.as_errors(population.residuals).T[lent]
        weights = Spreads(population.sizes, plain.sizes).weights(errors, rng)
        same = {x.name: getattr(plain, x.name) for x in fields(plain)}
        return cls(**same, is_small=is_small, rng=rng, lent=lent, weights=weights)

    def holding(self, residuals: Array, rng: np.random.Generator) -> "MomentResampler":
        errors = self.population.as_errors(residuals)
        fixed = np.broadcast_to(self.predictors, (len(errors), *self.predictors.shape))
        rows = np.concatenate([fixed, errors], axis=1)[..., self.lent].swapaxes(1, 2)
        return replace(self, sums=super().holding(residuals, rng).sums, rows=rows)

    @cached_property
    def _spreads(self) -> Spreads:
        return Spreads(self.population.sizes, self.sizes)

    @cached_property
    def _large_groups(self) -> list[slice]:
        groups = runs(self.sizes)
        return [groups[g] for g in np.flatnonzero(~self.is_small)]

    def _law(self, table: int, order: Array) -> SharedLaw:
        spreads, d, width = self._spreads, self.width, len(self.predictors)
        centres = spreads.means(rows := self.rows[table, order])
        rows = rows - centres[spreads.codes]
        stretches = spreads.stretches(rows[:, width:], self.weights, order)
        parts = zip(runs(self.sizes), np.linalg.inv(stretches), strict=True)
        errors = np.vstack([rows[group, width:] @ back.T for group, back in parts])
        pool = np.hstack([np.ones((len(rows), 1)), rows[:, :width], errors])
        matrices = np.tile(np.eye(d), (len(centres), 1, 1))
        matrices[:, width:, width:] = stretches
        i, j = np.tril_indices(d + 1)
        sums = np.ascontiguousarray(pool[:, i] * pool[:, j])
        return SharedLaw(sums, matrices[self.is_small], centres[self.is_small])

    def _joined(self, law: SharedLaw, small: Array, large: list[Array]) -> Moments:
        """All the groups' moments, from the sums that they drew."""
        if not large:
            return law.moments(small)
        own = moments_of_sums(np.stack(large, axis=1), self.width)
        order = np.argsort(np.argsort(~self.is_small, kind="stable"))
        pairs = zip(law.moments(small), own, strict=True)
        return Moments(*(np.concatenate(pair, axis=1)[:, order] for pair in pairs))

    def _truth_of(self, law: SharedLaw, sums: Array) -> Moments:
        whole = [sums[None, group].sum(axis=1) for group in self._large_groups]
        pool = np.tile(law.sums.sum(axis=0), (1, len(law.centres), 1))
        return self._joined(law, pool, whole)

    def _drawn(self, law: SharedLaw, count: int) -> Array:
        """The sums of new draws from the pool, of shape (count, groups, sums)."""
        sizes, n = self.population.sizes[self.is_small], len(law.sums)
        ends = np.r_[0, np.cumsum(np.tile(sizes, count))].astype(np.int32)
        picks = self.rng.integers(n, size=ends[-1], dtype=np.int32)
        counts = csr_matrix((np.ones(ends[-1]), picks, ends), (len(ends) - 1, n))
        return (counts @ law.sums).reshape(count, len(sizes), -1)

    def ratios(self, orders: Array, picks: Array) -> Array:
        (count, m), ratios = picks.shape, []
        counts = draw_counts(picks, m)
        batch_size = max(BATCH_CELLS // (len(self.sizes) * self.sums.shape[-1]), 16)
        for k, order in enumerate(orders):
            table = k % len(self.sums)
            law, sums = self._law(table, order), self.sums[table, order]
            truth = self._truth_of(law, sums)
            for part in slices(count, batch_size):
                large = [counts[part, g] @ sums[g] for g in self._large_groups]
                small = self._drawn(law, part.stop - part.start)
                ratios.append(self.ratio(self._joined(law, small, large), truth))
        return np.concatenate(ratios).reshape(len(orders), count, -1)

    @cached_property
    def truth(self) -> Moments:
        law = self._law(0, np.arange(len(self.lent)))
        mean, covariance = self._truth_of(law, self.sums[0])
        return Moments(mean[None], covariance[None])

    def _normal_errors(self, rng: np.random.Generator) -> Array:
        width = len(self.predictors)
        roots = matrix_power(self.truth.covariance[0, 0, :, width:, width:], 0.5)
        return self.population.normal_errors(rng, self._n_twins, roots)

    def normal_twin(self, rng: np.random.Generator) -> MomentResampler | None:
        """Its tables are drawn without the chance trend, and must not lose it twice."""
        if not isinstance(twin := super().normal_twin(rng), BorrowingResampler):
            return twin
        no_trend = np.zeros(len(self.sizes))
        return replace(twin, weights=self.weights._replace(chance_trend=no_trend))
