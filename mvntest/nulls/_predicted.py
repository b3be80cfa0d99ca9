"""A normal law for each row, as a model predicted it.

The rows that this null model gets are *scores*: the errors, each whitened by its own
predicted covariance. If the predictions are right they are independent N(0, I),
whatever the inputs (Rosenblatt 1952).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np

from .._core.designs import EXACT_FIT, LinearDesign
from .._core.distance import Bounds
from .._core.scaling import TINY
from .._core.types import Array
from .._input.inputs import Input
from .._input.rows import Rows, design_rows
from .._notes import Caution, Note
from .._text import counted, percent
from ._base import NullModel
from ._known import KnownGaussian
from ._known_law import UnderLaw
from ._null import Check, Null, refuse_to_impute, seen_rows
from ._policy import Policy
from ._regions import LocalErrors, sides_of
from ._trends import (
    Autocorrelation,
    Binned,
    Trend,
    autocorrelation,
    location_features,
    mean_trend,
    spread_trend,
)

# With fewer residual degrees of freedom no rank test could reject, yet each would lower
# the other parts' level.
_FEWEST_DF = 9
# A trend or an autocorrelation with a smaller p-value is taken as a fact.
_CLEAR = math.log(0.001)
# A weaker autocorrelation hardly moves the other p-values, or the coverage's interval.
_SLIGHT_CORRELATION = 0.1
# The predicted mean and spread each weigh as much as a third of the inputs, or as 1.5.
_PREDICTION_SHARE, _LEAST_PREDICTION_WEIGHT = 1 / 3, 1.5
# The predictions and the row number often just echo an input, which says more when it
# is named. So only this much of their evidence counts in that choice.
_PREFERENCE, _ROW_PREFERENCE = 0.85, 0.7
# Predictions that vary by under this fraction of the spread differ only by rounding.
_FLAT = 1e-9

SORTED = Note(
    "sorted rows",
    "The rows are sorted by the outcome, so their order was not tested.",
)


@dataclass(frozen=True, eq=False)
class Predictions:
    """What is known of the rows besides their scores. Arrays have a row for each."""

    inputs: tuple[Input, ...] = ()
    mean: Array | None = None
    spread: Array | None = None
    # The whitened predictors whose coefficients were estimated from these rows.
    regressors: Array | None = None
    # The parts that a fit to these rows makes true: "mean", "covariance" or both.
    estimated: frozenset[str] = frozenset()
    # Which autocorrelation is a fault; None if the rows' order means nothing.
    neighbours: Literal["any", "alike"] | None = "any"
    # Whether each row helped to predict the others, as in cross-validation.
    share_training: bool = False
    is_off_span: Array | None = None  # of a singular covariance
    row_numbers: Array | None = (
        None  # in the whole table, if these are some of its rows
    )

    def take(self, rows: Array) -> "Predictions":
        """Those of the rows at some positions."""
        names = ("mean", "spread", "regressors", "is_off_span", "row_numbers")
        taken: dict[str, Any] = {
            x: getattr(self, x)[rows] for x in names if getattr(self, x) is not None
        }
        inputs = tuple(x.take(rows) for x in self.inputs)
        return replace(self, **{"inputs": inputs, "row_numbers": rows, **taken})


def _binned(predictions: Predictions, labels: tuple[Any, ...]) -> Iterator[Binned]:
    """The inputs, whether each is missing, the row number and the predictions."""
    for x in predictions.inputs:
        yield Binned(x)
        if (is_missing := np.isnan(x.values)).any():
            yield Binned(Input(x.name, 1.0 * is_missing, ["known", "missing"]))
    if predictions.neighbours and predictions.row_numbers is not None:
        numbers = Input("the row number", 1.0 * predictions.row_numbers)
        yield Binned(numbers, preference=_ROW_PREFERENCE)
    weight = max(_PREDICTION_SHARE * len(predictions.inputs), _LEAST_PREDICTION_WEIGHT)
    size = 1 if predictions.spread is None else predictions.spread.max(axis=0)
    for noun, values in {
        "mean": predictions.mean,
        "spread": predictions.spread,
    }.items():
        if values is None:
            continue
        # The scores of a singular law have fewer columns, which are not the outputs.
        p, are_outputs = values.shape[1], values.shape[1] == len(labels)
        for j in np.flatnonzero(np.ptp(values, axis=0) > _FLAT * size).tolist():
            whose = f" of {_output(labels[j] if are_outputs else j)}" if p > 1 else ""
            name = f"the predicted {noun}{whose}"
            output = j if are_outputs else None
            # A high outcome raises every prediction but its own.
            falls = noun == "mean" and predictions.share_training
            yield Binned(
                Input(name, values[:, j]), weight / p, output, _PREFERENCE, falls
            )


def _output(label: Any) -> str:
    return repr(label) if isinstance(label, str) else f"output {label}"


def _of(labels: tuple[Any, ...], j: int | None) -> str:
    """The words that name one of several outputs."""
    return "" if j is None or len(labels) == 1 else f" of {_output(labels[j])}"


def _size(value: float) -> str:
    """A number of spreads, or a ratio, to as many digits as tell it from 0 and 1."""
    digits = 3 if 1 < value < 1.15 else 2
    return f"{float(f'{value:.{digits}g}'):,.12g}"


def _shift(mean: float) -> str:
    return f"{_size(abs(mean))} spreads {'above' if mean > 0 else 'below'}"


def _mean_finding(scores: Array, labels: tuple[Any, ...]) -> str:
    j = int(abs(means := scores.mean(axis=0)).argmax())
    return (
        f"the predicted mean{_of(labels, j)} is too {'low' if means[j] > 0 else 'high'}"
        f": outcomes lie {_shift(means[j])} it, on average"
    )


def _covariance_finding(scores: Array, labels: tuple[Any, ...]) -> tuple[str, bool]:
    """The scale, an output's or a correlation, by which is worst; and if the last."""
    # A clear bias is the mean's fault. One within chance stays in the errors' size.
    means = scores.mean(axis=0)
    scores = scores - means * (abs(means) > 3 * scores.std(axis=0) / len(scores) ** 0.5)
    p, deviations = len(labels), np.maximum(np.sqrt((scores**2).mean(axis=0)), TINY)
    common = math.sqrt(np.mean(deviations**2))
    # Each departure is in standard errors, less what the largest of its kind has by
    # chance: sqrt(2 log(count)).
    root_n, logs = math.sqrt(len(scores)), np.log(deviations)
    by_scale = root_n * math.sqrt(2 * p) * abs(math.log(max(common, TINY)))
    j = int(abs(logs).argmax())
    by_output = root_n * math.sqrt(2) * abs(logs[j]) - math.sqrt(2 * math.log(p))
    if p > 1:
        unit = scores / deviations
        correlations = np.triu(unit.T @ unit / len(unit), 1)
        a, b = np.unravel_index(abs(correlations).argmax(), correlations.shape)
        r = float(np.clip(correlations[a, b], -1 + 1e-9, 1 - 1e-9))
        by_pair = root_n * abs(math.atanh(r)) - math.sqrt(2 * math.log(p * (p - 1) / 2))
        if by_pair > max(by_scale, by_output):
            return (
                f"the predicted correlation of {_output(labels[a])} and "
                f"{_output(labels[b])} is too {'low' if r > 0 else 'high'}: their "
                f"errors have a correlation of {r:.2f} beyond it"
            ), True
    ratio, whose = (
        (deviations[j], _of(labels, j)) if by_output > by_scale else (common, "")
    )
    return (
        f"the spread{whose} is too {'small' if ratio > 1 else 'large'}: errors are "
        f"{_size(ratio)} times the predicted size"
    ), False


