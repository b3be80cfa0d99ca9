"""The interface of a calibrator."""

from abc import ABC, abstractmethod

from sklearn.base import BaseEstimator

from ._problem import NullProblem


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
