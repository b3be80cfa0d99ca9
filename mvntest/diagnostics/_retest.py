"""Testing changed data again, quickly."""

import math
from typing import Any

from sklearn.base import clone

from .._engine.driver import evaluate
from .._engine.jobs import Outcome
from .._input.rows import Rows
from .._limits import TooCostlyError
from ..base import NormalityTest
from ..calibration import AutoCalibrator
from ..calibration._problem import Options
from ..compose._members import common_settings, configured
from ..exceptions import UntestableError

RESAMPLES = 999


def retest(
    test: NormalityTest,
    rows: Rows,
    y: Any,
    options: Options,
    fewest: int = RESAMPLES,
    **settings: Any,
) -> Outcome | None:
    """The outcome of a clone with these settings, unless it cannot take the rows."""
    resamples = max(fewest, math.ceil(2 / options.alpha))
    # Past that many resamples the calibrator has quicker ways of its own.
    calibrator = AutoCalibrator(resamples if resamples <= 10_000 else None, verbose=-1)
    # A clone of a user's test lacks the settings that its __init__ omits.
    settings = common_settings(test) | {"calibrator": calibrator} | settings
    again = configured(clone(test), settings)
    try:
        return evaluate(again, rows, y, options)
    except TooCostlyError:
        raise
    except UntestableError:
        return None
