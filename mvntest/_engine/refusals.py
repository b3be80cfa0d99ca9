"""Refusing too much work before it begins, with advice that is known to fit."""

from collections.abc import Callable, Collection, Iterator
from functools import cache, partial

from .._limits import TooCostlyError
from ..calibration import MonteCarloCalibrator
from ..calibration._problem import Options
from ..calibration._statistic import Statistic
from ..exceptions import UntestableError
from .jobs import Job, charge

# Fewer resamples are suggested only if this many ranks would still reject at alpha.
_FEWEST_REJECTING_RANKS = 4
# The tests to suggest. compose/_names.py fills this in, to avoid a cycle.
CHEAPER_TESTS: dict[str, Callable[..., Statistic]] = {}


def afford(jobs: Collection[Job], options: Options) -> None:
    """Charge the jobs to the call's budget, or refuse them all."""
    try:
        with options.budget.attempt():
            _charge_all(jobs, options)
    except TooCostlyError as refusal:
        raise refusal.advising(*_ways_out(jobs, options)) from None


def _charge_all(jobs: Collection[Job], options: Options) -> None:
    for job in jobs:
        charge(job, options)
    options.budget.enforce()


def _would_fit(jobs: Iterator[Job], options: Options) -> bool:
    try:
        with options.budget.attempt(keep=False):
            _charge_all(list(jobs), options)
    except UntestableError:
        return False
    return True


def _ways_out(jobs: Collection[Job], options: Options) -> Iterator[str]:
    counts = (
        count
        for count in (999, 199)
        if (count + 1) * options.alpha >= _FEWEST_REJECTING_RANKS
    )
    calibrators = {"'auto'": "auto"} | {
        f"MonteCarloCalibrator({count})": MonteCarloCalibrator(count)
        for count in counts
    }
    for text, calibrator in calibrators.items():
        if _would_fit((job._replace(calibrator=calibrator) for job in jobs), options):
            yield f"pass calibrator={text}"
            break
    first, names = next(iter(jobs)), []
    for name, bind in CHEAPER_TESTS.items():
        bound = cache(partial(bind, budget=options.budget))
        others = (Job(bound(job.null.shape), job.null, "auto") for job in jobs)
        if _would_fit(others, options) and (
            bound(first.null.shape).signature != first.statistic.signature
        ):
            names.append(repr(name))
    if names:
        how = "" if first.calibrator == "auto" else " with calibrator='auto'"
        yield f"use a cheaper test such as {' or '.join(names)}{how}"
