"""The terms of a linear model: main effects and interactions of groups, and slopes."""

import math
from functools import reduce
from itertools import combinations, product
from typing import NamedTuple

import numpy as np

from .._core.scaling import standard_scores
from .._core.types import Array
from ..exceptions import UntestableError
from .population import Factor, Population

ALIASED = "It is aliased: the other terms determine it, and leave nothing to test."
_MOST_CONTRASTS = 2**22  # cells, times the full factorial's coefficients; for memory
_RANK = 1e-9  # a singular value under this fraction of the largest is zero


class Term(NamedTuple):
    """One hypothesis of type III: that its coefficients are zero, given all others."""

    name: str
    columns: Array  # its positions among the design's
    fault: str = ""  # why it cannot be tested, if it cannot


class Design(NamedTuple):
    """The model y = cells[group] @ a + slopes @ b, whose columns follow each other.

    The factors are coded to sum to zero, so a main effect compares unweighted means.
    """

    cells: Array  # a row for each group; its first column is the constant
    slopes: Array  # a row for each row, with standardised columns
    codes: Array  # each row's group
    terms: list[Term]

    def matrix(self) -> Array:
        """All its columns, for each row."""
        return np.hstack([self.cells[self.codes], self.slopes])


def span(matrix: Array, scale: float = 0) -> Array:
    """An orthonormal basis of its columns. ``scale`` is their size, if all may be 0."""
    if not matrix.size:
        return np.empty((len(matrix), 0))
    basis, lengths, _ = np.linalg.svd(matrix, full_matrices=False)
    return basis[:, lengths > _RANK * max(lengths[0], scale)]


def _effects(factor: Factor) -> Array:
    """A column for each level but the last, which is -1 in all of them."""
    _, codes = np.unique(factor.codes, return_inverse=True)
    return np.vstack([np.eye(codes.max()), -np.ones(codes.max())])[codes]


def _crossed(left: Array, right: Array) -> Array:
    return (left[:, :, None] * right[:, None, :]).reshape(len(left), -1)


def _empty_cell(factors: list[Factor]) -> str:
    """The levels of a combination that has no rows, if there is one."""
    seen = set(zip(*(factor.codes.tolist() for factor in factors), strict=True))
    cells = product(*(np.unique(factor.codes).tolist() for factor in factors))
    empty = next((cell for cell in cells if cell not in seen), ())
    pairs = zip(factors, empty, strict=False)
    return ", ".join(f"{x.name} = {x.levels[code]!r}" for x, code in pairs)


def design_of(population: Population) -> Design:
    """Main effects come first, then their interactions, then each of ``given``."""
    k, terms = len(population.sizes), list[Term]()
    factors = [x for x in population.factors if np.ptp(x.codes)]
    if k > 1 and not factors:
        factors = [Factor("groups", list(range(k)), np.arange(k))]
    if k * math.prod(len(np.unique(x.codes)) for x in factors) > _MOST_CONTRASTS:
        raise UntestableError("The groups have too many combinations of levels.")
    blocks, fault = [np.ones((k, 1))], ""
    if empty := _empty_cell(factors) if factors[1:] else "":
        fault = (
            f"No row has {empty}, so its unweighted means do not exist. For effects "
            "that add, pass the factors as given."
        )

    def add(name: str, block: Array, fault: str = "") -> None:
        start = sum(x.shape[1] for x in blocks)
        terms.append(Term(name, start + np.arange(block.shape[1]), fault))
        blocks.append(block)

    for size in range(1, len(factors) + 1):
        for chosen in combinations(factors, size):
            name, is_highest = ":".join(x.name for x in chosen), size == len(factors)
            block = reduce(_crossed, map(_effects, chosen))
            add(name, block, "" if is_highest else fault)
    cells, slopes = np.hstack(blocks), population.predictors
    slopes = standard_scores(slopes.T).T if slopes.size else slopes
    unnamed = [("given", slice(None))] if slopes.size else []
    for name, columns in population.covariates or unnamed:
        add(name, slopes[:, columns])
    return Design(cells, slopes, population.codes, terms)
