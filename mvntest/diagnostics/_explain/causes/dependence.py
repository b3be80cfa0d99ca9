"""Curved dependence and changing spread, by stepwise regressions among the columns.

Values have shape (p, n) and are standardised. Each regression takes the dependence out,
term by term while the log-likelihood gains more than the choice of the term costs.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, TypeAlias

import numpy as np

from ...._core.covariance import shared
from ...._core.scaling import standardised, unit_rows
from ...._core.types import Array
from ...._notes import worded
from ...._text import name_columns
from ..._describe.plots import scatter
from ..._entries import Plot
from ..remainder import Remainder, Scores
from ..trial import Cause, Trial, covariance_gain

# The log-likelihood that each weight of a pair of directions must gain.
_WEIGHT_COST = 1.6
# Other columns are regressed out of the plot if they move it by this many deviations.
_VISIBLE_BLUR = 0.3
_MOST_TERMS = 12  # for speed
_FITTED_PAIRS = 4  # the best screened terms for a variance, which alone are fitted

_ANGLES = np.linspace(0, np.pi, 36, endpoint=False)[:, None]

Term: TypeAlias = tuple[int, tuple[int, ...]]  # a column, and those that it follows


class _Fit(NamedTuple):
    score: float  # the gain, less the cost of its terms
    values: Array
    terms: list[Term]


def partial_residuals(values: Array) -> Array:
    """The residuals of each column, regressed on all the others."""
    inverse = np.linalg.inv(values @ values.T + 1e-9 * np.eye(len(values)))
    return inverse / np.diagonal(inverse)[:, None] @ values


def _allowed(p: int, sources: list[tuple[int, ...]], terms: list[Term]) -> Array:
    """A mask of (target, feature), such that no column comes to follow itself."""
    allowed = np.ones((p, len(sources)), dtype=bool)
    for f, columns in enumerate(sources):
        allowed[columns, f] = False
    allowed[[k for _, columns in terms for k in columns]] = False
    return allowed


def _regress_means(values: Array) -> _Fit:
    """Take out waves, powers and products of the other columns."""
    (p, n), x = values.shape, np.clip(values, -5, 5)
    first, second = np.triu_indices(p, 1)
    shapes = [x * x, x * x * x, abs(x), np.cos(2 * x), np.sin(2 * x)]
    features = np.concatenate([*shapes, x[first] * x[second]])
    features -= features.mean(axis=1, keepdims=True)
    sources: list[tuple[int, ...]] = [(k % p,) for k in range(p * len(shapes))]
    sources += zip(first.tolist(), second.tolist(), strict=True)
    residuals, score = values.copy(), 0.0
    terms: list[Term] = []
    chosen: dict[int, list[int]] = {}
    cross, squares = residuals @ features.T, (features**2).sum(axis=1)
    while len(terms) < _MOST_TERMS:
        inverse = np.linalg.inv(residuals @ residuals.T + 1e-9 * np.eye(p))
        slopes = inverse @ cross
        left = squares - (cross * slopes).sum(axis=0)
        left = np.maximum(left, 1e-9 * squares + 1e-12)
        gains = n / 2 * np.log1p(slopes**2 / np.diagonal(inverse)[:, None] / left)
        gains = np.where(_allowed(p, sources, terms), gains, 0)
        j, f = map(int, np.unravel_index(gains.argmax(), gains.shape))
        cost = 1 + math.log(len(sources) * (1 if j in chosen else p))
        if gains[j, f] <= (cost if terms else 0):
            break
        used = chosen.setdefault(j, [])
        used.append(f)
        design = np.concatenate([features[used], np.delete(residuals, j, axis=0)]).T
        weights = np.linalg.lstsq(design, values[j], rcond=None)[0]
        residuals[j] = values[j] - weights[: len(used)] @ features[used]
        cross[j] = features @ residuals[j]
        score -= cost
        terms.append((j, sources[f]))
    return _Fit(score + covariance_gain(values, residuals, 1e-9 / n), residuals, terms)


def _log_variances(squares: Array, feature: Array) -> Array:
    """The maximum-likelihood fit of log Var = a + b * feature, for squared errors."""
    slope = 0.0
    for _ in range(7):  # Newton's steps, damped
        weights = squares * np.exp(np.clip(-slope * feature, -50, 50))
        mean = weights @ feature / weights.sum()
        curvature = weights @ feature**2 / weights.sum() - mean**2
        slope += float(np.clip(mean / max(curvature, 0.1), -0.7, 0.7))
    logs = np.clip(slope * feature, -50, 50)
    return logs + np.log(np.mean(squares * np.exp(-logs)))


def _regress_variances(values: Array) -> _Fit:
    """Take out variances that rise with another column, or with its size."""
    p, x = len(values), np.clip(values, -4, 4)
    features = np.concatenate([x, abs(x), np.log(x * x + 0.05)])
    features -= features.mean(axis=1, keepdims=True)
    features /= np.maximum(features.std(axis=1, keepdims=True), 1e-9)
    sources: list[tuple[int, ...]] = [(k % p,) for k in range(3 * p)]
    residuals, score = values.copy(), 0.0
    terms: list[Term] = []
    while len(terms) < _MOST_TERMS + p:
        errors = partial_residuals(residuals)
        sizes = np.sqrt(abs(errors) / errors.std(axis=1, keepdims=True))
        screen = abs(sizes @ features.T) / np.maximum(sizes.std(axis=1), 1e-9)[:, None]
        screen *= _allowed(p, sources, terms)
        fits = []
        for pair in np.argsort(-screen, axis=None)[:_FITTED_PAIRS]:
            j, f = map(int, np.unravel_index(pair, screen.shape))
            if screen[j, f]:
                logs = _log_variances(errors[j] ** 2 / errors[j].var(), features[f])
                fits.append((-logs.sum() / 2, j, f, logs))
        if not fits:
            break
        gain, j, f, logs = max(fits, key=lambda fit: fit[0])
        cost = 1 + math.log(len(sources) * (1 if j in dict(terms) else p))
        if gain <= (cost if terms else 0):
            break
        residuals[j] += errors[j] * np.expm1(-logs / 2)
        residuals[j] = standardised(residuals[j])
        score += gain - cost
        terms.append((j, sources[f]))
    return _Fit(score, residuals, terms)


def _completed(first: list[Array]) -> Array:
    """An orthonormal basis that begins with these axes."""
    return np.linalg.qr(np.array([*first, *np.eye(len(first[0]))]).T)[0].T


def _turned(axes: Array, rows: Array, for_means: bool) -> Array:
    """Turn the first two axes in their plane, to where one follows the other best."""
    a, b = axes[:2] @ rows[:, :2000]
    x = np.cos(_ANGLES) * a + np.sin(_ANGLES) * b
    y = np.cos(_ANGLES) * b - np.sin(_ANGLES) * a
    if for_means:
        square = x * x - (x * x * x).mean(axis=1, keepdims=True) * x
        gains = abs((standardised(square) * y).mean(axis=1))
    else:
        # The spread of y in a few slices of x, by mean absolute values.
        sizes = abs(np.take_along_axis(y, x.argsort(), axis=1))
        slices = np.array_split(sizes, 4 if len(a) < 300 else 8, axis=1)
        gains = -np.log([part.mean(axis=1) + 1e-9 for part in slices]).mean(axis=0)
        gains += np.log(sizes.mean(axis=1))
    angle = _ANGLES[gains.argmax(), 0]
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    return np.concatenate([turn @ axes[:2], axes[2:]])


@shared
def _quadratic_axes(scores: Scores) -> Array:
    """Axes a, b, ... of the whitened rows y that maximise the mean of (a'y)^2 (b'y)."""
    rows, p, n = scores.whitened, scores.p, scores.n
    # Far rows are drawn in, so that they do not rule the third moments.
    shrunk = rows / np.sqrt(1 + (rows**2).sum(axis=0) / (4 * p + 8))
    third = np.array([shrunk * weights @ shrunk.T for weights in shrunk]) / n
    leading = np.linalg.svd(third.reshape(p, -1), full_matrices=False)[0].T[:3]
    pairs = []
    for b in leading:
        for _ in range(8):
            across = np.eye(p) - np.outer(b, b)
            sizes, axes = np.linalg.eigh(across @ (third @ b) @ across)
            a = axes[:, abs(sizes).argmax()]
            pull = third @ a @ a
            pull -= a * (a @ pull)
            b = unit_rows(pull + 1e-12)
        pairs.append((np.linalg.norm(pull), a, b))
    return _completed([*max(pairs, key=lambda pair: pair[0])[1:]])


def _variance_axes(rows: Array, heavy: Array) -> Array:
    """Axes of whitened rows: a heavy-tailed one, and the one that its size follows."""
    across = rows - np.outer(heavy, heavy @ rows)
    sizes = standardised(np.sqrt(abs(heavy @ rows)))
    values, axes = np.linalg.eigh(across * sizes @ across.T)
    linear = across @ sizes
    is_linear = np.linalg.norm(linear) > values[-1] / 1.5
    return _completed([heavy, linear if is_linear else axes[:, -1]])


def _partial_plot(values: Array, term: Term, x_name: str, y_name: str) -> Plot:
    """A term's column against its feature, with any others that blur it held fixed."""
    target, sources = term
    x, y = values[list(sources)].prod(axis=0), values[target]
    others = np.delete(values, [target, *sources], axis=0)
    design = np.vstack([np.ones(len(x)), x, abs(x), x * x, others]).T
    blur = np.linalg.lstsq(design, y, rcond=None)[0][4:] @ others
    if blur.std() > _VISIBLE_BLUR:
        y, y_name = y - blur, f"{y_name}, given the rest"
    return scatter(x, y, [x_name, y_name])


