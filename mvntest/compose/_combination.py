"""Several tests on the same null samples, combined into one p-value."""

from abc import abstractmethod
from functools import partial
from typing import Any

import numpy as np

from .._core.progress import steps
from .._core.stack import SampleStack
from .._core.types import Array
from .._engine.driver import bind
from .._engine.jobs import Outcome
from .._limits import Budget, TooCostlyError
from .._text import listing
from ..base import NormalityTest
from ..calibration._member_laws import CombinedLaw
from ..calibration._signature import signature_with
from ..calibration._statistic import Statistic
from ..exceptions import UntestableError
from ..nulls._policy import Shape
from ._members import RELEASE_0_1, Components, CompositeTest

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

    def _keep_release_0_1(self) -> None:
        if getattr(self, "tests", None) is None:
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
