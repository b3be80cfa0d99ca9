"""What a calibrator is given, and what it must return."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

from sklearn.base import BaseEstimator

from .._checks import check_integer
from .._core.types import Array
from ._laws import LimitLaw
from ._ranks import CombinedNull, combine
from ._sampler import NullSampler


@dataclass(frozen=True, eq=False)
class NullProblem:
    """An observed statistic and the means to find its null law.

    Tests create it and hand it to :meth:`NullCalibrator.fit`.

    Attributes
    ----------
    alpha : float
        The level of the test.
    n_samples, n_features : int
        The shape of the tested data.
    two_sided : bool
        Whether small values are extreme as well as large ones.
    """

    alpha: float
    _observed: Array
    _sampler: NullSampler
    _law: Callable[[], LimitLaw | None]
    _publish: Callable[[Array], Array]  # from the working scale to the published one

    @property
    def n_samples(self) -> int:
        return self._sampler.n

    @property
    def n_features(self) -> int:
        return self._sampler.p

    @property
    def two_sided(self) -> bool:
        return self._sampler.two_sided is True

    def simulate(self, n_resamples: int) -> tuple[float, Array]:
        """Return the observed statistic and its values on normal samples.

        Both are on a working scale on which large values are extreme.
        """
        check_integer("n_resamples", n_resamples, 1)
        null = self._sampler.null(n_resamples)
        if isinstance(null, CombinedNull):
            observed = combine(null.member_pvalues(self._observed))
            return float(observed), null.combined(self._observed).values
        return float(self._observed), null.values.copy()


class NullCalibrator(BaseEstimator, ABC):
    """Base class of the ways to turn a statistic into a p-value.

    A subclass implements ``fit(problem)``, which sets ``pvalue_``.

    Attributes
    ----------
    pvalue_ : float
        The p-value.
    critical_value_ : float
        Optional: the value that the statistic must pass for the test to reject.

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

    def _require_feasible(self, problem: NullProblem) -> None:
        """Refuse now what ``fit`` would refuse. The statistic is not yet known."""

    def _rejection_rule(self, problem: NullProblem) -> Callable[[Array], Array] | None:
        """A map from many samples' statistics to their rejections, if there is one."""
        return None
