"""A test of each term of a multivariate linear model, for errors of any law.

For a term with an orthonormal basis U of q columns, the estimate is A = U'Y. Each row
or subject s adds its own scores A_s = U_s' e_s to G = sum(A_s' A_s) / q, and

    T = tr(A G^-1 A').

G is the sandwich estimate of the covariance of a row of A, in the HC2 or CR2 form. With
q = 1, T is Wald's statistic with separate covariances. With more it averages the
contrasts' covariances, as Brown and Forsythe (1974) do, so that small groups borrow
from each other: in a balanced design it is the Lawley-Hotelling trace.

Two bootstraps give T a p-value. The wild one is nearly exact if the errors are
symmetric, or alike in equal groups. Resampling within groups follows skewness, but is
cautious on few rows. The larger p-value holds where neither does alone.
"""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import special, stats

from .._core.designs import EXACT_FIT, indicators
from .._core.scaling import TINY, rewhitened, unit_rows
from .._core.stack import slices
from .._core.types import Array
from .base import Request, TermTest
from .pillai import pillai_df
from .population import RIDGE, Population, runs
from .resampling import draw, draw_counts
from .subjects import stratified
from .terms import ALIASED, Term, span

_WILD = "wild bootstrap of a Wald-type statistic"
_BOTH = "wild and m-of-n bootstraps of a Wald-type statistic"
_BATCH_CELLS = 2**17  # so that a batch stays in the processor's cache
# A longer table's null law is that of a table with about this many of its rows.
_MOST_ROWS, _LEAST_PER_STRATUM = 2000, 100
# The default resamples, each with the most cells of all terms for which it is quick.
_RESAMPLES = ((9999, 600), (4999, 1500), (1999, math.inf))
# Half of a group is drawn, since a sample understates its population's skewness. But
# at least this many rows for each column, and one more, or resamples would be singular.
_DRAWS_PER_COLUMN = 3
# The wild bootstrap serves alone if the rows' weights in a term vary by under this
# fraction, the groups are no larger than this, and their spreads pass at this level.
_BALANCED, _SMALL_GROUP, _ALIKE = 0.25, 60, 0.2
# Beyond this squared skewness of a term's estimate no method was found to hold.
_MOST_SKEWNESS = 0.3
_SPARE_DF = 4  # that G needs beyond the columns


class _Contrasts(NamedTuple):
    """A term's basis, and the same widened to undo the fit's shrinking of residuals."""

    basis: Array
    widened: Array
    seen: float  # the share of its variance on rows that are not fitted exactly


