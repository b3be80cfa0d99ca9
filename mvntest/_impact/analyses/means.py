"""Tests of means: Hotelling's of one mean, and Pillai's of groups or predictors."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy import stats

from ..._core.types import Array
from ..._table.data import Data
from ...exceptions import UntestableError
from ..base import USUAL_ALPHA, MomentAnalysis, Request, TermTest
from ..pillai import PillaiTerms, pillai_df, pillai_f, unexplained
from ..population import Moments
from ..resampling import Measurement
from ..terms import Term, design_of
from ..wald import LinearModel, robust_terms

# A mean that is further off, in standard deviations, would round the rows together.
_FARTHEST = 1e6
_ALL_GROUPS = "all groups together"


class Mean(MomentAnalysis):
    """Hotelling's F for a mean of zero, in each group; or |t| for one column."""

    name, title = "mean", "A test of the mean"
    is_exact = tests_means = has_robust_test = takes_a_mean = True
    advice = (
        "Multiply the critical value by {factor:digits 3}: that of scipy.stats.f for "
        "Hotelling's test, or of scipy.stats.t for one column."
    )

    @classmethod
    def suggested_level(cls, data: Data) -> float | None:
        return USUAL_ALPHA if data.y is None and data.given is None else None

    def statistic(self, sample: Moments) -> Array:
        n, p = self.population.sizes, self.population.p
        solved = np.linalg.solve(sample.covariance, sample.mean[..., None])[..., 0]
        f = abs(np.einsum("...j,...j->...", sample.mean, solved)) * (n - p) / p
        return f if p > 1 else np.sqrt(f)

    def null_statistic(self, resample: Moments, truth: Moments) -> Array:
        """The population is shifted to a mean of zero."""
        return self.statistic(resample._replace(mean=resample.mean - truth.mean))

    def critical_value(self) -> Array:
        n, p = self.population.sizes, self.population.p
        f = stats.f.isf(self.alpha, p, n - p)
        return f if p > 1 else np.sqrt(f)

    def robust_tests(self, request: Request) -> list[TermTest]:
        population = self.population
        if population.predictors.size:
            raise ValueError(
                "'mean' takes no given, since residuals have no mean to test. For the "
                "predictors' effects, pass 'manova'."
            )
        with np.errstate(over="ignore"):
            halves = population.values[0] / 2 - request.mean / 2
            gaps = halves / (population.units / 2)
        first = np.linalg.solve(population.root, gaps.clip(-_FARTHEST, _FARTHEST))
        outcomes = population.scores + first[:, None]  # the scores start at zero
        constant = np.ones((population.n, 1))
        model = LinearModel.of(constant, outcomes, population)
        return robust_terms(model, [Term("mean", np.arange(1))], request)


