"""Whether a table's incomplete rows are left out, or their missing cells drawn."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any, TypeVar

import numpy as np
from scipy.special import ndtri

from .._core.types import Array
from .._engine.jobs import Job
from .._input.columns import count_missing, has_gaps, observed_range
from .._input.rows import Rows
from .._limits import TooCostlyError
from .._notes import Caution, Note
from .._text import counted, name_columns
from ..compose._choice import is_wide
from ..exceptions import UntestableError
from ..nulls import NullModel
from .data import Data

T = TypeVar("T")

# The chance of finding a difference when rows are incomplete by pure chance.
_FALSE_ALARM = 0.005
# Scores are clipped here, so that one far value is not taken for a difference.
_LARGEST_SCORE = 3


def least_filled(model: NullModel, nan_policy: str) -> float:
    """The fraction of its cells that a column needs. Imputing loses no rows to it."""
    if nan_policy in ("impute", "raise"):
        return 0
    return 0.25 if nan_policy == "auto" and model.can_impute else 0.5


def if_testable(run: Callable[..., T], *arguments: Any) -> T | None:
    """The result, or None for data that cannot be tested. Too high a cost is raised."""
    try:
        return run(*arguments)
    except TooCostlyError:
        raise
    except UntestableError:
        return None


@contextmanager
def explained_by(notes: Iterable[Note]) -> Iterator[None]:
    """Add notes to the error for data that cannot be tested, as they may say why."""
    try:
        yield
    except TooCostlyError:
        raise
    except UntestableError as error:
        raise UntestableError(" ".join(map(str, [error, *notes]))) from None


def _standardiser(rows: Rows) -> tuple[Array, Array]:
    """Each column's centre and spread among its observed cells."""
    low, high = observed_range(rows)
    middle, unit = (low / 2 + high / 2)[:, None], (high / 2 - low / 2)[:, None]
    unit = np.where(unit > 0, unit, 1)

    def sums(block: Array) -> Array:
        scaled = (block - middle) / unit
        return np.nansum([~np.isnan(scaled), scaled, scaled**2], axis=2)

    count, first, second = rows.total(sums)[..., None]
    mean = first / np.maximum(count, 1)
    variance = second / np.maximum(count, 1) - mean**2
    return middle + mean * unit, unit * np.sqrt(np.where(variance > 0, variance, 1))


def _differing_columns(rows: Rows) -> list[Any]:
    """The columns whose centre or spread differs in the incomplete rows.

    The sums of z and |z| over those rows get permutation tests, in their normal
    approximation, with Bonferroni's correction.
    """
    centre, spread = _standardiser(rows)

    def sums(block: Array) -> Array:
        seen = ~np.isnan(block)
        scores = np.clip((block - centre) / spread, -_LARGEST_SCORE, _LARGEST_SCORE)
        scores = np.where(seen, scores, 0)
        features = np.stack([seen, scores, abs(scores), scores**2])
        return np.stack([features.sum(axis=2), features @ (1.0 - seen.all(axis=0))])

    (n, *totals, squares), (k, *incomplete_totals, _) = rows.total(sums)
    means = np.array(totals) / np.maximum(n, 1)
    # The variance of a sum of k cells, drawn from the n without replacement.
    variance = k * (n - k) * (squares - n * means**2) / np.maximum(n * (n - 1), 1)
    scores = abs(incomplete_totals - k * means) / np.sqrt(np.maximum(variance, 1e-9))
    limit = -ndtri(_FALSE_ALARM / 2 / scores.size)
    largest = scores.max(axis=0)
    return [rows.labels[j] for j in np.argsort(-largest) if largest[j] > limit]


def _why_not_to_omit(rows: Rows, n_incomplete: int) -> str:
    """What is wrong with leaving out the incomplete rows, if anything, as a clause."""
    if labels := _differing_columns(rows):
        return f"The incomplete rows differ from the rest in {name_columns(labels, 4)}"
    if 2 * n_incomplete > (n := len(rows.values)):
        return f"{n_incomplete:,} of the {counted(n, 'row')} are incomplete"
    return ""


def settle_missing(
    data: Data, model: NullModel, make_job: Callable[..., Job]
) -> tuple[Data, Job]:
    """Settle what happens to missing cells, note it, and make the test's job."""

    def under(nan_policy: str, *notes: Note) -> tuple[Data, Job]:
        settled = replace(data, nan_policy=nan_policy).noting(*notes)
        return settled, settled.job(make_job)

    rows, asked = data.rows, data.nan_policy
    if asked != "raise" and not has_gaps(rows):
        return under("omit")
    if asked in ("raise", "impute"):
        return under(asked)
    missing, n_incomplete = count_missing(rows)
    harm = "" if model.is_ordered else _why_not_to_omit(rows, n_incomplete)
    can_impute = model.can_impute and not is_wide(len(data), len(rows.labels))
    # Rows with no measurement at all have nothing to keep.
    can_impute = can_impute and int(missing.sum()) < n_incomplete * len(rows.labels)
    remark = "nan_policy='impute' uses every observed cell." if can_impute else ""
    if harm and can_impute and asked == "auto":
        note = Note("kept rows", "{why}, so they were kept.", why=harm)
        try:
            return under("impute", note)
        except TooCostlyError:
            raise
        except UntestableError as error:
            remark = str(error)
    omitted = Note(
        "incomplete rows",
        "Left out {rows:count incomplete row}: values are missing in "
        "{columns:columns} ({cells:count cell}).",
        rows=n_incomplete,
        columns=rows.labels_at(np.flatnonzero(missing)),
        cells=int(missing.sum()),
    )
    notes = [omitted]
    if harm:
        wording = "{why}, so leaving them out can cause or hide a rejection."
        notes += [Caution("biased rows", wording, "{remark}", why=harm, remark=remark)]
        data = replace(data, is_biased=True)
    with explained_by(notes):
        return under("omit", *notes)
