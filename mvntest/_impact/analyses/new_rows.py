"""Analyses that judge a new row: a Mahalanobis limit, and discriminant analysis.

They need no bootstrap. By leave-one-out cross-validation, each row in turn is new.
"""

import math
from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import special, stats

from ..._core.designs import EXACT_FIT
from ..._core.stack import squared_lengths
from ..._core.types import Array
from ..._input.rows import subsample
from ..._table.data import Data
from ..._text import percent
from ..base import USUAL_ALPHA, Analysis, Effort
from ..population import RIDGE, Population, matrix_power, runs
from ..resampling import Measurement, upper_limit
from ..result import Classifiers
from ..verdicts import HARMLESS

_ALARM_ALPHA = 0.01  # an outlier screen's usual level, if there are rows to judge it
# The count of alarms varies less than a binomial one, as far rows widen the limit for
# the others. It is as precise as a count in this many times the rows.
_PRECISION = 1.5
_BY_CHANCE = 0.025  # as at one end of a 95% interval


def _jeffreys_interval(rate: float, n: float) -> tuple[float, float]:
    """A 95% interval for a proportion of n trials."""
    ends = special.betaincinv(rate * n + 0.5, (1 - rate) * n + 0.5, [0.025, 0.975])
    return min(float(ends[0]), rate), max(float(ends[1]), rate)


class Mahalanobis(Analysis):
    """The F limit for a new row's distance; with predictors, a prediction region."""

    name, title = "mahalanobis", "A Mahalanobis limit"
    short_advice = "use NoveltyDetector"

    @classmethod
    def suggested_level(cls, data: Data) -> float | None:
        if data.y is not None:
            return None
        return _ALARM_ALPHA if len(data) * _ALARM_ALPHA >= 1 else USUAL_ALPHA

    @property
    def procedure(self) -> str:
        return "A prediction region" if self.population.predictors.size else self.title

    @property
    def advice(self) -> str:  # type: ignore[override]
        options = ", groupwise=True" if len(self.population.sizes) > 1 else ""
        rows = "residuals" if self.population.predictors.size else "rows"
        return (
            f"Fit mvntest.NoveltyDetector(alpha={self.alpha:g}{options}) to the {rows}."
            " Or multiply the limit on the squared distance, from scipy.stats.f, by "
            "{factor:digits 3}."
        )

    @cached_property
    def _is_judged(self) -> Array:
        """The others cannot predict a row that has a coefficient to itself."""
        return 1 - self.population.leverages > EXACT_FIT

    @cached_property
    def _df(self) -> Array:
        """The residual degrees of freedom of each judged row's group."""
        population = self.population
        return population.degrees_of_freedom[population.codes[self._is_judged]]

    def observed_statistic(self) -> Array:
        """Each row's F, from a fit to the other rows of its group."""
        population, p, is_judged = self.population, self.population.p, self._is_judged
        groups = (population.residuals[:, group] for group in runs(population.sizes))
        whitened = (matrix_power(e @ e.T, -0.5) @ e for e in groups)
        lengths = np.concatenate([(z**2).sum(axis=0) for z in whitened])
        # Without row i, det(E'E) loses the fraction e_i' (E'E)^-1 e_i / (1 - h_i).
        loss = np.minimum(lengths[is_judged] / (1 - population.leverages[is_judged]), 1)
        return loss / np.maximum(1 - loss, 1e-15) * (self._df - p) / p

    def null_statistic(self) -> Array:
        """Nothing is moved: a row that is left out does come from the population."""
        return self.observed_statistic()

    def critical_value(self) -> Array:
        p, (df, of_row) = self.population.p, np.unique(self._df, return_inverse=True)
        return stats.f.isf(self.alpha, p, df - p)[of_row]

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        ratios, alpha = self.null_statistic() / self.critical_value(), self.alpha
        rate = float(np.mean(ratios > 1))
        low, high = _jeffreys_interval(rate, _PRECISION * len(ratios))
        doubt, factor = None, upper_limit(ratios, alpha)
        # Few rows cannot show that a rare limit holds. They show that it fails if they
        # raise more alarms than chance would at a harmless rate.
        n, n_alarms = len(ratios), np.sum(ratios > 1)
        chance = stats.binom.sf(n_alarms - 1, n, min(HARMLESS * alpha, 1))
        if (n + 1) * alpha < 1 and chance > _BY_CHANCE:
            doubt = (
                f"A limit at {percent(alpha)} is too rare to judge on {len(ratios):,} "
                f"rows: it needs {math.ceil(1 / alpha - 1):,}."
            )
        return Measurement(alpha, rate, low, high, alpha, alpha, factor, doubt=doubt)


