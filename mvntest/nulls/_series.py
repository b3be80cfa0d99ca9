"""Rows in time order."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_integer
from .._input.residuals import residual_rows
from .._input.rows import Rows
from .._notes import Note
from .._text import counted, listing
from ..exceptions import UntestableError
from ._autoregression import Terms, innovations, usable_times
from ._base import NullModel, named
from ._null import Null, refuse_to_impute, seen_rows
from ._policy import Policy
from ._span import Span


def _in_words(terms: Terms) -> str:
    lags, parts = terms.lags, ["a linear trend"]
    if len(lags) > 2 and lags[-1] == len(lags):
        parts.insert(0, f"lags 1 to {len(lags)}")
    elif lags:
        parts.insert(0, f"lag{'s' * (len(lags) > 1)} {listing(lags, 12)}")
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
        refuse_to_impute(
            "GaussianSeries", rows, policy, ", which keeps the gaps' places"
        )
        used, positions = seen_rows(rows, policy)
        policy.admit_table(used)
        span = Span.of(used)
        p, n = len(span.free), len(rows.values)
        values = np.full((p, n), np.nan)
        values[:, positions] = span.values
        count = len(usable_times(~np.isnan(values[0]), terms.lags))
        if count < (fewest := terms.count(p) + p + 3):
            raise UntestableError(
                f"Too few rows: a series of {counted(p, 'column')} with "
                f"{_in_words(terms)} needs at least {fewest} complete rows whose lags "
                f"are complete; got n_samples={count}."
            )
        policy.charge("Fitting the series", 1e-9 * n * p * (300 + 20 * p))
        fit = innovations(values, terms, with_lags=self.order is None)
        # What the past fixes, such as a counter, leaves only rounding.
        noise = fit.residuals * (fit.residuals.std(axis=1, keepdims=True) > 1e-10)
        tested = residual_rows(used, used.values, span.restore_changes(noise))
        lost = len(positions) - len(fit.times)
        wording = "{n:count row} served only as the past of later ones."
        return replace(Null.independent(tested, policy), exact=False).described(
            law=f"a Gaussian series, with {_in_words(fit.terms)}",
            name="a Gaussian series",
            unit="innovation",
            positions=fit.times,
            notes=(Note("lagged rows", wording, n=lost),) * (lost > 1),
        )
