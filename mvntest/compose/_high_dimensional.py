"""A test for tables with about as many columns as rows, or more."""

from dataclasses import dataclass, replace
from functools import partial

from .._checks import check_option
from .._core.stack import SampleStack, squared_lengths
from .._core.types import Array
from .._engine.driver import from_hooks
from .._limits import Budget
from ..base import NormalityTest
from ..calibration._statistic import Statistic
from ..directions import PrincipalDirections
from ..methods._projection import ProjectionTest
from ..methods._wide import LengthSpreadTest, LongestRowTest
from ..nulls._policy import Shape
from ._combination import CombinedTest
from ._default_members import OF_MANY_COLUMNS, SIMULATED_COLUMNS, UNSEARCHED_ROWS
from ._members import (
    AS_RELEASED,
    BY_LAWS,
    LONG_RUNS,
    RELEASE_0_1,
    SIMULATED,
    Components,
)


class _RowLengthTest(NormalityTest):
    """The spread of the standardised rows' squared lengths, relative to their mean."""

    def _statistic(self, stack: SampleStack) -> Array:
        lengths = squared_lengths(stack.covariance.marginal_axes() @ stack.residuals)
        return lengths.var(axis=1) / lengths.mean(axis=1) ** 2


_WIDE_MEMBERS = {
    "columns_dx_sum": ProjectionTest("dx", "marginal", "sum"),
    "columns_dx_max": ProjectionTest("dx", "marginal", "max"),
    "row_lengths": _RowLengthTest(),
    "leading_components_dx": ProjectionTest(
        "dx", PrincipalDirections(matrix="correlation", n_components=2), "max"
    ),
}
# With more columns, null samples are slow to draw, so they are fewer and in float32.
_COSTLY_COLUMNS = 500
_QUICKLY = LONG_RUNS._replace(most_resamples=1999)
_WIDE_MEMBERS_WITH_LAWS = {
    **OF_MANY_COLUMNS,
    "row_lengths": LengthSpreadTest(),
    "farthest_row": LongestRowTest(),
}


def _wide_cost(n_columns: int, n: int, rank: int) -> float:
    return n * n_columns * (6 + rank / 10)


@dataclass(kw_only=True, repr=False, eq=False)
class HighDimensionalTest(CombinedTest):
    """A test for any number of columns, from three rows up.

    With U D V' the thin SVD of the standardised data, U is uniformly (Haar) distributed
    under normality, whatever D and V are. Replacing it by Haar samples gives exact
    null samples: a rotation test [1]_. Four statistics are combined as in
    :class:`OmnibusTest`: the sum and the maximum of DX over the columns, the spread
    of the rows' lengths, and DX on the two leading principal components.

    Above 75 rows and 50 columns, full null samples cost too much, so each member is
    referred to a law of its own. DX then runs over 100 components, and there are four
    more members: lengths with the strong components shrunk, the longest such row, and
    two searches among the leading components.

    It does not depend on the columns' units or order. With more columns than rows
    they are always dependent, so only constant ones count for ``on_singular``.

    Parameters
    ----------
    tests : {None, "0.1"}, default=None
        ``"0.1"`` keeps the four members and the simulation at every shape.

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

    tests: str | None = None

    _takes_any_shape = True

    def _check_own_params(self) -> None:
        check_option("tests", self.tests, (None, RELEASE_0_1))

    def _components(self, shape: Shape) -> Components:
        if self.tests:
            return Components(_WIDE_MEMBERS, regime=AS_RELEASED)
        has_laws = shape.n > UNSEARCHED_ROWS and not shape.model_df
        if has_laws and shape.n_columns > SIMULATED_COLUMNS:
            weights = {"row_lengths": 0.5, "farthest_row": 0.5}
            return Components(_WIDE_MEMBERS_WITH_LAWS, weights, BY_LAWS)
        is_costly = shape.n_columns > _COSTLY_COLUMNS
        return Components(_WIDE_MEMBERS, regime=_QUICKLY if is_costly else SIMULATED)

    def _min_samples(self, p: int) -> int:
        return 3

    def _bind_member(
        self, member: NormalityTest, shape: Shape, budget: Budget
    ) -> Statistic:
        return from_hooks(member, shape)  # none needs more rows than columns

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        statistic, width = super()._bind(shape, budget), shape.n_columns
        if statistic.regime.law_holds:
            return replace(statistic, cost=partial(_wide_cost, width + 2 * shape.p))
        workspace = 2.0 * shape.n * width
        return replace(statistic, cost=partial(_wide_cost, width), workspace=workspace)
