"""The residuals of a model, as rows to test."""

from dataclasses import replace

import numpy as np

from .._core.designs import Design, FactorDesign, GroupDesign
from .._core.types import Array
from .rows import Rows


def residual_rows(
    rows: Rows, values: Array, residuals: Array, design: Design | None = None
) -> Rows:
    """The ``residuals`` of ``values``, which are some of ``rows``."""
    # Residuals carry the rounding of the values that they came from. Where that
    # is all they hold, the model fits exactly and the column counts as constant.
    size, spread = np.fmax.reduce(abs(values)), np.fmax.reduce(abs(residuals))
    varies = spread > 64 * np.finfo(np.float64).eps * size
    precision = rows.precision * (1 + size / np.where(varies, spread, np.inf))
    return replace(
        rows.with_values(residuals * varies),
        precision=precision,
        design=design,
    )


def design_rows(rows: Rows, values: Array, design: Design) -> Rows:
    """The least-squares residuals of ``values``, which are some of ``rows``.

    With missing cells the values are left as they are, until those have been drawn.
    """
    if np.isnan(values).any():
        return replace(rows.with_values(values), design=design)
    if isinstance(design, GroupDesign):  # a far-off group then loses no digits
        firsts = np.repeat(np.cumsum(design.sizes) - design.sizes, design.sizes)
        shifted = values - values[firsts]
    else:
        shifted = values - values[0]
    residuals = design.remove(shifted.T).T
    if isinstance(design, FactorDesign):  # its normal equations keep fewer digits
        residuals *= abs(residuals).max(axis=0) > 1e-9 * abs(shifted).max(axis=0)
    return residual_rows(rows, values, residuals, design)


def within_groups(rows: Rows, values: Array, groups: list[Array]) -> Rows:
    """The residuals from their means of the groups of ``values`` at these positions."""
    design = GroupDesign(np.array([len(at) for at in groups]))
    return design_rows(rows, values[np.concatenate(groups)], design)


def in_their_places(rows: Rows, present: Array) -> Rows:
    """The rows with gaps where ``present`` is false, to keep a series' timing."""
    if present.all() or np.isnan(rows.values).any():
        return rows
    values = np.full((len(present), len(rows.labels)), np.nan)
    values[present] = rows.values
    return replace(rows, values=values, design=None, n_omitted=0)
