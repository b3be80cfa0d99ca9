"""Simulate the default test's null laws, and write the tables that the package ships.

It takes about two hours of processor time. Each chunk of samples has its own seed, and
is saved in ``--samples`` as it finishes, so a run that is stopped goes on from there.
Empty that folder after changing a member's formula.
"""

import math
import os
from itertools import pairwise
from pathlib import Path

import numpy as np
from joblib import Parallel, delayed
from scipy.optimize import brentq

from mvntest.calibration._ranks import combine
from mvntest.calibration._sampler import NullSampler
from mvntest.calibration._tables import (
    FOLDER,
    LOG_ODDS,
    RECORD,
    members_key,
    tail_probabilities,
    weights_of,
)
from mvntest.compose._default_members import (
    QUADRATIC_ROWS,
    UNSEARCHED_ROWS,
    surrogate_size,
)
from mvntest.nulls._draws import HaarSamples
from mvntest.simulation._power import bound

from ._tables import parse_options

COLUMNS = range(1, 21)
CHUNK = 5000
# Each cell gets about this many estimated seconds, within these numbers of chunks.
SECONDS, FEWEST_CHUNKS, MOST_CHUNKS = 4, 10, 40
# Shapiro and Wilk's score changes its formula at this number of rows.
LAST_FORMULA_CHANGE = 12
# A quantile is read off the samples if this many exceed it. Further ones are from a
# curve that is fitted to this fraction of the samples.
EXCEEDANCES, TAIL_FRACTION = 100, 0.05
# Below this probability no sample checks a member's curve, so it is stretched.
UNCHECKED, STRETCH = 1e-5, 1.5
# The tail probabilities of the quantiles, as -log(p).
DEPTHS = np.logaddexp(0, LOG_ODDS)


def spaced(first, last, p, ratio):
    """Numbers of rows n, whose n - p grow by at most about this ratio."""
    steps = math.ceil(math.log((last - p) / (first - p)) / math.log(ratio))
    return [p + round(m) for m in np.geomspace(first - p, last - p, steps + 1)]


def grid(p):
    """The cells' numbers of rows. Each change of members has a cell at its edge."""
    sparse_from = max(p + 6, LAST_FORMULA_CHANGE)
    return sorted(
        {
            *range(max(p + 2, 4), sparse_from),
            *spaced(sparse_from, UNSEARCHED_ROWS + 1, p, 1.42),
            *spaced(UNSEARCHED_ROWS + 1, QUADRATIC_ROWS, p, 1.85),
            *spaced(QUADRATIC_ROWS + 1, surrogate_size(p), p, 2.1),
            4800 if p <= 4 else max(2400, 3 * surrogate_size(p)),
        }
    )


def sampler(n, p, chunk=0):
    # With few rows the statistics crowd near their bounds, and need double precision.
    draws = HaarSamples(n, p, single=n >= 30 and n - p >= 10)
    return NullSampler(bound(None, n, p), draws, seed=(p * 10**6 + n) * 1000 + chunk)


def n_chunks(n, p):
    if n > surrogate_size(p):
        return 8 if p <= 10 else 6
    affordable = SECONDS / sampler(n, p).seconds(CHUNK)
    return int(np.clip(affordable, FEWEST_CHUNKS, MOST_CHUNKS))


def chunk_of(n, p, chunk, folder):
    """The members' statistics on one chunk of samples, simulated if not yet saved."""
    source = sampler(n, p, chunk)
    path = folder / f"{p}-{n}-{chunk}-{members_key(source.statistic).decode()}.npy"
    if not path.exists():
        draft = folder / f"draft-{os.getpid()}.npy"
        np.save(draft, source.draw(CHUNK, verbose=-1))
        draft.replace(path)
    return np.load(path)


def seen_quantiles(values):
    """Quantiles as far as the samples show them, and the depth where that ends."""
    end = math.log(len(values) / EXCEEDANCES)
    levels = -np.expm1(-np.minimum(DEPTHS, end))
    return np.quantile(values, levels, method="weibull"), end


def member_quantiles(values):
    """In the tail, the quantile x at depth s = -log(p) follows dx / ds = a s^b.

    A normal tail has b = -1/2, an exponential one 0 and a heavier one more. The gap
    below the i-th largest value, times i, is exponential with mean dx / ds. That gives
    the likelihood of a and b.
    """
    ranks = np.arange(1, TAIL_FRACTION * len(values))
    gaps = ranks * -np.diff(np.sort(values)[::-1][: len(ranks) + 1])
    depths = np.log(len(values) / ranks)
    centred = np.log(depths) - np.log(depths).mean()
    b = brentq(lambda b: (gaps * depths**-b) @ centred, -30, 30)
    a = np.mean(gaps * depths**-b)
    seen, end = seen_quantiles(values)
    far = np.maximum(DEPTHS, end)
    far += (STRETCH - 1) * np.maximum(far + math.log(UNCHECKED), 0)
    return seen + a * (far ** (b + 1) - end ** (b + 1)) / (b + 1)


def cell(values, weights):
    """The members' quantiles and, in the last row, those of their combination."""
    members = np.array([member_quantiles(row) for row in values], np.float32)
    combined = combine(tail_probabilities(values, members), weights)
    seen, end = seen_quantiles(combined)
    # Far out, the chance of a harmonic mean of p-values is proportional to that mean.
    return np.vstack([members, seen + np.maximum(DEPTHS - end, 0) / math.log(10)])


def cells_to_write(rows, p):
    """Pairs of a cell's number of rows, and the number that sets its members.

    A cell also serves its neighbour's members if it has them all. The longest one
    serves for any greater length.
    """
    texts = {
        n: {member.signature.text for member in bound(None, n, p).members.values()}
        for n in rows
    }
    cells = [(n, n) for n in rows] + [(math.inf, rows[-1])]
    for pair in pairwise(rows):
        cells += [(n, m) for n, m in (pair, pair[::-1]) if texts[m] < texts[n]]
    return sorted(cells)


def table(p, samples):
    """The records for p columns, from the ``samples`` at each number of rows."""
    entries = []
    for n, defining in cells_to_write(sorted(samples), p):
        statistic, simulated = bound(None, defining, p), min(n, max(samples))
        names = list(bound(None, simulated, p).members)
        values = samples[simulated][[names.index(name) for name in statistic.members]]
        key, weights = members_key(statistic), weights_of(statistic)
        for weight, quantiles in zip((*weights, 0), cell(values, weights), strict=True):
            entries.append((key, n, values.shape[1], weight, quantiles))
    return np.array(entries, RECORD)


def main():
    options = parse_options(
        __doc__,
        columns={"type": int, "nargs": "+", "default": COLUMNS},
        samples={"type": Path, "default": Path("build", "null_samples")},
    )
    if options.quick:
        print(len(table(2, {n: sampler(n, 2).draw(1000) for n in (8, 9)})), "records")
        return
    options.samples.mkdir(parents=True, exist_ok=True)
    FOLDER.mkdir(exist_ok=True)
    for p in options.columns:
        samples = {}
        for n in grid(p):
            chunks = Parallel(options.jobs)(
                delayed(chunk_of)(n, p, chunk, options.samples)
                for chunk in range(n_chunks(n, p))
            )
            samples[n] = np.concatenate(chunks, axis=1)
        np.save(FOLDER / f"{p:02}.npy", table(p, samples))
        print(f"{p} columns: {len(samples)} cells", flush=True)


if __name__ == "__main__":
    main()
