"""A univariate index, on chosen directions, combined."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from .._checks import check_option
from .._core.indices import INDICES, Index, directions_footprint, score_directions
from .._core.stack import HELD_AT_ONCE, SampleStack, slices, take_samples
from .._core.types import Array
from .._input.whitening import Whitening
from ..base import NormalityTest
from ..calibration._laws import ChiSquare, LimitLaw
from ..calibration._signature import signature_of
from ..directions import DirectionStrategy
from ..directions._base import Traits, traits_of
from ..directions._names import resolve_strategy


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

    def _check_own_params(self) -> None:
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

    def _own_parameters(self) -> dict[str, Any]:
        return super()._own_parameters() | {"directions": self._strategy()}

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
