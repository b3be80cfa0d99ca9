"""The interface of a calibrator, and p-values by simulation or from a limit law."""

import math
from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator

from .._core.scaling import TINY
from .._warn import warn
from ..exceptions import CalibrationWarning
from ._laws import CombinedLaw, LimitLaw
from ._problem import NullProblem
from ._ranks import LOG_10


class NullCalibrator(BaseEstimator, ABC):
    """Base class of the ways to turn a statistic into a p-value.

    A subclass implements ``fit(problem)``, which sets ``pvalue_``.

    Attributes
    ----------
    pvalue_ : float
        The p-value.
    critical_value_ : float
        Optional: the value that the statistic must pass for the test to reject.
    evidence_ : float
        Optional: what ``score`` returns, if not -log10(``pvalue_``).
    members_ : pair of ndarray
        Optional: the ``members`` of a :class:`Ranking`. Without it, the members of
        a combination get their own p-values from 999 resamples.

    Examples
    --------
    >>> from mvntest import HenzeZirklerTest, NullCalibrator
    >>> from mvntest.datasets import load_cork
    >>> class Quick(NullCalibrator):
    ...     def fit(self, problem):
    ...         observed, null = problem.simulate(199)
    ...         self.pvalue_ = (1 + (null >= observed).sum()) / 200
    ...         return self
    >>> HenzeZirklerTest(calibrator=Quick()).fit(load_cork().data).pvalue_ < 0.1
    True
    """

    @abstractmethod
    def fit(self, problem: NullProblem) -> "NullCalibrator":
        """Set ``pvalue_`` for the problem's statistic, and return ``self``."""

    def plan(self, problem: NullProblem) -> None:
        """Reserve what ``fit`` will simulate, so that too much is refused at once.

        This is optional, and comes before the statistic is known.
        """


@dataclass(repr=False, eq=False)
class MonteCarloCalibrator(NullCalibrator):
    """Simulate the statistic on normal samples of the data's shape.

    The p-value is (1 + the number at least as extreme) / (1 + ``n_resamples``), or
    twice the smaller tail for a two-sided statistic. It is exact at every sample
    size [1]_. Null laws are reused within a process.

    Parameters
    ----------
    n_resamples : int, default=9999
        The number of simulated samples.
    memory : str, path or joblib.Memory, default=None
        A cache on disk, which processes can share.
    verbose : int, default=0
        Show progress on standard error: always if positive, never if negative,
        and if zero, for work of over ten seconds at a terminal or in a notebook.

    Attributes
    ----------
    pvalue_, critical_value_ : float
        As on the fitted test.
    standard_error_ : float
        The simulation error of ``pvalue_``.
    resolution_ : float
        The smallest p-value that this many resamples can give.
    null_distribution_ : ndarray of shape (n_resamples,)
        The simulated statistics, on the scale of ``statistic_``.
    n_samples_ : int
        The number of rows in each simulated sample.
    tabulated_ : bool
        Whether :class:`AutoCalibrator` had it read the package's tables. The
        ``null_distribution_`` is then evenly spaced quantiles, in order, and the
        ``standard_error_`` is that of the samples behind the tables.
    evidence_ : float
        -log10(``pvalue_``), continued along a fitted tail past the simulated range.
    members_ : pair of ndarray, or None
        The ``members`` of a :class:`~mvntest.calibration.Ranking`.

    References
    ----------
    .. [1] Hope (1968), J. Roy. Statist. Soc. B 30, 582-598.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import HenzeZirklerTest, MonteCarloCalibrator
    >>> test = HenzeZirklerTest(calibrator=MonteCarloCalibrator(n_resamples=999))
    >>> test.fit(load_iris().data).pvalue_
    0.001
    """

    n_resamples: int = 9999
    memory: Any = None
    verbose: int = 0

    def plan(self, problem: NullProblem) -> None:
        """Reserve the simulation."""
        problem.reserve(self.n_resamples)

    def fit(self, problem: NullProblem) -> "MonteCarloCalibrator":
        """Rank the problem's statistic among simulated ones."""
        ranking = problem.rank(self.n_resamples, self.memory, self.verbose)
        if ranking.resolution > problem.alpha:
            warn(
                f"With n_resamples={self.n_resamples} no p-value is below "
                f"{ranking.resolution:.3g}, so the test cannot reject at "
                f"alpha={problem.alpha:.3g}.",
                CalibrationWarning,
            )
        self.pvalue_, self.critical_value_ = ranking.pvalue, ranking.critical_value
        self.standard_error_ = ranking.standard_error
        self.resolution_ = ranking.resolution
        self.null_distribution_ = ranking.null_distribution
        self.n_samples_, self.members_ = problem.n_samples, ranking.members
        self.tabulated_ = problem.is_tabulated
        self._decades_beyond = ranking.decades_beyond
        return self

    def __setstate__(self, state: dict[str, Any]) -> None:
        # Release 0.2 had no tables.
        fitted = {"tabulated_": False} if "pvalue_" in state else {}
        super().__setstate__(fitted | state)

    @property
    def evidence_(self) -> float:
        return abs(math.log10(self.pvalue_)) + self._decades_beyond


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
        self.pvalue_ = max(
            math.exp(log_pvalue), TINY if problem.is_combination else 0.0
        )
        self.evidence_ = abs(log_pvalue) / LOG_10
        tail = problem.alpha
        if problem.two_sided:
            tail = tail / 2 if observed >= law.isf(0.5) else 1 - tail / 2
        self.critical_value_ = float(problem.publish(law.isf(tail)))
        return self

    def plan(self, problem: NullProblem) -> None:
        """Refuse a statistic without a limit law, if computing it first takes time."""
        if problem.seconds(1) > _NOTICEABLE_SECONDS and not problem.law_holds:
            _required_law(problem)
