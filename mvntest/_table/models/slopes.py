"""Whether a mixed model's subjects differ in a slope that it takes as shared."""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse
from scipy.special import fdtrc

from ..._core.types import Array
from ..._notes import Caution

FALSE_ALARM = 0.01  # the chance of each caution, if the model is right
_MOST_PRODUCTS = 2e9  # in the regressions for all the slopes tried: about a second
_NEGLIGIBLE = 1e-16  # a sum of squares that is only rounding, for columns of length one


def subjects(model: Any) -> Iterator[tuple[Array, list[Array]]]:
    """Each subject's rows, and its design for the random effects in blocks.

    The first block is for the correlated effects; each variance component has another.
    """
    for k, label in enumerate(model.group_labels):
        rows = np.asarray(model.row_indices[label])
        correlated = model.exog_re[rows] if model.k_re else np.empty((len(rows), 0))
        blocks: list[Any] = [
            correlated,
            *(matrices[k] for matrices in model.exog_vc.mats),
        ]
        dense = (x.toarray() if sparse.issparse(x) else x for x in blocks)
        yield rows, [np.asarray(x, dtype=np.float64) for x in dense]


def _residual_sum(columns: Array) -> tuple[float, int]:
    """The residual sum of squares of the first column on the others, and their rank."""
    basis, lengths, _ = np.linalg.svd(columns[:, 1:], full_matrices=False)
    basis = basis[:, lengths**2 > _NEGLIGIBLE]
    residuals = columns[:, 0] - basis @ (basis.T @ columns[:, 0])
    return float(residuals @ residuals), basis.shape[1]


def slope_pvalues(model: Any) -> dict[int, float]:
    """Wald's exact F test of a random slope, for each predictor that could have one.

    With the model's random effects taken as fixed, it compares one slope for all the
    subjects with a slope for each.
    """
    columns = np.column_stack([model.endog, model.exog]).astype(np.float64)
    varies = np.ptp(columns, axis=0) > 0
    columns /= np.where(varies, np.linalg.norm(columns, axis=0), 1)
    parts, df = [], len(columns)
    for rows, blocks in subjects(model):
        design = np.hstack(blocks)
        effects, _, n_effects, _ = np.linalg.lstsq(design, columns[rows], rcond=None)
        parts.append(columns[rows] - design @ effects)
        df -= int(n_effects)
    within, sizes = np.vstack(parts), [len(part) for part in parts]
    starts, (shared, shared_rank) = np.cumsum([0, *sizes[:-1]]), _residual_sum(within)
    has_slope = varies & ((within**2).sum(axis=0) > _NEGLIGIBLE)
    most = max(int(_MOST_PRODUCTS / within.size / within.shape[1]), 1)
    pvalues = {}
    for j in np.flatnonzero(has_slope[1:])[:most]:
        x = within[:, [1 + j]]
        squares = np.add.reduceat(x**2, starts)
        is_free = squares > _NEGLIGIBLE / len(sizes)
        slopes = np.add.reduceat(x * within, starts) / np.where(
            is_free, squares, np.inf
        )
        separate, rank = _residual_sum(within - x * np.repeat(slopes, sizes, axis=0))
        rank += int(is_free.sum())
        if shared_rank < rank < df and separate > 0:
            ratio = (shared / separate - 1) * (df - rank) / (rank - shared_rank)
            pvalues[int(j)] = float(fdtrc(rank - shared_rank, df - rank, max(ratio, 0)))
    return pvalues


def _term(name: str) -> str:
    """The term of a formula that gave a column: 'C(arm)' for 'C(arm)[T.b]'."""
    return re.sub(r"\[[^\[\]]*\](?=:|$)", "", name)


def missed_slopes(model: Any) -> list[Caution]:
    """A caution for the clearest one, by Bonferroni's correction over those tried."""
    if not (pvalues := slope_pvalues(model)):
        return []
    j = min(pvalues, key=pvalues.__getitem__)
    if pvalues[j] * len(pvalues) > FALSE_ALARM:
        return []
    name, change = model.exog_names[j], "that column in exog_re"
    if getattr(model, "formula", None) is not None:
        has_slopes = model.k_re and np.ptp(model.exog_re, axis=0).any()
        change = f"re_formula={'~' + _term(name)!r}"
        change = f"{_term(name)} added to re_formula" if has_slopes else change
    statement = (
        "The subjects differ in their slope on {predictor!r}, which the model takes as "
        "shared, so its test of that slope rejects too often."
    )
    advice = "Fit it again with {change}."
    return [Caution("missed slope", statement, advice, predictor=name, change=change)]
