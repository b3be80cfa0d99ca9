"""Labels of groups and factors that are spelled in several ways, or mean "missing"."""

import unicodedata
from collections import Counter
from typing import Any

import numpy as np

from ..._input.cells import is_blank, tidy
from ..._input.containers import cells_of
from ..._notes import Caution, Note

# Case may be all that tells labels of fewer distinct letters apart, as with Aa and aa.
_LETTERS_OF_A_WORD = 3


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
    return all(
        word in (word.lower(), word.upper(), word.title(), word.capitalize())
        for word in " ".join(texts).split()
    ) and any(
        len(set(filter(str.isalpha, text.lower()))) >= _LETTERS_OF_A_WORD
        for text in texts
    )


def _quoted(sets: list[list[Any]]) -> list[str]:
    return [" and ".join(map(repr, labels)) for labels in sets]


def respelled(column: Any, where: str) -> tuple[Any, list[Note]]:
    """A column of labels with the commonest spelling of each, and None if missing."""
    cells = cells_of(column, exact=True)
    if cells.dtype.kind not in "OUT" or cells.ndim != 1:
        return column, []
    values, notes = cells.tolist(), []
    counts = Counter(x for x in values if isinstance(x, str | int | float) and x == x)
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
        wording = (
            "Kept apart labels in {where} that differ only in case: {sets:clauses 4}."
        )
        advice = "If they mean the same, spell them alike."
        notes.append(
            Caution("similar labels", wording, advice, sets=apart, where=where)
        )
    if same:
        wording = (
            "Merged labels in {where} that differ only in case, spaces or type: "
            "{sets:clauses 4}."
        )
        notes.append(Note("merged labels", wording, sets=_quoted(same), where=where))
        changes |= {label: labels[0] for labels in same for label in labels}
    if changes:
        mended = (
            changes.get(x, x) if isinstance(x, str | int | float) else x for x in values
        )
        column = np.fromiter(mended, dtype=object, count=len(values))
    return column, notes
