"""Null hypotheses: what is tested, and how samples like it are drawn."""

from .._input.rows import Rows
from ._base import Gaussian, NullModel
from ._known import KnownGaussian
from ._mixture import MixtureOfGaussians
from ._null import Null
from ._ordinal import OrdinalGaussian
from ._policy import Policy
from ._repeated import RepeatedMeasures
from ._rounded import RoundedGaussian
from ._series import GaussianSeries

__all__ = [
    "Gaussian",
    "GaussianSeries",
    "KnownGaussian",
    "MixtureOfGaussians",
    "Null",
    "NullModel",
    "OrdinalGaussian",
    "Policy",
    "RepeatedMeasures",
    "RoundedGaussian",
    "Rows",
]
