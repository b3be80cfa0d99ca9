"""Weighted integrals of differential equations for the characteristic function."""

import math
from dataclasses import dataclass

import numpy as np

from .._checks import check_between, check_option
from .._core.scaling import TINY
from .._core.stack import (
    SampleStack,
    distance_form,
    exp_in_place,
    pair_cost,
    pair_form,
    pair_sum,
    product_form,
    row_sums,
    weighted_exp,
)
from .._core.types import Array
from ..base import NormalityTest
from ._generating import saturating_exp


@dataclass(kw_only=True, repr=False, eq=False)
class DoerrEbnerHenzeTest(NormalityTest):
    r"""Tests from the harmonic oscillator equation. Affine invariant; quadratic in n.

    With F and F0 the characteristic functions of the y and of N(0, I), it is

    .. math:: \left( \frac{a}{\pi} \right)^{p/2} \frac{n}{p^2}
        \int |f(t)|^2 e^{-a \|t\|^2} dt

    Parameters
    ----------
    variant : {"t", "u"}, default="t"
        f is the Laplacian of F - F0 [1]_, or that of F less ``(|t|^2 - p) F`` [2]_.
    a : float, default=None
        The weight's rate of decay: by default 1 for ``"t"`` and 0.5 for ``"u"``.

    References
    ----------
    .. [1] Doerr, Ebner and Henze (2021), Scand. J. Statist. 48, 456-501.
    .. [2] Doerr, Ebner and Henze (2021), Metrika 84, 401-427.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import DoerrEbnerHenzeTest
    >>> round(DoerrEbnerHenzeTest().fit(load_iris().data[:50]).statistic_, 4)
    0.8519
    """

    variant: str = "t"
    a: float | None = None

    def _check_defining_parameters(self) -> None:
        check_option("variant", self.variant, ("t", "u"))
        if self.a is not None:
            check_between("a", self.a, 0)

    def _statistic(self, stack: SampleStack) -> Array:
        if self.variant == "t":
            return _t_statistic(stack, self.a or 1.0) / stack.p**2
        return _u_statistic(stack, self.a or 0.5) / stack.p**2

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, p, 2 if self.variant == "t" else 4)


def _t_statistic(stack: SampleStack, a: float) -> Array:
    n, p, q = stack.n, stack.p, stack.radii()
    forms = [distance_form(stack, -1 / (4 * a)), product_form(q)]
    singles = row_sums(q * (q + 2 * p * a * (2 * a + 1)) * np.exp(-q / (4 * a + 2)))
    constant = a * (a + 1) * p**2 + p * (p + 2) / 4
    return (
        pair_sum(weighted_exp, forms) / n
        - 2 * (2 * a / (2 * a + 1)) ** (p / 2) / (2 * a + 1) ** 2 * singles
        + n * (a / (a + 1)) ** (p / 2) / (a + 1) ** 2 * constant
    )


def _u_statistic(stack: SampleStack, a: float) -> Array:
    # A pair adds exp(e) (slope e + intercept), where e = -|y_j - y_k|^2 / 4a and the
    # slope is itself a form. The intercept is r_j r_k + p / 2a^2, with
    # r = |y|^2 - p (2a - 1) / 2a.
    p = stack.p
    exponent = distance_form(stack, -1 / (4 * a))
    slope = pair_form(
        stack, 1 / (2 * a**3), 1 / a - 1 / (4 * a**3), (p + 2 - 2 * p * a) / a**2
    )
    r_products = product_form(stack.radii() - p * (2 * a - 1) / (2 * a))

    def kernel(e: Array, weight: Array, products: Array) -> Array:
        weight *= e
        weight += products
        weight += p / (2 * a**2)
        return np.multiply(exp_in_place(e), weight, out=weight)

    return pair_sum(kernel, [exponent, slope, r_products]) / stack.n


@dataclass(kw_only=True, repr=False, eq=False)
class EbnerHenzeStriederTest(NormalityTest):
    r"""A test from Stein's equation [1]_. Affine invariant; quadratic in n.

    With F and F0 the characteristic functions of the y and of N(0, I), it is

    .. math:: n \int \| \nabla F(t) + t F_0(t) \|^2 e^{-a \|t\|^2} dt

    Parameters
    ----------
    a : float, default=0.5
        The weight's rate of decay.

    References
    ----------
    .. [1] Ebner, Henze and Strieder (2022), Canad. J. Statist. 50, 992-1033.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import EbnerHenzeStriederTest
    >>> round(EbnerHenzeStriederTest().fit(load_iris().data[:50]).statistic_, 3)
    125.382
    """

    a: float = 0.5

    def _check_defining_parameters(self) -> None:
        check_between("a", self.a, 0)

    def _statistic(self, stack: SampleStack) -> Array:
        # The terms j = k add up to p, and with many columns would swamp the others in
        # rounding. So only ``_publish`` adds them.
        n, p, q, a = stack.n, stack.p, stack.radii(), self.a
        forms = [distance_form(stack, -1 / (4 * a)), pair_form(stack, 1, 0)]
        singles = row_sums(q * np.exp(-q / (4 * a + 2)))
        return (
            pair_sum(weighted_exp, forms, diagonal=False) / n
            - 2 * (2 * a / (2 * a + 1)) ** (p / 2) / (2 * a + 1) * singles
            + n * p / 2 * (a / (a + 1)) ** (p / 2) / (a + 1)
        )

    def _publish(self, values: Array, n: int, p: int) -> Array:
        log_integral = np.log(np.maximum(values + p, TINY))
        return saturating_exp(log_integral + p / 2 * math.log(math.pi / self.a))

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, 2 * p, 2)
