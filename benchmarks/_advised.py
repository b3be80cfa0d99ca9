"""Each method that ``impact`` advises, run on the very sample for which it did.

A function gives the method's errors and the number that it promised.
"""

import numpy as np
from sklearn.calibration import CalibratedClassifierCV
from sklearn.discriminant_analysis import (
    LinearDiscriminantAnalysis,
    QuadraticDiscriminantAnalysis,
)

import mvntest
from mvntest._impact import ANALYSES
from mvntest._impact.result import advised


def corrected(truth, sample, labels, impact):
    ratios = truth.procedure(sample[None], labels)
    return np.mean(ratios > (impact.correction or np.inf)), impact.nominal


def robust(truth, sample, labels, impact):
    """The line of code as it was printed. Its names are those of ``arguments``."""
    passed = {"groups": labels, "columns": range(sample.shape[1])}
    if not (code := advised(impact)[1]):
        return corrected(truth, sample, labels, impact)
    table = eval(code, {"mvntest": mvntest, "X": sample} | passed)
    if impact.analysis == "correlations":
        true = np.corrcoef(truth.X.T)[np.triu_indices(sample.shape[1], 1)]
        errs = (true < table["low"]) | (true > table["high"])
    else:
        errs = table["pvalue"] <= impact.nominal
    return np.mean(errs), impact.nominal


def calibrated(truth, sample, labels, impact):
    is_linear = impact.analysis == "lda"
    model = (
        LinearDiscriminantAnalysis()
        if is_linear
        else QuadraticDiscriminantAnalysis(tol=0)
    )
    chances = CalibratedClassifierCV(model).fit(sample, labels).predict_proba(truth.X)
    return np.mean(chances.argmax(axis=1) != truth.y), 1 - chances.max(axis=1).mean()


METHODS = {"lda": calibrated, "qda": calibrated} | {
    name: robust for name, kind in ANALYSES.items() if kind.has_robust_test
}
