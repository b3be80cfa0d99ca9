"""What a null model says of the rows that it gives to the test."""

from collections.abc import Sequence
from typing import Any, Literal, NamedTuple, TypeAlias

from .._core.types import Array
from .._notes import Note
from ._known_law import UnderLaw

Unit: TypeAlias = Literal[
    "row",
    "completed row",
    "unrounded row",
    "latent row",
    "residual",
    "component residual",
    "subject mean",
    "innovation",
]

_IID_NORMAL = (
    "independent rows from one normal law, whose mean and covariance were estimated"
)


class Description(NamedTuple):
    """The hypothesis in words, and how the tested rows relate to the table's."""

    law: str | None = None  # the hypothesis, unless it is independent normal rows
    name: str | None = None  # a short form of it, for the verdict
    unit: Unit = "row"  # what each tested row is; a "row" is the table's own
    is_imputed: bool = False  # whether missing cells were drawn
    allows_ties: bool = False  # whether the hypothesis expects repeated values
    positions: Array | None = None  # of the tested rows in the table, if not all of it
    names: Sequence[Any] | None = None  # of the tested rows, if they are not its rows
    n_samples: int | None = None  # the rows that all the parts use, if not this one's
    notes: tuple[Note, ...] = ()
    part: str = "shape"  # its name among the parts of the hypothesis
    known: UnderLaw | None = None  # the rows and their law, if that is given in full

    @property
    def hypothesis(self) -> str:
        missing = ", with cells missing at random" * self.is_imputed
        return (self.law or _IID_NORMAL) + missing
