"""Simulate null laws, and write the tables that the package ships.

It takes about five hours of processor time. Each chunk of samples has its own seed, and
is saved in ``--samples`` as it finishes, so a run that is stopped goes on from there.
Empty that folder after changing a statistic's formula. Each family's records replace
its old ones, and the others stay.
"""

from pathlib import Path

import numpy as np

from mvntest.calibration._tables import (
    FOLDER,
    file_name,
    forget_tables,
    records,
)

from .._tables import parse_options
from . import cells, narrow_default
from .families import OF_SINGLE_TESTS, OF_THE_DEFAULT, simulated

FAMILIES = {family.name: family for family in (*OF_THE_DEFAULT, *OF_SINGLE_TESTS)}
NAMES = "narrow_default", *FAMILIES


def tables_of(name, folder, jobs):
    """Pairs of a number of columns and a family's records."""
    if name not in FAMILIES:
        for p in narrow_default.COLUMNS:
            yield p, narrow_default.simulated_table(p, folder / name, jobs)
        return
    family = FAMILIES[name]
    build = cells.of_the_default if family in OF_THE_DEFAULT else cells.of_single_tests
    yield from build(family, simulated(family, folder, jobs)).items()


def write(p, new):
    """Put records in their file, in place of those with the same keys."""
    forget_tables()
    old = records(p, of_default := bool(new["weight"].any()))
    kept = old[~np.isin(old["members"], new["members"])]
    table = np.concatenate([kept, new]) if len(kept) else new
    order = table["members"].argsort(kind="stable")
    np.save(FOLDER / file_name(p, of_default), table[order])


def main():
    options = parse_options(
        __doc__,
        families={"nargs": "+", "choices": NAMES, "default": NAMES},
        samples={"type": Path, "default": Path("build", "null_samples")},
    )
    if options.quick:
        samples = {n: narrow_default.sampler(n, 2).draw(1000) for n in (8, 9)}
        print(len(narrow_default.table(2, samples)), "records")
        return
    for name in options.families:
        count = 0
        for p, table in tables_of(name, options.samples, options.jobs):
            write(p, table)
            count += len(table)
        print(f"{name}: {count:,} records", flush=True)


if __name__ == "__main__":
    main()
