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


def _alike(labels: list[Any], keys: list[str]) -> list[list[Any]]:
    """The sets of labels that share a key."""
    sets: dict[str, list[Any]] = {}
    for label, key in zip(labels, keys, strict=True):
        sets.setdefault(key, []).append(label)
    return [own for own in sets.values() if len(own) > 1]


def _are_words(sets: list[list[Any]]) -> bool:
    """Whether labels that differ in case are words, and not codes or genotypes."""
    texts = [_text(label) for own in sets for label in own]
    words = [word for text in texts for word in text.split()]
    return all(
        word in (word.lower(), word.upper(), word.title(), word.capitalize())
        for word in words
    ) and any(
        len(set(filter(str.isalpha, text.lower()))) >= _LETTERS_OF_A_WORD
        for text in texts
    )


def _quoted(sets: list[list[Any]]) -> list[str]:
    return [" and ".join(map(repr, own)) for own in sets]


def respelled(column: Any, where: str) -> tuple[Any, list[Note]]:
    """A column of labels with the commonest spelling of each, and None if missing."""
    cells = cells_of(column, exact=True)
    if cells.dtype.kind not in "OUT" or cells.ndim != 1:
        return column, []
    values = cells.tolist()
    counts = Counter(x for x in values if isinstance(x, str | int | float) and x == x)
    labels = [label for label, _ in counts.most_common()]
    texts, notes = list(map(_text, labels)), []
    markers = _markers(set(texts))
    changes = {
        x: None for x, text in zip(labels, texts, strict=True) if text in markers
    }
    if changes:
        wording = "Took {labels:list} in {where} as missing."
        quoted = list(map(repr, changes))
        notes.append(Note("missing labels", wording, labels=quoted, where=where))
    labels = [label for label in labels if label not in changes]
    texts = [text for text in texts if text not in markers]
    same = _alike(labels, texts)
    similar = _alike(labels, [text.casefold() for text in texts])
    if _are_words(similar):
        same = similar
    elif apart := [own for own in similar if own not in same]:
        wording = (
            "Kept apart labels in {where} that differ only in case: {sets:clauses 4}. "
            "If they mean the same, spell them alike."
        )
        notes.append(
            Caution("similar labels", wording, sets=_quoted(apart), where=where)
        )
    if same:
        wording = (
            "Merged labels in {where} that differ only in case, spaces or type: "
            "{sets:clauses 4}."
        )
        notes.append(Note("merged labels", wording, sets=_quoted(same), where=where))
        changes |= {label: own[0] for own in same for label in own}
    if changes:
        mended = (
            changes.get(x, x) if isinstance(x, str | int | float) else x for x in values
        )
        column = np.fromiter(mended, dtype=object, count=len(values))
    return column, notes
