"""The main calls on one library's table, with every other optional package hidden.

``test_layout.py`` runs this in a process of its own: ``main_calls.py LIBRARY``.
"""

import importlib
import json
import pickle
import sys
from functools import cache

OPTIONAL = {"matplotlib", "pandas", "polars", "pyarrow", "dask", "statsmodels"}


class Hider:
    """Makes the import of some packages fail, as if they were not installed."""

    def __init__(self, hidden):
        self.hidden = hidden

    def find_spec(self, name, *_):
        if name in self.hidden:
            raise ModuleNotFoundError(f"No module named {name!r}", name=name)


@cache
def results(library):
    """Figures that do not depend on the library."""
    import numpy as np
    from sklearn.linear_model import Ridge
    from sklearn.pipeline import make_pipeline

    import mvntest

    values = np.random.default_rng(0).standard_normal((90, 3))
    values[:, 0] = np.exp(values[:, 0])
    y, groups, X = values[:, 1] + np.cos(np.arange(90)), ["u", "v"] * 45, values
    if library != "numpy":
        module = importlib.import_module(library)
        make = module.table if library == "pyarrow" else module.DataFrame
        X = make(dict(zip("abc", values.T, strict=True)))

    def first(column):
        return float(np.asarray(column)[0])

    report = mvntest.check(X, groups=groups, before="manova")
    saved = mvntest.Report.from_dict(json.loads(json.dumps(report.to_dict())))
    assert str(saved) == str(pickle.loads(pickle.dumps(report))) == str(report)
    assert report.sentence() and report.to_markdown() and report.to_html()
    named = values if library == "pyarrow" else X  # scikit-learn takes no Arrow table
    detector = mvntest.NoveltyDetector().fit(X)
    steps = mvntest.DriftTest(), mvntest.Gaussianizer(), mvntest.OmnibusTest(), Ridge()
    return [
        report.pvalue,
        first(mvntest.check(named).transformer().fit_transform(named)[0]),
        first(mvntest.tabulate(X, "energy", groups=groups)["statistic"]),
        first(mvntest.row_distances(X, given=groups)["pvalue"]),
        mvntest.impact(X, "mean").rate,
        first(mvntest.robust_test(X, "manova", groups=groups)["pvalue"]),
        first(detector.pvalues(X)),
        len(detector.explain(X)),
        first(make_pipeline(*steps).fit(X, y).predict(X)),
        mvntest.check(mvntest.PredictiveTest().fit(X, y)).pvalue,
        mvntest.check_predictions(y, 0, std=1, along=X).pvalue,
        len(mvntest.datasets.load_penguins().data),
    ]


if __name__ == "__main__":
    sys.meta_path.insert(0, Hider(OPTIONAL - {sys.argv[1]}))
    print(json.dumps(results(sys.argv[1])))
