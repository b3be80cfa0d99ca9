"""Whether a departure from normality is large enough to matter."""

from dataclasses import dataclass, replace
from numbers import Integral, Real
from typing import ClassVar

import numpy as np
from scipy.special import ndtri_exp

from .._core.distance import Distance, distance, distance_cost
from .._core.stack import SampleStack
from .._core.types import Array
from .._engine.jobs import Outcome
from .._limits import Budget
from ..base import NormalityTest
from ..calibration import LimitLaw, MonteCarloCalibrator, Normal
from ..calibration._auto import resolve_calibrator
from ..calibration._statistic import Regime, Statistic
from ..nulls._base import resolve_null_model
from ..nulls._known_law import UnderLaw
from ..nulls._policy import Shape

# The normal score of p = 1 would be infinite, so log(p) is at most this.
_LARGEST_LOG_PVALUE = -1e-16


@dataclass(repr=False, eq=False)
class ToleranceTest(NormalityTest):
    r"""Test that the normal law is within a tolerance of the data's own.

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

    If the null model gives the law, as :class:`~mvntest.nulls.KnownGaussian` does, N is
    that law, so a wrong mean or covariance counts in D and has no test of its own. The
    statistic is then the normal score of the p-value, which is under 0.05 just when
    ``interval_`` lies above the tolerance.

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
        statistic, regime = super()._bind(shape, budget), Regime(law_holds=True)
        return replace(statistic, regime=regime, judge_of_law=self._excess)

    def _excess(self, known: UnderLaw, seed: int, stack: SampleStack) -> Array:
        log_pvalue = known.excess_log_pvalue(float(self.tolerance), seed)
        return np.full(stack.size, -ndtri_exp(min(log_pvalue, _LARGEST_LOG_PVALUE)))

    def _distance(self, stack: SampleStack) -> Distance:
        is_fixed = isinstance(self.random_state, Integral)
        return distance(stack, self.random_state if is_fixed else 0)

    def _statistic(self, stack: SampleStack) -> Array:
        if (model := resolve_null_model(self.null_model)).has_known_parameters:
            raise ValueError(
                f"ToleranceTest does not work with {type(model).__name__}, which has "
                "known parameters but does not give its law. Let its condition return "
                "that of a KnownGaussian."
            )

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

    def _store(self, outcome: Outcome) -> None:
        super()._store(outcome)
        null, described = outcome.null, outcome.null.description
        # As a member of another test it judges only the shape, and waives nothing.
        known = None if described.waived is None else described.known
        seed = null.policy.seed
        measured = known.distance(seed) if known else self._distance(null.observed)
        self.distance_ = measured.estimate
        self.interval_ = measured.low, measured.high

    def _finding(self) -> str:
        low, high = self.interval_
        return (
            f"the distance is {self.distance_:.3f} ({low:.3f} to {high:.3f}), over the "
            f"tolerance of {self.tolerance:g}"
        )
