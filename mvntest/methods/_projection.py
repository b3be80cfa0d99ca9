"""Tests along directions: a univariate index on chosen ones, or a maximum over all."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import check_between, check_integer, check_option
from .._core.indices import INDICES, Index, directions_footprint, score_directions
from .._core.search import (
    COPIES_OF_STARTS,
    maximise,
    maximise_cost,
    starting_directions,
)
from .._core.stack import (
    HELD_AT_ONCE,
    SampleStack,
    cos_sin_of_double,
    row_dots,
    row_sums,
    slices,
    take_samples,
)
from .._core.types import Array
from .._input.whitening import Whitening
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw
from ..calibration._statistic import signature_of
from ..directions import DirectionStrategy, PrincipalDirections, PursuitDirections
from ..directions._strategies import Traits, resolve_strategy, traits_of


def _call_index(index: Callable[[Array], Array], projections: Array) -> Array:
    scores = np.asarray(index(projections), dtype=np.float64)
    if scores.shape != projections.shape[:-1] or not np.isfinite(scores).all():
        raise ValueError(
            "A callable index must reduce the last axis to finite numbers: for an "
            f"array of shape {projections.shape} it returned shape {scores.shape}, "
            f"with {int((~np.isfinite(scores)).sum())} values not finite."
        )
    return scores


@dataclass(repr=False, eq=False)
class ProjectionTest(NormalityTest):
    r"""A univariate index of non-normality, on chosen directions, combined.

    The statistic is the sum, mean or maximum, over unit vectors u, of

    .. math:: G(u \cdot y_1, \ldots, u \cdot y_n)

    The default is Kim's DX_2p [1]_. Sums and maxima over p orthogonal axes have
    chi-square limit laws [2]_.

    Parameters
    ----------
    index : str or callable, default="dx"
        The index G, in terms of a projection's skewness s and kurtosis k:

        - ``"skewness"``: s^2. ``"kurtosis"``: (k - 3)^2. ``"centred_kurtosis"``:
          the same about the exact null mean of k.
        - ``"dagostino"``, ``"anscombe_glynn"``: the squared normal scores of s and
          of k. ``"dagostino_pearson"`` adds the two, ``"dagostino_pearson_max"``
          takes the larger, and ``"doornik_hansen"`` scores k given s [3]_.
        - ``"jb"``: n (s^2 / 6 + (k - 3)^2 / 24).
        - ``"dx"``: its counterpart from the means of t|t| and t^2 log|t| [4]_.
        - ``"shapiro"``: 1 - W. ``"shapiro_log_p"``: -2 log of W's p-value.
        - A function that reduces the last axis of an array of standardised
          projections, and is large on non-normal ones.
    directions : str or DirectionStrategy, default="zhou_shao"
        A strategy from :mod:`mvntest.directions`, or ``"principal"``,
        ``"symmetric"``, ``"correlation"``, ``"cholesky"``, ``"marginal"``,
        ``"residual"``, ``"zhou_shao"``, ``"random"`` or ``"pursuit"``.
    aggregate : {"sum", "mean", "max"}, default="mean"
        How the directions' scores are combined.

    Attributes
    ----------
    directions_ : ndarray of shape (n_directions, n_features)
        Unit rows of weights: ``X @ directions_.T`` gives the projections.
    direction_scores_ : ndarray of shape (n_directions,)
        The index of each.

    References
    ----------
    .. [1] Kim (2023), Commun. Stat. Appl. Methods 30.
    .. [2] Kim (2015), Commun. Stat. Appl. Methods 22, 361-375.
    .. [3] Doornik and Hansen (2008), Oxford Bull. Econ. Statist. 70, 927-939.
    .. [4] Desgagne and Lafaye de Micheaux (2018), J. Appl. Statist. 45, 2307-2327.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import ProjectionTest
    >>> round(ProjectionTest().fit(load_iris().data[:50]).statistic_, 4)
    7.2518
    """

    index: str | Callable[[Array], Array] = "dx"
    directions: str | DirectionStrategy = "zhou_shao"
    aggregate: str = "mean"

    def _check_defining_parameters(self) -> None:
        if not callable(self.index):
            check_option("index", self.index, INDICES, or_="a callable")
        self._traits().check_params()
        check_option("aggregate", self.aggregate, ("sum", "mean", "max"))

    def _expand(self, name: str, value: Any) -> Any:
        if name == "directions":
            return resolve_strategy(value)
        return super()._expand(name, value)

    def _strategy(self) -> DirectionStrategy:
        return resolve_strategy(self.directions)

    def _traits(self) -> Traits:
        return traits_of(self._strategy())

    def _index(self) -> Index:
        if callable(self.index):
            return Index(partial(_call_index, self.index))
        return INDICES[self.index]

    def _defining_parameters(self) -> dict[str, Any]:
        return super()._defining_parameters() | {"directions": self._strategy()}

    def _same_law(self) -> dict[str, Any]:
        if self._traits().is_fixed_basis:  # the residuals' law is the same on any axes
            return self._defining_parameters() | {"directions": PrincipalDirections()}
        if isinstance(self._strategy(), PursuitDirections):  # it gives one direction
            return self._defining_parameters() | {"aggregate": "max"}
        return {}

    def _memoised(
        self, stack: SampleStack, step: str, compute: Callable[[], Array]
    ) -> Array:
        """Members that differ only in ``aggregate`` do their work once."""
        key = step, signature_of([self.index, self._strategy()])
        if key not in stack.memo:
            stack.memo[key] = compute()
        return stack.memo[key]

    def _directions(self, stack: SampleStack) -> Array:
        find = partial(self._strategy().find, stack, self._index())
        return self._memoised(stack, "directions", find)

    def _scores(self, stack: SampleStack, directions: Array) -> Array:
        score = partial(score_directions, stack, directions, self._index())
        return self._memoised(stack, "scores", score)

    def _statistic(self, stack: SampleStack) -> Array:
        directions = self._directions(stack)
        # How many directions a user's strategy gives is known only now.
        batch_size = int(HELD_AT_ONCE // directions_footprint(directions.shape[1], 0))
        if stack.size <= max(batch_size, 1):
            return self._aggregate(stack, directions)
        batches = [
            self._aggregate(stack.take(samples), take_samples(directions, samples))
            for samples in slices(stack.size, batch_size)
        ]
        return np.concatenate(batches)

    def _aggregate(self, stack: SampleStack, directions: Array) -> Array:
        scores = self._scores(stack, directions) * self._index().scale(stack.n)
        if self.aggregate == "max":
            return scores.max(axis=1)
        present = scores != -np.inf  # a zero vector scores -inf
        total = scores.sum(axis=1, where=present)
        return total if self.aggregate == "sum" else total / present.sum(axis=1)

    def _publish(self, values: Array, n: int, p: int) -> Array:
        return values / self._index().scale(n)

    def _limit_law(self, stack: SampleStack) -> LimitLaw | None:
        index, p = self._index(), stack.p
        if not index.df or not self._traits().is_fixed_basis:
            return None
        if self.aggregate == "max":
            return ChiSquare(index.df, count=p * index.parts)
        if index.parts > 1:
            return None
        return ChiSquare(p * index.df, scale=1 if self.aggregate == "sum" else 1 / p)

    def _bases(self) -> frozenset[str]:
        return self._traits().bases

    def _min_samples(self, p: int) -> int:
        return max(p + 2, self._index().min_n)

    def _cost(self, n: int, p: int) -> float:
        return self._traits().cost(n, p, self._index())

    def _footprint(self, n: int, p: int) -> float:
        return directions_footprint(self._traits().n_held(n, p), p)

    def _record(self, stack: SampleStack, whitening: Whitening) -> None:
        directions = self._directions(stack)
        scores = self._scores(stack, directions)[0]
        present = scores != -np.inf
        self.direction_scores_ = scores[present]
        self.directions_ = whitening.coefficients(directions[0][present])

    def _finding(self) -> str:
        worst = self.directions_[self.direction_scores_.argmax()]
        weights = np.array2string(worst, precision=2, threshold=12, max_line_width=200)
        return f"{super()._finding()}, and the least normal direction is {weights}"


def _cox_small_ratio(points: Array, residuals: Array) -> tuple[Array, Array]:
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

    def _check_defining_parameters(self) -> None:
        check_integer("n_starts", self.n_starts, 1)

    def _min_features(self) -> int:
        return 2

    def _min_samples(self, p: int) -> int:
        # With fewer rows some projection's square is always linear in the others.
        return 2 * p + 2

    def _statistic(self, stack: SampleStack) -> Array:
        starts = starting_directions(stack, int(self.n_starts))
        return stack.n * maximise(_cox_small_ratio, starts, stack.residuals)[1]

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

    def _check_defining_parameters(self) -> None:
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
