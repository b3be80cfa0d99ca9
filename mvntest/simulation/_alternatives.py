"""Non-normal distributions to sample from."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special

from .._checks import check_between, check_integer, check_option, resolve_seed
from .._core.scaling import TINY, unit_rows
from .._core.seeding import Purpose, stream
from .._core.types import Array, RandomStateLike

Shape = tuple[int, int, int]


class Alternative(ABC):
    """Base class of distributions defined for any number of columns.

    A subclass implements :meth:`draw`.

    Examples
    --------
    >>> from mvntest.simulation import Alternative
    >>> class Rounded(Alternative):
    ...     def draw(self, rng, shape):
    ...         return rng.standard_normal(shape).round(1)
    >>> Rounded().sample(5, 2, random_state=0).shape
    (5, 2)
    """

    @abstractmethod
    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        """Return independent samples as an array of shape (samples, rows, columns)."""

    def sample(
        self,
        n_samples: int,
        n_features: int,
        *,
        size: int | None = None,
        random_state: RandomStateLike = None,
    ) -> Array:
        """Draw one sample, or ``size`` of them.

        Parameters
        ----------
        n_samples, n_features : int
            The rows and columns of a sample.
        size : int, default=None
            The number of samples, which adds a leading axis.
        random_state : int, RandomState, Generator or None, default=None
            The seed.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features) or (size, n_samples, n_features)
        """
        check_integer("n_samples", n_samples, 1)
        check_integer("n_features", n_features, 1)
        check_integer("size", 1 if size is None else size, 1)
        rng = stream(resolve_seed(random_state), Purpose.ALTERNATIVE)
        samples = self.draw(rng, (size or 1, n_samples, n_features))
        return samples[0] if size is None else samples

    def __str__(self) -> str:
        settings = (f"{name}={_spell(value)}" for name, value in vars(self).items())
        return f"{type(self).__name__}({', '.join(settings)})"


def _spell(value: Any) -> str:
    """A frozen SciPy distribution by its name, where its repr gives an address."""
    if not hasattr(value, "dist"):
        return str(value)
    keywords = (f"{name}={setting}" for name, setting in value.kwds.items())
    return f"{value.dist.name}({', '.join([*map(str, value.args), *keywords])})"


def correlated_normal(
    rng: np.random.Generator, shape: Shape, correlation: float
) -> Array:
    """Standard normal columns with a common correlation."""
    p = shape[2]
    check_between(f"correlation, with {p} columns,", correlation, -1 / max(p - 1, 1), 1)
    noise = rng.standard_normal(shape)
    common = np.sqrt(1 + (p - 1) * correlation) - np.sqrt(1 - correlation)
    return np.sqrt(1 - correlation) * noise + common * noise.mean(axis=2, keepdims=True)


def per_row(shape: Shape) -> Shape:
    """The shape of one number for each row."""
    return shape[0], shape[1], 1


@dataclass(frozen=True)
class Normal(Alternative):
    """The null hypothesis: unit variances and a common ``correlation``.

    Examples
    --------
    >>> from mvntest.simulation import Normal
    >>> Normal(0.5).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    correlation: float = 0.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        return correlated_normal(rng, shape, self.correlation)


@dataclass(frozen=True)
class IndependentMargins(Alternative):
    """Independent columns from one distribution.

    Parameters
    ----------
    margin : frozen scipy.stats distribution
        The law of each column.
    n_columns : int, default=None
        If given, only this many last columns follow it; the rest are standard normal.

    Examples
    --------
    >>> from scipy import stats
    >>> from mvntest.simulation import IndependentMargins
    >>> bool(IndependentMargins(stats.expon()).sample(10, 3).min() > 0)
    True
    """

    margin: Any
    n_columns: int | None = None

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        count = shape[2] if self.n_columns is None else self.n_columns
        check_integer("n_columns", count, 1)
        if count > shape[2]:
            raise ValueError(f"n_columns={count} is more than n_features={shape[2]}.")
        normal = rng.standard_normal((*shape[:2], shape[2] - count))
        other = self.margin.rvs(size=(*shape[:2], count), random_state=rng)
        return np.concatenate([normal, other], axis=2)


@dataclass(frozen=True)
class NormalMixture(Alternative):
    """The mixture weight N(0, R1) + (1 - weight) N(shift, R2).

    Parameters
    ----------
    weight : float, default=0.5
        The probability of the first component.
    shift : float, default=2.0
        The mean of every column in the second.
    first_correlation, second_correlation : float, default=0.0
        The off-diagonal entries of R1 and R2, whose variances are one.

    Examples
    --------
    >>> from mvntest.simulation import NormalMixture
    >>> NormalMixture(0.9, shift=4).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    weight: float = 0.5
    shift: float = 2.0
    first_correlation: float = 0.0
    second_correlation: float = 0.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        check_between("weight", self.weight, 0, 1)
        first = correlated_normal(rng, shape, self.first_correlation)
        second = correlated_normal(rng, shape, self.second_correlation) + self.shift
        return np.where(rng.random(per_row(shape)) < self.weight, first, second)


@dataclass(frozen=True)
class MultivariateT(Alternative):
    """Student's t: a normal row with ``correlation`` over sqrt(chi-square(df) / df).

    Examples
    --------
    >>> from mvntest.simulation import MultivariateT
    >>> MultivariateT(df=8).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    df: float = 5.0
    correlation: float = 0.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        check_between("df", self.df, 0)
        spread = np.sqrt(self.df / rng.chisquare(self.df, per_row(shape)))
        return spread * correlated_normal(rng, shape, self.correlation)


