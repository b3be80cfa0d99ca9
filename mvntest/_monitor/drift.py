"""A pipeline step that tests whether each new batch is like the training rows."""

import math
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np
from sklearn.base import BaseEstimator
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_between, check_integer, check_option, resolve_seed
from .._core.seeding import Purpose, stream
from .._core.types import RandomStateLike
from .._engine.driver import forget_results
from .._input.columns import observed_range
from .._input.containers import as_table
from .._input.pipeline import PassThroughMixin, match_columns
from .._input.rows import Rows
from .._input.table import checked_table
from .._text import counted, name_columns, percent, stated
from .._warn import warn
from ..exceptions import DriftError, DriftWarning, UntestableError
from .drift_statistics import (
    Comparison,
    Evidence,
    blame,
    largest_difference,
    permutation_test,
    rounded,
    tolerance_pvalue,
)
from .reading import read_rows, warn_of_constants, warn_of_series

_CHANGES = {
    "mean": "the mean has moved in {}",
    "spread": "the spread has changed in {}",
    "dependence": "the dependence has changed between {}",
    "tails": "the tails have changed in {}",
    "ties": "the spread has changed in {}, by how often values repeat",
    "missing cells": "the share of missing cells has changed in {}",
}


@dataclass(frozen=True, kw_only=True)
class DriftResult:
    """How a batch compares with the reference. :meth:`DriftTest.test` returns it.

    Printed, it is one sentence.

    Attributes
    ----------
    pvalue : float
        The p-value for no drift, or for none beyond the tolerance.
    reject : bool
        Whether ``pvalue <= alpha``.
    distance : float
        The largest difference between the samples' shares of rows in a region, from 0
        to 1. Chance alone gives about 2 sqrt(1 / n + 1 / m) for n and m rows.
    part : str or None
        What changed most clearly: ``"mean"``, ``"spread"``, ``"dependence"``,
        ``"tails"`` or ``"missing cells"``. None unless ``reject``. Values that repeat
        more or less often count as spread, and the sentence then says so.
    columns : tuple
        The names or positions of the columns in which that part changed, the clearest
        first; two for ``"dependence"``. Empty unless ``reject``, or if a wide table has
        changed a little in many columns.
    n_samples : int
        The number of the batch's rows that were compared.

    Examples
    --------
    See :class:`DriftTest`.
    """

    pvalue: float
    reject: bool
    distance: float
    part: str | None
    columns: tuple[Any, ...]
    n_samples: int
    _is_in_ties: bool = field(default=False, repr=False)

    def __str__(self) -> str:
        rows = counted(self.n_samples, "row")
        figures = f"{stated(self.pvalue)}, distance {percent(self.distance)}"
        if self.part is None:
            return f"No drift is shown in {rows} ({figures})."
        columns = name_columns(self.columns, 4) if self.columns else "many columns"
        change = _CHANGES["ties" if self._is_in_ties else self.part].format(columns)
        return f"Drift in {rows}: {change} ({figures})."


