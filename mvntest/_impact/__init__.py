"""How often the analyses that assume normality err, on tables like the user's.

``population`` makes a population of the complete rows. Each of the ``analyses`` has its
statistic, a way to make its hypothesis true, and its critical value, as ``base`` sets
out. ``resampling`` estimates its error rate, and ``assessor`` draws the verdict.
"""

from collections.abc import Callable
from typing import Any

from .._checks import check_between, resolve_seed
from .._core.types import RandomStateLike
from .._table import prepare_independent
from .._table.subjects import note_subjects
from ..nulls import Gaussian
from .analyses import ANALYSES
from .assessor import Assessor, check_analysis
from .base import THOROUGH
from .result import Impact
from .series import largest_groups

__all__ = ["ANALYSES", "Impact", "impact"]


def impact(
    X: Any,
    analysis: str | Callable[[Any], Any],
    *,
    groups: Any = None,
    given: Any = None,
    subjects: Any = None,
    columns: Any = None,
    alpha: float = 0.05,
    random_state: RandomStateLike = 0,
) -> Impact:
    r"""Measure how often an analysis that assumes normality errs on tables like X.

    The complete rows are taken as the population, and moved so that the analysis's
    hypothesis is true. With T* its statistic on a resample, and c its critical value,

    .. math:: \text{rate} = P(T^* > k c).

    Repeated rows do harm of their own in a small table. The factor k undoes it: it is
    the one that makes this estimate right on normal tables. The interval comes from
    doing the same on bootstrap copies of X. A Mahalanobis limit and a classifier are
    instead tried on each row in turn, after a fit to the others.

    Parameters
    ----------
    X : array-like of shape (n_samples, n_features) or (n_samples,), or model
        A table of independent rows or subjects, read as by :func:`check`.
    analysis : str or callable
        - ``"mean"``: Hotelling's test of one mean, or of paired differences; the t
          test for one column.
        - ``"manova"``: Pillai's trace for ``groups``, or else for ``given``; ANOVA or
          a regression's F test for one column.
        - ``"box_m"``: Box's test that ``groups`` have equal covariances.
        - ``"correlations"``: Fisher's intervals, over all pairs of columns.
        - ``"sem"``: the maximum-likelihood chi-square of a factor model.
        - ``"mahalanobis"``: the F limit for a new row, as in a control chart; with
          ``given``, a prediction region.
        - ``"lda"``, ``"qda"``: the error that the classifier of ``groups`` makes,
          against the error that its probabilities claim.
        - A function ``f(rows) -> (estimate, low, high)``: your own interval, of level
          1 - ``alpha``. It is called some thousands of times, on tables of X's kind.
    groups, given, columns
        As in :func:`check`. An analysis that does not compare the groups is run in
        each, and one that does not test the predictors is run on the residuals.
    subjects : array-like, column label or list of them, default=None
        Each row's subject, if a subject has several. Whole subjects are resampled, so
        the rate is that of the textbook test, which takes the rows as independent.
        Subjects may be nested in the groups or crossed with them. A function gets
        them numbered anew. A limit or a classifier is "unclear".
    alpha : float, default=0.05
        The level of the analysis.
    random_state : int, Generator, RandomState or None, default=0
        Seeds the resamples.

    Returns
    -------
    impact : Impact
        Print it, or read its attributes. It says nothing of power, nor of a model that
        is wrong in other ways.

    Raises
    ------
    UntestableError
        If the table has too few rows, or over 100 columns.

    References
    ----------
    Beran, R. and Srivastava, M. S. (1985). Bootstrap tests and confidence regions for
    functions of a covariance matrix. *Annals of Statistics* 13, 95-115.

    Bradley, J. V. (1978). Robustness? *British Journal of Mathematical and Statistical
    Psychology* 31, 144-152.

    Satorra, A. and Bentler, P. M. (1994). Corrections to test statistics and standard
    errors in covariance structure analysis. In *Latent Variables Analysis*, 399-419.

    Examples
    --------
    >>> import numpy as np
    >>> import mvntest
    >>> rng = np.random.default_rng(0)
    >>> X = rng.standard_normal((2000, 4)) / np.sqrt(rng.chisquare(6, (2000, 1)))
    >>> mvntest.impact(X, "mean").verdict
    'holds'
    >>> chart = mvntest.impact(X, "mahalanobis", alpha=0.005)
    >>> chart.verdict, round(chart.rate, 2)
    ('fails', 0.03)
    """
    check_between("alpha", alpha, 0, 1)
    seed = resolve_seed(random_state)
    data = prepare_independent(X, columns, groups, given, subjects)
    check_analysis("analysis", analysis, data)
    data = data.noting(*filter(None, [note_subjects(data)]))
    assessor = Assessor(data, Gaussian(), largest_groups(data), THOROUGH, seed)
    return assessor.measure(analysis, float(alpha))
