"""Which two columns show a cause best, and how their rows are coloured."""

import math
from collections import Counter
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from ..._core.haar import as_stack
from ..._core.moments import mardia_kurtosis, mardia_skewness
from ..._core.scaling import rewhitened, standard_scores
from ..._core.types import Array
from ..._input.containers import cells_at, column_of
from ..._input.labels import label_codes
from ..._input.rows import subsample
from ..._table.data import Data
from ..._table.guess import respelled
from ..._table.sample import Sample
from ..._text import bare_name, shortened
from ..._transforms.within import Within
from .._describe import Findings, Plan
from .._describe.directions import orient
from .._describe.plots import SCATTERED_ROWS
from .._entries import Plot
from .trial import TRANSFORMS

_MARKED = 30  # outlying rows that are drawn even if the others are thinned


_PARTNERS = 5  # the columns that are tried beside the first
_MOST_GROUPS = 6  # that colours tell apart
_FEW_OUTLIERS = 5


class Part(NamedTuple):
    """Rows to which one normal law is fitted."""

    values: Array  # of shape (columns, rows), with NaN where missing
    names: Array  # of each row's group
    is_outlying: Array


def _power_of_ten(values: Array) -> int:
    """A unit for values that matplotlib could not draw, or else zero."""
    size = float(abs(values).max())
    is_usual = not size or 1e-100 < size < 1e100
    return 0 if is_usual else max(math.floor(math.log10(size)), -300)


def _rounded(values: Array) -> list[float]:
    """To just the digits that tell them apart, since a saved report holds them all."""
    gaps = np.diff(np.unique(values))
    places = 1 - math.floor(math.log10(np.median(gaps))) if gaps.size else 6
    return [round(x, places) for x in values.tolist()]


def _fit(values: Array) -> Plot:
    mean, spread = values.mean(axis=1), values.std(axis=1)
    scores = (values.T - mean) / np.where(spread > 0, spread, 1)
    correlation = float(np.clip(np.mean(scores[:, 0] * scores[:, -1]), -1, 1))
    return {
        "mean": mean.tolist(),
        "spread": spread.tolist(),
        "correlation": correlation,
    }


def pair_points(
    parts: list[Part], titles: list[str], levels: list[str], legend: str | None
) -> Plot | None:
    """The arguments of ``PairDisplay``, unless no row has both its values."""
    owners = np.repeat(np.arange(len(parts)), [len(own.names) for own in parts])
    values, names, is_outlying = map(np.hstack, zip(*parts, strict=True))
    if not (seen := np.flatnonzero(~np.isnan(values).any(axis=0))).size:
        return None
    powers = [_power_of_ten(own[seen]) for own in values]
    values = values / 10.0 ** np.array(powers)[:, None]
    codes = np.full(len(names), -1)
    for k, level in enumerate(levels):
        codes[names == level] = k
    some = seen[subsample(len(seen), SCATTERED_ROWS, "golden")]
    shown = np.union1d(some, seen[is_outlying[seen]][:_MARKED])
    each = (seen[owners[seen] == k] for k in np.unique(owners[seen]))
    return {
        "points": [_rounded(own) for own in values[:, shown]],
        "names": [
            x + f" / 1e{k}" * bool(k) for x, k in zip(titles, powers, strict=True)
        ],
        "codes": codes[shown].tolist(),
        "levels": levels,
        "legend": legend,
        "outlying": np.flatnonzero(is_outlying[shown]).tolist(),
        "fits": [
            _fit(values[:, at]) | {"code": int(codes[at[0]]) if parts[1:] else -1}
            for at in each
        ],
    }


# A column's label, and how many earlier columns have the same.
Key: TypeAlias = tuple[Any, int]
# From places in the user's table to the cells that name each row's group.
Labeller: TypeAlias = Callable[[Array], Any]


def _keys(sample: Sample) -> list[Key]:
    seen, keys = Counter[Any](), []
    for label in sample.labels:
        keys.append((label, seen[label]))
        seen[label] += 1
    return keys


def _group_names(sample: Sample, labeller: Labeller | None) -> Array:
    """That of each row in ``sample.values``; it is empty for a row without one."""
    if labeller is None or (places := sample.source_rows(sample.row_positions)) is None:
        return np.full(len(sample.row_positions), "")
    levels, codes = label_codes(labeller(places))
    return np.array([*map(str, levels), ""])[codes]


def _moments_off(rows: Array) -> float:
    """How far the skewness and kurtosis of two whitened columns are from normal."""
    stack = as_stack(rows)
    skewness, kurtosis = mardia_skewness(stack)[0], mardia_kurtosis(stack)[0]
    return float(skewness / 6 + (kurtosis - 8) ** 2 / 64)


