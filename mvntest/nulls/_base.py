"""The interface of a null model, and the textbook hypothesis."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, ClassVar, TypeVar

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
    ``null_model__name``. Its class attributes say what it allows. They are claims about
    one ``condition``, so a class that replaces that method does not inherit them.

    Attributes
    ----------
    takes_groups : bool, default=False
        Whether :func:`~mvntest.check` passes ``groups`` as ``y``, in place of testing
        each group on its own.
    takes_categories : bool, default=False
        Whether it needs only the order of a column's values. Ordered categories and
        Boolean values are then read as ranks, and ``check`` keeps yes-or-no columns.
    is_ordered : bool, default=False
        Whether the order of the rows matters. A row that is left out then keeps its
        place as a row of NaN, and groups are never joined end to end.
    can_impute : bool, default=False
        Whether ``check`` may ask it to draw missing cells, where leaving out their
        rows would mislead.
    can_transform : bool, default=False
        Whether transforming a column could meet the hypothesis, so that ``check``
        tries that as a remedy.
    is_iid_normal : bool, default=False
        Whether it takes the table's own rows to be independent and normal. Only then
        does ``check`` seek causes such as rounding and serial dependence.
    has_known_parameters : bool, default=False
        Whether the mean and covariance are given, and not estimated.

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

    takes_groups: ClassVar[bool] = False
    takes_categories: ClassVar[bool] = False
    is_ordered: ClassVar[bool] = False
    can_impute: ClassVar[bool] = False
    can_transform: ClassVar[bool] = False
    is_iid_normal: ClassVar[bool] = False
    has_known_parameters: ClassVar[bool] = False
    # Whether ``condition`` words the hypothesis itself. If not, the repr stands for it.
    _describes_itself: ClassVar[bool] = False
    # Whether it takes the table's rows to be independent, and does not test that. If
    # so, ``check`` cautions when neighbours are alike. ``is_iid_normal`` implies it.
    _assumes_independence: ClassVar[bool] = False

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "condition" in vars(cls):
            for claim in NullModel.__annotations__.keys() - vars(cls).keys():
                setattr(cls, claim, False)

    def _n_columns(self) -> int | None:
        """How many columns its parameters speak of, if they fix that."""
        return None

    @abstractmethod
    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        """Say what is tested in a table, and how samples like it are drawn.

        Parameters
        ----------
        rows : Rows
            The table's numeric columns.
        y : array-like or None
            As passed to ``fit``, or the ``groups`` of :func:`~mvntest.check` if the
            model ``takes_groups``. It is None inside a test that uses ``y`` itself.
        policy : Policy
            What the test asks of missing cells and dependent columns.

        Returns
        -------
        null : Null
            From :meth:`Null.independent`, :meth:`Null.drawn` or :meth:`Null.simulated`.
        """


def conditioned(model: NullModel, rows: Rows, y: Any, policy: Policy) -> Null:
    """Call a model's ``condition``, and see that its result names the hypothesis."""
    null = model.condition(rows, y, policy)
    if not isinstance(null, Null):
        raise ValueError(f"{model!r} must return a Null from condition; got {null!r}.")
    if model._describes_itself:  # noqa: SLF001
        return null
    return null.described(law=repr(model), name=repr(model))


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


@named(None)
class Gaussian(NullModel):
    """Independent rows from N(mu, Sigma), for some mu and Sigma. The default.

    Given the sample's mean and covariance, its whitened rows are uniformly (Haar)
    distributed over all whitened samples [1]_, so simulating those is exact.

    References
    ----------
    .. [1] Langsrud (2005), Statist. Comput. 15, 53-60.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import EnergyTest
    >>> from mvntest.nulls import Gaussian
    >>> EnergyTest(null_model=Gaussian()).fit(load_iris().data).exact_
    True
    """

    is_iid_normal = can_impute = can_transform = _describes_itself = True

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        return Null.independent(rows, policy)
