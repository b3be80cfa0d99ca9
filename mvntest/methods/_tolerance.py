"""Whether a departure from normality is large enough to matter."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import ClassVar

import numpy as np

from .._core.distance import Distance, distance, distance_cost
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.whitening import Whitening
from .._limits import Budget
from ..base import NormalityTest
from ..calibration import LimitLaw, MonteCarloCalibrator, Normal
from ..calibration._auto import resolve_calibrator
from ..calibration._statistic import Regime, Statistic
from ..nulls._base import resolve_null_model
from ..nulls._policy import Shape


@dataclass(repr=False, eq=False)
class ToleranceTest(NormalityTest):
    r"""Test that the fitted normal law is within a tolerance of the data's own.

    With P the data's law and N the normal law of the same mean and covariance, the
    distance is

    .. math:: D = \sup_A |P(A) - N(A)|

    over half-spaces A and the ellipsoids of N. It is affine invariant. Unlike a test
    of exact normality, this one does not reject a slight departure however many rows
    there are.

    Each of two parts of the rows picks the set that looks worst, and its error d is
    measured on the other rows [1]_. The statistic is (d - tolerance) / se(d), with a
    normal limit law. As d tends to fall short of D, the test is cautious on few rows.
    Its time is linear in n.

    Parameters
    ----------
    tolerance : float, default=0.02
        The hypothesis is D <= tolerance: no such probability is off by more.

    Attributes
    ----------
    distance_ : float
        The estimate of D.
    interval_ : pair of float
        Its 95% interval. The upper end holds for the sets that were searched.

    References
    ----------
    .. [1] Cox (1975), Biometrika 62, 441-444.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import ToleranceTest
    >>> X = np.random.default_rng(0).gamma(9, size=(20_000, 1))
    >>> test = ToleranceTest(tolerance=0.02).fit(X)
    >>> test.reject_, round(test.distance_, 2)
    (True, 0.04)
    >>> ToleranceTest(tolerance=0.1).fit(X).reject_
    False
    """

    tolerance: float = 0.02

    _takes_any_shape: ClassVar[bool] = True

    def _check_defining_parameters(self) -> None:
        is_number = isinstance(self.tolerance, Real) and self.tolerance is not False
        if not (is_number and 0 <= self.tolerance < 1):
            raise ValueError(
                "tolerance must be a probability, at least 0 and below 1; got "
                f"{self.tolerance!r}."
            )

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        # These are checked here, since a wrapper sets them after the parameter checks.
        if isinstance(resolve_calibrator(self.calibrator), MonteCarloCalibrator):
            raise ValueError(
                "ToleranceTest does not work with Monte Carlo calibration: normal "
                "samples do not lie at its boundary. Pass calibrator='auto'."
            )
        if (model := resolve_null_model(self.null_model)).has_known_parameters:
            raise ValueError(
                f"ToleranceTest does not work with {type(model).__name__}: its "
                "distance is from the fitted law."
            )
        return replace(super()._bind(shape, budget), regime=Regime(law_holds=True))

    def _distance(self, stack: SampleStack) -> Distance:
        is_fixed = isinstance(self.random_state, Integral)
        return distance(stack, self.random_state if is_fixed else 0)

    def _statistic(self, stack: SampleStack) -> Array:
        def score(sample: SampleStack) -> Array:
            measured = self._distance(sample)
            return np.array([(measured.held_out - self.tolerance) / measured.error])

        return stack.one_by_one(score)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        return Normal()

    def _min_samples(self, p: int) -> int:
        return 8

    def _cost(self, n: int, p: int) -> float:
        return distance_cost(n, p)

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        measured = self._distance(stack)
        self.distance_ = measured.estimate
        self.interval_ = measured.low, measured.high

    def _finding(self) -> str:
        low, high = self.interval_
        return (
            f"the distance is {self.distance_:.3f} ({low:.3f} to {high:.3f}), over the "
            f"tolerance of {self.tolerance:g}"
        )
