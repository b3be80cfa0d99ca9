"""Sections as Markdown, in which every label is text."""

import re

from ..._text import printable
from .layout import Code, Grid, Lead, Section, are_right

# What could begin emphasis, code, a link, a cell or mathematics. An underscore within a
# word cannot. An address becomes a link by itself, unless its punctuation is escaped.
_MARKS = re.compile(
    r"[\\`*\[\]|$~@{}]|(?<![^\W_])_|_(?![^\W_])|:(?=//)|(?<=www)\.", re.IGNORECASE
)


def _text(text: str) -> str:
    text = _MARKS.sub(r"\\\g<0>", printable(text)).replace("&", "&amp;")
    return re.sub(r"<(?! )", "&lt;", text)


def _table(grid: Grid) -> str:
    header, *rows = ([*map(_text, row)] for row in grid)
    rule = ["--:" if own else ":--" for own in are_right(grid)]
    return "\n".join(f"| {' | '.join(row)} |" for row in (header, rule, *rows))


def _item(item: str | Grid) -> str:
    if not isinstance(item, str):
        return _table(item)
    if isinstance(item, Code):  # it belongs to the numbered step above it
        fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", item))])
        return f"   {fence}python\n   {printable(item)}\n   {fence}"
    return f"**{_text(item)}**" if isinstance(item, Lead) else _text(item)


def _blocks(sections: list[Section]) -> list[str]:
    blocks = []
    for title, items in sections:
        blocks += [f"### {_text(title)}"] * bool(title) + list(map(_item, items))
    return blocks


def as_markdown(brief: list[Section], details: list[Section]) -> str:
    """The short report, then the details."""
    blocks = ["## Multivariate normality", *_blocks(brief), "## Details"]
    return "\n\n".join([*blocks, *_blocks(details)]) + "\n"
