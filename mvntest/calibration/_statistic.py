"""A test bound to a shape: all that calibration knows of it."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from .._core.stack import HELD_AT_ONCE, SampleStack, slices
from .._core.types import Array
from .._limits import Budget
from ..nulls._policy import Shape
from ._laws import LimitLaw
from ._signature import Signature


class Regime(NamedTuple):
    """How a statistic may be calibrated. Only our own defaults depart from this."""

    in_stages: bool = True  # whether a tiny alpha is reached by growing runs
    long_runs: bool = False  # whether it takes more resamples, for a steadier level
    single_precision: bool = False  # whether null samples are in float32
    law_holds: bool = False  # whether the limit law holds its level at this shape
    # The surrogate sample size, whose null law serves for all larger n. If None, the
    # level map gives it.
    surrogate_size: float | None = None
    most_resamples: float = math.inf  # unless alpha needs more
    is_omnibus: bool = False  # whether the likelihood bound may also reject

    @property
    def policy(self) -> int:
        """The flags as the version number that a user's calibrator may read."""
        return 1 + self.in_stages + self.long_runs


@dataclass(frozen=True, eq=False, kw_only=True)
class Statistic:
    """One statistic, or the members of a combination, for data of one shape."""

    source: Any  # the test that it was bound from
    shape: Shape
    signature: Signature
    compute: Callable[[SampleStack], Array]
    publish: Callable[[Array], Array]  # from the working scale to the published one
    limit_law: Callable[[SampleStack], LimitLaw | None]
    two_sided: tuple[bool, ...]  # for each member
    bases: frozenset[str]  # the sets of axes that it uses
    cost: Callable[[int, int], float]  # nanoseconds for one sample of a given shape
    setup_cost: float
    workspace: float
    footprint: float
    members: Mapping[str, "Statistic"] = field(default_factory=dict)
    weights: tuple[float, ...] | None = None  # of the members, if they are unequal
    regime: Regime = field(default_factory=Regime)
    skipped: Mapping[str, str] = field(default_factory=dict)

    def __call__(self, stack: SampleStack) -> Array:
        """Working-scale values of shape (members, samples)."""
        step = max(int(HELD_AT_ONCE // max(self.footprint, 1)), 1)
        if stack.size > step:
            parts = [self(stack.take(part)) for part in slices(stack.size, step)]
            return np.concatenate(parts, axis=1)
        values = np.asarray(self.compute(stack), dtype=np.float64)
        return values.reshape(len(self.two_sided), stack.size)

    @property
    def is_conditional(self) -> bool:
        """Whether the null law must be conditioned on the sample covariance."""
        return "marginal" in self.bases or len(self.bases) > 1

    @property
    def name(self) -> str:
        return type(self.source).__name__

    @cached_property
    def seconds(self) -> float:
        """The estimated time for one sample."""
        return 1e-9 * self.cost(*self.shape[:2])

    def charge(self, budget: Budget) -> None:
        """Enter the memory and the time that one sample needs."""
        name, where = self.name, f" at {self.shape}"
        budget.require_memory(name, max(self.workspace, self.footprint), where)
        budget.charge(work := name + where, self.seconds)
        if self.setup_cost:
            budget.charge(work, 1e-9 * self.setup_cost, key=work)

    def require_affordable(self, budget: Budget) -> None:
        """Refuse a statistic that is over the limits alone, on one sample."""
        alone = budget.blank()
        self.charge(alone)
        alone.enforce()
