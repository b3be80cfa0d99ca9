"""Weighted L2 statistics of the moment generating or the characteristic function.

One outlier can push those of the moment generating function past the largest float, so
they are computed and calibrated as logarithms, with the largest term factored out.
"""

import math
from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from .._checks import check_between, check_integer, check_option
from .._core.scaling import TINY
from .._core.stack import (
    TILE,
    Form,
    SampleStack,
    cos_sin_of_double,
    distance_form,
    exp_in_place,
    pair_cost,
    pair_form,
    pair_sum,
    product_form,
    row_dots,
    row_sums,
    slices,
    weighted_exp,
)
from .._core.types import Array
from ..base import NormalityTest
from ..exceptions import UntestableError

_LARGEST_LOG = 709.78  # just under the log of the largest float64


def _saturating_exp(logs: Array) -> Array:
    """exp, held just under the largest float."""
    return np.exp(np.minimum(logs, _LARGEST_LOG))


@dataclass(kw_only=True, repr=False, eq=False)
class _GeneratingFunctionTest(NormalityTest):
    a: float = 5.0

    def _check_defining_parameters(self) -> None:
        check_between("a", self.a, 1)

    @abstractmethod
    def _damped(self, stack: SampleStack, shift: Array) -> Array:
        """The statistic times exp(-shift), for a shift of shape (samples, 1)."""

    def _exponent(self, stack: SampleStack, shift: Array) -> Form:
        """The form |y_j + y_k|^2 / 4a - shift."""
        return pair_form(stack, 1 / (2 * self.a), 1 / (4 * self.a), -shift)

    def _statistic(self, stack: SampleStack) -> Array:
        shift = stack.radii().max(axis=1, keepdims=True) / self.a
        return np.log(np.maximum(self._damped(stack, shift), TINY)) + shift[:, 0]

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return _saturating_exp(values)

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, p, 2)


class HenzeVisagieTest(_GeneratingFunctionTest):
    r"""The Henze-Visagie test [1]_. Affine invariant; quadratic in n.

    With M the moment generating function of the y, it is

    .. math:: 16 a^2 \left( \frac{a}{\pi} \right)^{p/2} n
        \int \| \nabla M(t) - t M(t) \|^2 e^{-a \|t\|^2} dt

    ``statistic_`` stops at 1.8e308; the p-value does not.

    Parameters
    ----------
    a : float, default=5.0
        The weight's rate of decay, above 1. The limit theory needs a > 2.

    References
    ----------
    .. [1] Henze and Visagie (2020), Ann. Inst. Statist. Math. 72, 1109-1136.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import HenzeVisagieTest
    >>> round(HenzeVisagieTest().fit(load_iris().data[:50]).statistic_, 3)
    1056.511
    """

    def _damped(self, stack: SampleStack, shift: Array) -> Array:
        a = self.a
        radial = 1 / (4 * a**2) - 1 / (2 * a)
        weight = pair_form(stack, 1 + 2 * radial, radial, stack.p / (2 * a))
        total = pair_sum(weighted_exp, [self._exponent(stack, shift), weight])
        return 16 * a**2 * total / stack.n


class HenzeJimenezGameroTest(_GeneratingFunctionTest):
    r"""The Henze-Jimenez-Gamero test [1]_. Affine invariant; quadratic in n.

    With M the moment generating function of the y, it is

    .. math:: \frac{n}{\pi^{p/2}} \int (M(t) - e^{\|t\|^2/2})^2 e^{-a \|t\|^2} dt

    ``statistic_`` stops at 1.8e308; the p-value does not.

    Parameters
    ----------
    a : float, default=5.0
        The weight's rate of decay, above 1. The limit theory needs a > 2.

    References
    ----------
    .. [1] Henze and Jimenez-Gamero (2019), TEST 28, 499-521.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import HenzeJimenezGameroTest
    >>> round(HenzeJimenezGameroTest().fit(load_iris().data[:50]).statistic_, 6)
    0.005501
    """

    def _damped(self, stack: SampleStack, shift: Array) -> Array:
        n, p, q, a = stack.n, stack.p, stack.radii(), self.a
        pairs = pair_sum(exp_in_place, [self._exponent(stack, shift)])
        singles = np.exp(q / (4 * a - 2) + p / 2 * math.log(a / (a - 0.5)) - shift)
        constant = np.exp(p / 2 * math.log(a / (a - 1)) - shift[:, 0])
        return pairs / n - 2 * row_sums(singles) + n * constant

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return _saturating_exp(values - p / 2 * math.log(self.a))


