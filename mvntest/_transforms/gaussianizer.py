"""The transformer that makes a table normal.

After a map for each column, it can make one direction after another normal (Friedman
1987; Chen and Gopinath 2000). Values have shape (p, n).
"""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp
from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin, clone
from sklearn.utils import Tags
from sklearn.utils.validation import check_is_fitted

from .._checks import check_integer, check_option, resolve_seed
from .._core.indices import INDICES
from .._core.scaling import LARGEST_FLOAT, SAFE_TO_SQUARE, TINY
from .._core.seeding import Purpose, stream
from .._core.types import Array, RandomStateLike
from .._input.columns import (
    by_pattern,
    count_missing,
    name_cells,
    observed_range,
    scan_columns,
)
from .._input.labels import complete_codes
from .._input.pipeline import match_columns, require_width
from .._input.rows import Rows, subsample
from .._input.table import checked_table, read_table
from .._input.whitening import whiten
from .._warn import warn
from ..directions import DirectionStrategy
from ..directions._strategies import resolve_strategy, traits_of
from .bulk import bulk_maps
from .choice import Within, choose_maps, misfit, with_spline
from .maps import ColumnMap, mapped, straightened, unmapped

# A direction in which standardised rows do not vary is given this variance.
_LEAST_VARIANCE = 1e-12


def _bounded(scores: Array) -> Array:
    """Standardised values that steps can add up, and the density can square."""
    return np.clip(scores, -SAFE_TO_SQUARE, SAFE_TO_SQUARE)


class Density(NamedTuple):
    """The normal law of standardised rows, or a mixture with one for each class."""

    proportions: Array
    means: Array
    covariances: Array

    @classmethod
    def of(cls, values: Array, within: Within | None) -> "Density":
        """Fit it to the complete rows, or if few are, to rows filled with means."""
        (p, n), is_complete = values.shape, ~np.isnan(values).any(axis=0)
        codes = np.zeros(n, np.intp) if within is None else within.codes
        if is_complete.sum() > 2 * p:
            values, codes = values[:, is_complete], codes[is_complete]
        parts = [np.nan_to_num(values[:, codes == k]) for k in np.unique(codes)]
        sizes = np.array([part.shape[1] for part in parts])
        means = np.array([part.mean(axis=1) for part in parts])
        centred = (part - part.mean(axis=1, keepdims=True) for part in parts)
        scatters = np.array([part @ part.T for part in centred])
        # Shrinkage by p rows of the pooled covariance keeps a small class's invertible.
        pooled = scatters.sum(axis=0) / sizes.sum()
        covariances = (scatters + p * pooled) / (sizes + p)[:, None, None]
        return cls(sizes / sizes.sum(), means, covariances)

    def log_density(self, values: Array) -> Array:
        """For each row, that of the cells that it has."""
        values, logs = _bounded(values), np.zeros(values.shape[1])
        for missing, rows in by_pattern(values):
            seen = np.delete(np.arange(len(values)), missing)
            variances, axes = np.linalg.eigh(self.covariances[:, seen][:, :, seen])
            variances = np.maximum(variances, _LEAST_VARIANCE)[..., None]
            x = values[seen][:, rows]
            z = axes.swapaxes(1, 2) @ (x - self.means[:, seen, None])
            deviances = z * z / variances + np.log(2 * math.pi * variances)
            by_class = np.log(self.proportions)[:, None] - deviances.sum(axis=1) / 2
            logs[rows] = logsumexp(by_class, axis=0)
        return logs


class Step(NamedTuple):
    """A map of one weighted sum of standardised columns, and of nothing else."""

    weights: Array
    pattern: Array  # each column's slope on that sum, so that weights @ pattern is 1
    map: ColumnMap
    centre: float  # with the scale, it gives the sum its old mean and variance back
    scale: float

    def __call__(self, values: Array) -> Array:
        t = self.weights @ values
        after = self.centre + self.scale * self.map(t)
        return values + np.outer(self.pattern, after - t)

    def log_slope(self, values: Array) -> Array:
        """The logarithm of the Jacobian determinant."""
        return self.map.log_slope(self.weights @ values) + np.log(self.scale)

    def inverse(self, values: Array) -> Array:
        t = self.weights @ values
        before = self.map.inverse((t - self.centre) / self.scale)
        return values + np.outer(self.pattern, before - t)


