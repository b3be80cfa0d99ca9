"""Whether a table is a series, on which rows cannot be resampled one by one."""

from collections.abc import Iterable, Iterator

from sklearn import get_config

from .._limits import Budget
from .._table.columns import split_groups
from .._table.data import Data
from .._table.missing import if_testable
from .._table.sample import LARGEST_GROUPS, Sample
from .._table.structure import find_series
from ..nulls import Gaussian
from ..nulls._given import Given

# The rows are not independent if groups that hold this fraction of them are series.
_SERIAL_FRACTION = 0.25


def largest_groups(data: Data) -> Iterator[Sample]:
    """Their complete rows, or their residuals from any predictors."""
    budget = Budget(None, get_config()["working_memory"])
    groups = sorted(split_groups(data, Gaussian()).values(), key=len, reverse=True)
    for group in groups[:LARGEST_GROUPS]:
        model = None if group.given is None else Given(Gaussian(), group.given)
        # One that cannot be tested has too few rows to show a series.
        if sample := if_testable(Sample.untested, group, model, budget):
            yield sample


def is_serial(data: Data, groups: Iterable[Sample]) -> bool:
    """Whether neighbouring rows are alike, in the largest of the table's groups."""
    if data.subjects is not None:  # their rows are often neighbours
        return False
    samples = sorted(groups, key=lambda x: -len(x.data))[:LARGEST_GROUPS]
    n_serial = sum(sample.stack.n for sample in samples if find_series(sample))
    return n_serial > _SERIAL_FRACTION * sum(sample.stack.n for sample in samples)
