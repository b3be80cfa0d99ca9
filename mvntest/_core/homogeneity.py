"""Whether groups share a covariance, whatever their tails."""

import numpy as np
from scipy.special import chdtrc

from .types import Array

_MOST_DIMENSIONS = 20
_UNTRIMMED_SHARE = 0.8


def shared_covariance_pvalue(groups: list[Array]) -> float:
    """A multivariate form of Levene's test, for (p, n) rows of each group.

    It compares the groups' means of y y', for rows y that are centred in their group,
    whitened together and shortened if long. The sum of squares between groups has the
    first three moments that shuffling the rows would give it, so no law is assumed.
    """
    sizes = np.array([group.shape[1] for group in groups])
    rows = np.concatenate(
        [
            (group - group.mean(axis=1, keepdims=True)) * np.sqrt(n / (n - 1))
            for group, n in zip(groups, sizes, strict=True)
        ],
        axis=1,
    )
    rows /= np.maximum(abs(rows).max(axis=1, keepdims=True), 1e-300)
    rows /= np.maximum(rows.std(axis=1, keepdims=True), 1e-300)
    _, lengths, rows = np.linalg.svd(rows, full_matrices=False)
    spare = sizes.sum() - len(sizes)
    rows = rows[lengths > 1e-8 * lengths[0]][
        : min(_MOST_DIMENSIONS, max(spare // 4, 1))
    ]
    radii = (rows**2).sum(axis=0)
    limit = max(float(np.quantile(radii, _UNTRIMMED_SHARE)), 1e-300)
    rows = rows / np.sqrt(np.maximum(radii, limit))
    first, second = np.triu_indices(len(rows))
    features = (
        rows[first] * rows[second] * np.where(first == second, 1, 2**0.5)[:, None]
    )
    features -= features.mean(axis=1, keepdims=True)
    means = np.add.reduceat(features, np.cumsum(sizes) - sizes, axis=1) / sizes
    means -= (means @ (sizes - 1) / spare)[:, None]
    between = (means**2).sum(axis=0) @ (sizes - 1)
    spectrum = np.linalg.eigvalsh(features @ features.T / (sizes.sum() - 1))
    mean, square, cube = ((len(sizes) - 1) * (spectrum**k).sum() for k in (1, 2, 3))
    if not cube > 0:
        return 1.0
    scale, df = cube / square, square**3 / cube**2
    return float(chdtrc(df, max((between - mean) / scale + df, 0)))
