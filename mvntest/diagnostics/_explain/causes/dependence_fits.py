"""Stepwise regressions of each column's mean or variance on functions of the others.

Values have shape (p, n) and are standardised. Each fit takes the dependence out, term
by term while the log-likelihood gains more than the choice of the term costs.
"""

import math
from typing import NamedTuple, TypeAlias

import numpy as np

from ...._core.covariance import unit_rows
from ...._core.scaling import standardised
from ...._core.types import Array
from .shape_fits import covariance_gain

# For speed: the most terms, and the best screened variance terms that are fitted.
_MOST_TERMS, _FITTED_PAIRS = 12, 4

_ANGLES = np.linspace(0, np.pi, 36, endpoint=False)[:, None]

Term: TypeAlias = tuple[int, tuple[int, ...]]  # a column, and those that it follows


class Fit(NamedTuple):
    score: float  # the gain, less the cost of its terms
    values: Array
    terms: list[Term]


def residuals_from_the_rest(values: Array) -> Array:
    """The residuals of each column, regressed on all the others."""
    inverse = np.linalg.inv(values @ values.T + 1e-9 * np.eye(len(values)))
    return inverse / np.diagonal(inverse)[:, None] @ values


def _allowed(p: int, sources: list[tuple[int, ...]], terms: list[Term]) -> Array:
    """A mask of (target, feature), such that no column comes to follow itself."""
    allowed = np.ones((p, len(sources)), dtype=bool)
    for f, own in enumerate(sources):
        allowed[own, f] = False
    allowed[[k for _, own in terms for k in own]] = False
    return allowed


def regress_means(values: Array) -> Fit:
    """Take out waves, powers and products of the other columns."""
    (p, n), x = values.shape, np.clip(values, -5, 5)
    first, second = np.triu_indices(p, 1)
    shapes = [x * x, x * x * x, abs(x), np.cos(2 * x), np.sin(2 * x)]
    features = np.concatenate([*shapes, x[first] * x[second]])
    features -= features.mean(axis=1, keepdims=True)
    sources: list[tuple[int, ...]] = [(k % p,) for k in range(p * len(shapes))]
    sources += zip(first.tolist(), second.tolist(), strict=True)
    now, score = values.copy(), 0.0
    terms: list[Term] = []
    chosen: dict[int, list[int]] = {}
    cross, squares = now @ features.T, (features**2).sum(axis=1)
    while len(terms) < _MOST_TERMS:
        inverse = np.linalg.inv(now @ now.T + 1e-9 * np.eye(p))
        slopes = inverse @ cross
        left = squares - (cross * slopes).sum(axis=0)
        left = np.maximum(left, 1e-9 * squares + 1e-12)
        gains = n / 2 * np.log1p(slopes**2 / np.diagonal(inverse)[:, None] / left)
        gains = np.where(_allowed(p, sources, terms), gains, 0)
        j, f = map(int, np.unravel_index(gains.argmax(), gains.shape))
        cost = 1 + math.log(len(sources) * (1 if j in chosen else p))
        if gains[j, f] <= (cost if terms else 0):
            break
        own = chosen.setdefault(j, [])
        own.append(f)
        design = np.concatenate([features[own], np.delete(now, j, axis=0)]).T
        weights = np.linalg.lstsq(design, values[j], rcond=None)[0]
        now[j] = values[j] - weights[: len(own)] @ features[own]
        cross[j] = features @ now[j]
        score -= cost
        terms.append((j, sources[f]))
    return Fit(score + covariance_gain(values, now, 1e-9 / n), now, terms)


def _log_variances(squares: Array, feature: Array) -> Array:
    """The likeliest log variance that is linear in a standardised feature."""
    slope = 0.0
    for _ in range(7):  # Newton's steps, damped
        weights = squares * np.exp(np.clip(-slope * feature, -50, 50))
        mean = weights @ feature / weights.sum()
        curvature = weights @ feature**2 / weights.sum() - mean**2
        slope += float(np.clip(mean / max(curvature, 0.1), -0.7, 0.7))
    logs = np.clip(slope * feature, -50, 50)
    return logs + np.log(np.mean(squares * np.exp(-logs)))


def regress_variances(values: Array) -> Fit:
    """Take out variances that rise with another column, or with its size."""
    p, x = len(values), np.clip(values, -4, 4)
    features = np.concatenate([x, abs(x), np.log(x * x + 0.05)])
    features -= features.mean(axis=1, keepdims=True)
    features /= np.maximum(features.std(axis=1, keepdims=True), 1e-9)
    sources: list[tuple[int, ...]] = [(k % p,) for k in range(3 * p)]
    now, score = values.copy(), 0.0
    terms: list[Term] = []
    while len(terms) < _MOST_TERMS + p:
        errors = residuals_from_the_rest(now)
        sizes = np.sqrt(abs(errors) / errors.std(axis=1, keepdims=True))
        screen = abs(sizes @ features.T) / np.maximum(sizes.std(axis=1), 1e-9)[:, None]
        screen *= _allowed(p, sources, terms)
        fits = []
        for place in np.argsort(-screen, axis=None)[:_FITTED_PAIRS]:
            j, f = map(int, np.unravel_index(place, screen.shape))
            if screen[j, f]:
                logs = _log_variances(errors[j] ** 2 / errors[j].var(), features[f])
                fits.append((-logs.sum() / 2, j, f, logs))
        if not fits:
            break
        gain, j, f, logs = max(fits, key=lambda fit: fit[0])
        cost = 1 + math.log(len(sources) * (1 if j in dict(terms) else p))
        if gain <= (cost if terms else 0):
            break
        now[j] += errors[j] * np.expm1(-logs / 2)
        now[j] = standardised(now[j])
        score += gain - cost
        terms.append((j, sources[f]))
    return Fit(score, now, terms)


def _completed(first: list[Array]) -> Array:
    return np.linalg.qr(np.array([*first, *np.eye(len(first[0]))]).T)[0].T


def turned(axes: Array, rows: Array, for_means: bool) -> Array:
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


def quadratic_axes(rows: Array) -> Array:
    """Axes of whitened rows, whose second follows the first one's square most."""
    p, n = rows.shape
    # Far rows are drawn in, so that they do not rule the third moments.
    tame = rows / np.sqrt(1 + (rows**2).sum(axis=0) / (4 * p + 8))
    third = np.array([tame * weights @ tame.T for weights in tame]) / n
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


def variance_axes(rows: Array, heavy: Array) -> Array:
    """Axes of whitened rows: a heavy-tailed one, and the one that its size follows."""
    across = rows - np.outer(heavy, heavy @ rows)
    sizes = standardised(np.sqrt(abs(heavy @ rows)))
    values, axes = np.linalg.eigh(across * sizes @ across.T)
    linear = across @ sizes
    is_linear = np.linalg.norm(linear) > values[-1] / 1.5
    return _completed([heavy, linear if is_linear else axes[:, -1]])