def _columns(scores: Array, output: int | None) -> Array:
    return scores if output is None else scores[:, [output]]


def _mean_trend_finding(trend: Trend, scores: Array, labels: tuple[Any, ...]) -> str:
    sides, scores = sides_of(trend), _columns(scores, trend.output)
    means = [float(scores[side.row_mask].mean()) for side in sides]
    k = int(abs(means[1]) > abs(means[0]))
    return (
        f"the predicted mean{_of(labels, trend.output)} is too "
        f"{'low' if means[k] > 0 else 'high'} where {sides[k].words}: outcomes lie "
        f"{_shift(means[k])} it there, and {_shift(means[1 - k])} elsewhere"
    )


def _spread_trend_finding(trend: Trend, scores: Array, labels: tuple[Any, ...]) -> str:
    sides, scores = sides_of(trend), _columns(scores, trend.output)
    ratios = [math.sqrt(np.mean(scores[side.row_mask] ** 2)) for side in sides]
    # A spread that is too small does more harm, so it is named if it is clearly there.
    k = int(ratios[1] > ratios[0])
    is_small = ratios[k] > 1 + 1 / math.sqrt(2 * sides[k].row_mask.sum())
    k = k if is_small or min(ratios) > 1 else 1 - k
    return (
        f"the spread{_of(labels, trend.output)} is too "
        f"{'small' if ratios[k] > 1 else 'large'} where {sides[k].words}: errors are "
        f"{_size(ratios[k])} times the predicted size there, and "
        f"{_size(ratios[1 - k])} times elsewhere"
    )


