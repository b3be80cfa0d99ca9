"""What a measurement would be with other random numbers, or with endless resamples."""

from collections.abc import Iterator
from itertools import product

import numpy as np
from scipy import special

from .._core.types import Array
from .resampling import Measurement

_Z_95 = float(special.ndtri(0.975))
# How far another run may move the rate, and each margin of its interval, in Monte Carlo
# standard errors of the rate. The margins come from the spread between a few copies.
_RATE_REACH, _MARGIN_REACH = 2, 1


def _log_odds(measured: Measurement) -> tuple[float, Array]:
    """Those of the rate; and the margins of the interval, below and above."""
    ends = np.clip([measured.low, measured.rate, measured.high], 1e-6, 1 - 1e-6)
    return special.logit(ends[1]), np.diff(special.logit(ends))


def _at(measured: Measurement, centre: float, margins: Array) -> Measurement:
    below, above = np.maximum(margins, 0)
    low, rate, high = special.expit([centre - below, centre, centre + above]).tolist()
    return measured._replace(low=low, rate=rate, high=high, noise=0)


def reruns(measured: Measurement) -> Iterator[Measurement]:
    """The extremes of what the same simulation could well have given."""
    (centre, margins), noise = _log_odds(measured), measured.noise
    if noise and 0 < measured.rate < 1:
        for shift, stretch in product((-noise, noise), repeat=2):
            wider = margins + _MARGIN_REACH * stretch
            yield _at(measured, centre + _RATE_REACH * shift, wider)


def without_noise(measured: Measurement) -> Measurement:
    """With only that part of its interval which is due to the rows."""
    centre, margins = _log_odds(measured)
    squares = margins**2 - (_Z_95 * measured.noise) ** 2
    return _at(measured, centre, np.sqrt(np.maximum(squares, 0)))