def _choose(findings: Findings, names: Array, gone: list[Any]) -> list[int]:
    """The cause's first column, and the one that shows the most beside it."""
    sample, labels = findings.sample, findings.sample.labels
    loadings = abs(orient(sample, findings.direction)[1])
    ranked = np.argsort(-loadings, kind="stable").tolist()
    ranked = [j for j in ranked if labels[j] not in gone] or ranked
    main: Mapping[str, Any] = findings.causes[0] if findings.causes else {}
    is_outcome = "column" in main  # which is drawn upward, against what it follows
    blamed = (
        [main["column"], *main["follows"]] if is_outcome else main.get("columns", [])
    )
    named = [
        j for label in blamed[: _PARTNERS + 1] for j in ranked if labels[j] == label
    ]
    first = (named or ranked)[0]
    partners = [j for j in named if j != first] or [j for j in ranked if j != first]
    codes = np.unique(names, return_inverse=True)[1]

    def merit(partner: int) -> float:
        rows = rewhitened(standard_scores(sample.values[[first, partner]]))[0]
        if codes.any():  # the less spread is left within the groups, the better
            return -float(np.linalg.det(np.cov(Within(codes).centred(rows))))
        return _moments_off(rows)

    if main and partners[1:]:
        partners = [max(partners[:_PARTNERS], key=merit)]
    return [*partners[:1], first] if is_outcome else [first, *partners[:1]]


def _outlying(findings: Findings) -> Array:
    """Their mask in ``sample.values``, unless so many would hide another cause."""
    far = findings.outliers.row_positions if findings.outliers else np.empty(0)
    are_blamed = findings.causes and findings.causes[0]["cause"] == "outlying rows"
    are_shown = bool(are_blamed) or len(far) <= _FEW_OUTLIERS
    return np.isin(findings.sample.row_positions, far) & are_shown


def _part(sample: Sample, keys: list[Key], labeller: Labeller | None) -> Part | None:
    """Its rows in some columns, if it has them all. Imputed cells are not drawn."""
    own = _keys(sample)
    if not all(key in own for key in keys):
        return None
    at, origins = list(map(own.index, keys)), sample.data_rows(sample.row_positions)
    values = sample.values[at]
    if sample.null.description.unit == "completed row" and origins is not None:
        values = sample.data.rows.take(origins).to_numpy().T[sample.kept_columns[at]]
    return Part(values, _group_names(sample, labeller), np.zeros(values.shape[1], bool))


def _title(label: Any, sample: Sample, steps: list[Any]) -> str:
    """An axis's name, which says what the steps and the null model made of it."""
    title, unit = shortened(bare_name(label)), sample.null.description.unit
    for step in steps:
        if step["action"] in TRANSFORMS and label in step["columns"]:
            maps = dict(zip(step["columns"], step.get("transforms", ()), strict=False))
            title = f"{maps.get(label, step['action'].title())} of {title}"
    unit_name = {"latent row": "hidden value", "unrounded row": "unrounded"}.get(
        unit, unit
    )
    return title if unit_name.endswith("row") else f"{title} ({unit_name})"


def _panels(
    tested: list[Findings], plan: Plan, labeller: Labeller | None, legend: Any = None
) -> dict[str, Plot | None]:
    first, steps = tested[0].sample, plan.steps
    dropped = (own["columns"] for own in steps if own["action"] == "drop columns")
    gone = [legend, *(label for own in dropped for label in own)]
    chosen = _choose(tested[0], _group_names(first, labeller), gone)
    keys = [_keys(first)[j] for j in chosen]
    before = [
        part._replace(is_outlying=_outlying(own))
        for own in tested
        if (part := _part(own.sample, keys, labeller))
    ]
    counts = Counter(np.concatenate([own.names for own in before]).tolist())
    levels = sorted([x for x, _ in counts.most_common() if x][:_MOST_GROUPS])
    after = [part for own in plan.samples if (part := _part(own, keys, labeller))]
    after = [own for own in after if not after[1:] or own.names[0] in levels]

    def panel(parts: list[Part], sample: Sample, steps: list[Any]) -> Plot | None:
        titles = [_title(label, sample, steps) for label, _ in keys]
        return pair_points(
            parts, titles, levels, None if legend is None else str(legend)
        )

    return {
        "pair": panel(before, first, []),
        "pair_after": panel(after, plan.samples[0], steps) if after else None,
    }


def pairs_of_table(findings: Findings) -> dict[str, Plot | None]:
    """Before and after its steps, coloured by a label column that explains it."""
    causes: list[Any] = findings.causes
    labels = [own["label"] for own in causes if "label" in own]
    source = findings.data.source
    if not (labels and source and source.contents):
        return _panels([findings], findings.plan, None)
    cells = column_of(source.contents.table, source.contents.labels.index(labels[0]))

    def labeller(places: Array) -> Any:
        return respelled(cells_at(cells, places), "")[0]

    return _panels([findings], findings.plan, labeller, labels[0])


def pairs_of_groups(
    data: Data, groups: list[Findings], plan: Plan
) -> dict[str, Plot | None]:
    """The same for the first few groups together."""
    return _panels(groups[:_MOST_GROUPS], plan, np.asarray(data.y).take)
