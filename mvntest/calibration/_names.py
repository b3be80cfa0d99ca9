"""The short names of the calibrators."""

from typing import Any

from sklearn.base import clone

from .._checks import check_option
from ._asymptotic import AsymptoticCalibrator
from ._auto import AutoCalibrator
from ._base import NullCalibrator
from ._monte_carlo import MonteCarloCalibrator

_CALIBRATORS = {
    "auto": AutoCalibrator,
    "monte_carlo": MonteCarloCalibrator,
    "asymptotic": AsymptoticCalibrator,
}


def resolve_calibrator(calibrator: Any) -> NullCalibrator:
    """The calibrator itself, or a new one for a name."""
    if isinstance(calibrator, NullCalibrator):
        return calibrator
    check_option("calibrator", calibrator, _CALIBRATORS, or_="a NullCalibrator")
    return _CALIBRATORS[calibrator]()


def new_calibrator(calibrator: Any) -> NullCalibrator:
    """An unfitted calibrator that nothing else holds."""
    resolved = resolve_calibrator(calibrator)
    return clone(resolved) if resolved is calibrator else resolved
