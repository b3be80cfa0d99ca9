"""What a departure does to the analyses that the user will run."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

from .._checks import one_or_several
from .._notes import Note
from .._table.data import Data
from ..exceptions import UntestableError
from .analyses import ANALYSES
from .analyses.new_rows import brier_losses
from .assessor import Assessor, Wanted, check_analysis, name_of
from .base import QUICK
from .result import Classifiers, Impact
from .verdicts import HARMLESS


def wanted_analyses(before: Any, data: Data) -> dict[str, Wanted]:
    """Those that ``before`` names, by their keys in a report."""
    by_key: dict[str, Wanted] = {}
    for wanted in [] if before is None else one_or_several(before):
        check_analysis("before", wanted, data)
        key = name_of(wanted)
        if callable(wanted) and (key in ANALYSES or key in by_key):
            key += f" {len(by_key) + 1}"
        by_key[key] = wanted
    return by_key


def weigh(
    assessor: Assessor, wanted: dict[str, Wanted], alpha: float, is_rejected: bool
) -> tuple[dict[str, Impact], dict[str, float]]:
    """The impacts of a report, and the level of each named analysis that fails."""
    levels = dict.fromkeys(wanted, alpha)
    if not wanted and is_rejected and assessor.model.is_iid_normal:
        for key, analysis in ANALYSES.items():
            if level := analysis.suggested_level(assessor.data):
                levels[key] = level
    impacts, failing = {}, {}
    for key, level in levels.items():
        impacts[key] = assessor.attempt(wanted.get(key, key), level)
        if key in ANALYSES and impacts[key].verdict == "fails":
            failing[key] = level
    return impacts, failing


def note_fewer_rows(assessor: Assessor, n_tested: int) -> Note | None:
    """If the rates rest on fewer rows than the test, which may have imputed cells."""
    if (n_used := min(assessor.rows_used, default=n_tested)) >= n_tested:
        return None
    wording = "The error rates use {used:,} of the {tested:,} rows that were tested."
    return Note("fewer rows", wording, used=n_used, tested=n_tested)


def mended_in_turn(
    assessor: Assessor, failing: dict[str, float], tables: list[Data]
) -> Iterator[dict[str, float]]:
    """For the table after each step, the failing analyses that it is first to mend.

    ``failing`` has their levels, and the result their rates after the step.
    """
    for data in tables:
        after, rates = replace(assessor, data=data, samples=(), effort=QUICK), {}
        for name, alpha in failing.items():
            new = after.attempt(name, alpha, needs_verdict=False)
            if new.rate is not None and new.rate < HARMLESS * (new.nominal or 0):
                rates[name] = new.rate
        yield rates
        failing = {name: alpha for name, alpha in failing.items() if name not in rates}


def compare_classifiers(assessor: Assessor) -> Classifiers | None:
    """The classifiers' losses, if each group has a covariance to fit."""
    if assessor.data.given is not None:
        return None
    try:
        population = assessor.complete.population
    except UntestableError:
        return None
    if len(population.sizes) < 2 or population.are_singular.any():
        return None
    return brier_losses(population)
