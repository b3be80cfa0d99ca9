"""What a check found, apart from the ways to show it."""

from dataclasses import dataclass, field
from typing import Any


@dataclass(frozen=True, kw_only=True, repr=False)
class Findings:
    """The attributes of :class:`Report`, which describes them."""

    pvalue: float
    reject: bool
    alpha: float
    n_samples: int
    n_features: int
    departure: str | None
    cause: str | None = None
    causes: list[dict[str, Any]] = field(default_factory=list)
    distance: dict[str, float] | None = None
    relative_kurtosis: dict[str, float] | None = None
    tolerance: float | None = None
    hypothesis: dict[str, Any] | None = None
    method: dict[str, Any]
    size: dict[str, dict[str, float]] | None
    direction: dict[str, Any] | None
    columns: list[dict[str, Any]]
    outliers: dict[str, Any] | None
    remedies: list[dict[str, Any]]
    notes: list[str]
    left_out: dict[str, Any] | None = None
    groups: dict[Any, Any] = field(default_factory=dict)
    shared_covariance: dict[str, Any] | None = None
    shared_remedies: list[dict[str, Any]] = field(default_factory=list)
    _plots: dict[str, Any]
