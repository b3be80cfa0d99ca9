"""What a test and its null model know of each other."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._core.seeding import Purpose, stream
from .._input.rows import Rows
from .._limits import Budget


class Shape(NamedTuple):
    """All that a test may know of the data before it computes its statistic."""

    n: int
    p: int  # the dimensions that are tested
    n_columns: int
    model_df: int = 0  # fitted coefficients besides the mean

    def __str__(self) -> str:
        return f"n_samples={self.n}, n_features={self.p}"


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What the test asks of a null model. Pass it on to :class:`Null`.

    Of its methods only :meth:`generator` is for your use; the others may change.

    Attributes
    ----------
    nan_policy, on_singular : str
        As set on the test.
    seed : int
        The seed for anything that the model draws.

    Examples
    --------
    See :class:`NullModel`.
    """

    nan_policy: str
    on_singular: str
    seed: int
    admit: Callable[[Shape], None]  # refuses a shape that the test cannot take
    any_shape: bool = False  # whether there may be more columns than rows
    budget: Budget | None = None
    # More residuals than this are studentised if their variances differ, so that a
    # shorter sample can be simulated in their place.
    most_exact_rows: float = math.inf

    def generator(self) -> np.random.Generator:
        """Return a new generator for hidden values, apart from the simulation's."""
        return stream(self.seed, Purpose.HIDDEN)

    def charge(self, work: str, seconds: float) -> None:
        """Count estimated work towards ``max_seconds``, and refuse it if over."""
        if self.budget is not None:
            self.budget.charge(work, seconds)
            self.budget.enforce()

    def require_memory(self, work: str, numbers: float) -> None:
        """Refuse work that holds more numbers than ``working_memory`` allows."""
        if self.budget is not None:
            self.budget.require_memory(work, numbers)

    def admit_table(self, rows: Rows) -> None:
        """Refuse a table that is too short for the test, before any model is fitted."""
        p = len(rows.labels)
        if self.on_singular == "raise" or len(rows.values) < 4:
            self.admit(Shape(len(rows.values), p, p))
