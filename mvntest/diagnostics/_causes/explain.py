"""Setting up the search for a cause, within the rows, columns and time that it has."""

from dataclasses import replace

import numpy as np

from ..._core.seeding import Purpose, stream
from ..._core.types import Array
from ..._input.subsample import subsample
from ..._limits import TooCostlyError
from ...compose._omnibus import OmnibusTest
from ...exceptions import UntestableError
from .._describe import Findings
from .._describe.directions import least_normal_first
from .._retest import RESAMPLES, Retest
from . import CAUSES
from .remainder import TRIED_ROWS, Remainder
from .search import Search

# With fewer rows, or more columns, every cause would fit.
_FEWEST_ROWS, _MOST_COLUMNS = 15, 30
# Many columns have used most of a check's time, so their search gets a small table.
_FEW_COLUMNS, _FEW_ROWS, _FEW_RESAMPLES = 5, 2000, 199
# A trial at a smaller level would need more resamples than a quick retest has.
_LEAST_LEVEL = 0.005
# How many outlying rows are added to a subsample that missed them all.
_ADDED_OUTLIERS = 10
# Components hold the worst direction if it has this much of its length in their span.
_NEARLY_WITHIN = 0.9


def _few_of_many(findings: Findings, alpha: float) -> tuple[Array, Array | None, str]:
    """The worst few columns and their positions, or else the leading components."""
    sample, columns, direction = findings.sample, findings.columns, findings.direction
    count = min(_FEW_COLUMNS, sample.stack.p, (sample.stack.n - 6) // 6)
    worst = least_normal_first(columns)[:count]
    if failing := sorted(j for j in worst if columns[j]["pvalue"] <= alpha):
        return sample.values[failing], sample.kept[failing], "the least normal columns"
    axes = sample.stack.covariance.principal_axes(True)[0, :count]
    if np.linalg.norm(axes @ direction) < _NEARLY_WITHIN:
        axes = np.concatenate([axes[:-1], direction[None]])
    what = "the leading components and the worst direction"
    return axes @ sample.whitened(sample.values), None, what


def _with_outliers(findings: Findings, shown: Array) -> tuple[Array, Array | None]:
    """Some of the sample's values, and a mask of the outlying rows among them."""
    sample, outliers = findings.sample, findings.outliers
    values = sample.values[:, shown]
    if outliers is None:
        return values, None
    is_far = np.isin(sample.positions[shown], outliers.positions)
    if is_far.any() or not outliers.positions.size:
        return values, is_far
    added = sample.rows.take(outliers.positions[:_ADDED_OUTLIERS]).to_numpy().T
    values = np.concatenate([values, added], axis=1)
    return values, np.arange(values.shape[1]) >= len(shown)


def _search(findings: Findings) -> None:
    sample, test = findings.sample, findings.outcome.statistic.source
    options = findings.outcome.options
    options = replace(options, alpha=max(options.alpha, _LEAST_LEVEL))
    n, p = sample.stack.n, len(sample.kept)
    shown = subsample(len(sample.positions), TRIED_ROWS, "end to end")
    is_whole = p <= _MOST_COLUMNS and n >= 2 * p + 8
    default = OmnibusTest(calibrator=test.calibrator, on_singular="reduce")
    columns, flagged = None, None
    if is_whole:
        (values, flagged), columns = _with_outliers(findings, shown), sample.kept
    else:
        values, columns, what = _few_of_many(findings, options.alpha)
        values = values[:, shown[:: -(-len(shown) // _FEW_ROWS)]]
    options.budget.charge("Seeking the cause", 0.1 + 3e-6 * values.size)
    options.budget.enforce()
    resamples = RESAMPLES if is_whole else _FEW_RESAMPLES
    own = Retest(test if len(values) == p else default, options, resamples)
    rng = stream(options.seed, Purpose.HIDDEN)
    rest = Remainder(findings, values, columns, own, rng, flagged)
    steps = Search(rest, replace(own, test=default)).run()
    causes = [s.cause.entry(s.trial.facts, s.after, s.number) for s in steps]
    if not is_whole:
        wording = "With so many columns for the rows, causes were tried on {what}."
        findings.note("few of many", wording, what=what)
        for cause in causes:
            # The whole table need not pass under the model that a few columns do.
            cause.pop("null_model", None)
            cause.pop("model_pvalue", None)
            cause.pop("model_is_bound", None)
            cause["columns"] = [] if columns is None else cause["columns"]
    if steps:
        findings.causes, findings.evidence = causes, steps[0].trial.plot


def explain(findings: Findings) -> None:
    """Add the causes that a trial supports, or a note on why none was sought."""
    why = f"that needs {_FEWEST_ROWS} rows"
    try:
        if findings.sample.stack.n >= _FEWEST_ROWS:
            with findings.outcome.options.budget.attempt(), np.errstate(over="raise"):
                findings.cause_sought = True
                return _search(findings)
    except TooCostlyError:
        why, findings.cause_sought = "that would have gone over max_seconds", False
    except FloatingPointError:
        why = "some values are so large that their sums overflow"
        findings.cause_sought = False
    except (np.linalg.LinAlgError, UntestableError):
        wording = "No cause could be fitted: too many rows share a value or a plane."
        return findings.note("no cause fitted", wording)
    findings.note("no cause sought", "No cause was sought: {why}.", why=why)


def add_warnings(findings: Findings) -> None:
    """Add each cause's own notes, which do not wait for a rejection."""
    named = {entry["cause"]: entry for entry in findings.causes}
    for name, cause in CAUSES.items():
        findings.notes += cause.notes(findings, named.get(name))
