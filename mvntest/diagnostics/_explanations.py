"""Rival explanations of continuous rows, ranked by the likelihood that they gain."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._core.covariance import unit_rows
from .._core.half_spaces import as_stack
from .._core.scaling import rewhitened, standardised
from .._core.search import Found, hidden_directions
from .._core.types import Array
from ..nulls._mixture_gibbs import standardised_draws
from ._numerics import bends, shapes
from ._numerics.clusters import find_clusters
from ._phrases import bare_name
from ._trial import Trial, plane

_SHAPES = {"skew": "skewness", "heavy": "heavy tails", "light": "light tails"}
# A flexible model must beat a plain one by this factor.
_HANDICAPS = {"clusters": 0.85, "curved dependence": 0.95}
_MOST_OUTLYING, _SMALL_SHARE = 0.12, 0.065
_MAIN_LOADING = 0.35


@dataclass(frozen=True, eq=False)
class View:
    """Standardised columns of shape (p, n), and their whitened form."""

    values: Array
    labels: Sequence[Any]

    @cached_property
    def _whitening(self) -> tuple[Array, Array, Array]:
        return rewhitened(self.values)

    @property
    def rows(self) -> Array:
        return self._whitening[0]

    @cached_property
    def root(self) -> Array:
        """Its rows are the columns' own directions among the whitened rows."""
        return np.linalg.inv(self._whitening[1])

    @cached_property
    def found(self) -> Found:
        return hidden_directions(as_stack(self.rows))

    def names(self, positions: Any) -> list[Any]:
        return [self.labels[j] for j in positions]

    def main_columns(self, directions: Array) -> list[Any]:
        """The columns that weigh most in some whitened directions."""
        weights = abs(unit_rows(directions @ self._whitening[1])).max(axis=0)
        order = np.argsort(-weights, kind="stable")
        return self.names(order[weights[order] >= _MAIN_LOADING * weights.max()])

    def along(self, axes: Array, scores: Array) -> Array:
        """The values, with other scores on some orthonormal axes."""
        return self.values + self.root @ axes.T @ (scores - axes @ self.rows)


def _axis_name(label: Any) -> str:
    return f"{bare_name(label)} (sd)"


def _worthwhile(gains: Array, cost: float) -> Array:
    order = np.argsort(-gains, kind="stable")
    return order[: max(int((gains > cost).sum()), 1)]


def _in_columns(view: View, kind: str) -> Trial:
    p, n = view.values.shape
    mapped, gains = shapes.straightened(view.values, kind)
    cost = 1.5 + (kind == "skew")
    chosen, values = _worthwhile(gains, cost), view.values.copy()
    values[chosen] = mapped[chosen]
    before, after = (
        np.linalg.slogdet(v @ v.T / n + 1e-12 * np.eye(p))[1]
        for v in (view.values, values)
    )
    gain = gains[chosen].sum() + n / 2 * (before - after)
    score = gain - cost * len(chosen) - math.log(math.comb(p, len(chosen))) / 2
    plain = chosen[: len(_worthwhile(gains, cost + math.log(p)))]
    return Trial(_SHAPES[kind], values, {"columns": view.names(plain)}, score)


def _in_directions(view: View, kind: str, axes: Array) -> Trial:
    mapped, gains = shapes.straightened(axes @ view.rows, kind)
    cost = 1.5 + (kind == "skew") + len(axes)
    chosen = _worthwhile(gains, cost)
    facts = {"columns": view.main_columns(axes[chosen]), "n_directions": len(chosen)}
    values = view.along(axes[chosen], mapped[chosen])
    return Trial(_SHAPES[kind], values, facts, (gains[chosen] - cost).sum())


def _shapes(view: View) -> Iterator[Trial]:
    yield from (_in_columns(view, kind) for kind in _SHAPES)
    if len(view.values) > 1:
        light, heavy, skewed = (kind[0, :1] for kind in view.found)
        odd = shapes.independent_axes(view.rows, skewed, is_odd=True)
        yield _in_directions(view, "skew", odd)
        for kind, start in (("heavy", heavy), ("light", light)):
            even = shapes.independent_axes(view.rows, start, is_odd=False)
            yield _in_directions(view, kind, even)


def _lengths(view: View) -> Iterator[Trial]:
    everywhere = {"columns": list(view.labels), "is_radial": len(view.values) > 1}
    gain, df, rows = shapes.student(view.rows)
    yield Trial("heavy tails", view.root @ rows, everywhere | {"df": df}, gain - 1.5)
    if len(view.values) > 1:
        gain, rows = shapes.bounded_lengths(view.rows)
        yield Trial("light tails", view.root @ rows, everywhere, gain - 3)


