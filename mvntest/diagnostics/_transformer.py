"""A report's transform as a step of a pipeline."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import Any

from sklearn.compose import ColumnTransformer
from sklearn.preprocessing import FunctionTransformer, PowerTransformer
from sklearn.utils.validation import check_is_fitted

from .._core.types import Array
from .._input.containers import as_table, labels_of
from .._input.table import read_table
from .._table.reader import Reader
from .._text import name_columns
from .._transforms.maps import ColumnMap, mapped, unmapped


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


def _numbers(X: Any) -> Array:
    return read_table(X).numeric_rows().to_numpy().T


def apply_maps(X: Any, maps: Sequence[Sequence[Any]]) -> Array:
    """Each column under the map with these fields."""
    return mapped([ColumnMap(*own) for own in maps], _numbers(X)).T


def invert_maps(X: Any, maps: Sequence[Sequence[Any]]) -> Array:
    return unmapped([ColumnMap(*own) for own in maps], _numbers(X)).T


class TableTransformer(ColumnTransformer):
    """A column transformer that first reads its table as ``check`` did."""

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        named = (own for _, _, own in self.transformers)
        labels = [x for own in named for x in getattr(own, "labels", own)]
        self._reader = Reader.of(X, labels)
        return super().fit_transform(self._reader(X), y, **params)

    def transform(self, X: Any, **params: Any) -> Any:
        check_is_fitted(self)
        return super().transform(self._reader(X), **params)


def as_transformer(remedy: Mapping[str, Any], tested: list[Any]) -> ColumnTransformer:
    """A remedy's transform of its columns. Those that were tested keep their order."""
    chosen = remedy.get("positions", remedy["columns"])
    if shared := [
        x for x in chosen if "positions" not in remedy and tested.count(x) > 1
    ]:
        raise ValueError(  # only an earlier release would have left out the positions
            f"The table has more than one {name_columns(shared[:1])}. Check it again."
        )

    def step(labels: list[Any]) -> Any:
        if "maps" not in remedy:
            return PowerTransformer(remedy["action"])
        maps = {"maps": [remedy["maps"][chosen.index(label)] for label in labels]}
        return FunctionTransformer(
            apply_maps,
            invert_maps,
            check_inverse=False,
            feature_names_out="one-to-one",
            kw_args=maps,
            inv_kw_args=maps,
        )

    steps: list[tuple[Any, Any]] = []
    if all(isinstance(label, str) for label in (*tested, *chosen)):
        tested = [*tested, *(label for label in chosen if label not in tested)]
        upto = tested[: max(map(tested.index, chosen)) + 1]
        for is_chosen, run in groupby(upto, chosen.__contains__):
            labels = list(run)
            steps.append((step(labels) if is_chosen else "passthrough", labels))
    else:
        for k, label in enumerate(chosen):
            steps.append(("passthrough", Stretch(chosen, k, True)))
            steps.append((step([label]), Stretch(chosen, k, False)))
    named = [
        (f"{'keep' if isinstance(own, str) else 'power'}_{k}", own, columns)
        for k, (own, columns) in enumerate(steps)
    ]
    return TableTransformer(
        named, remainder="passthrough", verbose_feature_names_out=False
    )
