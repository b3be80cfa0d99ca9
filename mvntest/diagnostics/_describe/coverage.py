"""How often predicted regions hold their outcomes, and the numbers for their plots."""

import math
from collections.abc import Sequence

import numpy as np
from scipy.special import betaincinv, chdtri

from ..._core.types import Array
from ..._input.rows import subsample
from ...nulls._predicted.distance import UnderPredictions
from .._entries import CoverageEntry, Plot
from .plots import SCATTERED_ROWS, five_digits

_LEVELS = np.array([0.5, 0.9, 0.95, 0.99])
_CURVE = np.append(np.arange(1, 20) / 20, 0.99)
# A coverage is right within this many standard errors. They are those of at most so
# many rows, or on a long table no factor would be good enough: 95% is then 94% to 96%.
_NEAR, _MOST_ROWS = 2, 2000
_TRIED_FACTORS = 50
_ROWS_PER_BAND, _MOST_BANDS, _MOST_LEVELS = 20, 15, 12


def _lengths(laws: Sequence[UnderPredictions]) -> Array:
    """Those of all the scores, in order. A row off the span lies in no region."""
    lengths = (
        np.where(x.is_off_span, np.inf, np.linalg.norm(x.scores, axis=1)) for x in laws
    )
    return np.sort(np.concatenate(list(lengths)))


def _inside(lengths: Array, p: int, levels: Array, factor: float | Array = 1) -> Array:
    """How many lie in each central region, with the spread times a factor."""
    return np.searchsorted(lengths, factor * np.sqrt(chdtri(p, 1 - levels)), "right")


def _implied_factors(lengths: Array, p: int) -> Array:
    """The factor on the spread that gives each level its coverage."""
    return lengths[(_LEVELS * len(lengths)).astype(int)] / np.sqrt(
        chdtri(p, 1 - _LEVELS)
    )


def _restoring_factor(lengths: Array, p: int) -> float | None:
    """The root mean square score, or else the best factor, if it mends each level."""
    n, implied = len(lengths), _implied_factors(lengths, p)
    if not 0 < implied.min() <= implied.max() < math.inf:
        return None
    others = np.geomspace(implied.min(), implied.max(), _TRIED_FACTORS)
    factors = np.append(math.sqrt(np.mean(lengths**2) / p), others)
    gaps = abs(_inside(lengths, p, _LEVELS, factors[:, None]) / n - _LEVELS)
    errors = np.sqrt(_LEVELS * (1 - _LEVELS) / min(n, _MOST_ROWS))
    worst = (gaps / errors).max(axis=1)
    best = 0 if worst[0] <= _NEAR else worst.argmin()
    return float(factors[best]) if worst[best] <= _NEAR else None


def coverage(laws: Sequence[UnderPredictions]) -> CoverageEntry:
    """Of the rows of one or more groups, with Clopper and Pearson's intervals."""
    lengths, p = _lengths(laws), max(law.p for law in laws)
    n, counts = len(lengths), _inside(lengths, p, _LEVELS)
    lows = np.where(
        counts > 0, betaincinv(np.maximum(counts, 1), n - counts + 1, 0.025), 0
    )
    highs = np.where(
        counts < n, betaincinv(counts + 1, np.maximum(n - counts, 1), 0.975), 1
    )
    rows = np.column_stack(
        [_LEVELS, counts / n, lows, highs, _implied_factors(lengths, p)]
    ).tolist()
    return {
        "levels": [
            {
                "nominal": nominal,
                "estimate": estimate,
                "low": low,
                "high": high,
                "factor": factor if 0 < factor < math.inf else None,
            }
            for nominal, estimate, low, high, factor in rows
        ],
        "factor": _restoring_factor(lengths, p),
        "in_sample": laws[0].is_fitted,
    }


def calibration_points(laws: Sequence[UnderPredictions]) -> Plot:
    """The arguments of ``CalibrationDisplay``."""
    lengths, p = _lengths(laws), max(law.p for law in laws)
    covered = _inside(lengths, p, _CURVE) / len(lengths)
    return {"nominal": _CURVE.tolist(), "covered": covered.tolist(), "n": len(lengths)}


def scores_along(law: UnderPredictions) -> Plot | None:
    """The arguments of ``ScoresDisplay``, for the worst input and output."""
    if not law.trends:
        return None
    trend = min(law.trends, key=lambda trend: trend.log_pvalue)
    along, scores = trend.along.input, law.scores
    j = trend.output if trend.output is not None else (scores**2).sum(axis=0).argmax()
    is_seen = np.isfinite(along.values)
    x, z, ticks = along.values[is_seen], scores[is_seen, j], dict[float, str]()
    if along.is_factor:  # the levels that are furthest off
        codes = trend.along.codes
        merits = trend.along.sums(trend.feature) ** 2 / trend.along.sizes
        shown = np.sort(np.argsort(-merits, kind="stable")[:_MOST_LEVELS])
        bands = [np.flatnonzero(codes == code) for code in shown]
        ticks = {
            float(k): (along.levels or [])[int(x[rows[0]])]
            for k, rows in enumerate(bands)
        }
        x, z = (
            np.searchsorted(shown, codes)[np.isin(codes, shown)],
            z[np.isin(codes, shown)],
        )
        bands = [np.flatnonzero(x == k) for k in range(len(shown))]
    else:
        count = int(np.clip(len(x) // _ROWS_PER_BAND, 2, _MOST_BANDS))
        cuts = np.unique(np.quantile(x, np.arange(1, count) / count, method="lower"))
        codes = np.searchsorted(cuts, x)
        bands = [np.flatnonzero(codes == code) for code in np.unique(codes)]
        if along.levels:
            ticks = {
                float(k): along.levels[int(k)]
                for k in np.linspace(x.min(), x.max(), 3).round()
            }
    drawn = subsample(len(x), SCATTERED_ROWS, "golden")
    summaries = np.array([(np.median(x[r]), z[r].mean(), z[r].std()) for r in bands])
    label = law.columns.rows.labels[j]
    return {
        "x": five_digits(x[drawn] - 0.0)
        if np.ptp(x) > abs(x).max() / 100
        else x[drawn].tolist(),
        "scores": five_digits(z[drawn]),
        "bands": summaries.T.tolist(),
        "names": [along.name.strip("'"), f"Score of {label}" if law.p > 1 else "Score"],
        "ticks": [list(ticks), list(ticks.values())],
    }
