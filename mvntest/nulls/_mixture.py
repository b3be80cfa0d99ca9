"""A mixture of normal laws, whose labels are not known."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any

import numpy as np
from sklearn.base import clone
from sklearn.mixture import GaussianMixture

from .._checks import check_integer
from .._core.types import Array
from .._input.rows import Rows
from .._text import counted, listing
from .._warn import filters_held
from ..exceptions import UntestableError
from ._base import NullModel
from ._mixture_fits import best_responsibilities, standardised_draws
from ._null import Null, refuse_to_impute, seen_rows
from ._policy import Policy
from ._span import Span


@dataclass(repr=False, eq=False)
class MixtureOfGaussians(NullModel):
    r"""Independent rows from a mixture of normal laws, with unknown labels.

    .. math:: x \sim \sum_k w_k N(\mu_k, \Sigma_k)

    Predicted labels cut off each component's tails. So from the fitted mixture, the
    labels and the parameters are drawn in turn from their posterior. Each row is then
    standardised by its own component, which gives independent normal rows [1]_.

    Parameters
    ----------
    mixture : int or GaussianMixture, default=2
        The number of components, or a mixture, whose ``covariance_type`` then holds.
        It is cloned and fitted, unless it is in a ``FrozenEstimator``. Other starts
        are tried too, since a fit at a local maximum would be rejected.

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

    _describes_itself = True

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

    def _initial_responsibilities(self, span: Span, policy: Policy) -> Array:
        """The responsibilities from scikit-learn's fit."""
        values, seed = span.rows.values, policy.seed % 2**32
        if isinstance(self.mixture, Integral):
            mixture, values = GaussianMixture(self.mixture), span.values.T
        else:
            mixture = clone(self.mixture)
        if mixture is not self.mixture:  # it is not frozen
            if mixture.random_state is None:
                mixture.set_params(random_state=seed)
            with filters_held(mute=True):  # it need not converge, being only a start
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
        rng, scale = span.generator(policy), span.scale[span.free]
        responsibilities = self._initial_responsibilities(span, policy).T
        responsibilities = best_responsibilities(
            rng, span.values, responsibilities, kind, scale
        )
        tables = (
            replace(used, values=span.restore(values), design=None)
            for values in standardised_draws(
                rng, span.values, responsibilities, kind, scale
            )
        )
        sizes = listing(
            f"{size:,.0f}" for size in np.sort(responsibilities.sum(axis=1))[::-1]
        )
        return Null.drawn(tables, policy).described(
            law=f"a mixture of {count} normal components, of about {sizes} rows",
            name="a mixture of normals",
            unit="component residual",
            row_positions=positions,
        )
