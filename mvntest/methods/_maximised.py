"""Statistics that are maxima over directions or frequencies."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import check_between, check_integer
from .._core.indices import directions_footprint
from .._core.sphere import (
    COPIES_OF_STARTS,
    maximise,
    maximise_cost,
    starting_directions,
)
from .._core.stack import SampleStack, row_dots, row_sums
from .._core.trig import cos_sin_of_double
from .._core.types import Array
from ..base import NormalityTest


def _curvature(points: Array, residuals: Array) -> tuple[Array, Array]:
    """Cox and Small's ratio, and its gradient along the sphere."""
    averager = residuals.swapaxes(1, 2) / residuals.shape[2]  # f @ this = mean of f y
    projections = points @ residuals
    squares = projections * projections
    h, h_cubic = squares @ averager, (squares * projections) @ averager
    m3, m4 = row_dots(h, points), row_dots(h_cubic, points)
    # The divisor vanishes, with the numerator, along a two-valued projection.
    divisor = np.maximum(m4 - 1 - m3**2, 1e-7)
    ratio = (row_dots(h, h) - m3**2) / divisor
    skew_gradient = 6 * m3[..., None] * h  # of m3^2
    numerator_gradient = 4 * (projections * (h @ residuals)) @ averager - skew_gradient
    gradient = numerator_gradient - ratio[..., None] * (4 * h_cubic - skew_gradient)
    return ratio, gradient / divisor[..., None]


@dataclass(kw_only=True, repr=False, eq=False)
class CoxSmallTest(NormalityTest):
    r"""The strongest quadratic dependence of one projection on another [1]_ [2]_.

    With m3 and m4 the moments of :math:`u \cdot y`, and h the mean of
    :math:`(u \cdot y)^2 y`, it is

    .. math:: \max_{\|u\| = 1} \frac{\|h\|^2 - m_3^2}{m_4 - 1 - m_3^2}

    It is deterministic and affine invariant, and needs two columns.

    Parameters
    ----------
    n_starts : int, default=96
        The number of starting points of the search.

    References
    ----------
    .. [1] Cox and Small (1978), Biometrika 65, 263-272.
    .. [2] Ebner (2012), J. Multivariate Anal. 111, 368-379.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import CoxSmallTest
    >>> round(CoxSmallTest().fit(load_iris().data[:50]).statistic_, 6)
    0.279432
    """

    n_starts: int = 96

    def _check_own_params(self) -> None:
        check_integer("n_starts", self.n_starts, 1)

    def _min_features(self) -> int:
        return 2

    def _min_samples(self, p: int) -> int:
        # With fewer rows some projection's square is always linear in the others.
        return 2 * p + 2

    def _statistic(self, stack: SampleStack) -> Array:
        starts = starting_directions(stack, int(self.n_starts))
        return stack.n * maximise(_curvature, starts, stack.residuals)[1]

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return values / n

    def _cost(self, n: int, p: int) -> float:
        return maximise_cost(n, p, self.n_starts, 3)

    def _footprint(self, n: int, p: int) -> float:
        return directions_footprint(COPIES_OF_STARTS * (self.n_starts + p), p)


@dataclass(kw_only=True, repr=False, eq=False)
class PudelkoTest(NormalityTest):
    r"""The largest weighted gap between characteristic functions [1]_.

    With F and F0 the characteristic functions of the y and of N(0, I), it is

    .. math:: \sqrt{n} \sup_{\|t\| \le r} \frac{|F(t) - F_0(t)|}{\|t\|}

    where r is ``radius``. It is deterministic and affine invariant.

    Parameters
    ----------
    radius : float, default=2.0
        The largest length of t.
    n_starts : int, default=192
        The number of starting points of the search.

    References
    ----------
    .. [1] Pudelko (2005), Probab. Math. Statist. 25, 43-54.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MonteCarloCalibrator, PudelkoTest
    >>> test = PudelkoTest(calibrator=MonteCarloCalibrator(99))
    >>> round(test.fit(load_iris().data[:50]).statistic_, 6)
    1.456135
    """

    radius: float = 2.0
    n_starts: int = 192

    def _check_own_params(self) -> None:
        check_between("radius", self.radius, 0)
        check_integer("n_starts", self.n_starts, 1)

    def _squared_gap(self, points: Array, residuals: Array) -> tuple[Array, Array]:
        """The squared, weighted gap and its gradient.

        The search runs on a sphere in p + 1 dimensions. Dropping the last coordinate
        maps that onto the ball of frequencies.
        """
        n, t = residuals.shape[2], self.radius * points[..., :-1]
        cosine, sine = cos_sin_of_double(t / 2 @ residuals)
        t_squared = np.maximum(row_dots(t, t), 1e-12)[..., None]
        f0 = np.exp(-t_squared / 2)
        real = row_sums(cosine)[..., None] / n - f0
        imaginary = row_sums(sine)[..., None] / n
        value = (real**2 + imaginary**2) / t_squared
        y = residuals.swapaxes(1, 2)
        # The value depends on t through F, through F0 and through the divisor.
        through_f = (imaginary * (cosine @ y) - real * (sine @ y)) / n
        slope = through_f + (real * f0 - value) * t
        gradient = np.zeros_like(points)
        gradient[..., :-1] = 2 * self.radius * slope / t_squared
        return value[..., 0], gradient

    def _statistic(self, stack: SampleStack) -> Array:
        directions = starting_directions(stack, int(self.n_starts))
        # No start is on the rim itself, where the gradient could not lead inward.
        lengths = np.resize([0.98, 0.7, 0.9, 0.45], directions.shape[1])[:, None]
        height = np.broadcast_to(np.sqrt(1 - lengths**2), (stack.size, len(lengths), 1))
        starts = np.concatenate([directions * lengths, height], axis=2)
        squared_gap = maximise(self._squared_gap, starts, stack.residuals)[1]
        return math.sqrt(stack.n) * np.sqrt(squared_gap)

    def _cost(self, n: int, p: int) -> float:
        return maximise_cost(n, p, self.n_starts, 4.5)

    def _footprint(self, n: int, p: int) -> float:
        return directions_footprint(COPIES_OF_STARTS * (self.n_starts + p), p)
