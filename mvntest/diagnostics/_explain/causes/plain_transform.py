"""The remedy for a shape: plain maps in place of those that were fitted to name it."""

from typing import Any

from ...._core.covariance import shared
from ...._transforms.choice import misfit
from ...._transforms.maps import ColumnMap
from ...._transforms.plain import MILD_MISFIT, joint_logs, plain_maps
from ..actions import Action, NamedMaps
from ..remainder import Remainder
from .transforms import (
    MOST_COLUMNS,
    NEAR,
    TransformFit,
    bulk,
    column_ends,
    fit_transform,
    named_maps,
    power_transform,
)

_COST_OF_A_LOG = 0.5  # in log-likelihood; it has no parameter, but its column is chosen


def _plain(
    remainder: Remainder, fit: TransformFit, is_sparing: bool
) -> tuple[NamedMaps, Remainder] | None:
    values, within, _ = bulk(remainder)
    maps = plain_maps(
        values, within, column_ends(remainder), fit.mapped_columns, is_sparing
    )
    if not (used := {j: g for j, g in enumerate(maps) if g.curve != "none"}):
        return None
    action = named_maps(remainder, used)
    after = fit.after if action == fit.action else action.apply(remainder)
    return (action, after) if after else None


def _made_plain(remainder: Remainder, fit: TransformFit) -> TransformFit | None:
    """A log or the like; or a power, where that does far better."""
    if not isinstance(fit.action, NamedMaps):
        return fit
    plain = _plain(remainder, fit, is_sparing=True)
    if fit.departure == "skewness" and not (plain and evens_out(remainder, *plain)):
        labels, rival = remainder.ties.labels, plain[1] if plain else remainder
        skewed = (j for j in sorted(fit.mapped_columns) if labels[j] in fit.columns)
        power = power_transform(remainder, *skewed)
        if power and rival.samples and power[1].excess < rival.excess / 2:
            return fit._replace(action=power[0], after=power[1])
    if not plain:
        return None
    if _passes(fit.after) and not _passes(plain[1]):
        more = _plain(remainder, fit, is_sparing=False)
        plain = more if more and more[0] != plain[0] and _passes(more[1]) else plain
    action, after = plain
    if fit.departure != "skewness" and {*action.transforms} <= {"log", "sqrt"}:
        fit = fit._replace(departure="skewness", columns=action.columns)
    return fit._replace(action=action, after=after)


def _misfit(remainder: Remainder, labels: list[Any]) -> float:
    scores = remainder.scores
    return misfit(scores.values[[x in labels for x in scores.labels]]).sum() / scores.n


def evens_out(before: Remainder, action: Action, after: Remainder) -> bool:
    """Whether the columns that it maps were clearly skewed, and are now far less so.

    Ties keep up a column's distance whatever the map, so its quantile plot is judged.
    """
    misfit_before = _misfit(before, action.columns)
    if not after.samples or misfit_before < MILD_MISFIT * len(action.columns):
        return False
    return _misfit(after, action.columns) < misfit_before / 2


def _passes(remainder: Remainder) -> bool:
    """Without a test, where the distance leaves no hope."""
    return bool(remainder.samples and remainder.excess < NEAR and remainder.passes)


@shared
def plain_transform(remainder: Remainder) -> TransformFit | None:
    """The fitted transform, with maps in its place that a user could defend.

    Or else logs, if they end a rejection that mild skewness in many columns caused.
    """
    fit = fit_transform(remainder)
    fit = fit and _made_plain(remainder, fit)
    if not remainder.retest.model.can_transform or len(remainder.cells) > MOST_COLUMNS:
        return fit
    (values, within, _), none = bulk(remainder), [ColumnMap()] * len(remainder.cells)
    logs, gain = joint_logs(
        values, within, column_ends(remainder), none, _COST_OF_A_LOG
    )
    if not logs or (fit and gain <= fit.score):
        return fit
    if fit and _passes(fit.after):
        return fit._replace(score=gain)
    after = (action := named_maps(remainder, logs)).apply(remainder)
    if not (after and _passes(after)):
        return fit
    return TransformFit("skewness", action.columns, action, after, gain, list(logs))
