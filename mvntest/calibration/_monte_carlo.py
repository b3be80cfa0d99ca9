"""Exact p-values by simulation."""

import math
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._checks import check_integer, check_verbose
from .._core.types import Array
from ..exceptions import CalibrationWarning
from ._base import NullCalibrator, NullProblem
from ._cache import cache_folder
from ._ranks import CombinedNull, SimulatedNull, combine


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
        and for runs of more than about 30 seconds if zero.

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

    def _check_params(self) -> None:
        check_integer("n_resamples", self.n_resamples, 1)
        check_verbose(self.verbose)

    def _require_feasible(self, problem: NullProblem) -> None:
        self._check_params()
        problem._sampler.require_time(self.n_resamples)

    def _null(self, problem: NullProblem) -> SimulatedNull | CombinedNull:
        self._check_params()
        folder = cache_folder(self.memory)
        return problem._sampler.null(int(self.n_resamples), folder, self.verbose)

    def fit(self, problem: NullProblem) -> "MonteCarloCalibrator":
        """Rank the problem's statistic among simulated ones."""
        null, observed = self._null(problem), problem._observed
        if isinstance(null, CombinedNull):
            self._members = null.rank_members(observed)
            self._decades_beyond = self._members.decades_beyond()
            null, observed = null.combined(observed), combine(self._members.pvalues)
        else:
            self._decades_beyond = null.decades_beyond(float(observed))
        if null.floor > problem.alpha:
            warnings.warn(
                f"With n_resamples={self.n_resamples} no p-value is below "
                f"{null.floor:.3g}, so the test cannot reject at "
                f"alpha={problem.alpha:.3g}.",
                CalibrationWarning,
                stacklevel=2,
            )
        self.pvalue_ = float(null.pvalues(observed))
        tails = 1 + null.two_sided
        self.standard_error_ = math.sqrt(
            self.pvalue_ * (tails - self.pvalue_) / null.size
        )
        self.resolution_ = null.floor
        above, below = null.counts(observed)
        bound = null.bounds(problem.alpha)[int(above <= below)]
        self.critical_value_ = float(problem._publish(np.asarray(bound)))
        self.null_distribution_ = problem._publish(null.values.copy())
        self.n_samples_ = problem.n_samples
        return self

    @property
    def _evidence(self) -> float:
        return abs(math.log10(self.pvalue_)) + self._decades_beyond

    def _rejection_rule(self, problem: NullProblem) -> Callable[[Array], Array]:
        null = self._null(problem)
        return lambda values: null.pvalues(values) <= problem.alpha
