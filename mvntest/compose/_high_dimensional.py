"""A test for tables with about as many columns as rows, or more."""

from collections.abc import Mapping

from .._core.stack import SampleStack, squared_lengths
from .._core.types import Array
from .._input.columns import Columns
from .._input.whitening import Whitening, whiten_any_shape
from ..base import NormalityTest
from ..directions import PrincipalDirections
from ..methods._projection import ProjectionTest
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


class HighDimensionalTest(CombinedTest):
    """An exact test for any number of columns, from three rows up.

    With U D V' the thin SVD of the standardised data, U is a uniformly random frame
    under normality, whatever D and V are. Replacing it by random frames gives exact
    null samples: a rotation test [1]_. Four statistics are combined as in
    :class:`OmnibusTest`: the sum and the maximum of DX over the columns, the spread
    of the rows' lengths, and DX on the two leading principal components.

    It does not depend on the columns' units or order. With more columns than rows
    they are always dependent, so only constant ones count for ``on_singular``. The
    parameters are those of :class:`NormalityTest`.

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

    def _candidates(self, n: int, p: int) -> Mapping[str, NormalityTest]:
        return _MEMBERS

    def _admit(self, member: NormalityTest, n: int, p: int, spent_rows: int) -> None:
        """No member needs more rows than columns."""

    def _min_samples(self, p: int) -> int:
        return 3

    def _prepare(self, n: int, p: int, spent_rows: int = 0) -> None:
        self._n_columns = p
        super()._prepare(n, p, spent_rows)

    def _cost(self, n: int, p: int) -> float:
        return n * self._n_columns * (6 + p / 10)

    def _workspace(self, n: int, p: int) -> float:
        return 2.0 * n * self._n_columns

    def _whiten(self, columns: Columns, spent_rows: int) -> Whitening:
        self._prepare(columns.n, len(columns.rows.labels), spent_rows)
        whitening = whiten_any_shape(columns, spent_rows)
        if self.on_singular == "raise":
            whitening.require_full_rank()
        return whitening
