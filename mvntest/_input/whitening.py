"""From a table to scaled residuals, whatever its units, offsets and conditioning."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import solve_triangular

from .._core.covariance import Covariance
from .._core.haar import orthonormalise
from .._core.stack import SampleStack, row_dots
from .._core.types import Array
from .._text import listing, name_columns
from ..exceptions import UntestableError
from .columns import Columns
from .rows import Rows, is_dask_array
from .streaming import StreamedStack

# Below this eigenvalue of the correlation matrix, squaring the data loses digits
# that matter, so the data are factored instead.
_ILL_CONDITIONED = 1e-4
# A column is dependent if what the others leave of it is within this multiple of its
# rounding error, but never if that is over _LARGEST_TOLERANCE of its length.
_ROUNDING_MARGIN = 32
_LARGEST_TOLERANCE = 1e-3
# A larger table is whitened block by block on each pass, so that it is never copied.
_STREAM_ABOVE_CELLS = 2**18
# With more columns, whitening again for each pass costs more than a copy is worth.
_COSTLY_TO_WHITEN = 100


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
    kept: Array  # a mask of the independent columns among those given
    redundant: list[str]  # why each other column was left out
    covariance: Covariance
    centre: _Centring
    matrix: Array

    def __call__(self, block: Array) -> Array:
        """Whiten a block of ``rows``, overwriting it."""
        return self.matrix @ self.centre(block)

    def stack(self) -> SampleStack:
        """The table as a stack of one sample."""
        p = len(self.rows.labels)
        most = _STREAM_ABOVE_CELLS * (256 if p > _COSTLY_TO_WHITEN else 1)
        if self.n * p <= most and not is_dask_array(self.rows.values):
            return SampleStack(self.rows.gather(self)[None], self.covariance)
        # Dask ships this function to its workers, so it must not hold the table.
        whiten = replace(self, rows=replace(self.rows, values=None))
        return StreamedStack(self.rows, whiten, self.n, self.covariance)

    @property
    def rank(self) -> int:
        return len(self.matrix)

    def coefficients(self, directions: Array) -> Array:
        """Directions of the scaled residuals as unit weights on all given columns."""
        weights = np.zeros((len(directions), len(self.kept)))
        weights[:, self.kept] = self.covariance.coefficients(directions)
        return weights

    def require_full_rank(self) -> None:
        """Raise an error that names the constant or dependent columns, if any."""
        if self.redundant:
            raise UntestableError(
                "The covariance matrix is singular: "
                f"{listing(self.redundant, separator='; ')}. Remove such columns, or "
                "pass on_singular='reduce' to test in the span of the others."
            )


def _drop_constant(columns: Columns) -> tuple[Columns, Array, list[str]]:
    constant, labels = columns.constant, columns.rows.labels
    marks = columns.rows.redundant
    kept = ~constant & [not mark for mark in marks] if marks else ~constant
    if kept.all():
        return columns, kept, []
    if not kept.any():
        raise UntestableError(
            f"Nothing varies: {name_columns(labels)} constant "
            f"(n_samples={columns.n}, n_features={len(labels)})."
        )
    reasons = [
        f"{name_columns([labels[j]])} is constant" if constant[j] else marks[j]
        for j in np.flatnonzero(~kept).tolist()
    ]
    return columns.select(np.flatnonzero(kept)), kept, reasons


def _first_centring(columns: Columns) -> _Centring:
    exponent = np.frexp(columns.high / 2 - columns.low / 2)[1]
    unit = np.ldexp(1.0, -np.maximum(exponent, -1000))
    return _Centring(unit, columns.mean * unit)


def _moments(columns: Columns) -> tuple[_Centring, Array, Array | None]:
    """The centring, the spreads and, if it can have full rank, the correlation."""
    centre, can_have_full_rank = _first_centring(columns), len(columns.mean) < columns.n

    def sums(block: Array) -> Array:
        block = centre(block)
        squares = (
            block @ block.T if can_have_full_rank else row_dots(block, block)[None]
        )
        return np.concatenate([squares, block.sum(axis=1)[None]])

    moments = columns.rows.total(sums) / columns.n
    remainder = moments[-1]
    centre = _Centring(centre.unit, centre.shift, remainder)
    if not can_have_full_rank:
        return centre, np.sqrt(moments[0] - remainder**2), None
    covariance = moments[:-1] - remainder[:, None] * remainder
    spread = np.sqrt(np.diagonal(covariance))
    return centre, spread, covariance / spread / spread[:, None]


def _triangle(matrix: Array) -> Array:
    """The R of a QR factorisation, with a non-negative diagonal."""
    upper = np.asarray(np.linalg.qr(matrix, mode="r"))
    return upper * np.where(np.diagonal(upper) < 0, -1.0, 1.0)[:, None]


def _independent_columns(
    root: Array, noise: Array, rows: Rows, most: int
) -> tuple[Array, list[str]]:
    """Keep each column that the earlier ones do not explain to within rounding."""
    kept, reasons = [0], []
    basis = np.zeros((len(root), most), order="F")
    upper = np.eye(most, order="F")
    basis[:, 0] = root[:, 0]  # the columns have length one
    for j in range(1, root.shape[1]):
        rank = len(kept)
        if rank == most:
            rest_of_them = name_columns(rows.labels[j:])
            reasons.append(f"there are too few rows for {rest_of_them} to add anything")
            break
        span, inside = basis[:, :rank], basis[:, :rank].T @ root[:, j]
        rest = root[:, j] - span @ inside
        rest -= span @ (span.T @ rest)  # a second pass removes the first one's rounding
        weights = abs(solve_triangular(upper[:rank, :rank], inside, check_finite=False))
        rounding = _ROUNDING_MARGIN * (noise[j] + weights @ noise[kept])
        outside = np.linalg.norm(rest)
        if outside > min(rounding, _LARGEST_TOLERANCE):
            kept.append(j)
            basis[:, rank], upper[: rank + 1, rank] = rest / outside, [*inside, outside]
        else:
            needed = weights >= min(max(100 * outside, 1e-9), weights.max())
            sources = name_columns(rows.labels[k] for k in np.compress(needed, kept))
            reasons.append(
                f"{name_columns([rows.labels[j]])} is linearly dependent on {sources}"
            )
    return np.array(kept), reasons


def whiten(columns: Columns) -> Whitening:
    """Find the independent columns and the map that whitens them."""
    columns, kept, redundant = _drop_constant(columns)
    rows = columns.rows
    centre, spread, correlation = _moments(columns)
    if (
        correlation is not None
        and np.linalg.eigvalsh(correlation)[0] > _ILL_CONDITIONED
    ):
        root = np.linalg.cholesky(correlation).T
    else:
        root = rows.fold(
            lambda block: _triangle(centre(block).T),
            lambda a, b: _triangle(np.concatenate([a, b])),
        ) / (spread * np.sqrt(columns.n))
        noise = rows.precision * (1 + abs(centre.shift) / spread)
        free, dependent = _independent_columns(
            root, noise, rows, min(len(spread), columns.n - 1)
        )
        root, spread = _triangle(root[:, free]), spread[free]
        rows, redundant = rows.select(free), redundant + dependent
        kept[np.delete(np.flatnonzero(kept), free)] = False
        assert centre.remainder is not None
        centre = _Centring(
            centre.unit[free], centre.shift[free], centre.remainder[free]
        )
    return Whitening(
        rows,
        columns.n,
        kept,
        redundant,
        Covariance(root[None], (spread / centre.unit)[None]),
        centre,
        np.linalg.inv(root).T / spread,
    )


def whiten_wide(columns: Columns) -> Whitening:
    """Whiten within the span of the rows. Only constant columns are left out."""
    columns, kept, redundant = _drop_constant(columns)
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
        columns.rows, columns.n, kept, redundant, covariance, centre, matrix
    )


def whiten_any_shape(columns: Columns, model_df: int = 0) -> Whitening:
    """Whiten a table that may have too few rows for its columns to be independent."""
    can_have_full_rank = len(columns.rows.labels) < columns.n - model_df
    return whiten(columns) if can_have_full_rank else whiten_wide(columns)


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
