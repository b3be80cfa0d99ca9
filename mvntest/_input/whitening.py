"""From a table to scaled residuals, whatever its units, offsets and conditioning."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular, svdvals

from .._core.covariance import Covariance, shared
from .._core.haar import orthonormalise
from .._core.stack import SampleStack, row_dots, squared_lengths, tiled_sum
from .._core.types import Array
from .._text import counted, listing, name_columns
from ..exceptions import UntestableError
from . import curves
from .columns import Columns
from .rows import Rows, is_dask_array

# Below this eigenvalue of the correlation matrix, squaring the data loses digits
# that matter, so the data are factored instead.
_ILL_CONDITIONED = 1e-4
# A column is dependent if what the others leave of it is within this multiple of its
# rounding error, but never if that is over _LARGEST_TOLERANCE of its length.
_ROUNDING_MARGIN = 32
_LARGEST_TOLERANCE = 1e-3
# Curves that were computed in float64, or written with 15 digits, can be off by this
# fraction of their spread.
_LEAST_NOISE = 1e-13
# A larger table is whitened block by block on each pass, so that it is never copied.
_STREAM_ABOVE_CELLS = 2**18
# With more columns, whitening again for each pass costs more than a copy is worth.
_COSTLY_TO_WHITEN = 100


class StreamedStack(SampleStack):
    """One long sample, whitened block by block as it is read."""

    def __init__(
        self,
        rows: Rows,
        whiten: Callable[[Array], Array],
        n: int,
        covariance: Covariance,
    ) -> None:
        self._rows, self._whiten = rows, whiten
        self.size, self.p, self.n = 1, covariance.root.shape[1], n
        self.covariance = covariance
        self.memo = {}

    @property
    @shared
    def residuals(self) -> Array:
        return self._rows.gather(self._whiten)[None]

    @shared
    def radii(self) -> Array:
        return self.gather(squared_lengths)

    def gather(self, transform: Callable[[Array], Array]) -> Array:
        whiten = self._whiten
        return self._rows.gather(lambda block: transform(whiten(block)[None]))

    def average(
        self, summed: Callable[..., Array], *extras: Array, width: int = 1
    ) -> Array:
        whiten = self._whiten  # Dask ships the closure, so it must not hold the table

        def block_sum(block: Array) -> Array:
            return tiled_sum(summed, whiten(block)[None], extras, width)

        return self._rows.total(block_sum) / self.n


@dataclass(frozen=True, eq=False)
class _Centring:
    """Centres in two steps, since one float cannot hold a far-off mean exactly."""

    unit: Array  # powers of two near 1 / range, so that squares stay finite
    shift: Array
    remainder: Array | None = None

    def __call__(self, block: Array) -> Array:
        block *= self.unit[:, None]
        block -= self.shift[:, None]
        if self.remainder is not None:
            block -= self.remainder[:, None]
        return block


@dataclass(frozen=True, eq=False)
class Whitening:
    """The map from a table's independent columns to scaled residuals."""

    rows: Rows
    n: int
    is_independent: Array  # a mask of the independent columns among those given
    redundant: list[str]  # why other columns were left out
    covariance: Covariance
    centre: _Centring
    matrix: Array
    n_dropped: int = 0  # the columns of curves that add only rounding; no reason each

    def __call__(self, block: Array) -> Array:
        """Whiten a block of ``rows``, overwriting it."""
        return self.matrix @ self.centre(block)

    def stack(self) -> SampleStack:
        """The table as a stack of one sample."""
        p = len(self.rows.labels)
        max_cells = _STREAM_ABOVE_CELLS * (256 if p > _COSTLY_TO_WHITEN else 1)
        if self.n * p <= max_cells and not is_dask_array(self.rows.values):
            return SampleStack(self.rows.gather(self)[None], self.covariance)
        # Dask ships this function to its workers, so it must not hold the table.
        whiten = replace(self, rows=replace(self.rows, values=None))
        return StreamedStack(self.rows, whiten, self.n, self.covariance)

    @property
    def rank(self) -> int:
        return len(self.matrix)

    def coefficients(self, directions: Array) -> Array:
        """Directions of the scaled residuals as unit weights on all given columns."""
        weights = np.zeros((len(directions), len(self.is_independent)))
        weights[:, self.is_independent] = self.covariance.coefficients(directions)
        return weights

    @property
    def reasons(self) -> list[str]:
        """Why the given columns are not independent, if they are not."""
        if not self.n_dropped:
            return self.redundant
        return [*self.redundant, few_dimensions(self.rank, len(self.is_independent))]

    def require_full_rank(self) -> None:
        """Raise an error that names the constant or dependent columns, if any."""
        if self.reasons:
            raise UntestableError(
                "The covariance matrix is singular: "
                f"{listing(self.reasons, separator='; ')}. Remove such columns, or "
                "pass on_singular='reduce' to test in the span of the others."
            )


