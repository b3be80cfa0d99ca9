"""What to do: up to three remedies in turn, of those that keep the owner's question.

The distance that a step removes only ranks it among those.
"""

from collections.abc import Iterator
from itertools import takewhile
from typing import Any

from ..._impact.analyses import ANALYSES
from ..._impact.in_check import Weighed
from .._entries import RemedyEntry
from .actions import DropOutliers
from .causes.plain_transform import evens_out
from .causes.shape import fitted_transform, idle_transform, last_resort
from .remainder import Remainder
from .script import Script
from .search import best, ends, remedies, removed, with_standing
from .trial import Standing, Trial

_MOST_STEPS = 3
# A step may leave this fraction of the distance as printed.
_MOST_LEFT = 0.9


def _shows(before: Remainder, step: Trial) -> bool:
    """Whether a report would show the gain. Small groups have larger estimates."""
    is_lower = step.after.distance <= _MOST_LEFT * before.distance
    return is_lower or step.after.is_split != before.is_split or ends(before, step)


def _helps(before: Remainder, trial: Trial) -> bool:
    return ends(before, trial) or removed(before, trial) > 0


def _evens_columns(before: Remainder, trial: Trial) -> bool:
    """Whether it mends skewed columns, though something else keeps up the distance."""
    if not (trial.action and trial.is_transform and trial.is_safe):
        return False
    is_worse = trial.after.distance > before.distance / _MOST_LEFT
    return evens_out(before, trial.action, trial.after) and not is_worse


def _keeps(trial: Trial, key: str) -> bool:
    """Whether an analysis keeps its question. That of a user's function is unknown."""
    action, analysis = trial.action, ANALYSES.get(key)
    return bool(action and analysis and action.keeps_question(analysis))


def _allowed(trials: list[Trial], asked: list[str]) -> list[Trial]:
    return [t for t in trials if t.is_advised and all(_keeps(t, key) for key in asked)]


def _is_like(trial: Trial, other: Trial) -> bool:
    """Whether two trials take the same step, though perhaps after different ones."""
    has_same_label = trial.cause.label_column == other.cause.label_column
    return trial.kind == other.kind and has_same_label


def _next_step(
    remainder: Remainder, trials: list[Trial], named: list[Trial]
) -> Trial | None:
    """The best of them. The remedy of a cause that was ``named`` wins a tie."""

    def is_named(trial: Trial) -> bool:
        return any(_is_like(trial, t) and trial.has_cause_of(t) for t in named)

    for_causes = list(filter(is_named, trials))
    others = (trial for trial in trials if not is_named(trial))
    harmless = [trial for trial in others if trial.is_safe or ends(remainder, trial)]
    step = best(remainder, with_standing(Standing.LEADING, for_causes))
    step = step or best(remainder, for_causes + harmless)
    if step and _shows(remainder, step):
        return step
    return next((t for t in for_causes if _evens_columns(remainder, t)), None)


def _continued(
    start: Remainder, steps: list[Trial], named: list[Trial], asked: list[str]
) -> list[Trial]:
    remainder = steps[-1].after if steps else start
    while len(steps) < _MOST_STEPS and not (steps and remainder.passes):
        taken = [step.kind for step in steps]
        trials = [
            t for t in _allowed(remedies(remainder), asked) if t.kind not in taken
        ]
        if not (step := _next_step(remainder, trials, named)):
            break
        steps, remainder = [*steps, step], step.after
    return steps


def _together(
    start: Remainder, wanted: list[Trial], main: Trial, asked: list[str]
) -> list[Trial]:
    """The first few of some steps, if with the main one they help where it does not."""
    steps, remainder = list[Trial](), start
    for other in wanted[:_MOST_STEPS]:
        trials = _allowed(remedies(remainder), asked)
        if step := next((trial for trial in trials if _is_like(trial, other)), None):
            steps, remainder = [*steps, step], step.after
            if any(_is_like(x, main) for x in steps) and _helps(start, step):
                return steps
    return []


