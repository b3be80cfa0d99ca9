"""Analyses of covariances: Box's M, Fisher's intervals and a factor model."""

from functools import cached_property
from itertools import combinations
from typing import NamedTuple

import numpy as np
from scipy import special

from ..._core.types import Array
from ..._table.data import Data
from ..._text import bare_name, counted, percent
from ..base import USUAL_ALPHA, MomentAnalysis, Request, TermTest
from ..equal_covariances import equal_covariances_pvalue
from ..jackknife import Errors, fisher_z, jackknife
from ..population import RIDGE, Moments, Population, matrix_power, runs
from ..resampling import Measurement
from ..subjects import lack_of_subjects

_RESAMPLES = 1999
# Mardia's kurtosis over that of a normal law: one group's, and that over another's.
_HEAVY, _HEAVIER = 1.5, 1.2
_FEW_ROWS = 50  # below this the bootstrap is cautious enough to make up for such tails


def _doubt_on_tails(population: Population) -> str:
    """A group that missed its far rows seems to vary less, which no test can undo."""
    p, kurtoses = population.p, []
    for rows in runs(population.sizes):
        axes = np.linalg.qr(population.residuals[:, rows].T)[0]
        kurtoses.append(len(axes) * np.sum((axes**2).sum(axis=1) ** 2) / (p * (p + 2)))
    most = np.max(kurtoses, where=population.sizes >= _FEW_ROWS, initial=0)
    if most <= max(_HEAVY, _HEAVIER * min(kurtoses)):
        return ""
    return (
        "One group has heavier tails than another. On such rows even this test can "
        "reject twice as often as it should."
    )


class BoxM(MomentAnalysis):
    """Box's test that groups have equal covariances, with its chi-square law."""

    name, title = "box_m", "Box's M"
    compares_groups = is_eponym = has_robust_test = True
    advice = (
        "Multiply its critical value by {factor:digits 3}, and confirm a difference "
        "by the permutation test in mvntest.check(X, groups=...).shared_covariance."
    )

    def statistic(self, sample: Moments) -> Array:
        return self._chi_square(sample, self.population.sizes - 1)

    def _chi_square(self, sample: Moments, df: Array) -> Array:
        sizes, p, k = self.population.sizes, self.population.p, len(df)
        unbiased = sample.covariance * (sizes / df)[:, None, None]
        pooled = np.einsum("g,...gij->...ij", df / df.sum(), unbiased)
        log_pooled = np.linalg.slogdet(pooled)[1][..., None]
        m = (log_pooled - np.linalg.slogdet(unbiased)[1]) @ df
        factor = (2 * p * p + 3 * p - 1) / (6 * (p + 1) * (k - 1))
        return m * (1 - factor * ((1 / df).sum() - 1 / df.sum()))

    def null_statistic(self, resample: Moments, truth: Moments) -> Array:
        """Each group of the population is whitened, so that all share a covariance."""
        return self.statistic(resample.moved(matrix_power(truth.covariance, -0.5)))

    @property
    def _df(self) -> int:
        p, k = self.population.p, len(self.population.sizes)
        return p * (p + 1) * (k - 1) // 2

    def critical_value(self) -> float:
        return float(special.chdtri(self._df, self.alpha))

    def robust_tests(self, request: Request) -> list[TermTest]:
        population = self.population
        # Any linear map leaves M as it is, and whitened rows lose no digits.
        parts = (population.residuals[:, rows] for rows in runs(population.sizes))
        covariances = np.array([x @ x.T / x.shape[1] for x in parts])
        sample = Moments(np.zeros(covariances.shape[:2]), covariances)
        m = max(float(self._chi_square(sample, population.degrees_of_freedom)), 0.0)
        term = ":".join(population.factor_names) or "groups"
        test = TermTest(term, m, self._df, float(special.chdtrc(self._df, m)))
        if reason := lack_of_subjects(population):
            return [test._replace(note=reason)]
        count = request.n_resamples or _RESAMPLES
        pvalue = equal_covariances_pvalue(population, count, request.rng)
        method = "ANOVA-type statistic of covariances, permutation and bootstrap"
        note = _doubt_on_tails(population)
        return [test._replace(pvalue=pvalue, method=method, note=note)]


_NEARLY_ONE = 1 - 1e-15  # a correlation of 1 would have an infinite z


def _fisher_z(moments: Moments) -> Array:
    """arctanh(r) for each pair of columns."""
    covariance, (i, j) = moments.covariance, np.triu_indices(moments.mean.shape[-1], 1)
    spread = np.sqrt(abs(np.einsum("...jj->...j", covariance)))
    r = covariance[..., i, j] / (spread[..., i] * spread[..., j])
    return np.arctanh(np.clip(r, -_NEARLY_ONE, _NEARLY_ONE))