def few_dimensions(rank: int, p: int) -> str:
    """The one reason for leaving out any number of the columns of curves."""
    return f"the {p:,} columns have only {counted(rank, 'dimension')} above rounding"


def _drop_constant(columns: Columns) -> tuple[Columns, Array, list[str]]:
    """Drop constant and marked columns. Return the others, their mask and reasons."""
    constant, labels = columns.constant, columns.rows.labels
    marks = columns.rows.redundant
    is_tested = ~constant & [not mark for mark in marks] if marks else ~constant
    if np.count_nonzero(is_tested) == len(is_tested):
        return columns, is_tested, []
    if not is_tested.any():
        raise UntestableError(
            f"Nothing varies: {name_columns(labels)} constant "
            f"(n_samples={columns.n}, n_features={len(labels)})."
        )
    reasons = [
        f"{name_columns([labels[j]])} is constant" if constant[j] else marks[j]
        for j in np.flatnonzero(~is_tested).tolist()
    ]
    if isinstance(columns.rows, curves.Curves):  # their marks are all the same
        reasons = list(dict.fromkeys(reasons))
    return columns.select(np.flatnonzero(is_tested)), is_tested, reasons


def _first_centring(columns: Columns) -> _Centring:
    unit = np.ldexp(1.0, -np.maximum(np.frexp(columns.half_range)[1], -1000))
    return _Centring(unit, columns.mean * unit)


def _moments(columns: Columns) -> tuple[_Centring, Array, Array | None]:
    """The centring, the spreads and, if it can have full rank, the correlation."""
    centre, is_wide = _first_centring(columns), len(columns.mean) >= columns.n

    def sums(block: Array) -> Array:
        block = centre(block)
        squares = row_dots(block, block)[None] if is_wide else block @ block.T
        return np.concatenate([squares, np.add.reduce(block, 1)[None]])

    moments = columns.rows.total(sums) / columns.n
    remainder = moments[-1]
    centre = _Centring(centre.unit, centre.shift, remainder)
    if is_wide:
        return centre, np.sqrt(moments[0] - remainder**2), None
    covariance = moments[:-1] - remainder[:, None] * remainder
    spread = np.sqrt(covariance.diagonal())
    return centre, spread, covariance / spread / spread[:, None]


def _triangle(matrix: Array) -> Array:
    """The R of a QR factorisation, with a non-negative diagonal."""
    upper = np.asarray(np.linalg.qr(matrix, mode="r"))
    return upper * np.where(np.diagonal(upper) < 0, -1.0, 1.0)[:, None]


def _root(columns: Columns, centre: _Centring, spread: Array) -> Array:
    """A root of the correlation matrix by blockwise QR, which squares no data."""
    return columns.rows.fold(
        lambda block: _triangle(centre(block).T),
        lambda a, b: _triangle(np.concatenate([a, b])),
    ) / (spread * np.sqrt(columns.n))


