"""Choosing some of a long table's rows."""

from typing import Literal, TypeAlias

import numpy as np

from .._core.types import Array

Scheme: TypeAlias = (
    Literal["first", "systematic", "end to end", "golden"] | np.random.Generator
)


def subsample(n: int, most: int, scheme: Scheme) -> Array:
    """The positions, in order, of at most ``most`` of n rows.

    "first" keeps neighbours together. "systematic" takes equal steps, and "end to end"
    takes equal steps that finish on the last row. "golden" takes steps of the golden
    ratio, which fall in with no period of the table's. A generator draws at random.
    Changing a caller's scheme changes its p-values on long tables.
    """
    steps = np.arange(min(n, most))
    if n <= most or scheme == "first":
        return steps
    if scheme == "systematic":
        return steps * n // most
    if scheme == "end to end":
        return np.linspace(0, n - 1, most).astype(np.intp)
    if scheme == "golden":
        return np.unique((n * (steps * (5**0.5 - 1) / 2 % 1)).astype(np.intp))
    return np.sort(scheme.choice(n, most, replace=False))
