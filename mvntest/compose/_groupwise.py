"""Normality within classes."""

import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._checks import check_option
from .._core.frames import GroupDesign
from .._core.types import Array
from .._input.columns import complete_values
from .._input.labels import as_labels, group_positions
from .._input.rows import Rows
from .._text import counted, listing
from ..exceptions import UntestableError
from ._high_dimensional import HighDimensionalTest
from ._members import as_test, configured_like
from ._wrapper import WrapperTest


def per_test_level(alpha: float, count: int) -> float:
    """Sidak's level for each of ``count`` independent tests."""
    return -math.expm1(math.log1p(-alpha) / count)


def family_pvalue(smallest: float, count: int) -> float:
    """The chance that the least of ``count`` independent p-values is this small."""
    return 1.0 if smallest >= 1 else -math.expm1(count * math.log1p(-smallest))


@dataclass(repr=False, eq=False)
class GroupwiseTest(WrapperTest):
    """Normality within each class, the assumption of QDA, LDA and MANOVA.

    ``fit(X, y)`` takes labels of any kind. A class that cannot be tested is listed
    in ``skipped_``, and the rest go on.

    Parameters
    ----------
    test : NormalityTest or str, default=None
        The test to apply. The default is :class:`OmnibusTest`, or per class
        :class:`HighDimensionalTest` if no class has p + 2 rows.
    pooled : bool, default=False
        If false, test each of the k classes and report 1 - (1 - min p)^k [1]_. If
        true, test the residuals from the class means, against the exact null law
        for those class sizes. Unequal covariances can then cause rejection too.
    **common
        The parameters of :class:`NormalityTest`. ``alpha``, and any other that is
        not at its default, override those of ``test``.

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

    def _check_own_params(self) -> None:
        super()._check_own_params()
        check_option("pooled", self.pooled, (False, True))

    def _run(self, data: Rows, y: Any) -> None:
        labels = None if y is None else as_labels(y)
        self._require_y(labels, len(data.values))
        omit = self._inner().nan_policy == "omit"
        values, complete = complete_values(data, omit)
        groups, n_unlabelled = group_positions(labels)
        if n_unlabelled and not omit:
            raise ValueError(
                f"y has no label (NaN) in {counted(n_unlabelled, 'row')}. "
                "Pass nan_policy='omit' to leave such rows out."
            )
        parts = {label: values[rows[complete[rows]]] for label, rows in groups.items()}
        self.skipped_: dict[Any, str] = {}
        (self._test_pooled if self.pooled else self._test_each)(data, parts)
        self.n_omitted_ = len(values) - sum(map(len, parts.values()))

    def _require_some(self, found: bool, rows: Rows) -> None:
        if not found:
            reasons = (
                f"Group {label!r}: {why}" for label, why in self.skipped_.items()
            )
            raise UntestableError(
                f"No group can be tested (n_samples={len(rows.values)}, "
                f"n_features={len(rows.labels)}). {listing(reasons, 3, ' ')}"
            )

    def _test_pooled(self, rows: Rows, parts: dict[Any, Array]) -> None:
        for label in [label for label, part in parts.items() if len(part) < 2]:
            self.skipped_[label] = "It has no residuals: fewer than 2 complete rows."
        # The null law then depends on the sizes alone, and is shared between fits.
        usable = sorted((part for part in parts.values() if len(part) > 1), key=len)
        self._require_some(bool(usable), rows)
        design = GroupDesign(np.array([len(part) for part in usable]))
        shifted = np.concatenate([part - part[0] for part in usable])
        residuals = design.remove(shifted.T).T
        self._test_residuals(rows, residuals, np.concatenate(usable), design)

    def _test_each(self, rows: Rows, parts: dict[Any, Array]) -> None:
        largest = max(map(len, parts.values()), default=0)
        is_wide = self.test is None and largest < len(rows.labels) + 2
        inner = (
            configured_like(self, HighDimensionalTest()) if is_wide else self._inner()
        )
        self.tests_: dict[Any, Any] = {}
        # Each test's level depends on how many run, so a skip means another round.
        while len(self.tests_) + len(self.skipped_) < len(parts) or not self.tests_:
            pending = [label for label in parts if label not in self.skipped_]
            self._require_some(bool(pending), rows)
            level = per_test_level(self.alpha, len(pending))
            self.tests_ = {}
            for label in pending:
                try:
                    test = as_test(inner).set_params(alpha=level)
                    self.tests_[label] = test._fit_rows(
                        replace(rows, values=parts[label])
                    )
                except UntestableError as reason:
                    self.skipped_[label] = str(reason)
            if len(self.tests_) < len(pending):
                self.tests_ = {}
        self.pvalues_ = {label: test.pvalue_ for label, test in self.tests_.items()}
        self._worst = max(self.tests_, key=lambda label: self.tests_[label]._evidence)
        self.test_, count = self.tests_[self._worst], len(self.tests_)
        self._adopt(self.test_)
        self.n_samples_ = sum(test.n_samples_ for test in self.tests_.values())
        smallest = max(self.test_.pvalue_, 1e-300)
        adjustment = math.log10(family_pvalue(smallest, count) / smallest)
        pvalue = family_pvalue(min(self.pvalues_.values()), count)
        self._conclude(pvalue, max(self.test_._evidence - adjustment, 0.0))

    def _finding(self) -> str:
        if self.pooled:
            return super()._finding()
        finding = self.test_._finding()
        return f"group {self._worst!r} is the least normal, and there {finding}"
