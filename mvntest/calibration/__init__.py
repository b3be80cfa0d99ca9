"""Ways to turn a statistic into a p-value."""

from ._asymptotic import AsymptoticCalibrator
from ._auto import AutoCalibrator
from ._base import NullCalibrator, NullProblem
from ._cache import clear_cache
from ._monte_carlo import MonteCarloCalibrator

__all__ = [
    "AsymptoticCalibrator",
    "AutoCalibrator",
    "MonteCarloCalibrator",
    "NullCalibrator",
    "NullProblem",
    "clear_cache",
]
