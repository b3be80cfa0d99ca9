"""Quantiles of a statistic in many cells, each of which borrows from its neighbours.

A null law changes smoothly with the numbers of rows and columns, so a few thousand
samples in a cell do the work of several times as many. Seven quantiles, the *pins*, are
smoothed by local regression. Between and beyond them, the law is that of the
neighbours' samples, once they are stretched to the same pins.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicSpline, PchipInterpolator, interp1d
from scipy.optimize import brentq

from mvntest.calibration._tables import DEPTHS, LOG_ODDS, seen_quantiles

# A curve is fitted to this fraction of the samples, for the quantiles beyond them.
TAIL_FRACTION = 0.05
# Below this probability no sample checks that curve, so it is stretched.
UNCHECKED, STRETCH = 1e-5, 1.5

PINS = np.array([0.01, 0.05, 0.2, 0.5, 0.8, 0.95, 0.99])
MIDDLE = len(PINS) // 2
POOLED_SAMPLES = 100_000
# Of Gaussian kernels, in the logs of the spare rows and of the columns.
BANDWIDTHS = (
    *((0.01, width) for width in (0.1, 0.2, 0.4, 0.8)),
    *((width, 0.001) for width in (0.5, 1)),
    *((0.4, 0.15), (0.4, 0.3), (0.6, 0.45), (0.9, 0.7), (1.4, 1.1)),
)
RISK_BANDWIDTH = 0.5, 0.2


def tail_quantiles(values):
    """In the tail, the quantile x at depth s = -log(p) follows dx / ds = a s^b.

    A normal tail has b = -1/2, an exponential one 0 and a heavier one more. The gap
    below the i-th largest value, times i, is exponential with mean dx / ds. That gives
    the likelihood of a and b.
    """
    values = np.sort(values)
    ranks = np.arange(1, TAIL_FRACTION * len(values))
    gaps = ranks * -np.diff(values[::-1][: len(ranks) + 1])
    depths = np.log(len(values) / ranks)
    centred = np.log(depths) - np.log(depths).mean()
    b = brentq(lambda b: (gaps * depths**-b) @ centred, -30, 30)
    a = np.mean(gaps * depths**-b)
    seen, end = seen_quantiles(values)
    far = np.maximum(DEPTHS, end)
    far += (STRETCH - 1) * np.maximum(far + math.log(UNCHECKED), 0)
    return seen + a * (far ** (b + 1) - end ** (b + 1)) / (b + 1)


def offsets(cells):
    """The differences between all pairs of (spare rows, columns), on a log scale."""
    places = np.log(np.add(cells, (2, 0)))
    return places - places[:, None]


def kernel(cells, bandwidth):
    return np.exp(-((offsets(cells) / bandwidth) ** 2).sum(axis=2) / 2)


@cache
def smoothers(cells, sizes):
    """The matrices that fit a local cubic at each bandwidth; the first fits nothing."""
    powers = [(i, j) for i in range(4) for j in range(4 - i)]
    matrices = [np.eye(len(cells))]
    for bandwidth in BANDWIDTHS:
        design = np.prod((offsets(cells) / bandwidth)[:, :, None] ** powers, axis=3)
        roots = np.sqrt(kernel(cells, bandwidth) * sizes)
        inverse = np.linalg.pinv(design * roots[:, :, None], 1e-6)
        matrices.append(inverse[:, 0] * roots)
    return np.array(matrices)


def smoothed(cells, sizes, values, errors, rival=None):
    """In each cell, the fit with the least Mallows' Cp around it, and its leverage.

    Where no fit is better than the raw value, as at a jump, that value stays. A
    ``rival`` is another such pair to choose from.
    """
    matrices = smoothers(cells, sizes)
    fits, leverages = matrices @ values, np.einsum("bii->bi", matrices)
    if (values > 0).all():
        fits = np.vstack([fits, np.exp(matrices @ np.log(values))])
        leverages = np.vstack([leverages, leverages])
    if rival:
        fits, leverages = np.vstack([fits, rival[0]]), np.vstack([leverages, rival[1]])
    squares = ((fits - values) / errors) ** 2
    risks = (squares + 2 * leverages) @ kernel(cells, RISK_BANDWIDTH)
    best = risks.argmin(axis=0), np.arange(len(cells))
    return fits[best], leverages[best]


def by_their_gaps(cells, sizes, raw):
    """Pins from a smoothed centre, spread and shape; and the leverage of that."""
    counts = np.outer(sizes, np.diff(PINS))
    # The log of a gap that spans k samples has bias -1 / 2k and variance 1 / k.
    gaps = np.log(np.diff(raw)) + 0.5 / counts
    spread = raw[:, MIDDLE + 1] - raw[:, MIDDLE - 1]
    error = np.sqrt(1 / counts[:, MIDDLE - 1 : MIDDLE + 1].sum(axis=1))
    fits = [smoothed(cells, sizes, np.log(spread), error)]
    for gap, count in zip(gaps.T, counts.T, strict=True):
        fits.append(smoothed(cells, sizes, gap - np.log(spread), np.sqrt(1.2 / count)))
    (scale, *ratios), leverages = zip(*fits, strict=True)
    pins = np.cumsum([np.zeros(len(cells)), *np.exp(ratios)], axis=0).T
    pins = (pins - pins[:, [MIDDLE]]) * np.exp(scale)[:, None]
    # The mean of the middle pins places the law better than the median alone.
    centre = (raw - pins)[:, MIDDLE - 1 : MIDDLE + 2].mean(axis=1)
    centre, leverage = smoothed(cells, sizes, centre, spread * error / 2)
    return pins + centre[:, None], np.mean([*leverages, leverage], axis=0)


def smoothed_pins(samples):
    """Each cell's pins, and the number of samples that they are worth."""
    cells, sizes = tuple(samples), tuple(map(len, samples.values()))
    # Quantiles at two standard errors of probability on each side give a pin's error.
    margins = 2 * np.sqrt(np.outer(1 / np.array(sizes), PINS * (1 - PINS)))
    low, raw, high = np.transpose(
        [
            np.quantile(values, [PINS - margin, PINS, PINS + margin], method="weibull")
            for values, margin in zip(samples.values(), margins, strict=True)
        ],
        (1, 0, 2),
    )
    # Where a law has two modes, noise in the gap between them moves the outer pins. So
    # each pin may also be smoothed by itself.
    together, leverage = by_their_gaps(cells, sizes, raw)
    fits = [
        smoothed(cells, sizes, values, errors, rival=(pin, leverage))
        for values, errors, pin in zip(
            raw.T, (high - low).T / 4, together.T, strict=True
        )
    ]
    pins, leverages = np.transpose(fits, (1, 2, 0))
    return np.sort(pins), np.minimum(sizes / leverages.mean(axis=1), POOLED_SAMPLES)


