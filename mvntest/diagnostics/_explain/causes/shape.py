"""Skewness, heavy tails and light tails: in columns, in weighted sums, or all round.

Each fit's gain is its log-likelihood less that of the normal law, so that different
shapes can be compared. Rows are whitened, and have shape (p, n).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from scipy import special

from ...._core.covariance import shared
from ...._core.scaling import largest, standard_scores
from ...._core.types import Array
from ...._transforms.choice import choose_maps, misfit, summary
from ...._transforms.maps import ColumnMap
from ..remainder import Remainder
from ..trial import PARAMETER_COST, Cause, Trial
from .plain_transform import plain_transform
from .transforms import (
    LENIENT_GAIN,
    RATING_POINTS,
    TransformFit,
    bulk,
    by_box_cox,
    fit_transform,
    gains,
    named_maps,
)

_MOST_DIRECTIONS = 4  # for speed
_CLEAR_SKEWNESS = 2  # in standard errors
# The grid of degrees of freedom and of scales on which a multivariate t is fitted.
_DEGREES = np.r_[1:4:0.5, 4:9, 10, 12, 15, 20, 30, 50, 100]
_SCALES = 1.04 ** np.arange(-7, 5)


def _independent_axes(rows: Array, starts: Array, is_odd: bool) -> Array:
    """Orthonormal axes along which whitened rows are skewed, or have odd tails.

    This is symmetric FastICA (Hyvarinen 1999).
    """
    p, n = rows.shape
    axes = np.linalg.qr(np.concatenate([starts, np.eye(p)]).T)[0].T
    single = rows.astype(np.float32)
    for _ in range(10 + p):
        z = axes.astype(np.float32) @ single
        bell = np.exp(z * z * np.float32(-0.2))
        odd = z * bell
        if is_odd:
            moved = bell @ single.T / n + 0.4 * odd.mean(axis=1)[:, None] * axes
        else:
            slope = (bell - np.float32(0.4) * z * odd).mean(axis=1)
            moved = odd @ single.T / n - slope[:, None] * axes
        left, _, right = np.linalg.svd(moved)
        axes = left @ right
    return axes


def _fit_student(rows: Array) -> tuple[float, float, Array]:
    """A multivariate t, by ECME: its gain, its df, and the rows mapped to normal."""
    (p, n), weights = rows.shape, np.ones(rows.shape[1])
    constants = special.gammaln((_DEGREES + p) / 2) - special.gammaln(_DEGREES / 2)
    constants -= p / 2 * np.log(_DEGREES / 2)
    for _ in range(10):
        centred = rows - (rows @ weights / weights.sum())[:, None]
        scatter = centred * weights @ centred.T / weights.sum()
        root = np.linalg.cholesky(scatter + 1e-14 * np.eye(p))
        radii = ((np.linalg.inv(root) @ centred) ** 2).sum(axis=0) + 1e-12
        points, masses = summary(np.sort(radii))
        # The scale moves with the df, or each would hold the other back.
        logs = np.log1p(points / (_DEGREES[:, None] * _SCALES)[..., None]) @ masses
        means = constants[:, None] - (_DEGREES[:, None] + p) / 2 * logs
        means -= p / 2 * np.log(_SCALES)
        best, scale = np.unravel_index(means.argmax(), means.shape)
        df, radii = float(_DEGREES[best]), radii / _SCALES[scale]
        weights = (df + p) / (df + radii)
    gain = n * (means.max() - np.log(np.diagonal(root)).sum() + p / 2)
    tails = np.clip(special.fdtrc(p, df, radii / p), 1e-15, 1 - 1e-15)
    return gain, df, centred * np.sqrt(special.chdtri(p, tails) / radii)


def _fit_beta_lengths(rows: Array) -> tuple[float, Array]:
    """A beta law for whitened rows' lengths, if they vary less than normal ones do."""
    (p, n), radii = rows.shape, (rows**2).sum(axis=0) + 1e-12

    def likelihood(top: float, a: float, b: float) -> float:
        logs = (a - 1) * np.log(radii / top) + (b - 1) * np.log1p(-radii / top)
        return logs.sum() - n * (special.betaln(a, b) + math.log(top))

    if radii.var() > 2 * p * (n - p - 1) / (n + 1) or radii.var() < 1e-9:
        return 0.0, rows
    fits = []
    for top in radii.max() * (1 + np.array([1 / n, 0.03, 0.1, 0.3, 1, 5])):
        size = max(p * (top - p) / radii.var() - 1, 0.1)
        fits.append((top, size * p / top, size * (1 - p / top)))
    top, a, b = max(fits, key=lambda fit: likelihood(*fit))
    gain = likelihood(top, a, b) - likelihood(n - 1 + 1e-6, p / 2, (n - p - 1) / 2)
    tails = np.clip(special.betainc(b, a, 1 - radii / top), 1e-15, 1 - 1e-15)
    return gain, rows * np.sqrt(special.chdtri(p, tails) / radii)


