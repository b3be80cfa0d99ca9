"""What a cause is, and the trial in which it is fitted and taken out."""

from collections.abc import Iterable
from dataclasses import dataclass
from enum import Enum, auto
from typing import Any, ClassVar, NamedTuple

import numpy as np

from ..._core.types import Array
from ..._notes import Note
from ..._text import name_columns
from .._describe import Findings
from .._entries import Facts, Plot
from .actions import Action, Transform
from .remainder import Remainder

# The log-likelihood that a parameter must gain. Chance gives it a half on average.
PARAMETER_COST = 1.5
GOOD_PART = 0.2  # of the distance beyond chance, which a trial must remove to help


def covariance_gain(before: Array, after: Array, ridge: float = 1e-12) -> float:
    """The log-likelihood that centred (p, n) values gain as their covariance shrinks.

    It is n / 2 * log(det S_before / det S_after). ``ridge`` bounds it where a column
    comes to depend exactly on others.
    """
    (p, n), pair = before.shape, np.array([before, after])
    logs = np.linalg.slogdet(pair @ pair.swapaxes(1, 2) / n + ridge * np.eye(p))[1]
    return n / 2 * (logs[0] - logs[1])


class Standing(Enum):
    """How a trial ranks, apart from the distance that it removes."""

    PLAIN = auto()
    # A series, a code, or groups or a few rows that lie well apart. They hide all else.
    LEADING = auto()
    # Ratings, or a few serial columns, in which any fitted shape would be an artefact.
    # Only another remedy can go before it.
    EVIDENT = auto()


class Trial(NamedTuple):
    """A cause as it was fitted, and what is left once it is taken out."""

    cause: "Cause"
    after: Remainder
    action: Action | None = None  # how the user would take it out, if anyone could
    # For a shape: the log-likelihood that it gains on the normal law, less a penalty.
    score: float | None = None
    plot: Plot | None = None  # its evidence
    lost: float = 0  # the fraction of the rows that it leaves out, beyond a couple
    standing: Standing = Standing.PLAIN
    is_advised: bool = True  # whether a user could be told to take its action
    # Whether that is safe even if its cause is not named, and the rejection stays.
    is_safe: bool = True
    is_a_guess: bool = False  # as the search finds, once it has chosen it
    # The causes that would only find this one again. They are not tried once this trial
    # is evident, or has been taken.
    rules_out: tuple[type["Cause"], ...] = ()

    @property
    def kind(self) -> str | None:
        """That of its action."""
        return self.action.kind if self.action else None

    @property
    def is_transform(self) -> bool:
        return isinstance(self.action, Transform)

    def has_cause_of(self, other: "Trial") -> bool:
        return type(self.cause) is type(other.cause)


@dataclass(frozen=True, kw_only=True)
class Cause(Facts):
    """A reason for a rejection. The class seeks it; an instance is what was found."""

    name: ClassVar[str]  # as in ``report.cause``
    # A factor on the score of a flexible shape, which gains on any odd table.
    handicap: ClassVar[float] = 1
    # Whether an analysis that holds its level can still mislead, as by mixing groups.
    misleads_analyses: ClassVar[bool] = False
    blames_rows: ClassVar[bool] = False  # whether plots should mark all outlying rows

    null_model: str | None = None  # one that allows for it
    model_pvalue: float | None = None  # under that model, if its trial was another
    model_is_bound: bool | None = None

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterable[Trial]:
        """The trials that have an action."""
        return ()

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterable[Trial]:
        """Any other ways in which it could account for what earlier causes leave."""
        return ()

    @classmethod
    def cautions(cls, findings: Findings, named: "Cause | None") -> Iterable[Note]:
        """Any for the report, even without a rejection. It may be ``named`` there."""
        return ()

    @property
    def retested(self) -> str:
        """It completes "Tested again ..."."""
        raise NotImplementedError

    @property
    def model(self) -> str:
        """It completes "A model that suits this cause: ..."."""
        raise NotImplementedError

    def brief(self, n_names: int) -> str:
        """It completes "Cause: ...", with at most so many names of columns."""
        return self.name + self.where(n_names)

    def describe(self) -> str:
        """Its particulars, as a sentence without the full stop."""
        return self.name.capitalize() + self.where()

    def where(self, n_names: int = 6) -> str:
        """A phrase that begins with " in" and names at most so many columns, if any."""
        if not self.columns:
            return ""
        mix = "a mix of " if self.is_mixed and len(self.columns) > 1 else ""
        return f" in {mix}{name_columns(self.columns, n_names)}"

    @property
    def is_mixed(self) -> bool:
        """Whether it was found in a weighted sum of its columns."""
        return False

    @property
    def is_flexible(self) -> bool:
        """Whether its fit would gain something on nearly any odd table."""
        return False

    @property
    def is_aside(self) -> bool:
        """Whether it lies in side columns, which are taken out first but named last."""
        return False

    @property
    def label_column(self) -> Any:
        """The column whose groups it is, if any."""
        return None

    @property
    def blamed_columns(self) -> list[Any]:
        """Those that the headline names, and so the figure should show."""
        return self.response_first or self.columns

    @property
    def response_first(self) -> list[Any]:
        """If one column depends on others: that column, and then those."""
        return []