def _serial_finding(serial: Autocorrelation, labels: tuple[Any, ...]) -> str:
    which = "neighbouring rows" if serial.lag == 1 else f"rows {serial.lag} apart"
    return (
        f"the errors{_of(labels, serial.output)} in {which} "
        f"{'are alike' if serial.value > 0 else 'go opposite ways'}, with an "
        f"autocorrelation of {serial.value:.2f}"
    )


@dataclass(frozen=True, eq=False)
class UnderPredictions(UnderLaw):
    """Scores, whose law must be N(0, I) in each region of the inputs too."""

    scores: Array
    inputs: list[Binned]
    trends: dict[str, Trend]  # by their parts' names
    is_off_span: Array
    is_serial: bool
    is_correlation_off: bool  # rather than a spread, if the covariance is off

    @cached_property
    def _local(self) -> LocalErrors:
        return LocalErrors.of(self.inputs, self.scores)

    def distance(self, seed: int) -> Bounds:
        """The largest error in probability, over all rows or in one region."""
        impossible = [float(self.is_off_span.mean())] * 3
        ends = np.max(
            [super().distance(seed), self._local.bounds(), impossible], axis=0
        )
        return Bounds(*ends.tolist())

    def excess_log_pvalue(self, tolerance: float, seed: int) -> float:
        if self.is_off_span.mean() > tolerance:
            return math.log(TINY)
        overall = super().excess_log_pvalue(tolerance, seed)
        least = min(overall, self._local.excess_log_pvalue(tolerance))
        return min(least + math.log(2), 0.0)  # Bonferroni's correction


def _studentised(rows: Rows) -> Array:
    """Residuals, divided by sqrt(1 - leverage) so that they have one variance."""
    if rows.design is None:
        return rows.values
    variances = np.maximum(1 - rows.design.leverages(), EXACT_FIT)
    return rows.values / np.sqrt(variances)[:, None]


def _trends(
    inputs: list[Binned], scores: Array, features: Array, basis: Array | None
) -> tuple[dict[str, Trend], Array]:
    """The two conditional parts, and the scores in which the spread was judged."""
    mean = mean_trend(inputs, features, basis)
    if mean.log_pvalue < _CLEAR:  # or a wrong mean would pass for a wide spread too
        scores = scores - mean.along.fitted(scores - scores.mean(axis=0))
    spread = spread_trend(inputs, scores)
    return {"conditional mean": mean, "conditional variance": spread}, scores


