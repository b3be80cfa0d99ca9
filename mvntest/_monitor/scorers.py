"""Fitting a detector: its distances, and their law on good rows that it did not see.

Values have shape (p, n), and ``codes`` number each row's class from zero.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import clone

from .._core.types import Array
from .._input.containers import frame_like
from .._input.rows import subsample
from .._input.table import read_table
from .._text import counted
from .._transforms.gaussianizer import Gaussianizer, transformed
from ..exceptions import UntestableError
from .ellipsoids import Classes, Covariance
from .limits import FLaw, HeldOutLaw

# The covariance is shrunk if a fold has under this many rows for each column.
_ROWS_A_COLUMN = 2.5
_MOST_FITS = 10  # whose distances are averaged


@dataclass(frozen=True)
class Preprocessing:
    """A transformer or None, on values that were checked already."""

    transformer: Any
    labels: tuple[Any, ...]
    # A frame without rows, if the user's was one: a transformer may go by its names.
    like: Any
    takes_classes: bool

    def _as_passed(self, values: Array) -> Any:
        if self.like is None:
            return values.T
        return frame_like(self.like, self.labels, list(values))

    def fit(self, values: Array, codes: Array) -> "Preprocessing":
        if self.transformer is None:
            return self
        X, y = self._as_passed(values), codes if self.takes_classes else None
        return replace(self, transformer=clone(self.transformer).fit(X, y))

    def __call__(self, values: Array) -> Array:
        if self.transformer is None:
            return values
        if (
            type(self.transformer) is Gaussianizer
            and not self.transformer.n_directions_
        ):
            return transformed(self.transformer, values)
        output = read_table(self.transformer.transform(self._as_passed(values)))
        mapped = output.numeric_rows().to_numpy().T
        is_lost = np.isnan(mapped).sum(axis=0) > np.isnan(values).sum(axis=0)
        if n_lost := int(np.sum(is_lost | np.isinf(mapped).any(axis=0))):
            raise ValueError(
                f"The transformer gave NaN or infinity in {counted(n_lost, 'row')}, as "
                "a logarithm does for zero. transformer='auto' takes any value."
            )
        return mapped

    def labels_out(self, n_columns: int) -> list[Any]:
        """The labels of the columns that it puts out."""
        if not isinstance(self.transformer, Gaussianizer | None):
            with suppress(AttributeError):  # it may not say
                return list(self.transformer.get_feature_names_out())
        is_same = len(self.labels) == n_columns
        return list(self.labels) if is_same else [f"x{j}" for j in range(n_columns)]


class Scorer(NamedTuple):
    """The fits that score new rows, and what gives the law of those scores."""

    fits: list[Classes]
    sizes: Array | None  # the n of the F law, unless the covariance is shrunk
    # Each fold's fit, with the scores of some rows that it did not see.
    folds: Sequence[tuple[Classes, Array]] = ()

    def distances(self, values: Array, missing: Array) -> Array:
        """From each class if the law is F, which differs by class; else the least."""
        by_fit = [fit.distances(fit.scores(values), missing) for fit in self.fits]
        if not self.folds:
            return by_fit[0]
        return np.mean([x.min(axis=0, keepdims=True) for x in by_fit], axis=0)

    def residuals(self, values: Array) -> Array:
        return np.mean([fit.residuals(fit.scores(values)) for fit in self.fits], axis=0)

    def law(
        self, missing: Array, confidence: float | None, held_out: Array | None = None
    ) -> FLaw | HeldOutLaw:
        """That of the distances without the ``missing`` columns."""
        p = int(np.sum(~np.delete(self.fits[0].is_constant, missing)))
        normal = None if self.sizes is None else FLaw(self.sizes, max(p, 1))
        if normal and not self.folds:
            return normal
        if held_out is None:
            by_fold = [fit.distances(scores, missing) for fit, scores in self.folds]
            held_out = np.concatenate([distances.min(axis=0) for distances in by_fold])
        return HeldOutLaw(held_out, normal, confidence)


def fit_textbook(mapped: Array, codes: Array, rng: np.random.Generator) -> Scorer:
    """The scorer of the F limit."""
    p, sizes = len(mapped), np.bincount(codes)
    if (n := sizes.min()) < p + 2:
        where = " in each class" if len(sizes) > 1 else ""
        raise UntestableError(
            f"limit='f' needs {p + 2} rows{where}; got n_samples={n}, n_features={p}. "
            "limit='auto' takes any number of columns."
        )
    return Scorer([Classes.fit(mapped, codes, "sample", rng)], sizes[:, None])


def cross_fit(
    preprocessing: Preprocessing,
    values: Array,
    mapped: Array,
    codes: Array,
    splits: list[tuple[Array, Array]],
    n_kept: int,
    rng: np.random.Generator,
) -> tuple[Scorer, Array]:
    """The cross-conformal scorer; and each row's distance when held out, or else NaN.

    ``mapped`` has the values after a fit to them all. The scorer keeps ``n_kept`` rows.
    """
    (p, n), n_classes = mapped.shape, codes.max() + 1
    if (fewest := min((len(fitted) for fitted, _ in splits), default=0)) < 2:
        raise UntestableError(f"cv leaves {counted(fewest, 'row')} to fit a fold to.")
    is_shrunk = fewest - n_classes < _ROWS_A_COLUMN * p + 2
    covariance: Covariance = "shrunk" if is_shrunk else "borrowed"
    distances, folds, n_seen = np.full(n, np.nan), [], np.sum(~np.isnan(values), axis=0)
    for fitted, held in splits:
        if np.intersect1d(fitted, held).size:
            raise ValueError("cv holds out rows that it also fits.")
        # A row counts once, though a splitter may hold it out several times.
        if not (held := held[np.isnan(distances[held]) & (n_seen[held] > 0)]).size:
            continue
        in_fold = preprocessing.fit(values[:, fitted], codes[fitted])
        fit = Classes.fit(in_fold(values[:, fitted]), codes[fitted], covariance, rng)
        scores, distances[held] = fit.nearest(in_fold(values[:, held]), rng)
        kept_rows = subsample(len(held), max(n_kept * len(held) // n, 1), "systematic")
        folds.append((fit, scores[:, kept_rows]))
    if np.count_nonzero(~np.isnan(distances)) < 2:
        raise UntestableError("cv must hold out at least 2 rows that have values.")
    # A fit to all n rows gives distances that are shorter than the folds' by a fraction
    # p / (4 n), while they spread by sqrt(2 / p). Where that would bias the p-values,
    # new rows too are scored by fits of the folds' size.
    parts = [np.arange(n)]
    if is_shrunk or n / n_classes < 2 * p**1.5:
        parts = [fitted for fitted, _ in splits[-_MOST_FITS:]]
    fits = [
        Classes.fit(mapped[:, rows], codes[rows], covariance, rng) for rows in parts
    ]
    sizes = None if is_shrunk else np.array([[n - n_classes + 1]])
    return Scorer(fits, sizes, folds), distances