_MOST_SCORES = 2**18  # the rows that are classified, times the groups
_NORMAL_ROWS = 4000  # that are drawn, to find the error on normal tables


def _whitener(scatter: Array) -> Array:
    ridge = RIDGE * np.eye(scatter.shape[-1])
    return np.linalg.inv(np.linalg.cholesky(scatter + ridge))


def _claimed_error(probabilities: Array) -> float:
    return float(np.mean(1 - probabilities.max(axis=1)))


class Classifier(Analysis):
    """Its statistic is its error rate, and its limit is the rate that it claims."""

    compares_groups, advises_a_factor = True, False
    short_advice = "calibrate them"
    advice = "Calibrate it with sklearn.calibration.CalibratedClassifierCV."

    @classmethod
    def check_arguments(cls, data: Data) -> None:
        if data.given is not None:
            fault = f"{cls.name!r} classifies by the columns alone: omit given."
            raise ValueError(fault)
        super().check_arguments(data)

    @classmethod
    def suggested_level(cls, data: Data) -> float | None:
        return USUAL_ALPHA if data.y is not None and data.given is None else None

    @abstractmethod
    def log_densities(self, residuals: Array, means: Array) -> Array:
        """Of shape (tables, groups, judged rows), each from a fit without that row.

        ``residuals`` has the shape (tables, p, n), and ``means`` (tables, p, groups).
        """

    @cached_property
    def judged_rows(self) -> Array:
        """The positions of the rows that are classified."""
        most = max(_MOST_SCORES // len(self.population.sizes), _NORMAL_ROWS)
        return subsample(self.population.n, most, "systematic")

    @cached_property
    def codes(self) -> Array:
        return self.population.codes[self.judged_rows]

    def _means(self, rows: Array) -> Array:
        sizes = self.population.sizes
        return np.add.reduceat(rows, np.cumsum(sizes) - sizes, axis=-1) / sizes

    def probabilities(self, rows: Array) -> Array:
        """Of each group, for tables of shape (tables, p, n)."""
        means, sizes = self._means(rows), self.population.sizes
        residuals = rows - np.repeat(means, sizes, axis=-1)
        scores = self.log_densities(residuals, means) + np.log(sizes)[:, None]
        return special.softmax(scores, axis=1)

    @cached_property
    def observed_probabilities(self) -> Array:
        return self.probabilities(self.population.scores[None])

    def _error_rate(self, probabilities: Array) -> Array:
        return np.mean(probabilities.argmax(axis=1) != self.codes)

    def observed_statistic(self) -> Array:
        return self._error_rate(self.observed_probabilities)

    def null_statistic(self, errors: Array) -> tuple[float, float]:
        """The true and the claimed rate, with normal ``errors`` around the means."""
        means = self._means(self.population.scores).repeat(self.population.sizes, -1)
        probabilities = self.probabilities(means + errors)
        return float(self._error_rate(probabilities)), _claimed_error(probabilities)

    def critical_value(self) -> float:
        return _claimed_error(self.observed_probabilities)

    def brier_scores(self) -> Array:
        """The squared error of each row's probabilities."""
        chances = self.observed_probabilities[0]
        return (chances**2).sum(0) - 2 * chances[self.codes, range(len(self.codes))] + 1

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        rate, claimed = float(self.observed_statistic()), self.critical_value()
        n_tables = math.ceil(_NORMAL_ROWS / self.population.n)
        errors = self.population.normal_errors(rng, n_tables)
        if_normal, _ = ideal_rate, ideal_claim = self.null_statistic(errors)
        if self.pools:  # it also assumes that the groups share one covariance
            errors = rng.standard_normal(errors.shape)
            ideal_rate, ideal_claim = self.null_statistic(errors)
        # Each side gains one error, so that classes far apart give a ratio of one.
        one_error = 1 / max(_NORMAL_ROWS, len(self.judged_rows))
        at_best = claimed * (ideal_rate + one_error) / (ideal_claim + one_error)
        low, high = _jeffreys_interval(rate, len(self.judged_rows))
        return Measurement(claimed, rate, low, high, if_normal, at_best)


class LinearDiscriminant(Classifier):
    name, title, pools = "lda", "LDA's probabilities", True
    other_fault = "the groups' covariances differ"

    def log_densities(self, residuals: Array, means: Array) -> Array:
        sizes, codes, i = self.population.sizes, self.codes, np.arange(len(self.codes))
        whitener = _whitener(residuals @ residuals.swapaxes(1, 2))
        rows, means = whitener @ residuals[..., self.judged_rows], whitener @ means
        growth = (sizes / (sizes - 1))[codes]  # of a residual, once its row is left out
        lengths, mean_lengths = squared_lengths(rows), squared_lengths(means)
        # With e a row's residual and d its gap from each group's mean, ``squares``
        # ends as d'd, and ``products`` as d'e.
        products = means.swapaxes(1, 2) @ rows
        products = products[:, codes, i][:, None] - products
        gram = means.swapaxes(1, 2) @ means
        apart = mean_lengths[:, None] + mean_lengths[..., None] - 2 * gram
        squares = lengths[:, None] + 2 * products + apart[..., codes]
        products += lengths[:, None]
        squares[:, codes, i] *= growth**2
        products[:, codes, i] *= growth
        # Sherman and Morrison's formula takes the row out of the scatter.
        weight = growth / np.maximum(1 - growth * lengths, RIDGE)
        df = self.population.n - 1 - len(sizes)
        return -df / 2 * (squares + weight[:, None] * products**2)


class QuadraticDiscriminant(Classifier):
    name, title = "qda", "QDA's probabilities"
    other_fault = "the groups have few rows for a covariance each"

    def log_densities(self, residuals: Array, means: Array) -> Array:
        p, codes, densities = self.population.p, self.codes, []
        rows = residuals[..., self.judged_rows] + means[..., codes]
        for k, group in enumerate(runs(self.population.sizes)):
            n, is_member = group.stop - group.start, codes == k
            part = residuals[..., group]
            whitener = _whitener(part @ part.swapaxes(1, 2))
            lengths = squared_lengths(whitener @ (rows - means[..., k, None]))
            log_det = -2 * np.log(np.einsum("tjj->tj", whitener)).sum(1, keepdims=True)
            growth, df = np.where(is_member, n / (n - 1), 1), n - 1 - is_member
            # The factor on the group's determinant, once a member is left out.
            shrink = np.maximum(1 - is_member * growth * lengths, RIDGE)
            squares = df * growth**2 * lengths / shrink
            densities.append(-(squares + log_det + np.log(shrink) - p * np.log(df)) / 2)
        return np.stack(densities, axis=1)


_CLEARLY_LOWER = 2  # standard errors, by which one classifier's loss must be lower


def brier_losses(population: Population) -> Classifiers:
    """LDA's and QDA's losses on rows left out, and the better one by a paired test."""
    lda = LinearDiscriminant(population, USUAL_ALPHA).brier_scores()
    qda = QuadraticDiscriminant(population, USUAL_ALPHA).brier_scores()
    gain, better = lda - qda, None
    if abs(gain.mean()) > _CLEARLY_LOWER * np.std(gain) / math.sqrt(len(gain)) + 1e-9:
        better = "qda" if gain.mean() > 0 else "lda"
    return {"lda": float(lda.mean()), "qda": float(qda.mean()), "better": better}
