"""What a report holds, which :class:`Report` describes for its users.

The entries are plain dicts and lists, so that JSON and pickles hold them as they are.
"""

from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any, TypeAlias, TypedDict, TypeVar

from .._impact.result import Classifiers, Impact

F = TypeVar("F", bound="Facts")

# The arguments of a display, which declares their types.
Plot: TypeAlias = dict[str, Any]


@dataclass(frozen=True, kw_only=True)
class Facts:
    """The typed form of a cause or an action, whose fields are keys of its entry.

    A field that is None, or declared with ``compare=False``, stays out of the entry.
    """

    columns: list[Any]  # their labels

    def saved(self) -> dict[str, Any]:
        values = {f.name: getattr(self, f.name) for f in fields(self) if f.compare}
        return {name: value for name, value in values.items() if value is not None}

    @classmethod
    def read(cls: type[F], entry: Mapping[str, Any]) -> F:
        return cls(**{f.name: entry[f.name] for f in fields(cls) if f.name in entry})


class Interval(TypedDict):
    estimate: float
    low: float
    high: float


class Comparison(TypedDict):
    observed: float
    normal: float


class Moments(TypedDict):
    skewness: float
    kurtosis: float
    departure: str


class ColumnEntry(Moments):
    column: Any
    n: int
    statistic: float
    pvalue: float


class DirectionEntry(Moments):
    columns: list[Any]
    loadings: list[float]


class OutliersEntry(TypedDict):
    rows: list[Any]
    distances: list[float]
    cutoff: float


class CauseEntry(TypedDict, total=False):
    """The test once a cause is taken out. The fields of its ``Cause`` are here too."""

    cause: str
    pvalue: float | None
    is_bound: bool
    ends: bool
    step_number: int
    action: str  # of the remedy that took it out, if a user could
    is_a_guess: bool  # present only if it is true


class RemedyEntry(TypedDict, total=False):
    """The test after an action. The fields of its ``Action`` are here too."""

    action: str
    n_samples: int
    pvalue: float
    is_bound: bool
    helps: bool
    distance: float | None
    code: str | None
    recommended: bool
    is_offered: bool  # present only in a transform that is handed over all the same
    mends: dict[str, float]  # present only in steps after which analyses were measured


class NoteEntry(TypedDict):
    kind: str
    facts: dict[str, Any]
    short: str  # its statement, as the short report prints it
    advice: str  # likewise; it may be empty
    is_caution: bool
    group: list[Any]  # the label of the one group that it is about, or else nothing


class PartEntry(TypedDict):
    part: str
    pvalue: float
    is_bound: bool
    fails: bool
    finding: str | None


class HypothesisEntry(TypedDict):
    text: str
    name: str | None
    unit: str
    exact: bool
    n_draws: int
    parts: list[PartEntry]


class MethodEntry(TypedDict, total=False):
    test: str
    name: str  # these two are present only if the user named a test
    statistic: float
    version: str
    pvalues: dict[str, float]
    skipped: dict[str, str]
    strongest: str | None
    is_bound: bool
    n_resamples: int | None
    simulated_rows: int | None
    tabulated: bool  # present only if it is true
    is_slight: bool  # likewise
    cause_sought: bool  # present only if it is false
    before: list[str]  # present only if the user named analyses
    spanned_columns: int  # present only for curves


class LevelEntry(Interval):
    nominal: float
    factor: float | None


class CoverageEntry(TypedDict):
    levels: list[LevelEntry]
    factor: float | None
    in_sample: bool


class LeftOut(TypedDict):
    n_rows: int
    columns: list[Any]


class SharedCovariance(TypedDict):
    pvalue: float
    reject: bool
    classifiers: Classifiers | None


@dataclass(frozen=True, kw_only=True, repr=False)
class Entries:
    """A report without its methods: all that its text and its figure are made from."""

    pvalue: float
    reject: bool
    alpha: float
    n_samples: int
    n_features: int
    departure: str | None
    cause: str | None = None
    causes: list[CauseEntry] = field(default_factory=list)
    distance: Interval | None = None
    relative_kurtosis: Interval | None = None
    tolerance: float | None = None
    coverage: CoverageEntry | None = None
    hypothesis: HypothesisEntry
    method: MethodEntry
    size: dict[str, Comparison] | None
    direction: DirectionEntry | None
    columns: list[ColumnEntry]
    outliers: OutliersEntry | None
    remedies: list[RemedyEntry]
    notes: list[str]
    left_out: LeftOut | None = None
    groups: Mapping[Any, "Entries"] = field(default_factory=dict)
    shared_covariance: SharedCovariance | None = None
    shared_remedies: list[RemedyEntry] = field(default_factory=list)
    impacts: dict[str, Impact] = field(default_factory=dict)
    # The table's own notes, and then each group's.
    _note_entries: list[NoteEntry]
    # What may mend each part of predictions, should it fail.
    _advice: dict[str, str] = field(default_factory=dict)
    # The usual estimate of the distance on normal data of this size.
    _distance_if_normal: float | None
    # Whether the hypothesis is more than that of independent normal rows.
    _has_law: bool
    # Whether a transform must be among ``shared_remedies`` to be handed over.
    _needs_shared_transform: bool = False
    _plots: dict[str, Plot | None]