# Some strategies take time quadratic in the rows that they search.
_SEARCHED_ROWS = 2000
_HELD_OUT = 0.3  # the fraction of the rows on which the steps are counted
_MOST_STEPS = 50
# So many steps in a row may fail to gain on those rows, since one prepares the next.
_PATIENCE = 5
# The log-likelihood that the steps must gain there, so that normal rows get none.
_LEAST_GAIN = 3.0
# Those rows guard against fitting noise, so the map of a step need gain very little.
_LEAST_MISFIT = 0.1


def _next_step(
    values: Array, within: Within | None, units: Array, strategy: DirectionStrategy
) -> Step | None:
    """One step of projection pursuit, along the least normal direction, if any."""
    centred = (within or Within(np.zeros(values.shape[1], np.intp))).centred(values)
    x = centred[:, subsample(values.shape[1], _SEARCHED_ROWS, "golden")]
    # Some strategies depend on the columns' units.
    columns = scan_columns(read_table(x.T * units).rows, omit_missing=False)
    if columns.constant.all():
        return None
    stack = whiten(columns).stack()
    sums = np.asarray(strategy.find(stack, INDICES["dx"]))[0] @ stack.residuals[0]
    if not (sums := sums[sums.std(axis=1) > 1e-9]).size:
        return None
    worst = sums[misfit(sums).argmax()]
    weights = np.linalg.lstsq(x.T - x.mean(axis=1), worst, rcond=1e-10)[0]
    along, t = weights @ centred, weights @ values
    g = choose_maps(t[None], within, least_gain=_LEAST_MISFIT)[0].map
    # Beyond these rows the inverse of a curve can grow like exp, and that of several
    # steps like exp(exp(...)).
    g = straightened(g, t)
    if within is None:
        g = with_spline(g, t)
    elif g.name == "none":
        return None
    moved = g(t)
    scale = t.std() / moved.std()
    pattern = centred @ along / (along @ along)
    return Step(weights, pattern, g, t.mean() - scale * moved.mean(), scale)


def _pursue(
    values: Array, within: Within | None, units: Array, strategy: DirectionStrategy
) -> Iterator[tuple[Step, Array]]:
    """Steps for standardised (p, n) values, each with the values after it."""
    while step := _next_step(values, within, units, strategy):
        values = step(values)
        yield step, values


def _count_steps(
    values: Array,
    within: Within | None,
    units: Array,
    strategy: DirectionStrategy,
    rng: np.random.Generator,
) -> int:
    """The number of steps under which rows that are held out are likeliest."""
    p, n = values.shape
    held_rows, fitted_rows = np.split(rng.permutation(n), [int(_HELD_OUT * n)])
    if len(fitted_rows) < 2 * p + 8:
        return 0
    values, held = values[:, fitted_rows], values[:, held_rows]
    within, log_jacobian = within and within.take(fitted_rows), 0.0
    scores = [Density.of(values, within).log_density(held).sum() + _LEAST_GAIN]
    for step, after in islice(_pursue(values, within, units, strategy), _MOST_STEPS):
        log_jacobian, held = log_jacobian + step.log_slope(held).sum(), step(held)
        scores.append(Density.of(after, within).log_density(held).sum() + log_jacobian)
        if len(scores) - np.argmax(scores) > _PATIENCE:
            break
    return int(np.argmax(scores))


# More rows would hardly change the maps.
_FITTED_ROWS = 20_000


