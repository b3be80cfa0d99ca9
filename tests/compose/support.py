"""The level of a whole fit."""

import numpy as np

from benchmarks.level import VariedNormal

RUNS = 500


def rejection_rate(rejects, n, p):
    samples = VariedNormal().sample(n, p, size=RUNS, random_state=0)
    return np.mean([rejects(X) for X in samples])
