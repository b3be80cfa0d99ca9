"""A report's transform as a step of a pipeline."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from copy import copy
from dataclasses import dataclass
from functools import partial
from itertools import groupby
from typing import Any

import numpy as np
from sklearn.compose import ColumnTransformer
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.validation import check_is_fitted

from .._core.types import Array
from .._input.containers import as_table, labels_of
from .._input.table import read_table
from .._table.reader import Reader, in_plain_types
from .._text import name_columns
from .._transforms.maps import ColumnMap, mapped, unmapped

_PASS = "passthrough"


@dataclass
class Stretch:
    """The k-th of some columns in a table's own order, or those just before it.

    scikit-learn would take labels that are not text for positions.
    """

    labels: list[Any]
    k: int
    is_before: bool

    def __call__(self, X: Any) -> list[int]:
        present = labels_of(as_table(X))
        if absent := [label for label in self.labels if label not in present]:
            raise ValueError(f"X has no {name_columns(absent)} to transform.")
        previous, j = [-1, *sorted(map(present.index, self.labels))][self.k :][:2]
        return list(range(previous + 1, j)) if self.is_before else [j]


def _numbers(X: Any) -> Array:
    return read_table(X).numeric_rows().to_numpy().T


def apply_maps(X: Any, maps: Sequence[Sequence[Any]]) -> Array:
    """Each column under the map with these fields."""
    return mapped([ColumnMap(*fields) for fields in maps], _numbers(X)).T


def invert_maps(X: Any, maps: Sequence[Sequence[Any]]) -> Array:
    return unmapped([ColumnMap(*fields) for fields in maps], _numbers(X)).T


def blank_codes(X: Any, codes: Sequence[float | None]) -> Array:
    """The columns, with NaN in place of the code of each that has one."""
    values = _numbers(X).T
    return np.where(values == np.array(codes, float), np.nan, values)


def without_codes(codes: list[float | None], step: Any) -> Any:
    """The step, after one that makes any codes of its columns missing."""
    if all(code is None for code in codes):
        return step
    options = {"feature_names_out": "one-to-one", "kw_args": {"codes": codes}}
    return make_pipeline(FunctionTransformer(blank_codes, **options), step)


def _in_any_output(transform: Callable[[Any], Any], table: Any) -> Any:
    """A frame as output keeps its types, but an array cannot hold them all."""
    if (plain := in_plain_types(table)) is not table:
        with suppress(ValueError, TypeError):
            if not isinstance(result := transform(table), np.ndarray):
                return result
    return transform(plain)


class TableTransformer(ColumnTransformer):
    """A column transformer that first reads its table as ``check`` did."""

    def _with_prefixes(self) -> Any:
        """A copy whose steps' output names cannot clash.

        In scikit-learn 1.6, each step calls its first unnamed column x0. The prefixes
        are not seen, since ``set_output`` renames the result.
        """
        prefixing = copy(self)
        prefixing.verbose_feature_names_out = True
        return prefixing

    def fit_transform(self, X: Any, y: Any = None, **params: Any) -> Any:
        by_step = (getattr(x, "labels", x) for _, _, x in self.transformers)
        self._reader = Reader.of(X, [label for labels in by_step for label in labels])
        fitted = self._with_prefixes()
        fit = partial(ColumnTransformer.fit_transform, fitted, y=y, **params)
        result = _in_any_output(fit, self._reader(X))
        self.__dict__ = vars(fitted) | self.get_params(deep=False)
        return result

    def transform(self, X: Any, **params: Any) -> Any:
        check_is_fitted(self)
        transform = partial(
            ColumnTransformer.transform, self._with_prefixes(), **params
        )
        return _in_any_output(transform, self._reader(X))


def maps_transformer(maps: Sequence[Sequence[Any]]) -> FunctionTransformer:
    """The transformer that applies the maps with these fields, and fits nothing."""
    return FunctionTransformer(
        apply_maps,
        invert_maps,
        check_inverse=False,
        feature_names_out="one-to-one",
        kw_args={"maps": maps},
        inv_kw_args={"maps": maps},
    )


def table_transformer(
    chosen: list[Any], make_step: Callable[[list[int]], Any], tested: list[Any]
) -> ColumnTransformer:
    """Transform the chosen columns. Those that were tested keep their order.

    ``make_step`` gives the transformer of some of them, from their indices in
    ``chosen``. A ``ColumnTransformer`` puts out its steps' columns in turn, so the
    columns in between are passed through by steps of their own.
    """
    steps: list[tuple[Any, Any]] = []
    if all(isinstance(label, str) for label in (*tested, *chosen)):
        tested = [*tested, *(label for label in chosen if label not in tested)]
        up_to_last = tested[: max(map(tested.index, chosen)) + 1]
        for is_chosen, run in groupby(up_to_last, chosen.__contains__):
            labels = list(run)
            step = make_step([*map(chosen.index, labels)]) if is_chosen else _PASS
            steps.append((step, labels))
    else:
        for k in range(len(chosen)):
            steps.append((_PASS, Stretch(chosen, k, True)))
            steps.append((make_step([k]), Stretch(chosen, k, False)))
    named = [
        (f"{'keep' if isinstance(step, str) else 'power'}_{k}", step, columns)
        for k, (step, columns) in enumerate(steps)
    ]
    return TableTransformer(named, remainder=_PASS, verbose_feature_names_out=False)
