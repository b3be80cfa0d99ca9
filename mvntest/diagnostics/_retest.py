"""The one way to test changed values again."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, TypeVar

from sklearn.base import clone

from .._engine.driver import run_job
from .._engine.groups import Family, run_groups
from .._engine.jobs import Outcome
from .._limits import TooCostlyError
from ..base import NormalityTest
from ..calibration._auto import QuickCalibrator, takes_tables
from ..calibration._problem import Options
from ..compose._choice import FEWEST_ROWS, is_default, preparer
from ..compose._members import common_settings, configured
from ..exceptions import UntestableError
from ._prepare.data import Data

T = TypeVar("T")

# Enough to tell a p-value from alpha, and a tenth of a full run's cost.
RESAMPLES = 999
# Past this many resamples the calibrator has quicker ways of its own.
_MOST_RESAMPLES = 10_000


def _if_testable(run: Callable[[], T]) -> T | None:
    try:
        return run()
    except TooCostlyError:
        raise
    except UntestableError:
        return None


@dataclass(frozen=True, eq=False)
class Retest:
    """Runs a test on the budget of the check. It gives None for data that it refuses.

    The null model gets the data's labels, groups and predictors, as it did at first.
    """

    test: NormalityTest
    options: Options
    resamples: int = RESAMPLES

    def __call__(self, data: Data, **settings: Any) -> Outcome | None:
        """The outcome from a few resamples, with any other ``settings`` of the test."""
        count = max(self.resamples, math.ceil(2 / self.options.alpha))
        quick = QuickCalibrator(
            count if count <= _MOST_RESAMPLES else None,
            verbose=-1,
            tables=takes_tables(self.test.calibrator),
        )
        # A clone of a user's test lacks the settings that its __init__ omits.
        settings = common_settings(self.test) | {"calibrator": quick} | settings
        make_job = preparer(configured(clone(self.test), settings), self.options)
        return _if_testable(lambda: run_job(data.job(make_job), self.options))

    def in_groups(self, groups: list[Data]) -> Family | None:
        """The outcomes of groups, whose small level needs the test's own calibrator."""
        fewest = FEWEST_ROWS if is_default(self.test) else None
        make_job = preparer(self.test, self.options, fewest)
        rows, parts = groups[0].rows, dict(enumerate(groups))
        return _if_testable(
            lambda: run_groups(rows, parts, lambda own: own.job(make_job), self.options)
        )
