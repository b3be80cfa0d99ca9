"""A test for tables with about as many columns as rows, or more."""

from collections.abc import Mapping
from dataclasses import replace
from functools import partial

from .._core.stack import SampleStack, squared_lengths
from .._core.types import Array
from .._driver import from_hooks
from .._limits import Budget
from ..base import NormalityTest
from ..calibration._statistic import Statistic
from ..directions import PrincipalDirections
from ..methods._projection import ProjectionTest
from ..nulls._null import Shape
from ._combination import CombinedTest


class _RowLengthTest(NormalityTest):
    """The spread of the standardised rows' squared lengths, relative to their mean."""

    def _statistic(self, stack: SampleStack) -> Array:
        lengths = squared_lengths(stack.covariance.marginal_axes() @ stack.residuals)
        return lengths.var(axis=1) / lengths.mean(axis=1) ** 2


_MEMBERS = {
    "columns_dx_sum": ProjectionTest("dx", "marginal", "sum"),
    "columns_dx_max": ProjectionTest("dx", "marginal", "max"),
    "row_lengths": _RowLengthTest(),
    "leading_components_dx": ProjectionTest(
        "dx", PrincipalDirections(matrix="correlation", n_components=2), "max"
    ),
}


def _cost(n_columns: int, n: int, rank: int) -> float:
    return n * n_columns * (6 + rank / 10)


class HighDimensionalTest(CombinedTest):
    """An exact test for any number of columns, from three rows up.

    With U D V' the thin SVD of the standardised data, U is a uniformly random frame
    under normality, whatever D and V are. Replacing it by random frames gives exact
    null samples: a rotation test [1]_. Four statistics are combined as in
    :class:`OmnibusTest`: the sum and the maximum of DX over the columns, the spread
    of the rows' lengths, and DX on the two leading principal components.

    It does not depend on the columns' units or order. With more columns than rows
    they are always dependent, so only constant ones count for ``on_singular``.

    Attributes
    ----------
    pvalues_, statistics_ : dict
        Each member's own p-value and statistic.

    References
    ----------
    .. [1] Langsrud (2005), Statist. Comput. 15, 53-60.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import HighDimensionalTest
    >>> HighDimensionalTest().fit(np.random.default_rng(0).random((30, 80))).reject_
    True
    """

    _takes_any_shape = True

    def _candidates(self, n: int, p: int) -> Mapping[str, NormalityTest]:
        return _MEMBERS

    def _min_samples(self, p: int) -> int:
        return 3

    def _bind_member(
        self, member: NormalityTest, shape: Shape, budget: Budget
    ) -> Statistic:
        return from_hooks(member, shape)  # none needs more rows than columns

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        return replace(
            super()._bind(shape, budget),
            cost=partial(_cost, shape.n_columns),
            workspace=2.0 * shape.n * shape.n_columns,
        )
