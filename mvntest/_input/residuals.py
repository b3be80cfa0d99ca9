"""The residuals of a model, as rows to test."""

from dataclasses import replace

import numpy as np

from .._core.frames import Design
from .._core.types import Array
from .rows import Rows


def residual_rows(
    rows: Rows, values: Array, residuals: Array, design: Design | None, n_omitted: int
) -> Rows:
    """The ``residuals`` of ``values``, which are some of ``rows``."""
    # Residuals carry the rounding of the values that they came from. Where that
    # is all they hold, the model fits exactly and the column counts as constant.
    size, spread = abs(values).max(axis=0), abs(residuals).max(axis=0)
    varies = spread > 64 * np.finfo(np.float64).eps * size
    precision = rows.precision * (1 + size / np.where(varies, spread, np.inf))
    return replace(
        rows.with_values(residuals * varies),
        precision=precision,
        design=design,
        n_omitted=n_omitted,
    )
