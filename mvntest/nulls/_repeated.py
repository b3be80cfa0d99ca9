"""Several rows from each subject.

B is the covariance of the subjects' effects and W that of the errors, so the mean of m
rows has covariance B + W / m.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy.sparse import diags
from scipy.sparse.linalg import lsmr

from .._core.designs import Design, GroupDesign
from .._core.scaling import TINY
from .._core.types import Array
from .._input.columns import usable_values
from .._input.labels import checked_groups
from .._input.rows import Rows, design_rows
from .._limits import TooCostlyError
from .._notes import Caution
from .._text import counted, name_columns
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._draws import HaarSamples
from ._given import factor_design
from ._null import Null, refuse_to_impute
from ._policy import Policy

# While the means' variances differ by under this factor, the moment estimate of B holds
# the level. Beyond it the noisy means drown the precise ones, and must weigh less.
_MILD_RATIO = 3
# Fisher scoring has settled by then.
_SCORING_STEPS = 8

# A test of fewer means has next to no power, yet would lower the other part's level.
_FEWEST_SUBJECTS = 8
# Up to here the calibrator never simulates a shorter sample in place of the residuals.
_MOST_EXACT_ROWS = 600
_HYPOTHESIS = "normal subject effects plus independent normal errors"


def homoscedastic(means: Array, design: Design, counts: Array, errors: Array) -> Array:
    """Give the subjects' means one covariance, with B estimated by Fisher scoring.

    ``means`` are residuals from ``design``, of ``counts`` rows each, and
    ``errors.T @ errors`` is W.
    """
    df, mean_inverse = len(means) - design.rank, (1 / counts).mean()
    excess = 1 / counts[:, None] - mean_inverse
    left, lengths, axes = np.linalg.svd(means, full_matrices=False)
    is_nonzero = lengths > 1e-10 * lengths[0]
    # Throughout, means = scores @ root, and B + W mean(1 / m) = I for the scores.
    scores = left[:, is_nonzero] * np.sqrt(df)
    root = (lengths[:, None] * axes)[is_nonzero] / np.sqrt(df)
    errors = errors @ np.linalg.pinv(root)
    within = errors.T @ errors
    for step in range(_SCORING_STEPS + 1):
        variances, rotation = np.linalg.eigh(within)
        scores, root = scores @ rotation, rotation.T @ root
        weights = 1 / (1 + np.minimum(variances, 1 / mean_inverse) * excess)
        if not step and (weights.max(axis=0) < _MILD_RATIO * weights.min(axis=0)).all():
            break
        scores = _weighted_residuals(scores, design, weights)
        if step < _SCORING_STEPS:
            between = _fisher_step(scores, weights, variances, counts, df)
            upper = np.linalg.cholesky(between + mean_inverse * np.diag(variances)).T
            inverse = np.linalg.inv(upper)
            scores, root = scores @ inverse, upper @ root
            within = inverse.T * variances @ inverse
    return scores * np.sqrt(weights) @ root


def _weighted_residuals(scores: Array, design: Design, weights: Array) -> Array:
    """Weighted least squares, with other weights for each column."""
    matrix, residuals = design.matrix(), scores.copy()
    for y, roots in zip(residuals.T, np.sqrt(weights.T), strict=True):
        y -= matrix @ lsmr(diags(roots) @ matrix, roots * y, 0, 1e-10, 1e-10)[0]
    return residuals


def _fisher_step(
    scores: Array, weights: Array, variances: Array, counts: Array, df: int
) -> Array:
    """The next estimate of B, by a step of Fisher scoring. W is diag(``variances``)."""
    weighted, information = scores * weights, weights.T @ weights
    noise = np.diag(variances * (weights.T**2 @ (1 / counts)))
    between = (weighted.T @ weighted * len(scores) / df - noise) / information
    # Negative variances are cut off on the scale on which all entries are as precise.
    scale = np.diagonal(information) ** 0.25
    spectrum, axes = np.linalg.eigh(between * scale * scale[:, None])
    return axes * np.maximum(spectrum, 1e-12) @ axes.T / scale / scale[:, None]


@named("repeated")
class RepeatedMeasures(NullModel):
    r"""Several rows from each subject, with normal effects b and normal errors e.

    .. math:: x_{ij} = \mu + A w_{ij} + b_i + e_{ij}

    ``y``, or ``groups`` in :func:`~mvntest.check`, names each row's subject. Two
    independent parts are tested [1]_: the residuals from the subjects' means, against
    their exact null law, and those means. The mean of m rows has covariance
    B + W / m, so with unequal counts the means are rescaled by estimates of B and W,
    and the p-value is not exact. ``part_pvalues_`` has both p-values.

    The predictors w are those ``given`` in :func:`~mvntest.check`, if any. They may
    vary within or between subjects, and the means are regressed on their means. Over
    600 residuals from unequal counts are studentised.

    The means are tested from max(8, p + 3) subjects. A column may be constant within
    subjects.

    References
    ----------
    .. [1] Lange and Ryan (1989), Ann. Statist. 17, 624-642.

    Examples
    --------
    >>> import numpy as np
    >>> from mvntest import OmnibusTest
    >>> rng = np.random.default_rng(0)
    >>> subject = np.repeat(np.arange(12), 6)
    >>> X = 4 * rng.standard_normal((12, 3))[subject] + rng.standard_normal((72, 3))
    >>> OmnibusTest().fit(X).reject_
    True
    >>> test = OmnibusTest(null_model="repeated").fit(X, subject)
    >>> test.reject_, list(test.part_pvalues_)
    (False, ['within subjects', 'between subjects'])
    """

    takes_groups = can_transform = _describes_itself = True

    def condition(self, rows: Rows, y: Any, policy: Policy) -> Null:
        if y is None:
            raise ValueError(
                "RepeatedMeasures needs each row's subject: y in fit, or groups in "
                "check. It does not work inside GroupwiseTest or ResidualTest, which "
                "take y for themselves."
            )
        refuse_to_impute("RepeatedMeasures", rows, policy)
        groups = checked_groups(y, len(rows.values), policy.nan_policy != "raise")
        values, is_used = usable_values(rows, policy.nan_policy)
        usable = {name: group[is_used[group]] for name, group in groups.items()}
        subjects = {name: group for name, group in usable.items() if len(group)}
        if not subjects:
            raise UntestableError("No complete row has a subject (n_samples=0).")
        used_rows = np.concatenate(list(subjects.values()))
        n_omitted = len(values) - len(used_rows)
        labelled = replace(rows.with_values(values[used_rows]), n_omitted=n_omitted)
        # Only in the whole table is a dependent column a fault.
        null = Null.independent(labelled, policy)
        # The rows may be residuals from predictors x, which each part must refit.
        x = None if rows.design is None else rows.design.matrix()
        used_x = None if x is None else x[used_rows]
        repeated = sorted((g for g in subjects.values() if len(g) > 1), key=len)
        if not repeated:
            if x is not None:
                design = factor_design(np.zeros(len(used_rows)), used_x, policy)
                residuals = design_rows(labelled, labelled.values, design)
                null = Null.independent(residuals, policy)
            note = Caution("single rows", "No subject has a second row.")
            return null.located(used_rows).described(notes=(note,))
        policy = replace(policy, on_singular="reduce", most_exact_rows=_MOST_EXACT_ROWS)
        repeated_rows, sizes = np.concatenate(repeated), np.array([*map(len, repeated)])
        by_subject: Design = GroupDesign(sizes)
        if x is not None:
            codes = np.repeat(np.arange(len(sizes)), sizes)
            by_subject = factor_design(codes, x[repeated_rows], policy)
        residuals = design_rows(labelled, values[repeated_rows], by_subject)
        within = _within(residuals, policy).located(repeated_rows)
        counts = np.array([*map(len, subjects.values())])
        try:
            between = _between(labelled, counts, used_x, residuals, policy)
        except TooCostlyError:
            raise
        except UntestableError as error:
            statement = "The subjects' means were not tested."
            note = Caution("untested means", statement, "{reason}", reason=str(error))
            return within.noted(note)
        names = list(subjects)
        if (tested_means := between.description.row_positions) is not None:
            names = [names[k] for k in tested_means]
        parts = (between.described(names=names),)
        return replace(within, parts=parts, exact=not np.ptp(counts)).described(
            law=f"{_HYPOTHESIS}, in {counted(len(subjects), 'subject')}",
            n_samples=len(used_rows),
        )


def _within(residuals: Rows, policy: Policy) -> Null:
    if not residuals.values.any():
        raise UntestableError(
            f"Nothing varies within subjects in {name_columns(residuals.labels)}. Keep "
            "one row for each subject."
        )
    null = Null.independent(residuals, policy)
    policy.admit(null.shape)
    assert isinstance(null.draws, HaarSamples)
    return replace(null, draws=replace(null.draws, keeps_groups=True)).described(
        law=_HYPOTHESIS,
        name="normal repeated measures",
        unit="residual",
        part="within subjects",
    )


def _between(
    rows: Rows, counts: Array, x: Any, residuals: Rows, policy: Policy
) -> Null:
    """The subjects' means, less their regression on the means of any predictors."""
    averaging = (GroupDesign(counts).matrix() @ diags(1 / counts)).T
    first, k, design = rows.values[0], len(counts), None
    if x is not None:
        design = factor_design(np.zeros(k), averaging @ x, policy)
    means_design = design or GroupDesign(np.array([k]))
    fewest = max(_FEWEST_SUBJECTS, len(rows.labels) + 3) + means_design.rank - 1
    if k < fewest:
        raise UntestableError(f"That needs {fewest} subjects; got {k}.")
    means = averaging @ (rows.values - first)
    if np.ptp(counts):
        assert residuals.design is not None
        unit = np.maximum(abs(rows.values - first).max(axis=0), TINY)
        errors = residuals.values / unit
        errors /= np.sqrt(len(errors) - residuals.design.rank)
        centred = design_rows(rows, means, means_design).values / unit
        means = homoscedastic(centred, means_design, counts, errors) * unit
    tested = replace(rows.with_values(means + first), n_omitted=0)
    tested = design_rows(tested, tested.values, design) if design else tested
    null = Null.independent(tested, policy)
    policy.admit(null.shape)
    return null.described(unit="subject mean", part="between subjects")
