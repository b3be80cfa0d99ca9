"""From one test's outcome to its report."""

from typing import Any

import numpy as np

from .._engine.jobs import Outcome
from .._limits import Budget
from .._text import counted, name_columns
from ..compose._high_dimensional import HighDimensionalTest
from ..methods._tolerance import ToleranceTest
from ..nulls._policy import Shape
from . import _measures, _plot_data
from ._causes import Finding, find_causes
from ._cells import Cells
from ._intake import Sample
from ._notes import value_notes, width_notes
from ._outliers import find_outliers, outlier_seconds
from ._remedies import try_remedies
from ._report import Report
from ._source import Source
from ._structure import neighbours

_PLOTTED_COLUMNS = 3


def charge_examination(shape: Shape, budget: Budget) -> None:
    """Enter what :func:`examine` always does. Remedies are charged as they come."""
    n, p = shape.n, shape.n_columns
    budget.charge("Describing the columns", 1e-3 + 1e-9 * n * p * (20 + shape.p / 5))
    _measures.charge_measures(n, p, budget)
    budget.charge("Seeking outlying rows", outlier_seconds(n, p))


def _departure(outcome: Outcome, worst: dict[str, Any]) -> str:
    """A strongest member that sees only tails names it; else the worst projection."""
    light, heavy, name = "light tails or clusters", "heavy tails", outcome.strongest
    if name == "shrunk_lengths":
        return heavy if outcome.member_values[name] > 0 else light
    return {"light_tails": light, "row_lengths": heavy}.get(name, worst["departure"])


def _describe_method(outcome: Outcome) -> dict[str, Any]:
    null = getattr(outcome.calibrator, "null_distribution_", None)
    return {
        "test": outcome.statistic.name,
        "pvalues": outcome.member_pvalues,
        "skipped": dict(outcome.statistic.skipped),
        "strongest": outcome.strongest or None,
        "is_bound": outcome.is_bound,
        "n_resamples": None if null is None else len(null),
        "simulated_rows": getattr(outcome.calibrator, "n_samples_", None),
    }


def _describe_hypothesis(outcome: Outcome) -> dict[str, Any]:
    whole, failing = outcome.whole, outcome.failing_parts
    return {
        "text": whole.description.hypothesis,
        "name": whole.description.name,
        "unit": outcome.null.description.unit,
        "exact": whole.exact,
        "n_draws": outcome.n_draws,
        "parts": [
            {
                "part": part,
                "pvalue": pvalue,
                "is_bound": part not in whole.checks
                and outcome.is_bound
                and pvalue == min(outcome.part_pvalues.values()),
                "fails": part in failing,
                "finding": whole.checks[part].finding if part in whole.checks else None,
            }
            for part, pvalue in outcome.part_pvalues.items()
        ],
    }


def _serial(sample: Sample, source: Source, outcome: Outcome) -> dict[str, Any] | None:
    positions = outcome.null.description.positions
    if not source.is_plain or (
        positions is not None and (np.diff(positions) < 0).any()
    ):
        return None
    return neighbours(sample.first_rows, sample.labels, source.is_in_time)


def _from_remedies(
    remedies: list[dict[str, Any]], flagged: Any
) -> list[dict[str, Any]]:
    """A remedy that ends the rejection is a trial too, where no other fits."""
    for remedy in sorted(remedies, key=lambda remedy: -remedy["pvalue"]):
        if remedy["helps"]:
            facts: dict[str, Any] = {"cause": "skewness"}
            if remedy["action"] == "drop outliers":
                facts = {"cause": "outlying rows", "n_rows": len(flagged["rows"])}
            own = {key: remedy[key] for key in ("columns", "pvalue", "is_bound")}
            return [facts | own | {"ends": True, "step_number": 0}]
    return []


