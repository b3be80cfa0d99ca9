"""Normality within classes."""

from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from .._checks import check_option
from .._core.designs import GroupDesign
from .._core.types import Array
from .._engine.driver import evaluate, finding, screened
from .._engine.groups import Family, explain, none_testable, run_groups
from .._engine.jobs import Outcome
from .._input.columns import usable_values
from .._input.labels import checked_groups
from .._input.rows import Rows, design_rows
from .._text import counted
from ..calibration._problem import Options
from ..nulls._base import resolve_null_model
from ._choice import WrapperTest, fewest_group_rows, fitted_inner, preparer, wide_twin
from ._members import names_release


class _Grouped(NamedTuple):
    result: Family | Outcome  # of each class, or of the pooled residuals
    skipped: dict[Any, str]
    n_omitted: int

    @property
    def evidence(self) -> float:
        return self.result.evidence


def _pooled_residuals(
    rows: Rows, values: Array, groups: dict[Any, Array]
) -> tuple[Rows, dict[Any, str]]:
    """The ``values`` less their group's mean, and why any group is skipped."""
    reason = "It has no residuals: fewer than 2 complete rows."
    skipped = {label: reason for label, group in groups.items() if len(group) < 2}
    # Sorted so, the null law depends on the sizes alone, and is shared between fits.
    usable = sorted((group for group in groups.values() if len(group) > 1), key=len)
    if not usable:
        raise none_testable(rows, skipped)
    design = GroupDesign(np.array(list(map(len, usable))))
    return design_rows(rows, values[np.concatenate(usable)], design), skipped


@dataclass(repr=False, eq=False)
class GroupwiseTest(WrapperTest):
    """Normality within each class, the assumption of QDA, LDA and MANOVA.

    ``fit(X, y)`` takes labels of any kind, or several columns of them. A class that
    cannot be tested is listed in ``skipped_``, and the rest go on. Unless ``on_reject``
    is ``"ignore"``, that gives a warning.

    A common parameter that is left at its default takes the value set on ``test``.

    Parameters
    ----------
    test : NormalityTest or str, default=None
        The test to apply. By default each class gets the test that :func:`check`
        would give it: :class:`OmnibusTest`, or :class:`HighDimensionalTest` below
        1.25 p + 2 rows. Classes under min(p + 2, 8) rows are then skipped, unless
        all are that small.
    pooled : bool, default=False
        If false, test each of the k classes and report 1 - (1 - min p)^k [1]_. If
        true, test the residuals from the class means, against the null law for
        those class sizes. Unequal covariances can then cause rejection too.

    Attributes
    ----------
    pvalues_, tests_ : dict
        Per class: each class's own p-value and its fitted test, by label.
    test_ : NormalityTest
        The fitted test that ``statistic_`` and ``calibrator_`` describe: that of
        the pooled residuals, or of the least normal class.
    skipped_ : dict
        The reason for each class that was left out, by label.

    References
    ----------
    .. [1] Sidak (1967), J. Amer. Statist. Assoc. 62, 626-633.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import GroupwiseTest
    >>> list(GroupwiseTest().fit(*load_iris(return_X_y=True)).pvalues_)
    [0, 1, 2]
    """

    pooled: bool = False

    def _check_defining_parameters(self) -> None:
        super()._check_defining_parameters()
        check_option("pooled", self.pooled, (False, True))

    def _evaluate(self, data: Rows, y: Any, options: Options) -> _Grouped:
        self._require_y(y)
        inner, data = self._inner(options), screened(self, data)
        groups = checked_groups(y, len(data.values), inner.nan_policy != "raise")
        values, usable = usable_values(data, inner.nan_policy)
        usable_rows = {label: rows[usable[rows]] for label, rows in groups.items()}
        n_omitted = len(values) - sum(map(len, usable_rows.values()))
        if self.pooled:
            if (model := resolve_null_model(inner.null_model)).is_ordered:
                raise ValueError(
                    f"{type(model).__name__} does not work with pooled=True, which "
                    "would join the groups' series end to end. Pass pooled=False."
                )
            rows = replace(data, n_omitted=n_omitted)
            residuals, skipped = _pooled_residuals(rows, values, usable_rows)
            outcome = evaluate(inner, residuals, None, options)
            return _Grouped(outcome, skipped, n_omitted)
        p, sizes = len(data.labels), [len(rows) for rows in usable_rows.values()]
        is_first_release = names_release(getattr(inner, "tests", None))
        if is_first_release and max(sizes, default=0) < p + 2:
            inner = wide_twin(inner)  # the rule of that release
        fewest = fewest_group_rows(p, sizes)
        prepare = preparer(inner, options, fewest if self.test is None else None)
        classes = {label: data.with_values(values[groups[label]]) for label in groups}
        family = run_groups(data, classes, prepare, options)
        return _Grouped(family, family.skipped, n_omitted)

    def _store(self, outcome: _Grouped) -> None:
        result, self.skipped_ = outcome.result, outcome.skipped
        if isinstance(result, Outcome):
            self._adopt(fitted_inner(result))
            return
        tests = {label: fitted_inner(group) for label, group in result.outcomes.items()}
        self.tests_, self._worst = tests, result.worst
        self.pvalues_ = {label: test.pvalue_ for label, test in tests.items()}
        self._adopt(tests[self._worst])
        self.n_samples_ = sum(test.n_samples_ for test in tests.values())
        self.n_omitted_, self.pvalue_ = outcome.n_omitted, result.pvalue
        self.reject_ = bool(self.pvalue_ <= self._setting("alpha"))

    def _finding(self) -> str:
        if self.pooled:
            return super()._finding()
        clause = finding(self.test_)
        return f"group {self._worst!r} is the least normal, and there {clause}"

    def _unseen(self) -> str:
        if not self.skipped_:
            return ""
        return f"{counted(len(self.skipped_), 'group')}. {explain(self.skipped_)}"
