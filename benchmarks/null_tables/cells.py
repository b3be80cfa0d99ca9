"""From a family's samples to records: the fewest cells that interpolate well."""

import math
from functools import cache
from itertools import groupby, pairwise

import numpy as np

from mvntest.calibration._tables import (
    COMPACT_RECORD,
    LOG_ODDS,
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
from mvntest.simulation._power import bound

from .families import LONG, SEARCHED, SHORT
from .smoothing import along_rows, neighbourhoods, smoothed_laws

# Interpolating between cells may move a p-value from 0.01 to 0.95 by this, in log-odds.
# The errors of a combination's members partly cancel.
TOLERANCE, MEMBER_TOLERANCE = 0.03, 0.15
# With fewer spare rows a single test's values crowd against their bound, which the
# neighbouring cells cannot show. Simulation is quick there.
FEWEST_SPARE = 5
# A search that ends on a flat direction in some normal samples, and not in others.
TWO_MODES = {"hidden_flatness", "hidden_clusters"}
CHECKED = (LOG_ODDS >= -3) & (LOG_ODDS <= 4.6)


def candidates(first, last, origin):
    """Numbers of rows that may be cells. Their excess over ``origin`` grows slowly."""
    ends = np.log([first - origin + 1, last - origin + 1])
    excess = np.exp(np.linspace(*ends, 2 + int((ends[1] - ends[0]) / 0.04)))
    return sorted({origin - 1 + round(m) for m in excess})


def thinned(cells, p, tolerances):
    """The numbers of rows to keep, so that interpolation gives the other ``cells``."""
    first, *inner, last = (*cells, *cells)[: max(len(cells), 2)]

    def error(n):
        start, end, here = ((m - p) ** -0.5 for m in (first, last, n))
        guess = cells[first] + (cells[last] - cells[first]) * (here - start) / (
            end - start
        )
        pairs = zip(guess[:, CHECKED], cells[n], strict=True)
        log_odds = np.array([np.interp(x, true, LOG_ODDS) for x, true in pairs])
        return (abs(log_odds - LOG_ODDS[CHECKED]).max(axis=1) / tolerances).max()

    if not inner or max(errors := list(map(error, inner))) <= 1:
        return {first, last}
    worst = inner[np.argmax(errors)]
    halves = [n for n in cells if n <= worst], [n for n in cells if n >= worst]
    return set().union(
        *(thinned({n: cells[n] for n in h}, p, tolerances) for h in halves)
    )


def records_of(statistic, n, size, quantiles):
    # A far tail can be so long that its steps would overflow in units of the others.
    steps = np.diff(quantiles)
    units = np.maximum(np.median(steps, axis=1), steps.max(axis=1) / 1e4)
    weights = record_weights(statistic)
    rows = zip(weights, quantiles[:, 0], units, steps / units[:, None], strict=True)
    return [(table_key(statistic), n, size, *row) for row in rows]


def laws_of(samples, name, sign=1):
    """One statistic's laws by columns, and then by spare rows."""
    own = {cell: sign * x[name] for cell, x in samples.items() if name in x.dtype.names}
    by_columns = {}
    for (spare, p), law in smoothed_laws(own).items():
        by_columns.setdefault(p, {})[spare] = law
    return by_columns


def size_at(laws, spare):
    return round(np.interp(spare, list(laws), [law.size for law in laws.values()]))


def of_single_tests(family, samples):
    """The records of each statistic in a family, by columns."""
    entries = {p: [] for p in family.columns}
    for name, test in family.tests(1).items():
        statistic = bound(test, family.rows(max(family.chunks), 1), 1)
        signs = (1, -1) if statistic.has_two_tails else (1,)
        tails = [laws_of(samples, name, sign) for sign in signs]
        for p, laws in tails[0].items():
            # One that needs more rows than its family has too steep a law near those.
            fewest = max(2 * min(laws), FEWEST_SPARE) if min(laws) > 6 else FEWEST_SPARE
            if len(spare := [m for m in laws if m >= fewest]) < 2:
                continue
            first, last = spare[0], spare[-1]
            origin = family.fewest_rows(p)
            curves = [
                along_rows({m: law for m, law in tail[p].items() if m >= first})
                for tail in tails
            ]
            cells = {
                n: np.array([at(n - origin) for at in curves])
                for n in candidates(origin + first, origin + last, origin)
            }
            for n in sorted(thinned(cells, p, TOLERANCE)):
                size = size_at(laws, n - origin)
                entries[p] += records_of(statistic, n, size, cells[n])
    return {p: np.array(rows, COMPACT_RECORD) for p, rows in entries.items()}


def default_rows(family, p):
    """The numbers of rows that may be cells, in runs with the same members."""
    first, last = {
        SHORT.name: (p + 2, UNSEARCHED_ROWS),
        SEARCHED.name: (UNSEARCHED_ROWS + 1, QUADRATIC_ROWS),
        LONG.name: (QUADRATIC_ROWS + 1, LONG.rows(max(LONG.chunks), p)),
    }[family.name]
    rows = set(candidates(first, last, p + 2))
    key = cache(lambda n: table_key(bound(None, n, p)))
    while changes := [
        (low + high) // 2
        for low, high in pairwise(sorted(rows))
        if high - low > 1 and key(low) != key(high)
    ]:
        rows.update(changes)
    return [list(run) for _, run in groupby(sorted(rows), key)]


def of_the_default(family, samples):
    """The default test's records for a family's range of rows, by columns."""
    names = {name for x in samples.values() for name in x.dtype.names}
    laws = {name: laws_of(samples, name) for name in names}
    pvalues = [
        {
            name: tail_probability(x[name], laws[name][p][spare].quantiles)
            for name in x.dtype.names
        }
        for (spare, p), x in samples.items()
    ]
    near = dict(zip(samples, neighbourhoods(samples), strict=True))

    def combination(statistic, spare, p):
        """Its quantiles in a simulated cell, from the p-values of the nearest ones."""
        pool = [pvalues[k] for k in near[spare, p]]
        rows = [np.concatenate([x[name] for x in pool]) for name in statistic.members]
        return combination_quantiles(np.array(rows), weights_of(statistic))

    def cell(n, p, curves):
        statistic, spare = bound(None, n, p), n - family.fewest_rows(p)
        *_, below = (m for m in sorted(family.chunks)[:-1] if m <= spare)
        above = min(m for m in family.chunks if m > below)
        share = np.interp(spare, [below, above], [0, 1])
        low, high = (combination(statistic, m, p) for m in (below, above))
        members = [curves[name](spare) for name in statistic.members]
        return np.array([*members, low + share * (high - low)])

    tables = {}
    for p in family.columns:
        curves = {name: along_rows(laws[name][p], name in TWO_MODES) for name in names}
        entries = []
        for run in default_rows(family, p):
            cells = {n: cell(n, p, curves) for n in run}
            members = len(cells[run[0]]) - 1
            tolerances = [MEMBER_TOLERANCE] * members + [2 * TOLERANCE]
            for n in sorted(thinned(cells, p, tolerances)):
                statistic, spare = bound(None, n, p), n - family.fewest_rows(p)
                sizes = [size_at(laws[name][p], spare) for name in statistic.members]
                size = round(np.median(sizes))
                entries += records_of(statistic, n, size, cells[n])
        if n > surrogate_size(p):  # the longest cell serves for any greater length
            entries += records_of(statistic, math.inf, size, cells[n])
        tables[p] = np.array(entries, COMPACT_RECORD)
    return tables
