"""Testing each group, and making one report from theirs."""

from collections import Counter
from collections.abc import Iterator, Mapping
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._engine.groups import Family, explain
from .._input.labels import group_positions
from .._input.subsample import subsample
from .._limits import TooCostlyError
from .._notes import Note
from ..calibration._problem import Options
from ._causes.remedies import remedy_entry
from ._causes.shape import power_transform
from ._describe import Findings
from ._entries import RemedyEntry, Verdict
from ._homogeneity import shared_covariance_pvalue
from ._prepare.columns import without_empty_columns
from ._prepare.data import Data
from ._report import Report
from ._retest import Retest
from ._text.notes import merged

# These keep a check of many groups within seconds: the groups whose cause is sought,
# the most of a table on which covariances are compared, and the rows to transform.
GROUPS_WITH_A_CAUSE = 10
_COMPARED_ROWS, _COMPARED_COLUMNS, _COMPARED_GROUPS = 3000, 200, 100
_TRANSFORMED_ROWS = 20_000


def split(data: Data) -> dict[Any, Data]:
    """Each group's rows, in the columns that it has."""
    whole = replace(data, y=None, left_out=(), notes=())
    groups = group_positions(data.y)[0]
    return {
        label: without_empty_columns(whole.take(at)) for label, at in groups.items()
    }


def _note_skipped(skipped: Mapping[Any, str]) -> Iterator[Note]:
    if len(skipped) > 2:
        wording = "Skipped {n:count group}: {labels:list}. {why}"
        why, labels = (
            explain(dict([next(iter(skipped.items()))])),
            list(map(repr, skipped)),
        )
        yield Note("skipped groups", wording, n=len(skipped), labels=labels, why=why)
        return
    for label, why in skipped.items():
        yield Note(
            "skipped group", "Skipped group {label!r}. {why}", label=label, why=why
        )


def _shared_covariance(groups: list[Findings], options: Options) -> Verdict | None:
    """The test of equal covariances, among the groups that have the usual columns."""
    columns = [own.data.rows.positions.tobytes() for own in groups]
    usual = Counter(columns).most_common(1)[0][0]
    tables = [
        own.sample.null.columns.rows
        for own, key in zip(groups, columns, strict=True)
        if key == usual
    ]
    p = len(tables[0].labels)
    shown = np.arange(0, p, -(-p // _COMPARED_COLUMNS))
    tables = sorted(tables, key=lambda rows: -len(rows.values))[:_COMPARED_GROUPS]
    most = max(_COMPARED_ROWS // len(tables), 30)
    parts = [rows.select(shown).subsample(most).to_numpy() for rows in tables]
    parts = [part[~np.isnan(part).any(axis=1)].T for part in parts]
    parts = [part for part in parts if part.shape[1] > 2]
    if len(parts) < 2:
        return None
    pvalue = shared_covariance_pvalue(parts, stream(options.seed, Purpose.NULL))
    return {"pvalue": pvalue, "reject": bool(pvalue <= options.alpha)}


def _one_transform(groups: Mapping[Any, Findings], retest: Retest) -> list[RemedyEntry]:
    """The groups' own transforms as one, fitted to all of them, as a pipeline would."""
    chosen = sorted({j for own in groups.values() for j in own.transformed})
    first = next(iter(groups.values())).data
    tables = {label: own.data for label, own in groups.items()}
    if not chosen or any(
        not np.array_equal(own.rows.positions, first.rows.positions)
        for own in tables.values()
    ):
        return []
    most = max(_TRANSFORMED_ROWS // len(tables), 1000)
    tables = {
        g: own.take(subsample(len(own), most, "first")) for g, own in tables.items()
    }
    values = np.concatenate([own.rows.to_numpy() for own in tables.values()])
    pooled = first.rows.with_values(values)
    if remedy := power_transform(pooled, chosen, np.nanmin(values[:, chosen]) > 0):
        parts = np.split(
            remedy.values, np.cumsum(list(map(len, tables.values())))[:-1], axis=1
        )
        changed = dict(
            zip(tables, map(Data.with_values, tables.values(), parts), strict=True)
        )
        with suppress(TooCostlyError), retest.options.budget.attempt():
            if after := retest.in_groups(changed):
                return [remedy_entry(remedy, first, after, retest.options.alpha)]
    return []


def one_report(
    data: Data,
    family: Family,
    groups: Mapping[Any, tuple[Findings, Report]],
    retest: Retest,
) -> Report:
    """The first group's report, with the verdict and the notes of them all."""
    findings = {label: own for label, (own, _) in groups.items()}
    reports = {label: own for label, (_, own) in groups.items()}
    notes = [*data.notes, *_note_skipped(family.skipped)]
    notes += merged({label: own.notes for label, own in findings.items()})
    if sum(report.reject for report in reports.values()) > GROUPS_WITH_A_CAUSE:
        wording = "Causes were sought in the {n} least normal groups."
        notes.append(Note("groups with a cause", wording, n=GROUPS_WITH_A_CAUSE))
    options = retest.options
    return replace(
        next(iter(reports.values())),
        pvalue=family.pvalue,
        reject=bool(family.pvalue <= options.alpha),
        alpha=float(options.alpha),
        n_samples=family.n_samples,
        notes=list(map(str, notes)),
        groups=reports,
        shared_covariance=_shared_covariance(
            [findings[g] for g in family.outcomes], options
        ),
        shared_remedies=_one_transform(findings, retest),
    )