@dataclass(frozen=True, kw_only=True)
class _Dependence(Cause):
    """It is sought between the columns, and between pairs of weighted sums."""

    link: ClassVar[str]  # between a column and those that it follows, in the headline
    sentence: ClassVar[str]
    # If it lies between columns: the first that depends on others, and those.
    column: Any = None
    follows: list[Any] | None = None

    @staticmethod
    def _regress(values: Array) -> _Fit:
        raise NotImplementedError

    @staticmethod
    def _bases(scores: Scores) -> Iterator[Array]:
        """Bases of the whitened rows whose first two axes may show it."""
        raise NotImplementedError

    @classmethod
    def fit(cls, remainder: Remainder) -> Iterator[Trial]:
        scores = remainder.scores
        for axes in (None, *cls._bases(scores)) if scores.p > 1 else ():
            before = scores.values if axes is None else axes @ scores.whitened
            score, after, terms = cls._regress(before)
            if not terms:
                continue
            target, sources = terms[0]
            if axes is None:
                follows = (k for j, columns in terms if j == target for k in columns)
                used = (k for j, columns in terms for k in (j, *columns))
                cause = cls(
                    columns=scores.labels_at(dict.fromkeys(used)),
                    column=scores.labels[target],
                    follows=scores.labels_at(dict.fromkeys(follows)),
                )
                *x_names, y_name = scores.axis_names([*sources, target])
                names = " x ".join(x_names), y_name
            else:
                score -= _WEIGHT_COST * (len(axes) - 1)
                cause = cls(columns=scores.main_columns(axes[[target, *sources]]))
                names = "One direction", "Another"
                after = scores.replaced(axes, after)
            plot = _partial_plot(before, terms[0], *names)
            yield Trial(cause, remainder.with_scores(after), score=score, plot=plot)

    @property
    def is_mixed(self) -> bool:
        return self.follows is None

    @property
    def is_flexible(self) -> bool:
        return True

    @property
    def response_first(self) -> list[Any]:
        return [self.column, *self.follows] if self.follows else []

    def brief(self, n_names: int) -> str:
        if self.follows is None:
            return super().brief(n_names)
        column, follows = name_columns([self.column]), self.follows
        return f"{self.name} of {column} {self.link} {name_columns(follows, n_names)}"

    def describe(self) -> str:
        if self.follows is None:
            return super().describe()
        text = worded(self.sentence, column=[self.column], follows=self.follows)
        return text[0].upper() + text[1:]


class Nonlinearity(_Dependence):
    name, link = "curved dependence", "on"
    sentence = "{column:columns} bends with {follows:columns}"
    retested = "around the curve"
    model = "a regression with curved terms, such as splines"
    handicap = 0.95
    _regress = staticmethod(_regress_means)

    @staticmethod
    def _bases(scores: Scores) -> Iterator[Array]:
        yield _turned(_quadratic_axes(scores), scores.whitened, for_means=True)


class Heteroscedasticity(_Dependence):
    name, link = "changing spread", "with"
    sentence = "The spread of {column:columns} changes with {follows:columns}"
    retested = "with the spread evened out"
    model = "a regression with a model for the variance, or robust errors"
    _regress = staticmethod(_regress_variances)

    @staticmethod
    def _bases(scores: Scores) -> Iterator[Array]:
        heavy = _variance_axes(scores.whitened, scores.directions.heavy[0, 0])
        for axes in (_quadratic_axes(scores), heavy):
            yield _turned(axes, scores.whitened, for_means=False)
