"""A detector of new rows that are unlike good ones, with a true false-alarm rate."""

from collections.abc import Callable
from functools import lru_cache
from numbers import Integral
from typing import Any

import numpy as np
from scipy.special import chdtri, ndtri
from sklearn.base import BaseEstimator, OutlierMixin
from sklearn.model_selection import check_cv
from sklearn.utils import Tags, get_tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_between, check_integer, check_option, resolve_seed
from .._core.scaling import SAFE_TO_SQUARE
from .._core.seeding import Purpose, stream
from .._core.types import Array, RandomStateLike
from .._engine.driver import forget_results
from .._input.columns import by_pattern, observed_range
from .._input.containers import as_table, frame_like
from .._input.labels import complete_codes
from .._input.pipeline import grouped_splitter
from .._input.rows import Rows
from .._text import counted, listing, name_columns
from .._transforms.gaussianizer import Gaussianizer
from .._warn import warn
from ..exceptions import UntestableError
from .ellipsoids import NO_COLUMNS, Classes
from .limits import rows_for
from .reading import read_rows, warn_of_constants, warn_of_series
from .scorers import Preprocessing, cross_fit, fit_textbook

_FEWEST_ROWS = 8
# Distances with missing cells have a law for each set of them. So many are cached in a
# call, and each comes from so many held-out rows, unless ``confidence`` needs more.
_CACHED_LAWS, _KEPT_ROWS = 512, 5000
# A gross outlier's squared distance is this many times the next row's, and this many
# times what one normal table in a hundred reaches. At most a tenth of the rows are.
_GROSS = 3
_SERIES = (
    "Random folds then set the limit too low for later rows. Pass limit='auto' and "
    "cv=TimeSeriesSplit(), or groups if runs of rows share a subject."
)


