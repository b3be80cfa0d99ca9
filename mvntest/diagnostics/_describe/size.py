"""How large a departure from normality is."""

import math

import numpy as np
from scipy.special import betaincinv, gammaincinv

from ..._core.distance import distance
from ..._core.moments import (
    expected_skewness,
    kurtosis_null_moments,
    mardia_kurtosis,
    mardia_skewness,
    skewness_cost,
)
from ..._core.types import Array
from ..._notes import Note
from ..._table.sample import Sample
from ...methods._wide import leading_components
from .._entries import Comparison, Interval

# Where Mardia's skewness would take longer, it is that of some leading components.
SKEWNESS_SECONDS, LEADING_COMPONENTS = 0.5, 20
# Enough rows for a standard error.
_INFLUENCE_ROWS = 200_000
_SLIGHT = 0.03  # a distance that calls for no step,
_SLIGHT_AT_MOST = 0.07  # if its interval ends below this


def radius_quantiles(probabilities: Array, n: int, p: int, is_given: bool) -> Array:
    """Exact null quantiles of one row's squared Mahalanobis distance.

    They are chi-square if the law ``is_given``, and not fitted to the n rows.
    """
    if is_given:
        return 2 * gammaincinv(p / 2, probabilities)
    return (n - 1) * betaincinv(p / 2, (n - p - 1) / 2, probabilities)


def size_of_departure(sample: Sample, notes: list[Note]) -> dict[str, Comparison]:
    """Each measure's observed value and its mean on normal data."""
    stack = sample.stack
    n, p, skewed = stack.n, stack.p, stack
    if sample.has_many_columns and 1e-9 * skewness_cost(n, p) > SKEWNESS_SECONDS:
        skewed = leading_components(stack, LEADING_COMPONENTS)
        wording = "Mardia's skewness is that of the {n:count leading component}."
        notes.append(Note("partial skewness", wording, n=skewed.p))
    pairs = {
        "skewness": (mardia_skewness(skewed)[0], expected_skewness(n, skewed.p)),
        "kurtosis": (mardia_kurtosis(stack)[0], kurtosis_null_moments(n, p)[0]),
    }
    is_given, rank = bool(sample.known), (sample.known or stack).p
    for percent in (95, 99):
        limit = radius_quantiles(np.array(percent / 100), n, rank, is_given)
        pairs[f"inside_{percent}"] = (np.mean(sample.radii <= limit), percent / 100)
    return {
        name: {"observed": float(observed), "normal": float(normal)}
        for name, (observed, normal) in pairs.items()
    }


def describe_distance(sample: Sample) -> Interval:
    """The largest error in probability of the given law, or else the fitted one."""
    known, seed = sample.known, sample.seed
    error = known.distance(seed) if known else distance(sample.stack, seed)
    return {"estimate": error.estimate, "low": error.low, "high": error.high}


def is_mostly_shape(sample: Sample) -> bool:
    """Whether over half the distance from a given law stays if the law is fitted."""
    fitted = distance(sample.stack, sample.seed)
    return (
        fitted.low > 0 and 2 * fitted.estimate > describe_distance(sample)["estimate"]
    )


def is_slight(sample: Sample) -> bool:
    """Whether its distance is small, and known well enough to say so."""
    interval = describe_distance(sample)
    return interval["estimate"] <= _SLIGHT and interval["high"] <= _SLIGHT_AT_MOST


def relative_kurtosis(sample: Sample) -> Interval:
    """Mardia's kurtosis over its mean on normal data, with a 95% interval."""
    n, p, radii = sample.stack.n, sample.stack.p, sample.stack.radii()[0]
    kurtosis = float(radii @ radii / n)
    # Each row's influence on log(b2) is d^4 / b2 - 2 d^2 / p, as the scale is fitted.
    d2 = radii[:: n // _INFLUENCE_ROWS | 1]
    influences = d2 * (d2 / kurtosis - 2 / p)
    influences -= influences.mean()
    error = math.sqrt(max(influences.var(), 2 / (p * (p + 2))) / n)
    # A sample that lacks far rows has too low an estimate and too low a standard error,
    # so the upper end is raised by the skewness of the influences.
    skewness = max(float(np.mean(influences**3)) * n / (n * error) ** 3, 0)
    estimate = kurtosis / kurtosis_null_moments(n, p)[0]
    return {
        "estimate": estimate,
        "low": estimate * math.exp(-1.96 * error),
        "high": estimate * math.exp((1.96 + 5 * skewness) * error),
    }
