"""Resampling of whole subjects, for a textbook test that takes rows as independent.

The normal twin keeps the likeness of a subject's rows, as a random intercept. So the
calibration undoes the harm of repeated subjects, and not that of the dependence.
"""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from .._core.stack import slices
from .._core.types import Array
from ..exceptions import UntestableError
from .population import Population, runs
from .resampling import (
    BATCH_CELLS,
    TABLES,
    MomentResampler,
    draw,
    draw_counts,
    moments_of_sums,
)

# Resamples of fewer subjects than this vary far less than new samples do.
_FEWEST_ALIKE = 4
_FEWEST_SUBJECTS = 3  # in a group
_POOL = 2000  # normal subjects, that stand for their law
_MOST_SUMS = 2**24  # of all the tables that are held, for memory
# The weight of the population's own sums in a resample's. They stand in for a group
# that no drawn subject is in.
_STAND_IN = 1e-9


class SubjectsError(UntestableError):
    """The rows would allow a measurement, but the subjects do not."""


def fewest_units(population: Population) -> int:
    """The subjects, or else the rows, of the group that has fewest."""
    if (subjects := population.subjects) is None:
        return int(population.sizes.min())
    return min(len(np.unique(subjects[rows])) for rows in runs(population.sizes))


def lack_of_subjects(population: Population) -> str:
    """Why they cannot be resampled, if they are too few."""
    if (count := fewest_units(population)) >= _FEWEST_SUBJECTS:
        return ""
    where = " in each group" if len(population.sizes) > 1 else ""
    return f"Resampling needs {_FEWEST_SUBJECTS} subjects{where}; got {count}."


def stratified(population: Population) -> tuple[Array, Array]:
    """Each row's subject, and each subject's stratum. Without any, a row is its own.

    A stratum has the subjects that are in the same groups, so a resample keeps a design
    in which they are nested or crossed.
    """
    if population.subjects is None:
        return np.arange(population.n), population.codes
    subjects = np.unique(population.subjects, return_inverse=True)[1]
    is_in = np.zeros((subjects.max() + 1, len(population.sizes)), bool)
    is_in[subjects, population.codes] = True
    _, strata, sizes = np.unique(is_in, axis=0, return_inverse=True, return_counts=True)
    strata, is_rare = strata.ravel(), sizes < _FEWEST_ALIKE
    if is_in.sum() > len(is_in):  # such as the few who missed a visit
        is_enough = sizes[is_rare].sum() >= _FEWEST_ALIKE
        strata[is_rare[strata]] = is_rare.argmax() if is_enough else sizes.argmax()
    return subjects, np.unique(strata, return_inverse=True)[1]


def subject_units(population: Population, most: int) -> tuple[Array, Array]:
    """Each row's unit, and the number of units in each stratum, which follow in turn.

    A unit is a subject; or a bundle of them, if there are over ``most``.
    """
    if reason := lack_of_subjects(population):
        raise SubjectsError(reason)
    subjects, strata = stratified(population)
    sizes = np.bincount(strata)
    n_units = np.minimum(sizes, max(int(most / len(sizes) ** 0.5), 50))
    # Neighbours in the table may be related, so each bundle takes them from all over.
    keys = np.random.default_rng(0).random(len(strata)) * (n_units < sizes).any()
    ranks = np.argsort(np.lexsort([keys, strata]))
    units = (np.cumsum(n_units) - n_units)[strata] + ranks % n_units[strata]
    return units[subjects], n_units


def normal_errors(
    population: Population, rng: np.random.Generator, count: int
) -> Array:
    """Normal tables of shape (count, p, n), in which a subject's rows are as alike.

    Their intraclass correlations come from a one-way analysis of variance, along the
    axes in which the whitened residuals' scatter within subjects is diagonal.
    """
    assert population.subjects is not None
    _, codes, sizes = np.unique(
        population.subjects, return_inverse=True, return_counts=True
    )
    n, m, p = population.n, len(sizes), population.p
    averaging = sparse.csr_matrix((1 / sizes[codes], (codes, np.arange(n))))

    def means(values: Array) -> Array:
        return (averaging @ values.T).T[:, codes]

    deviations = population.residuals - means(population.residuals)
    scatter, axes = np.linalg.eigh(deviations @ deviations.T)
    # The fit takes its degrees of freedom from between the subjects, or from within.
    fits = zip(population.designs, runs(population.sizes), strict=True)
    lost = sum(((averaging[:, rows] @ x.basis) ** 2).sum(1) @ sizes for x, rows in fits)
    df_between = max(m - lost, 1)
    within = scatter / max(population.degrees_of_freedom.sum() - df_between, 1)
    between = ((n - scatter) / df_between - within) * (m - 1) / (n - sizes @ sizes / n)
    share = (between / (between + within) if n > m else np.zeros(p))[:, None]
    of_deviations = np.sqrt(np.maximum(1 - share, 0))
    of_means = np.sqrt(np.maximum(1 + (sizes[codes] - 1) * share, 0))
    tables = np.empty((count, p, n))
    for table in tables:
        z = rng.standard_normal((p, n))
        z = axes @ (of_deviations * z + (of_means - of_deviations) * means(z))
        for root, rows in zip(population.roots, runs(population.sizes), strict=True):
            table[:, rows] = root @ z[:, rows]
    return tables