def _warn_of_outliers(
    fit: Classes, mapped: Array, held_out: Array, index: Any, rng: np.random.Generator
) -> None:
    """Name the training rows that lie beyond a wide gap, the farthest first."""
    (p, n), (scores, distances) = mapped.shape, fit.nearest(mapped, rng)
    # D^2 / (1 - D^2 / n) leaves a row out of the covariance, but not of the maps. A
    # fold's maps would make the end of any long tail look gross.
    distances = np.fmin(distances / np.maximum(1 - distances / n, 1e-9), held_out)
    # Several far rows hide each other from a covariance, but not from a median.
    low, median, high = np.quantile(scores, [0.1, 0.5, 0.9], axis=1, keepdims=True)
    spread = np.where(high > low, (high - low) / (2 * ndtri(0.9)), np.inf)
    cells = abs((scores - median) / spread).clip(0, SAFE_TO_SQUARE)
    distances = np.maximum(distances, cells.max(axis=0) ** 2)
    order = np.argsort(-distances, kind="stable")[: n // 10 + 2]
    floor = np.maximum(distances[order[1:]], chdtri(p, 0.01 / n))
    if (gaps := np.flatnonzero(distances[order[:-1]] > _GROSS * floor)).size:
        far = order[: gaps[-1] + 1]
        labels = listing(map(repr, (far if index is None else index[far]).tolist()))
        warn(
            f"Grossly outlying, {counted(len(far), 'training row')}: {labels}. Such "
            "rows raise the limit, so leave them out unless they are good ones."
        )


def _frame_of(table: Any) -> Any:
    """The data frame behind what ``as_table`` gave, if there is one."""
    return None if getattr(table, "frame", None) is None else table.source


def _splits(
    cv: Any, codes: Array, groups: Any, rng: np.random.Generator
) -> list[tuple[Array, Array]]:
    """The positions of the rows that each fold fits, and of those that it holds out."""
    rows = np.arange(len(codes))
    cv, groups = grouped_splitter(cv, groups, len(rows))
    if not isinstance(cv, Integral):
        splits = check_cv(cv).split(rows[:, None], codes, groups)
        return [(rows[fitted], rows[held]) for fitted, held in splits]
    # Unlike StratifiedKFold, this takes classes with fewer rows than folds.
    folds = np.lexsort([rng.random(len(rows)), codes]).argsort() % int(cv)
    return [(rows[folds != k], rows[folds == k]) for k in np.unique(folds)]


class NoveltyDetector(OutlierMixin, BaseEstimator):
    r"""Flag new rows that are unlike good ones, with a false-alarm rate of ``alpha``.

    A row's score is minus its squared Mahalanobis distance after ``transformer``,

    .. math:: D^2 = (g(x) - m)^T S^{-1} (g(x) - m).

    Real rows are seldom normal, so the limit comes from the training rows themselves.
    Each of the n is scored by maps and a covariance that did not see it [1]_, and

    .. math:: p = \frac{1 + \#\{i: D_i^2 \ge D^2\}}{n + 1},

    smoothed between the ranks. Past the largest distance, p follows a power law [2]_,
    and is never below that of the F law. With few rows for the columns, S is shrunk
    toward its diagonal [3]_, and :math:`D^2` is the mean over the folds' fits.

    Parameters
    ----------
    alpha : float, default=0.01
        The fraction of good new rows to flag.
    transformer : "auto", transformer or None, default="auto"
        It is cloned, and fitted in each fold. ``"auto"`` is
        ``Gaussianizer(robust=True)``, and None leaves the columns as they are.
    limit : {"auto", "f"}, default="auto"
        ``"f"`` is the textbook limit of Hotelling's chart. It is exact on normal rows
        without a transformer, and usually flags too many real ones.
    confidence : float, default=None
        Make the true rate less than ``alpha`` with this probability [4]_, and not just
        equal to it on average. At 0.95, an ``alpha`` of 0.01 needs 299 rows.
    groupwise : bool, default=False
        Take ``y`` as classes, and score the distance to the nearest one.
    cv : int, splitter or iterable of splits, default=5
        A number of random folds, which keep any ``groups`` whole. For a series, pass
        ``TimeSeriesSplit()``.
    random_state : int, Generator, RandomState or None, default=0
        The seed for the folds, and for drawing the training rows' missing cells.

    Attributes
    ----------
    offset_ : float
        Minus the limit on the squared distance.
    transformer_ : transformer or None
        Fitted to all the training rows.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    References
    ----------
    .. [1] Vovk (2015), Ann. Math. Artif. Intell. 74, 9-28.
    .. [2] Hill (1975), Ann. Statist. 3, 1163-1174.
    .. [3] Ledoit and Wolf (2004), J. Multivariate Anal. 88, 365-411.
    .. [4] Wilks (1941), Ann. Math. Statist. 12, 91-96.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import NoveltyDetector
    >>> X = np.random.default_rng(0).lognormal(size=(20_300, 3))
    >>> detector = NoveltyDetector(alpha=0.05).fit(X[:300])
    >>> round(float(np.mean(detector.predict(X[300:]) == -1)), 2)
    0.05
    >>> abs(detector.explain([[1, 0.001, 1]])).argmax(axis=1).tolist()
    [1]
    """

    def __init__(
        self,
        alpha: float = 0.01,
        *,
        transformer: Any = "auto",
        limit: str = "auto",
        confidence: float | None = None,
        groupwise: bool = False,
        cv: Any = 5,
        random_state: RandomStateLike = 0,
    ) -> None:
        self.alpha = alpha
        self.transformer = transformer
        self.limit = limit
        self.confidence = confidence
        self.groupwise = groupwise
        self.cv = cv
        self.random_state = random_state

    def _check_parameters(self) -> None:
        check_between("alpha", self.alpha, 0, 1)
        check_option("limit", self.limit, ("auto", "f"))
        check_option("groupwise", self.groupwise, (False, True))
        if not hasattr(self.transformer, "transform"):
            check_option(
                "transformer", self.transformer, ("auto", None), "a transformer"
            )
        if isinstance(self.cv, Integral | str) or self.cv is None:
            check_integer("cv, unless it gives splits,", self.cv, 2)
        if self.confidence is not None:
            check_between("confidence", self.confidence, 0, 1)
            if self.limit == "f":
                raise ValueError("confidence needs held-out rows: pass limit='auto'.")

    def _read_training(self, X: Any, groups: Any) -> tuple[Rows, Any]:
        rows, index = read_rows(self, X, reset=True)
        if (n := len(rows.values)) < _FEWEST_ROWS:
            raise UntestableError(
                f"Too few rows: NoveltyDetector needs at least {_FEWEST_ROWS}; got "
                f"n_samples={n}, n_features={len(rows.labels)}."
            )
        if (is_constant := np.equal(*observed_range(rows))).all():
            raise UntestableError(f"Only one value in {name_columns(rows.labels)}.")
        warn_of_constants(rows, is_constant, "Any other value there counts as far.")
        if self.limit == "f" or (groups is None and isinstance(self.cv, Integral)):
            warn_of_series(rows, index, _SERIES)
        return rows, index

    def _unfitted(
        self, table: Any, labels: tuple[Any, ...], seed: int
    ) -> Preprocessing:
        transformer, like = self.transformer, None
        if isinstance(transformer, str):
            transformer = Gaussianizer(None, "auto", self.groupwise, seed, robust=True)
        if (frame := _frame_of(table)) is not None:
            like = frame_like(frame, labels, list(np.empty((len(labels), 0))))
        return Preprocessing(transformer, labels, like, self.groupwise)

    def fit(self, X: Any, y: Any = None, groups: Any = None) -> "NoveltyDetector":
        """Learn the good rows, and the limit.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Good rows, with NaN where a cell is missing.
        y : array-like of shape (n_samples,), default=None
            The classes, if ``groupwise``. Otherwise it is ignored.
        groups : array-like of shape (n_samples,), default=None
            Each row's subject or batch, if new rows will come from new ones.

        Returns
        -------
        self : object
            The fitted detector.
        """
        forget_results(self)
        self._check_parameters()
        rows, index = self._read_training(table := as_table(X), groups)
        values, n = np.ascontiguousarray(rows.to_numpy().T), len(rows.values)
        codes = complete_codes(y, n) if self.groupwise else np.zeros(n, np.intp)
        rng = stream(seed := resolve_seed(self.random_state), Purpose.AUXILIARY)
        preprocessing = self._unfitted(table, rows.labels, seed).fit(values, codes)
        mapped = preprocessing(values)
        n_needed = rows_for(self.alpha, self.confidence) if self.confidence else 0
        if self.limit == "f":
            scorer, distances = fit_textbook(mapped, codes, rng), np.full(n, np.nan)
        else:
            splits = _splits(self.cv, codes, groups, rng)
            n_kept = max(_KEPT_ROWS, 2 * n_needed)
            scorer, distances = cross_fit(
                preprocessing, values, mapped, codes, splits, n_kept, rng
            )
        if len(held_out := distances[~np.isnan(distances)]) < n_needed:
            raise UntestableError(
                f"Too few rows: alpha={self.alpha:g} at confidence={self.confidence:g} "
                f"needs {n_needed:,} rows that are held out; got {len(held_out):,}."
            )
        _warn_of_outliers(scorer.fits[-1], mapped, distances, index, rng)
        self._preprocessing, self._scorer = preprocessing, scorer
        self._alpha, self._confidence = self.alpha, self.confidence
        self._law = scorer.law(NO_COLUMNS, self.confidence, held_out)
        self._limits = self._law.limit(self.alpha)
        self.transformer_ = preprocessing.transformer
        self.offset_ = -float(np.max(self._limits))
        return self

    def _judged(self, X: Any, judge: Callable[[Any, Array, Array], Array]) -> Array:
        """Each row's ``judge(law, limits, distances)``, in its likeliest class.

        Rows go through in blocks, and in each by the set of cells that they lack.
        """
        check_is_fitted(self)

        @lru_cache(_CACHED_LAWS)
        def law_without(*missing: int) -> tuple[Any, Array]:
            if not missing:
                return self._law, self._limits
            law = self._scorer.law(np.array(missing), self._confidence)
            return law, law.limit(self._alpha)

        rows = read_rows(self, X)[0]
        results, n_empty = np.empty(len(rows.values)), 0
        for positions, block in rows.numbered_blocks():
            for missing, alike in by_pattern(mapped := self._preprocessing(block)):
                distances = self._scorer.distances(mapped[:, alike], missing)
                by_class = judge(*law_without(*missing), distances)
                results[positions[alike]] = by_class.max(axis=0)
                n_empty += len(by_class[0]) * (len(missing) == len(mapped))
        if n_empty:
            warn(f"Nothing can be flagged in {counted(n_empty, 'row')} with no value.")
        return results

    def score_samples(self, X: Any) -> Array:
        """Return minus each row's squared distance.

        That of a row with missing cells is in its other cells, and is scaled so that
        ``offset_`` serves it too.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        scores : ndarray of shape (n_samples,)
            The lower, the more unusual.
        """
        return self._judged(X, lambda _, limits, d: d * (self.offset_ / limits))

    def decision_function(self, X: Any) -> Array:
        """Return ``score_samples(X) - offset_``, negative for a flagged row."""
        return self.score_samples(X) - self.offset_

    def predict(self, X: Any) -> Array:
        """Return -1 for each row that is flagged, and 1 for the others."""
        return np.where(self.decision_function(X) < 0, -1, 1)

    def fit_predict(self, X: Any, y: Any = None, **params: Any) -> Array:
        """Fit, and predict the same rows. They are flagged less often than new ones."""
        return self.fit(X, y, **params).predict(X)

    def pvalues(self, X: Any) -> Array:
        """Return the chance that a good row lies as far out as each of these.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``. Each is judged by the cells it has.

        Returns
        -------
        pvalues : ndarray of shape (n_samples,)
            Without ``confidence``, the rows under ``alpha`` are those that are flagged.
        """
        return self._judged(X, lambda law, _, distances: law.pvalues(distances))

    def explain(self, X: Any) -> Any:
        r"""Return each cell's standardised residual, given the rest of its row.

        With P the inverse of S, and e = g(x) - m, that is
        :math:`(P e)_j / \sqrt{P_{jj}}`. The column to blame has the largest in size.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Rows with the columns seen in ``fit``.

        Returns
        -------
        residuals : array or data frame, like X
            They are about standard normal in good rows, and NaN where a cell is
            missing. The columns are those that the transformer puts out.
        """
        check_is_fitted(self)
        rows, index = read_rows(self, table := as_table(X))
        blocks = (self._preprocessing(block) for _, block in rows.numbered_blocks())
        residuals = np.hstack(list(map(self._scorer.residuals, blocks)))
        if (frame := _frame_of(table)) is None:
            return residuals.T
        labels = self._preprocessing.labels_out(len(residuals))
        frame = frame_like(frame, labels, list(residuals))
        return frame if index is None else frame.set_axis(index)

    def __sklearn_is_fitted__(self) -> bool:
        return hasattr(self, "offset_")

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        if isinstance(self.transformer, BaseEstimator):
            tags.input_tags.allow_nan = get_tags(self.transformer).input_tags.allow_nan
        tags.target_tags.required = bool(self.groupwise)
        return tags