def root_and_spread(columns: Columns) -> tuple[Array, Array]:
    """A root of the correlation, and the standard deviations. Constants have zeros."""
    varies = np.flatnonzero(~columns.constant)
    varying = columns.select(varies)
    centre, spread, _ = _moments(varying)
    varying_root = _root(varying, centre, spread)
    spreads = np.zeros(len(columns.mean))
    root = np.zeros((len(varying_root), len(spreads)))
    root[:, varies], spreads[varies] = varying_root, spread / centre.unit
    return root, spreads


def _independent_columns(
    root: Array, noise: Array, rows: Rows, max_rank: int
) -> tuple[Array, list[str], int]:
    """Gram-Schmidt: keep each column that earlier ones do not explain within rounding.

    It returns those, the reasons for the others, and how many derive from several.
    """
    free, reasons, n_formulas = [0], [], 0
    basis = np.zeros((len(root), max_rank), order="F")
    upper = np.eye(max_rank, order="F")
    basis[:, 0] = root[:, 0]  # the columns have length one
    for j in range(1, root.shape[1]):
        rank = len(free)
        if rank == max_rank:
            later = name_columns(rows.labels[j:])
            reasons.append(f"there are too few rows for {later} to add anything")
            break
        span, inside = basis[:, :rank], basis[:, :rank].T @ root[:, j]
        residual = root[:, j] - span @ inside
        residual -= span @ (span.T @ residual)  # removes the first pass's rounding
        weights = abs(solve_triangular(upper[:rank, :rank], inside, check_finite=False))
        rounding = _ROUNDING_MARGIN * (noise[j] + weights @ noise[free])
        length = np.linalg.norm(residual)
        if length > min(rounding, _LARGEST_TOLERANCE):
            free.append(j)
            basis[:, rank] = residual / length
            upper[: rank + 1, rank] = [*inside, length]
        else:
            is_source = weights >= min(max(100 * length, 1e-9), weights.max())
            sources = name_columns(rows.labels_at(np.compress(is_source, free)))
            column = name_columns([rows.labels[j]])
            reasons.append(f"{column} is linearly dependent on {sources}")
            n_formulas += int(is_source.sum() > 1)
    return np.array(free), reasons, n_formulas


def _free_columns(
    root: Array, noise: Array, rows: Rows, n: int
) -> tuple[Array, list[str]]:
    """The first independent columns, with reasons; or for curves, some far apart.

    The first columns of a curve are neighbours, and their differences mostly rounding.
    """
    max_rank = min(len(noise), n - 1)
    free, reasons, n_formulas = _independent_columns(root, noise, rows, max_rank)
    if len(noise) < curves.FEWEST_CURVE_POINTS:
        return free, reasons
    noise = np.clip(noise, _LEAST_NOISE, _LARGEST_TOLERANCE / _ROUNDING_MARGIN)
    strength = curves.strengths(root, noise, n)
    empty = strength[strength < _ROUNDING_MARGIN]
    if len(empty) < curves.fewest_empty(root, n) or (
        len(free) == max_rank - len(empty)
        and svdvals((root / noise)[:, free])[-1] > _ROUNDING_MARGIN
        and not curves.suggest_curves(n_formulas, len(free), root)
    ):
        return free, reasons
    # The empty dimensions show whether the errors are larger than the type's own.
    return curves.spanning_columns(root, noise * max(float(np.median(empty)), 1)), []


def _drop_rounding(columns: Columns, is_tested: Array) -> Columns:
    """Leave out the columns that add only rounding, and clear them in ``is_tested``."""
    if not isinstance(columns.rows, curves.Curves):
        return columns
    (root, spread), errors = root_and_spread(columns), columns.rows.errors()
    is_dropped, has_ties = curves.surplus_columns(root, spread, errors)
    if not (has_ties or curves.count_empty(root, errors / spread, columns.n)):
        return columns
    is_tested[np.flatnonzero(is_tested)[is_dropped]] = False
    return columns.select(np.flatnonzero(~is_dropped))


