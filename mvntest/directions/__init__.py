"""Ways to choose the directions of a projection test."""

from ._axes import (
    CholeskyDirections,
    MarginalDirections,
    PrincipalDirections,
    RandomDirections,
    SymmetricDirections,
)
from ._base import DirectionStrategy
from ._searched import PursuitDirections, ResidualDirections, ZhouShaoDirections

__all__ = [
    "CholeskyDirections",
    "DirectionStrategy",
    "MarginalDirections",
    "PrincipalDirections",
    "PursuitDirections",
    "RandomDirections",
    "ResidualDirections",
    "SymmetricDirections",
    "ZhouShaoDirections",
]
