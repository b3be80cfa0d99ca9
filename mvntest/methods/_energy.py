"""The energy test."""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline

from .._core.moments import mean_length
from .._core.stack import (
    SampleStack,
    distance_form,
    pair_cost,
    pair_form,
    pair_sum,
    row_sums,
)
from .._core.types import Array
from ..base import NormalityTest

_KNOTS = 2048  # of the spline below, for an error near 1e-13


def _distance_ratios(radii: Array, p: int) -> Array:
    """E|y - Z| / sqrt(q + p), for a standard normal Z and squared lengths q = |y|^2.

    The closed form needs 1F1, and SciPy's fails with hundreds of columns. So with
    D = |y - Z|^2, this integrates (1 - E exp(-t D)) t^(-3/2) / (2 sqrt(pi)) over t by
    the double exponential rule. That expectation is elementary.
    """
    nodes, spacing = np.linspace(-4.3, 4.3, 161, retstep=True)
    scaled = np.exp(2 * np.sinh(nodes))
    t = scaled / (radii[:, None] + p)
    gaps = -np.expm1(-p / 2 * np.log1p(2 * t) - radii[:, None] * t / (1 + 2 * t))
    return gaps @ (np.cosh(nodes) / np.sqrt(scaled)) * spacing / math.sqrt(math.pi)


@lru_cache(maxsize=32)
def _distance_spline(p: int) -> Array:
    """Cubic pieces of E|y - Z| / sqrt(q + p), in the variable q / (q + p + 4).

    Both are bounded, and the error is near 1e-13. Integrating for every row would
    cost more than the pair sum.
    """
    knots = np.linspace(0, 1, _KNOTS + 1)
    radii = (p + 4) * knots[:-1] / (1 - knots[:-1])
    ratios = _distance_ratios(radii, p)
    return CubicSpline(knots * _KNOTS, np.append(ratios, 1)).c


def distance_to_normal(radii: Array, p: int) -> Array:
    """The mean distance to a standard normal point, from squared lengths ``radii``."""
    position = _KNOTS * radii / (radii + (p + 4))
    piece = np.minimum(position.astype(np.intp), _KNOTS - 1)
    cubic, square, linear, constant = _distance_spline(p).take(piece, axis=1)
    position -= piece
    ratio = ((cubic * position + square) * position + linear) * position + constant
    return ratio * np.sqrt(radii + p)


def _distance_sum(stack: SampleStack) -> Array:
    """The sum of |y_j - y_k| over all ordered pairs of rows."""
    if stack.is_simulated and stack.n >= 100 and stack.p <= 20:
        # The square roots are most of the work, and single precision is thrice as
        # fast. At these shapes its error is under 0.002 of the null's spread.
        left, right = (side.astype(np.float32) for side in distance_form(stack, 1))
        return pair_sum(
            lambda squares: np.sqrt(np.abs(squares, out=squares), out=squares),
            [(left, right)],
            diagonal=False,
        )
    # A bias just above rounding makes equal rows' squared distance negative, and so
    # zero; the root would magnify its error to 1e-8.
    form = pair_form(stack, -2, 1 - 2e-15)
    return pair_sum(lambda squares: np.sqrt(squares.clip(0)), [form], diagonal=False)


class EnergyTest(NormalityTest):
    r"""The energy test [1]_. Affine invariant, consistent, and quadratic in n.

    With covariance divisor n - 1 and independent standard normal Z and Z', it is

    .. math:: 2 \sum_j E \|y_j - Z\| - n E \|Z - Z'\|
        - \frac1n \sum_{j,k} \|y_j - y_k\|

    References
    ----------
    .. [1] Szekely and Rizzo (2005), J. Multivariate Anal. 93, 58-80.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import EnergyTest
    >>> round(EnergyTest().fit(load_iris().data[:50]).statistic_, 4)
    1.2034
    """

    def _statistic(self, stack: SampleStack) -> Array:
        n, p = stack.n, stack.p
        shrink = 1 - 1 / n  # turns squared lengths to the divisor n - 1
        to_normal = row_sums(distance_to_normal(shrink * stack.radii(), p))
        between_normals = n * math.sqrt(2) * mean_length(p)
        between_rows = math.sqrt(shrink) * _distance_sum(stack) / n
        return 2 * to_normal - between_normals - between_rows

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, p, 1.0) + 12 * n
