"""One report from those of several groups."""

import re
from collections import Counter
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._engine.groups import Family, explain, run_groups
from .._engine.jobs import Job
from .._limits import TooCostlyError
from .._text import counted, listing
from ..calibration._problem import Options
from ..exceptions import UntestableError
from ._examine import examine
from ._homogeneity import shared_covariance_pvalue
from ._remedies import power_transformed
from ._report import Report
from ._source import Source

_GROUPS_WITH_A_CAUSE = 10
_COMPARED_ROWS, _COMPARED_COLUMNS, _COMPARED_GROUPS = 3000, 200, 100
_TRANSFORMED_ROWS = 20_000


def _merged_notes(reports: Mapping[Any, Report]) -> list[str]:
    """Each kind of note once, with the groups that have it."""
    kinds: dict[Any, dict[Any, str]] = {}
    for label, report in reports.items():
        for note in report.notes:
            kind = tuple(re.findall(r"[^\W\d]+", note)[:3])
            while label in kinds.setdefault(kind, {}):
                kind += ("",)
            kinds[kind][label] = note
    notes = []
    for own in kinds.values():
        (label, note), count = next(iter(own.items())), len(own)
        where = f"Groups {listing(map(repr, own), 4)}"
        if count == 1:
            where = f"Group {label!r}"
        elif len(set(own.values())) > 1:
            where = f"Group {label!r}, and likewise {count - 1:,} more"
        elif count == len(reports):
            where = "Every group"
        notes.append(f"{where}: {note}")
    return notes


def _note_skipped(skipped: Mapping[Any, str]) -> list[str]:
    if len(skipped) <= 2:
        return [f"Skipped group {label!r}. {why}" for label, why in skipped.items()]
    names, first = listing(map(repr, skipped)), dict([next(iter(skipped.items()))])
    return [f"Skipped {counted(len(skipped), 'group')}: {names}. {explain(first)}"]


def _shared_covariance(family: Family, options: Options) -> dict[str, Any] | None:
    tables = [outcome.null.columns.rows for outcome in family.outcomes.values()]
    labels = Counter(rows.labels for rows in tables).most_common(1)[0][0]
    tables = [rows for rows in tables if rows.labels == labels]
    if len(tables) < 2:
        return None
    shown = np.arange(0, len(labels), -(-len(labels) // _COMPARED_COLUMNS))
    tables = sorted(tables, key=lambda rows: -len(rows.values))[:_COMPARED_GROUPS]
    most = max(_COMPARED_ROWS // len(tables), 30)
    groups = [rows.select(shown).subsample(most).to_numpy() for rows in tables]
    groups = [group[~np.isnan(group).any(axis=1)].T for group in groups]
    groups = [group for group in groups if group.shape[1] > 2]
    if len(groups) < 2:
        return None
    pvalue = shared_covariance_pvalue(groups, stream(options.seed, Purpose.NULL))
    return {"pvalue": pvalue, "reject": bool(pvalue <= options.alpha)}


def _one_transform(
    reports: Mapping[Any, Report],
    sources: Mapping[Any, Source],
    options: Options,
    prepare: Callable[[Source], tuple[Source, Job]],
) -> list[dict[str, Any]]:
    """The groups' own transforms as one, fitted to all of them, as a pipeline would."""
    helped = [
        remedy
        for report in reports.values()
        for remedy in report.remedies
        if remedy["helps"] and remedy["columns"]
    ]
    first = sources[next(iter(reports))].rows
    if not helped or any(sources[g].rows.labels != first.labels for g in reports):
        return []
    names = {label for remedy in helped for label in remedy["columns"]}
    chosen = [j for j, label in enumerate(first.labels) if label in names]
    most = max(_TRANSFORMED_ROWS // len(reports), 1000)
    parts = [sources[label].rows.take(slice(most)).to_numpy() for label in reports]
    values = np.concatenate(parts).T
    method, mapped = power_transformed(values, chosen, np.nanmin(values[chosen]) > 0)
    if mapped is None:
        return []
    blocks = np.split(mapped.T, np.cumsum(list(map(len, parts)))[:-1])
    changed = {
        label: replace(
            source := sources[label],
            rows=first.with_values(block),
            y=None if source.y is None else source.y[:most],
        )
        for label, block in zip(reports, blocks, strict=True)
    }
    try:
        with options.budget.attempt():
            after = run_groups(first, changed, lambda own: prepare(own)[1], options)
    except (TooCostlyError, UntestableError):
        return []
    remedy = {"action": method, "columns": [first.labels[j] for j in chosen]}
    return [
        remedy
        | {"n_samples": sum(own.whole.n_samples for own in after.outcomes.values())}
        | {"pvalue": after.pvalue, "is_bound": after.outcomes[after.worst].is_bound}
        | {"helps": bool(after.pvalue > options.alpha)}
    ]


def family_report(
    family: Family,
    sources: Mapping[Any, Source],
    notes: list[str],
    options: Options,
    prepare: Callable[[Source], tuple[Source, Job]],
) -> Report:
    """The least normal group's report, with the verdict and the notes of them all."""
    outcomes, histograms = family.outcomes, dict[int, Any]()
    order = sorted(outcomes, key=lambda g: (outcomes[g].pvalue, -outcomes[g].evidence))
    reports = {
        label: examine(
            outcomes[label], sources[label], histograms, k < _GROUPS_WITH_A_CAUSE
        )
        for k, label in enumerate(order)
    }
    notes = [*notes, *_note_skipped(family.skipped), *_merged_notes(reports)]
    if sum(report.reject for report in reports.values()) > _GROUPS_WITH_A_CAUSE:
        notes.append(
            f"Causes were sought in the {_GROUPS_WITH_A_CAUSE} least normal groups."
        )
    return replace(
        reports[order[0]],
        pvalue=family.pvalue,
        reject=bool(family.pvalue <= options.alpha),
        alpha=float(options.alpha),
        n_samples=sum(report.n_samples for report in reports.values()),
        notes=notes,
        groups=reports,
        shared_covariance=_shared_covariance(family, options),
        shared_remedies=_one_transform(reports, sources, options, prepare),
    )