def neighbourhoods(samples):
    """For each cell, the nearest ones that have enough samples between them."""
    cells, sizes = list(samples), np.array([x.shape[-1] for x in samples.values()])
    for distances in np.linalg.norm(offsets(cells), axis=2):
        nearest = distances.argsort(kind="stable")
        count = np.searchsorted(sizes[nearest].cumsum(), POOLED_SAMPLES) + 1
        yield nearest[:count]


class Law(NamedTuple):
    """A statistic's quantiles, and the number of samples that they are worth."""

    quantiles: np.ndarray
    size: float


def smoothed_laws(samples):
    """The law in each cell, from the ``samples`` by (spare rows, columns)."""
    pins, worth = smoothed_pins(samples)
    steps, laws = np.arange(len(PINS)), {}
    stretched = [
        interp1d(own, steps, fill_value="extrapolate")(values)
        for own, values in zip(pins, samples.values(), strict=True)
    ]
    for cell, own, size, near in zip(
        samples, pins, worth, neighbourhoods(samples), strict=True
    ):
        pooled = tail_quantiles(np.concatenate([stretched[k] for k in near]))
        laws[cell] = Law(interp1d(steps, own, fill_value="extrapolate")(pooled), size)
    return laws


def along_rows(laws, has_two_modes=False):
    """A function from spare rows to quantiles: a spline through the ``laws``.

    It is fitted to the logs of the gaps between quantiles, which follow a law whose
    spread changes fast. But the wide gap between two modes moves from one pair of
    quantiles to the next as the rows grow, so there it is fitted to the quantiles.
    """
    spare, middle = np.array(sorted(laws, reverse=True)), np.searchsorted(LOG_ODDS, 0)
    quantiles = np.array([laws[m].quantiles for m in spare])
    roots = (spare + 2) ** -0.5
    if has_two_modes:
        curves = PchipInterpolator(roots, quantiles)
        return lambda m: np.sort(curves((m + 2) ** -0.5))
    medians, gaps = quantiles[:, middle], np.diff(quantiles)
    is_positive = (medians > 0).all()
    parts = np.c_[np.log(medians) if is_positive else medians, np.log(gaps)]
    spline = CubicSpline(roots, parts)

    def at(m):
        median, *log_gaps = spline((m + 2) ** -0.5)
        heights = np.cumsum(np.r_[0, np.exp(log_gaps)])
        return heights - heights[middle] + (np.exp(median) if is_positive else median)

    return at