@dataclass(frozen=True, kw_only=True)
class _Shape(Cause):
    """A departure that an increasing map of a column, or of a direction, undoes."""

    direction_kind: ClassVar[str]  # the one of ``Scores.directions`` to start from
    n_directions: int | None = None  # if it lies in weighted sums
    is_radial: bool | None = None  # whether it is the same in all directions

    @classmethod
    def by_maps(
        cls, fit: TransformFit | None, is_plain: bool = False
    ) -> Iterator[Trial]:
        if fit and fit.departure == cls.name:
            trial = Trial(cls(columns=fit.columns), fit.after, fit.action, fit.score)
            yield trial._replace(is_advised=is_plain, is_safe=cls is Skewness)

    @classmethod
    def remedies(cls, remainder: Remainder) -> Iterator[Trial]:
        return cls.by_maps(plain_transform(remainder), is_plain=True)

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        yield from cls.by_maps(fit_transform(remainder))
        if not remainder.are_cells_tested:  # its residuals, say, can be mapped instead
            for trial in cls.by_maps(fit_transform(remainder.as_scores)):
                yield trial._replace(action=None)
        if remainder.scores.p > 1:
            yield from cls._in_directions(remainder)

    @classmethod
    def _in_directions(cls, remainder: Remainder) -> Iterator[Trial]:
        scores, kind = remainder.scores, cls.direction_kind
        start = getattr(scores.directions, kind)[0, :1]
        axes = _independent_axes(scores.whitened, start, kind == "skewed")
        along: Array = axes @ scores.whitened
        worst = np.sort(largest(misfit(along))[:_MOST_DIRECTIONS])
        axes, along = axes[worst], along[worst]
        choices = choose_maps(along, least_gain=LENIENT_GAIN, is_joint=False)
        mapped, gain = gains(along, choices)
        gain -= scores.p  # a direction has a weight for each column
        alike = [k for k, choice in enumerate(choices) if choice.departure == cls.name]
        alike.sort(key=lambda k: -gain[k])
        if used := [k for k in alike if gain[k] > 0] or alike[:1]:
            cause = cls(columns=scores.main_columns(axes[used]), n_directions=len(used))
            after = remainder.with_scores(scores.replaced(axes[used], mapped[used]))
            yield Trial(cause, after, score=gain[used].sum())

    @property
    def is_mixed(self) -> bool:
        return self.n_directions is not None

    @property
    def blamed_columns(self) -> list[Any]:
        return [] if self.is_radial else self.columns

    @property
    def is_flexible(self) -> bool:
        return self.is_mixed or self.name != Skewness.name

    def where(self, n_names: int = 6) -> str:
        return " in all directions" if self.is_radial else super().where(n_names)


class Skewness(_Shape):
    name, direction_kind = "skewness", "skewed"
    retested = "with it transformed away"
    model = "a skew-normal or gamma model, or a bootstrap"


@shared
def last_resort(remainder: Remainder) -> Trial | None:
    """Box-Cox of every skewed column, even of a few values, if the table passes."""
    skewed = set[int]()
    for sample in remainder.samples if remainder.retest.model.can_transform else ():
        skewness = (standard_scores(sample.values) ** 3).mean(axis=1)
        limit = _CLEAR_SKEWNESS * math.sqrt(6 / len(sample.row_positions))
        if len(sample.data.rows.labels) == len(remainder.cells):
            skewed.update(sample.kept_columns[abs(skewness) > limit].tolist())
    if not (power := by_box_cox(remainder, skewed)):
        return None
    action, after = power
    # Between a few values, a power only moves the steps.
    are_few = remainder.ties.have_few_values(most=RATING_POINTS)[list(skewed)]
    cause = Skewness(columns=action.columns)
    return Trial(cause, after, action, is_advised=not are_few.any())


def fitted_transform(remainder: Remainder) -> Trial | None:
    """That of the fitted maps, which need not be plain."""
    fit, shapes = fit_transform(remainder), _Shape.__subclasses__()
    return next((trial for shape in shapes for trial in shape.by_maps(fit)), None)


def idle_transform(remainder: Remainder) -> Trial | None:
    """One that changes nothing, for columns whose only fault is some far values.

    Release 0.3 pulled those in, and programs rely on getting a transformer.
    """
    if not remainder.retest.model.can_transform:
        return None
    columns = np.flatnonzero(bulk(remainder).has_far_cells).tolist()
    if not columns:
        return None
    action = named_maps(remainder, dict.fromkeys(columns, ColumnMap()))
    return Trial(
        HeavyTails(columns=action.columns), remainder, action, is_advised=False
    )


@dataclass(frozen=True, kw_only=True)
class HeavyTails(_Shape):
    name, direction_kind = "heavy tails", "heavy"
    retested = "with those tails allowed for"
    model = "a multivariate t, or a robust estimate such as MinCovDet"
    df: float | None = None  # if it is that of a multivariate t

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        yield from super().fit(remainder)
        scores = remainder.scores
        gain, df, rows = _fit_student(scores.whitened)
        cause = cls(columns=scores.labels, is_radial=scores.p > 1, df=df)
        after = remainder.with_scores(scores.root @ rows)
        yield Trial(cause, after, score=gain - PARAMETER_COST)

    def describe(self) -> str:
        if self.df is None:
            return super().describe()
        law = f"a multivariate t with {self.df:g} degrees of freedom"
        return f"{super().describe()}, as in {law}"


class LightTails(_Shape):
    name, direction_kind = "light tails", "light"
    retested = "with those tails allowed for"
    model = "a bounded law such as the beta"

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        yield from super().fit(remainder)
        if (scores := remainder.scores).p > 1:
            gain, rows = _fit_beta_lengths(scores.whitened)
            cause = cls(columns=scores.labels, is_radial=True)
            after = remainder.with_scores(scores.root @ rows)
            yield Trial(cause, after, score=gain - 2 * PARAMETER_COST)
