"""Named members as nested parameters, as in ``FeatureUnion``."""

from collections import Counter
from collections.abc import Collection, Mapping
from typing import Any

from ..base import NormalityTest
from ._members import as_test


def _entries(tests: Any) -> list[Any]:
    if isinstance(tests, Mapping):
        return list(tests.items())
    return list(tests) if isinstance(tests, list | tuple) else []


def _named(entry: Any) -> tuple[Any, Any]:
    return entry if isinstance(entry, tuple) and len(entry) == 2 else (entry, entry)


def reachable(tests: Any, taken: Collection[str]) -> dict[str, Any]:
    """The members whose names can be parameters: unique, free and without ``__``."""
    pairs = [_named(entry) for entry in _entries(tests)]
    pairs = [(name, test) for name, test in pairs if isinstance(name, str)]
    counts = Counter(name for name, _ in pairs)
    return {
        name: test
        for name, test in pairs
        if counts[name] == 1 and name not in taken and "__" not in name
    }


def nested_params(members: Mapping[str, Any]) -> dict[str, Any]:
    """Each member by its name, and its parameters as ``name__parameter``."""
    params = dict(members)
    for name, test in members.items():
        if isinstance(test, NormalityTest):
            params |= {f"{name}__{k}": value for k, value in test.get_params().items()}
    return params


def with_member(tests: Any, name: str, params: Mapping[str, Any]) -> Any:
    """A copy of ``tests`` after ``params``, which are one member's, are set."""
    member = params.get(name, reachable(tests, ())[name])
    own = {key[len(name) + 2 :]: value for key, value in params.items() if key != name}
    if own:
        member = member if isinstance(member, NormalityTest) else as_test(member)
        member.set_params(**own)
    entries = [(name, member) if _named(e)[0] == name else e for e in _entries(tests)]
    return dict(entries) if isinstance(tests, Mapping) else entries
