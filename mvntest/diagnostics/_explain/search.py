"""The search for causes: take them out in turn, until little is left."""

import math

from .causes import CAUSES
from .choice import Option, best, first_ending, most_removing, remedies, usable
from .remainder import Remainder
from .trial import TRANSFORMS, Standing

# A longer list of causes explains nothing.
_MOST_CAUSES = 3
# The search stops once this fraction of the distance is left.
_LITTLE_LEFT = 0.35
# The fractions of another's score at which a trial is about as likely, or far less.
_AS_LIKELY, _FAR_LESS_LIKELY = 0.5, 0.02
# Under this distance, or this multiple of 1 / sqrt(n), only likelihood can tell shapes
# apart.
_FAINT, _FAINT_BY_CHANCE = 0.03, 1.5
# A cause that has a remedy is of more use. Its score gets this bonus; and this factor
# where no shape fits fully, since a flexible one then gains much by sheer bending.
_REMEDY_BONUS, _REMEDY_FACTOR = 2, 3
# A greater fraction of far rows is a heavy tail or a cluster.
_MOST_OUTLYING = 0.11


def _merit(option: Option) -> float:
    score = option.trial.score or 0
    bonus = _REMEDY_BONUS if option.trial.remedy else 0
    return min(score, score * option.cause.handicap) + bonus


def _use(option: Option) -> float:
    """Its rank among trials that remove about as much, but leave the table rejected."""
    if option.trial.score is None:
        return math.inf
    # Leaving out the end of a long tail is no such remedy.
    is_useful = option.trial.remedy and option.trial.lost <= 0
    return _merit(option) * (_REMEDY_FACTOR if is_useful else 1)


def _in_order(options: list[Option]) -> list[Option]:
    """The trials worth comparing, those that win a tie first.

    First comes what the table shows directly, such as a pile; then the shapes by their
    likelihood. Of those that no user could undo, only the likeliest is compared, and a
    remedy for the same cause goes before it.
    """
    shapes = [own for own in options if own.trial.score is not None]
    shapes.sort(key=_merit, reverse=True)
    mendable = [own for own in shapes if own.trial.remedy]
    if shapes and not shapes[0].trial.remedy and _merit(shapes[0]) > 0:
        alike = [own for own in mendable if own.cause is shapes[0].cause]
        others = [own for own in mendable if own.cause is not shapes[0].cause]
        mendable = [*alike, shapes[0], *others]
    return [own for own in options if own.trial.score is None] + mendable


def _standing(options: list[Option], standing: Standing) -> list[Option]:
    return [own for own in options if own.trial.standing is standing]


def _most_removing(rest: Remainder, ordered: list[Option]) -> Option | None:
    """A shape that is far less likely than another only stands in for that one."""
    least = _FAR_LESS_LIKELY * max(map(_merit, ordered), default=0)
    likely = [o for o in ordered if o.trial.score is None or _merit(o) >= least]
    likely.sort(key=_use, reverse=True)
    return most_removing(rest, likely, "overall_excess") or most_removing(rest, likely)


def _likeliest(rest: Remainder, ordered: list[Option]) -> Option | None:
    """A faint departure, or a mix of several, may still have one likely cause."""
    is_faint = rest.excess < max(_FAINT, _FAINT_BY_CHANCE / math.sqrt(rest.n))
    likely = (own for own in ordered if is_faint or own.trial.remedy)
    return max(
        (o for o in likely if (o.trial.score or 0) > 0), key=_merit, default=None
    )


def _with_a_remedy(found: Option, options: list[Option]) -> Option:
    """The same cause as a user could undo it, if that is about as likely."""
    if found.trial.remedy or found.trial.score is None:
        return found
    alike = (own for own in options if own.cause is found.cause and own.trial.remedy)
    likely = (own for own in alike if _merit(own) >= _AS_LIKELY * _merit(found))
    return max(likely, key=_merit, default=found)


def _open_remedies(rest: Remainder, taken: list[Option], out: set[str]) -> list[Option]:
    """Those not ruled out. A second transform would only bend the first."""
    is_mapped = any(own.trial.remedy.get("action") in TRANSFORMS for own in taken)
    return [
        own
        for own in remedies(rest)
        if own.cause.name not in out
        and own.trial.lost <= _MOST_OUTLYING
        and not (is_mapped and own.trial.remedy["action"] in TRANSFORMS)
    ]


def _next_cause(
    rest: Remainder, taken: list[Option], fits_shapes: bool
) -> Option | None:
    out = {name for own in taken for name in own.trial.rules_out}
    options = _open_remedies(rest, taken, out)
    if aside := _standing(options, Standing.ASIDE):
        return aside[0]
    if evident := _standing(options, Standing.EVIDENT):
        out |= {name for own in evident for name in own.cause.mimics}
        options = [own for own in options if own.cause.name not in out]
    if leading := _standing(options, Standing.LEADING):
        return best(rest, leading) or leading[0]
    for cause in CAUSES.values() if fits_shapes else ():
        if cause.name not in out and not (evident and cause.is_shape):
            options += usable(cause, cause.fit(rest))
    ordered = _in_order(options)
    if found := first_ending(rest, ordered):
        # Hidden clusters are named by their label, even if that leaves a rejection.
        return _with_a_remedy(found, [o for o in options if "label" in o.trial.facts])
    found = _most_removing(rest, ordered)
    if not found and len(taken) == len(_standing(taken, Standing.ASIDE)):
        found = evident[0] if evident else _likeliest(rest, ordered)
    return found and _with_a_remedy(found, options)


def find_causes(rest: Remainder, fits_shapes: bool = True) -> list[Option]:
    """The causes in the order in which they were taken out.

    Without ``fits_shapes`` only the remedies are tried, as suits many columns.
    """
    taken, start = list[Option](), rest.excess
    while len(taken) < _MOST_CAUSES and (
        found := _next_cause(rest, taken, fits_shapes)
    ):
        taken.append(found)
        rest = found.trial.after
        if found.trial.standing is Standing.ASIDE:
            start = rest.excess
        elif rest.excess <= _LITTLE_LEFT * start:
            break
        if rest.passes:
            break
    return taken
