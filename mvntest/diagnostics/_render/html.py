"""Sections as HTML, in which every label is text."""

from collections.abc import Iterable
from html import escape

from ..._text import printable
from .layout import Code, Grid, Lead, Section, are_right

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


def _text(text: str) -> str:
    """ASCII, so that a file is right in whichever encoding it is written."""
    return escape(printable(text)).encode("ascii", "xmlcharrefreplace").decode()


def _table(grid: Grid) -> str:
    rows, sides = [], ["right" if own else "left" for own in are_right(grid)]
    for i, row in enumerate(grid):
        tag, style = ("td" if i else "th"), f"padding:.15em .4em;{_RULE};text-align:"
        cells = (
            f'<{tag} style="{style}{side}">{_text(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=True)
        )
        rows.append(f"<tr>{''.join(cells)}</tr>")
    style = "margin:.3em 0;border-collapse:collapse;overflow-wrap:normal;font-size:.9em"
    table = f'<table style="{style}">{"".join(rows)}</table>'
    return f'<div style="overflow-x:auto">{table}</div>'


def _item(item: str | Grid) -> str:
    if not isinstance(item, str):
        return _table(item)
    if isinstance(item, Code):
        style = "margin:.3em 0;padding:.4em .7em;background:#8882;white-space:pre-wrap"
        return f'<pre style="{style}">{_text(item)}</pre>'
    text = f"<b>{_text(item)}</b>" if isinstance(item, Lead) else _text(item)
    return f'<p style="margin:.3em 0">{text}</p>'


def _sections(sections: list[Section]) -> str:
    parts = []
    for title, items in sections:
        heading = f'<h4 style="margin:0 0 .2em">{_text(title)}</h4>' * bool(title)
        body = heading + "".join(map(_item, items))
        parts.append(f'<div style="margin-bottom:1em;max-width:48em">{body}</div>')
    return "".join(parts)


def _figure(panels: Iterable[tuple[str, str]]) -> str:
    """Each panel is an image of its own, so that a phone shows one below another."""
    style = "width:100%;max-width:30em;background:#fff;border-radius:4px"
    images = "".join(
        f'<img alt="{_text(title)}" style="{style}" src="data:image/png;base64,{png}">'
        for title, png in panels
    )
    columns = "repeat(auto-fill,minmax(min(19em,100%),1fr))"
    grid = f"display:grid;grid-template-columns:{columns};gap:.5em;margin-bottom:1em"
    return images and f'<div style="{grid}">{images}</div>'


def as_html(
    brief: list[Section], details: list[Section], panels: Iterable[tuple[str, str]]
) -> str:
    """The short report, the titled images in base 64, and the details folded away."""
    folded = f"<details><summary>Details</summary>{_sections(details)}</details>"
    # The last two classes keep MathJax off dollar signs.
    classes = "mvntest-report tex2jax_ignore mathjax_ignore"
    body = _sections(brief) + _figure(panels) + folded
    return f'<div class="{classes}" style="overflow-wrap:anywhere">{body}</div>'


def as_page(fragment: str) -> str:
    """A whole document that can make no request."""
    return _PAGE.format(fragment)
