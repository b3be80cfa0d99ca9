"""The names of the combined tests, added to those of the single ones."""

from functools import partial
from typing import Any

from .._engine.driver import bind
from .._engine.refusals import CHEAPER_TESTS
from ..base import NormalityTest
from ..methods._names import SINGLE_TESTS, Entry, build_test
from ._high_dimensional import HighDimensionalTest
from ._members import as_test
from ._omnibus import OmnibusTest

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
