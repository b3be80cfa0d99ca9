"""The forgiving reader: from a function's arguments to the table that it works on.

``arguments`` and ``columns`` turn a table into ``Data``, and ``models`` a fitted model.
``guess`` holds their guesses at what a messy file meant.
"""

from dataclasses import replace
from typing import Any

from ..exceptions import UntestableError
from ..nulls import Gaussian, NullModel
from .arguments import (
    given_predictors,
    names_a_column,
    positions_named,
    read_any,
    row_labels,
)
from .columns import select
from .data import Data, Source
from .guess import guess_codes, guess_visits, read_body
from .missing import explained_by
from .models import is_model, read_model


def prepare(
    X: Any,
    columns: Any,
    groups: Any,
    given: Any,
    model: NullModel,
    nan_policy: str,
    subjects: Any = None,
) -> Data:
    """The measurements in ``X``, with each row's group and predictors."""
    body = read_body(read_any(X), model.is_ordered or nan_policy == "raise")
    whole_table, arguments = body.whole.table, (columns, groups, given, subjects)
    # A user who names columns by their present labels has not asked for other ones.
    if body.header and any(names_a_column(whole_table, x) for x in arguments):
        body = body._replace(header=None)
    if body.header:
        body = body._replace(contents=body.contents.renamed(body.header))
    contents, table = body.contents, body.contents.table
    y, factors, group_columns, group_notes = row_labels(body, groups, "groups")
    subjects, _, subject_columns, subject_notes = row_labels(body, subjects, "subjects")
    predictors, given_columns, given_notes = given_predictors(body, given)
    notes = body.notes + group_notes + subject_notes + given_notes
    design_columns = frozenset(group_columns + subject_columns + given_columns)
    named = [] if columns is None else positions_named(table, columns, "columns")
    outcomes = [j for j in named or range(table.shape[1]) if j not in design_columns]
    with explained_by(notes):
        data = select(contents, outcomes, bool(named), model, nan_policy)
    data = replace(
        data,
        index=body.kept_rows if data.index is None else data.index,
        factors=factors,
        subjects=subjects,
        notes=(*notes, *data.notes),
        n_other_rows=len(whole_table) - len(table),
        source=Source(
            X,
            contents,
            body.kept_rows,
            design_columns,
            bool(body.header),
            body.total_rows,
        ),
    )
    data = data if y is None else data.grouped(y, nan_policy)
    if predictors is not None:
        predictors, code_notes = guess_codes(predictors, data.rows)
        data = data.noting(*code_notes)
    elif model.takes_groups and y is not None:
        data = replace(data, visits=guess_visits(table, y))
    return replace(data, given=predictors, nan_policy=nan_policy)


def prepare_independent(
    X: Any, columns: Any, groups: Any, given: Any, subjects: Any = None
) -> Data:
    """The same for a table or a fitted model, of independent rows or subjects."""
    if not is_model(X):
        data = prepare(X, columns, groups, given, Gaussian(), "auto", subjects)
        passed = {
            "columns": columns,
            "groups": groups,
            "given": given,
            "subjects": subjects,
        }
        return data.passed({name: x for name, x in passed.items() if x is not None})
    data, implied = read_model(X, None, columns, groups, given, subjects, as_table=True)
    if implied is None:
        return data
    raise UntestableError(
        "This needs independent rows with one covariance, which the model does not "
        "assume. To test its errors, pass it to check."
    )
