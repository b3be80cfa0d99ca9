"""Several tests of one table, side by side."""

from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..._checks import one_or_several
from ..._core.moments import (
    kurtosis_null_moments,
    mardia_kurtosis,
)
from ..._core.types import Array
from ..._engine.driver import begin_call
from ..._engine.jobs import Outcome, problem_for
from ..._input.containers import results_like
from ..._input.labels import group_positions
from ..._limits import TooCostlyError
from ..._table import prepare_independent
from ..._table.data import Data
from ...base import COMMON, NormalityTest
from ...calibration import AutoCalibrator, ChiSquare
from ...compose._choice import is_default, name_of_test
from ...exceptions import UntestableError
from ...methods._mardia import (
    MardiaKurtosisTest,
    MardiaSkewnessTest,
    kurtosis_limit_moments,
    sample_b1,
    sample_b2,
)
from .._testing import Tested, chosen_test, run_test

# Those that reviewers ask for, beside our default.
_USUAL = "mardia_skewness mardia_kurtosis henze_zirkler royston doornik_hansen energy"
# Nobody asked to wait for those, so a slow one takes fewer resamples, or is left out.
_USUAL_SECONDS, _FEW_RESAMPLES = 20, 199
_TOO_SLOW = f"It would take over {_USUAL_SECONDS} seconds. Name it in tests to run it."
_NUMBERS = "statistic df pvalue asymptotic_pvalue coefficient critical_ratio"


def _tests(tests: Any) -> list[NormalityTest]:
    if tests is None:
        return [chosen_test(name, None) for name in (None, *_USUAL.split())]
    if not (each := one_or_several(tests)):
        raise ValueError(
            "tests is empty. Name a test, or pass None for the usual ones."
        )
    return [chosen_test(own, None) for own in each]


def _by_limit_law(outcome: Outcome) -> dict[str, float]:
    statistic, null = outcome.statistic, outcome.null
    if statistic.members or outcome.part_pvalues:
        return {}
    options, values = outcome.options, outcome.working_values
    problem = problem_for(statistic, null.draws, null.observed, options, values)
    if (law := problem.limit_law()) is None:
        return {}
    found = {"asymptotic_pvalue": law.pvalue(problem.observed, problem.two_sided)}
    if isinstance(law, ChiSquare) and law.count == 1:
        found["df"] = law.df
    return found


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


def _record(outcome: Outcome, name: str) -> dict[str, Any]:
    remarks = ["Missing cells were imputed."] * outcome.whole.description.is_imputed
    remarks += ["The p-value is an upper bound."] * outcome.is_bound
    return {
        "test": name,
        "n_samples": outcome.n_samples,
        "n_features": int(outcome.null.whitening.is_independent.sum()),
        "statistic": outcome.value,
        "pvalue": outcome.pvalue,
        **_by_limit_law(outcome),
        **_mardia(outcome),
        "note": " ".join(remarks),
    }


def _run_quickly(test: NormalityTest, data: Data) -> Tested:
    for calibrator in ("auto", AutoCalibrator(_FEW_RESAMPLES)):
        quick = chosen_test(
            test, None, calibrator=calibrator, max_seconds=_USUAL_SECONDS
        )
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
    by_class = {type(own): own for own in sources}
    names = {cls: name_of_test(own) for cls, own in by_class.items()}
    for label in [None] if None in tested else labels:
        if label in tested:
            outcome = tested[label][1]
            name = names[type(outcome.statistic.source)]
            yield {"group": label, **_record(outcome, name)}
        else:
            yield {"group": label, "test": names[type(test)], "note": refused[label]}


def _column(records: list[dict[str, Any]], key: str, dtype: type) -> Array:
    values: Array = np.array([own.get(key, 0) for own in records], dtype)
    return np.ma.masked_array(values, [key not in own for own in records])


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
        A table of independent rows, read as by :func:`check`, whose notes say which
        rows and columns are left out.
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
        - ``note``: why a test was not run, or a remark on its p-value.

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
    each, data = _tests(tests), prepare_independent(X, columns, groups, given)
    labels = [None] if data.y is None else list(group_positions(data.y)[0])
    records = [
        own for test in each for own in _records(test, data, labels, tests is not None)
    ]
    if not any("pvalue" in own for own in records):
        raise UntestableError(records[0]["note"])
    place = {label: k for k, label in enumerate(labels)}
    records.sort(key=lambda own: place.get(own["group"], -1))
    texts = ["group", "test"] if data.y is not None else ["test"]
    table: dict[str, Any] = {key: [own[key] for own in records] for key in texts}
    table |= {key: _column(records, key, int) for key in ("n_samples", "n_features")}
    table |= {key: _column(records, key, float) for key in _NUMBERS.split()}
    table["note"] = [own["note"] for own in records]
    return results_like(data.source and data.source.container, table)