_FEW_DF = 3


def _doubt_on_pair(errors: Errors, pair: int, population: Population) -> str:
    unit = "row" if population.subjects is None else "subject"
    if np.isinf(errors.error[pair]):
        return (
            f"Without one {unit}, a column is constant or the correlation is perfect. "
            "So no value can be ruled out."
        )
    if errors.df[pair] < _FEW_DF:
        return f"It rests on a few {unit}s, which makes the interval wide."
    return ""


class Correlations(MomentAnalysis):
    """Fisher's interval for each correlation, as the test that it inverts."""

    name, title, fewest_columns = "correlations", "Correlation intervals", 2
    short_advice = "bootstrap them"
    advice = (
        "Take the standard error of each Fisher's z, arctanh(r), from "
        "scipy.stats.bootstrap with paired=True."
    )
    advises_a_factor, advises_with_note = False, True
    has_robust_test = True

    @classmethod
    def suggested_level(cls, data: Data) -> float | None:
        is_plain = data.y is None and data.given is None
        return USUAL_ALPHA if is_plain and len(data.rows.labels) > 1 else None

    def statistic(self, sample: Moments, true_z: Array | float = 0) -> Array:
        scale = np.sqrt(self.population.sizes - 3)[:, None]
        return abs(_fisher_z(sample) - true_z) * scale

    def null_statistic(self, resample: Moments, truth: Moments) -> Array:
        """The population stays as it is, and its correlations are the hypothesis."""
        root = self.population.root
        return self.statistic(resample.moved(root), _fisher_z(truth.moved(root)))

    def critical_value(self) -> float:
        return float(-special.ndtri(self.alpha / 2))

    def amended(self, measurement: Measurement, rates: Array) -> Measurement:
        population = self.population
        rates = rates.reshape(len(population.sizes), -1).mean(axis=0)
        pair = np.transpose(np.triu_indices(population.p, 1))[rates.argmax()]
        first, second = (population.labels[j] for j in pair)
        note = f"The worst pair is {first!r} and {second!r}, at {percent(rates.max())}."
        return measurement._replace(notes=(note,))

    def robust_tests(self, request: Request) -> list[TermTest]:
        population = self.population
        terms = map(" ~ ".join, combinations(map(bare_name, population.labels), 2))
        z, df = fisher_z(population), int(population.degrees_of_freedom[0]) - 1
        t = np.sinh(z) * np.sqrt(df)  # which is r sqrt(df / (1 - r^2))
        textbook = zip(terms, t, 2 * special.stdtr(df, -abs(t)), strict=True)
        tests = [TermTest(term, float(x), df, float(p)) for term, x, p in textbook]
        if reason := lack_of_subjects(population):
            return [test._replace(note=reason) for test in tests]
        errors = jackknife(population)
        pvalues, margins = errors.pvalues(z), errors.margins(self.alpha)
        intervals = np.tanh([z, z - margins, z + margins]).T.tolist()
        return [
            test._replace(
                pvalue=float(pvalues[k]),
                method="jackknife of Fisher's z, Satterthwaite's df",
                note=_doubt_on_pair(errors, k, population),
                interval=tuple(intervals[k]),
            )
            for k, test in enumerate(tests)
        ]


_STEPS = 100  # of Fisher scoring, from a rough start
_REFIT_STEPS = 4  # from the true values
_LEAST_UNIQUE = 0.005  # of a variance; a Heywood case would take it to zero
_STEP_LIMITS = 0.3, 10  # the extreme factors on a unique variance in one step


class FactorFit(NamedTuple):
    """Given the unique variances, the fit is an eigenproblem (Joreskog 1967)."""

    unique: Array
    spectrum: Array  # of the covariance over the unique variances, ascending
    axes: Array


def fit_factors(covariance: Array, k: int, start: Array, steps: int) -> FactorFit:
    """Fit k factors to each of a stack of covariances, by Fisher scoring."""
    p, unique = covariance.shape[-1], start
    variances = abs(np.einsum("...jj->...j", covariance))
    for step in range(steps + 1):
        unique = np.clip(unique, _LEAST_UNIQUE * variances, variances)
        scale = unique**-0.5
        scaled = covariance * scale[..., None] * scale[..., None, :]
        spectrum, axes = np.linalg.eigh(scaled)
        if step < steps:
            minor = axes[..., : p - k]  # the axes that the factors leave
            gradient = minor**2 @ (spectrum[..., : p - k, None] - 1)
            information = (minor @ minor.swapaxes(-1, -2)) ** 2 + 1e-3 * np.eye(p)
            change = np.linalg.solve(information, gradient)[..., 0]
            unique = unique * np.clip(1 + change, *_STEP_LIMITS)
    return FactorFit(unique, np.maximum(spectrum, RIDGE), axes)


