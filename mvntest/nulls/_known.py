"""One normal law, given in advance."""

import math
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any

import numpy as np
from scipy.special import betainc, chdtr, chdtrc, chdtri, log_ndtr, ndtri

from .._core.scaling import EPS, HUGE, SAFE_TO_SQUARE, SINGLE_EPS, TINY
from .._core.types import Array
from .._input.columns import Columns, scan_columns
from .._input.curves import count_dropped
from .._input.rows import Rows
from .._input.whitening import few_dimensions
from .._text import listing, name_columns
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._known_law import GivenLaw, UnderLaw
from ._null import Check, Null, refuse_to_impute
from ._policy import Policy
from ._singular import MOST_ROUNDING, Constraints, find_constraints

# Among this many columns a sum of squares dilutes a fault in just one, so the largest
# square is tested too.
_SPARSE_FROM_COLUMNS = 11
# With more columns, the exact test of the correlations is used only if p <= df / 2.
_ALWAYS_EXACT_COLUMNS = 50
# With more columns no worst correlation is named, since that takes a p x p matrix.
_MOST_PAIRED_COLUMNS = 2048
# Rows lack an axis of the law if they have under this fraction of its variance.
_ABSENT_VARIANCE = 1e-4
_SCREENED_ROWS = 100  # which are enough to see that


def _chi_square_log_sf(x: float, df: float) -> float:
    """The log tail. Past underflow it follows Chernoff's bound, to keep the order."""
    tail = chdtrc(df, max(x, 0))
    if tail > TINY:
        return math.log(tail)
    x = min(x, HUGE)
    return min((df - x + df * math.log(x / df)) / 2, math.log(TINY))


def _sidak(logs: list[float]) -> float:
    """Sidak's rule, 1 - (1 - min p)^count, on the log scale."""
    least, count = min(logs), len(logs)
    if least < -30 or least >= 0:
        return min(least + math.log(count), 0.0)
    return math.log(-math.expm1(count * math.log1p(-math.exp(least))))


def _sum_and_max_tests(scores: Array, df: int) -> list[float]:
    """Tests of normal scores that span ``df`` dimensions.

    The first is of sum z^2. Among many, Cochran's max z^2 / sum z^2 is tested too.
    """
    squares = np.clip(scores, -SAFE_TO_SQUARE, SAFE_TO_SQUARE) ** 2
    logs = [_chi_square_log_sf(squares.sum(), df)] if df else []
    if (p := len(scores)) >= _SPARSE_FROM_COLUMNS and squares.any():
        fraction = min(squares.max() / squares.sum() * p / df, 1)
        tail = p * betainc((df - 1) / 2, 0.5, 1 - fraction)  # Bonferroni's bound
        logs.append(math.log(np.clip(tail, TINY, 1)))
    return logs


def _is_exact(p: int, df: int) -> bool:
    """Whether the correlations take the exact test, which is weak as p nears df."""
    return p <= df and (p <= _ALWAYS_EXACT_COLUMNS or 2 * p <= df)


def _correlations_log_pvalue(unit: Array, df: int) -> float:
    p = unit.shape[1]
    pairs = p * (p - 1) / 2
    if _is_exact(p, df):
        # 1 - R^2 of each column on the j before it is Beta((df - j) / 2, j / 2), and
        # these are independent. Lancaster's method adds them up as chi-squares.
        j = np.arange(1, p)
        unexplained = np.minimum(np.diagonal(np.linalg.qr(unit, mode="r"))[1:] ** 2, 1)
        tails = np.maximum(betainc((df - j) / 2, j / 2, unexplained), TINY)
        return _chi_square_log_sf(chdtri(j, tails).sum(), pairs)
    # The sum of squared correlations, with a chi-square law of its first three moments.
    gram = unit @ unit.T
    excess = (np.vdot(gram, gram) - p) / 2 - pairs / df
    variance = pairs * 2 * (df - 1) / (df**2 * (df + 2))
    third = variance * (4 * (df - 2) / (df * (df + 4)) + 4 * (p - 2) / (df * (df + 2)))
    scale = third / variance / 4
    matched_df = variance / (2 * scale**2)
    return _chi_square_log_sf(excess / scale + matched_df, matched_df)


