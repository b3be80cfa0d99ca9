"""Exact p-values by simulation."""

import math
from dataclasses import dataclass
from typing import Any

from .._warn import warn
from ..exceptions import CalibrationWarning
from ._base import NullCalibrator
from ._problem import NullProblem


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
