"""A report's transform as a step of a pipeline."""

from dataclasses import dataclass
from itertools import groupby, product
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import PowerTransformer

from .._input.containers import as_table, labels_of
from .._text import name_columns


@dataclass
class Stretch:
    """The k-th of some columns in a table's own order, or those just before it.

    scikit-learn would take labels that are not text for positions.
    """

    labels: list[Any]
    k: int
    is_before: bool

    def __call__(self, X: Any) -> list[int]:
        known = labels_of(as_table(X))
        if absent := [label for label in self.labels if label not in known]:
            raise ValueError(f"X has no {name_columns(absent)} to transform.")
        last, own = [-1, *sorted(map(known.index, self.labels))][self.k : self.k + 2]
        return list(range(last + 1, own)) if self.is_before else [own]


def as_transformer(
    method: str, chosen: list[Any], tested: list[Any]
) -> ColumnTransformer:
    """A power transform of the ``chosen`` columns. The tested keep their order."""
    if shared := [label for label in dict.fromkeys(tested) if tested.count(label) > 1]:
        raise ValueError(
            f"The table has more than one {name_columns(shared)}, which a transformer "
            "cannot tell apart. Rename them, and check it again."
        )
    runs: list[tuple[bool, Any]]
    if all(isinstance(label, str) for label in tested):
        upto = tested[: max(map(tested.index, chosen)) + 1]
        runs = [(own, list(run)) for own, run in groupby(upto, chosen.__contains__)]
    else:
        places = product(range(len(chosen)), (True, False))
        runs = [(not before, Stretch(chosen, k, before)) for k, before in places]
    steps = [
        (f"power_{k}", PowerTransformer(method), columns)
        if is_chosen
        else (f"keep_{k}", "passthrough", columns)
        for k, (is_chosen, columns) in enumerate(runs)
    ]
    return ColumnTransformer(
        steps, remainder="passthrough", verbose_feature_names_out=False
    )