class Gaussianizer(OneToOneFeatureMixin, TransformerMixin, BaseEstimator):
    """Make data normal, with the simplest increasing map for each column.

    A column that looks normal is left as it is. Another gets the map g that minimises

    .. math:: \\frac{1}{3} \\sum_i (z_{(i)} - m_i)^2 + c k,

    where z is g(x) sorted and standardised, m are normal scores, and k counts the map's
    parameters. Its residuals from the other columns count too. The maps are a log, a
    square root, asinh, a logit, a power [1]_, sinh-arcsinh [2]_ and last a spline, each
    shifted or mirrored if need be. Where one would end or level off, it is continued
    smoothly, so any new value maps to a finite one, in order. The output is not
    standardised.

    Parameters
    ----------
    directions : str or DirectionStrategy, default=None
        Go on after the columns: make the least normal direction that this strategy
        finds normal, and repeat [3]_. That mixes the columns, and takes no missing
        cells. The names are those of :class:`ProjectionTest`; ``"pursuit"`` does most.
    n_directions : int or "auto", default="auto"
        The most such steps. ``"auto"`` takes as many as gain on rows held out.
    groupwise : bool, default=False
        Take ``y`` as classes, and seek one transform that makes each class normal.
    random_state : int, Generator, RandomState or None, default=0
        The seed for the rows held out, and for a subsample of over 20,000 rows.
    robust : bool, default=False
        Fit each map to the bulk of its column, and continue it in straight lines that
        bring no value nearer to that bulk, in standard deviations. Up to a tenth of the
        values on each side may be far. Use it before seeking outliers, since other
        maps take them for a long tail and pull them in.

    Attributes
    ----------
    transforms_ : list of str
        Each column's map: ``"none"``, ``"log"``, ``"sqrt"``, ``"asinh"``, ``"logit"``,
        ``"power"``, ``"sinh-arcsinh"`` or ``"spline"``.
    formulas_ : list of str
        The same with their parameters, such as ``"log(x + 1)"``.
    n_directions_ : int
        The number of steps along directions.
    n_features_in_, feature_names_in_
        As in scikit-learn.

    References
    ----------
    .. [1] Box and Cox (1964), J. Roy. Statist. Soc. B 26, 211-252.
    .. [2] Jones and Pewsey (2009), Biometrika 96, 761-780.
    .. [3] Friedman (1987), J. Amer. Statist. Assoc. 82, 249-266.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import Gaussianizer, check
    >>> X = np.random.default_rng(0).standard_normal((500, 2))
    >>> X[:, 1] = np.exp(X[:, 1])
    >>> gaussianizer = Gaussianizer().fit(X)
    >>> gaussianizer.transforms_
    ['none', 'log']
    >>> check(gaussianizer.transform(X)).reject
    False
    """

    robust = False  # for those that release 0.3 pickled

    def __init__(
        self,
        directions: str | DirectionStrategy | None = None,
        n_directions: int | str = "auto",
        groupwise: bool = False,
        random_state: RandomStateLike = 0,
        *,
        robust: bool = False,
    ) -> None:
        self.directions = directions
        self.n_directions = n_directions
        self.groupwise = groupwise
        self.random_state = random_state
        self.robust = robust

    def _strategy(self) -> DirectionStrategy | None:
        check_option("groupwise", self.groupwise, (False, True))
        check_option("robust", self.robust, (False, True))
        if not (isinstance(self.n_directions, str) and self.n_directions == "auto"):
            check_integer("n_directions, unless 'auto',", self.n_directions, 0)
        if self.directions is None:
            return None
        strategy = clone(resolve_strategy(self.directions))
        traits_of(strategy).check_params()
        return strategy

    def _checked(self, rows: Rows) -> Rows:
        missing = count_missing(rows)[0]  # it refuses infinities
        if missing.any() and self.directions is not None:
            raise ValueError(
                f"Input contains NaN (missing values) in {name_cells(rows, missing)}. "
                "Directions mix the columns, so impute first, or pass directions=None."
            )
        return rows

    def _read(self, X: Any, reset: bool = False) -> Rows:
        rows = read_table(table := checked_table(X)).numeric_rows()
        match_columns(self, table, reset)
        if len(rows.labels) != self.n_features_in_:
            raise ValueError("A column of X holds vectors. Give each its own columns.")
        return self._checked(rows)

    def fit(self, X: Any, y: Any = None) -> "Gaussianizer":
        """Choose the maps.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Numbers, with NaN where they are missing.
        y : array-like of shape (n_samples,), default=None
            The classes, if ``groupwise``. Otherwise it is ignored.

        Returns
        -------
        self : object
            The fitted transformer.
        """
        self.__dict__.pop("transforms_", None)
        strategy = self._strategy()
        rng = stream(resolve_seed(self.random_state), Purpose.SUBSAMPLE)
        rows = self._read(X, reset=True)
        fitted_rows = subsample(len(rows.values), _FITTED_ROWS, rng)
        codes = complete_codes(y, len(rows.values)) if self.groupwise else None
        within = None if codes is None else Within(codes[fitted_rows])
        values = rows.take(fitted_rows).to_numpy().T
        if self.robust:
            self._maps, is_bulk = bulk_maps(values, within)
            values = np.where(is_bulk, values, np.nan)
        else:
            ends = np.transpose(observed_range(rows))
            choices = choose_maps(values, within, ends, splines=True)
            self._maps = [choice.map for choice in choices]
        values = mapped(self._maps, values)
        self._centre, self._spread = _centre_and_spread(values)
        values, self._steps = self._standardised(values), list[Step]()
        if strategy is not None:
            in_bulk = np.flatnonzero(~np.isnan(values).any(axis=0))
            values, within = values[:, in_bulk], within and within.take(in_bulk)
            problem = values, within, self._spread / self._spread.max(), strategy
            count = self.n_directions
            count = _count_steps(*problem, rng) if isinstance(count, str) else count
            for step, values in islice(_pursue(*problem), count):  # noqa: B007
                self._steps.append(step)
        self._density = Density.of(values, within)
        self.n_directions_ = len(self._steps)
        self.formulas_ = [g.formula for g in self._maps]
        self.transforms_ = [g.name for g in self._maps]
        return self

    @np.errstate(over="ignore")
    def _standardised(self, values: Array) -> Array:
        scores = (values / 2 - self._centre[:, None] / 2) / self._spread[:, None] * 2
        return _bounded(scores)

    def _through(self, steps: Any, values: Array) -> Array:
        """Apply each step to the standardised values, and return to their units."""
        for step in steps:
            scores = step(self._standardised(values))
            with np.errstate(over="ignore"):
                values = np.nan_to_num(scores.T * self._spread + self._centre).T
        return values

    def transform(self, X: Any) -> Any:
        """Apply the maps.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data with the columns seen in ``fit``.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The transformed values.
        """
        check_is_fitted(self, "transforms_")
        return transformed(self, self._read(X).to_numpy().T).T

    def inverse_transform(self, X: Any) -> Array:
        """Take transformed values back to the original units.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Values such as ``transform`` gives.

        Returns
        -------
        X : ndarray of shape (n_samples, n_features)
            The values that would give them.
        """
        check_is_fitted(self, "transforms_")
        rows = self._checked(read_table(X).numeric_rows())
        require_width(self, values := rows.to_numpy())
        values = self._through([step.inverse for step in self._steps[::-1]], values.T)
        values = unmapped(self._maps, values)
        if (counts := (abs(values) == LARGEST_FLOAT).sum(axis=1)).any():
            warn(
                f"No float maps as far out as {name_cells(rows, counts)}, so the "
                "largest is returned. Are these values on the scale of transform?"
            )
        return values.T

    def score_samples(self, X: Any) -> Array:
        """Return each row's log density, in the original units.

        It is that of the normal law fitted to the transformed rows, plus the logarithm
        of the Jacobian. If ``groupwise``, the law is a mixture over the classes. A row
        with missing cells gets the density of its other cells.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data with the columns seen in ``fit``.

        Returns
        -------
        log_density : ndarray of shape (n_samples,)
            It is low for a row unlike those seen in ``fit``.
        """
        check_is_fitted(self, "transforms_")
        values = self._read(X).to_numpy().T
        slopes = [g.log_slope(x) for g, x in zip(self._maps, values, strict=True)]
        slopes = np.array(slopes) - np.log(self._spread)[:, None]
        logs = np.where(np.isnan(values), 0, slopes).sum(axis=0)
        values = self._standardised(mapped(self._maps, values))
        for step in self._steps:
            logs += step.log_slope(values)
            values = _bounded(step(values))
        return logs + self._density.log_density(values)

    def score(self, X: Any, y: Any = None) -> float:
        """Return the mean of :meth:`score_samples`, by which a search picks settings.

        Parameters
        ----------
        X : array-like of shape (n_samples, n_features)
            Data with the columns seen in ``fit``, such as a held-out fold.
        y : None
            Ignored.

        Returns
        -------
        score : float
            Greater is better.
        """
        return float(self.score_samples(X).mean())

    def set_params(self, **params: Any) -> "Gaussianizer":
        """Set parameters, including those of a strategy that was given by name."""
        if any(key.startswith("directions__") for key in params):
            strategy = params.get("directions", self.directions)
            params["directions"] = resolve_strategy(strategy)
        return super().set_params(**params)

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = self.directions is None
        tags.target_tags.required = bool(self.groupwise)
        return tags


def transformed(gaussianizer: Gaussianizer, values: Array) -> Array:
    """Its ``transform`` of (p, n) values that need no checks."""
    values = mapped(gaussianizer._maps, values)  # noqa: SLF001
    return gaussianizer._through(gaussianizer._steps, values)  # noqa: SLF001


def _centre_and_spread(values: Array) -> tuple[Array, Array]:
    """Each row's mean and standard deviation without its gaps; 1 if it is constant."""
    seen = np.ma.masked_invalid(values)
    unit = np.maximum(abs(seen).max(axis=1).filled(1), TINY)
    seen = seen / unit[:, None]
    spread = seen.std(axis=1).filled(0)
    spread = np.where(spread > 1e-15, unit * spread, 1)
    return unit * seen.mean(axis=1).filled(0), spread
