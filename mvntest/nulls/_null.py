"""A table conditioned on a null hypothesis."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, Literal, NamedTuple, TypeAlias

import numpy as np

from .._core.designs import StudentisedDesign
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.columns import (
    Columns,
    count_missing,
    has_gaps,
    name_cells,
    scan_columns,
    usable_values,
)
from .._input.rows import Rows
from .._input.whitening import Whitening, whiten, whiten_wide
from .._notes import Note
from ..exceptions import UntestableError
from ._draws import Draws, HaarSamples, Sampled, Sampler
from ._known_law import UnderLaw
from ._latent import Span, completions
from ._policy import Policy, Shape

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
    unit: Unit = "row"  # what each tested row is; a "row" is one of the table
    is_imputed: bool = False  # whether missing cells were drawn
    allows_ties: bool = False  # whether the hypothesis expects repeated values
    row_positions: Array | None = None  # of the tested rows, if not the whole table
    names: Sequence[Any] | None = None  # of the tested rows, if they are not its rows
    n_samples: int | None = None  # the rows that all the parts use, if not this one's
    notes: tuple[Note, ...] = ()
    part: str = "shape"  # its name among the parts of the hypothesis
    known: UnderLaw | None = None  # the rows and their law, if that is given in full
    # Under a tolerance, the checks of that law. They explain a verdict, and give none.
    waived: Mapping[str, "Check"] | None = None

    @property
    def hypothesis(self) -> str:
        missing = ", with cells missing at random" if self.is_imputed else ""
        return (self.law or _IID_NORMAL) + missing


class Check(NamedTuple):
    """A part of a hypothesis that the model tests itself."""

    log_pvalue: float
    finding: str  # the particulars, should it fail


def _whiten(columns: Columns, model_df: int, policy: Policy) -> Whitening:
    n, p = columns.n, len(columns.rows.labels)
    full_shape, is_strict = Shape(n, p, p, model_df), policy.on_singular == "raise"
    # Too few rows also make the covariance singular, but are the real cause.
    if is_strict or policy.any_shape or n < 4:
        policy.admit(full_shape)
    if policy.any_shape:
        whitening = whiten(columns) if p < n - model_df else whiten_wide(columns)
    else:
        whitening = whiten(columns)
        if whitening.rank + model_df >= n - 1:
            policy.admit(full_shape)
    if is_strict:
        whitening.require_full_rank()
    return whitening


@dataclass(frozen=True, eq=False, kw_only=True)
class Null:
    """The rows that are tested, and the means to draw samples like them.

    A null model makes one with :meth:`independent`, :meth:`drawn` or :meth:`simulated`.
    Its other methods serve the package, and may change.

    Attributes
    ----------
    observed : SampleStack
        The rows, centred and whitened.
    exact : bool
        Whether simulated samples have exactly the law of ``observed`` under the
        hypothesis.

    Examples
    --------
    See :class:`NullModel`.
    """

    observed: SampleStack
    exact: bool
    shape: Shape
    draws: Draws
    columns: Columns
    whitening: Whitening
    description: Description = field(default_factory=Description)
    # Other parts of the hypothesis, independent of this one and of each other.
    parts: tuple["Null", ...] = ()
    checks: Mapping[str, Check] = field(default_factory=dict)
    tables: Iterator[Rows] | None = None  # further draws of hidden values
    policy: Policy

    @classmethod
    def independent(cls, rows: Rows, policy: Policy, *, exact: bool = True) -> "Null":
        """Test ``rows`` as independent and normal, with any mean and covariance.

        Limit laws and cached simulations apply, so this is the fast way. Missing
        cells are treated as the policy asks.

        Parameters
        ----------
        rows : Rows
            The table, or what the model has reduced it to.
        policy : Policy
            As the model was given it.
        exact : bool, default=True
            False if the rows are only nearly independent under the hypothesis.

        Returns
        -------
        null : Null
        """
        if policy.nan_policy == "impute" and has_gaps(rows):
            return cls._imputed(rows, policy)
        is_long = len(rows.values) > policy.most_exact_rows
        if is_long and rows.design and rows.design.is_heteroscedastic(len(rows.labels)):
            return cls._studentised(rows, StudentisedDesign(rows.design), policy, exact)
        columns = scan_columns(rows, omit_missing=policy.nan_policy != "raise")
        model_df = rows.design.rank - 1 if rows.design else 0
        whitening = _whiten(columns, model_df, policy)
        n, p = columns.n, whitening.rank
        draws = HaarSamples(n, p, rows.design)
        if is_long and draws.unlike_independent_rows:
            draws = replace(draws, keeps_groups=True)
        return cls(
            observed=whitening.stack(),
            exact=exact,
            shape=Shape(n, p, len(rows.labels), model_df),
            draws=draws,
            columns=columns,
            whitening=whitening,
            policy=policy,
        )

    @classmethod
    def _studentised(
        cls, rows: Rows, design: StudentisedDesign, policy: Policy, exact: bool
    ) -> "Null":
        values = rows.values[design.kept_rows] * design.weights[:, None]
        studentised = replace(rows.with_values(values), design=design)
        null = cls.independent(studentised, policy, exact=exact)
        n_exact = len(rows.values) - len(design.kept_rows)
        wording = "Left out {n:count row} that the predictors fit exactly."
        notes = (Note("exact fits", wording, n=n_exact),) if n_exact else ()
        return null.described(row_positions=design.kept_rows, notes=notes)

    @classmethod
    def drawn(cls, tables: Iterable[Rows], policy: Policy) -> "Null":
        """Test rows that hold random draws of hidden values.

        The test takes up to 256 of the tables, until its p-value is settled, and
        reports the one whose p-value is nearest to their pooled one.

        Parameters
        ----------
        tables : iterable of Rows
            Draws of one shape, each as in :meth:`independent`.
        policy : Policy
            As the model was given it.

        Returns
        -------
        null : Null
        """
        tables = iter(tables)
        first = cls.independent(next(tables), policy, exact=False)
        return replace(first, tables=tables)

    @classmethod
    def _imputed(cls, rows: Rows, policy: Policy) -> "Null":
        used, row_positions = seen_rows(rows, policy)
        if not has_gaps(used):
            return cls.independent(used, policy).located(row_positions)
        null = cls.drawn(completions(Span.of(used), policy), policy)
        null = null.located(row_positions)
        notes = (*note_drawn_cells(used), *null.description.notes)
        return null.described(is_imputed=True, unit="completed row", notes=notes)

    @classmethod
    def simulated(
        cls, rows: Rows, policy: Policy, draw: Sampler, *, exact: bool = False
    ) -> "Null":
        """Compare ``rows`` with samples that the model draws, as in a bootstrap.

        Parameters
        ----------
        rows, policy
            As in :meth:`independent`.
        draw : callable
            ``draw(rng, shape)`` returns an array of shape (samples, rows, columns).
            Its samples are centred and whitened as the rows are.
        exact : bool, default=False
            True if their law, once whitened, rests on no estimate.

        Returns
        -------
        null : Null
        """
        refuse_to_impute("A null model that draws its own samples", rows, policy)
        null = cls.independent(rows, policy, exact=exact)
        n, p = null.shape[:2]
        if p < len(rows.labels):
            raise UntestableError(
                "A null model that draws its own samples needs independent columns; "
                f"these span {p} of {len(rows.labels)} dimensions."
            )
        return replace(null, draws=Sampled(n, p, draw))

    @property
    def n_samples(self) -> int:
        """The number of rows that are tested."""
        return self.description.n_samples or self.shape.n

    @property
    def n_omitted(self) -> int:
        """The number of incomplete rows that were left out."""
        rows = self.columns.rows
        return rows.n_omitted + len(rows.values) - self.columns.n

    def described(self, **entries: Any) -> "Null":
        """The same, with other entries in its description."""
        return replace(self, description=self.description._replace(**entries))

    def noted(self, note: Note) -> "Null":
        """The same, with one more note."""
        return self.described(notes=(*self.description.notes, note))

    def located(self, row_positions: Array) -> "Null":
        """The same, if the rows that it was made from lie at these positions."""
        if (tested_rows := self.description.row_positions) is not None:
            row_positions = row_positions[tested_rows]
        return self.described(row_positions=row_positions)

    def each_draw(self) -> Iterator["Null"]:
        """Yield this draw of the hidden values alone, then the later ones."""
        yield replace(self, tables=None)
        for rows in self.tables or ():
            later = self.independent(rows, self.policy, exact=False)
            if later.shape == self.shape:
                yield replace(later, description=self.description)


def seen_rows(rows: Rows, policy: Policy) -> tuple[Rows, Array]:
    """The rows that the policy lets a model use, in memory, and their positions."""
    values, is_used = usable_values(rows, policy.nan_policy)
    used = replace(
        rows.with_values(values if is_used.all() else values[is_used]),
        design=rows.design if is_used.all() else None,
        n_omitted=rows.n_omitted + int((~is_used).sum()),
    )
    return used, np.flatnonzero(is_used)


def note_drawn_cells(rows: Rows) -> tuple[Note, ...]:
    """A note on the missing cells that were drawn, if any."""
    missing, n_incomplete = count_missing(rows)
    note = Note(
        "drawn cells",
        "Used every observed cell. Values are missing in {columns:columns} "
        "({cells:count cell}), and were drawn given the rest of their rows.",
        columns=rows.labels_at(np.flatnonzero(missing)),
        cells=int(missing.sum()),
    )
    return (note,) if n_incomplete else ()


def refuse_to_impute(model: str, rows: Rows, policy: Policy, remark: str = "") -> None:
    """Refuse missing cells that a model is asked to draw, but cannot."""
    if policy.nan_policy == "impute" and (missing := count_missing(rows)[0]).any():
        raise UntestableError(
            f"{model} does not work with nan_policy='impute', and values are missing "
            f"in {name_cells(rows, missing)}. Pass nan_policy='omit'{remark}."
        )
