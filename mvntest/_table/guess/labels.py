"""What the labels of groups and predictors mean.

One label may be spelled in several ways, or mean "missing". A number may be a code, and
a column that was not passed may name each subject's visits.
"""

import unicodedata
from collections import Counter
from typing import Any

import numpy as np
from scipy.sparse import csr_matrix

from ..._core.designs import FactorDesign, LinearDesign
from ..._core.grids import are_whole, has_few_values, observed
from ..._core.types import Array
from ..._input.cells import is_blank, tidy
from ..._input.containers import cells_of, column_of, labels_of
from ..._input.labels import label_codes
from ..._input.rows import Rows
from ..._input.table import Predictors
from ..._notes import Caution, Note
from ...nulls._given import lack_of_fit
from .roles import guess_roles, is_named_as_a_code

# Case may be all that tells labels of fewer distinct letters apart, as with Aa and aa.
_LETTERS_OF_A_WORD = 3
_SIMPLE = str, int, float  # the labels that may be respelled


def _text(label: Any) -> str:
    is_whole = isinstance(label, float) and label.is_integer()
    return unicodedata.normalize("NFC", tidy(int(label) if is_whole else label))


def _markers(texts: set[str]) -> set[str]:
    """The labels that mean "missing". "None" is a dose, and "NA" may be a region."""
    blanks = {text for text in texts if is_blank(text) and text.lower() != "none"}
    others = texts - blanks
    if any("+" in text for text in others):
        blanks -= {"-", "--"}
    if any(len(text) == 2 and text.isalpha() for text in others):
        blanks -= {"NA", "Na", "na"}
    # Among many names, "Nan" and "Null" are people.
    return blanks - {"Nan", "Null", "Na"} if others else set()


def _sets(keys: dict[Any, str]) -> list[list[Any]]:
    """The sets of two or more labels that share a key."""
    sets: dict[str, list[Any]] = {}
    for label, key in keys.items():
        sets.setdefault(key, []).append(label)
    return [labels for labels in sets.values() if len(labels) > 1]


def _are_words(texts: list[str]) -> bool:
    """Whether labels that differ in case are words, and not codes or genotypes."""
    words = " ".join(texts).split()
    is_usual = (x in (x.lower(), x.upper(), x.title(), x.capitalize()) for x in words)
    letters = (set(filter(str.isalpha, text.lower())) for text in texts)
    return all(is_usual) and max(map(len, letters), default=0) >= _LETTERS_OF_A_WORD


def _quoted(sets: list[list[Any]]) -> list[str]:
    return [" and ".join(map(repr, labels)) for labels in sets]


def respelled(column: Any, where: str) -> tuple[Any, list[Note]]:
    """A column of labels with the commonest spelling of each, and None if missing."""
    cells = cells_of(column, exact=True)
    if cells.dtype.kind not in "OUT" or cells.ndim != 1:
        return column, []
    values, notes = cells.tolist(), []
    counts = Counter(x for x in values if isinstance(x, _SIMPLE) and x == x)
    texts = {label: _text(label) for label, _ in counts.most_common()}
    markers = _markers(set(texts.values()))
    if changes := {label: None for label in texts if texts[label] in markers}:
        wording = "Took {labels:list} in {where} as missing."
        quoted = list(map(repr, changes))
        notes.append(Note("missing labels", wording, labels=quoted, where=where))
    texts = {label: text for label, text in texts.items() if text not in markers}
    same = _sets(texts)
    similar = _sets({label: text.casefold() for label, text in texts.items()})
    if _are_words([texts[label] for labels in similar for label in labels]):
        same = similar
    elif apart := _quoted([labels for labels in similar if labels not in same]):
        sentences = (
            "Kept apart labels in {where} that differ only in case: {sets:clauses 4}.",
            "If they mean the same, spell them alike.",
        )
        notes.append(Caution("similar labels", *sentences, sets=apart, where=where))
    if same:
        wording = (
            "Merged labels in {where} that differ only in case, spaces or type: "
            "{sets:clauses 4}."
        )
        notes.append(Note("merged labels", wording, sets=_quoted(same), where=where))
        changes |= {label: labels[0] for labels in same for label in labels}
    if changes:
        mended = (changes.get(x, x) if isinstance(x, _SIMPLE) else x for x in values)
        column = np.fromiter(mended, dtype=object, count=len(values))
    return column, notes


