"""What a departure does to the analyses that the user will run."""

from dataclasses import dataclass, replace
from typing import Any

from .._checks import one_or_several
from .._core.scaling import TINY
from .._notes import Note
from .._table.data import Data
from ..exceptions import UntestableError
from .analyses import ANALYSES
from .analyses.new_rows import brier_losses
from .assessor import Assessor, Wanted, check_analysis, name_of
from .base import QUICK
from .result import Classifiers, Impact
from .verdicts import HARMLESS
from .wording import is_dependent

_WORSE = 1.25  # times its rate before a step; a smaller rise may be the simulation's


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


@dataclass(frozen=True, eq=False)
class Weighed:
    """The analyses of a report, each at its level, as measured on the user's table."""

    assessor: Assessor
    levels: dict[str, float]
    impacts: dict[str, Impact]
    are_named: bool  # by the user, and not only suggested

    @property
    def harmed(self) -> list[str]:
        """Those that a step could be seen to mend."""
        verdicts = ("fails", "unclear") if self.are_named else ("fails",)

        def is_harmed(impact: Impact) -> bool:
            is_known = impact.rate is not None and not is_dependent(impact)
            return is_known and impact.verdict in verdicts and not _is_harmless(impact)

        return [k for k, x in self.impacts.items() if k in ANALYSES and is_harmed(x)]

    def after_a_step(
        self, data: Data, unmended: list[str]
    ) -> tuple[dict[str, float], bool]:
        """Those that it mends, with their rates; and whether a named one gets worse."""
        assessor = replace(self.assessor, data=data, samples=(), effort=QUICK)
        rates, is_worse = {}, False
        for key in self.impacts if self.are_named else unmended:
            new = assessor.attempt(key, self.levels[key], needs_verdict=False)
            if new.rate is None:
                continue
            ratio = new.rate / (self.impacts[key].rate or TINY)
            # With few rows, a rate that is mended can still be high by chance.
            may_be_chance = (new.low or 0) <= (new.nominal or 0)
            is_halved = self.are_named and may_be_chance and ratio <= 1 / 2
            if key in unmended and (_is_harmless(new) or is_halved):
                rates[key] = new.rate
            is_worse |= ratio > _WORSE and not (may_be_chance or _is_harmless(new))
        return rates, is_worse and self.are_named


def _is_harmless(impact: Impact) -> bool:
    return (impact.rate or 0) < HARMLESS * (impact.nominal or 0)


def weigh(
    assessor: Assessor, wanted: dict[str, Wanted], alpha: float, is_rejected: bool
) -> Weighed:
    """Measure the analyses that are wanted, or else those that a rejection suggests."""
    levels = dict.fromkeys(wanted, alpha)
    if not wanted and is_rejected and assessor.model.is_iid_normal:
        for key, analysis in ANALYSES.items():
            if level := analysis.suggested_level(assessor.data):
                levels[key] = level
    impacts = {x: assessor.attempt(wanted.get(x, x), levels[x]) for x in levels}
    return Weighed(assessor, levels, impacts, bool(wanted))


def note_fewer_rows(assessor: Assessor, n_tested: int) -> Note | None:
    """If the rates rest on fewer rows than the test, which may have imputed cells."""
    if (n_used := min(assessor.rows_used, default=n_tested)) >= n_tested:
        return None
    wording = "The error rates use {used:,} of the {tested:,} rows that were tested."
    return Note("fewer rows", wording, used=n_used, tested=n_tested)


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
