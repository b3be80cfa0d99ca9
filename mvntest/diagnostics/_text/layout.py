"""Sections of sentences and tables, laid out as text or as HTML."""

import textwrap
from html import escape
from typing import NamedTuple, TypeAlias

WIDTH = 80

Grid: TypeAlias = list[list[str]]  # the first row is the header


class Section(NamedTuple):
    title: str
    items: list[str | Grid]


def printable(text: str) -> str:
    """Keep a label's control characters from breaking lines or reaching a terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def _grid_lines(grid: Grid, indent: str) -> list[str]:
    grid = [list(map(printable, row)) for row in grid]
    first, *widths = (max(map(len, column)) for column in zip(*grid, strict=True))
    return [
        indent + "  ".join([name.ljust(first), *map(str.rjust, cells, widths)]).rstrip()
        for name, *cells in grid
    ]


def as_text(sections: list[Section]) -> str:
    """Plain text, wrapped for a terminal."""
    blocks = []
    for title, items in sections:
        lines, indent = ([title], "  ") if title else ([], "")
        for item in items:
            if isinstance(item, str):
                wrapper = textwrap.TextWrapper(
                    WIDTH, indent, 2 * indent, break_on_hyphens=False
                )
                lines += wrapper.wrap(printable(item))
            else:
                lines += _grid_lines(item, indent)
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


def _html_item(item: str | Grid) -> str:
    if isinstance(item, str):
        return f'<p style="margin:.3em 0">{escape(item)}</p>'
    rows = []
    for i, row in enumerate(item):
        tag = "td" if i else "th"
        cells = (
            f'<{tag} style="padding:.1em .6em;text-align:{"right" if j else "left"}">'
            f"{escape(cell)}</{tag}>"
            for j, cell in enumerate(row)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    return f'<table style="margin:.3em 0">{"".join(rows)}</table>'


def as_html(sections: list[Section]) -> str:
    """HTML in which every label is text. The classes keep MathJax off dollar signs."""
    parts = []
    for title, items in sections:
        body = "".join(map(_html_item, items))
        heading = f'<h4 style="margin:.9em 0 .2em">{escape(title)}</h4>'
        if not title:  # the verdict stands out
            body = f"<b>{_html_item(items[0])}</b>" + "".join(
                map(_html_item, items[1:])
            )
        parts.append(heading + body if title else f"<div>{body}</div>")
    classes = "mvntest-report tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}" style="max-width:48em">{"".join(parts)}</div>'
