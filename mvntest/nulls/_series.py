"""Rows in time order, tested by the innovations of a vector autoregression."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from typing import Any, NamedTuple

import numpy as np
from scipy import fft

from .._checks import check_integer
from .._core.moments import wilson_hilferty
from .._core.scaling import TINY
from .._core.types import Array
from .._input.rows import Rows, residual_rows
from .._notes import Note
from .._text import counted, listing
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._latent import Span
from ._null import Null, refuse_to_impute, seen_rows
from ._policy import Policy

# These bound the time of the forward selection.
_MOST_ROUNDS = 12
_LONGEST_LAG = 60
_LONGEST_PERIOD = 400
_SEARCHED_ROWS = 20_000
# A lag is left out, however significant, if the root mean square of its canonical
# correlations is below this: the effect on the null law is about its cube.
_NEGLIGIBLE_CORRELATION = 0.06
# The normal score that a term needs to enter: the next lag, any further lag, or a
# season. The later kinds have more candidates, and so need more to rule out chance.
_NEXT_LAG = 2.0
_FAR_LAG = 3.3
_SEASON = 4.0
# The residual degrees of freedom must stay above this fraction of the rows.
_LEAST_RESIDUAL_FRACTION = 0.5
# A shorter series has too few cycles to show a season.
_FEWEST_SEASONAL_ROWS = 12


class Terms(NamedTuple):
    """What the rows are regressed on, besides a constant and a linear trend."""

    lags: tuple[int, ...]
    period: int = 1  # a mean for each phase
    frequencies: tuple[float, ...] = ()  # of waves, in cycles a row

    def count(self, p: int) -> int:
        """The coefficients of each column."""
        return 1 + p * len(self.lags) + self.period + 4 * len(self.frequencies)


class Fit(NamedTuple):
    terms: Terms
    times: Array  # the rows that have all their lags
    residuals: Array  # (p, times)


def usable_times(complete: Array, lags: tuple[int, ...]) -> Array:
    """The complete rows whose lagged rows are complete too."""
    usable = complete.copy()
    for lag in lags:
        usable[:lag] = False
        usable[lag:] &= complete[: max(len(complete) - lag, 0)]
    return np.flatnonzero(usable)


def _basis(values: Array) -> Array:
    """A matrix that whitens the span of centred values."""
    gram = values @ values.T
    sizes = np.sqrt(np.diagonal(gram))
    varies = sizes > 1e-12 * sizes.max()
    inverse = np.divide(1, sizes, out=np.zeros(len(sizes)), where=varies)
    spectrum, axes = np.linalg.eigh(gram * inverse * inverse[:, None])
    is_nonzero = spectrum > 1e-13 * len(gram)
    return (axes[:, is_nonzero] / np.sqrt(spectrum[is_nonzero])).T * inverse


def _remove_seasonal_means(values: Array, times: Array, period: int) -> Array:
    if period == 1:
        return values - values.mean(axis=1, keepdims=True)
    phases = times % period
    counts = np.maximum(np.bincount(phases), 1)
    return np.array([x - (np.bincount(phases, x) / counts)[phases] for x in values])


def regress(values: Array, complete: Array, terms: Terms) -> Fit:
    """Least squares on the given terms."""
    times = usable_times(complete, terms.lags)
    trend = times / len(complete) - 0.5
    lagged = [values.take(times - lag, axis=1) for lag in terms.lags]
    # Differences have the same span, and are better conditioned near a unit root.
    blocks = [trend[None], *lagged[:1], *map(np.subtract, lagged[1:], lagged)]
    for frequency in terms.frequencies:
        angles = 2 * math.pi * frequency * times
        wave = np.array([np.cos(angles), np.sin(angles)])
        blocks += [wave, wave * trend]  # the second mends an error in the frequency
    predictors = _remove_seasonal_means(np.concatenate(blocks), times, terms.period)
    residuals = _remove_seasonal_means(values.take(times, axis=1), times, terms.period)
    basis = _basis(predictors)
    for _ in range(2):  # the second pass removes the first one's rounding
        residuals -= residuals @ predictors.T @ basis.T @ basis @ predictors
    return Fit(terms, times, residuals)


def _more_lags(noise: Array, present: Array, terms: Terms) -> list[Terms]:
    """Models with the lags at which whitened residuals correlate, the best first."""
    start = int(present.argmax())
    noise, present = (x[..., start : start + _SEARCHED_ROWS] for x in (noise, present))
    p, n = noise.shape
    lags = np.arange(1, min(n // 4, _LONGEST_LAG) + 1)
    if not lags.size:
        return []
    products = np.array([noise[:, lag:] @ noise[:, :-lag].T for lag in lags])
    pairs = np.maximum([np.count_nonzero(present[k:] & present[:-k]) for k in lags], 1)
    # Removing seasonal means biases the autocorrelation downward at multiples of the
    # period.
    bias = (lags % terms.period == 0) * terms.period / present.sum()
    products += (bias * pairs)[:, None, None] * np.eye(p)
    squares = (products**2).sum(axis=(1, 2)) / pairs  # a lag's portmanteau term
    # Autocorrelation that is common to all columns shows in the trace, but would be
    # diluted in the chi-square on p^2 degrees of freedom.
    shared = abs(np.trace(products, axis1=1, axis2=2)) / np.sqrt(p * pairs)
    scores = np.maximum(wilson_hilferty(squares, p * p), shared - 0.3)
    order = next(k for k in range(len(terms.lags) + 1) if k + 1 not in terms.lags)
    scores -= np.where(lags <= order + 1, _NEXT_LAG, _FAR_LAG)
    scores[squares / pairs < p * _NEGLIGIBLE_CORRELATION**2] = -1
    options = []
    for best in filter(lambda k: scores[k] > 0, np.argsort(-scores)[:3]):
        lag = int(lags[best])
        if lag <= order + 1:
            new = {order + 1 + k for k in range(1 + order // 2)}
        else:  # a seasonal factor multiplies the short-run one
            new = {lag + k for k in range(min(order, 2) + 1)}
            new = {k + lag for k in new} if new <= set(terms.lags) else new
        options.append(terms._replace(lags=tuple(sorted({*terms.lags, *new}))))
    return options


def _seasons(noise: Array, m: int, terms: Terms) -> Iterator[Terms]:
    """Models with any wave, and any season, that m whitened residuals show."""
    p, n = noise.shape
    if n < _FEWEST_SEASONAL_ROWS:
        return
    size = fft.next_fast_len(4 * n if n < _SEARCHED_ROWS else 2 * n, real=True)
    spectra = fft.rfft(noise.astype(np.float32), size)
    power = (spectra.real**2 + spectra.imag**2).sum(axis=0, dtype=np.float64)
    lowest = 2 * size // n  # slower waves are trends, which the lags take up
    peak = lowest + int(power[lowest:-1].argmax())
    if wilson_hilferty(2 * power[peak] / m, 2 * p) - math.log10(n) / 4 > _SEASON:
        # A parabola through the periodogram's peak places it between the grid's points.
        before, top, after = np.sqrt(power[peak - 1 : peak + 2])
        shift = (after - before) / max(2 * (2 * top - before - after), TINY)
        frequency = float(peak + np.clip(shift, -1, 1)) / size
        yield terms._replace(frequencies=(*terms.frequencies, frequency))
    periods = np.arange(2, min(m // 3, _LONGEST_PERIOD) + 1)
    if terms.period == 1 and periods.size:
        # Summing the autocovariances at a period's multiples folds the series on it.
        lagged = fft.irfft(power, size)[:n]
        folded = [lagged[0] + 2 * lagged[period::period].sum() for period in periods]
        scores = wilson_hilferty(np.maximum(folded, 0) * periods / m, p * (periods - 1))
        if scores.max() > _SEASON:
            yield terms._replace(period=int(periods[scores.argmax()]))


def _schwarz(fit: Fit, basis: Array) -> float:
    """BIC / m = log det(S) + k log(m) / m, in the span that ``basis`` whitens."""
    residuals, m = basis @ fit.residuals, len(fit.times)
    variances = np.linalg.eigvalsh(residuals @ residuals.T / m)
    penalty = len(basis) * fit.terms.count(len(fit.residuals)) * math.log(m) / m
    return np.log(np.maximum(variances, 1e-20)).sum() + penalty


def innovations(values: Array, start: Terms, with_lags: bool) -> Fit:
    """Forward selection from ``start``, while the residuals show further terms."""
    (p, n), complete = values.shape, ~np.isnan(values[0])
    fit = regress(values, complete, start)
    fewest = _LEAST_RESIDUAL_FRACTION * len(fit.times)

    def fits(terms: Terms) -> bool:
        residual_df = len(usable_times(complete, terms.lags)) - terms.count(p)
        return terms != fit.terms and residual_df >= max(fewest, 2 * p + 4)

    for _ in range(_MOST_ROUNDS):
        whitened = _basis(fit.residuals) @ fit.residuals * math.sqrt(len(fit.times))
        if not len(whitened):
            break
        noise, present = np.zeros((len(whitened), n)), np.zeros(n, dtype=bool)
        noise[:, fit.times], present[fit.times] = whitened, True
        seasons = _seasons(noise, len(fit.times), fit.terms)
        lags = _more_lags(noise, present, fit.terms) if with_lags else []
        options = [*filter(fits, seasons), *islice(filter(fits, lags), 1)]
        if not options:
            break
        # Lags can mimic a season, at the price of many coefficients and rows, so
        # Schwarz's criterion chooses between them.
        candidates = [regress(values, complete, terms) for terms in options]
        fit = min(candidates, key=partial(_schwarz, basis=_basis(fit.residuals)))
    return fit


def _in_words(terms: Terms) -> str:
    lags, parts = terms.lags, ["a linear trend"]
    if len(lags) > 2 and lags[-1] == len(lags):
        parts.insert(0, f"lags 1 to {len(lags)}")
    elif lags:
        parts.insert(0, f"{'lags' if len(lags) > 1 else 'lag'} {listing(lags, 12)}")
    if terms.period > 1:
        parts.append(f"a season of {terms.period} rows")
    parts += [f"a wave of {1 / frequency:.4g} rows" for frequency in terms.frequencies]
    return " and ".join(filter(None, [", ".join(parts[:-1]), parts[-1]]))


@named("series")
@dataclass(repr=False, eq=False)
class GaussianSeries(NullModel):
    r"""A Gaussian process, whose rows are equally spaced and in time order.

    The test is of the innovations e in

    .. math:: x_t = c + d t + s_t + \sum_k A_k x_{t-k} + e_t

    fitted by least squares, where s is a season. For many rows they can be tested as
    if independent, even with a unit root [1]_. Lags, a season of whole rows and waves
    of any length join the model while the residuals show them.

    With ``nan_policy="omit"`` gaps keep their places: a row is tested if it and the
    rows at its lags are complete.

    Parameters
    ----------
    order : int, default=None
        Use exactly the lags from 1 to this. By default they are chosen from the data.
    period : int, default=None
        The rows in a season, each of which gets a mean of its own. By default a
        season is sought.

    References
    ----------
    .. [1] Kilian and Demiroglu (2000), J. Bus. Econ. Statist. 18, 40-50.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> walk = np.random.default_rng(0).standard_normal((200, 2)).cumsum(axis=0)
    >>> OmnibusTest().fit(walk).reject_
    True
    >>> test = OmnibusTest(null_model="series").fit(walk)
    >>> test.reject_, test.hypothesis_
    (False, 'a Gaussian series, with lag 1 and a linear trend')
    """

    order: int | None = None
    period: int | None = None

    is_ordered = can_transform = _describes_itself = True

    def _first_terms(self) -> Terms:
        if self.order is not None:
            check_integer("order", self.order, 0)
        if self.period is not None:
            check_integer("period", self.period, 2)
        order = 1 if self.order is None else self.order
        return Terms(tuple(range(1, order + 1)), int(self.period or 1))

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        terms = self._first_terms()
        remark = ", which keeps the gaps' places"
        refuse_to_impute("GaussianSeries", rows, policy, remark)
        used, row_positions = seen_rows(rows, policy)
        policy.admit_table(used)
        span = Span.of(used)
        p, n = len(span.free), len(rows.values)
        values = np.full((p, n), np.nan)
        values[:, row_positions] = span.values
        n_usable = len(usable_times(~np.isnan(values[0]), terms.lags))
        if n_usable < (fewest := terms.count(p) + p + 3):
            raise UntestableError(
                f"Too few rows: a series of {counted(p, 'column')} with "
                f"{_in_words(terms)} needs at least {fewest} complete rows whose lags "
                f"are complete; got n_samples={n_usable}."
            )
        policy.charge("Fitting the series", 1e-9 * n * p * (300 + 20 * p))
        fit = innovations(values, terms, with_lags=self.order is None)
        # What the past fixes, such as a counter, leaves only rounding.
        noise = fit.residuals * (fit.residuals.std(axis=1, keepdims=True) > 1e-10)
        tested = residual_rows(used, used.values, span.restore_changes(noise))
        n_lost = len(row_positions) - len(fit.times)
        wording = "{n:count row} served only as the past of later ones."
        return replace(Null.independent(tested, policy), exact=False).described(
            law=f"a Gaussian series, with {_in_words(fit.terms)}",
            name="a Gaussian series",
            unit="innovation",
            row_positions=fit.times,
            notes=(Note("lagged rows", wording, n=n_lost),) if n_lost > 1 else (),
        )
