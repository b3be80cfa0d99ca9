"""A left-out column that names subjects, each of which has several rows."""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from scipy import special, stats

from .._core.scaling import scaled_to_one
from .._core.seeding import Purpose, stream
from .._core.types import Array
from .._input.containers import column_of, take_cells
from .._input.labels import label_codes, native_label
from .._input.rows import subsample
from .._notes import Caution
from .._transforms.choice import Within
from .data import Data
from .guess import counts_subjects, is_named_as_a_period, is_named_as_a_subject

# For speed: the rows, the columns that are read as labels, and the measurements.
_MOST_ROWS, _MOST_LABELS, _MOST_COLUMNS = 8000, 60, 30
_SCREENED_ROWS = 200
_MOST_PREDICTORS = 100
# With fewer values a column is a factor. Rows that are alike within each species, say,
# are still independent draws from the mixture.
_FEWEST_NAMED, _FEWEST_UNNAMED = 5, 15
# The chance of a caution on independent rows, for a column that is named as subjects
# are, and for all others together.
_FALSE_NAMED, _FALSE_UNNAMED = 0.01, 0.002
# Kish's design effect, from which a test at 5% errs about 7.5% of the time.
_LEAST_EFFECT = 1.2
_SHUFFLES = 49


class _Identifier(NamedTuple):
    name: Any
    codes: Array  # of each row, or -1
    is_named: bool  # as subjects are


def _has_subjects_sizes(sizes: Array) -> bool:
    """Whether there are more values than rows of each, or each has as many rows."""
    is_balanced = sizes.var() < sizes.mean() / 4  # by chance the two are about equal
    return len(sizes) >= _FEWEST_UNNAMED and (len(sizes) >= sizes.mean() or is_balanced)


def _identifiers(data: Data, rows: Array) -> Iterator[_Identifier]:
    """The unused columns that could name the subjects of some rows of the table."""
    source = data.source
    if source is None or source.contents is None or data.source_columns is None:
        return
    contents = source.contents
    used = {*data.source_columns[data.rows.column_positions], *source.design_columns}
    columns = [j for j in contents.read.kinds if contents.holds_text(j)]
    numeric = contents.read.source_columns
    if unused := [k for k, j in enumerate(numeric.tolist()) if j not in used]:
        candidates = contents.read.rows.narrow(unused[:_MOST_LABELS])
        columns += numeric[unused][counts_subjects(candidates)].tolist()
    for j in [j for j in columns if j not in used][:_MOST_LABELS]:
        name, column = contents.labels[j], column_of(contents.table, j)
        if not (is_named := is_named_as_a_subject(name)) and is_named_as_a_period(name):
            continue
        try:
            some = take_cells(
                column, rows[subsample(len(rows), _SCREENED_ROWS, "golden")]
            )
            if len(label_codes(some)[0]) < _FEWEST_NAMED:
                continue
            codes = label_codes(take_cells(column, rows))[1]
        except ValueError:  # its cells are not single values
            continue
        sizes = np.bincount(codes[codes >= 0])
        if sizes.max() > 1 and (is_named or _has_subjects_sizes(sizes)):
            yield _Identifier(native_label(name), codes, is_named)


def _residual_ranks(data: Data) -> tuple[Array, Array]:
    """Of shape (columns, complete rows); and a mask of those rows.

    The groups and the predictors are taken out, as they alone make rows alike.
    """
    values = data.rows.to_numpy()[:, :_MOST_COLUMNS]
    groups = np.zeros(len(data), int) if data.y is None else label_codes(data.y)[1]
    given = data.given.rows.to_numpy() if data.given else np.empty((len(data), 0))
    is_used = np.isfinite(np.hstack([values, given])).all(axis=1) & (groups >= 0)
    if is_used.sum() <= _FEWEST_NAMED:
        return np.empty((0, 0)), is_used
    x = data.given.encoded(given[is_used])[0] if data.given else None
    within = Within(np.unique(groups[is_used], return_inverse=True)[1], x)
    values = within.centred(scaled_to_one(values[is_used].T))
    ranks = stats.rankdata(values[np.ptp(values, axis=1) > 1e-9].round(12), axis=1)
    return within.centred(ranks), is_used


def _f_ratios(scores: Array, codes: Array) -> Array:
    """Each column's F in a one-way analysis of variance."""
    n, k = len(codes), codes.max() + 1
    within = (Within(codes).centred(scores) ** 2).sum(axis=1)
    between = n * scores.var(axis=1) - within
    return between / (k - 1) / np.maximum(within / (n - k), 1e-12)


def _evidence(
    scores: Array, codes: Array, fraction: float, level: float, rng: np.random.Generator
) -> float:
    """The largest intraclass correlation, if it is clear and would matter; or else 0.

    The rows are a ``fraction`` of the table's.
    """
    scores = scores[:, codes >= 0]
    _, codes, sizes = np.unique(
        codes[codes >= 0], return_inverse=True, return_counts=True
    )
    n, k = len(codes), len(sizes)
    if min(k, n - k) < _FEWEST_NAMED:
        return 0
    f, weighted_size = _f_ratios(scores, codes).max(), sizes @ sizes / n
    correlation = (f - 1) / (f - 1 + (n - weighted_size) / (k - 1))
    effect = 1 + correlation * (weighted_size - 1) / fraction
    if effect < _LEAST_EFFECT or special.fdtrc(k - 1, n - k, f) * len(scores) > level:
        return 0
    # Ties can make F large by chance, which shuffling shows.
    shuffled = (_f_ratios(scores, rng.permutation(codes)) for _ in range(_SHUFFLES))
    return 0 if any(ratios.max() >= f for ratios in shuffled) else float(correlation)


def note_subjects(data: Data) -> Caution | None:
    """A caution if rows are alike within an identifier that the call did not use.

    Its fact ``column`` is the label to pass as ``subjects``.
    """
    if data.subjects is not None or (
        data.given and data.given.width() > _MOST_PREDICTORS
    ):
        return None
    rng = stream(0, Purpose.SUBSAMPLE)
    # Steps of any fixed length could miss each subject's other rows.
    rows = subsample(len(data), _MOST_ROWS, rng)
    table_rows = rows if data.source_rows is None else data.source_rows[rows]
    if not (identifiers := list(_identifiers(data, table_rows))):
        return None
    scores, is_used = _residual_ranks(data.take(rows))
    found, n_named = [], sum(x.is_named for x in identifiers)
    for name, codes, is_named in identifiers if scores.size else ():
        n_alike = n_named if is_named else len(identifiers) - n_named
        level = (_FALSE_NAMED if is_named else _FALSE_UNNAMED) / n_alike
        if alike := _evidence(
            scores, codes[is_used], len(rows) / len(data), level, rng
        ):
            found.append((is_named, alike, name))
    if not found:
        return None
    column = max(found, key=lambda x: x[:2])[2]
    return Caution(
        "subjects",
        "Rows with the same {column!r} are alike, so they may not be independent.",
        "Pass subjects={column!r} to impact or robust_test; or to check, "
        "groups={column!r} and null_model='repeated'.",
        short_advice="Try groups={column!r}, null_model='repeated'.",
        suggests={"groups": column, "null_model": "repeated"},
        column=column,
    )
