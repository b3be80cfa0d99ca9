"""The notes of many groups, with each kind said once."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from ..._notes import Note
from ..._text import listing

# Beyond this many variants of a note, the reader is sent to the groups' own reports.
_MOST_VARIANTS = 20


def _name_groups(labels: list[Any], noun: str = "group") -> str:
    return f"{noun}{'s' * (len(labels) > 1)} {listing(map(repr, labels), 4)}"


def _merged(notes: dict[Any, Note], n_groups: int) -> Note:
    """The first note in full, then the facts in which the other groups differ."""
    variants: dict[tuple[str, ...], list[Any]] = {}
    for label, note in notes.items():
        variants.setdefault(tuple(note.particulars()), []).append(label)
    (facts, labels), *others = variants.items()
    who = (
        "Every group" if len(labels) == n_groups > 1 else _name_groups(labels, "Group")
    )
    differing = []
    for each, own in others:
        changed = (new for old, new in zip(facts, each, strict=True) if old != new)
        differing.append(f"{_name_groups(own)} ({', '.join(changed)})")
    wording = "{who}: {note}" + " Likewise {others}." * bool(others)
    if len(others) > _MOST_VARIANTS:
        wording += " report.groups has each one's notes."
    note, rest = notes[labels[0]], listing(differing, _MOST_VARIANTS, "; ")
    return Note(note.kind, wording, who=who, note=note, others=rest)


def merged(groups: Mapping[Any, list[Note]]) -> Iterator[Note]:
    """One note for each kind that any group has, and for each further one of a kind."""
    alike: dict[tuple[str, str, int], dict[Any, Note]] = defaultdict(dict)
    for label, notes in groups.items():
        seen = Counter[str]()
        for note in notes:
            seen[note.kind] += 1
            alike[note.kind, note.wording, seen[note.kind]][label] = note
    return (_merged(notes, len(groups)) for notes in alike.values())
