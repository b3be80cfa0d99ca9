"""Copulas: non-normal dependence, by default with normal margins."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._checks import check_between, check_option
from .._core.types import Array
from ._alternatives import Alternative, MultivariateT, Shape, correlated_normal, per_row

_FAMILIES = ("gaussian", "t", "clayton", "gumbel", "frank")


def _positive_stable(rng: np.random.Generator, shape: Shape, index: float) -> Array:
    """Kanter's representation of the law with Laplace transform exp(-s^index)."""
    angle = rng.uniform(0, math.pi, shape)
    tilt = np.sin((1 - index) * angle) / rng.standard_exponential(shape)
    ratio = np.sin(index * angle) / np.sin(angle) ** (1 / index)
    return ratio * tilt ** (1 / index - 1)


@dataclass(frozen=True)
class Copula(Alternative):
    """An exchangeable copula with given margins.

    The Archimedean families are drawn by the frailty method [1]_.

    Parameters
    ----------
    family : {"gaussian", "t", "clayton", "gumbel", "frank"}, default="clayton"
        The kind of dependence.
    parameter : float, default=2.0
        The correlation for the first two. Otherwise theta: between 1 and 30 for
        Gumbel, and between 0 and 30 for Clayton and Frank.
    margin : frozen scipy.stats distribution, default=None
        The law of each column; standard normal by default.
    df : float, default=4.0
        The degrees of freedom of the t copula.

    References
    ----------
    .. [1] Marshall and Olkin (1988), J. Amer. Statist. Assoc. 83, 834-841.

    Examples
    --------
    >>> from mvntest.simulation import Copula
    >>> Copula("gumbel", 2).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    family: str = "clayton"
    parameter: float = 2.0
    margin: Any = None
    df: float = 4.0

    def _uniforms(self, rng: np.random.Generator, shape: Shape) -> Array:
        theta, rows = self.parameter, per_row(shape)
        if self.family == "gaussian":
            return special.ndtr(correlated_normal(rng, shape, theta))
        if self.family == "t":
            student = MultivariateT(self.df, theta).draw(rng, shape)
            return special.stdtr(self.df, student)
        check_between("parameter", theta, 1 if self.family == "gumbel" else 0, 30)
        times = rng.standard_exponential(shape)
        if self.family == "clayton":
            return (1 + times / rng.standard_gamma(1 / theta, rows)) ** (-1 / theta)
        if self.family == "gumbel":
            frailty = _positive_stable(rng, rows, 1 / theta)
            return np.exp(-((times / frailty) ** (1 / theta)))
        reach = -math.expm1(-theta)
        return -np.log1p(-reach * np.exp(-times / rng.logseries(reach, rows))) / theta

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        check_option("family", self.family, _FAMILIES)
        uniforms = np.clip(self._uniforms(rng, shape), 1e-300, 1 - 1e-16)
        quantile = special.ndtri if self.margin is None else self.margin.ppf
        return quantile(uniforms)
