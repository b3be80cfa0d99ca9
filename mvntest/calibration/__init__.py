"""Ways to turn a statistic into a p-value."""

from ._auto import AutoCalibrator
from ._cache import clear_cache
from ._calibrators import AsymptoticCalibrator, MonteCarloCalibrator, NullCalibrator
from ._laws import ChiSquare, LimitLaw, LogNormal, Normal, WeightedChiSquare
from ._problem import NullProblem, Ranking

__all__ = [
    "AsymptoticCalibrator",
    "AutoCalibrator",
    "ChiSquare",
    "LimitLaw",
    "LogNormal",
    "MonteCarloCalibrator",
    "Normal",
    "NullCalibrator",
    "NullProblem",
    "Ranking",
    "WeightedChiSquare",
    "clear_cache",
]