@dataclass(repr=False, eq=False)
class DriftTest(PassThroughMixin, BaseEstimator):
    r"""Test whether each new batch comes from the same law as the training rows.

    The rows need not be normal, and may have ties and missing cells. In a pipeline it
    hands on its input unchanged. One in every 1 / ``alpha`` good batches raises a false
    alarm. A pickle of the fitted test holds the reference rows.

    Parameters
    ----------
    alpha : float, default=0.01
        A batch is rejected when its p-value is at most this.
    tolerance : float or None, default=None
        Reject only if the shares of rows in some region are shown to differ by more
        than this, such as 0.05. With None, a long batch shows even a slight drift.
    on_reject : {"warn", "raise", "ignore"}, default="warn"
        Whether ``transform`` gives a :class:`DriftWarning`, raises a
        :class:`DriftError`, or tests nothing.
    min_batch : int, default=20
        ``transform`` hands on a batch of fewer rows untested.
    max_rows : int, default=5000
        The most reference rows to keep, drawn at random. A long batch is sampled down
        to four times as many, or with many columns to as many.
    random_state : int, RandomState, Generator or None, default=0
        The seed of those samples and of the permutations. ``fit`` fixes it.

    Attributes
    ----------
    reference_ : ndarray of shape (n_rows, n_features)
        The rows that were kept, with NaN where missing.
    n_features_in_ : int
        The number of columns seen in ``fit``.
    feature_names_in_ : ndarray of str
        Their names, for data frames whose names are all strings.

    Notes
    -----
    The N pooled rows are given features f, in eleven families. Each column has its
    normal score, that score's square, the log size of a far value, the log count of
    its ties, whether it is the mode, and whether it is missing. It also has three
    forms of its residual given the other columns. The whitened scores give their
    products and a row's squared length. For the m rows of the batch, a family F has

    .. math:: T_F = \log \sum_{f \in F} \exp(z_f^2 / 4), \quad
        z_f = \frac{\sum_{i \in \text{batch}} (f_i - \bar f)}
        {s_f \sqrt{m (N - m) / (N - 1)}},

    where the variance :math:`s_f^2` has divisor N. The normal scores also give the sum
    of their :math:`z_f^2`. Each statistic is ranked among those of random subsets of m
    rows, and the harmonic mean [1]_ of those ranks is ranked in turn. So the p-value
    is exact if the rows are exchangeable. There are
    10 / ``alpha`` subsets, from 1,000 to 20,000. If the batch beats them all, the
    p-value falls to Chernoff's bound [2]_ on the clearest feature, with Bonferroni's
    correction, which is valid at any level.

    The regions of ``distance`` are the intervals of a column, of its residual, of a
    row's length, of the product that changed most and of Fisher's discriminant. With
    ``tolerance``, a third of the rows choose one, and the rest test its shares [3]_.
    The p-value is then the larger of the two.

    References
    ----------
    .. [1] Wilson (2019), PNAS 116, 1195-1200.
    .. [2] Hoeffding (1963), Journal of the American Statistical Association 58, 13-30.
    .. [3] Fay, Proschan and Brittain (2015), Biometrics 71, 146-156.

    Examples
    --------
    >>> import numpy as np
    >>> from sklearn.datasets import load_diabetes
    >>> from mvntest import DriftTest
    >>> X = load_diabetes().data
    >>> drift, batch = DriftTest().fit(X[::2]), X[1::2].copy()
    >>> drift.test(batch).reject
    False
    >>> batch[:, 4] = np.roll(batch[:, 4], 1)  # a join that is out by one row
    >>> result = drift.test(batch)
    >>> result.reject, result.part, result.columns
    (True, 'dependence', (4, 5))
    """

    alpha: float = 0.01
    _: KW_ONLY
    tolerance: float | None = None
    on_reject: str = "warn"
    min_batch: int = 20
    max_rows: int = 5000
    random_state: RandomStateLike = 0

    def fit(self, X: Any, y: Any = None) -> "DriftTest":
        """Keep the rows of ``X`` as the reference.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Independent good rows: an array, memory map, Dask array or data frame.
        y : None
            Ignored.

        Returns
        -------
        self : object
            The fitted test.
        """
        forget_results(self)
        self._check_parameters()
        seed = resolve_seed(self.random_state)
        rows, index = read_rows(self, X, reset=True)
        if len(rows.values) < 2:
            raise UntestableError("A reference needs at least 2 rows; got n_samples=1.")
        warn_of_constants(
            rows,
            np.equal(*observed_range(rows)),
            "DriftTest may take any other value there for drift.",
        )
        warn_of_series(
            rows,
            index,
            "DriftTest takes rows to be independent, so on a series it raises far more "
            "false alarms than alpha. Give it differences, residuals or a tolerance.",
        )
        kept = rows.subsample(self.max_rows, stream(seed, Purpose.SUBSAMPLE, 0))
        self._seed, self._precision = seed, rows.precision
        self.reference_ = kept.to_numpy()
        return self

    def test(self, X: Any) -> DriftResult:
        """Compare a batch of any size with the reference, and give no alarm.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows, with the columns seen in ``fit``.

        Returns
        -------
        result : DriftResult
            The p-value, the distance, and what to blame.
        """
        comparison = self._compare(self._read(X))
        return self._result(comparison, self._evidence(comparison))

    def score(self, X: Any, y: Any = None) -> float:
        """Return the evidence of drift in ``X``, -log10(p).

        Where the batch beats all permutations, its lead adds less than 1 until
        Chernoff's bound passes that, so that clear drifts do not tie.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows, such as a held-out fold.
        y : None
            Ignored.

        Returns
        -------
        evidence : float
            Zero or more; 2 is a p-value of 0.01.
        """
        return self._evidence(self._compare(self._read(X))).score

    def transform(self, X: Any) -> Any:
        """Test ``X``, react as ``on_reject`` asks, and pass it through unchanged.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            New rows, with the columns seen in ``fit``.

        Returns
        -------
        X : array or data frame
            A new frame, or a view of the array.
        """
        check_is_fitted(self)
        self._check_parameters()
        table = checked_table(X)
        if self.on_reject == "ignore":
            match_columns(self, table, reset=False)
        elif len((rows := self._read(table)).values) >= self.min_batch:
            evidence = self._evidence(comparison := self._compare(rows))
            if evidence.pvalue <= self.alpha:
                message = str(self._result(comparison, evidence))
                if self.on_reject == "raise":
                    raise DriftError(message)
                warn(message, DriftWarning)
        return self._passed_on(X, table)

    def fit_transform(self, X: Any, y: Any = None) -> Any:
        """Keep the rows of ``X`` as the reference, and pass them through untested.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            As in ``fit``.
        y : None
            Ignored.

        Returns
        -------
        X : array or data frame
            A new frame, or a view of the array.
        """
        table = as_table(X)
        self.fit(table)
        return self._passed_on(X, table)

    def _check_parameters(self) -> None:
        check_between("alpha", self.alpha, 0, 1)
        if self.tolerance is not None:
            check_between("tolerance", self.tolerance, 0, 1)
        check_option("on_reject", self.on_reject, ("warn", "raise", "ignore"))
        check_integer("min_batch", self.min_batch, 1)
        check_integer("max_rows", self.max_rows, 2)

    def _read(self, X: Any) -> Rows:
        check_is_fitted(self)
        self._check_parameters()
        return read_rows(self, X)[0]

    def _compare(self, rows: Rows) -> Comparison:
        # Past four times the reference, more rows cut a standard error by under 11%.
        most = np.clip(2**20 // len(rows.labels), self.max_rows, 4 * self.max_rows)
        batch = rows.subsample(most, stream(self._seed, Purpose.SUBSAMPLE, 1))
        values = np.ascontiguousarray(np.vstack([self.reference_, batch.to_numpy()]).T)
        in_batch = np.arange(values.shape[1]) >= len(self.reference_)
        self._warn_if_powerless(len(self.reference_), len(batch.values))
        precision = np.maximum(self._precision, rows.precision)
        return Comparison(rounded(values, precision), in_batch)

    def _warn_if_powerless(self, n: int, m: int) -> None:
        log_splits = math.lgamma(n + m + 1) - math.lgamma(n + 1) - math.lgamma(m + 1)
        if self.tolerance is not None and min(n, m) < 3:
            reason = "a tolerance needs at least 3 rows of each"
        elif log_splits + math.log(self.alpha) < -1e-9:
            reason = f"they can be split in only {math.comb(n + m, m):,} ways"
        else:
            return
        warn(
            f"DriftTest can hardly reject {counted(m, 'row')} against {n:,} at alpha = "
            f"{self.alpha:g}: {reason}. Use more rows."
        )

    def _evidence(self, comparison: Comparison) -> Evidence:
        n_resamples = math.ceil(np.clip(10 / self.alpha, 1000, 20_000)) - 1
        rng = stream(self._seed, Purpose.NULL)
        evidence = permutation_test(comparison, n_resamples, rng)
        if self.tolerance is None:
            return evidence
        rng = stream(self._seed, Purpose.AUXILIARY)
        pvalue = tolerance_pvalue(
            comparison.values, comparison.in_batch, self.tolerance, rng
        )
        score = min(evidence.score, abs(math.log10(pvalue)))
        return Evidence(max(evidence.pvalue, pvalue), score)

    def _result(self, comparison: Comparison, evidence: Evidence) -> DriftResult:
        reject = bool(evidence.pvalue <= self.alpha)
        part, columns = blame(comparison, self.alpha) if reject else (None, [])
        return DriftResult(
            pvalue=evidence.pvalue,
            reject=reject,
            distance=largest_difference(comparison.values, comparison.in_batch)[0],
            part="spread" if part == "ties" else part,
            _is_in_ties=part == "ties",
            columns=tuple(self._column_labels[j] for j in columns),
            n_samples=int(comparison.in_batch.sum()),
        )

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "reference_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        return tags
