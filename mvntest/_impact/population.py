"""The user's rows, taken as the population from which tables like theirs are drawn."""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress, pairwise
from typing import Any, NamedTuple

import numpy as np

from .._core.designs import EXACT_FIT, LinearDesign
from .._core.scaling import rewhitened, scaled_to_one
from .._core.types import Array
from .._input.determined import note_redundant
from .._input.labels import label_codes
from .._input.rows import subsample
from .._input.table import Predictors
from .._table.data import Data
from .._table.sample import Sample
from .._text import bare_name, counted, name_columns
from ..exceptions import UntestableError

# Added to a covariance of whitened rows, so that one with no inverse gives a huge
# statistic, and not a failure.
RIDGE = 1e-10


def matrix_power(covariances: Array, power: float) -> Array:
    """A power of each of a stack of symmetric matrices."""
    spectrum, axes = np.linalg.eigh(covariances)
    weights = np.maximum(spectrum, RIDGE)[..., None, :] ** power
    return (axes * weights) @ axes.swapaxes(-1, -2)


class Moments(NamedTuple):
    """The leading axes run over tables, resamples and groups. Predictors come first."""

    mean: Array
    covariance: Array  # with the divisor n

    def moved(self, matrix: Array) -> "Moments":
        """The moments of ``matrix @ row``."""
        mean = (matrix @ self.mean[..., None])[..., 0]
        return Moments(mean, matrix @ self.covariance @ matrix.swapaxes(-1, -2))


def runs(sizes: Array) -> list[slice]:
    """The rows of each group, when the groups follow each other."""
    return [slice(*ends) for ends in pairwise([0, *np.cumsum(sizes).tolist()])]


class Factor(NamedTuple):
    """One of the columns whose combinations are the groups."""

    name: str
    levels: list[Any]
    codes: Array  # of each group


