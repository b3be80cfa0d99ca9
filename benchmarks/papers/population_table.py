"""Thulin's population values, estimated from several long samples."""

import numpy as np

from mvntest import make_test
from mvntest._core.moments import mardia_kurtosis, mardia_skewness
from mvntest._input.whitening import stack_of
from mvntest.simulation import Normal, published_alternatives

from .cells import Cell, around, read

SAMPLES = 8


def _values(column, stack):
    if column in ("b1", "b2"):
        return (mardia_skewness if column == "b1" else mardia_kurtosis)(stack)
    test = make_test(column)
    return test._publish(test._statistic(stack), stack.n, stack.p)


def thulin_population(effort):
    laws = {"normal": Normal(), **published_alternatives("thulin")}
    for row in read("thulin_population"):
        p, law = int(row.pop("p")), row.pop("alternative")
        table, n = f"Thulin {row.pop('table')}", 25 * effort.replications
        stack = stack_of(laws[law].sample(n, p, size=SAMPLES, random_state=0))
        for column in (column for column in row if row[column]):
            values = _values(column, stack)
            # The paper does not give its own error, so it is taken to be none.
            ours = around(values.mean(), values.std(ddof=1) / np.sqrt(SAMPLES))
            yield Cell(table, f"p={p} {law}", column, row[column], *ours)