def are_alike_within(codes: Array, scores: Array) -> bool:
    """Whether the scores' mean clearly differs between groups."""
    groups = Binned(Input("the group", codes, levels=[]))
    trend = mean_trend([groups], location_features(scores, None), None)
    return trend.log_pvalue < _CLEAR


class Predicted(NullModel):
    """The rows are scores, and ``y`` holds their :class:`Predictions`.

    To the parts of ``KnownGaussian`` it adds the scores' conditional mean and variance
    along each input, and the independence of neighbours.
    """

    has_known_parameters = _describes_itself = True

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        refuse_to_impute("A test of predictions", rows, policy)
        used, row_positions = seen_rows(rows, policy)
        predictions: Predictions = y.take(row_positions)
        n, labels, basis = len(row_positions), rows.labels, None
        if predictions.regressors is not None:
            design = LinearDesign.of(predictions.regressors)
            used, basis = design_rows(used, used.values, design), design.basis
        # Scores that depend on each other are a fault of the model, not of the table.
        null = KnownGaussian().condition(
            used, None, replace(policy, on_singular="reduce")
        )
        scores, notes = _studentised(used), list(null.description.notes)
        finding, is_correlation_off = _covariance_finding(scores, labels)
        wordings = {"mean": _mean_finding(scores, labels), "covariance": finding}
        checks = {
            part: Check(check.log_pvalue, wordings[part])
            for part, check in null.checks.items()
            if part not in predictions.estimated
        }
        is_off = predictions.is_off_span
        if (is_off := np.zeros(n, bool) if is_off is None else is_off).any():
            checks["covariance"] = Check(
                math.log(TINY),
                f"{counted(int(is_off.sum()), 'row')} ({percent(is_off.mean())}) left "
                "the span of the singular covariance, which it says cannot happen",
            )
        inputs, trends, is_serial = list[Binned](), dict[str, Trend](), False
        if n - 1 - null.shape.model_df >= _FEWEST_DF:
            per_row = (
                30 * (len(predictions.inputs) + 3 * len(labels)) * (8 + len(labels) / 8)
            )
            policy.charge("Testing along the inputs", 1e-9 * n * per_row)
            features = location_features(used.values, basis)
            if inputs := [x for x in _binned(predictions, labels) if x.varies]:
                trends, detrended = _trends(inputs, scores, features, basis)
                mean, spread = trends.values()
                findings = (
                    _mean_trend_finding(mean, scores, labels),
                    _spread_trend_finding(spread, detrended, labels),
                )
                for (part, trend), finding in zip(
                    trends.items(), findings, strict=True
                ):
                    checks[part] = Check(trend.log_pvalue, finding)
            if predictions.neighbours:
                is_two_sided = predictions.neighbours == "any"
                serial = autocorrelation(features, row_positions, basis, is_two_sided)
                finding = _serial_finding(serial, labels)
                checks["independence"] = Check(serial.log_pvalue, finding)
                is_strong = abs(serial.value) > _SLIGHT_CORRELATION
                if is_serial := is_strong and serial.log_pvalue < _CLEAR:
                    wording = (
                        "Neighbouring errors are not independent, so the other "
                        "findings and their intervals may be off."
                    )
                    facts: Any = {"lag": serial.lag, "autocorrelation": serial.value}
                    notes.append(Caution("serial errors", wording, **facts))
        known = null.description.known
        assert known is not None
        known = UnderPredictions(
            known.given,
            known.columns,
            scores,
            inputs,
            trends,
            is_off,
            is_serial,
            is_correlation_off,
        )
        null = replace(null, checks=checks, exact=False)
        return null.located(row_positions).described(
            law="outcomes that are normal, with the predicted means and spreads",
            name="the predicted laws",
            allows_ties=True,
            notes=tuple(notes),
            known=known,
        )
