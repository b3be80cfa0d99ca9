"""Where limit laws and shorter null samples were measured to hold their level.

``benchmarks/level_map.py`` writes the table. It has a row for each statistic and
number of columns, with:

``law_from``
    the number of rows from which the limit law held at 0.05 and 0.01, if any;
``surrogate_size``
    the fewest rows whose null law served for all larger samples, if any;
``sizes``
    ``rows:rate`` pairs, the limit law's rejection rate at 0.05.
"""

import csv
import math
from functools import cache, lru_cache
from importlib.resources import files
from typing import NamedTuple

# A limit law whose measured size at level 0.05 is outside this range gives a warning.
_TOLERATED_SIZES = (0.035, 0.065)
# A measurement says nothing of tables with this many times its columns, or its rows.
_COLUMN_RATIO = 2
_ROW_RATIO = 10


class _Measured(NamedTuple):
    """A row of ``level_map.csv``, which ``benchmarks/level_map.py`` writes."""

    law_from: float  # the rows from which the limit law held at 0.05 and 0.01, or inf
    surrogate_size: float  # the fewest rows whose null law served for all more, or inf
    sizes: dict[int, float]  # the limit law's rejection rate at 0.05, by rows


@cache
def _level_map() -> dict[str, dict[int, _Measured]]:
    """What was measured, by statistic and number of columns."""
    table: dict[str, dict[int, _Measured]] = {}
    text = files(__package__).joinpath("level_map.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(text.splitlines()):
        pairs = (pair.split(":") for pair in row["sizes"].split())
        table.setdefault(row["statistic"], {})[int(row["p"])] = _Measured(
            float(row["law_from"] or "inf"),
            float(row["surrogate_size"] or "inf"),
            {int(n): float(size) for n, size in pairs},
        )
    return table


def shortcuts(statistic: str, p: int) -> tuple[float, float]:
    """``law_from`` and ``surrogate_size``: the worse of those measured next to p."""
    entries = _level_map().get(statistic, {})
    below = max((q for q in entries if q <= p), default=None)
    above = min((q for q in entries if q >= p), default=None)
    if below is None or above is None:
        return math.inf, math.inf
    a, b = entries[below], entries[above]
    return max(a.law_from, b.law_from), max(a.surrogate_size, b.surrogate_size)


@lru_cache(maxsize=256)
def known_fault(statistic: str, n: int, p: int) -> str:
    """How the limit law failed at the nearest measured shape, or an empty string."""
    entries = {q: e for q, e in _level_map().get(statistic, {}).items() if e.sizes}
    if not entries:
        return ""
    near_p = min(entries, key=lambda q: abs(math.log(q / p)))
    if p > _COLUMN_RATIO * near_p:
        return f"its level was measured only up to {near_p} columns"
    sizes = entries[near_p].sizes
    near_n = min(sizes, key=lambda m: abs(math.log(m / n)))
    low, high = _TOLERATED_SIZES
    is_outgrown = n > _ROW_RATIO * near_n or n >= shortcuts(statistic, p)[0]
    if is_outgrown or low <= sizes[near_n] <= high:
        return ""
    return (
        f"at level 5% it rejected {sizes[near_n]:.1%} of normal samples "
        f"of {near_n} x {near_p}"
    )
