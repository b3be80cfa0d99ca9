"""Sections of sentences and tables, laid out as plain text, Markdown or HTML."""

import re
from collections.abc import Iterable, Sequence
from html import escape
from textwrap import TextWrapper
from typing import NamedTuple, TypeAlias

from ..._text import printable

WIDTH = 80


class Code(str):
    """A line of Python, which must not be wrapped."""


class Step(str):
    """A numbered step, which its line of code follows."""


class Hint(str):
    """A sentence for a terminal, which a page has no use for."""


class Lead(str):
    """A sentence that stands out, where the format allows."""


Grid: TypeAlias = list[list[str]]  # the first row is the header
Items: TypeAlias = Sequence[str | Grid]


class Section(NamedTuple):
    title: str
    items: Items


def _for_a_page(
    brief: list[Section], details: list[Section]
) -> tuple[list[Section], list[Section]]:
    """Both without hints, and the details without what they would only repeat."""
    said = [item for section in brief for item in section.items]

    def is_new(item: str | Grid) -> bool:
        return isinstance(item, Step | Code) or item not in said

    brief = [Section(t, [x for x in xs if type(x) is not Hint]) for t, xs in brief]
    details = [Section(title, list(filter(is_new, items))) for title, items in details]
    return brief, [section for section in details if section.items]


def _are_right(grid: Grid) -> list[bool]:
    """Whether each column is aligned on the right. Words have no heading."""
    return [bool(j and heading) for j, heading in enumerate(grid[0])]


def _grid_lines(grid: Grid, indent: str) -> list[str]:
    grid = [list(map(printable, row)) for row in grid]
    widths = [max(map(len, column)) for column in zip(*grid, strict=True)]
    pairs = zip(_are_right(grid), widths, strict=True)
    specs = [f"{'>' if is_right else '<'}{width}" for is_right, width in pairs]
    return [indent + "  ".join(map(format, row, specs)).rstrip() for row in grid]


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
                lines += [line.replace("\0", " ") for line in wrapper.wrap(joined)]
            else:
                lines += _grid_lines(item, indent)
        blocks.append("\n".join(lines))
    return "\n\n".join(blocks)


# What could begin emphasis, code, a link, a cell or mathematics. An underscore within a
# word cannot. A web address becomes a link unless its punctuation is escaped.
_MARKDOWN_MARKS = re.compile(
    r"[\\`*\[\]|$~{}]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE
)
# GitHub links e-mail addresses and mentions even if they are escaped, but not in code.
_LINKED_ANYWAY = re.compile(r"([\w.+@-]*@(?:[\w.+@-]*[\w@])?)")


def _escaped(text: str) -> str:
    text = _MARKDOWN_MARKS.sub(r"\\\g<0>", text).replace("&", "&amp;")
    return re.sub(r"<(?! )", "&lt;", text)


def _markdown(text: str) -> str:
    parts = enumerate(_LINKED_ANYWAY.split(printable(text)))
    return "".join(f"`{part}`" if k % 2 else _escaped(part) for k, part in parts)


def _markdown_item(item: str | Grid) -> str:
    if not isinstance(item, str):
        header, *rows = ([*map(_markdown, row)] for row in item)
        rule = ["--:" if is_right else ":--" for is_right in _are_right(item)]
        return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))
    if isinstance(item, Code):  # it belongs to the numbered step above it
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", item))])
        return f"   {fence}python\n   {printable(item)}\n   {fence}"
    return f"**{_markdown(item)}**" if isinstance(item, Lead) else _markdown(item)


def _markdown_blocks(sections: list[Section]) -> list[str]:
    blocks = []
    for title, items in sections:
        blocks += [f"### {_markdown(title)}"] if title else []
        blocks += map(_markdown_item, items)
    return blocks


def as_markdown(brief: list[Section], details: list[Section]) -> str:
    """The short report, then the details. Every label in them is only text."""
    brief, details = _for_a_page(brief, details)
    blocks = ["## Multivariate normality", *_markdown_blocks(brief), "## Details"]
    return "\n\n".join([*blocks, *_markdown_blocks(details)]) + "\n"


# Colours are left to the page, so that a notebook's theme or a dark mode holds.
_RULE = "border-bottom:1px solid #8886"
_PAGE = """<!DOCTYPE html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<meta name="color-scheme" content="light dark">
<meta http-equiv="Content-Security-Policy"
 content="default-src 'none'; img-src data:; style-src 'unsafe-inline'">
<title>Multivariate normality</title>
</head>
<body style="font:16px/1.45 system-ui,sans-serif;
 max-width:64em;margin:auto;padding:1em">
{}
</body>
</html>
"""


def _html(text: str) -> str:
    """ASCII, so that a file is right in whichever encoding it is written."""
    return escape(printable(text)).encode("ascii", "xmlcharrefreplace").decode()


def _html_table(grid: Grid) -> str:
    rows, sides = [], ["right" if is_right else "left" for is_right in _are_right(grid)]
    for i, row in enumerate(grid):
        tag, style = ("td" if i else "th"), f"padding:.15em .4em;{_RULE};text-align:"
        cells = (
            f'<{tag} style="{style}{side}">{_html(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    style = "margin:.3em 0;border-collapse:collapse;overflow-wrap:normal;font-size:.9em"
    table = f'<table style="{style}">{"".join(rows)}</table>'
    return f'<div style="overflow-x:auto">{table}</div>'


def _html_item(item: str | Grid) -> str:
    if not isinstance(item, str):
        return _html_table(item)
    if isinstance(item, Code):
        style = "margin:.3em 0;padding:.4em .7em;background:#8882;white-space:pre-wrap"
        return f'<pre style="{style}">{_html(item)}</pre>'
    text = f"<b>{_html(item)}</b>" if isinstance(item, Lead) else _html(item)
    return f'<p style="margin:.3em 0">{text}</p>'


def _html_sections(sections: list[Section]) -> str:
    parts = []
    for title, items in sections:
        heading = f'<h4 style="margin:0 0 .2em">{_html(title)}</h4>' if title else ""
        body = heading + "".join(map(_html_item, items))
        parts.append(f'<div style="margin-bottom:1em;max-width:48em">{body}</div>')
    return "".join(parts)


def _html_figure(panels: Iterable[tuple[str, str]]) -> str:
    """Each panel is an image of its own, so that a phone shows one below another."""
    style = "width:100%;max-width:30em;background:#fff;border-radius:4px"
    images = "".join(
        f'<img alt="{_html(title)}" style="{style}" src="data:image/png;base64,{png}">'
        for title, png in panels
    )
    columns = "repeat(auto-fill,minmax(min(19em,100%),1fr))"
    grid = f"display:grid;grid-template-columns:{columns};gap:.5em;margin-bottom:1em"
    return images and f'<div style="{grid}">{images}</div>'


def as_html(
    brief: list[Section], details: list[Section], panels: Iterable[tuple[str, str]]
) -> str:
    """The short report, the titled images in base 64, and the details folded away."""
    brief, details = _for_a_page(brief, details)
    folded = f"<details><summary>Details</summary>{_html_sections(details)}</details>"
    # The last two classes keep MathJax off dollar signs.
    classes = "mvntest-report tex2jax_ignore mathjax_ignore"
    body = _html_sections(brief) + _html_figure(panels) + folded
    return f'<div class="{classes}" style="overflow-wrap:anywhere">{body}</div>'


def as_page(fragment: str) -> str:
    """A whole document that can make no request."""
    return _PAGE.format(fragment)
