"""The numbers of release 0.1, as that release gave them."""

import json
from functools import partial

import numpy as np
import pytest
from sklearn.linear_model import Ridge

import mvntest
from mvntest import GroupwiseTest, OmnibusTest, ResidualTest, make_test, simulation

from .support import DATA, SIMULATING

RECORD = DATA / "release_0_1.json"
# Between them these reach a full run, each way to stop early, and both shortcuts.
SHAPES = [(24, 2, 0.2), (70, 3, 0.1), (260, 4, 0.05), (12_000, 2, 0.005)]


def table(n, p, bend, seed=0):
    rng = np.random.default_rng([n, p, seed])
    Z = rng.standard_normal((n, p))
    return (Z + bend * Z**2) @ (np.eye(p) + rng.uniform(-0.4, 0.6, (p, p))) + 9


def fitted(test, X, y=None, calibrator=SIMULATING):
    if test.calibrator == "auto":
        test.calibrator = calibrator
    test.fit(X, y)
    calibrator = test.calibrator_
    return {
        "statistic": test.statistic_,
        "pvalue": test.pvalue_,
        "critical": test.critical_value_,
        "calibrator": type(calibrator).__name__,
        "resamples": getattr(calibrator, "n_resamples", None),
        "simulated_rows": getattr(calibrator, "n_samples_", None),
        "pvalues": list(getattr(test, "pvalues_", {}).values()),
        "score": test.score(X, y),
    }


def checked(X, **options):
    report = mvntest.check(X, calibrator=SIMULATING, **options)
    return {
        "pvalue": report.pvalue,
        "departure": report.departure,
        "method": report.method,
        "columns": report.columns,
        "size": report.size,
        "outliers": report.outliers,
        "remedies": report.remedies,
        "groups": [[label, sub.pvalue] for label, sub in report.groups.items()],
    }


def held_out(X):
    result = mvntest.cross_validate_direction(X, cv=3, calibrator=SIMULATING)
    return [result.pvalue, *result.pvalues, *result.train_scores, *result.test_scores]


def power(tests):
    study = simulation.power_study(
        tests, simulation.MultivariateT(), [(20, 2)], n_replications=60
    )
    return study["power"].tolist()


def critical(name):
    return simulation.critical_values(name, 20, 2, n_resamples=999)["upper"].tolist()


def cases():
    for n, p, bend in SHAPES:
        for name in mvntest.list_tests():
            test = make_test(name, max_seconds=30)
            if name == "omnibus" and n > 75:
                test.set_params(tests="0.1")
            yield f"{name} {n}x{p}", partial(fitted, test, table(n, p, bend))
    X, predictors = table(72, 3, 0.1), table(72, 2, 0, seed=1)
    y = np.repeat([0, 1, 2], [18, 24, 30])
    spiked, wide = X.copy(), table(12, 150, 0.02)
    spiked[5] += 7
    wide[:, 4] = 1
    grid = {"directions": ["principal", "symmetric"]}
    many = mvntest.directions.RandomDirections(n_directions=3000)
    estimators = {
        "groups": (GroupwiseTest(), X, y),
        "groups, energy": (GroupwiseTest("energy", random_state=3), X, y),
        "groups, inner seed": (GroupwiseTest(make_test("bhep", random_state=5)), X, y),
        "groups, royston": (GroupwiseTest("royston"), X, y),
        "groups, many": (GroupwiseTest(), table(2600, 2, 0.1), np.arange(2600) // 10),
        "groups, wide": (GroupwiseTest(), table(24, 30, 0.05), np.arange(24) % 2),
        "pooled": (GroupwiseTest(pooled=True), X, y),
        "residuals": (ResidualTest(), predictors, X),
        "residuals, kurtosis": (ResidualTest("mardia_kurtosis"), predictors, X),
        "residuals, ridge": (ResidualTest(regressor=Ridge(), cv=None), predictors, X),
        "grid": (OmnibusTest.from_grid("dx_m", grid), X, None),
        "list": (OmnibusTest(["energy", "mardia_kurtosis"]), X, None),
        "reduced": (OmnibusTest(on_singular="reduce"), np.c_[X, X.sum(1)], None),
        "wide": (make_test("high_dimensional", on_singular="reduce"), wide, None),
        "many directions": (make_test("dx_m", directions=many), X[:10], None),
    }
    for name, arguments in estimators.items():
        yield name, partial(fitted, *arguments)
    yield "check", partial(checked, X)
    yield "check, skewed", partial(checked, np.exp(X))
    yield "check, outlier", partial(checked, spiked)
    yield "check, groups", partial(checked, X, groups=y)
    yield "check, wide", partial(checked, wide)
    yield (
        "check, long",
        partial(checked, table(12_000, 2, 0.02), test=OmnibusTest("0.1")),
    )
    yield "held out", partial(held_out, X)
    default = OmnibusTest(calibrator=SIMULATING)
    yield "power", partial(power, [default, "mardia_kurtosis", "royston"])
    yield "critical values", partial(critical, "omnibus")


def flattened(value, path=""):
    if isinstance(value, list):
        value = dict(enumerate(value))
    if not isinstance(value, dict):
        return {path: value}
    parts = (flattened(item, f"{path}/{key}") for key, item in value.items())
    return {key: item for part in parts for key, item in part.items()}


CASES = dict(cases())
RECORDED = json.loads(RECORD.read_text())


def test_every_name_is_recorded():
    assert set(mvntest.list_tests()) <= {name.split()[0] for name in RECORDED}


def assert_as_recorded(values, recorded):
    values = flattened(values)
    for key, value in flattened(recorded).items():
        close = pytest.approx(value, rel=1e-6, abs=0) if type(value) is float else value
        assert values[key] == close, key


@pytest.mark.parametrize("name", RECORDED)
def test_the_numbers_of_the_release(name):
    recorded = RECORDED[name].copy()
    if name == "check, wide":
        assert recorded.pop("outliers") is None  # they were not sought
    if name == "check, outlier":  # the rows now come before any transform
        recorded["remedies"] = [recorded["remedies"][1], {}]
    assert_as_recorded(CASES[name](), recorded)
