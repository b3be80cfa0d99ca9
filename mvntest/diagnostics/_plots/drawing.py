"""What the displays share."""

from typing import Any

from .._extras import optional_module
from .._text.layout import printable

DATA, NORMAL, ALERT = "tab:blue", "0.25", "tab:red"
# A label such as "$x" must never be read as mathematics.
VERBATIM = {"parse_math": False, "usetex": False}
_LONGEST_LABEL = 28


def pyplot() -> Any:
    """matplotlib's pyplot."""
    return optional_module("matplotlib.pyplot", extra="plot")


def axes_or_new(ax: Any) -> Any:
    """The given axes, or those of a new figure."""
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


def shortened(label: Any, most: int = _LONGEST_LABEL) -> str:
    """A label as one line that leaves room for the plot."""
    text = printable(str(label))
    return text if len(text) <= most else text[: most - 3] + "..."


def add_legend(ax: Any, artists: list[Any], labels: list[str], **options: Any) -> None:
    """A legend that shows its labels as they are."""
    # matplotlib drops labels that begin with an underscore, so they are set after.
    legend = ax.legend(artists, ["-"] * len(labels), fontsize="small", **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **VERBATIM)
