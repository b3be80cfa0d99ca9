"""The energy test."""

import math
from functools import lru_cache

import numpy as np
from scipy.interpolate import CubicSpline
from scipy.special import hyp1f1

from .._core.moments import mean_length
from .._core.pairs import Form, pair_cost, pair_form, pair_sum
from .._core.stack import SampleStack, row_sums
from .._core.types import Array
from ..base import NormalityTest

_KNOTS = 2048


@lru_cache(maxsize=32)
def _distance_spline(p: int) -> Array:
    """Cubic pieces of (mean distance) / sqrt(q + p), in the variable q / (q + p + 4).

    Both are bounded, and the error is near 1e-13. Calling 1F1 for every row would
    cost more than the pair sum.
    """
    knots = np.linspace(0, 1, _KNOTS + 1)
    radii = (p + 4) * knots[:-1] / (1 - knots[:-1])
    ratios = mean_length(p) * hyp1f1(-0.5, p / 2, -radii / 2) / np.sqrt(radii + p)
    return CubicSpline(knots * _KNOTS, np.append(ratios, 1)).c


def distance_to_normal(radii: Array, p: int) -> Array:
    """The mean distance to a standard normal point, from squared lengths ``radii``."""
    position = _KNOTS * radii / (radii + (p + 4))
    piece = np.minimum(position.astype(np.intp), _KNOTS - 1)
    cubic, square, linear, constant = _distance_spline(p).take(piece, axis=1)
    position -= piece
    ratio = ((cubic * position + square) * position + linear) * position + constant
    return ratio * np.sqrt(radii + p)


def _distance_sum(form: Form) -> Array:
    def root(squares: Array) -> Array:
        return np.sqrt(squares, out=squares)

    with np.errstate(invalid="ignore"):
        total = pair_sum(root, [form], diagonal=False)
    if np.isnan(total).any():  # only equal rows need the slower, clipped pass
        total = pair_sum(lambda squares: root(squares.clip(0)), [form], diagonal=False)
    return total


class EnergyTest(NormalityTest):
    """The energy test [1]_. Affine invariant, consistent, and quadratic in n.

    With covariance divisor n - 1 and independent standard normal Z and Z', the
    statistic is ``2 sum_j E|y_j - Z| - n E|Z - Z'| - sum_jk |y_j - y_k| / n``. The
    parameters are those of :class:`NormalityTest`.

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
        shrink = 1 - 1 / n
        # A bias just above rounding makes equal rows' squared distance negative, and
        # so zero; the root would magnify its error to 1e-8.
        form = pair_form(stack, -2 * shrink, shrink * (1 - 2e-15))
        to_normal = row_sums(distance_to_normal(shrink * stack.radii(), p))
        return (
            2 * to_normal - n * math.sqrt(2) * mean_length(p) - _distance_sum(form) / n
        )

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, p, 1.9) + 12 * n
