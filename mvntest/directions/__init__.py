"""Ways to choose the directions of a projection test."""

from ._strategies import (
    CholeskyDirections,
    DirectionStrategy,
    MarginalDirections,
    PrincipalDirections,
    PursuitDirections,
    RandomDirections,
    ResidualDirections,
    SymmetricDirections,
    ZhouShaoDirections,
)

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
