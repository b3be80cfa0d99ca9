"""A table as it was handed to the null model, and the job that tests it."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.types import Array
from .._engine.jobs import Job
from .._input.columns import count_missing, has_gaps
from .._input.rows import Rows
from .._limits import TooCostlyError
from ..compose._choice import is_wide
from ..exceptions import UntestableError
from ..nulls import Gaussian, GaussianSeries, Null, NullModel, RoundedGaussian
from ._incomplete import note_incomplete, why_not_to_omit


@dataclass(frozen=True, eq=False)
class Source:
    """The user's own rows, before a model has reduced or completed them."""

    rows: Rows
    index: Any
    y: Array | None = None  # each row's subject, or its predictors
    notes: tuple[str, ...] = ()  # on what never reached the test
    nan_policy: str = "omit"
    is_plain: bool = (
        True  # whether the model takes the rows to be independent and normal
    )
    is_in_time: bool = False  # whether dates show that the rows are in time order
    is_biased: bool = False  # whether leaving out its incomplete rows may mislead

    def noting(self, *notes: str) -> "Source":
        return replace(self, notes=(*self.notes, *notes))

    def positions_of(self, null: Null) -> Array | None:
        """Where in the table each row that the null model made comes from, if known."""
        if null.description.names is not None:
            return None
        positions, n = null.description.positions, len(null.columns.rows.values)
        return (
            np.arange(n)
            if positions is None and n == len(self.rows.values)
            else positions
        )

    def index_of(self, null: Null) -> Any:
        """The user's labels for the rows that the null model made."""
        names, positions = null.description.names, null.description.positions
        if names is not None:
            return np.fromiter(names, dtype=object)
        if positions is not None:
            return positions if self.index is None else self.index[positions]
        is_whole = len(null.columns.rows.values) == len(self.rows.values)
        return self.index if is_whole else None


def can_impute(model: NullModel) -> bool:
    """Whether a model can draw missing cells."""
    return type(model) in (Gaussian, RoundedGaussian)


def prepare_source(
    source: Source, model: NullModel, prepare: Callable[..., Job]
) -> tuple[Source, Job]:
    """Settle what happens to missing cells, note it, and make the job."""
    rows, policy = source.rows, source.nan_policy

    def settled(nan_policy: str, *notes: str) -> tuple[Source, Job]:
        job = prepare(rows, source.y, nan_policy=nan_policy)
        return replace(source, nan_policy=nan_policy).noting(*notes), job

    if policy == "raise" or not has_gaps(rows):
        return settled("raise" if policy == "raise" else "omit")
    if policy == "impute":
        return settled("impute")
    n, p = len(rows.values), len(rows.labels)
    is_series = isinstance(model, GaussianSeries)
    harm = "" if is_series else why_not_to_omit(rows, count_missing(rows)[1])
    imputes = can_impute(model) and not is_wide(n, p)
    obstacle = " nan_policy='impute' uses every observed cell." * imputes
    if harm and imputes and policy == "auto":
        try:
            return settled("impute", f"{harm}, so they were kept.")
        except TooCostlyError:
            raise
        except UntestableError as error:
            obstacle = f" {error}"
    notes = note_incomplete(rows)
    if harm:
        notes.append(
            f"{harm}, so leaving them out can cause or hide a rejection.{obstacle}"
        )
    source = replace(source, is_biased=bool(harm))
    try:
        return settled("omit", *notes)
    except TooCostlyError:
        raise
    except UntestableError as error:
        raise UntestableError(" ".join([str(error), *notes])) from None
