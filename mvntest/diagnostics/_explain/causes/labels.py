"""Columns of the user's table that label groups of rows, and may explain its shape."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from scipy import special, stats

from ...._core.scaling import rewhitened, standardised
from ...._core.types import Array
from ...._input.rows import Rows
from ...._input.table import Predictors
from ...._table.structure import _LABELLED, _MOST_GROUPS, _TRIED, Label, read_labels
from ...._transforms.within import Within
from ..remainder import Remainder

# The screen: the level of its test, and the fraction of some direction's variance that
# must lie between the groups.
_SCREEN_LEVEL, _LEAST_BETWEEN = 1e-4, 0.15
# A label must remove this fraction of the distance that it leaves when shuffled, and
# this multiple of 1 / sqrt(n).
_LEAST_GAIN, _BY_CHANCE = 0.2, 0.5


# An argument of ``check``; the rows once it has a label; and with that label shuffled.
Way: TypeAlias = tuple[str, Remainder, Remainder]


def _screened(scores: Array, codes: Array) -> float:
    """How much of the rows' ranks and lengths a label explains, if not by chance."""
    scores, codes = scores[:, codes >= 0], codes[codes >= 0]
    n, k = len(codes), len(np.unique(codes))
    if k < 2 or not len(scores):
        return 0
    lengths = (rewhitened(scores)[0] ** 2).sum(axis=0)
    features = rewhitened(np.vstack([scores, standardised(stats.rankdata(lengths))]))[0]
    between = features - Within(codes).centred(features)
    parts, chance = np.linalg.eigvalsh(between @ between.T / n), (k - 1) / (n - 1)
    pvalue = special.chdtrc(
        len(parts) * (k - 1), (n - 1) * parts.sum()
    )  # Pillai's trace
    is_clear = pvalue < _SCREEN_LEVEL and parts[-1] - chance > _LEAST_BETWEEN
    return float(parts.sum() - len(parts) * chance) * is_clear


def _as_groups(rest: Remainder, label: Label) -> Remainder | None:
    sizes = np.bincount(label.codes[label.codes >= 0])
    is_large = sizes >= 2 * len(rest.cells) + 10
    # One group's own rows have no ``y``, though the argument is taken.
    is_taken = rest.data.source and "groups" in rest.data.source.arguments
    if is_taken or rest.data.y is not None or len(sizes) > _MOST_GROUPS:
        return None
    if sizes[is_large].sum() < _LABELLED * len(label.codes) or is_large.sum() < 2:
        return None
    y = np.fromiter([*label.levels, None], object)[label.codes]
    return rest.changed(replace(rest.data, y=y))


def _as_given(rest: Remainder, label: Label) -> Remainder | None:
    if rest.data.given is not None or not label.is_factor:
        return None
    codes = np.where(label.codes < 0, np.nan, label.codes)[:, None]
    given = Predictors(Rows(codes, (label.name,), np.zeros(1)), {0: label.levels})
    return rest.changed(replace(rest.data, given=given))


def beats(after: Remainder, control: Remainder) -> bool:
    """Whether a label does clearly better than it does when shuffled.

    Small groups show less of a departure than the whole does, and pass more easily.
    """
    if not (after.samples and control.samples):
        return False
    gain = control.excess - after.excess
    return gain >= max(_LEAST_GAIN * control.excess, _BY_CHANCE / math.sqrt(after.n))


def label_trials(rest: Remainder) -> Iterator[tuple[Any, Array, list[Way]]]:
    """The likeliest labels, with their codes for ``scores`` and their uses."""
    is_open = rest.is_reachable and rest.retest.model.is_iid_normal
    if (
        not is_open
        or rest.scored_source_rows is None
        or rest.samples[0].has_many_columns
    ):
        return
    places = rest.source_rows
    if not (labels := read_labels(rest.findings.sample, places.tobytes())):
        return
    order = np.argsort(places)
    shown = order[np.searchsorted(places, rest.scored_source_rows, sorter=order)]
    ranks = special.ndtri(stats.rankdata(rest.scores, axis=1) / (len(shown) + 1))
    merits = [
        _screened(ranks[[x != own.name for x in rest.labels]], own.codes[shown])
        for own in labels
    ]
    for k in np.argsort(merits)[::-1][: min(_TRIED, np.count_nonzero(merits))]:
        label, own = labels[k], rest
        if label.name in rest.ties.labels:
            own = rest.without([rest.ties.labels.index(label.name)])
        shuffled = label._replace(codes=rest.rng.permutation(label.codes))
        ways = [
            (action, after, control)
            for action, apply in (("groups", _as_groups), ("given", _as_given))
            if (after := apply(own, label)) and (control := apply(own, shuffled))
        ]
        if ways:
            yield label.name, label.codes[shown], ways