@dataclass(frozen=True, eq=False)
class SubjectResampler(MomentResampler):
    """Its ``sums`` have the shape (tables, units, groups * sums).

    Subjects of unequal size give a resample more rows or fewer than the table. Its
    statistic still takes the table's sizes, which are those on average.
    """

    @cached_property
    def _units(self) -> tuple[Array, Array]:
        return subject_units(self.population, self.most_units)

    @property
    def sizes(self) -> Array:
        return self._units[1]

    @property
    def n_independent(self) -> int:
        return int(self.sizes.sum())

    @property
    def _table_sums(self) -> int:
        q = (self.width + 1) * (self.width + 2) // 2
        return self.n_independent * len(self.population.sizes) * q

    def holding(self, residuals: Array, rng: np.random.Generator) -> "SubjectResampler":
        if self._table_sums > _MOST_SUMS:
            raise SubjectsError("There are too many groups for so many columns.")
        population, m, d = self.population, self.n_independent, self.width + 1
        n, k = population.n, len(population.sizes)
        cells = self._units[0] * k + population.codes
        adding = sparse.csr_matrix((np.ones(n), (cells, np.arange(n))), (m * k, n))
        tables = []
        for errors in population.as_errors(residuals):
            rows = np.vstack([np.ones(n), self.predictors, errors]).T
            products = (rows[:, [i]] * rows[:, : i + 1] for i in range(d))
            tables.append(np.hstack([adding @ x for x in products]).reshape(m, -1))
        return replace(self, sums=np.array(tables))

    def _ratios(self, sums: Array, counts: Array) -> Array:
        """Of the resamples that hold each of one table's units so many times."""
        whole, k, parts = sums.sum(axis=0), len(self.population.sizes), []
        # A copy of the table may lack a group too.
        whole = whole + _STAND_IN * self.sums[0].sum(axis=0)
        truth = moments_of_sums(whole.reshape(1, 1, k, -1), self.width)
        for part in slices(len(counts), max(BATCH_CELLS // len(whole), 16)):
            drawn = counts[part] @ sums + _STAND_IN * whole
            sample = moments_of_sums(drawn.reshape(1, len(drawn), k, -1), self.width)
            parts.append(self.ratio(sample, truth).reshape(len(drawn), -1))
        return np.concatenate(parts)

    def ratios(self, orders: Array, picks: Array) -> Array:
        counts, tables = draw_counts(picks, picks.shape[1]), self.sums
        held = (tables[k % len(tables), order] for k, order in enumerate(orders))
        return np.array([self._ratios(sums, counts) for sums in held])

    def normal_twin(self, rng: np.random.Generator) -> "SubjectResampler":
        errors = normal_errors(self.population, rng, self._n_tables(TABLES))
        return self.holding(self.population.remove_fit(errors), rng)

    def symmetric_twin(self, rng: np.random.Generator) -> None:
        """Random signs would break the dependence, or keep its harm."""

    def _n_tables(self, wanted: int) -> int:
        cells = max(self._table_sums, 4 * self.population.values.size)
        return min(max(_MOST_SUMS // 4 // cells, 1), wanted)

    def if_normal(self, rng: np.random.Generator, count: int) -> Array:
        """No test is exact on them. New subjects come from a large pool of them."""
        m, sizes = self.n_independent, self.sizes
        n_tables = self._n_tables(-(-_POOL // m))
        tables = self.holding(normal_errors(self.population, rng, n_tables), rng).sums
        pool, ratios = tables.swapaxes(0, 1).reshape(m * n_tables, -1), []
        for part in slices(count, max(BATCH_CELLS // len(pool), 16)):
            picks = draw(sizes * n_tables, part.stop - part.start, rng, sizes)
            ratios.append(self._ratios(pool, draw_counts(picks, len(pool))))
        return np.concatenate(ratios)
