"""Whether a change to the code moves any report on a hundred real tables.

Run it before the change, and it saves the reports in ``--folder``. Run it again after,
and it lists the entries that differ. Each table is checked as it is, and within the
groups of its first label column. A run takes four minutes on one core.
"""

import json
import math
import tempfile
from collections import defaultdict
from pathlib import Path

from joblib import Parallel, delayed
from sklearn.datasets import load_iris

import mvntest

from ._tables import parse_options, print_table
from .reports import drawn

SEED, N_TABLES = 4, 100


def saved_report(table, groups):
    try:
        report = mvntest.check(table, groups=groups)
    except ValueError as error:
        return {"refused": str(error)}
    return report.to_dict() | {"text": str(report), "details": report.details()}


def is_same(old, new):
    """Keys that only the new report has do not count."""
    if isinstance(old, dict) and isinstance(new, dict):
        return all(key in new and is_same(old[key], new[key]) for key in old)
    if isinstance(old, list) and isinstance(new, list):
        return len(old) == len(new) and all(map(is_same, old, new))
    if isinstance(old, float) and isinstance(new, float):
        return math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-10)
    return old == new


def main():
    options = parse_options(__doc__, folder={"type": Path, "help": "of the reports"})
    folder = options.folder or Path(tempfile.mkdtemp())
    folder.mkdir(exist_ok=True)
    tables = (
        [load_iris(as_frame=True).frame] if options.quick else drawn(SEED, N_TABLES)
    )
    runs = {}
    for k, table in enumerate(tables):
        runs[f"{k}"] = table, None
        if labels := [name for name in table if 2 <= table[name].nunique() <= 6]:
            runs[f"{k}-groups"] = table, labels[0]
    reports = Parallel(options.jobs)(delayed(saved_report)(*x) for x in runs.values())
    changed, n_compared = defaultdict(list), 0
    for name, report in zip(runs, reports, strict=True):
        if not (path := folder / f"{name}.json").exists():
            path.write_text(json.dumps(report))
            continue
        n_compared += 1
        for key, old in json.loads(path.read_text()).items():
            if not is_same(old, report.get(key)):
                changed[key].append(name)
    print(
        f"Compared {n_compared} reports, and saved {len(runs) - n_compared} in {folder}"
    )
    rows = [(key, len(names), " ".join(names[:8])) for key, names in changed.items()]
    print_table(["Entry", "Reports that differ", "Such as"], rows)


if __name__ == "__main__":
    main()
