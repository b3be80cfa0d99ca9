"""The interface of a null model."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, TypeVar

from sklearn.base import BaseEstimator

from .._checks import check_option
from .._input.rows import Rows
from ._null import Null
from ._policy import Policy

Model = TypeVar("Model", bound="NullModel")

_BY_NAME: dict[str | None, Callable[[], "NullModel"]] = {}


class NullModel(BaseEstimator, ABC):
    """Base class of null hypotheses, which tests take as ``null_model``.

    A subclass implements :meth:`condition`. Its parameters can be searched, as
    ``null_model__name``.

    Examples
    --------
    The hypothesis that the steps from each row to the next are normal:

    >>> import numpy as np
    >>> from mvntest import EnergyTest
    >>> from mvntest.nulls import Null, NullModel
    >>> class RandomWalk(NullModel):
    ...     def condition(self, rows, y, policy):
    ...         steps = np.diff(rows.to_numpy(), axis=0)
    ...         return Null.independent(rows.with_values(steps), policy)
    >>> walk = np.random.default_rng(0).standard_normal((100, 2)).cumsum(axis=0)
    >>> EnergyTest().fit(walk).reject_
    True
    >>> EnergyTest(null_model=RandomWalk()).fit(walk).reject_
    False
    """

    @abstractmethod
    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        """Say what is tested in a table, and how samples like it are drawn.

        Parameters
        ----------
        rows : Rows
            The table's numeric columns.
        y : array-like or None
            As passed to ``fit``. It is None inside a test that uses ``y`` itself.
        policy : Policy
            What the test asks of missing cells and dependent columns.

        Returns
        -------
        null : Null
            From :meth:`Null.independent`, :meth:`Null.drawn` or :meth:`Null.simulated`.
        """


def named(name: str | None) -> Callable[[type[Model]], type[Model]]:
    """Let ``null_model=name`` stand for the decorated class with its defaults."""

    def register(cls: type[Model]) -> type[Model]:
        _BY_NAME[name] = cls
        return cls

    return register


def resolve_null_model(null_model: Any) -> NullModel:
    """The model itself, or a new one for a name."""
    if isinstance(null_model, NullModel):
        return null_model
    check_option("null_model", null_model, _BY_NAME, or_="a NullModel")
    return _BY_NAME[null_model]()