_SCREENED_ROWS = 5000  # enough to tell a code or a visit
_SCREENED_COLUMNS = 100  # bounds the time
# The effect of a measurement, such as age, is smooth. So a number is a code if a mean
# for each value beats a polynomial of this degree,
_SMOOTH_DEGREE = 5
_ROUGH_LEVEL = 1e-4  # in a test of lack of fit at this level.


def _has_rough_effects(x: Array, rows: Rows) -> bool:
    values = rows.subsample(_SCREENED_ROWS, "first").to_numpy()[:, :_SCREENED_COLUMNS]
    is_complete = np.isfinite(values).all(axis=1) & ~np.isnan(x[: len(values)])
    x, values = x[: len(values)][is_complete], values[is_complete]
    if len(np.unique(x)) <= _SMOOTH_DEGREE + 1:
        return False
    smooth = LinearDesign.of(np.vander((x - x.mean()) / np.ptp(x), _SMOOTH_DEGREE + 1))
    free = FactorDesign(x, csr_matrix(np.ones((len(x), 1))))
    return lack_of_fit(values, smooth, free) < _ROUGH_LEVEL


def guess_codes(given: Predictors, rows: Rows) -> tuple[Predictors, list[Note]]:
    """Make a factor of each predictor that is named as a code, and note other codes."""
    x, levels = given.rows.to_numpy(), dict(given.levels)
    roles, factors, slopes, notes = guess_roles(given.rows), [], [], []
    for j, label in enumerate(given.rows.labels):
        values = np.unique(seen := observed(x[:, j]))
        is_whole = np.isfinite(values).all() and are_whole(values)
        if j in levels or not (is_whole and 2 < len(values) <= 0.9 * len(seen)):
            continue
        if is_named_as_a_code(label, values):
            levels[j] = values.astype(np.int64).tolist()
            x[~np.isnan(x[:, j]), j] = np.searchsorted(values, seen)
            factors.append(label)
        elif has_few_values(len(values)):
            # Its slope gets a test of lack of fit, if the cells have rows to spare.
            if j in roles and 2 * len(np.unique(x, axis=0)) > len(x):
                slopes.append(label)
        elif j in roles or _has_rough_effects(x[:, j], rows):
            slopes.append(label)
    if factors:
        levels = dict(sorted(levels.items()))
        given = given._replace(rows=given.rows.with_values(x), levels=levels)
        text = "Took the numbers in {columns:columns} as codes, with a mean for each."
        notes.append(Note("codes", text, columns=factors))
    if slopes:
        text = "The numbers in {columns:columns} may be codes, but were given a slope."
        advice = "For a mean at each value, make them text or categories."
        notes.append(Caution("slopes", text, advice, columns=slopes))
    return given, notes


# A visit is crossed with the subjects.
_CROSSED = 0.5  # the least fraction of the pairs of a subject and a visit that occur
_BALANCED = 0.9  # and of those that have the same number of rows


def _is_visit(subjects: Array, column: Array) -> bool:
    try:
        levels, codes = label_codes(column)
    except ValueError:  # its cells are not single values
        return False
    seen = codes >= 0
    pairs = subjects[seen] * len(levels) + codes[seen]
    counts = np.unique(pairs, return_counts=True)[1]
    n_subjects = len(np.unique(subjects[seen]))
    return bool(
        len(counts) >= max(_CROSSED * len(levels), 1.5) * n_subjects > 0
        and 2 * len(levels) <= len(counts)
        and np.bincount(counts).max() >= _BALANCED * len(counts)
    )


def guess_visits(table: Any, groups: Array) -> Predictors | None:
    """The columns that look like each subject's visits or conditions."""
    subjects, labels = label_codes(groups)[1], labels_of(table)
    # Whole subjects are screened, as the rows may be sorted by visit.
    last = np.searchsorted(np.bincount(subjects + 1)[1:].cumsum(), _SCREENED_ROWS)
    screened = np.flatnonzero((subjects >= 0) & (subjects <= max(last, 2)))
    names, levels, columns = [], [], []
    for j in range(min(len(labels), _SCREENED_COLUMNS)):
        cells = cells_of(column_of(table, j), exact=True)
        if cells.ndim == 1 and _is_visit(subjects[screened], cells[screened]):
            distinct, codes = label_codes(cells)
            names.append(labels[j])
            levels.append(distinct)
            columns.append(np.where(codes < 0, np.nan, codes))
    if not names:
        return None
    rows = Rows(np.array(columns).T, tuple(names), np.zeros(len(names)))
    return Predictors(rows, dict(enumerate(levels)))
