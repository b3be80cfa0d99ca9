"""Sections of sentences and tables, and their layout as plain text."""

import re
from collections.abc import Sequence
from textwrap import TextWrapper
from typing import NamedTuple, TypeAlias

from ..._text import printable

WIDTH = 80


class Code(str):
    """A line of Python, which must not be wrapped."""


class Hint(str):
    """A sentence for a terminal, which a page has no use for."""


class Lead(str):
    """A sentence that stands out, where the format allows."""


Grid: TypeAlias = list[list[str]]  # the first row is the header
Items: TypeAlias = Sequence[str | Grid]


class Section(NamedTuple):
    title: str
    items: Items


def for_a_page(
    brief: list[Section], details: list[Section]
) -> tuple[list[Section], list[Section]]:
    """Both without hints, and the details without what they would only repeat."""
    said = [x for own in brief for x in own.items if not isinstance(x, Code)]
    brief = [Section(t, [x for x in own if type(x) is not Hint]) for t, own in brief]
    rest = (Section(t, [x for x in own if not _repeats(x, said)]) for t, own in details)
    return brief, [own for own in rest if own.items]


def _repeats(item: str | Grid, said: Items) -> bool:
    """A numbered step stays, since its code follows it."""
    return item in said and not (isinstance(item, str) and item[0].isdigit())


def are_right(grid: Grid) -> list[bool]:
    """Whether each column is aligned on the right. Words have no heading."""
    return [bool(j and heading) for j, heading in enumerate(grid[0])]


def _grid_lines(grid: Grid, indent: str) -> list[str]:
    grid = [list(map(printable, row)) for row in grid]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    pads = [str.rjust if is_right else str.ljust for is_right in are_right(grid)]
    padded = (map(lambda pad, *cell: pad(*cell), pads, row, widths) for row in grid)
    return [indent + "  ".join(row).rstrip() for row in padded]


def as_text(sections: list[Section]) -> str:
    """Plain text, wrapped for a terminal."""
    blocks = []
    for title, items in sections:
        lines, indent = ([title], "  ") if title else ([], "")
        wrapper = TextWrapper(WIDTH, indent, 2 * indent, break_on_hyphens=False)
        if isinstance(items[-1], Hint):  # it runs on, to save a line
            items = [*items[:-2], f"{items[-2]} {items[-1]}"]
        for item in items:
            if isinstance(item, Code):
                lines.append(f"{indent}   {printable(item)}")
            elif isinstance(item, str):
                # A null character stands for a space at which no line may break.
                joined = re.sub(r"\bp ([=<]) ", "p\0\\1\0", printable(item))
                lines += [own.replace("\0", " ") for own in wrapper.wrap(joined)]
            else:
                lines += _grid_lines(item, indent)
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)
