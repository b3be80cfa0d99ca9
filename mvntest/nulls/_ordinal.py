"""Normal values that were cut into ordered categories, at unknown thresholds."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._core.grids import has_few_values, is_ordinal, observed
from .._core.types import Array
from .._input.rows import Rows
from .._notes import Caution, Note
from .._text import name_columns
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._null import Null, note_drawn_cells, seen_rows
from ._ordinal_gibbs import hidden_tables
from ._policy import Policy
from ._span import Span

_MOST_CATEGORIES = 101  # a scale from 0 to 100; each threshold is a parameter


def _require_a_testable_table(labels: list[Any], n_levels: list[int]) -> None:
    """Refuse ordinal columns with no more cells than the model has parameters."""
    if len(n_levels) == 1 or n_levels == [2, 2]:
        raise UntestableError(
            f"Nothing can be tested in {name_columns(labels)} alone: with free "
            "thresholds, a normal law fits any one ordinal column, and any two of two "
            "categories. Add columns, or pass null_model='rounded' for equal steps."
        )


def _notes(span: Span, ordinal: list[int], is_tied: Array) -> Iterator[Note]:
    labels = span.labels
    yield Note(
        "ordinal columns",
        "Only the order of the values in {columns:columns} was used. Sizes and "
        "directions describe the hidden values that were drawn for them.",
        columns=[labels[j] for j in ordinal],
    )
    if tied := [labels[j] for j in np.flatnonzero(is_tied) if j not in ordinal]:
        yield Caution(
            "tied columns",
            "Values repeat often in {columns:columns}, but were tested as exact, which "
            "can cause a rejection. OrdinalGaussian(columns=...) says which columns "
            "are ordinal.",
            columns=tied,
        )


@named("ordinal")
@dataclass(repr=False, eq=False)
class OrdinalGaussian(NullModel):
    r"""Independent normal rows, of which some columns were cut at free thresholds.

    This is the model behind polychoric and polyserial correlations [1]_. The hidden
    rows are :math:`z \sim N(\mu, \Sigma)`, and an ordinal column j shows only the
    category

    .. math:: x_j = k \quad \text{if} \quad \tau_{j,k-1} < z_j \le \tau_{j,k}.

    Other columns show :math:`z_j` itself. Each ordinal column in turn gets thresholds,
    a regression on the other columns and hidden values, drawn from their approximate
    posterior [2]_, and the drawn rows are tested. With ``nan_policy="impute"`` missing
    cells are drawn too. No increasing recoding of the categories changes the result.
    A frame's ordered categories and Boolean values are read as ranks.

    Parameters
    ----------
    columns : list, default=None
        The labels of the ordinal columns, or their positions if the table has no
        labels. Each may have up to 101 categories. By default they are the columns
        whose values repeat and number at most 11, as on a scale from 0 to 10.

    See Also
    --------
    RoundedGaussian : For equal steps, a stricter hypothesis.

    References
    ----------
    .. [1] Olsson (1979), Psychometrika 44, 443-460.
    .. [2] Cowles (1996), Statist. Comput. 6, 101-111.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> rng = np.random.default_rng(0)
    >>> hidden = rng.standard_normal((300, 3)) + rng.standard_normal((300, 1))
    >>> ratings = 1 + np.digitize(hidden, [-2, -1.6, 0.4, 0.8])
    >>> OmnibusTest(null_model="rounded").fit(ratings).reject_
    True
    >>> OmnibusTest(null_model="ordinal").fit(ratings).reject_
    False
    """

    columns: Sequence[Any] | None = None

    takes_categories = can_impute = _describes_itself = True

    def _named(self, labels: tuple[Any, ...]) -> Array | None:
        """A mask of the columns that were named as ordinal, unless none were."""
        if self.columns is None:
            return None
        if isinstance(self.columns, str) or not isinstance(self.columns, Iterable):
            raise ValueError(
                f"columns must be None or a list of labels; got {self.columns!r}."
            )
        given = list(self.columns)
        if any(isinstance(label, bool | np.bool_) for label in given):
            raise ValueError("columns must be a list of labels, not a mask.")
        if unknown := [label for label in given if label not in labels]:
            raise ValueError(
                f"columns names {name_columns(unknown)}, which is not tested. If check "
                "left it out, list it in check's columns too."
            )
        return np.array([label in given for label in labels])

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        is_named = self._named(rows.labels)
        if rows.design is not None:
            raise UntestableError(
                "OrdinalGaussian does not work on residuals, which have no categories. "
                "Test each group on its own, or add normal predictors as columns."
            )
        used, positions = seen_rows(rows, policy)
        policy.admit_table(used)
        values = used.to_numpy()
        levels = [np.unique(observed(column)) for column in values.T]
        n_levels, n_seen = np.array([*map(len, levels)]), (~np.isnan(values)).sum(0)
        chosen = is_ordinal(n_levels, n_seen) if is_named is None else is_named
        if (many := np.flatnonzero(chosen & (n_levels > _MOST_CATEGORIES))).size:
            raise UntestableError(
                f"An ordinal column has at most {_MOST_CATEGORIES} categories, but "
                f"there are more in {name_columns(used.labels_at(many))}."
            )
        for j in np.flatnonzero(chosen):  # from here on, only the order is known
            ranks = np.searchsorted(levels[j], values[:, j])
            values[:, j] = np.where(np.isnan(values[:, j]), np.nan, ranks)
        span = Span.of(replace(used, values=values))
        ordinal = np.flatnonzero(chosen[span.free]).tolist()
        if not ordinal:
            null = Null.independent(rows, policy)
            wording = (
                "No column was taken to be ordinal. OrdinalGaussian(columns=...) says "
                "which are."
            )
            note = Caution("no ordinal column", wording)
            return null.described(notes=(*null.description.notes, note))
        if len(ordinal) == len(span.free):
            _require_a_testable_table(span.labels, n_levels[span.free].tolist())
        is_tied = has_few_values(n_levels, n_seen, most=_MOST_CATEGORIES)[span.free]
        tables = hidden_tables(span, ordinal, policy)
        return Null.drawn((replace(used, values=t) for t in tables), policy).described(
            law="independent normal rows, cut into categories at free thresholds",
            name="ordinal normal data",
            unit="latent row",
            allows_ties=True,
            row_positions=positions,
            notes=(*note_drawn_cells(used), *_notes(span, ordinal, is_tied)),
        )