@dataclass(frozen=True, eq=False)
class LinearModel:
    """Least squares of whitened outcomes, on units that are rows or subjects.

    Each unit's rows follow each other, and so do each stratum's units.
    """

    design: Array  # of shape (n, k)
    outcomes: Array  # of shape (p, n)
    unit_sizes: Array
    stratum_sizes: Array  # in units

    @classmethod
    def of(
        cls, design: Array, outcomes: Array, population: Population
    ) -> "LinearModel":
        """From a design and outcomes for the population's rows."""
        units, strata = stratified(population)
        order = np.lexsort((units, strata[units]))
        sizes = np.bincount(units)[np.argsort(strata, kind="stable")]
        return cls(design[order], outcomes[:, order], sizes, np.bincount(strata))

    @cached_property
    def basis(self) -> Array:
        return span(self.design)

    @cached_property
    def residuals(self) -> Array:
        return self.outcomes - self.outcomes @ self.basis @ self.basis.T

    @property
    def has_subjects(self) -> bool:
        return len(self.unit_sizes) < len(self.design)

    @cached_property
    def _starts(self) -> Array:
        return np.cumsum(self.unit_sizes) - self.unit_sizes

    def _by_unit(self, values: Array) -> Array:
        if not self.has_subjects:
            return values
        return np.add.reduceat(values, self._starts, -1)

    def _by_row(self, values: Array) -> Array:
        """(resamples, units) -> (resamples, 1, n)."""
        rows = np.repeat(values, self.unit_sizes, 1) if self.has_subjects else values
        return rows[:, None]

    def contrasts(self, term: Term) -> _Contrasts:
        """What the term's columns add to all the others."""
        coordinates = self.basis.T @ self.design
        others = span(np.delete(coordinates, term.columns, axis=1))
        columns = coordinates[:, term.columns]
        added = columns - others @ (others.T @ columns)
        basis = self.basis @ span(added, float(np.linalg.norm(columns)))
        widened, unseen = basis.copy(), 0.0
        # Bell and McCaffrey's (I - H_ss)^(-1/2), from the SVD of a unit's rows.
        for size in np.unique(self.unit_sizes):
            rows = self._starts[self.unit_sizes == size, None] + np.arange(size)
            axes, roots, _ = np.linalg.svd(self.basis[rows], full_matrices=False)
            variances = np.maximum(1 - roots[..., None] ** 2, EXACT_FIT)
            factors = (variances > EXACT_FIT) / np.sqrt(variances)
            along = axes.swapaxes(1, 2) @ basis[rows]
            widened[rows] += axes @ ((factors - 1) * along)
            unseen += float((along**2 * (factors == 0)).sum())
        return _Contrasts(basis, widened, 1 - unseen / max(basis.shape[1], 1))

    def statistic(
        self, contrasts: _Contrasts, estimates: Array, residuals: Array
    ) -> Array:
        """T of each table, from its (p, q) estimates and its (p, n) residuals."""
        widened, p = contrasts.widened, residuals.shape[1]
        if self.has_subjects:
            scores = (self._by_unit(residuals * column) for column in widened.T)
            scatter = sum(x @ x.swapaxes(1, 2) for x in scores)
        else:
            scatter = residuals * (widened**2).sum(axis=1) @ residuals.swapaxes(1, 2)
        covariance = scatter / (widened.shape[1] * contrasts.seen) + RIDGE * np.eye(p)
        return (np.linalg.solve(covariance, estimates) * estimates).sum(axis=(1, 2))

    def observed(self, contrasts: _Contrasts) -> float:
        estimates = self.outcomes @ contrasts.basis
        return self.statistic(contrasts, estimates[None], self.residuals[None]).item()

    def _times(self, tables: Array, matrix: Array) -> Array:
        """A stack of tables times one matrix, as a single product."""
        product = tables.reshape(-1, tables.shape[2]) @ matrix
        return product.reshape(*tables.shape[:2], -1)

    def _fitted(self, tables: Array) -> Array:
        return self._times(self._times(tables, self.basis), self.basis.T)

    def _batches(self, count: int) -> list[int]:
        batches = slices(count, max(_BATCH_CELLS // self.outcomes.size, 8))
        return [batch.stop - batch.start for batch in batches]

    def wild(
        self, contrasts: _Contrasts, count: int, rng: np.random.Generator
    ) -> Array:
        """T with random signs on the units' residuals from a fit without the term."""
        basis, values = contrasts.basis, []
        restricted = self.residuals + self.outcomes @ basis @ basis.T
        for size in self._batches(count):
            signs = 2.0 * rng.integers(2, size=(size, len(self.unit_sizes))) - 1
            tables = restricted * self._by_row(signs)
            estimates = self._times(tables, basis)
            tables -= self._fitted(tables)
            values.append(self.statistic(contrasts, estimates, tables))
        return np.concatenate(values)

    @cached_property
    def _draws(self) -> Array:
        """How many units a resample takes from each stratum."""
        fewest = _DRAWS_PER_COLUMN * (len(self.outcomes) + 1)
        sizes = self.stratum_sizes
        return np.minimum(sizes, np.maximum(-(-sizes // 2), fewest))

    @cached_property
    def _expansion(self) -> Array:
        """The units that each drawn one stands for."""
        return np.repeat(self.stratum_sizes / self._draws, self.stratum_sizes)

    def resampled(
        self, contrasts: _Contrasts, count: int, rng: np.random.Generator
    ) -> Array:
        """T on units drawn within the strata, by the bootstrap of the scores.

        The design stays as it is (Hu and Kalbfleisch 2000), so none is singular.
        """
        sizes, m, values = self.stratum_sizes, len(self.unit_sizes), []
        for size in self._batches(count):
            counts = draw_counts(draw(sizes, size, rng, self._draws), m)
            weights = counts * self._expansion
            changes = self.residuals * self._by_row(weights - 1)
            # Fewer draws vary more, by the root of the expansion.
            shrinking = self._by_row(self._expansion[None] ** -0.5)[0].T
            estimates = self._times(changes, contrasts.basis * shrinking)
            residuals = self.residuals - self._fitted(changes)
            residuals *= self._by_row(np.sqrt(weights))
            values.append(self.statistic(contrasts, estimates, residuals))
        return np.concatenate(values)

    def effective_df(self, contrasts: _Contrasts, of_resamples: bool = False) -> float:
        """Satterthwaite's degrees of freedom of G, if all units had one covariance."""
        shares = self._by_unit((contrasts.basis**2).sum(axis=1))
        expansion = self._expansion if of_resamples else 1
        return float(shares.sum() ** 2 / (shares**2 * expansion).sum() - 1)

    def as_in_resamples(self, contrasts: _Contrasts, value: float) -> float:
        """The T that is as rare on normal resamples as ``value`` is on normal tables.

        Without this, their fewer rows alone would make the test cautious. The law is
        Pillai and Samson's F for the Lawley-Hotelling trace.
        """
        p, q = len(self.outcomes), contrasts.basis.shape[1]
        df, fewer = (self.effective_df(contrasts, x) for x in (False, True))
        if fewer < p + _SPARE_DF or fewer == df:
            return value
        s = min(p, q)
        halves = (s * (np.array([df, fewer]) - p - 1) + 2) / 2
        tail = special.betainc(halves[0], p * q / 2, 1 / (1 + value / (df * s)))
        unexplained = special.betaincinv(halves[1], p * q / 2, tail)
        return float(fewer * s * (1 / max(unexplained, TINY) - 1))

    def shortened(self, rng: np.random.Generator) -> "LinearModel":
        """Some of a long table's units, weighted to keep its estimates and G.

        They are drawn by stratum and by leverage, so that rare kinds of row all stay.
        """
        strata = np.repeat(np.arange(len(self.stratum_sizes)), self.stratum_sizes)
        leverages = self._by_unit((self.basis**2).sum(axis=1))
        bands = np.log2(leverages / leverages.min()).round(6) // 2
        kinds = np.unique(np.c_[strata, bands], return_inverse=True, axis=0)[1].ravel()
        sizes = np.bincount(kinds)
        most_units = _MOST_ROWS * len(strata) // len(self.design)
        most = max(most_units // len(sizes), _LEAST_PER_STRATUM)
        if len(self.design) <= _MOST_ROWS or sizes.max() <= most:
            return self
        order = np.lexsort((rng.random(len(kinds)), kinds))
        is_kept = np.zeros(len(kinds), bool)
        is_kept[np.concatenate([order[run][:most] for run in runs(sizes)])] = True
        rows = np.repeat(is_kept, self.unit_sizes)
        weights = np.repeat(np.maximum(sizes / most, 1)[kinds], self.unit_sizes)
        scale = np.sqrt(weights[rows, None])
        basis, errors = span(self.design[rows] * scale), self.residuals[:, rows]
        fitted = (self.outcomes - self.residuals)[:, rows] * scale.T
        outcomes = fitted + errors - errors @ basis @ basis.T
        units = self.unit_sizes[is_kept], np.bincount(strata[is_kept])
        return LinearModel(self.design[rows] * scale, outcomes, *units)

    @cached_property
    def has_small_alike_groups(self) -> bool:
        """Whether they pass Levene's test in each column, and on the rows' lengths."""
        sizes = self.stratum_sizes
        if self.has_subjects or len(sizes) < 2 or sizes.max() > _SMALL_GROUP:
            return False
        parts = (self.residuals[:, group] for group in runs(sizes))
        gaps = np.hstack([abs(x - np.median(x, axis=1, keepdims=True)) for x in parts])
        features = np.vstack([gaps, stats.rankdata((gaps**2).sum(axis=0).round(9))]).T
        features = features - features.mean(axis=0)
        sums = indicators(np.repeat(np.arange(len(sizes)), sizes)).T @ features
        totals = np.maximum((features**2).sum(axis=0), TINY)
        explained = sums.T**2 @ (1 / sizes) / totals
        halves = (len(features) - len(sizes)) / 2, (len(sizes) - 1) / 2
        *columns, lengths = special.betainc(*halves, 1 - explained.clip(0, 1))
        return bool(min(len(columns) * min(columns), lengths) > _ALIKE)

    def is_balanced(self, contrasts: _Contrasts) -> bool:
        weights = (contrasts.basis**2).sum(axis=1)
        return bool(weights.std() < _BALANCED * weights.mean())

    def squared_skewness(self, contrasts: _Contrasts) -> float:
        """Of the largest contrast's estimate, in the direction in which it is worst."""
        estimates = self.outcomes @ contrasts.basis
        leading = contrasts.basis @ np.linalg.svd(estimates, full_matrices=False)[2][0]
        scores = rewhitened(self._by_unit(self.residuals * leading))[0]
        # Mori, Rohatgi and Szekely's skewness vector points that way.
        along = unit_rows(scores @ (scores**2).sum(axis=0)) @ scores
        return float(np.mean(along**3) ** 2 / len(along))

    def textbook_pvalue(self, contrasts: _Contrasts) -> float:
        """Of Pillai's F, which for one contrast is Hotelling's exact one."""
        (p, n), q = self.outcomes.shape, contrasts.basis.shape[1]
        s, df1, df2 = pillai_df(p, q, n - self.basis.shape[1])
        estimates = self.outcomes @ contrasts.basis
        error = self.residuals @ self.residuals.T
        roots = np.linalg.eigvalsh(estimates.T @ np.linalg.solve(error, estimates))
        unexplained = np.mean(1 / (1 + np.maximum(roots[-s:], 0)))
        return float(special.betainc(df2 / 2, df1 / 2, unexplained))


def _doubts(model: LinearModel, contrasts: _Contrasts) -> str:
    units, doubts = "subjects" if model.has_subjects else "rows", []
    if contrasts.seen < 1 - EXACT_FIT:
        doubts.append("A group of one is taken to have the spread of the others.")
    if model.effective_df(contrasts) < len(model.outcomes) + _SPARE_DF:
        doubts.append(f"No method holds its level: too few {units} carry this term.")
    elif model.squared_skewness(contrasts) > _MOST_SKEWNESS:
        doubts.append(
            f"No method is sure to hold its level: a few far {units} rule this term."
        )
    return " ".join(doubts)


def _fault(term: Term, contrasts: _Contrasts) -> str:
    """Why the term cannot be tested, if it cannot."""
    if term.fault or not contrasts.basis.shape[1]:
        return term.fault or ALIASED
    if contrasts.seen < EXACT_FIT:
        return "It needs several rows, or subjects, in a group to show their spread."
    return ""


def _bootstrap(
    model: LinearModel,
    contrasts: _Contrasts,
    observed: float,
    count: int,
    rng: np.random.Generator,
) -> tuple[float, str]:
    """The p-value of an observed T, and the name of its method."""
    # Flipping every sign gives T again, which must count despite rounding.
    n_extreme = np.sum(model.wild(contrasts, count, rng) >= observed * (1 - 1e-9))
    method = _WILD
    if not (model.is_balanced(contrasts) and model.has_small_alike_groups):
        limit, method = model.as_in_resamples(contrasts, observed), _BOTH
        resampled = model.resampled(contrasts, count, rng)
        n_extreme = max(n_extreme, np.sum(resampled >= limit))
    method += ", by subject" if model.has_subjects else ""
    return float(n_extreme + 1) / (count + 1), method


def robust_terms(
    model: LinearModel, terms: list[Term], request: Request
) -> list[TermTest]:
    """Each term's textbook p-value, and its bootstrap one."""
    short, results = model.shortened(request.rng), []
    cells = short.outcomes.size * len(terms)
    count = request.n_resamples or next(b for b, most in _RESAMPLES if cells <= most)
    for term in terms:
        contrasts = model.contrasts(term)
        if fault := _fault(term, contrasts):
            results.append(TermTest(term.name, note=fault))
            continue
        observed = model.observed(contrasts)
        drawn = contrasts if short is model else short.contrasts(term)
        pvalue, method = _bootstrap(short, drawn, observed, count, request.rng)
        df = len(model.outcomes) * contrasts.basis.shape[1]
        textbook, note = model.textbook_pvalue(contrasts), _doubts(model, contrasts)
        results.append(
            TermTest(term.name, observed, df, textbook, pvalue, method, note)
        )
    return results
