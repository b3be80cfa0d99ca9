"""The default tests, for long and for wide tables, and a user's combinations."""

import math
from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache, partial
from typing import Any

from sklearn.base import clone
from sklearn.model_selection import ParameterGrid

from .._checks import check_option, resolve_seed
from .._core.stack import SampleStack, squared_lengths
from .._core.types import Array
from .._engine.driver import (
    bind,
    check_defining_parameters,
    fitted_to,
    from_hooks,
    run_job,
)
from .._engine.jobs import Job, Outcome
from .._limits import Budget
from ..base import NormalityTest
from ..calibration._auto import new_calibrator
from ..calibration._statistic import Statistic, parameter_names
from ..directions import PrincipalDirections
from ..methods._projection import ProjectionTest
from ..methods._wide import LengthSpreadTest, LongestRowTest
from ..nulls._policy import Shape
from ._default_members import (
    OF_MANY_COLUMNS,
    SIMULATED_COLUMNS,
    UNSEARCHED_ROWS,
    default_components,
)
from ._members import (
    AS_RELEASED,
    BY_LAWS,
    LONG_RUNS,
    RELEASE_0_1,
    SIMULATED,
    CombinedTest,
    Components,
    CompositeTest,
    as_pair,
    as_test,
    common_settings,
    configured,
    entries_of,
    names_default,
    unique_names,
)


def _addressable(tests: Any, taken: Collection[str]) -> dict[str, Any]:
    """The members whose names can be parameters: unique, free and without ``__``."""
    pairs = [as_pair(entry) for entry in entries_of(tests)]
    pairs = [(name, test) for name, test in pairs if isinstance(name, str)]
    counts = Counter(name for name, _ in pairs)
    return {
        name: test
        for name, test in pairs
        if counts[name] == 1 and name not in taken and "__" not in name
    }


@lru_cache(maxsize=512)
def _default_member(member: NormalityTest, shape: Shape) -> Statistic:
    """These tests never change, and a check binds them for each step that it tries."""
    return bind(member, shape, Budget(None, math.inf))


@dataclass(repr=False, eq=False)
class OmnibusTest(CombinedTest):
    r"""Several tests combined into one valid p-value. This is the default test.

    The members run on the same simulated samples, and each statistic becomes a
    p-value by its rank. The statistic is -log10 of their harmonic mean [1]_, and is
    calibrated on those samples too. For the default up to 50 columns, that was done
    once and is read from tables. If other members are slow to simulate and each has a
    table, their p-values are read from those, and a few samples show how they depend
    on each other.

    Above 75 rows the default also searches for the least normal directions, and weights
    its members. Above 200 rows and 50 columns each member has a null law of its own,
    and nothing of the full shape is simulated.

    With weights w for the members' p-values P, it is

    .. math:: -\log_{10} \frac{\sum_k w_k}{\sum_k w_k / P_k}

    Parameters
    ----------
    tests : list, dict or "0.1", default=None
        Tests, catalogue names or ``(name, test)`` pairs. Only the members'
        statistics count: calibration follows this test's parameters. The default
        members depend on the data's shape, but not on the columns' units or on the
        order of rows or columns; ``pvalues_`` names them. A named
        member's parameters can be set and searched as ``name__parameter``.
        ``"0.1"`` is the default of that release.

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

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Get the parameters, and if ``deep``, those of the named members."""
        members = _addressable(self.tests, parameter_names(self)) if deep else {}
        params = super().get_params(deep) | members
        for name, test in members.items():
            if isinstance(test, NormalityTest):
                params |= {f"{name}__{k}": v for k, v in test.get_params().items()}
        return params

    def set_params(self, **params: Any) -> "OmnibusTest":
        """Set parameters. A member's name replaces it, and ``name__x`` reaches in."""
        self.tests = params.pop("tests", self.tests)
        for name, member in _addressable(self.tests, parameter_names(self)).items():
            keys = [key for key in params if key.partition("__")[0] == name]
            member = params.pop(name, member)
            if nested := {k[len(name) + 2 :]: params.pop(k) for k in keys if k != name}:
                if not isinstance(member, NormalityTest):
                    member = as_test(member)
                member.set_params(**nested)
            if keys:  # on a copy, so that the user's own list or dict is left alone
                old, pair = entries_of(self.tests), (name, member)
                new = [pair if as_pair(entry)[0] == name else entry for entry in old]
                self.tests = dict(new) if isinstance(self.tests, Mapping) else new
        return super().set_params(**params)

    def _named_tests(self) -> dict[str, NormalityTest]:
        named = unique_names(self.tests, "tests")
        return {name: as_test(test) for name, test in named.items()}

    def _check_defining_parameters(self) -> None:
        if names_default(self.tests):
            return
        for member in self._named_tests().values():
            if isinstance(member, CompositeTest):
                raise ValueError(
                    f"tests must be single; {type(member).__name__} is a composite."
                )
            check_defining_parameters(member)

    def _components(self, shape: Shape) -> Components:
        if names_default(self.tests):
            return default_components(shape, as_released=self.tests is not None)
        return Components(self._named_tests())

    def _bind_member(
        self, member: NormalityTest, shape: Shape, budget: Budget
    ) -> Statistic:
        if not names_default(self.tests):
            return super()._bind_member(member, shape, budget)
        statistic = _default_member(member, shape)
        statistic.require_affordable(budget)
        return statistic

    def _bind(self, shape: Shape, budget: Budget) -> Statistic:
        statistic = super()._bind(shape, budget)
        if not names_default(self.tests) or statistic.regime.law_holds:
            return statistic
        # The default mixes two sets of axes, but its level barely moves with the angle
        # between them, so one null law serves all data.
        return replace(statistic, bases=frozenset())

    def _store(self, outcome: Outcome) -> None:
        if not names_default(self.tests):
            self.best_test_ = self._fit_alone(outcome)
        super()._store(outcome)

    def _fit_alone(self, outcome: Outcome) -> NormalityTest:
        """The strongest member, fitted to the same rows."""
        member, null = outcome.statistic.members[outcome.strongest], outcome.null
        settings = common_settings(self) | {
            "on_reject": "ignore",
            "calibrator": new_calibrator(self.calibrator),
            "null_model": self.null_model,
        }
        if "random_state" in settings:
            settings["random_state"] = outcome.options.seed
        best = configured(as_test(member.source), settings)
        seed = resolve_seed(best.random_state)
        options = replace(outcome.options, alpha=best.alpha, seed=seed)
        alone = run_job(Job(member, null, best.calibrator), options)
        return fitted_to(best, alone, null.columns.rows.labels)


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

    def _check_defining_parameters(self) -> None:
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
