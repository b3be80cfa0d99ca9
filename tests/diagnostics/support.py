"""What the tests of check share."""

import pandas as pd

import mvntest

from ..support import Z

FRAME = pd.DataFrame(Z, columns=list("abc"))


def check(X, **options):
    return mvntest.check(X, calibrator=mvntest.AutoCalibrator(999), **options)


def flat(report):
    return " ".join(str(report).split())
