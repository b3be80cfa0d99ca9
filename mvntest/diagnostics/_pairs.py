"""Which two columns show a cause best, and how their rows are coloured."""

import math
from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._core.haar import as_stack
from .._core.moments import mardia_kurtosis, mardia_skewness
from .._core.scaling import SAFE_TO_SQUARE, rewhitened, standard_scores
from .._core.types import Array
from .._input.containers import column_of, take_cells
from .._input.labels import label_codes
from .._input.rows import subsample
from .._table.data import Data
from .._table.guess import respelled
from .._table.sample import Sample
from .._text import bare_name, shortened
from .._transforms.choice import Within
from ._describe import Findings
from ._describe.directions import orient
from ._describe.plots import SCATTERED_ROWS
from ._entries import Plot
from ._explain import Explanation
from ._explain.actions import Action
from ._explain.causes import cause_of
from ._explain.trial import Cause

_MARKED = 30  # outlying rows that are drawn even if the others are thinned
_PARTNERS = 5  # the columns that are tried beside the first
_COLOURED_GROUPS = 6  # the most that colours tell apart
_FEW_OUTLIERS = 5


class Part(NamedTuple):
    """Rows to which one normal law is fitted."""

    values: Array  # of shape (columns, rows), with NaN where missing
    group_names: Array  # of each row
    is_outlying: Array


def _power_of_ten(values: Array) -> int:
    """A unit for values that matplotlib could not draw, or else zero."""
    size = float(abs(values).max())
    is_usual = not size or 1 / SAFE_TO_SQUARE < size < SAFE_TO_SQUARE
    return 0 if is_usual else max(math.floor(math.log10(size)), -300)


def _rounded(values: Array) -> list[float]:
    """To just the digits that tell them apart, since a saved report holds them all."""
    gaps = np.diff(np.unique(values))
    places = 1 - math.floor(math.log10(np.median(gaps))) if gaps.size else 6
    return [round(x, places) for x in values.tolist()]


def _fit(values: Array) -> Plot:
    mean, spread = values.mean(axis=1), values.std(axis=1)
    scores = (values.T - mean) / np.where(spread > 0, spread, 1)
    r = float(np.clip(np.mean(scores[:, 0] * scores[:, -1]), -1, 1))
    return {"mean": mean.tolist(), "spread": spread.tolist(), "correlation": r}


def _shared(codes: Array) -> int:
    return -1 if np.ptp(codes) else int(codes[0])


def pair_points(
    parts: list[Part], titles: list[str], levels: list[str], legend: Any
) -> Plot | None:
    """The arguments of ``PairDisplay``, unless no row has both its values."""
    owners = np.repeat(np.arange(len(parts)), [len(part.group_names) for part in parts])
    values, names, is_outlying = map(np.hstack, zip(*parts, strict=True))
    if not (seen := np.flatnonzero(~np.isnan(values).any(axis=0))).size:
        return None
    powers = [_power_of_ten(column[seen]) for column in values]
    values = values / 10.0 ** np.array(powers)[:, None]
    titles = [f"{x} / 1e{k}" if k else x for x, k in zip(titles, powers, strict=True)]
    codes = np.full(len(names), -1)
    for k, level in enumerate(levels):
        codes[names == level] = k
    thinned = seen[subsample(len(seen), SCATTERED_ROWS, "golden")]
    shown = np.union1d(thinned, seen[is_outlying[seen]][:_MARKED])
    rows_of_parts = (seen[owners[seen] == k] for k in np.unique(owners[seen]))
    return {
        "points": [_rounded(column) for column in values[:, shown]],
        "names": titles,
        "codes": codes[shown].tolist(),
        "levels": levels,
        "legend": None if legend is None else str(legend),
        "outlying": np.flatnonzero(is_outlying[shown]).tolist(),
        "fits": [
            _fit(values[:, rows]) | {"code": _shared(codes[rows]) if parts[1:] else -1}
            for rows in rows_of_parts
        ],
    }


# A column's label, and how many earlier columns have the same.
Key: TypeAlias = tuple[Any, int]
# From rows of the user's table to the cells that name their groups.
Labeller: TypeAlias = Callable[[Array], Any]


def _keys(sample: Sample) -> list[Key]:
    seen, keys = Counter[Any](), []
    for label in sample.labels:
        keys.append((label, seen[label]))
        seen[label] += 1
    return keys


def _group_names(sample: Sample, labeller: Labeller | None) -> Array:
    """That of each row in ``sample.values``; it is empty for a row without one."""
    if labeller is None or (rows := sample.source_rows(sample.row_positions)) is None:
        return np.full(len(sample.row_positions), "")
    levels, codes = label_codes(labeller(rows))
    return np.array([*map(str, levels), ""])[codes]


def _jarque_bera(pair: Array) -> float:
    """Mardia's b1 / 6 + (b2 - 8)^2 / 64, of two whitened columns."""
    stack = as_stack(pair)
    skewness, kurtosis = mardia_skewness(stack)[0], mardia_kurtosis(stack)[0]
    return float(skewness / 6 + (kurtosis - 8) ** 2 / 64)


