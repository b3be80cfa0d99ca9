"""Departures that lie in a few directions, among normal ones."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy.special import ndtri

from .._checks import check_between, check_option
from .._core.types import Array
from ._alternatives import Alternative, Shape

Generator = np.random.Generator
Size = tuple[int, int]


def _whitened_centres(centres: Array, weights: Array) -> Array:
    centred = centres - weights @ centres
    root = np.linalg.cholesky(centred.T * weights @ centred)
    return centred @ np.linalg.inv(root).T


def _clusters(centres: list, weights: list, rng: Generator, size: Size) -> list[Array]:
    proportions = np.divide(weights, sum(weights))
    points = _whitened_centres(np.array(centres, dtype=float), proportions)
    labels = rng.choice(len(proportions), size, p=proportions)
    return list(np.moveaxis(points[labels], 2, 0))


def _curve(rng: Generator, size: Size) -> list[Array]:
    x = rng.standard_normal(size)
    return [x, (x * x - 1) / math.sqrt(2)]


def _spread(rng: Generator, size: Size) -> list[Array]:
    x, noise = rng.standard_normal((2, *size))
    return [x, noise * np.exp(x / 2 - 1 / 4)]


def _interaction(rng: Generator, size: Size) -> list[Array]:
    x, y = rng.standard_normal((2, *size))
    return [x, y, x * y]


def _normal_margins(rng: Generator, size: Size) -> list[Array]:
    x = rng.standard_normal(size)
    return [x, x * rng.choice([-1, 1], size)]


def _selection(rng: Generator, size: Size) -> list[Array]:
    half_normal = ndtri(rng.uniform(0.5, 1, size))
    return [(half_normal - math.sqrt(2 / math.pi)) / math.sqrt(1 - 2 / math.pi)]


def _ring(rng: Generator, size: Size) -> list[Array]:
    angle = rng.uniform(0, 2 * math.pi, size)
    return [math.sqrt(2) * np.cos(angle), math.sqrt(2) * np.sin(angle)]


def _outlier(rng: Generator, size: Size) -> list[Array]:
    column = rng.standard_normal(size)
    column[np.arange(size[0]), rng.integers(size[1], size=size[0])] = 10
    return [column]


_TRIANGLE = [[0, 0], [2, 0], [1, math.sqrt(3)]]
_SCATTERED = [[0, 0, 0], [3, 0, 1], [1, 3, 0], [0, 1, 3], [3, 3, 2], [2, 0, 4]]
# Each gives its columns, which have mean 0 and variance 1 and are uncorrelated.
_SIGNALS: dict[str, Callable[[Generator, Size], list[Array]]] = {
    "two clusters": partial(_clusters, [[0], [1]], [1, 1]),
    "unequal clusters": partial(_clusters, [[0], [1]], [3, 1]),
    "small cluster": partial(_clusters, [[0], [1]], [19, 1]),
    "clusters in a row": partial(_clusters, [[0], [1], [2]], [1, 1, 1]),
    "three clusters": partial(_clusters, _TRIANGLE, [1, 1, 1]),
    "six clusters": partial(_clusters, _SCATTERED, [1] * 6),
    "flat": lambda rng, size: [rng.uniform(-math.sqrt(3), math.sqrt(3), size)],
    "skewed": lambda rng, size: [rng.standard_exponential(size) - 1],
    "heavy": lambda rng, size: [rng.laplace(0, math.sqrt(0.5), size)],
    "curve": _curve,
    "spread": _spread,
    "interaction": _interaction,
    "normal margins": _normal_margins,
    "selection": _selection,
    "ring": _ring,
    "outlier": _outlier,
}


@dataclass(frozen=True)
class HiddenStructure(Alternative):
    """A departure in one to three directions, which are not the columns.

    The last columns are sqrt(share) S + sqrt(1 - share) Z, for a standardised
    structure S and normal noise Z. The others are normal. Each sample is then
    multiplied by its own Gaussian matrix.

    Parameters
    ----------
    kind : str
        The structure S, with x and y standard normal:

        - ``"two clusters"``, ``"unequal clusters"``, ``"small cluster"``: two
          points, with 50%, 25% or 5% of the rows on one.
        - ``"clusters in a row"``, ``"three clusters"``, ``"six clusters"``: three
          points on a line, a triangle, or six points in three dimensions.
        - ``"flat"``, ``"skewed"``, ``"heavy"``: uniform, exponential or Laplace.
        - ``"curve"``: (x, x^2). ``"interaction"``: (x, y, x y).
        - ``"spread"``: (x, y exp(x / 2)).
        - ``"normal margins"``: (x, x with a random sign).
        - ``"selection"``: the upper half of a normal score.
        - ``"ring"``: a circle.
        - ``"outlier"``: normal, but for one row at 10.
    share : float, default=0.8
        The structure's share of the variance, above 0 and at most 1.
    mixed : bool, default=True
        If false, the Gaussian matrix is left out.

    Examples
    --------
    >>> from mvntest.simulation import HiddenStructure
    >>> HiddenStructure("ring").sample(100, 5, random_state=0).shape
    (100, 5)
    """

    kind: str
    share: float = 0.8
    mixed: bool = True

    def draw(self, rng: np.random.Generator, shape: Shape) -> Array:
        check_option("kind", self.kind, _SIGNALS)
        if self.share != 1:
            check_between("share, unless 1,", self.share, 0, 1)
        size, n, p = shape
        signal = np.stack(_SIGNALS[self.kind](rng, (size, n)), axis=2)
        count = signal.shape[2]
        if count > p:
            raise ValueError(
                f"{self.kind!r} needs {count} columns; got n_features={p}."
            )
        samples = rng.standard_normal(shape)
        samples[..., -count:] *= math.sqrt(1 - self.share)
        samples[..., -count:] += math.sqrt(self.share) * signal
        return samples @ rng.standard_normal((size, p, p)) if self.mixed else samples
