"""A table conditioned on a null hypothesis."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

from .._core.stack import SampleStack
from .._input.columns import Columns, scan_columns
from .._input.rows import Rows
from .._input.whitening import Whitening, whiten, whiten_any_shape
from ..exceptions import UntestableError
from ._draws import Draws, Frames, Sampled, Sampler


class Shape(NamedTuple):
    """All that a test may know of the data before it computes its statistic."""

    n: int
    p: int  # the dimensions that are tested
    n_columns: int
    spent_rows: int = 0  # fitted coefficients besides the mean

    def __str__(self) -> str:
        return f"n_samples={self.n}, n_features={self.p}"


@dataclass(frozen=True, kw_only=True)
class Policy:
    """What the test asks of a null model. Pass it on to :class:`Null`.

    Attributes
    ----------
    nan_policy, on_singular : str
        As set on the test.
    seed : int
        The seed for anything that the model draws.

    Examples
    --------
    See :class:`NullModel`.
    """

    nan_policy: str
    on_singular: str
    seed: int
    admit: Callable[[Shape], None]  # refuses a shape that the test cannot take
    any_shape: bool = False  # whether there may be more columns than rows


def _whiten(columns: Columns, spent_rows: int, policy: Policy) -> Whitening:
    n, p = columns.n, len(columns.rows.labels)
    whole, is_strict = Shape(n, p, p, spent_rows), policy.on_singular == "raise"
    # Too few rows also make the covariance singular, but are the real cause.
    if is_strict or policy.any_shape or n < 4:
        policy.admit(whole)
    if policy.any_shape:
        whitening = whiten_any_shape(columns, spent_rows)
    else:
        whitening = whiten(columns)
        if whitening.rank + spent_rows >= n - 1:
            policy.admit(whole)
    if is_strict:
        whitening.require_full_rank()
    return whitening


@dataclass(frozen=True, eq=False, kw_only=True)
class Null:
    """The rows that are tested, and the means to draw samples like them.

    A null model makes one with :meth:`independent` or :meth:`simulated`.

    Attributes
    ----------
    observed : SampleStack
        The rows, centred and whitened.
    exact : bool
        Whether simulated samples have exactly the law of ``observed`` under the
        hypothesis.

    Examples
    --------
    See :class:`NullModel`.
    """

    observed: SampleStack
    exact: bool
    shape: Shape
    draws: Draws
    columns: Columns
    whitening: Whitening

    @classmethod
    def independent(cls, rows: Rows, policy: Policy, *, exact: bool = True) -> "Null":
        """Test ``rows`` as independent and normal, with any mean and covariance.

        Limit laws and cached simulations apply, so this is the fast way.

        Parameters
        ----------
        rows : Rows
            The table, or what the model has reduced it to.
        policy : Policy
            As the model was given it.
        exact : bool, default=True
            False if the rows are only nearly independent under the hypothesis.

        Returns
        -------
        null : Null
        """
        columns = scan_columns(rows, omit_missing=policy.nan_policy == "omit")
        spent_rows = rows.design.rank - 1 if rows.design else 0
        whitening = _whiten(columns, spent_rows, policy)
        n, p = columns.n, whitening.rank
        return cls(
            observed=whitening.stack(),
            exact=exact,
            shape=Shape(n, p, len(rows.labels), spent_rows),
            draws=Frames(n, p, rows.design),
            columns=columns,
            whitening=whitening,
        )

    @classmethod
    def simulated(
        cls, rows: Rows, policy: Policy, draw: Sampler, *, exact: bool = False
    ) -> "Null":
        """Compare ``rows`` with samples that the model draws, as in a bootstrap.

        Parameters
        ----------
        rows, policy
            As in :meth:`independent`.
        draw : callable
            ``draw(rng, shape)`` returns an array of shape (samples, rows, columns).
            Its samples are centred and whitened as the rows are.
        exact : bool, default=False
            True if their law, once whitened, rests on no estimate.

        Returns
        -------
        null : Null
        """
        null = cls.independent(rows, policy, exact=exact)
        n, p = null.shape[:2]
        if p < len(rows.labels):
            raise UntestableError(
                "A null model that draws its own samples needs independent columns; "
                f"these span {p} of {len(rows.labels)} dimensions."
            )
        return replace(null, draws=Sampled(n, p, draw))

    @property
    def n_omitted(self) -> int:
        """The number of incomplete rows that were left out."""
        rows = self.columns.rows
        return rows.n_omitted + len(rows.values) - self.columns.n
