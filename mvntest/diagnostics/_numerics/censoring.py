"""Drawing anew the cells of a column that were replaced by one value."""

import numpy as np

from ..._core.grids import truncated_normal
from ..._core.scaling import scaled_to_one
from ..._core.types import Array

_ROUNDS = 12


def redrawn(
    rng: np.random.Generator, values: Array, j: int, is_piled: Array, side: int
) -> Array:
    """Column ``j`` of (p, n) values, with its piled cells drawn given their rows.

    ``side`` is 1 if they lie above all the others, -1 if below, and 0 if anywhere.
    """
    column, others = values[j].copy(), np.delete(values, j, axis=0)
    design = np.vstack([np.ones(len(column)), others - others.mean(axis=1)[:, None]])
    design = scaled_to_one(design)
    free = column[~is_piled]
    edge = free.max() if side > 0 else free.min()
    used = ~is_piled | bool(side)
    column[is_piled], solver = edge, np.linalg.pinv(design[:, used].T)
    for _ in range(_ROUNDS if side else 1):
        means = solver @ column[used] @ design
        spread = max(float((column - means)[used].std()), 1e-300)
        limit, far = (edge - means[is_piled]) / spread, np.full(is_piled.sum(), np.inf)
        low, high = limit if side > 0 else -far, limit if side < 0 else far
        column[is_piled] = means[is_piled] + spread * truncated_normal(rng, low, high)
    return column
