"""Data and helpers that the tests share."""

import math
import pkgutil
import re
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
import scipy
from scipy import stats

import mvntest
from mvntest import AutoCalibrator, MonteCarloCalibrator, make_test
from mvntest.catalogue import _traits
from mvntest.datasets import load_cork

ROOT = Path(__file__).parents[1]
DATA = ROOT / "tests" / "data"

# These hold only private modules; their public classes are exported at the top.
INTERNAL = {"methods", "compose"}
PUBLIC_MODULES = ["mvntest"] + [
    f"mvntest.{module.name}"
    for module in pkgutil.iter_modules(mvntest.__path__)
    if not module.name.startswith("_") and module.name not in INTERNAL
]

# Before version 1.12, SciPy's Shapiro-Wilk test ran in single precision.
SHAPIRO_SLACK = 10 if np.lib.NumpyVersion(scipy.__version__) < "1.12.0" else 1

# The default as it is calibrated where the tables do not reach.
SIMULATING = AutoCalibrator(tables=False)

Z = np.random.default_rng(0).standard_normal((200, 3))
Z.flags.writeable = False


def load(name):
    if name.startswith("cork"):
        return load_cork(contrasts=name == "cork_contrasts").data
    return np.loadtxt(DATA / f"{name}.csv", delimiter=",", skiprows=1)


def quick(name, n_resamples=39, **params):
    """A test with few resamples, for checks of its statistic."""
    return make_test(name, calibrator=MonteCarloCalibrator(n_resamples), **params)


def skewed(n, p, seed=0):
    rng = np.random.default_rng(seed)
    return rng.gamma(4, size=(n, p)) @ (np.eye(p) + rng.uniform(-0.4, 0.6, (p, p)))


def assert_rate(rate, expected, runs, resamples=math.inf):
    """Binomial bounds of 1e-4 a side. A shared null sample adds its own error."""
    effective = int(1 / (1 / runs + 1 / resamples))
    low, high = stats.binom.interval(1 - 2e-4, effective, expected)
    assert low / effective <= rate <= high / effective


@cache
def _kinds_of_notes():
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("mvntest/**/*.py"))
    return set(re.findall(r'\b(?:Note|Caution)\(\s*"([^"]+)"', source))


def noted(report, kind):
    """The facts of each of a report's notes of one kind, its groups' notes included.

    A kind that the package lacks is an error, or ``not noted(...)`` could never fail.
    """
    entries = report.to_dict()["note_entries"]
    facts = [entry["facts"] for entry in entries if entry["kind"] == kind]
    assert facts or kind in _kinds_of_notes(), f"no Note({kind!r}, ...) in the source"
    return facts


class Entry(NamedTuple):
    """What the registry declares of a test."""

    invariances: set
    least_rows_formula: str
    has_law: bool

    def least_rows(self, p):
        formula = self.least_rows_formula.replace("^", "**")
        least = eval(formula, {"p": p, "C": math.comb})
        return least if formula == "3" else max(least, 4)


def _read_catalogue():
    for traits in _traits():
        kinds = set(traits["invariance"].split(", "))
        if kinds == {"affine"}:
            kinds |= {"rotation", "units", "order"}
        for name in traits["names"].split():
            yield name, Entry(kinds, traits["least_rows"], traits["has_law"] == "yes")


DECLARED = dict(_read_catalogue())
