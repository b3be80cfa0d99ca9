"""P-values from a published limit law."""

import math
import warnings
from collections.abc import Callable

import numpy as np

from .._core.types import Array
from ..exceptions import CalibrationWarning
from ._base import NullCalibrator, NullProblem
from ._laws import LimitLaw
from ._level_map import known_fault


def _law(problem: NullProblem) -> LimitLaw:
    law = problem._law()
    if law is None:
        raise ValueError(
            f"{problem._sampler.signature.text[:200]} has no asymptotic (limit) law. "
            "Use calibrator='auto' or 'monte_carlo'."
        )
    return law


def _checked_law(problem: NullProblem) -> LimitLaw:
    law, sampler = _law(problem), problem._sampler
    fault = law.caveat or known_fault(sampler.signature.text, sampler.n, sampler.p)
    if not fault and not sampler.design_is_negligible:
        fault = "it ignores the fitted means or coefficients"
    if fault:
        warnings.warn(
            f"The limit law is unreliable at n_samples={sampler.n}, "
            f"n_features={sampler.p}: {fault}. Use calibrator='auto'.",
            CalibrationWarning,
            stacklevel=2,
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
        law = _checked_law(problem)
        log_pvalue = float(law.log_pvalues(problem._observed, problem.two_sided))
        self.pvalue_ = math.exp(log_pvalue)
        self._evidence = abs(log_pvalue) / math.log(10)
        tail = problem.alpha
        if problem.two_sided:
            tail = tail / 2 if problem._observed >= law.isf(0.5) else 1 - tail / 2
        self.critical_value_ = float(problem._publish(np.asarray(law.isf(tail))))
        return self

    def _require_feasible(self, problem: NullProblem) -> None:
        _law(problem)

    def _rejection_rule(self, problem: NullProblem) -> Callable[[Array], Array]:
        law, tail = _checked_law(problem), problem.alpha / (1 + problem.two_sided)
        low, high = law.isf(1 - tail) if problem.two_sided else -math.inf, law.isf(tail)
        return lambda values: (values <= low) | (values >= high)
