"""What the displays share."""

from abc import ABC, abstractmethod
from typing import Any, TypeVar

from .._checks import optional_module
from .._text import shortened

Self = TypeVar("Self", bound="Display")

DATA, NORMAL, ALERT = "tab:blue", "0.25", "tab:red"
# Red is kept for outlying rows. The last is for rows in none of the groups shown.
COLOURS = ["#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#8c6d31", "0.65"]
MARKERS = "o^sDvPo"
# A label such as "$x" or "5%" must never be read as mathematics or LaTeX.
VERBATIM = {"parse_math": False, "usetex": False}
HISTOGRAM = {"fill": True, "color": DATA, "alpha": 0.6}
_LONGEST_AXIS_NAME = 45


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


def label_axes(ax: Any, names: Any) -> None:
    """Name the two axes by labels that are shown as they are."""
    ax.set_xlabel(shortened(names[0], _LONGEST_AXIS_NAME), **VERBATIM)
    ax.set_ylabel(shortened(names[1], _LONGEST_AXIS_NAME), **VERBATIM)


def caption(ax: Any, title: str, if_normal: str) -> None:
    """A title, and under it what normal data would look like."""
    ax.set_title(title, pad=17, **VERBATIM)
    style = {"ha": "center", "fontsize": "small", "color": "0.35", **VERBATIM}
    ax.annotate(if_normal, (0.5, 1), (0, 4), "axes fraction", "offset points", **style)


def add_legend(
    ax: Any, artists: list[Any], labels: list[str], title: Any = None, **options: Any
) -> None:
    """A legend that shows its labels as they are."""
    # matplotlib drops labels that begin with an underscore, so they are set after.
    style = {"fontsize": "small", "framealpha": 0.6, "handletextpad": 0.3}
    legend = ax.legend(artists, ["-"] * len(labels), **style, **options)
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text=label, **VERBATIM)
    if title is not None:
        legend.set_title(shortened(title, 20), {"size": "small"})
        legend.get_title().set(**VERBATIM)
