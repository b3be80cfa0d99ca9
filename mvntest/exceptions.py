"""Warnings and errors."""

__all__ = [
    "CalibrationWarning",
    "DriftError",
    "DriftWarning",
    "NonNormalityError",
    "NonNormalityWarning",
    "UntestableError",
]


class NonNormalityWarning(UserWarning):
    """A test with ``on_reject="warn"`` rejected normality."""


class NonNormalityError(ValueError):
    """A test with ``on_reject="raise"`` rejected normality."""


class DriftWarning(UserWarning):
    """A :class:`DriftTest` with ``on_reject="warn"`` rejected a batch."""


class DriftError(ValueError):
    """A :class:`DriftTest` with ``on_reject="raise"`` rejected a batch."""


class CalibrationWarning(UserWarning):
    """The requested calibration cannot be trusted at this size or level."""


class UntestableError(ValueError):
    """The request is well formed, but this test cannot run on these data.

    Raise it from a test or a null model of your own to have a member of a
    combination, or a group, listed in ``skipped_`` while the rest go on.

    Examples
    --------
    >>> from mvntest import EnergyTest, UntestableError
    >>> try:
    ...     EnergyTest().fit([[1.0, 2.0], [2.0, 1.0], [4.0, 4.0]])
    ... except UntestableError as reason:
    ...     print(reason)
    Too few rows: EnergyTest needs at least 4 rows; got n_samples=3, n_features=2.
    """
