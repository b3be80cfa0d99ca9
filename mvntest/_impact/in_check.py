"""What a departure does to the analyses that the user will run."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._checks import one_or_several
from .._table.data import Data
from ..exceptions import UntestableError
from . import ANALYSES
from .assessor import Assessor, Wanted, check_analysis, name_of
from .base import QUICK, THOROUGH
from .classifiers import Linear, Quadratic
from .result import Classifiers, Impact
from .verdict import HARMLESS

# The levels of the analyses that nobody asked for. An outlier screen has a rarer limit,
# if there are the rows to judge it.
_ALPHA, _ALARM = 0.05, 0.01
_CLEARLY = 2  # standard errors, by which one classifier's loss must be lower


def wanted_analyses(before: Any, data: Data) -> dict[str, Wanted]:
    """Those that ``before`` names, by their keys in a report."""
    found: dict[str, Wanted] = {}
    for wanted in [] if before is None else one_or_several(before):
        check_analysis("before", wanted, data)
        key = name_of(wanted)
        if callable(wanted) and (key in ANALYSES or key in found):
            key += f" {len(found) + 1}"
        found[key] = wanted
    return found


def _suggested(data: Data) -> Iterator[tuple[str, float]]:
    """The analyses that a check's arguments suggest, each with its level."""
    alarm = _ALARM if len(data) * _ALARM >= 1 else _ALPHA
    if data.y is None and data.given is None:
        yield "mean", _ALPHA
        if len(data.rows.labels) > 1:
            yield "correlations", _ALPHA
    else:
        yield "manova", _ALPHA
    if data.y is None:
        yield "mahalanobis", alarm
    elif data.given is None:
        yield from (("lda", _ALPHA), ("qda", _ALPHA))


def weigh(
    assessor: Assessor, wanted: dict[str, Wanted], alpha: float, is_rejected: bool
) -> tuple[dict[str, Impact], dict[str, float]]:
    """The impacts of a report, and the level of each named analysis that fails."""
    levels = dict.fromkeys(wanted, alpha)
    if wanted:
        assessor = replace(assessor, effort=THOROUGH)
    elif is_rejected and assessor.model.is_iid_normal:
        levels = dict(_suggested(assessor.data))
    found = {k: assessor.attempt(wanted.get(k, k), own) for k, own in levels.items()}
    failing = {
        name: level
        for name, level in levels.items()
        if name in ANALYSES and found[name].verdict == "fails"
    }
    return found, failing


def mended_in_turn(
    assessor: Assessor, failing: dict[str, float], tables: list[Data]
) -> Iterator[dict[str, float]]:
    """For the table after each step, the failing analyses that it is first to mend.

    ``failing`` has their levels, and the result their rates after the step.
    """
    for data in tables:
        after = replace(assessor, data=data, samples=(), effort=QUICK)
        found = {name: after.attempt(name, alpha) for name, alpha in failing.items()}
        rates = {
            name: own.rate
            for name, own in found.items()
            if own.rate is not None and own.rate < HARMLESS * (own.nominal or 0)
        }
        yield rates
        failing = {k: own for k, own in failing.items() if k not in rates}


def compare_classifiers(assessor: Assessor) -> Classifiers | None:
    """LDA's and QDA's Brier losses on rows left out, if both can be fitted."""
    if assessor.data.given is not None:
        return None
    try:
        population = assessor.rows.population
    except UntestableError:
        return None
    if len(population.sizes) < 2 or population.are_singular.any():
        return None
    linear, quadratic = (
        own(population, _ALPHA).losses() for own in (Linear, Quadratic)
    )
    gain = linear - quadratic
    better = None
    if abs(gain.mean()) > _CLEARLY * np.std(gain) / math.sqrt(len(gain)) + 1e-9:
        better = "qda" if gain.mean() > 0 else "lda"
    return {
        "lda": float(linear.mean()),
        "qda": float(quadratic.mean()),
        "better": better,
    }
