"""A pickle of each public name that the stored estimators and reports leave out.

A pickle names the module of each class and function in it, private or not.
"""

import importlib
import inspect
import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.model_selection import GridSearchCV
from sklearn.preprocessing import PowerTransformer

import mvntest
from mvntest import calibration, diagnostics, exceptions, nulls, simulation

from .support import DATA, PUBLIC_MODULES, load, quick

X = load("iris_setosa")
STORED = sorted(DATA.glob("stored/*/names.pickle"))
pytestmark = [
    pytest.mark.parametrize("path", STORED, ids=lambda path: path.parent.name),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]


def public_names():
    for module in map(importlib.import_module, PUBLIC_MODULES):
        for name in module.__all__:
            if not inspect.ismodule(value := getattr(module, name)):
                yield (module.__name__, name), value


def displays():
    """Unplotted, since matplotlib's own objects do not open in its other versions."""
    study = simulation.power_study(
        quick("energy"), simulation.MultivariateT(), [(20, 2)], n_replications=20
    )
    for drawn in (
        diagnostics.ColumnQQDisplay.from_data(X),
        diagnostics.ContourDisplay.from_data(X),
        diagnostics.MahalanobisDisplay.from_data(X),
        diagnostics.ProjectionDisplay.from_data(X),
        diagnostics.NullDistributionDisplay.from_estimator(quick("energy").fit(X)),
        diagnostics.PowerCurveDisplay.from_study(study),
    ):
        yield type(drawn)(**{k: v for k, v in vars(drawn).items() if k[-1] != "_"})


def alternatives():
    student, normal = simulation.MultivariateT(4), simulation.Normal(0.3)
    return [
        *(student, normal, simulation.LinearMap(student)),
        *(simulation.AsymmetricLaplace(), simulation.Copula()),
        *(simulation.NormalMixture(), simulation.NormalProducts()),
        *(simulation.PearsonII(), simulation.PearsonVII()),
        simulation.HiddenStructure("two clusters"),
        simulation.IndependentMargins(stats.expon()),
        simulation.CommonFactor(stats.expon(), stats.expon()),
    ]


def handed_to_a_users_code():
    """What a user's null model, test and calibrator could have kept."""
    handed = {}

    class Model(nulls.NullModel):
        def condition(self, rows, y, policy):
            null = nulls.Null.independent(rows, policy)
            handed.update(rows=rows, stack=null.observed)
            return null

    class Calibrator(mvntest.NullCalibrator):
        def fit(self, problem):
            handed["ranking"] = problem.rank(39)
            self.pvalue_ = handed["ranking"].pvalue
            return self

    mvntest.OmnibusTest(null_model=Model(), calibrator=Calibrator()).fit(X)
    return handed


def reports():
    """One of each family of causes, and of hypotheses."""
    Z = np.random.default_rng(0).standard_normal((150, 2))
    yield mvntest.check(load("faithful"))
    yield mvntest.check(np.c_[Z[:, 0], Z[:, 0] ** 2 + Z[:, 1] / 3])
    yield mvntest.check(np.minimum(Z, [0.5, 9]))
    yield mvntest.check(np.digitize(Z, [0, 1]))
    yield mvntest.check(Z.cumsum(axis=0))
    yield mvntest.check(np.vstack([Z, [9, 9]]), tolerance=0.01)
    yield mvntest.check(Z + 1, null_model="standard")
    yield mvntest.check(np.exp(Z), before=["mean", "sem"], test="mardia_skewness")
    yield mvntest.check(np.exp(Z), groups=np.arange(150) // 5, null_model="repeated")
    yield mvntest.check(np.exp(Z), before="mean").without_rows()
    yield mvntest.check_predictions(Z[:, 0], 0, std=0.7, along=Z[:, 1])
    design = {"groups": np.arange(150) % 2, "given": np.arange(150.0) % 7}
    yield mvntest.check(Z, before="manova", **design)


def save(folder):
    search = GridSearchCV(
        PowerTransformer(),
        {"method": ["box-cox", "yeo-johnson"]},
        scoring=mvntest.normality_score,
        cv=2,
    ).fit(X)
    laws = [
        *(calibration.ChiSquare(3, 2, 4), calibration.Normal(1, 2)),
        calibration.LogNormal(calibration.Normal()),
        calibration.WeightedChiSquare([1, 2], [3, 1]),
    ]
    objects = {
        "names": dict(public_names()),
        "search": (search, search.score(X)),
        "displays": list(displays()),
        "alternatives": [(a, a.sample(3, 2, random_state=0)) for a in alternatives()],
        "laws": [(law, law.pvalue(5)) for law in laws],
        "exceptions": [getattr(exceptions, name)("why") for name in exceptions.__all__],
        "kept": handed_to_a_users_code(),
        "reports": list(reports()),
    }
    (folder / "names.pickle").write_bytes(pickle.dumps(objects, protocol=4))


@pytest.fixture
def stored(path):
    return pickle.loads(path.read_bytes())


def test_each_name_opens_as_the_public_one(stored):
    assert stored["names"].items() <= dict(public_names()).items()


def test_a_search_keeps_its_scorer(stored, path, monkeypatch):
    search, score = stored["search"]
    # A function is pickled by its name, so it takes today's default and its tables.
    assert search.score(X) == mvntest.normality_score(search.best_estimator_, X)
    if path.parent.name < "3":  # there were no tables yet
        monkeypatch.setattr(calibration.NullProblem, "tabulated", lambda self: self)
    assert search.score(X) == pytest.approx(score)


def test_displays_and_reports_can_be_drawn(stored):
    assert all(display.plot().figure_.axes for display in stored["displays"])
    for report in stored["reports"]:
        assert mvntest.Report.from_dict(report.to_dict()) == report
        assert (report.cause or "") in str(report) and report.plot().axes


def test_laws_give_the_same_numbers(stored):
    for law, sample in stored["alternatives"]:
        assert law.sample(3, 2, random_state=0) == pytest.approx(sample), law
    for law, pvalue in stored["laws"]:
        assert law.pvalue(5) == pytest.approx(pvalue)


def test_exceptions_and_what_a_users_code_kept(stored):
    assert {str(error) for error in stored["exceptions"]} == {"why"}
    handed = stored["kept"]
    np.testing.assert_array_equal(handed["rows"].to_numpy(), X)
    assert handed["stack"].radii().mean() == pytest.approx(4)
    assert handed["ranking"].members.pvalues.min() >= handed["ranking"].resolution
