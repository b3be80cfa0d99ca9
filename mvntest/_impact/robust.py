"""The valid test: from a table and an analysis to a p-value for each term."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from .._checks import check_between, check_integer, resolve_seed
from .._core.seeding import Purpose, stream
from .._core.types import Array, RandomStateLike
from .._input.containers import results_like
from .._table import prepare_independent
from .._table.columns import split_groups
from .._table.data import Data
from .._table.missing import explained_by
from .._table.subjects import note_subjects
from .._text import name_columns
from ..exceptions import UntestableError
from ..nulls import Gaussian
from .analyses import ANALYSES, check_name
from .base import THOROUGH, Analysis, Request, TermTest
from .population import complete_rows, notes_on_reading
from .series import is_serial, largest_groups

_FIGURES = "statistic", "df", "textbook_pvalue", "pvalue"
_INTERVAL = "estimate", "low", "high"
_AS_SUBJECTS = "If so, no method holds its level until you pass subjects={column!r}."
_SERIAL = "No method holds its level: neighbouring rows are alike, as in a series."


def _hypothesised_mean(mean: Any, labels: tuple[Any, ...]) -> Array:
    """A number for each column, matched by label if it has labels."""
    if hasattr(mean, "keys"):
        if absent := [label for label in labels if label not in mean.keys()]:  # noqa: SIM118
            raise ValueError(f"mean has no value for {name_columns(absent)}.")
        mean = [mean[label] for label in labels]
    try:
        values = np.broadcast_to(np.asarray(mean, dtype=np.float64), len(labels))
    except (TypeError, ValueError):
        values = np.array([np.nan])
    if not np.isfinite(values).all():
        raise ValueError(
            "mean must be a finite number, or one for each of the tested "
            f"{name_columns(labels)}; got {mean!r}."
        )
    return values


def _records(
    kind: type[Analysis],
    data: Data,
    alpha: float,
    request: Request,
    means: dict[int, float],
) -> Iterator[dict[str, Any]]:
    """Those of one table or group. ``means`` are by the columns' positions."""
    if (p := len(data.rows.labels)) > THOROUGH.columns:
        raise UntestableError(f"It takes up to {THOROUGH.columns} columns; got {p:,}.")
    population, columns, notes = complete_rows(data, len(data), THOROUGH.work * 100)
    analysis = kind(population, alpha)
    if not kind.pools:
        analysis, unused = analysis.on_usable_groups()
        notes += unused
    request = request._replace(mean=np.array([means[j] for j in columns.tolist()]))
    for test in analysis.robust_tests(request):
        yield _record(test, notes) | {
            "n_samples": analysis.population.n,
            "n_features": population.p,
        }


def _record(test: TermTest, notes: list[str]) -> dict[str, Any]:
    interval = dict(zip(_INTERVAL, test.interval or (), strict=False))
    return test._asdict() | interval | {"note": " ".join([test.note, *notes]).strip()}


