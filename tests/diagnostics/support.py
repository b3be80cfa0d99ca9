"""What the tests of check share."""

import pandas as pd

import mvntest

from ..support import Z

FRAME = pd.DataFrame(Z, columns=list("abc"))


def check(X, **options):
    return mvntest.check(X, calibrator=mvntest.AutoCalibrator(999), **options)


def flat(report):
    return " ".join(str(report).split())


def findings(report):
    """All of a report but its lines of code, which depend on how X was passed."""

    def without_code(value):
        if isinstance(value, dict):
            gone = ("code", "positions")
            return {k: without_code(v) for k, v in value.items() if k not in gone}
        return list(map(without_code, value)) if isinstance(value, list) else value

    return without_code(report.to_dict())
