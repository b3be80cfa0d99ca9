"""Recompute the tables of the five papers and compare them cell by cell."""

import warnings
from collections import defaultdict

from mvntest import CalibrationWarning

from .._tables import parse_options, print_table
from .cells import Effort
from .null_tables import enomoto, kim2015_null, kim_examples
from .population_table import thulin_population
from .power_tables import domanski, kim2015_power, kim2023_power, thulin_power

PARTS = (
    kim2015_null,
    kim2015_power,
    kim_examples,
    kim2023_power,
    domanski,
    enomoto,
    thulin_population,
    thulin_power,
)


def summary(name, cells):
    counted = [cell for cell in cells if not cell.excuse]
    agreeing = sum(cell.agrees for cell in counted)
    share = f"{agreeing / len(counted):.1%}"
    return name, len(counted), agreeing, share, len(cells) - len(counted)


def main():
    options = parse_options(__doc__)
    effort = Effort(*((10, 199) if options.quick else (10_000, 49_999)), options.jobs)
    # Several tables measure limit laws where they are known to be off.
    warnings.simplefilter("ignore", CalibrationWarning)
    cells = [cell for part in PARTS for cell in part(effort)]
    print_table(
        ["Table", "Row", "Column", "Printed", "Ours", "Set aside as"],
        [
            (c.table, c.row, c.column, c.printed, f"{c.ours:.4g}", c.excuse)
            for c in cells
            if not c.agrees
        ],
    )
    tables = defaultdict(list)
    for cell in cells:
        tables[cell.table].append(cell)
    order = sorted(tables, key=lambda t: (t.rpartition(" ")[0], float(t.split()[-1])))
    print_table(
        ["Table", "Cells", "Agree", "Share", "Set aside"],
        [*(summary(name, tables[name]) for name in order), summary("All", cells)],
    )


if __name__ == "__main__":
    main()
