"""A mixture of normal laws, whose labels are not known."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from .._checks import check_integer
from .._core.mixtures import standardised_draws
from .._core.types import Array
from .._input.rows import Rows
from .._text import counted, listing
from .._warn import filters_held
from ..exceptions import UntestableError
from ._base import NullModel
from ._null import Null, refuse_to_impute, seen_rows
from ._policy import Policy
from ._span import Span

_SEARCHED_ROWS = 5000


def _fit_components(values: Array, count: int, policy: Policy) -> Array:
    """The responsibilities of the likeliest of several fits to standardised rows."""
    rng = policy.generator()
    # Sorted rows make the starts blind to the table's order.
    ordered = values[np.lexsort(values.T)][:: -(-len(values) // _SEARCHED_ROWS)]
    centred = ordered - ordered.mean(axis=0)
    whiten = np.linalg.inv(np.linalg.cholesky(centred.T @ centred / len(centred))).T
    # k-means finds clusters that add variance; after whitening, the others too.
    views = np.eye(len(whiten)), whiten
    fits = []
    for view in views:
        mixture = GaussianMixture(
            count, tol=1e-4, max_iter=200, n_init=2, random_state=rng.integers(2**32)
        )
        with filters_held(mute=True):  # the draws that follow finish the convergence
            mixture.fit(ordered @ view)
        fits.append((mixture.lower_bound_ + np.linalg.slogdet(view)[1], mixture, view))
    _, mixture, view = max(fits, key=lambda fit: fit[0])
    return mixture.predict_proba(values @ view)


@dataclass(repr=False, eq=False)
class MixtureOfGaussians(NullModel):
    """Independent rows from sum_k w_k N(mu_k, Sigma_k), with unknown labels.

    Predicted labels cut off each component's tails. So from the fitted mixture, the
    labels and the parameters are drawn in turn from their posterior. Each row is then
    standardised by its own component, which gives independent normal rows [1]_.

    Parameters
    ----------
    mixture : int or GaussianMixture, default=2
        The number of components, or a mixture that is cloned and fitted, and whose
        ``covariance_type`` holds. To keep a fitted one, wrap it in
        :class:`sklearn.frozen.FrozenEstimator`.

    References
    ----------
    .. [1] Johnson (2007), Bayesian Anal. 2, 719-734.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> from mvntest.nulls import MixtureOfGaussians
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((200, 2)) + 3 * rng.integers(2, size=(200, 1))
    >>> OmnibusTest().fit(X).reject_
    True
    >>> OmnibusTest(null_model=MixtureOfGaussians(2)).fit(X).reject_
    False
    """

    mixture: Any = 2

    def _count(self) -> int:
        if isinstance(self.mixture, Integral):
            check_integer("mixture", self.mixture, 1)
            return int(self.mixture)
        needed = ("predict_proba", "n_components", "covariance_type")
        if not all(hasattr(self.mixture, name) for name in needed):
            raise ValueError(
                "mixture must be a number of components or a GaussianMixture; got "
                f"{self.mixture!r}."
            )
        return self.mixture.n_components

    def _responsibilities(self, span: Span, policy: Policy) -> Array:
        if isinstance(self.mixture, Integral):
            return _fit_components(span.values.T, int(self.mixture), policy)
        mixture, values = clone(self.mixture), span.rows.values
        if mixture is not self.mixture:  # it is not frozen
            if mixture.random_state is None:
                mixture.set_params(random_state=policy.seed % 2**32)
            return mixture.fit(values).predict_proba(values)
        names = list(getattr(mixture, "feature_names_in_", span.rows.labels))
        if names != list(span.rows.labels):
            raise ValueError(
                f"The mixture was fitted to the columns {listing(names)}; got "
                f"{listing(span.rows.labels)}."
            )
        with filters_held(mute=True):  # it would miss the names that were just checked
            return mixture.predict_proba(values)

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        count, kind = self._count(), getattr(self.mixture, "covariance_type", "full")
        if count == 1:
            return Null.independent(rows, policy)
        refuse_to_impute("MixtureOfGaussians", rows, policy)
        used, positions = seen_rows(rows, policy)
        policy.admit_table(used)
        span = Span.of(used)
        p, n = span.values.shape
        if n < count * (p + 2):
            raise UntestableError(
                f"Too few rows: {count} components in {counted(p, 'column')} need at "
                f"least {count * (p + 2)} rows; got n_samples={n}."
            )
        policy.charge("Fitting a mixture", 1e-7 * count * n * p * (1 + p / 20))
        shares = self._responsibilities(span, policy).T

        def tables() -> Iterator[Rows]:
            draws = standardised_draws(
                policy.generator(), span.values, shares, kind, span.scale[span.free]
            )
            for values in draws:
                yield replace(used, values=span.restore(values), design=None)

        sizes = listing(f"{size:,.0f}" for size in np.sort(shares.sum(axis=1))[::-1])
        return Null.drawn(tables(), policy).described(
            hypothesis=f"a mixture of {count} normal components, of about {sizes} rows",
            unit="component residual",
            positions=positions,
            can_transform=False,
        )
