"""What to do: up to three remedies in turn, each judged by the distance it removes."""

from itertools import takewhile
from typing import Any

from .._describe import Plan
from .causes import CAUSES
from .causes.transforms import last_resort
from .choice import Option, best, ends, helps, remedies
from .remainder import Remainder
from .script import code_lines
from .trial import TRANSFORMS, Standing

_MOST_STEPS = 3
# A step may leave this fraction of the distance as printed, and lose this of the rows.
_MOST_LEFT, _FEW_ROWS = 0.9, 0.03


def _kind(option: Option) -> str:
    action = option.trial.remedy["action"]
    return "transform" if action in TRANSFORMS else action


def _is_drastic(option: Option) -> bool:
    """Whether it is advised only for a cause: it loses rows, or may hide clusters."""
    return option.trial.lost > _FEW_ROWS or option.cause.name == "light tails"


def _shows(rest: Remainder, step: Option) -> bool:
    """Whether a report would show the gain. Small groups have larger estimates."""
    after = step.trial.after
    is_lower = after.distance <= _MOST_LEFT * rest.distance
    return is_lower or after.is_split != rest.is_split or ends(rest, step)


def _is_like(option: Option, other: Option) -> bool:
    """Whether two trials take the same step, though perhaps after different ones."""
    same_label = option.trial.facts.get("label") == other.trial.facts.get("label")
    return _kind(option) == _kind(other) and same_label


def _by_distance(
    rest: Remainder, steps: list[Option], named: list[Option]
) -> list[Option]:
    """Go on from some steps with the best each time. A cause's remedy wins a tie."""

    def is_named(option: Option) -> bool:
        return any(_is_like(option, o) and option.cause is o.cause for o in named)

    rest = steps[-1].trial.after if steps else rest
    while len(steps) < _MOST_STEPS and not (steps and rest.passes):
        options = [own for own in remedies(rest) if _kind(own) not in map(_kind, steps)]
        options = [own for own in options if is_named(own) or not _is_drastic(own)]
        options.sort(key=lambda own: not is_named(own))
        leading = [
            o for o in options if o.trial.standing is Standing.LEADING and is_named(o)
        ]
        step = best(rest, leading) or best(rest, options)
        if not (step and _shows(rest, step)):
            break
        steps, rest = [*steps, step], step.trial.after
    return steps


def _together(rest: Remainder, wanted: list[Option]) -> list[Option]:
    """The first few of some steps, if they help together where none does alone."""
    steps, now = list[Option](), rest
    for other in wanted[:_MOST_STEPS]:
        if step := next((own for own in remedies(now) if _is_like(own, other)), None):
            steps, now = [*steps, step], step.trial.after
            is_good = ends(rest, step) or helps(rest, step)
            if is_good and _is_like(steps[0], wanted[0]):
                return steps
    return []


def recommend(rest: Remainder, causes: list[Option]) -> list[Option]:
    """The steps in order. They mend the main cause, if the causes' remedies can."""
    mendable = [
        own for own in causes if own.trial.remedy and own.trial.after.is_reachable
    ]
    aside = [own for own in mendable if own.trial.standing is Standing.ASIDE]
    named = [own for own in mendable if own.trial.standing is not Standing.ASIDE]
    steps = _by_distance(rest, [], named)
    if not named or any(_is_like(step, named[0]) for step in steps):
        return steps
    # The distance is that of the worst region, so one cause can hide another's remedy.
    first = _together(rest, [named[0], *aside, *named[1:]])
    return _by_distance(rest, first, named) if first else steps


def _others(rest: Remainder, steps: list[Option]) -> list[Option]:
    """A transform and the outlying rows, each alone, unless among the steps."""
    if not rest.is_rejected:  # a subsample that passes would pass after these too
        return []
    found = {_kind(own): own for own in remedies(rest)}
    kinds = [k for k in ("transform", "drop outliers") if k not in map(_kind, steps)]
    passes = "transform" in found and found["transform"].trial.after.passes
    if "transform" in kinds and not passes and (last := last_resort(rest)):
        found["transform"] = Option(CAUSES["skewness"], last)
    return [found[kind] for kind in kinds if kind in found]


def _entry(option: Option, is_recommended: bool) -> dict[str, Any] | None:
    after = option.trial.after
    if after.outcome is None:
        return None
    return {
        **option.trial.remedy,
        "n_samples": after.outcome.n_samples,
        "pvalue": after.outcome.pvalue,
        "is_bound": after.outcome.is_bound,
        "helps": after.passes,
        "distance": after.distance,
        "recommended": is_recommended,
    }


def make_plan(rest: Remainder, causes: list[Option], is_needed: bool) -> Plan:
    """The steps, if any are needed, and then the other remedies."""
    steps = recommend(rest, causes) if is_needed else []
    plan = [entry for own in steps if (entry := _entry(own, True))]
    alone = [[entry] for own in _others(rest, steps) if (entry := _entry(own, False))]
    entries: list[Any] = []
    for run in (plan, *alone):
        lines = code_lines(rest.table, rest.retest.model.is_ordered, run, len(entries))
        entries += [own | {"code": line} for own, line in zip(run, lines, strict=True)]
    afters = (own.trial.after for own in steps)
    plain = takewhile(
        lambda own: own.outcome and own.retest.model.is_iid_normal, afters
    )
    last = steps[-1].trial.after.samples if plan else []
    return Plan(entries, [own.data for own in plain], last)
