"""The power of tests, by simulation."""

import math
from collections.abc import Iterable, Mapping
from functools import partial
from typing import Any

import numpy as np
from sklearn import get_config

from .._checks import check_integer, check_verbose, resolve_seed
from .._core.progress import progress, steps
from .._core.types import Array, RandomStateLike
from .._limits import Budget, TooCostlyError
from ..base import NormalityTest
from ..calibration._batch import rejection_rule
from ..calibration._parallel import run_blocks
from ..calibration._sampler import block_size
from ..compose._members import unique_names
from ._alternatives import Alternative
from ._field import StudyCell

_LABEL = "Power study"
_COLUMNS = (
    "test",
    "alternative",
    "n_samples",
    "n_features",
    "power",
    "standard_error",
    "skipped",
)


def _afford(budget: Budget, seconds_each: float, n_replications: int) -> None:
    """Add the replications to the null laws that are charged already, or refuse."""
    spare = (budget.max_seconds or 0) - budget.seconds
    budget.charge("This power study", seconds_each * n_replications)
    try:
        budget.enforce()
    except TooCostlyError as refusal:
        count = math.floor(spare / seconds_each)
        fewer = f"use at most {count:,} replications"
        raise refusal.advising(
            fewer if count > 0 else "use smaller shapes or cheaper tests"
        ) from None


def power_study(
    tests: Any,
    alternatives: Alternative | Iterable[Alternative] | Mapping[str, Alternative],
    shapes: Iterable[tuple[int, int]],
    *,
    alpha: float = 0.05,
    n_replications: int = 1000,
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
    verbose: int = 0,
) -> dict[str, Array]:
    """Estimate the power of tests against alternatives, at several shapes.

    All tests see the same samples, and each uses its own calibrator. A test whose
    null law depends on the covariance is calibrated anew for every sample, by
    default with 199 resamples, which is far slower.

    Parameters
    ----------
    tests : test, name, or a list or dict of them
        The tests. Keys of a dict label the result.
    alternatives : Alternative, or a list or dict of them
        The distributions. :class:`Normal` measures the level.
    shapes : iterable of (n_samples, n_features)
        The shapes of the samples.
    alpha : float, default=0.05
        The level.
    n_replications : int, default=1000
        The number of samples for each alternative and shape.
    max_seconds : float or None, default=3600
        Refuse a study that, with its null laws, is estimated to take longer on one
        core.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the samples.
    verbose : int, default=0
        Show progress: always if positive, never if negative, and if zero, for work of
        over ten seconds at a terminal or in a notebook.

    Returns
    -------
    table : dict of ndarray
        Columns of equal length, ready for ``pandas.DataFrame``: ``test``,
        ``alternative``, ``n_samples``, ``n_features``, ``power``, its binomial
        ``standard_error``, and ``skipped``. Where a test cannot run at a shape,
        ``skipped`` gives the reason and the power is NaN.

    Examples
    --------
    >>> from mvntest.simulation import MultivariateT, power_study
    >>> table = power_study(["mardia_kurtosis"], {"t": MultivariateT(3)}, [(100, 3)])
    >>> bool(table["power"][0] > 0.9)
    True
    """
    check_integer("n_replications", n_replications, 1)
    check_verbose(verbose)
    tests = unique_names(
        [tests] if isinstance(tests, str | NormalityTest) else tests, "tests"
    )
    laws = [alternatives] if isinstance(alternatives, Alternative) else alternatives
    named_laws = unique_names(laws, "alternatives")
    if not all(isinstance(law, Alternative) for law in named_laws.values()):
        raise ValueError(
            f"alternatives must be Alternative objects; got {alternatives!r}."
        )
    shapes = list(shapes)
    if not shapes or any(np.shape(shape) != (2,) for shape in shapes):
        raise ValueError(
            f"shapes must be pairs (n_samples, n_features); got {shapes!r}."
        )
    settings = {"alpha": alpha, "n_jobs": n_jobs, "max_seconds": max_seconds}
    budget = Budget(max_seconds, get_config()["working_memory"])
    cells = [StudyCell.at(n, p, tests, budget, **settings) for n, p in shapes]
    problems = [cell.problems(budget) for cell in cells]
    seconds = [cell.seconds_per_sample() for cell in cells]
    _afford(budget, sum(seconds) * len(named_laws), n_replications)
    seed, rows = resolve_seed(random_state), []
    total = sum(seconds) * len(named_laws) * n_replications
    with progress(_LABEL, total, verbose):
        for cell, each in zip(steps(cells, seconds), seconds, strict=True):
            rules = {name: rejection_rule(*p) for name, p in problems.pop(0).items()}
            n_blocks = -(-n_replications // block_size(cell.n, cell.p, 0))
            for i, (label, law) in enumerate(steps(named_laws.items())):
                work = partial(cell.evaluate, law, seed << 20 | i, n_replications)
                blocks = run_blocks(
                    work, n_blocks, each * n_replications, n_jobs, _LABEL
                )
                for name in tests:
                    power, reason = math.nan, cell.skipped.get(name, "")
                    if not reason:
                        values = np.concatenate([b[name] for b in blocks], axis=-1)
                        power = float(np.mean(rules.get(name, np.asarray)(values)))
                    error = math.sqrt(power * (1 - power) / n_replications)
                    rows.append((name, label, cell.n, cell.p, power, error, reason))
    return dict(zip(_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))
