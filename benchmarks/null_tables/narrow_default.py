"""The default test's cells up to 20 columns, each from samples of its own."""

import math
from itertools import pairwise

import numpy as np
from joblib import Parallel, delayed

from mvntest.calibration._sampler import NullSampler
from mvntest.calibration._tables import (
    RECORD,
    combination_quantiles,
    record_weights,
    table_key,
    tail_probability,
    weights_of,
)
from mvntest.compose._default_members import (
    QUADRATIC_ROWS,
    UNSEARCHED_ROWS,
    surrogate_size,
)
from mvntest.nulls._draws import HaarSamples
from mvntest.simulation._power import bound

from .families import saved
from .smoothing import tail_quantiles

COLUMNS = range(1, 21)
CHUNK = 5000
# Each cell gets about this many estimated seconds, within these numbers of chunks.
SECONDS, FEWEST_CHUNKS, MOST_CHUNKS = 4, 10, 40
# Shapiro and Wilk's score changes its formula at this number of rows.
LAST_FORMULA_CHANGE = 12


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
    path = folder / f"{p}-{n}-{chunk}-{table_key(source.statistic).decode()}.npy"
    return saved(path, lambda: source.draw(CHUNK, verbose=-1))


def cell(values, weights):
    """The members' quantiles and, in the last row, those of their combination."""
    members = np.array([tail_quantiles(row) for row in values], np.float32)
    pvalues = np.array(list(map(tail_probability, values, members)))
    return np.vstack([members, combination_quantiles(pvalues, weights)])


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
        rows = cell(values, weights_of(statistic))
        for weight, quantiles in zip(record_weights(statistic), rows, strict=True):
            entries.append(
                (table_key(statistic), n, values.shape[1], weight, quantiles)
            )
    return np.array(entries, RECORD)


def simulated_table(p, folder, jobs):
    """The records for p columns. Samples that are not in ``folder`` are simulated."""
    samples = {}
    for n in grid(p):
        chunks = Parallel(jobs)(
            delayed(chunk_of)(n, p, chunk, folder) for chunk in range(n_chunks(n, p))
        )
        samples[n] = np.concatenate(chunks, axis=1)
    return table(p, samples)