def robust_test(
    X: Any,
    analysis: str,
    *,
    groups: Any = None,
    given: Any = None,
    subjects: Any = None,
    columns: Any = None,
    mean: Any = 0,
    alpha: float = 0.05,
    n_resamples: int | None = None,
    random_state: RandomStateLike = 0,
) -> Any:
    r"""Run a test that needs neither normality nor equal covariances, for each term.

    For means, let A be the q x p estimate of a term's orthonormal contrasts, and G the
    mean over them of its sandwich covariance (HC2, or CR2 with subjects). Then

    .. math:: T = \operatorname{tr}(A G^{-1} A^\top).

    With q = 1 this is the Wald-type statistic with separate covariances [1]_. With
    more, it is a multivariate form of Brown and Forsythe's [2]_. Its p-value is the
    larger of those from a wild bootstrap and from an m-of-n bootstrap within groups.
    Small groups of equal size whose spreads look alike need only the first.

    Covariances are compared by an ANOVA-type statistic [3]_, whose p-value is the
    larger of those from permutations and from a bootstrap. A correlation's interval is
    arctanh(r) plus or minus a t quantile times its jackknife standard error, and never
    narrower than Fisher's.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,), or model
        A table, read as by :func:`check`. Its complete rows are used.
    analysis : {"mean", "manova", "box_m", "correlations"}
        - ``"mean"``: that the columns have the mean ``mean``, as paired differences
          have 0. The textbook test is Hotelling's.
        - ``"manova"``: that a term has no effect on the means. The textbook test is
          Pillai's; for one column, that of ANOVA or of a regression.
        - ``"box_m"``: that ``groups`` have equal covariances.
        - ``"correlations"``: for each pair of columns, that their correlation is 0,
          with an interval for it.
    groups : array-like, column label or list of them, default=None
        For ``"manova"``, several give their main effects and interactions, on
        unweighted cell means (type III). ``"mean"`` and ``"correlations"`` are run in
        each group.
    given : column label, list of them, or array-like, default=None
        Predictors, whose effects add. For ``"manova"`` each is a term too. Covariances
        and correlations are those of the residuals.
    subjects : array-like, column label or list of them, default=None
        Each row's subject, if a subject has several. Whole subjects are resampled.
    columns : column label or list of them, default=None
        As in :func:`check`.
    mean : float, array-like or mapping, default=0
        The hypothesis of ``"mean"``: one number, or one for each column.
    alpha : float, default=0.05
        The intervals have level 1 - ``alpha``.
    n_resamples : int, default=None
        By default 1,999 to 9,999, fewer on larger tables. No bootstrap p-value is under
        1 / (``n_resamples`` + 1). Correlations need no resamples.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the resamples.

    Returns
    -------
    table : data frame
        Of the same library as X; for an array, a dict of arrays. It has a row for each
        ``term``, in each of any ``group``.

        - ``statistic`` and ``df``: T and the number of coefficients that it tests; or
          else those of the textbook test, which are Box's chi-square or Pearson's t.
        - ``textbook_pvalue``: from the test that assumes normal rows.
        - ``pvalue``: the robust one, by ``method``. It is not adjusted for the number
          of terms.
        - ``estimate``, ``low`` and ``high``: for correlations.
        - ``n_samples`` and ``n_features``: the rows and columns that were used.
        - ``note``: why a term has no figures, that no method holds its level on these
          rows, or what was left out.

    Raises
    ------
    UntestableError
        If there are too few rows for the columns, or over 100 columns.

    References
    ----------
    .. [1] Konietschke, Bathke, Harrar and Pauly (2015), J. Multivariate Anal. 140,
       291-301.
    .. [2] Brown and Forsythe (1974), Technometrics 16, 129-132.
    .. [3] Sattler, Bathke and Pauly (2022), doi:10.1016/j.jspi.2021.12.001.

    Examples
    --------
    >>> from sklearn.datasets import load_wine
    >>> import mvntest
    >>> wine = load_wine(as_frame=True).frame[["ash", "magnesium", "target"]]
    >>> table = mvntest.robust_test(wine, "manova", groups="target")
    >>> table["term"].tolist(), bool(table["pvalue"][0] < 0.001)
    (['target'], True)
    """
    names = [name for name, kind in ANALYSES.items() if kind.has_robust_test]
    check_name("analysis", analysis, names)
    check_between("alpha", alpha, 0, 1)
    if n_resamples is not None:
        check_integer("n_resamples", n_resamples, 1)
    kind = ANALYSES[analysis]
    data = prepare_independent(X, columns, groups, given, subjects)
    kind.check_arguments(data)
    values = _hypothesised_mean(mean, data.rows.labels)
    if values.any() and not kind.takes_a_mean:
        raise ValueError(f"mean applies only to 'mean', and not to {analysis!r}.")
    means = dict(zip(data.rows.column_positions.tolist(), values, strict=True))
    rng = stream(resolve_seed(random_state), Purpose.IMPACT)
    request = Request(n_resamples, rng, values)
    parts = {None: data} if kind.compares_groups else split_groups(data, Gaussian())
    records = list[dict[str, Any]]()
    with explained_by(data.notes):
        for label, part in parts.items():
            try:
                found = list(_records(kind, part, float(alpha), request, means))
            except UntestableError as error:
                if None in parts:
                    raise
                found = [_record(TermTest(analysis, note=str(error)), [])]
            records += [record | {"group": label} for record in found]
        if all(record["pvalue"] is None for record in records):
            why = records[0]["note"] if records else "No row has a group."
            raise UntestableError(why)
    return _frame(records, data, has_groups=None not in parts)


def _doubts_on_independence(data: Data) -> list[str]:
    """Every method takes the rows, or else the named subjects, as independent."""
    if caution := note_subjects(data):
        return [f"{caution.briefly()[0]} {_AS_SUBJECTS.format(**caution.facts)}"]
    return [_SERIAL] if is_serial(data, largest_groups(data)) else []


def _frame(records: list[dict[str, Any]], data: Data, has_groups: bool) -> Any:
    def column(key: str) -> Any:
        values = np.ma.masked_invalid(np.array([x.get(key) for x in records], float))
        is_count = key in ("df", "n_samples", "n_features")
        if not is_count:
            return values
        return np.ma.array(values.filled(0), int, mask=values.mask)

    labels = ("group", "term") if has_groups else ("term",)
    table: dict[str, Any] = {key: [x[key] for x in records] for key in labels}
    interval = _INTERVAL if any(x["interval"] for x in records) else ()
    table |= {key: column(key) for key in (*_FIGURES, *interval)}
    table["method"] = [x["method"] or "" for x in records]
    table |= {key: column(key) for key in ("n_samples", "n_features")}
    notes = [*_doubts_on_independence(data), *notes_on_reading(data)]
    table["note"] = [" ".join([x["note"], *notes]).strip() for x in records]
    return results_like(data.source and data.source.container, table)
