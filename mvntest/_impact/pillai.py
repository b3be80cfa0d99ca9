"""Pillai's test of each term of a linear model, from the moments of its groups."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import linalg

from .._core.types import Array
from .population import Population
from .terms import ALIASED, design_of, span


def pillai_df(p: int, df_effect: int, df_error: int) -> tuple[int, int, int]:
    """The rank s of the effect, and the two degrees of freedom of F."""
    s = min(p, df_effect)
    return s, p * df_effect, s * (df_error - p + s)


def pillai_f(trace: Array, s: int, df1: int, df2: int) -> Array:
    explained = np.clip(trace / s, 0, 1 - 1e-12)
    return explained / (1 - explained) * df2 / df1


def unexplained(covariance: Array, width: int) -> Array:
    """The covariance of the residuals from a regression on the first columns."""
    if not width:
        return covariance
    lower = np.linalg.cholesky(covariance)[..., width:, width:]
    return lower @ lower.swapaxes(-1, -2)


def _complement(matrix: Array) -> Array:
    """Orthonormal rows, which span all that its columns do not."""
    basis = span(matrix)
    return linalg.null_space(basis.T).T if basis.size else np.eye(len(matrix))


class Hypothesis(NamedTuple):
    """That some contrasts are zero: of the groups' adjusted means, or of the slopes."""

    contrasts: Array
    is_of_slopes: bool
    df: tuple[int, int, int]  # as from :func:`pillai_df`


@dataclass(frozen=True, eq=False)
class PillaiTerms:
    """The tests of type III. No term's F depends on the others' coefficients."""

    population: Population
    predictors: Array  # whitened, as they come before the columns in the moments

    @cached_property
    def _terms(self) -> dict[str, Hypothesis | str]:
        population = self.population
        design, n, k = design_of(population), population.n, len(population.sizes)
        n_cells, roots = design.cells.shape[1], np.sqrt(population.sizes / n)
        slopes = self.predictors @ design.slopes / n  # on the whitened predictors
        # A short matrix with the design's cross-products, and so with its ranks.
        means = np.add.reduceat(design.slopes, np.searchsorted(design.codes, range(k)))
        means /= population.sizes[:, None]
        within = np.linalg.qr((design.slopes - means[design.codes]) / n**0.5, "r")
        between = roots[:, None] * np.c_[design.cells, means]
        short = np.r_[between, np.c_[np.zeros((len(within), n_cells)), within]]
        rank, found = span(short).shape[1], dict[str, Hypothesis | str]()
        for name, columns, fault in design.terms:
            others = np.delete(np.arange(short.shape[1]), columns)
            df_effect = rank - span(short[:, others]).shape[1]
            if fault or not df_effect:
                found[name] = fault or ALIASED
                continue
            if is_of_slopes := bool(columns[0] >= n_cells):
                contrasts = _complement(slopes[:, others[n_cells:] - n_cells])
            else:
                contrasts = _complement(between[:, others[others < n_cells]]) * roots
            df = pillai_df(population.p, df_effect, n - rank)
            found[name] = Hypothesis(contrasts, is_of_slopes, df)
        return found

    @property
    def faults(self) -> dict[str, str]:
        """For each term, why it cannot be tested; or nothing."""
        return {k: x if isinstance(x, str) else "" for k, x in self._terms.items()}

    @property
    def hypotheses(self) -> list[Hypothesis]:
        """Those of the terms that can be tested."""
        return [x for x in self._terms.values() if not isinstance(x, str)]

    def statistics(self, means: Array, within: Array) -> list[Array]:
        """The F of each, from the groups' means and their pooled covariance."""
        p, w = self.population.p, len(self.predictors)
        error, found = within[..., w:, w:], []
        if w:  # one fit serves all the terms
            precision = np.linalg.inv(within[..., :w, :w])
            slopes = precision @ within[..., :w, w:]
            error = unexplained(within, w)
            products = slopes @ np.linalg.solve(error, slopes.swapaxes(-1, -2))
        for contrasts, is_of_slopes, df in self.hypotheses:
            if is_of_slopes:
                # With G the contrasts' estimates and M their covariance, H = G' M^-1 G.
                # So tr(H (H + E)^-1) = tr((M + K)^-1 K), where K = G E^-1 G'.
                m, k = (contrasts @ x @ contrasts.T for x in (precision, products))
                is_scalar = len(contrasts) == 1  # for which solving is slow
                ratio = k / (m + k) if is_scalar else np.linalg.solve(m + k, k)
                trace = np.einsum("...jj->...", ratio)
            else:
                gaps = contrasts @ means
                total = unexplained(within + gaps.swapaxes(-1, -2) @ gaps, w)
                trace = p - np.einsum("...jj->...", np.linalg.solve(total, error))
            found.append(pillai_f(trace, *df))
        return found
