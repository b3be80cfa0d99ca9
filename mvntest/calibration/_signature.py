"""Names for statistics, so that only equal ones share a null law."""

import inspect
import sys
from collections.abc import Hashable
from functools import cache
from numbers import Integral, Real
from typing import Any, NamedTuple

import numpy as np
from sklearn.base import BaseEstimator


class _Identity:
    """Stands for one object, and keeps it alive so that its id is not reused."""

    def __init__(self, target: Any) -> None:
        self.target = target

    def __hash__(self) -> int:
        return id(self.target)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Identity) and other.target is self.target


class Signature(NamedTuple):
    """A statistic's text, and the user's own classes and functions that it uses."""

    text: str
    user_defined: tuple[Hashable, ...] = ()


def _join(opening: str, parts: list[tuple[str, Signature]], closing: str) -> Signature:
    text = " ".join(prefix + part.text for prefix, part in parts)
    user_defined = tuple(item for _, part in parts for item in part.user_defined)
    return Signature(opening + text + closing, user_defined)


@cache
def _init_parameters(init: Any) -> frozenset[str]:
    if init is object.__init__:
        return frozenset()
    return frozenset(inspect.signature(init).parameters) - {"self"}


def parameter_names(estimator: Any) -> frozenset[str]:
    """The names of an estimator's own parameters."""
    return _init_parameters(type(estimator).__init__)


def _parameters(estimator: BaseEstimator) -> dict[str, Any]:
    """As ``get_params``, which is slow, since it inspects the class at each call."""
    if not is_ours(type(estimator)):
        return estimator.get_params(deep=False)
    return {name: getattr(estimator, name) for name in parameter_names(estimator)}


def signature_of(value: Any) -> Signature:
    """The signature of a parameter's value."""
    if isinstance(value, Signature):
        return value
    if value is None or isinstance(value, str | bool | np.bool_ | Integral):
        return Signature(str(value))
    if isinstance(value, Real):
        return Signature(str(float(value)).removesuffix(".0"))
    if isinstance(value, list | tuple):
        return _join("[", [("", signature_of(item)) for item in value], "]")
    if isinstance(value, BaseEstimator):
        return signature_with(value, _parameters(value))
    return Signature("?", (_Identity(value),))


def signature_with(owner: Any, parameters: dict[str, Any]) -> Signature:
    """The signature of an object's class with the given parameters."""
    cls = type(owner)
    parts = [(f"{key}=", signature_of(parameters[key])) for key in sorted(parameters)]
    text, user_defined = _join(f"{cls.__name__}(", parts, ")")
    return Signature(text, user_defined if is_ours(cls) else (*user_defined, cls))


def is_ours(cls: type) -> bool:
    """Tell a class of this package from a user's, even one of the same name."""
    module = sys.modules.get(cls.__module__)
    is_there = getattr(module, cls.__name__, None) is cls
    return is_there and cls.__module__.startswith("mvntest.")


def overrides_but_inherits(owner: Any, method: str, claim: str) -> bool:
    """Whether a user replaced ``method`` but inherits our ``claim`` about it."""
    for cls in type(owner).__mro__:
        if claim in vars(cls):
            return False
        if method in vars(cls):
            return not is_ours(cls)
    return False
