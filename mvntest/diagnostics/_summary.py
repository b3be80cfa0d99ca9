"""The last step of a check: all that was found, as the entries of a report."""

from .._engine.jobs import Outcome
from .._version import __version__
from ..compose._choice import name_of_test
from ..methods._tolerance import ToleranceTest
from ._describe import Findings
from ._describe.directions import describe_direction, least_normal_first
from ._describe.plots import report_plots
from ._describe.size import (
    describe_distance,
    distance_on_normal_data,
    relative_kurtosis,
)
from ._entries import DirectionEntry, HypothesisEntry, MethodEntry, OutliersEntry
from ._explain.pairs import pairs_of_table
from ._render.digest import digest
from ._report import Report

_LIGHT, _HEAVY = "light tails or clusters", "heavy tails"


def _departure(findings: Findings, direction: DirectionEntry) -> str | None:
    """A strongest member that sees only tails names it; else the worst projection."""
    outcome, columns = findings.outcome, findings.columns
    if not findings.shape_fails:
        return None
    if findings.outliers_suffice:
        return "outlying rows"
    if (name := outcome.strongest) == "shrunk_lengths":
        return _HEAVY if outcome.member_values[name] > 0 else _LIGHT
    # With few rows, the worst of many components is mostly chance, so a column speaks.
    by_column = findings.sample.is_wide and not outcome.statistic.regime.law_holds
    worst = columns[least_normal_first(columns)[0]] if by_column else direction
    return {"light_tails": _LIGHT, "row_lengths": _HEAVY}.get(name, worst["departure"])


def _method(findings: Findings, is_named: bool) -> MethodEntry:
    outcome = findings.outcome
    null = getattr(outcome.calibrator, "null_distribution_", None)
    method: MethodEntry = {
        "test": outcome.statistic.name,
        "pvalues": outcome.member_pvalues,
        "skipped": dict(outcome.statistic.skipped),
        "strongest": outcome.strongest or None,
        "is_bound": outcome.is_bound,
        "n_resamples": None if null is None else len(null),
        "simulated_rows": getattr(outcome.calibrator, "n_samples_", None),
    }
    method["version"] = __version__
    if is_named:
        method["name"] = name_of_test(outcome.statistic.source)
        method["statistic"] = float(outcome.value)
    if getattr(outcome.calibrator, "tabulated_", False):
        method["tabulated"] = True
    if findings.is_slight:
        method["is_slight"] = True
    if findings.shape_fails and not findings.cause_sought:
        method["cause_sought"] = False
    if n_dropped := findings.sample.n_dropped:
        method["spanned_columns"] = n_dropped
    return method


def _hypothesis(outcome: Outcome) -> HypothesisEntry:
    whole, pvalues = outcome.whole, outcome.part_pvalues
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
                "is_bound": outcome.is_bound
                and part not in whole.checks
                and pvalue == min(pvalues.values()),
                "fails": part in outcome.failing_parts,
                "finding": whole.checks[part].finding if part in whole.checks else None,
            }
            for part, pvalue in pvalues.items()
        ],
    }


def _outliers(findings: Findings) -> OutliersEntry | None:
    if (far := findings.outliers) is None:
        return None
    rows = findings.sample.row_labels(far.row_positions)
    return {"rows": rows, "distances": far.distances.tolist(), "cutoff": far.cutoff}


def summarise(findings: Findings, is_named: bool) -> Report:
    """The report on one table or group. The user's test ``is_named``, or is ours."""
    outcome, sample = findings.outcome, findings.sample
    test, causes = outcome.statistic.source, findings.causes
    direction = describe_direction(sample, findings.direction)
    return Report(
        pvalue=outcome.pvalue,
        reject=outcome.reject,
        alpha=float(outcome.options.alpha),
        n_samples=outcome.n_samples,
        n_features=len(findings.columns),
        departure=_departure(findings, direction),
        cause=causes[0]["cause"] if causes else None,
        causes=causes,
        distance=describe_distance(sample),
        relative_kurtosis=None if sample.is_wide else relative_kurtosis(sample),
        tolerance=float(test.tolerance) if isinstance(test, ToleranceTest) else None,
        hypothesis=_hypothesis(outcome),
        method=_method(findings, is_named),
        size=findings.size,
        direction=direction,
        columns=findings.columns,
        outliers=_outliers(findings),
        remedies=findings.plan.remedies,
        notes=list(map(str, findings.notes)),
        _digest=digest(findings.notes, {}, distance_on_normal_data(sample)),
        _plots=report_plots(findings) | pairs_of_table(findings),
    )
