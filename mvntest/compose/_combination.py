"""Several tests on the same null samples, combined into one p-value."""

from abc import abstractmethod
from collections.abc import Mapping

import numpy as np

from .._core.stack import SampleStack
from .._core.types import Array
from .._text import listing
from ..base import NormalityTest
from ..calibration import NullCalibrator, NullProblem
from ..calibration._ranks import CombinedNull, combine
from ..calibration._signature import Signature, signature_with
from ..exceptions import UntestableError

_RESAMPLES_FOR_MEMBERS = 999


class CombinedTest(NormalityTest):
    """The harmonic mean of its members' p-values, calibrated by simulation."""

    _is_composite = True

    @abstractmethod
    def _candidates(self, n: int, p: int) -> Mapping[str, NormalityTest | str]:
        """The members by name, or for one left out at this shape, the reason."""

    def _prepare(self, n: int, p: int, spent_rows: int = 0) -> None:
        self._members: dict[str, NormalityTest] = {}
        self._skipped: dict[str, str] = {}
        super()._prepare(n, p, spent_rows)
        members = {}
        for name, member in self._candidates(n, p).items():
            try:
                if isinstance(member, str):
                    raise UntestableError(member)
                self._admit(member, n, p, spent_rows)
                members[name] = member
            except UntestableError as reason:
                self._skipped[name] = str(reason)
        if not members:
            reasons = listing(self._skipped.values(), limit=3, separator=" ")
            raise UntestableError(
                f"No member of {type(self).__name__} can run. {reasons}"
            )
        self._members = members
        super()._prepare(n, p, spent_rows)  # again, now that the cost is known

    def _admit(self, member: NormalityTest, n: int, p: int, spent_rows: int) -> None:
        member._prepare(n, p, spent_rows)

    def _statistic(self, stack: SampleStack) -> Array:
        return np.array([member._statistic(stack) for member in self._members.values()])

    def _two_sided(self) -> tuple[bool, ...]:
        return tuple(bool(member._two_sided()) for member in self._members.values())

    def _bases(self) -> frozenset[str]:
        return frozenset().union(
            *(member._bases() for member in self._members.values())
        )

    def _cost(self, n: int, p: int) -> float:
        return sum(member._cost(n, p) for member in self._members.values())

    def _workspace(self, n: int, p: int) -> float:
        return max(
            (member._workspace(n, p) for member in self._members.values()), default=0
        )

    def _signature(self) -> Signature:
        members = [member._signature() for member in self._members.values()]
        return signature_with(self, {"tests": members})

    def _summarise(self, problem: NullProblem, calibrator: NullCalibrator) -> float:
        observed, n, p = problem._observed, problem.n_samples, problem.n_features
        ranking = getattr(calibrator, "_members", None)
        if ranking is None:  # a user's calibrator
            null = problem._sampler.null(_RESAMPLES_FOR_MEMBERS)
            assert isinstance(null, CombinedNull)
            ranking = null.rank_members(observed)
        names = list(self._members)
        self.pvalues_ = dict(zip(names, ranking.pvalues.tolist(), strict=True))
        self.statistics_ = {
            name: float(member._publish(value, n, p))
            for (name, member), value in zip(
                self._members.items(), observed, strict=True
            )
        }
        self.skipped_ = dict(self._skipped)
        self._strongest_first = [
            names[i] for i in np.argsort(-ranking.evidence, kind="stable")
        ]
        return float(combine(ranking.pvalues))

    def _finding(self) -> str:
        name = self._strongest_first[0]
        return f"the strongest evidence is from {name} (p = {self.pvalues_[name]:.3g})"