def examine(
    outcome: Outcome,
    source: Source,
    histograms: dict[int, Any],
    seeks_cause: bool = True,
) -> Report:
    """The report on the rows that were tested."""
    sample = Sample.of(outcome.null, source, outcome.options.seed)
    test = outcome.statistic.source
    by_wide_test = isinstance(test, HighDimensionalTest)
    notes = [*source.notes, *map(str, outcome.whole.description.notes), *sample.notes]
    if source.nan_policy == "impute" and outcome.whole.n_omitted:
        notes.append(
            f"Left out {counted(outcome.whole.n_omitted, 'row')} with no value."
        )
    notes += width_notes(sample, by_wide_test)
    notes += value_notes(
        Cells(source.rows), outcome.null.description.unit == "unrounded row"
    )
    columns = _measures.column_results(sample)
    if source.is_biased and outcome.null.description.unit == "row":
        columns = _measures.cleared_on_all_cells(columns, sample, outcome.options.alpha)
    worst = np.argsort([-column["statistic"] for column in columns], kind="stable")
    plots = {
        "null": _plot_data.null_histogram(
            outcome.calibrator, outcome.value, histograms
        ),
        "columns": _plot_data.column_points(sample, worst[:_PLOTTED_COLUMNS].tolist()),
    }
    vector = _measures.worst_direction(sample)
    direction = _measures.describe_direction(sample, vector)
    plots["projection"] = _plot_data.projection_histogram(sample, vector)
    size = outliers = flagged = None
    found = find_outliers(sample)
    if isinstance(found, str):
        notes.append(found)
    else:
        outliers = found
        flagged = {
            "rows": sample.row_labels(found.positions),
            "distances": found.distances.tolist(),
            "cutoff": found.cutoff,
        }
    if not sample.is_wide:
        size, remarks = _measures.size_of_departure(sample)
        notes += remarks
        plots["distances"] = _plot_data.distance_points(sample, outliers)
    remedies: list[dict[str, Any]] = []
    departure, finding, serial = None, Finding([]), _serial(sample, source, outcome)
    if outcome.null.description.part in outcome.failing_parts:
        remedies, remarks = try_remedies(sample, source, outcome, columns, outliers)
        notes += remarks
        # With few rows, the best of many components is mostly chance.
        by_column = sample.is_wide and not outcome.statistic.regime.law_holds
        departure = _departure(outcome, columns[worst[0]] if by_column else direction)
        if any(r["helps"] and r["action"] == "drop outliers" for r in remedies):
            departure = "outlying rows"
        if seeks_cause:
            finding = find_causes(
                sample, source, outcome, columns, vector, outliers, serial
            )
            notes += finding.notes
    causes = finding.causes or _from_remedies(remedies, flagged)
    if serial is not None:
        notes.append(
            f"Neighbouring rows are correlated in {name_columns(serial['columns'], 4)}"
            ", but the p-value takes them to be independent. Pass null_model='series', "
            "or 'repeated' if runs of rows share a subject."
        )
    notes += [
        f"Rounded values in {name_columns(cause['columns'], 4)} were tested as if "
        "exact. Pass null_model='rounded' to allow for their grid."
        for cause in causes
        if cause["cause"] == "rounding"
    ]
    plots["cause"] = finding.plot
    return Report(
        pvalue=outcome.pvalue,
        reject=outcome.reject,
        alpha=float(outcome.options.alpha),
        n_samples=outcome.whole.n_samples,
        n_features=len(columns),
        departure=departure,
        cause=causes[0]["cause"] if causes else None,
        causes=causes,
        distance=_measures.describe_distance(sample),
        relative_kurtosis=None
        if sample.is_wide
        else _measures.relative_kurtosis(sample),
        tolerance=float(test.tolerance) if isinstance(test, ToleranceTest) else None,
        hypothesis=_describe_hypothesis(outcome),
        method=_describe_method(outcome),
        size=size,
        direction=direction,
        columns=columns,
        outliers=flagged,
        remedies=remedies,
        notes=notes,
        _plots=plots,
    )
