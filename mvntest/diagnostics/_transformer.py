"""A report's transform as a step of a pipeline."""

from dataclasses import dataclass
from itertools import groupby
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import PowerTransformer

from .._input.containers import as_table, labels_of
from .._text import name_columns


@dataclass
class ByLabel:
    """Finds columns by labels that scikit-learn would take for positions."""

    labels: list[Any]

    def __call__(self, X: Any) -> list[int]:
        known = labels_of(as_table(X))
        if absent := [label for label in self.labels if label not in known]:
            raise ValueError(f"X has no {name_columns(absent)} to transform.")
        return [known.index(label) for label in self.labels]


def as_transformer(
    method: str, chosen: list[Any], tested: list[Any]
) -> ColumnTransformer:
    """A power transform of the ``chosen`` columns. The tested keep their order."""
    by_name = all(isinstance(label, str) for label in tested)
    last = max(map(tested.index, chosen))
    steps = []
    for k, (is_chosen, run) in enumerate(
        groupby(tested[: last + 1], chosen.__contains__)
    ):
        step = PowerTransformer(method) if is_chosen else "passthrough"
        labels = list(run)
        steps.append(
            (
                f"{'power' if is_chosen else 'keep'}_{k}",
                step,
                labels if by_name else ByLabel(labels),
            )
        )
    return ColumnTransformer(
        steps, remainder="passthrough", verbose_feature_names_out=False
    )
