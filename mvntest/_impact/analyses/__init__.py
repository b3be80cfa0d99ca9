"""The analyses that users can name. To add one, write its class and list it here.

A report shows those that it suggests in this order.

One that needs only each group's mean and covariance is a ``MomentAnalysis``, and has
three methods:

- ``statistic(sample)`` is the textbook statistic. ``sample.mean`` has shape (...,
  groups, p), and ``sample.covariance``, whose divisor is n, (..., groups, p, p).
- ``null_statistic(resample, truth)`` is the same on resamples, once their population
  ``truth`` is moved to make the hypothesis true.
- ``critical_value()`` is the textbook limit at ``self.alpha``.

This is Bartlett's test that all correlations are zero:

>>> import numpy as np
>>> from scipy import stats
>>> from mvntest._impact.base import MomentAnalysis
>>> from mvntest._impact.population import matrix_power
>>> class Sphericity(MomentAnalysis):
...     name, title, fewest_columns = "sphericity", "A test of sphericity", 2
...     advice = "Multiply its critical value by {factor:digits 3}."
...
...     def statistic(self, sample):
...         n, p = self.population.sizes, self.population.p
...         variances = np.einsum("...jj->...j", sample.covariance)
...         log_det = np.linalg.slogdet(sample.covariance)[1]
...         log_det -= np.log(variances).sum(-1)
...         return -(n - 1 - (2 * p + 5) / 6) * log_det
...
...     def null_statistic(self, resample, truth):
...         whitening = matrix_power(truth.covariance, -0.5)
...         return self.statistic(resample.moved(whitening))
...
...     def critical_value(self):
...         p = self.population.p
...         return stats.chi2.isf(self.alpha, p * (p - 1) / 2)

The base gives it ``observed_statistic()``, on the user's own rows, and measures its
error rate by a calibrated double bootstrap. Here it is listed only for the example:

>>> from unittest.mock import patch
>>> from mvntest import check, impact
>>> heavy = stats.multivariate_t(np.zeros(4), df=6, seed=0).rvs(1000)
>>> with patch.dict(ANALYSES, sphericity=Sphericity):
...     print(impact(heavy, "sphericity").verdict)
...     print(check(heavy, before="sphericity").impacts["sphericity"].verdict)
fails
fails

Set ``compares_groups`` if it needs ``groups``, and override ``suggested_level`` for
``check`` to show it unasked. An analysis that needs the rows themselves subclasses
``Analysis`` and writes ``measure`` too, as those in ``new_rows.py`` do. Name it in the
docstring of ``impact``, and compare its statistic with another program's in
``tests/impact/test_procedures.py``.

For ``robust_test`` to take it too, set ``has_robust_test`` and write ``robust_tests``,
which gives a ``TermTest`` for each term. ``impact`` then advises that call.
"""

from collections.abc import Collection
from typing import Any

from ..._checks import check_option
from ..base import Analysis
from .covariances import BoxM, Correlations, FactorModel
from .means import Manova, Mean
from .new_rows import LinearDiscriminant, Mahalanobis, QuadraticDiscriminant

ANALYSES: dict[str, type[Analysis]] = {
    analysis.name: analysis
    for analysis in (
        Mean,
        Manova,
        BoxM,
        Correlations,
        FactorModel,
        Mahalanobis,
        LinearDiscriminant,
        QuadraticDiscriminant,
    )
}


def check_name(
    parameter: str, name: Any, known: Collection[str], or_: str = ""
) -> None:
    """Refuse an unknown analysis. Most are linear models under another name."""
    try:
        check_option(parameter, name, known, or_)
    except ValueError as error:
        hint = "For ANOVA pass 'manova' with groups=, and for a regression with given=."
        raise ValueError(f"{error} {hint}") from None
