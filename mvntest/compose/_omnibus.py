"""The default test, and combinations of the user's own choice."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from ..base import NormalityTest
from ._combination import CombinedTest
from ._default_members import default_members
from ._members import as_test, common_settings, configured_like, unique_names


@dataclass(repr=False, eq=False)
class OmnibusTest(CombinedTest):
    """Several tests combined into one valid p-value. This is the default test.

    The members run on the same simulated samples, and each statistic becomes a
    p-value by its rank. The statistic is -log10 of their harmonic mean [1]_, and is
    calibrated on those samples too.

    Parameters
    ----------
    tests : list or dict, default=None
        Tests, catalogue names or ``(name, test)`` pairs. Only the members'
        statistics count: calibration follows this test's parameters. The default
        members depend on the data's shape, but not on the columns' units or on the
        order of rows or columns; ``docs/choosing.rst`` lists them.
    **common
        The parameters of :class:`NormalityTest`.

    Attributes
    ----------
    pvalues_, statistics_ : dict
        Each member's own p-value, not adjusted for the others, and its statistic.
    skipped_ : dict
        The reason for each member that did not run.
    best_test_ : NormalityTest
        With ``tests``, the member with the strongest evidence, fitted. Its own
        p-value does not allow for the choice; ``pvalue_`` does.

    References
    ----------
    .. [1] Wilson (2019), Proc. Natl. Acad. Sci. 116, 1195-1200.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import OmnibusTest
    >>> X = load_iris().data
    >>> OmnibusTest().fit(X).reject_
    True
    >>> list(OmnibusTest(["energy", "mardia_skewness"]).fit(X[:50]).pvalues_)
    ['energy', 'mardia_skewness']
    """

    tests: Sequence[Any] | Mapping[str, Any] | None = None

    @classmethod
    def from_grid(
        cls, test: NormalityTest | str, param_grid: Any, **params: Any
    ) -> "OmnibusTest":
        """Combine every point of a grid, for a p-value that allows for the search.

        Parameters
        ----------
        test : NormalityTest or str
            The test to vary. Its common parameters carry over.
        param_grid : dict or list of dict
            As in ``GridSearchCV``.
        **params
            Common parameters of the result.

        Returns
        -------
        omnibus : OmnibusTest
            Unfitted. Fitting sets ``best_test_``.

        Examples
        --------
        >>> from sklearn.datasets import load_iris
        >>> from mvntest import OmnibusTest
        >>> grid = {"directions": ["principal", "symmetric"]}
        >>> search = OmnibusTest.from_grid("dx_m", grid).fit(load_iris().data[:50])
        >>> search.best_test_.directions
        'symmetric'
        """
        test = as_test(test)
        members = [
            (
                ", ".join(f"{name}={value}" for name, value in point.items()),
                as_test(test).set_params(**clone(point, safe=False)),
            )
            for point in ParameterGrid(param_grid)
        ]
        return cls(members, **(common_settings(test) | params))

    def _named_tests(self) -> dict[str, NormalityTest]:
        named = unique_names(self.tests, "tests")
        return {name: as_test(test) for name, test in named.items()}

    def _check_own_params(self) -> None:
        for member in () if self.tests is None else self._named_tests().values():
            if member._is_composite:
                raise ValueError(
                    f"tests must be single; {type(member).__name__} is a composite."
                )
            member._check_own_params()

    def _candidates(self, n: int, p: int) -> Mapping[str, NormalityTest | str]:
        if self.tests is None:
            return default_members(n, p)
        return {
            name: configured_like(self, test)
            for name, test in self._named_tests().items()
        }

    def _depends_on_covariance(self) -> bool:
        # The default mixes two sets of axes, but its level barely moves with the angle
        # between them (docs/calibration.rst), so one null law serves all data.
        return self.tests is not None and super()._depends_on_covariance()

    def _refine(self, X: Any) -> None:
        if self.tests is not None:
            best = as_test(self._members[self._strongest_first[0]])
            self.best_test_ = best.set_params(calibrator=self._new_calibrator()).fit(X)
