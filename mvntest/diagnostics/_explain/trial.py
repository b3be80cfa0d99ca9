"""What a cause is."""

from collections.abc import Iterable, Mapping
from enum import Enum, auto
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, TypeAlias

from ..._notes import Note
from ..._text import name_columns
from .._describe import Findings
from .._entries import Plot
from .remainder import Remainder

# The particulars of a cause or a remedy, as JSON can hold them. All have ``columns``.
Facts: TypeAlias = Mapping[str, Any]


TRANSFORMS = ("transform", "box-cox", "yeo-johnson")  # among the actions


class Standing(Enum):
    """How a trial ranks, apart from the distance that it removes."""

    PLAIN = auto()
    # Side columns, which go first so that the others can be judged, but are named last.
    ASIDE = auto()
    # Groups that lie well apart, or a series, within which all else is judged.
    LEADING = auto()
    # Ratings, or a few serial columns, in which clusters and curves would be artefacts.
    EVIDENT = auto()


class Trial(NamedTuple):
    """A cause as it was fitted, and what is left once it is taken out."""

    after: Remainder
    facts: Facts
    # How the user would take it out: an ``action``, with its own particulars.
    remedy: Facts = MappingProxyType({})
    # For a shape: the log-likelihood that it gains, less a penalty.
    score: float | None = None
    plot: Plot | None = None  # its evidence
    lost: float = 0  # the fraction of the rows that it leaves out, beyond a couple
    standing: Standing = Standing.PLAIN
    rules_out: tuple[str, ...] = ()  # the causes that would only find it again


class Cause:
    """A reason for a rejection. It fits, removes and describes itself."""

    name: ClassVar[str]  # as in ``report.cause``
    retested: ClassVar[str]  # it completes "Tested again ..."
    model: ClassVar[str]  # it completes "A model that suits this cause: ..."
    is_shape: ClassVar[bool] = True  # or else it lies in how the table was recorded
    mimics: ClassVar[tuple[str, ...]] = ()  # the causes that it seems to be, if evident
    handicap: ClassVar[float] = 1  # a factor on the score of a flexible shape

    def remedies(self, rest: Remainder) -> Iterable[Trial]:
        """The trials that change ``rest.data`` or its null model, as a user could."""
        return ()

    def fit(self, rest: Remainder) -> Iterable[Trial]:
        """Any other ways in which it could account for what earlier causes leave."""
        return ()

    def notes(self, findings: Findings, facts: Facts | None) -> Iterable[Note]:
        """Any warnings for the report. It has ``facts`` if it is named there."""
        return ()

    def entry(self, trial: Trial, number: int) -> dict[str, Any]:
        """Its entry in a report, with the test after it was taken out."""
        after, entry = trial.after, {"cause": self.name, **trial.facts}
        if trial.remedy and after.is_reachable:
            entry["action"] = trial.remedy["action"]
        entry["pvalue"] = after.outcome and after.outcome.pvalue
        entry["is_bound"] = bool(after.outcome and after.outcome.is_bound)
        return entry | {"ends": after.passes, "step_number": number}

    def where(self, facts: Facts, most: int = 6) -> str:
        """A phrase that begins with " in" and names at most so many columns, if any."""
        if not (columns := facts["columns"]):
            return ""
        is_mixed = self.is_mixed(facts) and len(columns) > 1
        return f" in {'a mix of ' * is_mixed}{name_columns(columns, most)}"

    def is_mixed(self, facts: Facts) -> bool:
        """Whether it was found in a weighted sum of its columns."""
        return "n_directions" in facts

    def brief(self, facts: Facts, most: int) -> str:
        """It completes "Cause: ...", with at most so many names of columns."""
        return self.name + self.where(facts, most)

    def describe(self, facts: Facts) -> str:
        """Its particulars, as a sentence without the full stop."""
        return self.name.capitalize() + self.where(facts)

    def describe_retest(self, facts: Facts) -> str:
        return self.retested

    def describe_model(self, facts: Facts) -> str:
        return self.model