@dataclass(frozen=True, eq=False)
class Population:
    """Complete rows of independent columns, group after group."""

    values: Array  # of shape (rows, columns)
    labels: list[Any]  # of the columns
    sizes: Array  # of the groups; a table without any is one group
    predictors: Array  # of shape (rows, width), with indicators for factors
    source_rows: Array  # of the rows in the user's table
    group_labels: tuple[Any, ...] = ()  # none for a table without groups
    factor_names: tuple[str, ...] = ()  # if several, each label has a level of each
    covariates: tuple[tuple[str, slice], ...] = ()  # each one's part of ``predictors``
    subjects: Array | None = None  # each row's code, if rows of a subject are alike

    @property
    def n(self) -> int:
        return len(self.values)

    @property
    def p(self) -> int:
        return len(self.labels)

    @cached_property
    def codes(self) -> Array:
        """The number of each row's group."""
        return np.repeat(np.arange(len(self.sizes)), self.sizes)

    def of_groups(self, is_used: Array) -> "Population":
        """The groups in a mask."""
        rows, sizes = is_used[self.codes], self.sizes[is_used]
        x, source_rows = self.predictors[rows], self.source_rows[rows]
        return replace(
            self,
            values=self.values[rows],
            sizes=sizes,
            predictors=x,
            source_rows=source_rows,
            group_labels=tuple(compress(self.group_labels, is_used)),
            subjects=None if self.subjects is None else self.subjects[rows],
        )

    @cached_property
    def factors(self) -> list[Factor]:
        """Those whose combinations are the groups, if their names are known."""
        names, labels = self.factor_names, self.group_labels
        columns = zip(*labels, strict=True) if names[1:] else [labels]
        return [
            Factor(name, *label_codes(list(x)))
            for name, x in zip(names, columns, strict=False)
        ]

    @cached_property
    def designs(self) -> list[LinearDesign]:
        """Each group has its own regression on the predictors, or just its own mean."""
        return [LinearDesign.of(self.predictors[rows]) for rows in runs(self.sizes)]

    @cached_property
    def degrees_of_freedom(self) -> Array:
        """Of each group's residuals."""
        return self.sizes - np.array([design.rank for design in self.designs])

    @cached_property
    def leverages(self) -> Array:
        return np.concatenate([design.leverages() for design in self.designs])

    def remove_fit(self, values: Array) -> Array:
        """The residuals of other values, of shape (..., columns, rows)."""
        fits = zip(self.designs, runs(self.sizes), strict=True)
        return np.concatenate([fit.remove(values[..., rows]) for fit, rows in fits], -1)

    def half_shifted(self) -> Array:
        """(x - x[0]) / 2, of shape (p, n). Halves cannot overflow when subtracted."""
        halves = self.values.T / 2
        return halves - halves[:, :1]

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array, Array]:
        shifted = self.half_shifted()
        scaled = scaled_to_one(shifted)
        residuals = self.remove_fit(scaled)
        spread = residuals.std(axis=1, keepdims=True)
        whitened, matrix, _ = rewhitened(residuals / spread)
        with np.errstate(over="ignore"):  # the resampling does not need the units
            units = 2 * (abs(shifted).max(axis=1) * spread[:, 0])
        return whitened, np.linalg.inv(matrix), units, matrix @ (scaled / spread)

    @property
    def residuals(self) -> Array:
        """Around each group's fit, of shape (p, n), with the identity as covariance."""
        return self._whitening[0]

    @property
    def root(self) -> Array:
        """``root @ residuals`` has the user's columns, standardised."""
        return self._whitening[1]

    @property
    def units(self) -> Array:
        """The standard deviations of the residuals, as the user measured them."""
        return self._whitening[2]

    @property
    def scores(self) -> Array:
        """The values, under the linear map that whitens their residuals."""
        return self._whitening[3]

    def as_errors(self, residuals: Array) -> Array:
        """e / sqrt(1 - h), which undoes the fit's shrinking of each residual."""
        return residuals / np.sqrt(np.maximum(1 - self.leverages, EXACT_FIT))

    @cached_property
    def _covariances(self) -> Array:
        parts = (self.residuals[:, rows] for rows in runs(self.sizes))
        scatter = np.array([part @ part.T for part in parts])
        return scatter / np.maximum(self.degrees_of_freedom, 1)[:, None, None]

    @cached_property
    def are_singular(self) -> Array:
        """Whether each group's covariance has no inverse, or just barely one."""
        is_flat = np.linalg.eigvalsh(self._covariances)[:, 0] < 100 * RIDGE
        return is_flat | (self.degrees_of_freedom <= self.p)

    @cached_property
    def roots(self) -> Array:
        """The symmetric root of the covariance of each group's residuals."""
        return matrix_power(self._covariances, 0.5)

    def whitened_predictors(self) -> Array:
        """A basis of them with mean 0 and covariance I, of shape (rank, n)."""
        basis = LinearDesign.of(self.predictors).basis
        spread, axes = np.linalg.svd((basis - basis.mean(axis=0)).T, False)[1:]
        return axes[spread > 0.5] * np.sqrt(self.n)  # centring takes one axis to zero

    def moments(self, predictors: Array) -> Moments:
        """Each group's, of some predictors and then of the columns, over ``units``.

        If none are passed, the population's predictors are taken out of the columns.
        """
        rows = np.vstack([predictors, self.values.T / self.units[:, None]])
        means = [rows[:, group].mean(axis=1) for group in runs(self.sizes)]
        rows = rows if len(predictors) else self.root @ self.residuals
        covariances = [np.cov(rows[:, group], ddof=0) for group in runs(self.sizes)]
        shape = -1, len(rows), len(rows)
        return Moments(np.array(means), np.reshape(covariances, shape))

    def normal_errors(
        self, rng: np.random.Generator, count: int, roots: Array | None = None
    ) -> Array:
        """Normal tables of shape (count, p, n), with each group's root or these."""
        parts = zip(self.roots if roots is None else roots, self.sizes, strict=True)
        draws = [root @ rng.standard_normal((count, self.p, n)) for root, n in parts]
        return np.concatenate(draws, axis=-1)


class CompleteRows(NamedTuple):
    population: Population
    columns: Array  # the positions of its columns in ``data.rows.values``
    notes: list[str]  # on what was left out


def _sorted_by_group(data: Data) -> tuple[Array, Array, tuple[Any, ...]]:
    """The rows that lack nothing, group after group; and the sizes and the labels."""
    labels, codes = (
        ([], np.zeros(len(data), int)) if data.y is None else label_codes(data.y)
    )
    is_complete = (codes >= 0) & ~np.isnan(data.rows.to_numpy()).any(axis=1)
    if data.given is not None:
        is_complete &= ~np.isnan(data.given.rows.to_numpy()).any(axis=1)
    if data.subjects is not None:
        is_complete &= label_codes(data.subjects)[1] >= 0
    rows = np.flatnonzero(is_complete)
    sizes = np.bincount(codes[rows])
    order = np.argsort(codes[rows], kind="stable")
    return rows[order], sizes[sizes > 0], tuple(compress(labels, sizes))


_MOST_DESIGN_CELLS = 2**25  # for memory
_FIT_WORK = 1e4  # the operations of a dense fit, for each unit of an effort's work


