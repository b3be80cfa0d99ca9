"""What the displays share."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from .._extras import optional_module
from .._text.layout import printable

Self = TypeVar("Self", bound="Display")

DATA, NORMAL, ALERT = "tab:blue", "0.25", "tab:red"
# A label such as "$x" must never be read as mathematics.
VERBATIM = {"parse_math": False, "usetex": False}
HISTOGRAM = {"fill": True, "color": DATA, "alpha": 0.6}
_LONGEST_LABEL = 28


def pyplot() -> Any:
    """matplotlib's pyplot."""
    return optional_module("matplotlib.pyplot", extra="plot")


class Display(ABC):
    """Numbers that were computed, and the way to draw them on one axes."""

    @abstractmethod
    def _draw(self, ax: Any) -> None: ...

    def plot(self: Self, ax: Any = None) -> Self:
        """Draw on ``ax``, or on a new figure, and return the display."""
        ax = pyplot().subplots(layout="constrained")[1] if ax is None else ax
        self._draw(ax)
        self.ax_, self.figure_ = ax, ax.figure
        return self


def shortened(label: Any, most: int = _LONGEST_LABEL) -> str:
    """A label as one line that leaves room for the plot."""
    text = printable(str(label))
    return text if len(text) <= most else text[: most - 3] + "..."


def label_axes(ax: Any, names: Any, most: int = _LONGEST_LABEL) -> None:
    """Name the two axes by labels that are shown as they are."""
    ax.set_xlabel(shortened(names[0], most), **VERBATIM)
    ax.set_ylabel(shortened(names[1], most), **VERBATIM)


def add_legend(ax: Any, artists: list[Any], labels: list[str], **options: Any) -> None:
    """A legend that shows its labels as they are."""
    # matplotlib drops labels that begin with an underscore, so they are set after.
    legend = ax.legend(artists, ["-"] * len(labels), fontsize="small", **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **VERBATIM)
