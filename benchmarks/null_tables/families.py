"""The statistics whose tables are smoothed, and the normal samples behind them.

A *family* is a set of statistics that are computed on the same samples. It has a cell
for each number of columns at each of a few numbers of *spare* rows: those beyond the
fewest that it can take.
"""

import os
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from math import comb
from typing import NamedTuple

import numpy as np
from joblib import Parallel, delayed

from mvntest import OmnibusTest, ProjectionTest, list_tests, make_test
from mvntest.calibration._sampler import NullSampler
from mvntest.compose._default_members import (
    QUADRATIC_ROWS,
    UNSEARCHED_ROWS,
    surrogate_size,
)
from mvntest.nulls._draws import HaarSamples
from mvntest.simulation._power import bound

CHUNK = 500
NARROW, WIDE = range(1, 21), range(21, 51)


class Family(NamedTuple):
    """Statistics that share their samples."""

    name: str
    tests: Callable[[int], dict]  # by name, for a number of columns
    columns: range
    chunks: dict[int, int]  # the most in a cell, by its spare rows
    fewest_rows: Callable[[int], int] = lambda p: max(p + 2, 4)

    def rows(self, spare, p):
        return self.fewest_rows(p) + spare

    def n_chunks(self, spare, p):
        """Laws differ most between few columns, where neighbouring cells help least."""
        most = self.chunks[spare]
        return most if p in WIDE else max(round(most * min(1, 2.5 / p)), 2)


def default_members(rows, p):
    """The tests that the default has at any of these numbers of rows."""
    members = {}
    for n in rows(p):
        members |= bound(None, n, p).members
    return {name: member.source for name, member in members.items()}


# Each serves for one range of rows, in which the default has nearly the same members.
OF_THE_DEFAULT = SHORT, SEARCHED, LONG = (
    Family(
        "short",
        partial(default_members, lambda p: [UNSEARCHED_ROWS]),
        WIDE,
        dict.fromkeys((0, 1, 2, 3, 4, 6, 9, 13, 18, 25, 36, 52), 8),
    ),
    Family(
        "searched",
        partial(default_members, lambda p: [QUADRATIC_ROWS]),
        WIDE,
        dict.fromkeys((24, 36, 53, 79, 118, 177), 6),
    ),
    Family(
        "long",
        partial(
            default_members, lambda p: [QUADRATIC_ROWS + 1, surrogate_size(p), 10**4]
        ),
        WIDE,
        {149: 6, 260: 6, 480: 5, 1000: 4, 2250: 3},
    ),
)


def named(prefixes):
    """The catalogue's tests whose names begin with one of these words."""
    names = (name for name in list_tests() if name.startswith((*prefixes.split(),)))
    return {name: make_test(name) for name in names}


def along(*strategies):
    """DX along each strategy's directions, under every aggregate."""
    return {
        f"{directions}_{aggregate}": ProjectionTest("dx", directions, aggregate)
        for directions in strategies
        for aggregate in ("sum", "mean", "max")
    }


# The principal axes stand for every strategy of p orthogonal ones.
LINEAR = along("principal", "random") | named(
    "kim_b kim_c kim_k1 kim_k2 kim_s1 kim_s2 mardia jarque bera srivastava_s "
    "srivastava_k koizumi enomoto doornik"
)
LINEAR["jb_m"] = make_test("jb_m")
QUADRATIC = along("residual", "zhou_shao") | named(
    "kim_skewness kim_kurtosis jb_2p jb_max henze_zirkler energy"
)
FEW_ROWS = dict.fromkeys((3, 4, 5, 6, 9, 13, 19, 28, 41, 60), 64)
THULIN_CHUNKS = dict.fromkeys((3, 6, 12, 24, 48), 40)
THULIN_CHUNKS |= {100: 32, 220: 24, 500: 24, 1500: 24}
OF_SINGLE_TESTS = (
    Family(
        "linear",
        lambda p: LINEAR,
        NARROW,
        FEW_ROWS | {90: 64, 140: 48, 240: 40, 450: 32, 1000: 24, 5000: 24},
    ),
    Family(
        "quadratic",
        lambda p: QUADRATIC,
        NARROW,
        FEW_ROWS | {90: 48, 140: 32, 240: 36, 450: 32, 1000: 20},
    ),
    Family(
        "pursuit",
        lambda p: {"pursuit": ProjectionTest("dx", "pursuit", "max")},
        NARROW,
        {3: 12, 7: 24, 14: 32, 27: 32, 52: 32, 100: 32, 220: 20, 500: 12},
    ),
    Family(
        "thulin_z2",
        lambda p: named("thulin_z2"),
        NARROW,
        THULIN_CHUNKS,
        lambda p: max(p + comb(p + 1, 2), 4),
    ),
    Family(
        "thulin_z3",
        lambda p: named("thulin_z3"),
        range(1, 9),
        THULIN_CHUNKS,
        lambda p: max(p + comb(p + 2, 3), 4),
    ),
)


def saved(path, compute):
    """The array in a file, which is computed and written whole if it is not there."""
    if not path.exists():
        path.parent.mkdir(parents=True, exist_ok=True)
        draft = path.with_name(f"draft-{os.getpid()}.npy")
        np.save(draft, compute())
        draft.replace(path)
    return np.load(path)


def sampler(family, spare, p, chunk=0):
    n = family.rows(spare, p)
    statistic = bound(OmnibusTest(family.tests(p)), n, p)
    # With few rows the statistics crowd near their bounds, and need double precision.
    single = n >= 30 and spare >= 8
    regime = statistic.regime._replace(single_precision=single)
    seed = zlib.crc32(f"{family.name} {spare} {p} {chunk}".encode())
    draws = HaarSamples(n, p, single=single)
    return NullSampler(replace(statistic, regime=regime), draws, seed)


def chunk_of(family, spare, p, chunk, folder):
    """The statistics of one chunk of samples, with a field for each that can run."""

    def simulate():
        source = sampler(family, spare, p, chunk)
        values = source.draw(CHUNK, verbose=-1)
        return np.rec.fromarrays(values, names=list(source.statistic.members))

    return saved(folder / family.name / f"{spare}-{p}-{chunk}.npy", simulate)


def simulated(family, folder, jobs=1):
    """A family's statistics in each cell, by (spare rows, columns)."""
    with Parallel(jobs) as parallel:
        return {
            (spare, p): np.concatenate(
                parallel(
                    delayed(chunk_of)(family, spare, p, chunk, folder)
                    for chunk in range(family.n_chunks(spare, p))
                )
            )
            for spare in family.chunks
            for p in family.columns
        }
