"""What a cause is."""

from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from types import MappingProxyType
from typing import Any, ClassVar, NamedTuple, TypeAlias, cast

from ..._core.types import Array
from ..._engine.jobs import Outcome
from ..._notes import Note
from ..._text import name_columns
from .._describe import Findings
from .._entries import CauseEntry, Plot
from .._prepare.data import Data
from .remainder import TRIED_ROWS, Remainder

# A cause's particulars, as JSON can hold them. All have ``columns``.
Facts: TypeAlias = Mapping[str, Any]


class Trial(NamedTuple):
    """A cause as it was fitted, and the values of shape (p, n) with it taken out."""

    values: Array
    facts: Facts
    score: float = 0.0  # if it competes: the log-likelihood gained, less a penalty
    size: float = 0.0  # its error in probability, if not the distance that it removes
    outcome: Outcome | None = None  # of the values, if it has tested them already
    kept: Sequence[int] | Array | None = None  # the columns that remain, if not all
    plot: Plot | None = None  # its evidence
    rules_out: tuple[str, ...] = ()  # the causes that would only find it again

    @classmethod
    def of(
        cls, outcome: Outcome, facts: Facts, size: float = 1, **rest: Any
    ) -> "Trial":
        """The rows that another null model made and tested. By default it leads."""
        whitening = outcome.null.whitening
        values = whitening.rows.subsample(TRIED_ROWS).gather(lambda block: block)
        kept = whitening.kept.nonzero()[0]
        return cls(values, facts, size=size, outcome=outcome, kept=kept, **rest)


class Remedy(NamedTuple):
    """A change that the user could make, and the (p, n) values after it."""

    action: str
    columns: list[int]  # the positions of those that it transforms
    values: Array
    facts: Facts = MappingProxyType({})  # of its cause, if no trial shows that


class Cause(ABC):
    """A reason for a rejection. It fits, removes and describes itself."""

    name: ClassVar[str]  # as in ``report.cause``
    retested: ClassVar[str]  # it completes "Tested again ..."
    model: ClassVar[str]  # it completes "A model that fits this cause: ..."
    # Shapes compete by their scores. The other causes lie in how a table was recorded,
    # and are each taken out first if they fit.
    competes: ClassVar[bool] = True
    handicap: ClassVar[float] = 1  # a factor on the score of a flexible model
    is_incidental: ClassVar[bool] = False  # whether it goes unnamed if it is minor
    actions: ClassVar[Mapping[str, str]] = {}  # the wording of each of its remedies

    def applies(self, findings: Findings) -> bool:
        """Whether to try it. One that does not compete needs the user's own rows."""
        is_own = findings.model.is_iid_normal and findings.data.given is None
        return self.competes or is_own

    @abstractmethod
    def fit(self, rest: Remainder) -> Iterable[Trial]:
        """Each way in which it could account for what the earlier causes leave."""

    def remedy(self, findings: Findings, data: Data) -> Remedy | None:
        """A change to some of the user's rows, whose ``index`` is their position."""
        return None

    def notes(self, findings: Findings, facts: Facts | None) -> Iterable[Note]:
        """Any warnings for the report. It has ``facts`` if it is named there."""
        return ()

    def entry(self, facts: Facts, after: Outcome | None, number: int) -> CauseEntry:
        """Its entry in a report, given the test after it was taken out."""
        entry = {"cause": self.name, **facts, "pvalue": after and after.pvalue}
        entry["is_bound"] = bool(after and after.is_bound)
        entry["ends"] = bool(after and not after.reject)
        return cast(CauseEntry, entry | {"step_number": number})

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
