"""Several tests on the same null samples, combined into one p-value."""

from abc import abstractmethod
from collections.abc import Mapping
from functools import partial

import numpy as np

from .._core.stack import SampleStack
from .._core.types import Array
from .._driver import bind
from .._engine import Outcome
from .._limits import Budget, TooCostlyError
from .._text import listing
from ..base import NormalityTest
from ..calibration._signature import signature_with
from ..calibration._statistic import Statistic
from ..exceptions import UntestableError
from ..nulls._null import Shape
from ._members import CompositeTest


def _compute_all(members: list[Statistic], stack: SampleStack) -> Array:
    return np.concatenate([member(stack) for member in members])


def _total_cost(members: list[Statistic], n: int, p: int) -> float:
    return sum(member.cost(n, p) for member in members)


class CombinedTest(CompositeTest):
    """The harmonic mean of its members' p-values, calibrated by simulation."""

    @abstractmethod
    def _candidates(self, n: int, p: int) -> Mapping[str, NormalityTest | str]:
        """The members by name, or for one left out at this shape, the reason."""

    def _bind_member(
        self, member: NormalityTest, shape: Shape, budget: Budget
    ) -> Statistic:
        statistic = bind(member, shape, budget)
        statistic.require_affordable(budget)
        return statistic

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        bound, errors = {}, {}
        for name, member in self._candidates(shape.n, shape.p).items():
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
        members = list(bound.values())
        return Statistic(
            source=self,
            shape=shape,
            signature=signature_with(self, {"tests": [m.signature for m in members]}),
            compute=partial(_compute_all, members),
            publish=np.asarray,
            limit_law=self._limit_law,
            two_sided=tuple(member.two_sided[0] for member in members),
            bases=frozenset().union(*(member.bases for member in members)),
            cost=partial(_total_cost, members),
            setup_cost=sum(member.setup_cost for member in members),
            workspace=max(member.workspace for member in members),
            footprint=max(member.footprint for member in members),
            members=bound,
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
