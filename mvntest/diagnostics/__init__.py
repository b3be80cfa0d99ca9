"""The one-call check, its report, and plots."""

from ._check import check, check_predictions
from ._displays import (
    ColumnQQDisplay,
    ContourDisplay,
    MahalanobisDisplay,
    NullDistributionDisplay,
    PowerCurveDisplay,
    ProjectionDisplay,
)
from ._report import Report

__all__ = [
    "ColumnQQDisplay",
    "ContourDisplay",
    "MahalanobisDisplay",
    "NullDistributionDisplay",
    "PowerCurveDisplay",
    "ProjectionDisplay",
    "Report",
    "check",
    "check_predictions",
]
