"""What users saved with a release still opens.

Run as a module to save a new set, with the oldest NumPy, whose pickles all can read.
"""

import json
import pickle
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from sklearn.base import clone
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler

import mvntest
from mvntest import directions, nulls
from mvntest.calibration import clear_cache
from mvntest.calibration._sampler import NullSampler

from . import test_stored_names, test_stored_reports
from .support import DATA, ROOT, load, quick, skewed

X, Y = load("iris_setosa"), np.arange(50) % 2
FORMATS = sorted(path.parent for path in DATA.glob("stored/*/objects.pickle"))
each_format = pytest.mark.parametrize("folder", FORMATS, ids=lambda path: path.name)

# The private modules that stored pickles name, by package. Each must stay importable.
PICKLED_MODULES = {
    "_core": "covariance indices stack",
    "_impact": "result robust",
    "_input": "inputs rows",
    "_monitor": "drift ellipsoids limits novelty scorers",
    "_table": "reader",
    "_transforms": "density directions gaussianizer maps",
    "calibration": """
        _asymptotic _auto _base _cache _calibrators _laws _monte_carlo _problem _ranks
        _signature _statistic
    """,
    "compose": """
        _groupwise _held_out _high_dimensional _omnibus _predictive _regression
        _residual _scoring _selection
    """,
    "diagnostics": """
        _check _density_displays _displays _impact _prepare.reader _publish
        _publish.rows
        _publish.tabulation _quantile_displays _report _test_displays _transformer
    """,
    "directions": "_axes _base _searched _strategies",
    "methods": """
        _bhep _bhep_linear _coordinates _energy _generating _harmonic _mardia
        _mardia_foster _maximised _moment_summaries _projection _radial
        _shapiro_wilk _thulin _tolerance
    """,
    "nulls": """
        _base _gaussian _known _mixture _null _ordinal _policy _predicted _repeated
        _rounded _series
    """,
    "simulation": "_alternatives _copulas _hidden _planning _power _published",
}


def cached_fit(folder):
    clear_cache()
    return mvntest.BHEPTest(calibrator=mvntest.MonteCarloCalibrator(99, folder)).fit(X)


def transformers():
    """Each kind of map, fitted, with its rows."""
    rows, labels = odd_columns()
    for options in (
        {},
        {"groupwise": True},
        {"robust": True},
        {"directions": "pursuit", "n_directions": 2},
    ):
        yield mvntest.Gaussianizer(**options).fit(rows, labels), rows
    yield mvntest.check(rows).transformer().fit(rows), rows


def odd_columns():
    Z = np.random.default_rng(0).standard_normal((400, 6))
    maps = (
        np.exp,
        np.sinh,
        np.tanh,
        np.square,
        lambda z: z + 3 * np.sign(z),
        np.positive,
    )
    return np.transpose(
        [f(1.5 * z) for f, z in zip(maps, Z.T, strict=True)]
    ), np.arange(400) % 2


def watchers():
    """Fitted estimators that act on new rows, each with what it does to them."""
    rows, labels = odd_columns()
    gappy = np.where(np.eye(*rows.shape), np.nan, rows)
    for fitted in (
        mvntest.NoveltyDetector().fit(gappy),
        mvntest.NoveltyDetector(groupwise=True, confidence=0.9).fit(rows, labels),
        mvntest.NoveltyDetector(transformer=None, limit="f").fit(rows),
        mvntest.NoveltyDetector(transformer=StandardScaler()).fit(rows[:12]),
        mvntest.DriftTest(tolerance=0.01).fit(gappy),
        mvntest.PredictiveTest().fit(rows, rows[::-1, -1]),
    ):
        yield fitted, on_new_rows(fitted)


def on_new_rows(fitted):
    new = 1.2 * odd_columns()[0][:60]
    if isinstance(fitted, mvntest.NoveltyDetector):
        return np.c_[fitted.pvalues(new), fitted.predict(new), fitted.explain(new)]
    if isinstance(fitted, mvntest.DriftTest):
        return fitted.test(new).pvalue, fitted.test(new).distance
    return fitted.score(new, new[::-1, -1]), mvntest.check(fitted).pvalue


def save(folder):
    """One estimator of every class, with every kind of strategy and calibrator."""
    tests = {type(test): test for test in map(quick, mvntest.list_tests())}
    strategies = [getattr(directions, name) for name in directions.__all__]
    strategies.remove(directions.DirectionStrategy)
    models = [
        *(nulls.Gaussian(), nulls.GaussianSeries(), nulls.KnownGaussian()),
        *(
            nulls.MixtureOfGaussians(),
            nulls.RepeatedMeasures(),
            nulls.RoundedGaussian(),
            nulls.OrdinalGaussian(),
        ),
    ]
    estimators = [
        *tests.values(),
        *(quick("dx_m", directions=strategy()) for strategy in strategies),
        mvntest.HenzeZirklerTest(calibrator=mvntest.AsymptoticCalibrator()),
        mvntest.EnergyTest(calibrator=mvntest.AutoCalibrator(39)),
        mvntest.OmnibusTest.from_grid(quick("bhep"), {"beta": [0.5, 1]}),
        mvntest.GroupwiseTest(quick("energy", 99)),
        mvntest.GroupwiseTest(quick("energy"), pooled=True),
        make_pipeline(quick("energy"), mvntest.ResidualTest(quick("energy"))),
        mvntest.ToleranceTest(),
        *(quick("energy", 99, null_model=model) for model in models),
    ]
    report = mvntest.check(np.exp(X[:, :2]), groups=Y)
    skewed_pair = np.exp(X[:, :2] / X[:, :2].std(axis=0))
    objects = {
        "fitted": [(fitted.fit(X, Y), fitted.score(X, Y)) for fitted in estimators],
        "report": report,
        "selector": mvntest.check(skewed_pair).transformer().transformers[-1][2],
        "held_out": mvntest.cross_validate_direction(X),
        "transformers": [(step, step.transform(rows)) for step, rows in transformers()],
        "impact": mvntest.impact(X, "sem"),
        "watchers": list(watchers()),
        "drift": mvntest.DriftTest().fit(X).test(X + 1),
    }
    folder.mkdir(parents=True)
    (folder / "objects.pickle").write_bytes(pickle.dumps(objects, protocol=4))
    (folder / "report.json").write_text(json.dumps(report.to_dict()))
    cached_fit(folder / "cache")
    test_stored_names.save(folder)
    test_stored_reports.save(folder)