def covariance_log_pvalue(root: Array, df: int) -> float:
    """The test of the scatter ``root.T @ root``, with ``df`` degrees of freedom."""
    root = np.clip(root, -SAFE_TO_SQUARE, SAFE_TO_SQUARE)
    squares, p = (root**2).sum(axis=0), root.shape[1]
    below, above = chdtr(df, squares), chdtrc(df, squares)
    nearer = ndtri(np.maximum(np.minimum(below, above), TINY))
    scores = np.where(below < above, nearer, -nearer)
    logs = [  # the variances' common scale, then their differences
        math.log(2) + float(log_ndtr(-abs(scores.mean()) * math.sqrt(p))),
        *_sum_and_max_tests(scores - scores.mean(), p - 1),
    ]
    if p > 1 and squares.all():
        logs.append(_correlations_log_pvalue(root / np.sqrt(squares), df))
    return _sidak(logs)


def _numbers(name: str, given: Any, labels: tuple[Any, ...], axes: int) -> Array:
    """A scalar, or up to ``axes`` axes with an entry for each column."""
    index = getattr(given, "index", None)
    if not callable(index) and index is not None and set(index) == set(labels):
        given = given.loc[(list(labels),) * given.ndim]  # pandas, in another order
    try:
        values = np.array(given, dtype=np.float64)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    p = len(labels)
    if values.shape not in [(p,) * count for count in range(axes + 1)]:
        shapes = f"({p},) or ({p}, {p})" if axes > 1 else f"({p},)"
        raise ValueError(
            f"{name} must be a number, or have shape {shapes} for the tested "
            f"{name_columns(labels)}; got shape {values.shape}."
        )
    if not np.isfinite(values).all():
        raise ValueError(f"{name} must hold finite numbers; got {given!r}.")
    return values


