"""Comparing a printed number with a recomputed one."""

import csv
import math
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import mvntest

ERRORS = 3


@dataclass(frozen=True)
class Effort:
    replications: int
    resamples: int
    jobs: int


@dataclass(frozen=True)
class Cell:
    """``low`` and ``high`` lie three combined standard errors around ``ours``."""

    table: str
    row: str
    column: str
    printed: str
    ours: float
    low: float
    high: float
    excuse: str = (
        ""  # a known fault of the paper, which takes the cell out of the count
    )

    @property
    def agrees(self):
        rounding = 0.5 * 10.0 ** -len(self.printed.partition(".")[2]) + 1e-12
        return self.low - rounding <= float(self.printed) <= self.high + rounding


def read(name):
    with (Path(__file__).parent / "data" / f"{name}.csv").open() as file:
        return list(csv.DictReader(file))


def around(value, error=0.0):
    return value, value - ERRORS * error, value + ERRORS * error


def share(value, ours, theirs):
    """A rejection rate from ``ours`` samples, against one from ``theirs``."""
    inner = np.clip(value, 1 / ours, 1 - 1 / ours)
    return around(value, math.sqrt(inner * (1 - inner) * (1 / ours + 1 / theirs)))


def upper_point(null, alpha, theirs):
    """A simulated critical value, with the error of its tail probability."""
    _, low, high = share(alpha, len(null), theirs)
    return tuple(np.quantile(null, [1 - alpha, 1 - high, 1 - low]))


def null_statistics(name, n, p, effort):
    calibrator = mvntest.MonteCarloCalibrator(effort.resamples, verbose=-1)
    test = mvntest.make_test(name, calibrator=calibrator, n_jobs=effort.jobs)
    test.fit(np.random.default_rng(0).standard_normal((n, p)))
    return test.calibrator_.null_distribution_
