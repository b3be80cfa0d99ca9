"""Ways to turn a statistic into a p-value."""

from ._asymptotic import AsymptoticCalibrator
from ._auto import AutoCalibrator
from ._base import NullCalibrator
from ._cache import clear_cache
from ._laws import ChiSquare, LimitLaw, LogNormal, Normal, WeightedChiSquare
from ._monte_carlo import MonteCarloCalibrator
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
