"""Tables for a paper: several tests side by side, and each row's distance."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import stats

from .._checks import one_or_several
from .._core.designs import EXACT_FIT, StudentisedDesign
from .._core.moments import kurtosis_null_moments, mardia_kurtosis
from .._core.types import Array
from .._engine.driver import begin_call
from .._engine.groups import explain
from .._engine.jobs import Outcome, problem_for
from .._input.containers import native, results_like
from .._input.labels import group_positions
from .._limits import TooCostlyError
from .._notes import Note
from .._table import prepare_independent
from .._table.columns import split_groups
from .._table.data import Data
from .._table.missing import explained_by
from .._table.sample import Sample
from .._text import counted, name_columns
from .._warn import warn
from ..base import COMMON, NormalityTest
from ..calibration import AutoCalibrator, ChiSquare
from ..compose._choice import FEWEST_ROWS, is_default, name_of_test, preparer
from ..exceptions import UntestableError
from ..methods._mardia import (
    MardiaKurtosisTest,
    MardiaSkewnessTest,
    kurtosis_limit_moments,
    sample_b1,
    sample_b2,
)
from ..nulls import Gaussian
from ._describe import untested_columns
from ._describe.outliers import find_outliers
from ._testing import Tested, chosen_test, run_test

# Those that reviewers ask for, beside our default.
_USUAL = "mardia_skewness mardia_kurtosis henze_zirkler royston doornik_hansen energy"
# Nobody asked to wait for those, so a slow one takes fewer resamples, or is left out.
_USUAL_SECONDS, _FEW_RESAMPLES = 20, 199
_TOO_SLOW = f"It would take over {_USUAL_SECONDS} seconds. Name it in tests to run it."
_NAMED_COLUMNS = 40
_NUMBERS = "statistic df pvalue asymptotic_pvalue coefficient critical_ratio"


def _tests(tests: Any) -> list[NormalityTest]:
    if tests is None:
        return [chosen_test(name) for name in (None, *_USUAL.split())]
    if named := one_or_several(tests):
        return [chosen_test(test) for test in named]
    raise ValueError("tests is empty. Name a test, or pass None for the usual ones.")


def _by_limit_law(outcome: Outcome) -> dict[str, float]:
    statistic, null = outcome.statistic, outcome.null
    if statistic.members or outcome.part_pvalues:
        return {}
    options, values = outcome.options, outcome.working_values
    problem = problem_for(statistic, null.draws, null.observed, options, values)
    if (law := problem.limit_law()) is None:
        return {}
    figures = {"asymptotic_pvalue": law.pvalue(problem.observed, problem.two_sided)}
    if isinstance(law, ChiSquare) and law.count == 1:
        figures["df"] = law.df
    return figures


def _mardia(outcome: Outcome) -> dict[str, float]:
    test, stack = outcome.statistic.source, outcome.null.observed
    if isinstance(test, MardiaSkewnessTest):
        return {"coefficient": sample_b1(stack, test.ddof)[0]}
    if not isinstance(test, MardiaKurtosisTest):
        return {}
    excess = mardia_kurtosis(stack)[0] - kurtosis_null_moments(stack.n, stack.p)[0]
    return {
        "coefficient": sample_b2(stack, test.ddof)[0],
        "critical_ratio": excess / kurtosis_limit_moments(stack.n, stack.p)[1],
    }


def _record(outcome: Outcome, name: str, left_out: list[Any]) -> dict[str, Any]:
    remarks = {
        f"Left out {name_columns(left_out, _NAMED_COLUMNS)}.": bool(left_out),
        "Missing cells were imputed.": outcome.whole.description.is_imputed,
        "The p-value is an upper bound.": outcome.is_bound,
    }
    return {
        "test": name,
        "n_samples": outcome.n_samples,
        "n_features": int(outcome.null.whitening.is_independent.sum()),
        "statistic": outcome.value,
        "pvalue": outcome.pvalue,
        **_by_limit_law(outcome),
        **_mardia(outcome),
        "note": " ".join(filter(remarks.get, remarks)),
    }


def _run_quickly(test: NormalityTest, data: Data) -> Tested:
    for calibrator in ("auto", AutoCalibrator(_FEW_RESAMPLES)):
        quick = chosen_test(test, calibrator=calibrator, max_seconds=_USUAL_SECONDS)
        with suppress(TooCostlyError):
            return run_test(quick, data, begin_call(quick))
    raise UntestableError(_TOO_SLOW)


def _records(
    test: NormalityTest, data: Data, labels: list[Any], is_named: bool
) -> Iterator[dict[str, Any]]:
    """One for each group, with the reason if the test refuses it."""
    if test.nan_policy != COMMON["nan_policy"]:
        data = replace(data, nan_policy=test.nan_policy)
    try:
        if is_named or is_default(test):
            tested, family = run_test(test, data, begin_call(test))
        else:
            tested, family = _run_quickly(test, data)
        refused = family.skipped if family else {}
    except UntestableError as error:
        tested, refused = {}, dict.fromkeys(labels, str(error))
    # The default gives way to the wide test in some groups.
    sources = [test, *(outcome.statistic.source for _, outcome in tested.values())]
    by_class = {type(source): source for source in sources}
    names = {cls: name_of_test(source) for cls, source in by_class.items()}
    for label in [None] if None in tested else labels:
        if label in tested:
            part, outcome = tested[label]
            name = names[type(outcome.statistic.source)]
            left_out = untested_columns(data, [(part, outcome)])
            yield {"group": label, **_record(outcome, name, left_out)}
        else:
            yield {"group": label, "test": names[type(test)], "note": refused[label]}


def _column(records: list[dict[str, Any]], key: str, dtype: type) -> Array:
    values: Array = np.array([record.get(key, 0) for record in records], dtype)
    return np.ma.masked_array(values, [key not in record for record in records])


def tabulate(
    X: Any,
    tests: Any = None,
    *,
    columns: Any = None,
    groups: Any = None,
    given: Any = None,
) -> Any:
    r"""Run several tests on a table, and return their results as a table for a paper.

    Mardia's kurtosis :math:`b_2` has two standard scores. Its ``statistic`` subtracts
    p(p + 2), as R's MVN does. The one that SEM papers take from Amos is

    .. math:: \text{critical ratio} = \frac{b_2 - p(p + 2)(n - 1) / (n + 1)}
        {\sqrt{8 p (p + 2) / n}}.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,), or model
        A table of independent rows, read as by :func:`check`, whose notes say why
        any rows and columns are left out.
    tests : str, NormalityTest or list of them, default=None
        By default the omnibus test, Mardia's skewness and kurtosis, Henze-Zirkler,
        Royston, Doornik-Hansen and energy. On long tables the slow ones take 199
        resamples, or are not run.
    columns, groups, given
        As in :func:`check`. Each group has its own p-values, which are not adjusted.

    Returns
    -------
    table : data frame
        Of the same library as X; for an array, a dict of arrays. It has a row for each
        test in each ``group``. A figure that a test does not have is missing.

        - ``test``, and the ``n_samples`` and ``n_features`` that it used.
        - ``statistic``, and the ``df`` of a chi-square limit law.
        - ``pvalue``: ours, which holds its level at any sample size.
        - ``asymptotic_pvalue``: from the published limit law, as other software gives.
        - ``coefficient``: Mardia's b1 or b2. ``critical_ratio``: that of b2.
        - ``note``: the columns that were left out, why a test was not run, or a remark
          on its p-value.

    Raises
    ------
    UntestableError
        If none of the tests can be run.

    References
    ----------
    Mardia, K. V. (1970). Measures of multivariate skewness and kurtosis with
    applications. *Biometrika* 57, 519-530.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> import mvntest
    >>> setosa = load_iris(as_frame=True).data[:50]
    >>> table = mvntest.tabulate(setosa, ["mardia_skewness", "henze_zirkler"])
    >>> table[["test", "statistic", "df", "asymptotic_pvalue"]].round(3)
                  test  statistic    df  asymptotic_pvalue
    0  mardia_skewness     25.664  20.0              0.177
    1    henze_zirkler      0.949   NaN              0.050
    """
    chosen, data = _tests(tests), prepare_independent(X, columns, groups, given)
    labels = [None] if data.y is None else list(group_positions(data.y)[0])
    is_named = tests is not None
    records = [x for test in chosen for x in _records(test, data, labels, is_named)]
    if not any("pvalue" in record for record in records):
        raise UntestableError(records[0]["note"])
    place = {label: k for k, label in enumerate(labels)}
    records.sort(key=lambda record: place.get(record["group"], -1))
    texts = ["group", "test"] if data.y is not None else ["test"]
    table: dict[str, Any] = {key: [x[key] for x in records] for key in texts}
    table |= {key: _column(records, key, int) for key in ("n_samples", "n_features")}
    table |= {key: _column(records, key, float) for key in _NUMBERS.split()}
    table["note"] = [record["note"] for record in records]
    return results_like(data.source and data.source.container, table)


def _distances(sample: Sample) -> tuple[Array, Array]:
    """Each tested row's squared distance, and its p-value."""
    n, p = sample.stack.n, len(sample.kept_columns)
    design = sample.null.columns.rows.design
    if (spare := n - p - (design.rank if design else 1)) < 1:
        raise UntestableError(
            f"Distances in {counted(p, 'column')} need {n - spare + 1:,} complete "
            f"rows; got {n:,}."
        )
    if isinstance(design, StudentisedDesign):
        residuals = sample.rows.to_numpy() / design.weights[:, None]
        sample = Sample.untested(Data(sample.rows.with_values(residuals)))
    radii, h = sample.stack.radii()[0], design.leverages() if design else 1 / n
    # A row that the predictors fit exactly has no residual to judge.
    shares = radii / n / np.where(1 - h > EXACT_FIT, 1 - h, np.nan)
    return radii * (n - 1) / n, stats.beta.sf(shares, p / 2, spare / 2)