@dataclass(frozen=True)
class AsymmetricLaplace(Alternative):
    """The law of shift W + sqrt(W) Z [1]_.

    W is exponential, and Z a normal row with a common ``correlation``.

    References
    ----------
    .. [1] Kotz, Kozubowski and Podgorski (2000), "An asymmetric multivariate Laplace
       distribution".

    Examples
    --------
    >>> from mvntest.simulation import AsymmetricLaplace
    >>> AsymmetricLaplace(shift=1).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    shift: float = 0.0
    correlation: float = 0.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        weight = rng.standard_exponential(per_row(shape))
        normal = correlated_normal(rng, shape, self.correlation)
        return self.shift * weight + np.sqrt(weight) * normal


@dataclass(frozen=True)
class PearsonII(Alternative):
    """The density ``(1 - |x|^2)^exponent`` on the unit ball; exponent > -1.

    Examples
    --------
    >>> from mvntest.simulation import PearsonII
    >>> bool((PearsonII(2).sample(10, 3) ** 2).sum(axis=1).max() < 1)
    True
    """

    exponent: float = 0.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        check_between("exponent", self.exponent, -1)
        radii = rng.beta(shape[2] / 2, self.exponent + 1, per_row(shape))
        return np.sqrt(radii) * unit_rows(rng.standard_normal(shape))


@dataclass(frozen=True)
class PearsonVII(Alternative):
    """The long-tailed density ``(1 + |x|^2)^-exponent``; exponent > p / 2.

    Examples
    --------
    >>> from mvntest.simulation import PearsonVII
    >>> PearsonVII(10).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    exponent: float = 10.0

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        p = shape[2]
        check_between(f"exponent, with {p} columns,", self.exponent, p / 2)
        df = 2 * self.exponent - p
        return MultivariateT(df).draw(rng, shape) / np.sqrt(df)


_JOINS: dict[str, Callable[[Array, Array], Array]] = {
    "sum": np.add,
    "difference": np.subtract,
    "product": np.multiply,
    "share": lambda x_i, x_0: x_i / (x_i + x_0),
}


@dataclass(frozen=True)
class CommonFactor(Alternative):
    """Dependent columns: each joins its own X_i with one X_0 per row, as in Thulin.

    Parameters
    ----------
    own, common : frozen scipy.stats distributions
        The laws of X_i and X_0.
    join : {"sum", "difference", "product", "share"}, default="sum"
        X_i + X_0, X_i - X_0, X_i X_0 or X_i / (X_i + X_0).

    Examples
    --------
    >>> from scipy import stats
    >>> from mvntest.simulation import CommonFactor
    >>> CommonFactor(stats.expon(), stats.expon(), "share").sample(10, 3).shape
    (10, 3)
    """

    own: Any
    common: Any
    join: str = "sum"

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        check_option("join", self.join, _JOINS)
        x_i = self.own.rvs(size=shape, random_state=rng)
        x_0 = self.common.rvs(size=per_row(shape), random_state=rng)
        return _JOINS[self.join](x_i, x_0)


@dataclass(frozen=True)
class NormalProducts(Alternative):
    """Thulin's second Laplace law, X_0 X_i1 + X_i2 X_i3 for standard normal factors.

    Examples
    --------
    >>> from mvntest.simulation import NormalProducts
    >>> NormalProducts().sample(10, 3, random_state=0).shape
    (10, 3)
    """

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        first, second, third = rng.standard_normal((3, *shape))
        return rng.standard_normal(per_row(shape)) * first + second * third


@dataclass(frozen=True)
class LinearMap(Alternative):
    """Each sample of ``base`` times its own Gaussian matrix: no axis is special.

    Examples
    --------
    >>> from mvntest.simulation import LinearMap, MultivariateT
    >>> LinearMap(MultivariateT()).sample(10, 3, random_state=0).shape
    (10, 3)
    """

    base: Alternative

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        size, _, p = shape
        return self.base.draw(rng, shape) @ rng.standard_normal((size, p, p))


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
        uniforms = np.clip(self._uniforms(rng, shape), TINY, 1 - 1e-16)
        quantile = special.ndtri if self.margin is None else self.margin.ppf
        return quantile(uniforms)