def _choose(
    findings: Findings, cause: Cause | None, names: Array, unwanted: list[Any]
) -> list[int]:
    """The cause's first column, and the one that shows the most beside it."""
    sample, labels = findings.sample, findings.sample.labels
    loadings = abs(orient(sample, findings.direction)[1])
    ranked = np.argsort(-loadings, kind="stable").tolist()
    ranked = [j for j in ranked if labels[j] not in unwanted] or ranked
    blamed = cause.blamed_columns[: _PARTNERS + 1] if cause else []
    named = [j for label in blamed for j in ranked if labels[j] == label]
    first = (named or ranked)[0]
    partners = [j for j in named if j != first] or [j for j in ranked if j != first]
    codes = np.unique(names, return_inverse=True)[1]

    def merit(partner: int) -> float:
        pair = rewhitened(standard_scores(sample.values[[first, partner]]))[0]
        if codes.any():  # the smaller Wilks' lambda, the further apart the groups lie
            return -float(np.linalg.det(np.cov(Within(codes).centred(pair))))
        return _jarque_bera(pair)

    if cause and partners[1:]:
        partners = [max(partners[:_PARTNERS], key=merit)]
    pair = [first, *partners[:1]]  # a response is drawn upward, against what it follows
    return pair[::-1] if cause and cause.response_first else pair


def _outlying(findings: Findings, cause: Cause | None) -> Array:
    """Their mask in ``sample.values``, unless so many would hide another cause."""
    far = findings.outliers.row_positions if findings.outliers else np.empty(0)
    are_shown = len(far) <= _FEW_OUTLIERS or bool(cause and cause.blames_rows)
    return np.isin(findings.sample.row_positions, far) & are_shown


def _part(sample: Sample, keys: list[Key], labeller: Labeller | None) -> Part | None:
    """Its rows in some columns, if it has them all. Imputed cells are not drawn."""
    present = _keys(sample)
    if not all(key in present for key in keys):
        return None
    columns, rows = [*map(present.index, keys)], sample.data_rows(sample.row_positions)
    values = sample.values[columns]
    if sample.null.description.unit == "completed row" and rows is not None:
        values = sample.data.rows.take(rows).to_numpy().T[sample.kept_columns[columns]]
    return Part(values, _group_names(sample, labeller), np.zeros(values.shape[1], bool))


def _title(label: Any, sample: Sample, actions: list[Action]) -> str:
    """An axis's name, which says what the steps and the null model made of it."""
    title, unit = shortened(bare_name(label)), sample.null.description.unit
    for action in actions:
        title = action.axis_name(label, title)
    name = {"latent row": "hidden value", "unrounded row": "unrounded"}.get(unit, unit)
    return title if name.endswith("row") else f"{title} ({name})"


def _panels(
    groups: list[Findings],
    explanation: Explanation,
    labeller: Labeller | None = None,
    legend: Any = None,
) -> dict[str, Plot | None]:
    first, steps = groups[0].sample, explanation.steps
    actions = [step.action for step in steps if step.action]
    cause = cause_of(explanation.causes[0]) if explanation.causes else None
    unwanted = [legend, *(x for action in actions for x in action.dropped_columns)]
    chosen = _choose(groups[0], cause, _group_names(first, labeller), unwanted)
    keys = [_keys(first)[j] for j in chosen]
    before = [
        part._replace(is_outlying=_outlying(group, cause))
        for group in groups
        if (part := _part(group.sample, keys, labeller))
    ]
    counts = Counter(np.concatenate([part.group_names for part in before]).tolist())
    levels = sorted([x for x, _ in counts.most_common() if x][:_COLOURED_GROUPS])
    samples = steps[-1].after.samples if steps else []
    after = [part for sample in samples if (part := _part(sample, keys, labeller))]
    after = [x for x in after if not after[1:] or np.isin(x.group_names, levels).any()]

    def panel(parts: list[Part], sample: Sample, actions: list[Action]) -> Plot | None:
        titles = [_title(label, sample, actions) for label, _ in keys]
        return pair_points(parts, titles, levels, legend)

    return {
        "pair": panel(before, first, []),
        "pair_after": panel(after, samples[0], actions) if after else None,
    }


def _labeller(data: Data, label: Any) -> Labeller | None:
    if label is None or not (data.source and (contents := data.source.contents)):
        return None
    cells = column_of(contents.table, contents.labels.index(label))
    return lambda rows: respelled(take_cells(cells, rows), "")[0]


def pairs_of_table(findings: Findings, explanation: Explanation) -> dict[str, Any]:
    """Before and after its steps, coloured by a label column that explains it."""
    labels = (cause_of(entry).label_column for entry in explanation.causes)
    label = next((x for x in labels if x is not None), None)
    labeller = _labeller(findings.data, label)
    return _panels([findings], explanation, labeller, label if labeller else None)


def pairs_of_groups(
    data: Data, groups: list[Findings], explanation: Explanation
) -> dict[str, Any]:
    """The same for a few groups, coloured by them unless the cause is a label."""
    label = cause_of(explanation.causes[0]).label_column if explanation.causes else None
    labeller = _labeller(data, label) or np.asarray(data.y).take
    return _panels(groups[:_COLOURED_GROUPS], explanation, labeller, label)
