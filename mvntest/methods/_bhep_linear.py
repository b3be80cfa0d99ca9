"""The BHEP distance on a fixed set of frequencies."""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from .._checks import check_between, check_integer
from .._core.sphere import quasi_normal_points
from .._core.stack import SampleStack, row_dots, row_sums
from .._core.trig import cos_sin_of_double
from .._core.types import Array
from ..base import NormalityTest
from ..calibration._laws import LimitLaw, WeightedChiSquare


def frequencies(count: int, p: int, beta: float) -> Array:
    """Quasi-random draws from N(0, beta^2 I), one row each."""
    if p != 2:
        return beta * quasi_normal_points(count, p, 0)
    # Swapping two columns reflects one principal axis, so the set must be symmetric.
    half = beta * quasi_normal_points(-(-count // 2), p, 0)
    return np.concatenate([half, half * [1, -1]])


@lru_cache(maxsize=32)
def _limit_weights(count: int, p: int, beta: float) -> Array:
    """Eigenvalues of the limiting covariance of the cosine and the sine means."""
    points = frequencies(count, p, beta)
    inner = points @ points.T
    decay = -np.add.outer(np.diagonal(inner), np.diagonal(inner)) / 2
    # F0(s - t) and F0(s + t), with F0 the normal characteristic function. The terms in
    # exp(decay) = F0(s) F0(t) include the effect of fitting mean and covariance.
    of_difference, of_sum = np.exp(decay + inner), np.exp(decay - inner)
    cosines = (of_difference + of_sum) / 2 - np.exp(decay) * (1 + inner**2 / 2)
    sines = (of_difference - of_sum) / 2 - np.exp(decay) * inner
    weights = np.linalg.eigvalsh(np.array([cosines, sines])).ravel() / len(points)
    return weights[weights > 1e-12 * weights.max()]


@dataclass(kw_only=True, repr=False, eq=False)
class BHEPLinearTest(NormalityTest):
    r"""The BHEP distance on fixed quasi-random frequencies, linear in n.

    .. math:: \frac{n}{m} \sum_{k=1}^m
        \left| \frac1n \sum_j e^{i t_k \cdot y_j} - e^{-\|t_k\|^2/2} \right|^2

    The m frequencies t lie along the correlation matrix's principal axes, so it
    depends on neither the units nor the order of the columns. It approaches
    :class:`BHEPTest` as frequencies are added, and tends to a weighted sum of
    chi-squares, with weights from the covariance kernel of [1]_.

    Parameters
    ----------
    beta : float, default=None
        The frequencies' standard deviation. The default, min(1, sqrt(2 / p)), keeps
        their length where the normal characteristic function is far from zero.
    n_frequencies : int, default=128
        Their number, rounded up to an even one for two columns.

    References
    ----------
    .. [1] Henze and Wagner (1997), J. Multivariate Anal. 62, 1-23.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import BHEPLinearTest
    >>> BHEPLinearTest().fit(np.random.default_rng(0).random((20_000, 3))).reject_
    True
    """

    beta: float | None = None
    n_frequencies: int = 128

    def _check_own_params(self) -> None:
        if self.beta is not None:
            check_between("beta", self.beta, 0.02, 100)
        check_integer("n_frequencies", self.n_frequencies, 1)

    def _frequency_settings(self, p: int) -> tuple[int, int, float]:
        return int(self.n_frequencies), p, self.beta or min(1, math.sqrt(2 / p))

    def _statistic(self, stack: SampleStack) -> Array:
        def sums(tile: Array, half_frequencies: Array) -> Array:
            cosines, sines = cos_sin_of_double(half_frequencies @ tile)
            return np.stack([row_sums(cosines), row_sums(sines)], axis=1)

        points = frequencies(*self._frequency_settings(stack.p))
        half_frequencies = points @ stack.covariance.principal_axes(True) / 2
        gaps = stack.average(sums, half_frequencies, width=len(points))
        gaps[:, 0] -= np.exp(-row_dots(points, points) / 2)
        return stack.n * (gaps**2).sum(axis=1).mean(axis=1)

    def _limit_law(self, stack: SampleStack) -> LimitLaw:
        weights = _limit_weights(*self._frequency_settings(stack.p))
        return WeightedChiSquare(weights, np.ones(len(weights)))

    def _bases(self) -> frozenset[str]:
        return frozenset({"principal correlation"})

    def _cost(self, n: int, p: int) -> float:
        return n * self.n_frequencies * (3.5 + p / 20)

    def _workspace(self, n: int, p: int) -> float:
        return 8.0 * self.n_frequencies**2 if self.n_frequencies > 512 else 0
