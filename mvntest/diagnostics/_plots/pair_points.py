"""The few plain numbers that a scatter plot in the user's own units draws."""

import math
from typing import NamedTuple

import numpy as np

from ..._core.types import Array
from ..._input.rows import subsample
from .._entries import Plot
from .numbers import SCATTERED_ROWS

_MARKED = 30  # outlying rows that are drawn even if the others are thinned


class Part(NamedTuple):
    """Rows to which one normal law is fitted."""

    values: Array  # of shape (columns, rows), with NaN where missing
    names: Array  # of each row's group
    is_outlying: Array


def _power_of_ten(values: Array) -> int:
    """A unit for values that matplotlib could not draw, or else zero."""
    size = float(abs(values).max())
    is_usual = not size or 1e-100 < size < 1e100
    return 0 if is_usual else max(math.floor(math.log10(size)), -300)


def _rounded(values: Array) -> list[float]:
    """To just the digits that tell them apart, since a saved report holds them all."""
    gaps = np.diff(np.unique(values))
    places = 1 - math.floor(math.log10(np.median(gaps))) if gaps.size else 6
    return [round(x, places) for x in values.tolist()]


def _fit(values: Array) -> Plot:
    mean, spread = values.mean(axis=1), values.std(axis=1)
    scores = (values.T - mean) / np.where(spread > 0, spread, 1)
    correlation = float(np.clip(np.mean(scores[:, 0] * scores[:, -1]), -1, 1))
    return {
        "mean": mean.tolist(),
        "spread": spread.tolist(),
        "correlation": correlation,
    }


def pair_points(
    parts: list[Part], titles: list[str], levels: list[str], legend: str | None
) -> Plot | None:
    """The arguments of ``PairDisplay``, unless no row has both its values."""
    owners = np.repeat(np.arange(len(parts)), [len(own.names) for own in parts])
    values, names, is_outlying = map(np.hstack, zip(*parts, strict=True))
    if not (seen := np.flatnonzero(~np.isnan(values).any(axis=0))).size:
        return None
    powers = [_power_of_ten(own[seen]) for own in values]
    values = values / 10.0 ** np.array(powers)[:, None]
    codes = np.full(len(names), -1)
    for k, level in enumerate(levels):
        codes[names == level] = k
    some = seen[subsample(len(seen), SCATTERED_ROWS, "golden")]
    shown = np.union1d(some, seen[is_outlying[seen]][:_MARKED])
    each = (seen[owners[seen] == k] for k in np.unique(owners[seen]))
    return {
        "points": [_rounded(own) for own in values[:, shown]],
        "names": [
            x + f" / 1e{k}" * bool(k) for x, k in zip(titles, powers, strict=True)
        ],
        "codes": codes[shown].tolist(),
        "levels": levels,
        "legend": legend,
        "outlying": np.flatnonzero(is_outlying[shown]).tolist(),
        "fits": [
            _fit(values[:, at]) | {"code": int(codes[at[0]]) if parts[1:] else -1}
            for at in each
        ],
    }
