"""How far each row lies from the rest."""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from ..._core.designs import EXACT_FIT, StudentisedDesign
from ..._core.types import Array
from ..._engine.driver import begin_call
from ..._engine.groups import explain
from ..._input.containers import results_like
from ..._notes import Note
from ..._table import prepare_independent
from ..._table.columns import split_groups
from ..._table.data import Data
from ..._table.missing import explained_by
from ..._table.sample import Sample
from ..._text import counted
from ..._warn import warn
from ...compose._choice import FEWEST_ROWS, preparer
from ...exceptions import UntestableError
from ...nulls import Gaussian
from .._describe.outliers import find_outliers
from .._testing import chosen_test


def _distances(sample: Sample) -> tuple[Array, Array]:
    """Each tested row's squared distance, and its p-value."""
    n, p, design = (
        sample.stack.n,
        len(sample.kept_columns),
        sample.null.columns.rows.design,
    )
    if (spare := n - p - (design.rank if design else 1)) < 1:
        raise UntestableError(
            f"Distances in {counted(p, 'column')} need {n - spare + 1:,} complete "
            f"rows; got {n:,}."
        )
    if isinstance(design, StudentisedDesign):
        residuals = sample.rows.to_numpy() / design.weights[:, None]
        sample = Sample.untested(Data(sample.rows.with_values(residuals)))
    radii, left = sample.stack.radii()[0], 1 - (design.leverages() if design else 1 / n)
    # A row that the predictors fit exactly has no residual to judge.
    shares = radii / n / np.where(left > EXACT_FIT, left, np.nan)
    return radii * (n - 1) / n, stats.beta.sf(shares, p / 2, spare / 2)


def _enter(sample: Sample, table: dict[str, Array], notes: list[Note]) -> None:
    places = sample.source_rows(sample.tested_rows())
    table["squared_distance"][places], table["pvalue"][places] = _distances(sample)
    if found := find_outliers(sample, notes, lists_all=True):
        places = sample.source_rows(found.row_positions)
        table["robust_distance"][places] = found.distances
        table["outlier"][places] = found.distances > found.cutoff


def _in_whole_table(table: dict[str, Array], data: Data) -> tuple[dict[str, Any], Any]:
    """The columns with a cell for every row that the user passed, and their index."""
    source, index = data.source, data.index
    if source and source.kept_rows is not None:  # such rows as totals were set aside
        index = getattr(source.X, "index", None)
        for key, values in table.items():
            table[key] = np.full(len(data) + data.n_other_rows, np.nan)
            table[key][source.kept_rows] = values
    masked = {key: np.ma.masked_invalid(values) for key, values in table.items()}
    flags = np.ma.masked_array(table["outlier"] == 1, np.isnan(table["outlier"]))
    return masked | {"outlier": flags}, index


def row_distances(
    X: Any, *, columns: Any = None, groups: Any = None, given: Any = None
) -> Any:
    r"""Return each row's Mahalanobis distance, its p-value, and whether it is outlying.

    With the mean m and the covariance S (divisor n - 1) of n rows and p columns,

    .. math:: D^2 = (x - m)^T S^{-1} (x - m), \qquad
        \frac{D^2}{(n - 1)(1 - h)} \sim \text{Beta}(p / 2, (n - p - q) / 2)

    on normal data. Here h = 1 / n and q = 1; with ``given``, x is a residual, h its
    leverage, and q the number of coefficients.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,), or model
        A table of independent rows, read as by :func:`check`. Only complete rows are
        used.
    columns, groups, given
        As in :func:`check`. Each group has its own mean and covariance.

    Returns
    -------
    distances : data frame
        Of the same library as X, with its rows and its index; for an array, a dict of
        arrays. Rows that were left out are missing: NaN, null, or masked in the
        ``outlier`` of a dict.

        - ``squared_distance``, and its exact ``pvalue``. That is for one row alone, so
          one in twenty normal rows has a value under 0.05.
        - ``robust_distance``: from the bulk of the rows, and not squared. Several far
          rows cannot hide each other from it.
        - ``outlier``: whether that is past the cut-off of ``Report.outliers``, which
          one normal table in a hundred reaches.

    Raises
    ------
    UntestableError
        If there are too few rows for the columns. If only some groups have too few,
        or the bulk cannot be fitted, there is a warning and the values are missing.

    References
    ----------
    Gnanadesikan, R. and Kettenring, J. R. (1972). Robust estimates, residuals, and
    outlier detection with multiresponse data. *Biometrics* 28, 81-124.

    Examples
    --------
    >>> import pandas as pd
    >>> import mvntest
    >>> penguins = pd.DataFrame(mvntest.datasets.load_penguins().data).iloc[:, :6]
    >>> joined = penguins.join(mvntest.row_distances(penguins, groups="species"))
    >>> joined.loc[joined["outlier"], ["species", "squared_distance"]].round(1)
           species  squared_distance
    293  Chinstrap              25.6
    """
    data = prepare_independent(X, columns, groups, given)
    data = replace(data, nan_policy="omit", source_rows=None)
    options = begin_call(test := chosen_test(None, None))
    make_job = preparer(test, options, FEWEST_ROWS)
    keys = "squared_distance", "pvalue", "robust_distance", "outlier"
    table = {key: np.full(len(data), np.nan) for key in keys}
    parts, skipped, notes = split_groups(data, Gaussian()), {}, list[Note]()
    for label, part in parts.items():
        try:
            _enter(Sample(part.job(make_job).null, part, options.seed), table, notes)
        except UntestableError as error:
            skipped[label] = str(error)
    if len(skipped) == len(parts):
        with explained_by(data.notes):
            raise UntestableError(skipped.get(None) or explain(skipped))
    if skipped:
        warn(f"Some groups have no distances. {explain(skipped)}")
    if notes:
        warn(f"{notes[0]} So robust_distance and outlier have missing values.")
    return results_like(
        data.source and data.source.container, *_in_whole_table(table, data)
    )
