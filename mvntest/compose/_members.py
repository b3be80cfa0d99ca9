"""Tests made of tests: their members, and the combination of the members' p-values."""

from abc import abstractmethod
from collections import Counter
from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.progress import steps
from .._core.stack import SampleStack
from .._core.types import Array
from .._engine.driver import bind
from .._engine.jobs import Outcome
from .._limits import Budget, TooCostlyError
from .._text import listing
from ..base import COMMON, NormalityTest
from ..calibration._laws import CombinedLaw
from ..calibration._statistic import Regime, Statistic, signature_with
from ..exceptions import UntestableError
from ..methods._names import build_test
from ..nulls._base import resolve_null_model
from ..nulls._policy import Shape

RELEASE_0_1 = "0.1"


class Components(NamedTuple):
    """A combination's members at one shape, and how they are calibrated."""

    # For one that is left out, the reason.
    members: Mapping[str, NormalityTest | str]
    weights: Mapping[str, float] = {}  # one, unless given
    regime: Regime = Regime()


# The ways to calibrate a default test.
AS_RELEASED = Regime(in_stages=False)  # as in release 0.1
SIMULATED = Regime(is_omnibus=True)  # by joint simulation
LONG_RUNS = SIMULATED._replace(long_runs=True, single_precision=True)  # in float32
BY_LAWS = Regime(law_holds=True)  # each member by its null law


def names_release(tests: object) -> bool:
    """Whether a ``tests`` parameter asks for the members of release 0.1."""
    return isinstance(tests, str) and tests == RELEASE_0_1


def names_default(tests: object) -> bool:
    """Whether it asks for the default members, of this release or the first."""
    return tests is None or names_release(tests)


class CompositeTest(NormalityTest):
    """A test made of other tests. It cannot be a member itself."""

    def _statistic(self, stack: SampleStack) -> Array:
        raise TypeError(f"{type(self).__name__} has no statistic of its own.")


def as_test(test: Any) -> NormalityTest:
    """A new, unfitted test from a test or the name of a single one."""
    if isinstance(test, str):
        return build_test(test)
    if not isinstance(test, NormalityTest):
        raise ValueError(
            f"A test must be a NormalityTest or a catalogue name; got {test!r}."
        )
    return clone(test)


def entries_of(items: Any) -> list[Any]:
    """The entries of a list, or a dict's (name, object) pairs; else none."""
    if isinstance(items, Mapping):
        return list(items.items())
    return list(items) if isinstance(items, list | tuple) else []


def as_pair(entry: Any) -> tuple[Any, Any]:
    """An entry as (name, object). An object alone is also its name."""
    return entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, entry)


def unique_names(items: Any, parameter: str) -> dict[str, Any]:
    """Name the entries of a dict, or of a list of objects and (name, object) pairs."""
    if not (entries := entries_of(items)):
        raise ValueError(
            f"{parameter} must be a non-empty list or dict; got {items!r}."
        )
    named, seen = {}, Counter[str]()
    for name, item in map(as_pair, entries):
        name = " ".join(str(name).split())
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} #{seen[name]}"] = item
    return named


def common_settings(test: NormalityTest) -> dict[str, Any]:
    """The common parameters that differ from their defaults."""
    values = {name: getattr(test, name) for name in COMMON}
    return {name: value for name, value in values.items() if value != COMMON[name]}


def configured(test: NormalityTest, settings: Mapping[str, Any]) -> NormalityTest:
    """Set common parameters, even on a user's test whose ``__init__`` omits some."""
    for name, value in settings.items():
        if getattr(test, name) is not value:
            setattr(test, name, value)
    return test


def has_default_null(test: NormalityTest) -> bool:
    """Whether the test's hypothesis is that of independent normal rows."""
    return resolve_null_model(test.null_model).is_iid_normal


# The time that null samples take in float32, relative to float64.
_SINGLE_PRECISION_FACTOR = 0.75


def _compute_all(members: list[Statistic], stack: SampleStack) -> Array:
    return np.concatenate([member(stack) for member in steps(members)])


def _total_cost(members: list[Statistic], factor: float, n: int, p: int) -> float:
    return factor * sum(member.cost(n, p) for member in members)


def _joint_law(
    members: list[Statistic], weights: tuple[float, ...], stack: SampleStack
) -> CombinedLaw:
    laws = tuple(filter(None, (member.limit_law(stack) for member in members)))
    return CombinedLaw(laws, tuple(member.two_sided[0] for member in members), weights)


class CombinedTest(CompositeTest):
    """The harmonic mean of its members' p-values, calibrated as a whole."""

    @abstractmethod
    def _components(self, shape: Shape) -> Components: ...

    def _keep_release(self, pickle_format: int) -> None:
        super()._keep_release(pickle_format)
        if pickle_format == 1 and getattr(self, "tests", None) is None:
            self.tests: Any = RELEASE_0_1

    def _bind_member(
        self, member: NormalityTest, shape: Shape, budget: Budget
    ) -> Statistic:
        statistic = bind(member, shape, budget)
        statistic.require_affordable(budget)
        return statistic

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        components, bound, errors = self._components(shape), {}, {}
        for name, member in components.members.items():
            try:
                if isinstance(member, str):
                    raise UntestableError(member)
                bound[name] = self._bind_member(member, shape, budget)
            except UntestableError as error:
                errors[name] = error
        if not bound:
            for reason in errors.values():
                if isinstance(reason, TooCostlyError):
                    raise reason
            reasons = listing(errors.values(), limit=3, separator=" ")
            raise UntestableError(
                f"No member of {type(self).__name__} can run. {reasons}"
            )
        members, regime = list(bound.values()), components.regime
        weights = tuple(float(components.weights.get(name, 1)) for name in bound)
        defining: dict[str, Any] = {"tests": [member.signature for member in members]}
        if is_weighted := set(weights) != {1}:
            defining["weights"] = weights
        factor = _SINGLE_PRECISION_FACTOR if regime.single_precision else 1
        joint_law = partial(_joint_law, members, weights)
        return Statistic(
            source=self,
            shape=shape,
            signature=signature_with(self, defining),
            compute=partial(_compute_all, members),
            publish=np.asarray,
            limit_law=joint_law if regime.law_holds else self._limit_law,
            two_sided=tuple(member.two_sided[0] for member in members),
            bases=frozenset().union(*(member.bases for member in members)),
            cost=partial(_total_cost, members, factor),
            setup_cost=sum(member.setup_cost for member in members),
            workspace=max(member.workspace for member in members),
            footprint=max(member.footprint for member in members),
            members=bound,
            weights=weights if is_weighted else None,
            regime=regime,
            skipped={name: str(error) for name, error in errors.items()},
        )

    def _store(self, outcome: Outcome) -> None:
        self.pvalues_, self.statistics_ = outcome.member_pvalues, outcome.member_values
        self.skipped_ = dict(outcome.statistic.skipped)
        self._strongest = outcome.strongest
        super()._store(outcome)

    def _finding(self) -> str:
        name = self._strongest
        return f"the strongest evidence is from {name} (p = {self.pvalues_[name]:.3g})"