def model_df(p: int, k: int) -> int:
    return ((p - k) ** 2 - (p + k)) // 2


class FactorModel(MomentAnalysis):
    """The maximum-likelihood chi-square of a factor model.

    The user's model is not known. An exploratory one stands for it, with as many
    factors as the correlation matrix has eigenvalues above one (Kaiser's rule).
    """

    name, title, fewest_columns = "sem", "A factor model's chi-square", 4
    cost = 6
    short_advice = "divide it by {factor:digits 3}"
    advice = (
        "Divide the model's chi-square by {factor:digits 3} "
        "(Satorra and Bentler's scaling) "
        "before scipy.stats.chi2.sf gives its p-value. On a few hundred rows even that "
        "can reject too often."
    )

    @cached_property
    def _correlation(self) -> Array:
        return self.population.root @ self.population.root.T

    @cached_property
    def n_factors(self) -> int:
        p, large = self.population.p, np.linalg.eigvalsh(self._correlation) > 1
        return max(k for k in range(1, large.sum() + 1) or [1] if model_df(p, k) > 0)

    def _fit(self, covariance: Array, start: Array | None = None) -> FactorFit:
        """A few steps from unique variances that are known, or many from a guess."""
        p, k = self.population.p, self.n_factors
        if start is not None:
            return fit_factors(covariance, k, start, _REFIT_STEPS)
        precisions = np.einsum("...jj->...j", matrix_power(covariance, -1))
        return fit_factors(covariance, k, (1 - k / (2 * p)) / precisions, _STEPS)

    @cached_property
    def _population_fit(self) -> FactorFit:
        return self._fit(self._correlation)

    @cached_property
    def _onto_model(self) -> Array:
        """The matrix that gives whitened rows the fitted model's covariance."""
        (unique, spectrum, axes), p = self._population_fit, self.population.p
        fitted = np.where(np.arange(p) < p - self.n_factors, 1, np.maximum(spectrum, 1))
        stretch = (axes * np.sqrt(fitted / spectrum)) @ axes.T
        scale = np.sqrt(unique)[:, None]
        return (scale * stretch) @ (self.population.root / scale)

    def statistic(self, sample: Moments, start: Array | None = None) -> Array:
        minor = self._fit(sample.covariance, start).spectrum[..., : -self.n_factors]
        return (minor - np.log(minor) - 1).sum(axis=-1) * self.population.sizes

    def null_statistic(self, resample: Moments, truth: Moments) -> Array:
        """The population is moved to fit the model exactly (Bollen and Stine 1992)."""
        matrix = self._onto_model @ matrix_power(truth.covariance, -0.5)
        return self.statistic(resample.moved(matrix), self._population_fit.unique)

    def critical_value(self) -> float:
        df = model_df(self.population.p, self.n_factors)
        return float(special.chdtri(df, self.alpha))

    def scaling_factor(self) -> float:
        """Satorra and Bentler's tr(U Gamma) / df, as the mean of any groups'."""
        population, p, k = self.population, self.population.p, self.n_factors
        axes, traces = self._population_fit.axes[:, : p - k], []
        scaled = population.root / np.sqrt(self._population_fit.unique)[:, None]
        information = np.linalg.pinv((axes @ axes.T) ** 2, 1e-9, hermitian=True)
        for group in runs(population.sizes):
            rows = population.residuals[:, group]
            rows = matrix_power(rows @ rows.T / rows.shape[1], -0.5) @ rows
            # What the factors leave of each row, and then what the variances explain.
            minor = axes.T @ scaled @ rows
            scatter = minor @ minor.T / rows.shape[1]
            total = np.mean((minor**2).sum(axis=0) ** 2) - (scatter**2).sum()
            explained = np.sum(information * np.cov((axes @ minor) ** 2, ddof=0))
            traces.append((total - explained) / 2)
        return float(np.mean(traces)) / model_df(p, k)

    def amended(self, measurement: Measurement, rates: Array) -> Measurement:
        p, k = self.population.p, self.n_factors
        model = f"{counted(k, 'factor')}, df = {model_df(p, k)}"
        note = f"An exploratory model stood for yours: {model}."
        return measurement._replace(correction=self.scaling_factor(), notes=(note,))
