"""Turning what a user passes to a composite into tests that it can run."""

from dataclasses import fields
from typing import Any

from sklearn.base import clone

from ..base import NormalityTest
from ..methods._names import build_test


def as_test(test: Any) -> NormalityTest:
    """A new, unfitted test from a test or the name of a single one."""
    if isinstance(test, str):
        return build_test(test)
    if not isinstance(test, NormalityTest):
        raise ValueError(
            f"A test must be a NormalityTest or a catalogue name; got {test!r}."
        )
    return clone(test)


def common_settings(test: NormalityTest) -> dict[str, Any]:
    """The common parameters that differ from their defaults."""
    values = ((field, getattr(test, field.name)) for field in fields(NormalityTest))
    return {field.name: value for field, value in values if value != field.default}


def configured_like(owner: NormalityTest, member: NormalityTest) -> NormalityTest:
    """Give ``member`` what was set on its owner, which alone reacts to a rejection."""
    settings = common_settings(owner) | {"on_reject": "ignore"}
    if owner.random_state != 0:
        settings["random_state"] = getattr(owner, "_seed", 0)
    return member.set_params(**settings)