class Manova(MomentAnalysis):
    """The F of Pillai's trace: for the groups, or without any for the predictors."""

    name, title = "manova", "MANOVA"
    compares_groups = pools = tests_means = takes_predictors = has_robust_test = True
    advice = (
        "Compare its F with {factor:digits 3} times the critical value from "
        "scipy.stats.f."
    )
    other_fault = "the groups' covariances differ"

    @classmethod
    def check_arguments(cls, data: Data) -> None:
        if data.y is None and data.given is None:
            raise ValueError("'manova' needs groups or given, whose effect it tests.")

    @classmethod
    def suggested_level(cls, data: Data) -> float | None:
        return None if data.y is None and data.given is None else USUAL_ALPHA

    @property
    def procedure(self) -> str:
        if self.population.p > 1:
            return self.title
        return "ANOVA" if len(self.population.sizes) > 1 else "A regression's F test"

    @property
    def needs_groups(self) -> bool:
        return len(self.population.sizes) > 1 or self.population.designs[0].rank == 1

    def _degrees_of_freedom(self) -> tuple[int, int, int]:
        """The rank s of the effect, and the two degrees of freedom of F."""
        n, p, k = self.population.n, self.population.p, len(self.population.sizes)
        df_effect = k - 1 if k > 1 else len(self.predictors)
        return pillai_df(p, df_effect, n - k - len(self.predictors))

    def _pooled(self, moments: Moments) -> Array:
        weights = self.population.sizes / self.population.n
        return np.einsum("g,...gij->...ij", weights, moments.covariance)

    def statistic(self, sample: Moments) -> Array:
        weights, width = self.population.sizes / self.population.n, len(self.predictors)
        within = self._pooled(sample)
        if len(weights) > 1:
            gaps = sample.mean - (weights @ sample.mean)[..., None, :]
            between = (gaps.swapaxes(-1, -2) * weights) @ gaps
            total = unexplained(within + between, width)
        else:
            total = within[..., width:, width:]
        # Pillai's V = tr(H (H + E)^-1) = p - tr((H + E)^-1 E).
        error_ratio = np.linalg.solve(total, unexplained(within, width))
        v = self.population.p - np.einsum("...jj->...", error_ratio)
        return pillai_f(v, *self._degrees_of_freedom())

    def _without_effects(self, resample: Moments, truth: Moments) -> Moments:
        """The population loses its slopes, and the differences between its groups."""
        d = truth.mean.shape[-1]
        if width := len(self.predictors):
            pooled = self._pooled(truth)[..., None, :width, :]
            slopes = np.linalg.solve(pooled[..., :width], pooled[..., width:])
            matrix = np.zeros((*pooled.shape[:-2], d, d)) + np.eye(d)
            matrix[..., width:, :width] = -slopes.swapaxes(-1, -2)
            resample, truth = resample.moved(matrix), truth.moved(matrix)
        shift = truth.mean * (np.arange(d) >= width)
        return resample._replace(mean=resample.mean - shift)

    def null_statistic(self, resample: Moments, truth: Moments) -> Array:
        return self.statistic(self._without_effects(resample, truth))

    @cached_property
    def _pillai(self) -> PillaiTerms:
        return PillaiTerms(self.population, self.predictors)

    @cached_property
    def terms(self) -> dict[str, str]:
        population = self.population
        n_factors = max(len(population.factor_names), len(population.sizes) > 1)
        if n_factors + len(population.covariates) < 2:
            return {}
        try:
            faults = self._pillai.faults
        except UntestableError as error:
            return dict.fromkeys(population.factor_names, str(error))
        return faults if len(faults) > 1 else {}

    @property
    def tested(self) -> str:
        if len(self.population.sizes) == 1:
            return "all terms together"
        is_one_factor = len(self.terms) == len(self.population.covariates) + 1
        return next(iter(self.terms)) if is_one_factor else _ALL_GROUPS

    def term_statistics(self, sample: Moments) -> list[Array]:
        """The F of each of the ``terms`` that can be tested."""
        return self._pillai.statistics(sample.mean, self._pooled(sample))

    def null_ratios(self) -> Callable[[Moments, Moments], Array]:
        if all(self.terms.values()):
            return super().null_ratios()
        limits = [stats.f.isf(self.alpha, *x.df[1:]) for x in self._pillai.hypotheses]
        limits = [self.critical_value(), *limits]

        def ratios(resample: Moments, truth: Moments) -> Array:
            null = self._without_effects(resample, truth)
            every = [self.statistic(null), *self.term_statistics(null)]
            return np.stack(every, axis=-1) / limits

        return ratios

    def critical_value(self) -> float:
        _, df1, df2 = self._degrees_of_freedom()
        return float(stats.f.isf(self.alpha, df1, df2))

    def amended(self, measurement: Measurement, rates: Array) -> Measurement:
        # It assumes equal covariances too, which the normal tables need not have.
        return measurement._replace(at_best=self.alpha)

    def robust_tests(self, request: Request) -> list[TermTest]:
        population, design = self.population, design_of(self.population)
        if not design.terms:
            raise UntestableError("It needs two groups, or a predictor that varies.")
        model = LinearModel.of(design.matrix(), population.scores, population)
        tests = robust_terms(model, design.terms, request)
        of_groups = tests[: len(tests) - len(population.covariates)]
        if of_groups[1:] and all(test.pvalue is None for test in of_groups):
            # One factor may be nested in another. Their cells can still be compared.
            cells = Term(_ALL_GROUPS, np.arange(1, design.cells.shape[1]))
            tests += robust_terms(model, [cells], request)
        return tests