def opened(folder):
    return pickle.loads((folder / "objects.pickle").read_bytes())


@each_format
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_pickled_estimators(folder):
    stored = opened(folder)
    for fitted, score in stored["fitted"]:
        assert fitted.score(X, Y) == pytest.approx(score), fitted
        np.testing.assert_array_equal(fitted.transform(X), X)
        assert fitted.fit(X, Y).score(X, Y) == pytest.approx(score), fitted
    if folder.name != "1":
        assert stored["selector"](X) == [1]
        assert stored["report"].distance["high"] > 0
    assert stored["held_out"].directions.shape == (5, 4)
    if folder.name >= "3":
        assert stored["impact"].correction > 0 and stored["report"].impacts
        for transformer, expected in stored["transformers"]:
            np.testing.assert_allclose(
                transformer.transform(odd_columns()[0]), expected
            )
    if folder.name >= "4":
        assert stored["drift"].reject and "mean" in str(stored["drift"])
        for fitted, expected in stored["watchers"]:
            np.testing.assert_allclose(on_new_rows(fitted), expected, 1e-6, 1e-9)


@each_format
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_saved_reports(folder):
    saved = json.loads((folder / "report.json").read_text())
    report = mvntest.Report.from_dict(saved)
    assert report == opened(folder)["report"]
    assert report.pvalue == saved["pvalue"]
    assert "Tested 50 rows" in str(report)
    assert len(report.plot().axes) == (5 if folder.name < "3" else 6)
    assert f"mvntest 0.{folder.name[0]}.0" in report.sentence()
    assert report.to_frame()["n"].eq(25).all() and "<details>" in report.to_html()


@each_format
@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_a_stored_default_keeps_the_members_of_its_release(folder):
    stored = {type(test): test for test, _ in opened(folder)["fitted"][::-1]}
    tests = "0.1" if folder.name == "1" else None
    long = skewed(100, 4)
    for name in ("omnibus", "high_dimensional"):
        new = quick(name, tests=tests).fit(long)
        old = pickle.loads(pickle.dumps(stored[type(new)]))
        assert old.score(long) == new.score(long)
        assert clone(old).tests == tests


@pytest.mark.parametrize("cls", [mvntest.GroupwiseTest, mvntest.ResidualTest])
@pytest.mark.parametrize("inner", [None, "omnibus"])
def test_a_wrapper_of_the_first_format_keeps_its_default(cls, inner):
    state = vars(cls(inner)).copy()
    del state["null_model"]
    old = cls.__new__(cls)
    old.__setstate__(state)
    assert old.test.tests == "0.1"
    assert pickle.loads(pickle.dumps(cls(inner))).test == inner
    if cls is mvntest.GroupwiseTest:
        assert old.fit(skewed(20, 30), np.arange(20) % 2).test_.tests == "0.1"


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_the_private_modules_that_pickles_name():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(module)
            return super().find_class(module, name)

    for path in DATA.glob("stored/*/*.pickle"):
        with path.open("rb") as file:
            Recorder(file).load()
    private = {name for name in named if name.startswith("mvntest") and "._" in name}
    assert private == {"mvntest._impact", "mvntest._notes"} | {
        f"mvntest.{package}.{module}"
        for package, modules in PICKLED_MODULES.items()
        for module in modules.split()
    }


def test_the_predictors_of_a_null_model_open_from_their_old_module():
    """No stored set holds them."""
    named = pickle.loads(b"cmvntest._input.predictors\nPredictors\n.")
    assert named._fields == ("rows", "levels", "is_fixed")


def test_a_pickle_opens_before_the_package_is_imported():
    """Its first name is that of a module in a folder that no longer exists."""
    reader = b"cmvntest.diagnostics._prepare.reader\nReader\n."
    script = f"import pickle; print(pickle.loads({reader!r}).__name__)"
    run = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, cwd=ROOT
    )
    assert run.stdout.strip() == "Reader", run.stderr


@each_format
def test_null_caches(folder, tmp_path, monkeypatch):
    expected = cached_fit(None).pvalue_
    shutil.copytree(folder / "cache", tmp_path / "cache")
    monkeypatch.setattr(NullSampler, "draw", lambda *_: pytest.fail("simulated again"))
    assert cached_fit(tmp_path / "cache").pvalue_ == expected


if __name__ == "__main__":
    save(Path(sys.argv[1]))
