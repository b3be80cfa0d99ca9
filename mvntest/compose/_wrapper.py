"""What tests of groups and of residuals share."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Any

from sklearn.base import clone
from sklearn.utils import Tags

from .._engine.driver import check_parameters, finding, fitted_to
from .._engine.jobs import Outcome
from ..base import COMMON, NormalityTest
from ..calibration._problem import Options
from ._choice import as_any_test
from ._members import RELEASE_0_1, CompositeTest, as_test, configured

_RESULTS = (
    *("statistic_", "critical_value_", "calibrator_", "exact_"),
    *("hypothesis_", "_law", "part_pvalues_"),
    *("n_samples_", "n_omitted_", "rank_", "reject_", "pvalue_"),
)


def fitted_inner(outcome: Outcome) -> NormalityTest:
    """The test that gave an outcome, as if it had been fitted on its own."""
    test = as_test(outcome.statistic.source)
    test.alpha = outcome.options.alpha
    return fitted_to(test, outcome, outcome.null.columns.rows.labels)


@dataclass(repr=False, eq=False)
class WrapperTest(CompositeTest):
    """Applies another test to something derived from X and y."""

    test: NormalityTest | str | None = None

    @abstractmethod
    def _evaluate(self, data: Any, y: Any, options: Options) -> Any: ...

    def _check_own_params(self) -> None:
        inner = as_any_test(self.test)
        if isinstance(inner, WrapperTest):
            raise ValueError(
                f"test must be a test of X alone; got {type(inner).__name__}."
            )
        check_parameters(inner)

    def _keep_release_0_1(self) -> None:
        if self.test in (None, "omnibus", "high_dimensional"):
            self.test = as_any_test(self.test).set_params(tests=RELEASE_0_1)

    def _may_take_tables(self) -> bool:
        return self.test in (None, "omnibus")

    def _expand(self, name: str, value: Any) -> Any:
        return as_any_test(value) if name == "test" else super()._expand(name, value)

    def _setting(self, name: str) -> Any:
        value = getattr(self, name)
        if value != COMMON[name] or not isinstance(self.test, NormalityTest):
            return value
        return clone(getattr(self.test, name), safe=False)

    def _inner(self, options: Options) -> NormalityTest:
        """A new inner test with the settings in force."""
        settings = {name: self._setting(name) for name in COMMON}
        settings["random_state"] = options.seed
        return configured(as_any_test(self.test), settings)

    def _require_y(self, y: Any) -> None:
        if y is None:
            raise ValueError(
                f"{type(self).__name__} requires y to be passed, but the target y "
                "is None."
            )

    def _adopt(self, test: NormalityTest) -> None:
        self.test_ = test
        for name in _RESULTS:
            setattr(self, name, getattr(test, name))

    def _finding(self) -> str:
        return f"in the residuals, {finding(self.test_)}"

    def __sklearn_tags__(self) -> Tags:
        tags = super().__sklearn_tags__()
        tags.target_tags.required = True
        return tags
