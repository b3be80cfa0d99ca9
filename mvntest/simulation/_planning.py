"""Critical values and sample sizes."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._checks import check_between, check_integer, resolve_seed
from .._core.types import Array, RandomStateLike
from .._engine.driver import begin_call
from .._engine.jobs import problem_for_shape
from ..compose._members import has_default_null
from ..exceptions import UntestableError
from ._alternatives import Alternative
from ._power import bound, power_study

# Bisection stops at this relative width, since the power is itself only simulated.
_SIZE_TOLERANCE = 0.03


def critical_values(
    test: Any,
    n_samples: int,
    n_features: int,
    *,
    alpha: float | Sequence[float] = (0.1, 0.05, 0.01),
    n_resamples: int = 9999,
    **params: Any,
) -> dict[str, Array]:
    """Simulate the values beyond which a test rejects.

    Parameters
    ----------
    test : NormalityTest or str
        A test whose null law does not depend on the covariance.
    n_samples, n_features : int
        The shape of the data.
    alpha : float or sequence of float, default=(0.1, 0.05, 0.01)
        The levels.
    n_resamples : int, default=9999
        The number of simulated samples.
    **params
        Parameters to set on the test, such as ``n_jobs`` and ``random_state``.

    Returns
    -------
    table : dict of ndarray
        ``alpha``, ``lower`` and ``upper``. The test rejects if ``statistic_`` is
        outside these; the one that a one-sided test does not use is infinite.

    Examples
    --------
    >>> from mvntest.simulation import critical_values
    >>> critical_values("kim_s2", 30, 2, alpha=0.05)["upper"].round()
    array([6.])
    """
    levels = np.atleast_1d(alpha)
    check_integer("n_resamples", n_resamples, 1)
    for level in levels:
        check_between("alpha", level, 0, 1)
    statistic = bound(test, n_samples, n_features, **params)
    if statistic.is_conditional or not has_default_null(statistic.source):
        what = "covariance" if statistic.is_conditional else "fitted null model"
        raise ValueError(
            f"The critical values of {statistic.name} depend on the data's {what}. "
            "Fit it and read critical_value_."
        )
    problem = problem_for_shape(statistic, begin_call(statistic.source))
    null = problem.null_law(n_resamples)
    if levels.min() < null.floor:
        raise ValueError(
            f"n_resamples={n_resamples} is too few for alpha={levels.min():g}."
        )
    bounds = np.array([null.bounds(level) for level in levels])
    low, high = problem.publish(np.quantile(null.reference_values(None), [0, 1]))
    finite = np.isfinite(bounds)
    bounds[~finite] *= 1 if low <= high else -1
    bounds[finite] = problem.publish(bounds[finite])
    return {"alpha": levels, "lower": bounds.min(axis=1), "upper": bounds.max(axis=1)}


def required_sample_size(
    test: Any,
    alternative: Alternative,
    n_features: int,
    *,
    power: float = 0.8,
    max_samples: int = 5000,
    random_state: RandomStateLike = 0,
    **study: Any,
) -> int:
    """Find the number of rows at which a test reaches a given power.

    The search doubles n and then bisects to within 3%. It takes power to rise with
    n, and shares the simulation error of :func:`power_study`.

    Parameters
    ----------
    test : NormalityTest or str
        The test.
    alternative : Alternative
        The distribution to detect.
    n_features : int
        The number of columns.
    power : float, default=0.8
        The power to reach.
    max_samples : int, default=5000
        Raise a ``ValueError`` if this many rows are not enough.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the samples.
    **study
        Options of :func:`power_study`, such as ``alpha`` and ``n_replications``.

    Returns
    -------
    n_samples : int
        The fewest rows found to be enough.

    Examples
    --------
    >>> from mvntest.simulation import MultivariateT, required_sample_size
    >>> 30 < required_sample_size("mardia_kurtosis", MultivariateT(5), 3) < 90
    True
    """
    check_between("power", power, 0, 1)
    check_integer("max_samples", max_samples, 3)
    seed = resolve_seed(random_state)

    def study_at(n: int) -> dict[str, Any]:
        shapes = [(n, n_features)]
        table = power_study([test], alternative, shapes, random_state=seed, **study)
        return {name: column[0] for name, column in table.items()}

    too_few, enough = 2, min(16, max_samples)
    while not (row := study_at(enough))["power"] >= power:  # NaN if it is skipped
        if enough == max_samples:
            raise UntestableError(
                str(row["skipped"])
                or f"The power is {row['power']:.2f} at max_samples={max_samples}, "
                f"short of {power}."
            )
        too_few, enough = enough, min(2 * enough, max_samples)
    while enough - too_few > max(1, _SIZE_TOLERANCE * enough):
        middle = (too_few + enough) // 2
        is_enough = study_at(middle)["power"] >= power
        too_few, enough = (too_few, middle) if is_enough else (middle, enough)
    return enough