@dataclass(kw_only=True, repr=False, eq=False)
class HenzeJimenezGameroMeintanisTest(_GeneratingFunctionTest):
    r"""The Henze-Jimenez-Gamero-Meintanis test [1]_. Affine invariant; quartic in n.

    With M and F the moment generating and characteristic functions of the y, it is

    .. math:: \left( \frac{a}{\pi} \right)^{p/2} n
        \int (M(t) \, \mathrm{Re} F(t) - 1)^2 e^{-a \|t\|^2} dt

    Parameters
    ----------
    a : float, default=1.5
        The weight's rate of decay, above 1.
    max_samples : int, default=300
        Refuse more rows than this, since the cost grows as n^4.

    References
    ----------
    .. [1] Henze, Jimenez-Gamero and Meintanis (2019), Econometric Theory 35, 510-546.

    Examples
    --------
    >>> from mvntest import HenzeJimenezGameroMeintanisTest
    >>> from mvntest.datasets import load_cork
    >>> HenzeJimenezGameroMeintanisTest().fit(load_cork().data[:12]).reject_
    False
    """

    a: float = 1.5
    max_samples: int = 300

    def _check_defining_parameters(self) -> None:
        super()._check_defining_parameters()
        check_integer("max_samples", self.max_samples, 4)

    def _check_shape(self, n: int, p: int) -> None:
        if n > self.max_samples:
            hours = 999e-9 * self._cost(n, p) / 3600
            raise UntestableError(
                f"{type(self).__name__} is limited to max_samples={self.max_samples} "
                f"rows; got n_samples={n}, where 999 resamples would take about "
                f"{hours:,.2g} hours. Use 'henze_jimenez_gamero', or raise max_samples."
            )

    def _damped(self, stack: SampleStack, shift: Array) -> Array:
        batches = slices(stack.size, 2 * TILE // stack.n**2)
        sums = [self._damped_batch(stack.residuals[b], shift[b]) for b in batches]
        return np.concatenate(sums)

    def _damped_batch(self, residuals: Array, shift: Array) -> Array:
        # The closed form sums h(y_j + y_k, y_l +- y_m) over all (j, k, l, m), with
        # h(u, v) = exp((|u|^2 - |v|^2) / 4a) cos(u.v / 2a). The angle-sum rule turns
        # the sum over (l, m) into two quadratic forms.
        n = residuals.shape[2]
        inner = residuals.swapaxes(1, 2) @ residuals / (4 * self.a)
        q = np.einsum("bii->bi", inner)  # |y_j|^2 / 4a
        q_sums = q[:, :, None] + q[:, None]
        of_difference, of_sum = np.exp(2 * inner - q_sums), np.exp(-2 * inner - q_sums)
        growth = np.exp(2 * inner + q_sums - shift[..., None]) * (2 - np.eye(n))
        even, odd = of_difference + of_sum, of_difference - of_sum
        quadruples = np.zeros(len(residuals))
        for j in range(n):
            cosine, sine = cos_sin_of_double(inner[:, j, None] + inner[:, j:])
            forms = row_dots(cosine @ even, cosine) + row_dots(sine @ odd, sine)
            quadruples += row_dots(growth[:, j, j:], forms)
        pair_cosines = cos_sin_of_double(inner.copy())[0]
        pairs = np.einsum("bj,bjk,bk->b", np.exp(q - shift), pair_cosines, np.exp(-q))
        return quadruples / (2 * n**3) - 2 * pairs / n + n * np.exp(-shift[:, 0])

    def _cost(self, n: int, p: int) -> float:
        return n**4 / 22 + 2.5 * n**3 + 20 * n**2

    def _workspace(self, n: int, p: int) -> float:
        return 12.0 * n**2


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
        return _saturating_exp(log_integral + p / 2 * math.log(math.pi / self.a))

    def _cost(self, n: int, p: int) -> float:
        return pair_cost(n, 2 * p, 2)
