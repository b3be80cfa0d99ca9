"""Trying each cause's remedy on the user's own rows."""

from dataclasses import replace

from ..._engine.groups import Family
from ..._engine.jobs import Outcome
from ..._input.labels import native_label
from ..._input.subsample import subsample
from ..._limits import TooCostlyError
from .._describe import Findings
from .._describe.sample import subsample_size
from .._entries import RemedyEntry
from .._prepare.data import Data
from .._retest import Retest
from . import CAUSES
from .base import Remedy

# With many columns, a retest of a greater n p min(n, p) takes seconds.
_MOST_RETESTED = 3e8


def remedy_entry(
    remedy: Remedy, data: Data, after: Outcome | Family, alpha: float
) -> RemedyEntry:
    """A remedy, with the result of the test after it."""
    return {
        "action": remedy.action,
        "columns": list(map(native_label, data.rows.labels_at(remedy.columns))),
        "n_samples": after.n_samples,
        "pvalue": after.pvalue,
        "is_bound": after.is_bound,
        "helps": bool(after.pvalue > alpha),
    }


def _rows_to_change(findings: Findings) -> tuple[Data, bool]:
    """The user's rows, indexed by position, and whether they are a subsample."""
    sample, model = findings.sample, findings.model
    # Outlying rows will be blanked, which the test must take as missing.
    policy = "impute" if findings.data.nan_policy == "impute" else "omit"
    data = replace(findings.data, index=None, nan_policy=policy)
    if findings.can_transform:  # a transform would free a dependent column
        data = data.narrow(sample.kept)
    described = findings.outcome.whole.description
    origins = sample.origins(sample.positions)
    if origins is not None and not (described.law or described.is_imputed):
        return data.take(origins), sample.is_subsampled
    has_design = data.y is not None or data.given is not None or model.is_ordered
    keeps_neighbours = has_design and not model.is_iid_normal
    most = subsample_size(len(data.rows.labels))
    at = subsample(len(data), most, "first" if keeps_neighbours else "systematic")
    return data.take(at), len(at) < len(data)


def _try_each(findings: Findings) -> None:
    outcome, (data, is_subsample) = findings.outcome, _rows_to_change(findings)
    retest, best = Retest(outcome.statistic.source, outcome.options), 0.0
    # A model that came down to independent normal rows may name columns that are gone.
    settings = {} if outcome.whole.description.law else {"null_model": None}
    if is_subsample and (before := retest(data, **settings)) and not before.reject:
        wording = "The departure does not show in an excerpt of {n:count row}, so no "
        findings.note("faint departure", wording + "remedy was tried.", n=len(data))
        return
    for cause in CAUSES.values():
        remedy = cause.remedy(findings, data)
        if remedy and (after := retest(data.with_values(remedy.values), **settings)):
            entry = remedy_entry(remedy, data, after, outcome.options.alpha)
            findings.remedies.append(entry)
            if entry["helps"]:
                findings.transformed += findings.sample.kept[remedy.columns].tolist()
            if entry["helps"] and after.pvalue > best:
                facts = {**remedy.facts, "columns": entry["columns"]}
                findings.causes, best = [cause.entry(facts, after, 0)], after.pvalue


def try_remedies(findings: Findings) -> None:
    """Add each remedy that can be tried, with the p-value after it.

    The best that ends the rejection gives the cause, unless the search finds one.
    """
    sample, why = findings.sample, "the table is too large to test again"
    work = sample.values.size * min(sample.values.shape)
    try:
        if not sample.has_many_columns or work <= _MOST_RETESTED:
            with findings.outcome.options.budget.attempt():
                return _try_each(findings)
    except TooCostlyError:
        why = "that would have gone over max_seconds"
    wording = "No " + "further " * bool(findings.remedies) + "remedy was tried: {why}."
    findings.note("no remedy tried", wording, why=why)
