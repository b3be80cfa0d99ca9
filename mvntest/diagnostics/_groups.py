"""One report from those of several groups."""

from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from .._core.seeding import Purpose, stream
from .._engine.groups import Family
from .._impact.assessor import Assessor
from .._impact.in_check import compare_classifiers
from .._input.labels import group_positions
from .._notes import Caution, Note
from .._table.data import Data
from ..calibration._problem import Options
from ._describe import Findings, Plan
from ._describe.covariances import shared_covariance_pvalue
from ._describe.plots import report_plots
from ._describe.size import distance_on_normal_data
from ._entries import SharedCovariance
from ._explain.explain import within_limits
from ._explain.pairs import pairs_of_groups
from ._explain.plan import make_plan
from ._explain.search import find_causes
from ._explain.start import start
from ._explain.trial import TRANSFORMS
from ._render.digest import digest
from ._render.notes import merged
from ._report import Report
from ._testing import Retest

# These keep a check of many groups within seconds: the groups whose cause is sought,
# the most of a table on which covariances are compared, and the rows to transform.
GROUPS_WITH_A_CAUSE = 10
_COMPARED_ROWS, _COMPARED_COLUMNS, _COMPARED_GROUPS = 3000, 200, 100
_TRANSFORMED_ROWS = 20_000


def _note_skipped(skipped: Mapping[Any, str]) -> Iterator[Note]:
    for label, why in skipped.items():
        if len(skipped) > 2:
            wording = "Skipped {n:count group}: {labels:list}. Group {label!r}: {why}"
            every: Any = {"n": len(skipped), "labels": list(map(repr, skipped))}
            yield Caution("skipped groups", wording, label=label, why=why, **every)
            return
        yield Caution("skipped", "Skipped group {label!r}. {why}", label=label, why=why)


def _shared_covariance(
    groups: list[Findings], assessor: Assessor, options: Options
) -> SharedCovariance | None:
    """The test of equal covariances, among groups that have the same columns."""
    tables = [own.sample.null.columns.rows for own in groups]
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
    classifiers, reject = compare_classifiers(assessor), bool(pvalue <= options.alpha)
    return {"pvalue": pvalue, "reject": reject, "classifiers": classifiers}


def plan_for_all(
    data: Data, family: Family, groups: Mapping[Any, Findings], retest: Retest
) -> Plan:
    """The steps for the whole table, of which a transform serves every group."""
    failing = [own for own in groups.values() if own.shape_fails]
    if not any(own.plan.remedies or own.causes for own in failing):
        return Plan()
    most = max(_TRANSFORMED_ROWS // len(groups), 1000)
    places = group_positions(data.y)[0]
    at = np.sort(np.concatenate([places[label][:most] for label in groups]))
    if len(at) == sum(len(places[label]) for label in groups):
        at = np.arange(len(data))
    first, plan = failing[0], Plan()
    used = {j for own in groups.values() for j in own.sample.table_columns.tolist()}
    kept = np.flatnonzero(np.isin(data.rows.column_positions, [*used]))
    with within_limits(first, "no shared remedy", "No remedy was tried on all: {why}."):
        rest = start(first, data, kept, at, retest)
        rest = replace(rest, tested=family) if rest.is_whole else rest
        if rest.samples:
            is_needed = not all(own.is_slight for own in failing)
            causes = find_causes(rest, fits_shapes=False) if is_needed else []
            plan = make_plan(rest, causes, is_needed)
    return plan


def summarise_groups(
    assessor: Assessor,
    family: Family,
    groups: Mapping[Any, Findings],
    reports: dict[Any, Report],
    plan: Plan,
    options: Options,
) -> Report:
    """The first group's report, with the verdict and the notes of them all."""
    notes = [*assessor.data.notes, *_note_skipped(family.skipped)]
    each, first = {k: own.notes for k, own in groups.items()}, next(iter(groups))
    kept = digest(notes, each, distance_on_normal_data(groups[first].sample))
    notes += merged(each)
    if sum(report.reject for report in reports.values()) > GROUPS_WITH_A_CAUSE:
        wording = "Causes were sought in the {n} least normal groups."
        notes.append(Note("groups with a cause", wording, n=GROUPS_WITH_A_CAUSE))
    pairs = pairs_of_groups(assessor.data, list(groups.values()), plan)
    by_columns = defaultdict(list)
    for label in family.outcomes:
        by_columns[groups[label].data.rows.column_positions.tobytes()].append(
            groups[label]
        )
    alike = max(by_columns.values(), key=len)
    return replace(
        reports[first],
        _digest=kept,
        _plots=report_plots(groups[first]) | pairs,
        pvalue=family.pvalue,
        reject=bool(family.pvalue <= options.alpha),
        alpha=float(options.alpha),
        n_samples=family.n_samples,
        notes=list(map(str, notes)),
        groups=reports,
        shared_covariance=_shared_covariance(alike, assessor, options),
        remedies=plan.remedies,
        shared_remedies=[own for own in plan.remedies if own["action"] in TRANSFORMS],
    )
