"""A normal law for each row, as a model predicted it.

The rows that this null model gets are *scores*: the errors, each whitened by its own
predicted covariance. If the predictions are right they are independent N(0, I),
whatever the inputs (Rosenblatt 1952).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, Literal, TypeAlias

import numpy as np

from ..._core.designs import EXACT_FIT, LinearDesign
from ..._core.scaling import TINY
from ..._core.types import Array
from ..._input.inputs import Input
from ..._input.rows import Rows, design_rows
from ..._notes import Caution, Note
from ..._text import counted, percent
from ...exceptions import UntestableError
from .._base import NullModel
from .._known import KnownGaussian
from .._null import Check, Null, refuse_to_impute, seen_rows
from .._policy import Policy
from . import findings
from .distance import UnderPredictions
from .findings import Finding
from .trends import (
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

_SERIAL = "The errors are not independent, so the other findings may be off."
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
            whose = (
                f" of {findings.output_name(labels[j] if are_outputs else j)}"
                if p > 1
                else ""
            )
            name = f"the predicted {noun}{whose}"
            output = j if are_outputs else None
            # A high outcome raises every prediction but its own.
            falls = noun == "mean" and predictions.share_training
            yield Binned(
                Input(name, values[:, j]), weight / p, output, _PREFERENCE, falls
            )


def _studentised(rows: Rows) -> Array:
    """Residuals, divided by sqrt(1 - leverage) so that they have one variance."""
    if rows.design is None:
        return rows.values
    variances = np.maximum(1 - rows.design.leverages(), EXACT_FIT)
    return rows.values / np.sqrt(variances)[:, None]


def are_alike_within(codes: Array, scores: Array) -> bool:
    """Whether the scores' mean clearly differs between groups."""
    groups = Binned(Input("the group", codes, levels=[]))
    trend = mean_trend([groups], location_features(scores, None), None)
    return trend.log_pvalue < _CLEAR


# Each part's log p-value, and what to say if it fails.
Parts: TypeAlias = dict[str, tuple[float, Finding]]


def _conditional_parts(
    inputs: list[Binned],
    scores: Array,
    features: Array,
    basis: Array | None,
    labels: tuple[Any, ...],
) -> tuple[Parts, list[Trend]]:
    mean = mean_trend(inputs, features, basis)
    of_mean, proviso = findings.mean_trend_finding(mean, scores, labels), ""
    if mean.log_pvalue < _CLEAR:  # or a wrong mean would pass for a wide spread too
        scores = scores - mean.along.fitted(scores - scores.mean(axis=0))
        proviso = "with that mean mended, "
    spread = spread_trend(inputs, scores)
    clause, advice = findings.spread_trend_finding(spread, scores, labels)
    parts = {
        "conditional mean": (mean.log_pvalue, of_mean),
        "conditional variance": (spread.log_pvalue, Finding(proviso + clause, advice)),
    }
    return parts, [mean, spread]


def _off_span(is_off_span: Array) -> Finding:
    rows = f"{counted(int(is_off_span.sum()), 'row')} ({percent(is_off_span.mean())})"
    return Finding(
        f"{rows} left the span of the singular covariance, which it says cannot happen",
        "If the outcomes have noise of their own, add its variance to the diagonal.",
    )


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
        (n, p), labels, basis = used.values.shape, rows.labels, None
        if not used.values.any():
            raise UntestableError(
                "All outcomes equal their predicted means. Was the model fitted to "
                "these rows?"
            )
        n_inputs = len(predictions.inputs) + 2 * p + 1
        policy.charge("Testing along the inputs", 1e-9 * n * n_inputs * (200 + 20 * p))
        if predictions.regressors is not None:
            design = LinearDesign.of(predictions.regressors)
            used, basis = design_rows(used, used.values, design), design.basis
        # Scores that depend on each other are a fault of the model, not of the table.
        null = KnownGaussian().condition(
            used, None, replace(policy, on_singular="reduce")
        )
        scores, known, notes = _studentised(used), null.description.known, []
        assert known is not None

        wordings = {
            "mean": findings.mean_finding,
            "covariance": findings.covariance_finding,
        }
        parts: Parts = {
            part: (check.log_pvalue, wordings[part](scores, labels))
            for part, check in null.checks.items()
            if part not in predictions.estimated
        }
        is_off_span = np.zeros(n, bool)
        if predictions.is_off_span is not None and predictions.is_off_span.any():
            is_off_span = predictions.is_off_span
            parts["covariance"] = math.log(TINY), _off_span(is_off_span)

        has_rows = n - 1 - null.shape.model_df >= _FEWEST_DF
        features, trends = location_features(used.values, basis), list[Trend]()
        if inputs := [x for x in _binned(predictions, labels) if has_rows and x.varies]:
            conditional, trends = _conditional_parts(
                inputs, scores, features, basis, labels
            )
            parts |= conditional
        if has_rows and predictions.neighbours:
            is_two_sided = predictions.neighbours == "any"
            serial = autocorrelation(features, row_positions, basis, is_two_sided)
            finding = findings.serial_finding(serial, labels)
            parts["independence"] = serial.log_pvalue, finding
            if abs(serial.value) > _SLIGHT_CORRELATION and serial.log_pvalue < _CLEAR:
                notes.append(
                    Caution("serial errors", _SERIAL, lag=serial.lag, r=serial.value)
                )

        under = UnderPredictions(
            known.given,
            known.columns,
            scores=scores,
            inputs=inputs,
            trends=trends,
            is_off_span=is_off_span,
            is_serial=bool(notes),
            is_fitted=basis is not None or bool(predictions.estimated),
            advice={part: x.advice for part, (_, x) in parts.items() if x.advice},
        )
        checks = {part: Check(log, x.clause) for part, (log, x) in parts.items()}
        whose = "fitted" if under.is_fitted else "predicted"
        null = replace(null, checks=checks, exact=False).located(row_positions)
        return null.described(
            law=f"outcomes that are normal, with the {whose} means and spreads",
            name="the predicted laws",
            allows_ties=True,
            notes=(*null.description.notes, *notes),
            known=under,
        )
