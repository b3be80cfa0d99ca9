"""Which test is run: by its name, by the shape of the rows, or inside a wrapper."""

import copy
from abc import abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import cache, partial
from typing import Any

from sklearn.base import clone
from sklearn.utils import Tags

from .._engine.driver import bind, check_parameters, condition, finding, fitted_to
from .._engine.jobs import CHEAPER_TESTS, Job, Outcome
from .._input.rows import Rows
from ..base import COMMON, NormalityTest
from ..calibration._problem import Options
from ..calibration._statistic import Statistic
from ..exceptions import UntestableError
from ..methods._names import SINGLE_TESTS, Entry, build_test
from ..nulls import Null
from ..nulls._policy import Shape
from ._members import (
    RELEASE_0_1,
    CompositeTest,
    as_test,
    common_settings,
    configured,
    names_default,
)
from ._omnibus import HighDimensionalTest, OmnibusTest

FEWEST_ROWS = 3  # any two standardised values are -1 and 1
# As n falls to p + 1, whitening turns any table into the same regular simplex. Below
# this many rows a column, the high-dimensional test is used instead.
_ROWS_PER_COLUMN = 1.25
# A group of this size is tested whatever p is; see ``fewest_group_rows``.
_FEWEST_GROUP_ROWS = 8


def is_wide(n: int, p: int) -> bool:
    """Whether whitening would leave too little of the data's shape to test."""
    return n < max(_ROWS_PER_COLUMN * p + 2, 4)


def fewest_group_rows(p: int, sizes: Iterable[int]) -> int:
    """The complete rows that a group needs for the default test.

    A tiny group has next to no power, yet would lower the others' level.
    """
    fewest_rows = min(max(p + 2, 4), _FEWEST_GROUP_ROWS)
    return fewest_rows if max(sizes, default=0) >= fewest_rows else FEWEST_ROWS


def require_rows(minimum: int, shape: Shape) -> None:
    """Refuse too few complete rows."""
    if shape.n < minimum:
        raise UntestableError(
            f"Too few rows: at least {minimum} complete rows are needed; got {shape}."
        )


def is_default(test: NormalityTest) -> bool:
    """Whether this is the default test, of this release or the first."""
    return type(test) is OmnibusTest and names_default(test.tests)


def wide_twin(default: Any) -> HighDimensionalTest:
    """The wide test with the settings, and the release, of a default test."""
    return HighDimensionalTest(tests=default.tests, **common_settings(default))


def preparer(
    test: NormalityTest, options: Options, fewest_rows: int | None = None
) -> Callable[..., Job]:
    """A map from rows to their job.

    With ``fewest_rows``, ``test`` is the default: it needs that many, and gives way
    to the wide test on wide rows.
    """

    @cache
    def statistic_at(shape: Shape) -> Statistic:
        gives_way = fewest_rows and is_wide(shape.n, shape.n_columns)
        return bind(wide_twin(test) if gives_way else test, shape, options.budget)

    def statistic_for(null: Null) -> Statistic:
        if not fewest_rows:
            return statistic_at(null.shape)
        n_columns = int(null.whitening.is_independent.sum())
        return statistic_at(null.shape._replace(n_columns=n_columns))

    def prepare(rows: Rows, y: Any = None, **policy: Any) -> Job:
        if fewest_rows:
            policy |= {"admit": partial(require_rows, fewest_rows), "any_shape": True}
        null = condition(test, rows, y, options, **policy)
        return Job.of(null, statistic_for, test.calibrator)

    return prepare


CATALOGUE: dict[str, Entry] = {
    "omnibus": (OmnibusTest, {}),
    "high_dimensional": (HighDimensionalTest, {}),
    **SINGLE_TESTS,
}


for _name in ("omnibus", "bhep_linear"):
    CHEAPER_TESTS[_name] = partial(bind, build_test(_name, CATALOGUE))


def as_any_test(test: Any) -> NormalityTest:
    """A new test from a test, any catalogue name, or None for the default."""
    if test is None:
        return OmnibusTest()
    return build_test(test, CATALOGUE) if isinstance(test, str) else as_test(test)


def _defining_repr(test: NormalityTest) -> str:
    """Its repr without the common parameters."""
    return repr(configured(copy.copy(test), COMMON))


def name_of_test(test: NormalityTest) -> str:
    """Its name in the catalogue; or else its class, with its defining parameters."""
    text = _defining_repr(test)
    alike = (name for name, (cls, _) in CATALOGUE.items() if cls is type(test))
    same = (name for name in alike if _defining_repr(as_any_test(name)) == text)
    return next(same, " ".join(text.split()))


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

    def _check_defining_parameters(self) -> None:
        inner = as_any_test(self.test)
        if isinstance(inner, WrapperTest):
            raise ValueError(
                f"test must be a test of X alone; got {type(inner).__name__}."
            )
        check_parameters(inner)

    def _keep_release(self, pickle_format: int) -> None:
        # An inner test does this itself; a wrapper's calibrator would override it.
        if not isinstance(self.test, NormalityTest):
            super()._keep_release(pickle_format)
        if pickle_format == 1 and self.test in (None, "omnibus", "high_dimensional"):
            self.test = as_any_test(self.test).set_params(tests=RELEASE_0_1)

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
