"""Turning what a user passes to a composite into tests that it can run."""

from collections import Counter
from collections.abc import Mapping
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


def unique_names(items: Any, parameter: str) -> dict[str, Any]:
    """Name the entries of a dict, or of a list of objects and (name, object) pairs."""
    entries = list(items.items()) if isinstance(items, Mapping) else items
    if not isinstance(entries, list | tuple) or not entries:
        raise ValueError(
            f"{parameter} must be a non-empty list or dict; got {items!r}."
        )
    named, seen = {}, Counter[str]()
    for entry in entries:
        is_pair = isinstance(entry, tuple) and len(entry) == 2
        name, item = entry if is_pair else (entry, entry)
        name = " ".join(str(name).split())
        seen[name] += 1
        named[name if seen[name] == 1 else f"{name} #{seen[name]}"] = item
    return named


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
