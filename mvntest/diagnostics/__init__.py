"""The one-call check, its report, and plots."""

from ._check import check
from ._density_displays import ContourDisplay, ProjectionDisplay
from ._quantile_displays import ColumnQQDisplay, MahalanobisDisplay
from ._report import Report
from ._test_displays import NullDistributionDisplay, PowerCurveDisplay

__all__ = [
    "ColumnQQDisplay",
    "ContourDisplay",
    "MahalanobisDisplay",
    "NullDistributionDisplay",
    "PowerCurveDisplay",
    "ProjectionDisplay",
    "Report",
    "check",
]