def _fill_rows(sample: Sample, table: dict[str, Array], notes: list[Note]) -> None:
    rows = sample.source_rows(sample.tested_rows())
    table["squared_distance"][rows], table["pvalue"][rows] = _distances(sample)
    if robust := find_outliers(sample, notes, lists_all=True):
        rows = sample.source_rows(robust.row_positions)
        table["robust_distance"][rows] = robust.distances
        table["outlier"][rows] = robust.distances > robust.cutoff


def _like_input(table: dict[str, Array], data: Data) -> Any:
    """A table of the user's kind, with every row that they passed, and their index."""
    source, index = data.source, data.index
    if source and source.kept_rows is not None:  # such rows as totals were set aside
        index = getattr(native(source.X), "index", None)
        for key, values in table.items():
            table[key] = np.full(len(data) + data.n_other_rows, np.nan)
            table[key][source.kept_rows] = values
    masked = {key: np.ma.masked_invalid(values) for key, values in table.items()}
    flags = np.ma.masked_array(table["outlier"] == 1, np.isnan(table["outlier"]))
    return results_like(source and source.container, masked | {"outlier": flags}, index)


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
        ``outlier`` of a dict. It has no room for notes, so name the ``columns``, or see
        :func:`check` for those that are left out.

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
    options = begin_call(test := chosen_test(None))
    make_job = preparer(test, options, FEWEST_ROWS)
    keys = "squared_distance", "pvalue", "robust_distance", "outlier"
    table = {key: np.full(len(data), np.nan) for key in keys}
    parts, skipped, notes = split_groups(data, Gaussian()), {}, list[Note]()
    for label, part in parts.items():
        try:
            sample = Sample(part.job(make_job).null, part, options.seed)
            _fill_rows(sample, table, notes)
        except UntestableError as error:
            skipped[label] = str(error)
    if len(skipped) == len(parts):
        with explained_by(data.notes):
            raise UntestableError(skipped.get(None) or explain(skipped))
    if skipped:
        warn(f"Some groups have no distances. {explain(skipped)}")
    if notes:
        warn(f"{notes[0]} So robust_distance and outlier have missing values.")
    return _like_input(table, data)