@named("standard")
@dataclass(repr=False, eq=False)
class KnownGaussian(NullModel):
    """Independent rows from N(mean, covariance), both given. By default N(0, I).

    Under this hypothesis a sample's mean, its covariance and its whitened rows are
    independent [1]_. The test's statistic judges the last, the *shape*. The mean has
    a chi-square test. The covariance has exact tests of the common scale, the
    variances and the correlations. ``part_pvalues_`` has the three p-values, and
    ``pvalue_`` is 1 - (1 - min p)^3. The distance, the ellipsoids and the Mahalanobis
    plot of :func:`~mvntest.check` are those of the given law.

    A singular law is tested in its span: the columns that span it take these tests, and
    the others must be what the law implies, within rounding. A row that leaves the span
    fails the covariance.

    Parameters
    ----------
    mean : float or array-like of shape (n_features,), default=0
        The mean.
    covariance : float or array-like, default=1
        A variance for all columns, one for each, or a positive semi-definite matrix.

    References
    ----------
    .. [1] Basu (1955), Sankhya 15, 377-380.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> X = 1.3 * np.random.default_rng(0).standard_normal((70, 3))
    >>> test = OmnibusTest(null_model="standard").fit(X)
    >>> test.reject_, min(test.part_pvalues_, key=test.part_pvalues_.get)
    (True, 'covariance')
    """

    mean: Any = 0
    covariance: Any = 1

    has_known_parameters = _assumes_independence = _describes_itself = True

    def _n_columns(self) -> int | None:
        for given in (self.covariance, self.mean):
            with suppress(TypeError):  # it is one number for all columns
                return len(given)
        return None

    def _law(self, rows: Rows) -> GivenLaw:
        labels, p = rows.labels, len(rows.labels)
        mean = np.broadcast_to(_numbers("mean", self.mean, labels, 1), p)
        given = _numbers("covariance", self.covariance, labels, 2)
        variances = np.diagonal(given) if given.ndim == 2 else np.broadcast_to(given, p)
        if (
            not variances.max() > 0
            or variances.min() < -MOST_ROUNDING * variances.max()
        ):
            raise ValueError(
                "covariance must have positive variances, or zero in only some columns."
            )
        is_single = np.asarray(self.covariance).dtype == np.float32
        if variances.min() > 0:
            law = _regular_law(mean, variances, given)
            if law and not (is_single and _lacks_thinnest_axis(rows, law)):
                return law
        if given.ndim < 2:
            given = np.diag(variances)
        precision = SINGLE_EPS if is_single else EPS
        constraints = find_constraints(mean, given, precision, rows)
        if not (free := constraints.free).size:
            raise UntestableError(
                "The given law varies by no more than the rounding of these values."
            )
        spanning = ((given + given.T) / 2)[np.ix_(free, free)]
        law = _regular_law(mean[free], variances[free], spanning, least_eigenvalue=0)
        if law is None:
            raise ValueError("covariance must be symmetric and positive semi-definite.")
        return replace(law, constraints=constraints) if len(free) < p else law

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        law = self._law(rows)
        refuse_to_impute("KnownGaussian", rows, policy)
        # The tests of the covariance need residuals that are not studentised.
        policy = replace(policy, most_exact_rows=math.inf)
        if (constraints := law.constraints) is None:
            null = Null.independent(rows, policy)
        else:
            # The law says which columns add nothing, in place of guesses from the rows.
            plain = Rows(**{x.name: getattr(rows, x.name) for x in fields(Rows)})
            omits = policy.nan_policy != "raise"
            columns = scan_columns(replace(plain, redundant=()), omit_missing=omits)
            null = Null.independent(columns.rows.select(constraints.free), policy)
        n, _, p, model_df = null.shape
        checks = {"covariance": _check_covariance(null, law)}
        if rows.design is None:  # residuals have no mean left to test
            checks = {"mean": _check_mean(null, law), **checks}
        is_standard = not law.mean.any() and law.correlation is None
        is_standard = is_standard and bool((law.deviations == 1).all())
        name = "N(0, I)" if is_standard and not constraints else "the given normal law"
        hypothesis = f"independent rows from {name}"
        if constraints:
            null = _in_all_columns(null, columns, constraints.free)
            checks |= _check_span(columns, constraints)
            hypothesis += f", which spans {p:,} of {len(rows.labels):,} dimensions"
        null = replace(null, checks=checks, exact=_is_exact(p, n - 1 - model_df))
        known = UnderLaw(law, null.columns)
        return null.described(law=hypothesis, name=name, known=known)


def _regular_law(
    mean: Array, variances: Array, given: Array, least_eigenvalue: float = 1e-14
) -> GivenLaw | None:
    """The law, if its covariance is symmetric and positive definite."""
    deviations, p = np.sqrt(variances), len(mean)
    if given.ndim < 2 or np.count_nonzero(given) == p:
        return GivenLaw(mean, deviations, None, None)
    correlation = given / deviations / deviations[:, None]
    spectrum, axes = np.linalg.eigh(correlation)
    is_symmetric = abs(correlation - correlation.T).max() <= MOST_ROUNDING
    if not (is_symmetric and spectrum[0] > least_eigenvalue * p):
        return None
    return GivenLaw(mean, deviations, correlation, axes / np.sqrt(spectrum) @ axes.T)


def _lacks_thinnest_axis(rows: Rows, law: GivenLaw) -> bool:
    """Whether a float32 matrix is regular only by rounding, which the rows lack too.

    Rounding moves a zero eigenvalue up as often as down.
    """
    if law.correlation is None:
        return False
    spectrum, axes = np.linalg.eigh(law.correlation)
    if spectrum[0] > SINGLE_EPS * spectrum[-1]:
        return False
    values = rows.subsample(_SCREENED_ROWS).to_numpy()
    values = values[(abs(values) < SAFE_TO_SQUARE).all(axis=1)]
    along = values / law.deviations @ axes[:, 0]
    return len(along) > 3 and bool(along.var() < _ABSENT_VARIANCE * spectrum[0])


