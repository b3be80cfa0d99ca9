"""Long real tables as populations, in which an analysis's true rate can be counted."""

from functools import partial
from typing import NamedTuple

import numpy as np
from scipy import stats

from . import _procedures as procedures
from ._real import listed

# A column labels groups if it has two to four values, each in this share of the rows.
LEAST_SHARE = 0.15
RANDOM_SHARES = [0.5, 0.3, 0.2]
LAW_ROWS = 2000  # the most that make the law of small groups, for memory


class Kind(NamedTuple):
    analysis: object
    procedure: object  # None for a classifier
    alpha: float = 0.05
    design: str = ""  # the argument that it needs; or "terms", for two of ``given``
    # Many small groups, all from the table's law: the rows and the spread of each kind
    # of group. They are repeated to fill the sample.
    small_groups: tuple[tuple[int, float], ...] = ()


EQUAL = ((10, 1),) * 5
UNEQUAL_SIZES = ((5, 1), (5, 1), (15, 1), (25, 1))
SMALL_ARE_WIDE = ((5, 2), (5, 2), (15, 1.3), (25, 1))
LARGE_ARE_WIDE = ((5, 1), (5, 1), (15, 1.3), (25, 2))

KINDS = {
    "mean": Kind("mean", procedures.mean),
    "manova": Kind("manova", procedures.manova, design="groups"),
    "manova, given": Kind("manova", procedures.regression, design="given"),
    "manova, a term": Kind(
        "manova", partial(procedures.regression, width=2), design="terms"
    ),
    "box_m": Kind("box_m", procedures.box_m, design="groups"),
    "correlations": Kind("correlations", procedures.correlations),
    "sem": Kind("sem", procedures.sem),
    "mahalanobis": Kind("mahalanobis", procedures.mahalanobis),
    "mahalanobis, 1%": Kind("mahalanobis", procedures.mahalanobis, 0.01),
    "lda": Kind("lda", None, design="groups"),
    "qda": Kind("qda", None, design="groups"),
    "a variance": Kind(procedures.variance_interval, procedures.variance),
    **{
        f"manova, {name}": Kind("manova", procedures.manova, 0.05, "groups", groups)
        for name, groups in {
            "groups of 10": EQUAL,
            "5 to 25": UNEQUAL_SIZES,
            "small are wide": SMALL_ARE_WIDE,
            "large are wide": LARGE_ARE_WIDE,
        }.items()
    },
    "box_m, groups of 10": Kind("box_m", procedures.box_m, 0.05, "groups", EQUAL),
}


def _labels(table):
    """The codes of the first column that labels groups, if any does."""
    for name in table:
        shares = table[name].value_counts(normalize=True, dropna=False)
        if 2 <= len(shares) <= 4 and shares.min() >= LEAST_SHARE:
            return table[name].factorize(use_na_sentinel=False)[0]
    return None


def with_normal_margins(X, rng):
    ranks = np.array([np.lexsort((rng.random(len(x)), x)).argsort() for x in X.T]).T
    return stats.norm.ppf((ranks + 0.5) / len(X))


def populations(part):
    """Each table's name, rows, groups and whether they are real; and normal margins."""
    for entry, table in listed("long", part):
        columns, rng = entry["columns"].split("|"), np.random.default_rng(0)
        table = table.dropna(subset=columns)
        X, y = stats.zscore(table[columns].to_numpy(float)), _labels(table)
        if not (is_real := y is not None):
            y = rng.choice(3, len(X), p=RANDOM_SHARES)
        yield entry["item"], X, y, is_real
        yield (
            f"{entry['item']}, normal margins",
            with_normal_margins(X, rng),
            y,
            is_real,
        )


def draw(X, y, n, count, rng):
    """Samples of shape (count, n, columns), with the groups in their true shares."""
    sizes = np.diff(np.rint(n * np.cumsum(np.bincount(y)) / len(y)), prepend=0)
    at = [
        rng.choice(np.flatnonzero(y == label), (count, int(size)))
        for label, size in enumerate(sizes)
    ]
    return X[np.hstack(at)], np.repeat(np.arange(len(sizes)), sizes.astype(int))


class Truth(NamedTuple):
    X: np.ndarray  # moved so that the hypothesis holds
    y: np.ndarray
    nominal: float
    rate: float
    ratios: np.ndarray | None  # of new samples
    procedure: object


def in_small_groups(X, small_groups, n, rng):
    """A population whose groups are stretched copies of some rows, in their shares."""
    X = rng.permutation(X)[:LAW_ROWS]
    sizes, spreads = np.array(small_groups * (n // sum(m for m, _ in small_groups))).T
    y = np.repeat(np.arange(len(sizes)), sizes.astype(int) // 5 * len(X))
    return np.resize(X, (len(y), X.shape[1])) * spreads[y, None], y


def truth(kind, X, y, n, count, rng):
    """The rate on ``count`` samples of n rows."""
    if kind.small_groups:
        X, y = in_small_groups(X, kind.small_groups, n, rng)
    y = y if kind.design == "groups" else np.zeros(len(X), int)
    if kind.procedure is None:
        at = procedures.new_rows(X, count // 4)
        samples, labels = draw(X, y, n, len(at), rng)
        chances = procedures.class_chances(
            samples, labels, X[at], kind.analysis == "lda"
        )
        wrong = chances.argmax(axis=0) != y[at]
        return Truth(X, y, 1 - chances.max(axis=0).mean(), wrong.mean(), None, None)
    X, procedure = kind.procedure(X, y, kind.alpha)
    ratios = procedure(*draw(X, y, n, count, rng))
    return Truth(X, y, kind.alpha, np.mean(ratios > 1), ratios, procedure)


def applies(kind, X, is_real):
    return X.shape[1] > 3 if kind.analysis == "sem" else bool(kind.procedure) or is_real


def arguments(kind, sample, labels):
    """Those of ``impact``, for one sample."""
    passed = {"X": sample, "analysis": kind.analysis, "alpha": kind.alpha}
    passed["columns"] = range(sample.shape[1])
    if width := {"given": 1, "terms": 2}.get(kind.design):
        return passed | {"given": list(passed["columns"][-width:])}
    return passed | ({"groups": labels} if kind.design else {})
