"""What the short report keeps of the notes, whose kinds a saved report has lost."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from ..._input.labels import native_label
from ..._notes import Caution, Note, worded
from .._entries import Digest

# Why rows were left out, by the kind of note that says so.
_ROW_REASONS = {
    "incomplete rows": "values missing",
    "missing predictors": "values missing",
    "unlabelled rows": "no group",
    "empty rows": "empty",
    "headings": "not data",
    "totals": "totals",
    "lagged rows": "used as lags",
    "exact fits": "fitted exactly",
    "skipped": "group skipped",
    "skipped groups": "group skipped",
}
# The commonest cautions, in two lines.
_SHORTER = {
    "few values": "Few distinct values in {columns:columns}, which alone can cause a "
    "rejection. For ratings, pass null_model='ordinal'.",
    "serial rows": "Neighbouring rows are correlated in {columns:columns}, so p may be "
    "wrong. Try null_model='series' or 'repeated'.",
}


def _briefly(note: Note) -> str:
    return worded(_SHORTER.get(note.kind, note.wording), True, **note.facts).rstrip()


def _cautions(notes: Iterable[Note], groups: Mapping[Any, list[Note]]) -> Iterator[str]:
    """The table's own; then one of each kind that any group has."""
    yield from (_briefly(own) for own in notes if isinstance(own, Caution))
    by_kind: dict[str, dict[Any, Note]] = defaultdict(dict)
    for label, each in groups.items():
        for note in each:
            if isinstance(note, Caution):
                by_kind[note.kind].setdefault(label, note)
    for alike in by_kind.values():
        (label, note), *others = alike.items()
        which = f"{len(alike):,} groups, such as" if others else "group"
        yield f"In {which} {label!r}: {_briefly(note)}"


def _column_reasons(notes: Iterable[Note]) -> list[list[Any]]:
    reasons = {
        native_label(label): note.facts["reason"]
        for note in notes
        if note.kind == "unused columns"
        for label in note.facts["columns"]
    }
    return [list(pair) for pair in reasons.items()]


def digest(
    notes: list[Note], groups: Mapping[Any, list[Note]], if_normal: float | None
) -> Digest:
    """Of a table's notes and those of its groups."""
    every = [*notes, *(note for own in groups.values() for note in own)]
    reasons = (_ROW_REASONS[own.kind] for own in every if own.kind in _ROW_REASONS)
    return {
        "cautions": list(_cautions(notes, groups)),
        "column_reasons": _column_reasons(every),
        "row_reasons": list(dict.fromkeys(reasons)),
        "n_imputed": sum(o.facts["cells"] for o in every if o.kind == "drawn cells"),
        "distance_if_normal": if_normal,
    }
