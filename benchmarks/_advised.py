"""Each method that ``impact`` advises, run on the very sample for which it did.

A function gives the method's errors and the number that it promised.
"""

import numpy as np
from scipy import stats
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)

from mvntest.diagnostics._describe.covariances import shared_covariance_pvalue

from ._procedures import fisher_z, parts


def corrected(truth, sample, labels, impact):
    ratios = truth.procedure(sample[None], labels)
    return np.mean(ratios > (impact.correction or np.inf)), impact.nominal


def permuted(truth, sample, labels, impact):
    groups = [group.T for group in parts(sample, labels)]
    pvalue = shared_covariance_pvalue(groups, np.random.default_rng(0))
    errs, promised = corrected(truth, sample, labels, impact)
    return errs * (pvalue <= promised), promised


def bootstrapped(truth, sample, labels, impact):
    resamples = sample[
        np.random.default_rng(0).integers(len(sample), size=(999, len(sample)))
    ]
    half = stats.norm.isf(impact.nominal / 2) * fisher_z(resamples).std(axis=0, ddof=1)
    return np.mean(abs(fisher_z(sample) - fisher_z(truth.X)) > half), impact.nominal


def calibrated(truth, sample, labels, impact):
    is_linear = impact.analysis == "lda"
    model = (
        LinearDiscriminantAnalysis()
        if is_linear
        else QuadraticDiscriminantAnalysis(tol=0)
    )
    chances = CalibratedClassifierCV(model).fit(sample, labels).predict_proba(truth.X)
    return np.mean(chances.argmax(axis=1) != truth.y), 1 - chances.max(axis=1).mean()


METHODS = {
    "box_m": permuted,
    "correlations": bootstrapped,
    "lda": calibrated,
    "qda": calibrated,
}
