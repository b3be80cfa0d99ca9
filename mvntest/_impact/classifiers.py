"""Linear and quadratic discriminants. Each row is classified by a fit to the others."""

from abc import abstractmethod
from functools import cached_property

import numpy as np
from scipy import special

from .._core.stack import squared_lengths
from .._core.types import Array
from .._input.rows import subsample
from .base import Analysis, Effort
from .measurement import Measurement, binomial_interval
from .population import RIDGE, runs

# The rows that are classified, times the groups; and the normal rows that are drawn.
_MOST_SCORES, _NORMAL_ROWS = 2**18, 4000


def _whitener(scatter: Array) -> Array:
    return np.linalg.inv(
        np.linalg.cholesky(scatter + RIDGE * np.eye(scatter.shape[-1]))
    )


class Classifier(Analysis):
    compares_groups = True
    remedy = "calibrate them"
    method = "Calibrate it with sklearn.calibration.CalibratedClassifierCV."

    @abstractmethod
    def log_densities(self, residuals: Array, means: Array) -> Array:
        """Of shape (tables, groups, judged rows), each from a fit without that row.

        ``residuals`` has the shape (tables, p, n), and ``means`` (tables, p, groups).
        """

    @cached_property
    def judged(self) -> Array:
        """The positions of the rows that are classified."""
        most = max(_MOST_SCORES // len(self.population.sizes), _NORMAL_ROWS)
        return subsample(self.population.n, most, "systematic")

    @cached_property
    def codes(self) -> Array:
        return self.population.codes[self.judged]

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
    def own_probabilities(self) -> Array:
        return self.probabilities(self.population.scores[None])

    def losses(self) -> Array:
        """Each row's Brier score: the squared error of its probabilities."""
        chances = self.own_probabilities[0]
        return (chances**2).sum(0) - 2 * chances[self.codes, range(len(self.codes))] + 1

    def _claimed_and_wrong(self, chances: Array) -> tuple[float, float]:
        wrong = chances.argmax(axis=1) != self.codes
        return float(np.mean(1 - chances.max(axis=1))), float(wrong.mean())

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        population = self.population
        claimed, rate = self._claimed_and_wrong(self.own_probabilities)
        means = np.repeat(self._means(population.scores), population.sizes, axis=-1)
        errors = population.normal_errors(rng, -(-_NORMAL_ROWS // population.n))
        normal = best = self._claimed_and_wrong(self.probabilities(means + errors))
        if self.pools:  # it also assumes that the groups share one covariance
            errors = rng.standard_normal(errors.shape)
            best = self._claimed_and_wrong(self.probabilities(means + errors))
        # Each side gains one error, so that classes far apart give a ratio of one.
        one = 1 / max(_NORMAL_ROWS, len(self.judged))
        at_best = claimed * (best[1] + one) / (best[0] + one)
        low, high = binomial_interval(rate, len(self.judged))
        return Measurement(claimed, rate, low, high, normal[1], at_best)


class Linear(Classifier):
    name, title, pools = "lda", "LDA's probabilities", True
    other_fault = "the groups' covariances differ"

    def log_densities(self, residuals: Array, means: Array) -> Array:
        sizes, codes = self.population.sizes, self.codes
        whitener = _whitener(residuals @ residuals.swapaxes(1, 2))
        rows, means = whitener @ residuals[..., self.judged], whitener @ means
        growth = (sizes / (sizes - 1))[codes]  # of a residual, once its row is left out
        lengths, at = squared_lengths(rows), np.arange(len(codes))
        # For each group's mean: the row's squared distance, and that gap times the row.
        products = means.swapaxes(1, 2) @ rows
        products = products[:, codes, at][:, None] - products
        gram, own = means.swapaxes(1, 2) @ means, squared_lengths(means)
        apart = own[:, None] + own[..., None] - 2 * gram
        squares = lengths[:, None] + 2 * products + apart[..., codes]
        products += lengths[:, None]
        squares[:, codes, at] *= growth**2
        products[:, codes, at] *= growth
        # Sherman and Morrison's formula takes the row out of the scatter.
        weight = growth / np.maximum(1 - growth * lengths, RIDGE)
        df = self.population.n - 1 - len(sizes)
        return -df / 2 * (squares + weight[:, None] * products**2)


class Quadratic(Classifier):
    name, title = "qda", "QDA's probabilities"
    other_fault = "the groups have few rows for a covariance each"

    def log_densities(self, residuals: Array, means: Array) -> Array:
        p, codes, found = self.population.p, self.codes, []
        rows = residuals[..., self.judged] + means[..., codes]
        for k, own in enumerate(runs(self.population.sizes)):
            n, is_own = own.stop - own.start, codes == k
            part = residuals[..., own]
            whitener = _whitener(part @ part.swapaxes(1, 2))
            lengths = squared_lengths(whitener @ (rows - means[..., k, None]))
            log_det = -2 * np.log(np.einsum("tjj->tj", whitener)).sum(1, keepdims=True)
            # Without one of its own rows, the group's determinant shrinks by this.
            growth, df = np.where(is_own, n / (n - 1), 1), n - 1 - is_own
            left = np.maximum(1 - is_own * growth * lengths, RIDGE)
            squares = df * growth**2 * lengths / left
            found.append(-(squares + log_det + np.log(left) - p * np.log(df)) / 2)
        return np.stack(found, axis=1)
