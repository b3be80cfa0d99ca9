"""A clean table, and what the first step of a check makes of a table."""

import io

import numpy as np
import pandas as pd

from mvntest._table import prepare
from mvntest.nulls import Gaussian

N = 90
_RNG = np.random.default_rng(1)
PEOPLE = pd.DataFrame(
    {
        "height": _RNG.normal(170, 9, N).round(1),
        "change": _RNG.normal(0, 9, N).round(2),
        "income": _RNG.normal(1500, 400, N).round(),
        "fat": _RNG.normal(25, 4, N).round(3),
    }
).astype({"income": int})
ARM = pd.Series(_RNG.choice(["control", "low dose", "high"], N), name="arm")


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def prepared(X, columns=None, groups=None, given=None, model=None):
    return prepare(X, columns, groups, given, model or Gaussian(), "auto")


def said(data):
    return " ".join(map(str, data.notes))


def kinds(data):
    return [note.kind for note in data.notes]


def assert_clean(data, expected=PEOPLE):
    assert data.rows.labels == tuple(expected.columns)
    np.testing.assert_allclose(data.rows.to_numpy(), expected.to_numpy(), rtol=1e-12)
