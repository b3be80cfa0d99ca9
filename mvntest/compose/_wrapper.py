"""What tests of groups and of residuals share."""

from abc import abstractmethod
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from sklearn.utils import Tags

from .._core.frames import Design
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.rows import Rows
from ..base import NormalityTest
from ._members import configured_like
from ._names import as_any_test

_RESULTS = ("statistic_", "critical_value_", "calibrator_", "n_samples_", "rank_")


@dataclass(repr=False, eq=False)
class WrapperTest(NormalityTest):
    """Applies another test to something derived from X and y."""

    test: NormalityTest | str | None = None

    _is_composite = True

    @abstractmethod
    def _run(self, data: Any, y: Any) -> None: ...

    def _statistic(self, stack: SampleStack) -> Array:
        raise TypeError(
            f"{type(self).__name__} needs y, so it has no statistic of X alone."
        )

    def _check_own_params(self) -> None:
        inner = as_any_test(self.test)
        if isinstance(inner, WrapperTest):
            raise ValueError(
                f"test must be a test of X alone; got {type(inner).__name__}."
            )
        inner._check_params()

    def _expand(self, name: str, value: Any) -> Any:
        return as_any_test(value) if name == "test" else super()._expand(name, value)

    def _inner(self) -> NormalityTest:
        """A new inner test with this one's settings and level."""
        return configured_like(self, as_any_test(self.test)).set_params(
            alpha=self.alpha
        )

    def _require_y(self, y: Any, n_rows: int) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y "
                "is None."
            )
        if len(y) != n_rows:
            raise ValueError(
                f"X and y must have the same length; got {n_rows} and {len(y)}."
            )

    def _test_residuals(
        self, rows: Rows, residuals: Array, values: Array, design: Design | None
    ) -> None:
        # Residuals carry the rounding of the values that they came from. Where that
        # is all they hold, the model fits exactly and the column counts as constant.
        size, spread = abs(values).max(axis=0), abs(residuals).max(axis=0)
        varies = spread > 64 * np.finfo(np.float64).eps * size
        precision = rows.precision * (1 + size / np.where(varies, spread, np.inf))
        rows = replace(rows, values=residuals * varies, precision=precision)
        self.test_ = self._inner()._fit_rows(rows, design)
        self._adopt(self.test_)
        self._conclude(self.test_.pvalue_, self.test_._evidence)

    def _adopt(self, test: NormalityTest) -> None:
        for name in _RESULTS:
            setattr(self, name, getattr(test, name))

    def _finding(self) -> str:
        return f"in the residuals, {self.test_._finding()}"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
