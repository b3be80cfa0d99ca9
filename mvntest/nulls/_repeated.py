"""Several rows from each subject."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._core.designs import GroupDesign
from .._core.types import Array
from .._input.columns import usable_values
from .._input.labels import checked_groups
from .._input.residuals import within_groups
from .._input.rows import Rows
from .._notes import Note
from .._text import counted, name_columns
from ..exceptions import UntestableError
from ._base import NullModel, named
from ._draws import HaarSamples
from ._null import Null, refuse_to_impute
from ._policy import Policy

# A test of fewer means has next to no power, yet would lower the other part's level.
_FEWEST_SUBJECTS = 8
_HYPOTHESIS = "normal subject effects plus independent normal errors"


@named("repeated")
class RepeatedMeasures(NullModel):
    r"""Several rows from each subject, with normal effects b and normal errors e.

    .. math:: x_{ij} = \mu + b_i + e_{ij}

    ``y``, or ``groups`` in :func:`~mvntest.check`, names each row's subject. Two
    independent parts are tested [1]_: the residuals from the subjects' means, against
    their exact null law, and those means. The mean of m rows has covariance
    B + W / m, so with unequal counts the means are rescaled by estimates of B and W,
    and the p-value is not exact. ``part_pvalues_`` has both p-values.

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
        subjects = {
            name: used for name, at in groups.items() if len(used := at[is_used[at]])
        }
        if not subjects:
            raise UntestableError("No complete row has a subject (n_samples=0).")
        positions = np.concatenate(list(subjects.values()))
        n_omitted = len(values) - len(positions)
        labelled = replace(rows.with_values(values[positions]), n_omitted=n_omitted)
        # Only in the whole table is a dependent column a fault.
        whole = Null.independent(labelled, policy)
        repeated = sorted((at for at in subjects.values() if len(at) > 1), key=len)
        if not repeated:
            note = Note("single rows", "No subject has a second row.")
            return whole.described(positions=positions, notes=(note,))
        lenient = replace(policy, on_singular="reduce")
        within = _within(within_groups(labelled, values, repeated), lenient)
        within = within.described(positions=np.concatenate(repeated))
        means, exact = _subject_means(values, list(subjects.values()))
        try:
            between = _between(rows.with_values(means), lenient)
        except UntestableError as error:
            wording = "The subjects' means were not tested. {reason}"
            note = Note("untested means", wording, reason=str(error))
            return within.described(notes=(note,))
        between = between.described(names=list(subjects))
        count = counted(len(subjects), "subject")
        return replace(within, parts=(between,), exact=exact).described(
            law=f"{_HYPOTHESIS}, in {count}", n_samples=len(positions)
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


def _between(means: Rows, policy: Policy) -> Null:
    fewest = max(_FEWEST_SUBJECTS, len(means.labels) + 3)
    if len(means.values) < fewest:
        raise UntestableError(f"That needs {fewest} subjects; got {len(means.values)}.")
    null = Null.independent(means, policy)
    policy.admit(null.shape)
    return null.described(unit="subject mean", part="between subjects")


def _subject_means(values: Array, subjects: list[Array]) -> tuple[Array, bool]:
    """The means, brought to one covariance, and whether they had one already."""
    design = GroupDesign(np.array([len(at) for at in subjects]))
    ordered = values[np.concatenate(subjects)]
    unit = np.maximum(abs(ordered - ordered[0]).max(axis=0), 1e-300)
    scaled, sizes = (ordered - ordered[0]) / unit, design.sizes
    residuals = design.remove(scaled.T).T
    means = (scaled - residuals)[np.cumsum(sizes) - 1]
    if (is_even := sizes.min() == sizes.max()) or len(means) < 3:
        return means * unit + ordered[0], bool(is_even)
    # In these axes the means have unit variance, and the errors are uncorrelated.
    centre = means.mean(axis=0)
    left, lengths, axes = np.linalg.svd(means - centre, full_matrices=False)
    kept = lengths > 1e-10 * lengths[0]
    root = (lengths[:, None] * axes)[kept] / np.sqrt(len(means) - 1)
    errors = residuals @ np.linalg.pinv(root)
    variances, rotation = np.linalg.eigh(errors.T @ errors / (len(errors) - len(means)))
    mean_reciprocal = (1 / sizes).mean()
    relative = 1 + np.minimum(variances, 1 / mean_reciprocal) * (
        1 / sizes[:, None] - mean_reciprocal
    )
    scores = left[:, kept] @ rotation * np.sqrt((len(means) - 1) / relative)
    return (scores @ rotation.T @ root + centre) * unit + ordered[0], False
