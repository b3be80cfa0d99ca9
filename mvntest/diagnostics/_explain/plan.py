"""What to do: up to three remedies in turn, each judged by the distance it removes."""

from typing import Any

from .._entries import RemedyEntry
from .causes.shape import last_resort
from .remainder import Remainder
from .script import Script
from .search import best, ends, remedies, removed, with_standing
from .trial import Standing, Trial

_MOST_STEPS = 3
# A step may leave this fraction of the distance as printed.
_MOST_LEFT = 0.9
# One that loses a greater fraction of the rows is advised only for a named cause.
_FEW_ROWS = 0.03


def _shows(before: Remainder, step: Trial) -> bool:
    """Whether a report would show the gain. Small groups have larger estimates."""
    is_lower = step.after.distance <= _MOST_LEFT * before.distance
    return is_lower or step.after.is_split != before.is_split or ends(before, step)


def _is_like(trial: Trial, other: Trial) -> bool:
    """Whether two trials take the same step, though perhaps after different ones."""
    has_same_label = trial.cause.label_column == other.cause.label_column
    return trial.kind == other.kind and has_same_label


def _by_distance(
    start: Remainder, steps: list[Trial], named: list[Trial]
) -> list[Trial]:
    """Go on from some steps with the best each time. A cause's remedy wins a tie."""

    def is_named(trial: Trial) -> bool:
        return any(_is_like(trial, t) and trial.has_cause_of(t) for t in named)

    remainder = steps[-1].after if steps else start
    while len(steps) < _MOST_STEPS and not (steps and remainder.passes):
        taken = [step.kind for step in steps]
        trials = [trial for trial in remedies(remainder) if trial.kind not in taken]
        for_causes = list(filter(is_named, trials))
        safe = (t for t in trials if t.lost <= _FEW_ROWS and t.cause.has_safe_action)
        others = [trial for trial in safe if not is_named(trial)]
        step = best(remainder, with_standing(Standing.LEADING, for_causes))
        step = step or best(remainder, for_causes + others)
        if not (step and _shows(remainder, step)):
            break
        steps, remainder = [*steps, step], step.after
    return steps


def _together(start: Remainder, wanted: list[Trial]) -> list[Trial]:
    """The first few of some steps, if they help together where none does alone."""
    steps, remainder = list[Trial](), start
    for other in wanted[:_MOST_STEPS]:
        if step := next((t for t in remedies(remainder) if _is_like(t, other)), None):
            steps, remainder = [*steps, step], step.after
            helps = ends(start, step) or removed(start, step)
            if helps and _is_like(steps[0], wanted[0]):
                return steps
    return []


def recommend(start: Remainder, causes: list[Trial]) -> list[Trial]:
    """The steps in order. They mend the main cause, if the causes' remedies can."""
    mendable = [trial for trial in causes if trial.action and trial.after.is_reachable]
    aside = [trial for trial in mendable if trial.cause.is_aside]
    named = [trial for trial in mendable if not trial.cause.is_aside]
    steps = _by_distance(start, [], named)
    # The distance is that of the worst region, so one cause can hide another's remedy.
    is_main_left = named and not any(_is_like(step, named[0]) for step in steps)
    if is_main_left and (first := _together(start, [named[0], *aside, *named[1:]])):
        steps = _by_distance(start, first, named)
    return [step for step in steps if step.after.outcome]


def alternatives(start: Remainder, steps: list[Trial]) -> list[Trial]:
    """The actions that are always listed, each tried alone, unless among the steps."""
    if not start.is_rejected:  # a subsample that passes would pass after these too
        return []
    taken = [step.kind for step in steps]
    listed = [t for t in remedies(start) if t.action and t.action.is_always_listed]
    listed = [trial for trial in listed if trial.kind not in taken]
    passing = (trial for trial in listed if trial.after.passes)
    has_transform = any(trial.is_transform for trial in (*steps, *passing))
    if not has_transform and (power := last_resort(start)):
        listed = [power, *(trial for trial in listed if not trial.is_transform)]
    return [trial for trial in listed if trial.after.outcome]


def remedy_entries(
    start: Remainder, steps: list[Trial], others: list[Trial]
) -> list[RemedyEntry]:
    """Those of the steps, whose code builds on each other's; then each other one's."""
    entries: list[Any] = []
    for run in (steps, *([other] for other in others)):
        actions = [trial.action for trial in run if trial.action]
        are_ordered = start.retest.model.is_ordered
        are_ordered |= any(action.needs_row_order for action in actions)
        needed = [label for action in actions for label in action.needed_columns]
        script = Script(start.table, are_ordered, needed)
        for trial in run:
            action, after = trial.action, trial.after
            assert action and after.outcome
            script.remedy_index = len(entries)
            script.is_useful = run is steps or after.passes
            result = {
                "n_samples": after.outcome.n_samples,
                "pvalue": after.outcome.pvalue,
                "is_bound": after.outcome.is_bound,
                "helps": after.passes,
                "distance": after.distance,
                "recommended": run is steps,
                "code": action.code(script),
            }
            entries.append({"action": action.name, **action.saved(), **result})
    return entries