def _outliers(view: View, is_far: Array) -> Iterator[Trial]:
    if 0 < is_far.sum() <= max(_MOST_OUTLYING * len(is_far), 2):
        bulk = view.values[:, ~is_far]
        reach = abs(view.values[:, is_far] - bulk.mean(axis=1, keepdims=True))
        reach /= np.maximum(bulk.std(axis=1, keepdims=True), 1e-300)
        columns = np.flatnonzero(reach.max(axis=1) > 4)
        facts = {"columns": view.names(columns), "n_rows": int(is_far.sum())}
        gain = shapes.outlier_gain(view.values, is_far)
        yield Trial("outlying rows", bulk, facts, gain)


def _bent(view: View, cause: str, axes: Array | None) -> Iterator[Trial]:
    fit = bends.curves if cause == "curved dependence" else bends.spreads
    if axes is not None:
        axes = bends.turned(axes, view.rows, fit is bends.curves)
    before = view.values if axes is None else axes @ view.rows
    score, after, terms = fit(before)
    if not terms:
        return
    target, sources = terms[0]
    x = before[list(sources)].prod(axis=0)
    if axes is None:
        own = [label for j, each in terms if j == target for label in each]
        facts = {
            "column": view.labels[target],
            "follows": view.names(dict.fromkeys(own)),
            "columns": view.names(
                dict.fromkeys(k for j, each in terms for k in (j, *each))
            ),
        }
        names = [
            " x ".join(map(_axis_name, view.names(sources))),
            _axis_name(view.labels[target]),
        ]
    else:
        score -= 1.6 * (len(axes) - 1)
        facts = {"columns": view.main_columns(axes[[target, *sources]])}
        names, after = ["One direction", "Another"], view.along(axes, after)
    y, rest = before[target], np.delete(before, [target, *sources], axis=0)
    terms_of_x = np.vstack([np.ones(len(x)), x, abs(x), x * x, rest]).T
    apart = y - np.linalg.lstsq(terms_of_x, y, rcond=None)[0][4:] @ rest
    if (y - apart).std() > 0.3:  # the other columns would blur it
        y, names[1] = apart, f"{names[1]}, given the rest"
    yield Trial(cause, after, facts, score, plot=plane(x, y, names))


def _bends(view: View) -> Iterator[Trial]:
    if len(view.values) > 1:
        bent = bends.bent_axes(view.rows)
        fanned = bends.fanned_axes(view.rows, view.found.heavy[0, 0])
        for axes in (None, bent):
            yield from _bent(view, "curved dependence", axes)
        for axes in (None, bent, fanned):
            yield from _bent(view, "changing spread", axes)


def _clusters(view: View, is_far: Array, rng: np.random.Generator) -> Iterator[Trial]:
    p, leading = len(view.values), np.linalg.eigh(view.root)[1].T[-2:]
    found = find_clusters(view.rows, np.concatenate([view.root, leading]))
    if found is None:
        return
    shares = found.shares[np.argsort(-found.shares.sum(axis=1), kind="stable")]
    labels = shares.argmax(axis=0)
    sizes, rest = shares.sum(axis=1), labels > 0
    if 0 < rest.mean() < _SMALL_SHARE and is_far[rest].mean() > 0.6:
        return  # a few far rows are outlying, even if they lie together
    means = shares @ view.values.T / sizes[:, None]
    parting = np.sqrt(sizes @ means**2 / sizes.sum())
    order = np.argsort(-parting, kind="stable")
    facts = {
        "columns": view.names(order[parting[order] >= 0.7 * parting.max()]),
        "n_clusters": len(shares),
        "shares": (sizes / sizes.sum()).tolist(),
    }
    if p == 1 or parting[order[:2]].min() > 0.85:
        points, names = (
            view.values[order[:2]],
            list(map(_axis_name, view.names(order[:2]))),
        )
    else:
        axes = np.linalg.svd(shares @ view.rows.T / np.sqrt(sizes[:, None]))[2]
        points, names = (
            axes[:2] @ view.rows,
            ["The direction that parts them most", "The next"],
        )
    if p == 1:
        points, names = np.vstack([points, rng.random(len(labels))]), [*names, ""]
    values = next(standardised_draws(rng, view.values, shares, found.kind, np.ones(p)))
    plot = plane(points[0], points[1], names, labels)
    yield Trial("clusters", values, facts, found.score, plot=plot)


def explanations(
    values: Array, labels: Sequence[Any], is_far: Array, rng: np.random.Generator
) -> list[Trial]:
    """The likeliest trial of each cause, best first."""
    unit = abs(values - np.median(values, axis=1, keepdims=True)).max(
        axis=1, keepdims=True
    )
    view = View(standardised(values / unit), labels)
    trials = [*_shapes(view), *_lengths(view), *_outliers(view, is_far)]
    trials += [*_bends(view), *_clusters(view, is_far, rng)]

    def merit(trial: Trial) -> float:
        return min(trial.score, trial.score * _HANDICAPS.get(trial.cause, 1))

    best = {trial.cause: trial for trial in sorted(trials, key=merit)}
    return sorted(best.values(), key=merit, reverse=True)