def _by_distance(
    start: Remainder, causes: list[Trial], asked: list[str]
) -> list[Trial]:
    """The steps in order. They mend the main cause, if the causes' remedies can."""
    mendable = [trial for trial in causes if trial.action and trial.after.is_reachable]
    aside = [trial for trial in mendable if trial.cause.is_aside]
    named = [trial for trial in mendable if not trial.cause.is_aside]
    steps = _continued(start, [], named, asked)
    # The distance is that of the worst region, so one cause can hide another's remedy.
    is_main_left = named and not any(_is_like(step, named[0]) for step in steps)
    if is_main_left and (first := _together(start, aside + named, named[0], asked)):
        steps = _continued(start, first, named, asked)
    if not steps and (power := last_resort(start)):
        steps = _allowed([power], asked)
    return [step for step in steps if step.after.outcome]


def _mended(steps: list[Trial], weighed: Weighed) -> Iterator[dict[str, float]]:
    """For each step, the analyses that it is first to mend, with their rates after it.

    It stops where the rows are no longer independent, or a named analysis gets worse.
    """
    unmended = weighed.harmed
    for step in takewhile(lambda step: step.after.retest.model.is_iid_normal, steps):
        if step.is_transform:
            unmended = [key for key in unmended if _keeps(step, key)]
        rates, is_worse = weighed.after_a_step(step.after.data, unmended)
        if is_worse:
            return
        yield rates
        unmended = [key for key in unmended if key not in rates]


def recommend(
    start: Remainder, causes: list[Trial], weighed: Weighed | None
) -> tuple[list[Trial], list[dict[str, float]]]:
    """The steps and what each mends. For named analyses, the last mends one."""
    if not (weighed and weighed.are_named):
        steps = _by_distance(start, causes, [])
        return steps, list(_mended(steps, weighed)) if weighed else []
    steps = _by_distance(start, causes, [*weighed.impacts]) if weighed.harmed else []
    mends = list(_mended(steps, weighed))
    n_needed = max((k + 1 for k, rates in enumerate(mends) if rates), default=0)
    return steps[:n_needed], mends[:n_needed]


def offered_transform(start: Remainder, causes: list[Trial]) -> Trial | None:
    """One to hand over, though it is not recommended.

    A plain one must help. Fitted maps are offered also if they may do so after another
    step, such as a split by some label.
    """
    trials, fitted = remedies(start), fitted_transform(start)
    plain = next((trial for trial in trials if trial.is_transform), None)
    if plain and ends(start, plain):
        return plain
    if start.is_rejected and (power := last_resort(start)):
        return power
    if plain and _helps(start, plain) and not (fitted and ends(start, fitted)):
        return plain
    others = [trial for trial in trials if not trial.is_transform]
    is_named = any(trial.is_transform for trial in causes)
    if fitted and (others or start.labels or is_named or _helps(start, fitted)):
        return fitted
    for before in (t.after for t in others if t.cause.label_column is not None):
        if (later := fitted_transform(before)) and later.action:
            action = later.action.moved_to(start)
            return later._replace(action=action, after=action.apply(start) or start)
    return idle_transform(start)


def alternatives(
    start: Remainder, steps: list[Trial], offered: Trial | None
) -> list[Trial]:
    """A transform and the outlying rows, each tried alone, unless among the steps."""
    # A subsample that passes as it is would pass after these too.
    trials = remedies(start) if start.is_rejected else []
    listed = {step.kind: step for step in steps}
    for trial in [offered, *trials] if offered else trials:
        if trial.is_transform or isinstance(trial.action, DropOutliers):
            listed.setdefault(trial.kind, trial)
    return [
        trial for trial in list(listed.values())[len(steps) :] if trial.after.outcome
    ]


def remedy_entries(
    start: Remainder, steps: list[Trial], others: list[Trial], offered: Trial | None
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
            script.is_useful = run is steps or after.passes or trial is offered
            result = {
                "n_samples": after.outcome.n_samples,
                "pvalue": after.outcome.pvalue,
                "is_bound": after.outcome.is_bound,
                "helps": after.passes,
                "distance": after.distance,
                "recommended": run is steps,
                "code": action.code(script) if script.is_possible else None,
            }
            if trial is offered:
                result["is_offered"] = True
            entries.append({"action": action.name, **action.saved(), **result})
    return entries
