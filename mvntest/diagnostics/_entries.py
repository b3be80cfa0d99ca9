"""The types of a report's entries, which :class:`Report` describes.

They are plain dicts, so that JSON and pickles hold them as they are.
"""

from typing import Any, TypeAlias, TypedDict

from .._impact.result import Classifiers

# The arguments of a display, which declares their types.
Plot: TypeAlias = dict[str, Any]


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
    n: int  # absent from reports of earlier releases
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
    """Each cause adds particulars of its own."""

    cause: str
    columns: list[Any]
    pvalue: float | None
    is_bound: bool
    ends: bool
    step_number: int
    action: str  # of the remedy that took it out, if a user could
    null_model: str  # one that allows for the cause
    model_pvalue: float  # under that model, if ``pvalue`` is from another trial
    model_is_bound: bool


class RemedyEntry(TypedDict, total=False):
    """Each action adds particulars of its own."""

    action: str
    columns: list[Any]
    n_samples: int
    pvalue: float
    is_bound: bool
    helps: bool
    distance: float | None  # these two are None in reports of earlier releases
    code: str | None
    recommended: bool
    mends: dict[str, float]  # present only in steps after which analyses were measured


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
    version: str  # absent from reports of earlier releases
    pvalues: dict[str, float]
    skipped: dict[str, str]
    strongest: str | None
    is_bound: bool  # absent from reports of release 0.1
    n_resamples: int | None
    simulated_rows: int | None
    tabulated: bool  # present only if it is true
    is_slight: bool  # likewise
    cause_sought: bool  # present only if it is false
    before: list[str]  # present only if the user named analyses
    spanned_columns: int  # present only for curves


class LeftOut(TypedDict):
    n_rows: int
    columns: list[Any]


class SharedCovariance(TypedDict, total=False):
    pvalue: float
    reject: bool
    classifiers: Classifiers | None  # absent from reports of earlier releases


class Digest(TypedDict):
    """What the short report says that the public entries do not hold."""

    cautions: list[str]
    column_reasons: list[list[Any]]  # a column that was left out, and why
    row_reasons: list[str]
    n_imputed: int  # cells
    distance_if_normal: float | None