def _cholesky(correlation: Array | None) -> tuple[Array, Array] | None:
    """The upper triangular root and its inverse, if the matrix is well conditioned."""
    if correlation is None:
        return None
    try:
        root = np.linalg.cholesky(correlation).T
    except np.linalg.LinAlgError:
        return None
    inverse = np.linalg.inv(root)
    # sum(inverse^2) = sum(1 / eigenvalues) bounds the least one, and is much quicker.
    is_clear = np.vdot(inverse, inverse) < 1 / _ILL_CONDITIONED
    if is_clear or np.linalg.eigvalsh(correlation)[0] > _ILL_CONDITIONED:
        return root, inverse
    return None


def whiten(columns: Columns) -> Whitening:
    """Find the independent columns and the map that whitens them."""
    columns, is_tested, redundant = _drop_constant(columns)
    n_varying = len(columns.mean)
    columns = _drop_rounding(columns, is_tested)
    rows = columns.rows
    n_dropped = n_varying - len(rows.labels)
    centre, spread, correlation = _moments(columns)
    if factors := _cholesky(correlation):
        root, inverse = factors
    else:
        root = _root(columns, centre, spread)
        noise = rows.precision * (1 + abs(centre.shift) / spread)
        free, dependent = _free_columns(root, noise, rows, columns.n)
        n_dropped += 0 if dependent else len(spread) - len(free)
        root, spread = _triangle(root[:, free]), spread[free]
        rows, redundant = rows.select(free), redundant + dependent
        is_tested[np.delete(np.flatnonzero(is_tested), free)] = False
        assert centre.remainder is not None
        remainder = centre.remainder[free]
        centre = _Centring(centre.unit[free], centre.shift[free], remainder)
        inverse = np.linalg.inv(root)
    covariance = Covariance(root[None], (spread / centre.unit)[None])
    matrix = inverse.T / spread
    return Whitening(
        rows, columns.n, is_tested, redundant, covariance, centre, matrix, n_dropped
    )


def whiten_wide(columns: Columns) -> Whitening:
    """Whiten within the span of the rows. Only constant columns are left out."""
    columns, is_tested, redundant = _drop_constant(columns)
    centre = _first_centring(columns)
    data = columns.rows.gather(centre)
    centre = replace(centre, remainder=data.mean(axis=1))
    spread = data.std(axis=1)
    data = (data - data.mean(axis=1, keepdims=True)) / spread[:, None]
    axes, lengths, _ = np.linalg.svd(data / np.sqrt(columns.n), full_matrices=False)
    noise = columns.rows.precision * (1 + abs(centre.shift) / spread)
    tolerance = min(_ROUNDING_MARGIN * float(np.linalg.norm(noise)), _LARGEST_TOLERANCE)
    rank = min(int((lengths > tolerance).sum()), columns.n - 1)
    axes, lengths = axes.T[:rank], lengths[:rank, None]
    covariance = Covariance((axes * lengths)[None], (spread / centre.unit)[None])
    matrix = axes / lengths / spread
    return Whitening(
        columns.rows, columns.n, is_tested, redundant, covariance, centre, matrix
    )


def stack_of(samples: Array) -> SampleStack:
    """Whiten finite samples of shape (samples, n, p), each of full rank."""
    residuals, root = orthonormalise(
        (samples - samples.mean(axis=1, keepdims=True)).swapaxes(1, 2)
    )
    scale = np.linalg.norm(root, axis=1)
    if not (np.diagonal(root, axis1=1, axis2=2) > 1e-14 * scale).all():
        raise UntestableError("A simulated sample has constant or dependent columns.")
    return SampleStack(residuals, Covariance(root / scale[:, None], scale))


def whitening_cost(n: int, p: int) -> float:
    """Rough nanoseconds to read and whiten a table."""
    rank = min(n, p)
    return n * p * (8 + rank / 15) + rank**3 / 5