def _predictors(data: Data, most_work: float) -> Array:
    if data.given is None:
        return np.empty((len(data), 0))
    cells = len(data) * (width := data.given.width())
    if cells > _MOST_DESIGN_CELLS or cells * width > _FIT_WORK * most_work:
        raise UntestableError("The predictors have too many levels for so many rows.")
    predictors = data.given.encoded(data.given.rows.to_numpy())[0]
    if not np.isfinite(predictors).all():
        raise ValueError("given holds an infinite value.")
    return predictors


def _covariates(given: Predictors | None) -> tuple[tuple[str, slice], ...]:
    """Each predictor's name, and its columns once the factors are encoded."""
    if given is None:
        return ()
    x, labels = given.rows.to_numpy(), given.rows.labels
    widths = [
        max(len(np.unique(x[:, j])) - 1, 1) if j in given.levels else 1
        for j in range(len(labels))
    ]
    return tuple(zip(map(bare_name, labels), runs(np.array(widths)), strict=True))


# A residual with less than this fraction of its column's spread is only rounding.
_FLAT = 1e-6


def _free_columns(population: Population) -> list[int]:
    """Those that the groups, the predictors and earlier columns do not determine."""
    scaled = scaled_to_one(population.half_shifted())
    residuals = population.remove_fit(scaled) / scaled.std(axis=1, keepdims=True)
    partial, free = residuals @ residuals.T / population.n, []
    for j in range(population.p):  # Cholesky's elimination, skipping the empty pivots
        if partial[j, j] > _FLAT**2:
            free.append(j)
            partial = partial - np.outer(partial[j], partial[j]) / partial[j, j]
    return free


def notes_on_reading(data: Data) -> list[str]:
    """Those of the table's notes that a result does not give in its own words.

    It counts rows without a group as incomplete, and gives any doubt on subjects.
    """
    return [str(x) for x in data.notes if x.kind not in ("unlabelled rows", "subjects")]


_FEWEST_SUBJECTS = 30  # in a subsample


def _subsample(data: Data, most_rows: int) -> Array:
    """Subjects are kept whole, since their size sets the harm that they do."""
    if data.subjects is None:
        return subsample(len(data), most_rows, "golden")
    labels, codes = label_codes(data.subjects)
    count = max(len(labels) * most_rows // len(data), _FEWEST_SUBJECTS)
    return np.flatnonzero(np.isin(codes, subsample(len(labels), count, "golden")))


def complete_rows(data: Data, most_rows: int, most_work: float) -> CompleteRows:
    """The population of a table; of a subsample, if it has more than so many rows."""
    notes = []
    if len(data) > most_rows:
        chosen = _subsample(data, most_rows)
        n_chosen = most_rows if data.subjects is None else len(chosen)
        notes.append(f"Measured on {n_chosen:,} of the {len(data):,} rows.")
        data = data.take(chosen)
    kept_rows, sizes, group_labels = _sorted_by_group(data)
    if n_incomplete := len(data) - len(kept_rows):
        notes.append(f"Left out {counted(n_incomplete, 'incomplete row')}.")
    data, p = data.take(kept_rows), len(data.rows.labels)
    if len(data) < p + 3:
        raise UntestableError(
            f"There are too few complete rows: {len(data)} for {counted(p, 'column')}. "
            "Name fewer columns."
        )
    sample = Sample.untested(data)
    notes += map(str, note_redundant(sample.null.whitening.redundant))
    rows, labels = data.rows.select(sample.kept_columns), sample.labels
    predictors = _predictors(data, most_work)
    assert data.source_rows is not None
    whole = Population(
        rows.to_numpy(),
        labels,
        sizes,
        predictors,
        data.source_rows,
        group_labels,
        data.factors,
        _covariates(data.given),
        None if data.subjects is None else label_codes(data.subjects)[1],
    )
    if (df := whole.degrees_of_freedom.sum()) <= whole.p:
        raise UntestableError(
            f"Fitting the means leaves {counted(df, 'degree')} of freedom for "
            f"{counted(whole.p, 'column')}. It needs more."
        )
    if len(free := _free_columns(whole)) == whole.p:
        return CompleteRows(whole, rows.column_positions, notes)
    fixed = name_columns(x for j, x in enumerate(labels) if j not in free)
    if not free:
        raise UntestableError(f"The groups or predictors determine {fixed}.")
    notes.append(f"Left out {fixed}, which the groups or predictors determine.")
    labels = [labels[j] for j in free]
    population = replace(whole, values=whole.values[:, free], labels=labels)
    return CompleteRows(population, rows.column_positions[free], notes)
