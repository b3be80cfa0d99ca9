"""A test bound to a shape: all that calibration knows of it.

Its signature names it, so that only equal statistics share a null law.
"""

import inspect
import math
import sys
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass, field
from functools import cache, cached_property
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator

from .._core.stack import HELD_AT_ONCE, SampleStack, slices
from .._core.types import Array
from .._limits import Budget
from ..nulls._policy import Shape
from ._laws import LimitLaw


class _Identity:
    """Stands for one object, and keeps it alive so that its id is not reused."""

    def __init__(self, target: Any) -> None:
        self.target = target

    def __hash__(self) -> int:
        return id(self.target)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.target is self.target


class Signature(NamedTuple):
    """A statistic's text, and the user's own classes and functions that it uses."""

    text: str
    user_defined: tuple[Hashable, ...] = ()


def _join(opening: str, parts: list[tuple[str, Signature]], closing: str) -> Signature:
    text = " ".join(prefix + part.text for prefix, part in parts)
    user_defined = tuple(item for _, part in parts for item in part.user_defined)
    return Signature(opening + text + closing, user_defined)


@cache
def _init_parameters(init: Any) -> frozenset[str]:
    if init is object.__init__:
        return frozenset()
    return frozenset(inspect.signature(init).parameters) - {"self"}


def parameter_names(estimator: Any) -> frozenset[str]:
    """The names of an estimator's own parameters."""
    return _init_parameters(type(estimator).__init__)


def _parameters(estimator: BaseEstimator) -> dict[str, Any]:
    """As ``get_params``, which is slow, since it inspects the class at each call."""
    if not is_ours(type(estimator)):
        return estimator.get_params(deep=False)
    return {name: getattr(estimator, name) for name in parameter_names(estimator)}


def signature_of(value: Any) -> Signature:
    """The signature of a parameter's value."""
    if isinstance(value, Signature):
        return value
    if value is None or isinstance(value, str | bool | np.bool_ | Integral):
        return Signature(str(value))
    if isinstance(value, Real):
        return Signature(str(float(value)).removesuffix(".0"))
    if isinstance(value, list | tuple):
        return _join("[", [("", signature_of(item)) for item in value], "]")
    if isinstance(value, BaseEstimator):
        return signature_with(value, _parameters(value))
    return Signature("?", (_Identity(value),))


def signature_with(owner: Any, parameters: dict[str, Any]) -> Signature:
    """The signature of an object's class with the given parameters."""
    cls = type(owner)
    parts = [(f"{key}=", signature_of(parameters[key])) for key in sorted(parameters)]
    text, user_defined = _join(f"{cls.__name__}(", parts, ")")
    return Signature(text, user_defined if is_ours(cls) else (*user_defined, cls))


def is_ours(cls: type) -> bool:
    """Tell a class of this package from a user's, even one of the same name."""
    module = sys.modules.get(cls.__module__)
    is_there = getattr(module, cls.__name__, None) is cls
    return is_there and cls.__module__.startswith("mvntest.")


def overrides_but_inherits(owner: Any, method: str, claim: str) -> bool:
    """Whether a user replaced ``method`` but inherits our ``claim`` about it."""
    for cls in type(owner).__mro__:
        if claim in vars(cls):
            return False
        if method in vars(cls):
            return not is_ours(cls)
    return False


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
    # Set on a single statistic. Those with the same null law have the same name.
    law_name: str = ""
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
    # If it judges all of a law that was given, ``judge_of_law(known, seed, stack)``
    # takes the place of ``compute``, and of the null's checks.
    judge_of_law: Callable[[Any, int, SampleStack], Array] | None = None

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
    def has_two_tails(self) -> bool:
        """Whether small values are extreme too. A combination's never are."""
        return not self.members and self.two_sided[0]

    @property
    def name(self) -> str:
        return type(self.source).__name__

    @cached_property
    def seconds(self) -> float:
        """The estimated time for one sample."""
        return 1e-9 * self.cost(*self.shape[:2])

    def charge(self, budget: Budget) -> None:
        """Charge the budget with the memory and the time that one sample needs."""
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