def _in_all_columns(null: Null, columns: Columns, free: Array) -> Null:
    """A test of the ``free`` columns, as one of the whole table."""
    is_independent = np.zeros(len(columns.mean), dtype=bool)
    is_independent[free] = null.whitening.is_independent
    whitening = replace(null.whitening, is_independent=is_independent)
    return replace(null, columns=columns, whitening=whitening)


def _check_span(columns: Columns, constraints: Constraints) -> dict[str, Check]:
    """A failed covariance if any row leaves the span, which the law never allows."""

    def tally(block: Array) -> tuple[int, Array]:
        errors = constraints.errors(block)
        is_off = errors > constraints.slack[:, None]
        return int(is_off.any(axis=0).sum()), np.where(is_off, errors, 0).max(axis=1)

    count, errors = columns.rows.fold(
        tally, lambda a, b: (a[0] + b[0], np.maximum(a[1], b[1]))
    )
    if not count:
        return {}
    j = errors.argmax()
    finding = (
        f"since {count:,} of {columns.n:,} rows {'leave' if count > 1 else 'leaves'} "
        f"the law's span: {name_columns([columns.rows.labels[constraints.implied[j]]])}"
        f" is up to {errors[j]:.3g} from the value that the law implies"
    )
    return {"covariance": Check(math.log(TINY), finding)}


def _check_mean(null: Null, law: GivenLaw) -> Check:
    mean = null.columns.mean
    errors = (mean - law.mean) / law.deviations
    scores, j = math.sqrt(null.shape.n) * law.whitened(errors), abs(errors).argmax()
    return Check(
        _sidak(_sum_and_max_tests(scores, len(scores))),
        f"most in {name_columns([null.columns.rows.labels[j]])}, where it is "
        f"{mean[j]:.4g}, not {law.mean[j]:.4g}",
    )


def _check_covariance(null: Null, law: GivenLaw) -> Check:
    whitening, (n, _, _, model_df) = null.whitening, null.shape
    reasons = whitening.reasons
    if n_dropped := count_dropped(null.columns.rows):  # the law has those columns too
        p = len(whitening.is_independent) + n_dropped
        reasons = [few_dimensions(whitening.rank, p)]
    if reasons:
        return Check(math.log(TINY), listing(reasons, 3, "; "))
    df, root = n - 1 - model_df, whitening.covariance.root[0]
    ratios = whitening.covariance.scale[0] / law.deviations * math.sqrt(n / df)
    return Check(
        covariance_log_pvalue(law.whitened(root * ratios) * math.sqrt(df), df),
        _covariance_finding(null.columns.rows.labels, root, ratios, law),
    )


def _covariance_finding(
    labels: tuple[Any, ...], root: Array, ratios: Array, law: GivenLaw
) -> str:
    """The standard deviation or the correlation that is most standard errors off."""
    errors = math.sqrt(2) * abs(np.log(ratios))
    j = errors.argmax()
    if 1 < len(labels) <= _MOST_PAIRED_COLUMNS:
        observed = root.T @ root
        expected = np.eye(len(labels)) if law.correlation is None else law.correlation
        clipped = (np.clip(r, -1 + 1e-9, 1 - 1e-9) for r in (observed, expected))
        gaps = abs(np.subtract(*map(np.arctanh, clipped)))  # in Fisher's z
        pair = np.unravel_index(gaps.argmax(), gaps.shape)
        # There are more pairs than columns, so the largest of them is larger by chance.
        if gaps[pair] > math.sqrt(2) * errors[j]:
            return (
                f"most in the correlation of {name_columns(labels[k] for k in pair)}, "
                f"which is {observed[pair]:.3f}, not {expected[pair]:.3f}"
            )
    return (
        f"most in {name_columns([labels[j]])}, whose standard deviation is "
        f"{ratios[j] * law.deviations[j]:.4g}, not {law.deviations[j]:.4g}"
    )
