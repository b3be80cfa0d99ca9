"""P-values from a published limit law."""

import math

import numpy as np

from .._warn import warn
from ..exceptions import CalibrationWarning
from ._base import NullCalibrator
from ._laws import LimitLaw
from ._member_laws import CombinedLaw
from ._problem import NullProblem

# A statistic that takes longer, in seconds, is not computed just to find that it has no
# limit law.
_NOTICEABLE_SECONDS = 0.01


def _required_law(problem: NullProblem) -> LimitLaw:
    law = problem.limit_law()
    if law is None:
        raise ValueError(
            f"{problem.name[:200]} has no asymptotic (limit) law. "
            "Use calibrator='auto' or 'monte_carlo'."
        )
    return law


def checked_law(problem: NullProblem) -> LimitLaw:
    """The problem's limit law, with a warning if it is known to fail."""
    law = _required_law(problem)
    if law.caveat:
        warn(
            f"The limit law is unreliable at n_samples={problem.n_samples}, "
            f"n_features={problem.n_features}: {law.caveat}. Use calibrator='auto'.",
            CalibrationWarning,
        )
    return law


class AsymptoticCalibrator(NullCalibrator):
    """The test's published limit law or approximation.

    A test without one raises a ``ValueError``. Where the law was measured to miss
    its level, a :class:`CalibrationWarning` says by how much.

    Attributes
    ----------
    pvalue_ : float
        The tail probability; twice the smaller one for a two-sided statistic.
    critical_value_ : float
        The value that the statistic must pass for the test to reject.
    evidence_ : float
        -log10(``pvalue_``), even where that is below the smallest float.
    members_ : pair of ndarray
        For the default on many columns, as on :class:`MonteCarloCalibrator`.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import AsymptoticCalibrator, HenzeZirklerTest
    >>> test = HenzeZirklerTest(calibrator=AsymptoticCalibrator())
    >>> round(test.fit(load_iris().data[:50]).pvalue_, 5)
    0.04995
    """

    def fit(self, problem: NullProblem) -> "AsymptoticCalibrator":
        """Refer the problem's statistic to its limit law."""
        law, observed = checked_law(problem), np.asarray(problem.observed)
        if isinstance(law, CombinedLaw):
            self.members_ = law.rank_members(observed)
            observed = np.asarray(law.combine(self.members_))
        log_pvalue = float(law.log_pvalues(observed, problem.two_sided))
        self.pvalue_ = max(math.exp(log_pvalue), 1e-300 * problem.is_combination)
        self.evidence_ = abs(log_pvalue) / math.log(10)
        tail = problem.alpha
        if problem.two_sided:
            tail = tail / 2 if observed >= law.isf(0.5) else 1 - tail / 2
        self.critical_value_ = float(problem.publish(law.isf(tail)))
        return self

    def plan(self, problem: NullProblem) -> None:
        """Refuse a statistic without a limit law, if computing it first takes time."""
        if problem.seconds(1) > _NOTICEABLE_SECONDS and not problem.law_holds:
            _required_law(problem)
