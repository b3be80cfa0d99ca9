"""The short names of the strategies."""

from collections.abc import Callable
from functools import partial
from typing import Any

from .._checks import check_option
from ._axes import (
    CholeskyDirections,
    MarginalDirections,
    PrincipalDirections,
    RandomDirections,
    SymmetricDirections,
)
from ._base import DirectionStrategy
from ._searched import PursuitDirections, ResidualDirections, ZhouShaoDirections

STRATEGIES: dict[str, Callable[[], DirectionStrategy]] = {
    "principal": PrincipalDirections,
    "symmetric": SymmetricDirections,
    "correlation": partial(SymmetricDirections, matrix="correlation"),
    "cholesky": CholeskyDirections,
    "marginal": MarginalDirections,
    "residual": ResidualDirections,
    "zhou_shao": ZhouShaoDirections,
    "random": RandomDirections,
    "pursuit": PursuitDirections,
}


def resolve_strategy(directions: Any) -> DirectionStrategy:
    """The strategy itself, or a new one for a name."""
    if isinstance(directions, DirectionStrategy):
        return directions
    check_option("directions", directions, STRATEGIES, or_="a DirectionStrategy")
    return STRATEGIES[directions]()
