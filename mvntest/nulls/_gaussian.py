"""The textbook hypothesis."""

from typing import Any

from .._input.rows import Rows
from ._base import NullModel, named
from ._null import Null
from ._policy import Policy


@named(None)
class Gaussian(NullModel):
    """Independent rows from N(mu, Sigma), for some mu and Sigma. The default.

    Given the sample's mean and covariance, its whitened rows are uniformly (Haar)
    distributed over all whitened samples [1]_, so simulating those is exact.

    References
    ----------
    .. [1] Langsrud (2005), Statist. Comput. 15, 53-60.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import EnergyTest
    >>> from mvntest.nulls import Gaussian
    >>> EnergyTest(null_model=Gaussian()).fit(load_iris().data).exact_
    True
    """

    is_iid_normal = can_impute = can_transform = _describes_itself = True

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        return Null.independent(rows, policy)
