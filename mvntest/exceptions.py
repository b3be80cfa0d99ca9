"""Warnings and errors."""

__all__ = ["CalibrationWarning", "NonNormalityError", "NonNormalityWarning"]


class NonNormalityWarning(UserWarning):
    """A test with ``on_reject="warn"`` rejected normality."""


class NonNormalityError(ValueError):
    """A test with ``on_reject="raise"`` rejected normality."""


class CalibrationWarning(UserWarning):
    """The requested calibration cannot be trusted at this size or level."""
