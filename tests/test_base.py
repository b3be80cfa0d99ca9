"""Tests as steps, in searches, and under cross-validation."""

import pickle
import pydoc
import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import sklearn
from sklearn.base import clone
from sklearn.datasets import load_iris
from sklearn.discriminant_analysis import QuadraticDiscriminantAnalysis
from sklearn.model_selection import GridSearchCV, cross_validate
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import StandardScaler
from sklearn.utils import estimator_checks

import mvntest
from mvntest import (
    GroupwiseTest,
    MardiaSkewnessTest,
    MonteCarloCalibrator,
    NonNormalityError,
    NonNormalityWarning,
    NormalityTest,
    PredictiveTest,
    ResidualTest,
)
from mvntest.directions import RandomDirections

from .support import Z, quick

IRIS, SPECIES = load_iris(return_X_y=True)
STEPS = [
    quick("dx_2p", 9, alpha=0.5),
    quick("omnibus", 9, alpha=0.5),
    GroupwiseTest(quick("energy", 99), alpha=0.5),
    GroupwiseTest(quick("energy", 9), pooled=True, alpha=0.5),
    ResidualTest(quick("energy", 9), alpha=0.5),
    PredictiveTest(cv=2),
]
each_step = pytest.mark.parametrize("step", STEPS, ids=lambda step: type(step).__name__)


@pytest.mark.parametrize(
    "test",
    [
        MardiaSkewnessTest(),
        GroupwiseTest(calibrator=MonteCarloCalibrator(99), alpha=0.5),
        *STEPS[3:],
    ],
    ids=["default", "groups", "pooled", "residuals", "predictive"],
)
def test_estimator_contract(test):
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", message="Skipping check")
        results = estimator_checks.check_estimator(test, on_fail=None)
    assert not [
        (r["check_name"], r["exception"]) for r in results if r["status"] == "failed"
    ]


@each_step
@pytest.mark.parametrize(
    "check",
    [
        "check_set_output_transform",
        "check_set_output_transform_pandas",
        "check_global_output_transform_pandas",
        "check_set_output_transform_polars",
        "check_transformer_get_feature_names_out",
        "check_transformer_get_feature_names_out_pandas",
        "check_dataframe_column_names_consistency",
    ],
)
@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_names_and_output_containers(step, check):
    getattr(estimator_checks, check)(type(step).__name__, clone(step))


@each_step
def test_frames_pass_through_with_their_types_and_labels(step):
    frame = pd.DataFrame(
        {
            "a": Z[:, 0].astype("f4"),
            "b": np.rint(9 * Z[:, 1]).astype("i1"),
            "c": Z[:, 2],
        }
    ).astype({"c": "Float64"})
    frame.index, y = frame.index[::-1] * 2, np.arange(200) % 2
    for output in ("default", "pandas"):
        passed = clone(step).set_output(transform=output).fit_transform(frame, y)
        assert passed is not frame
        pd.testing.assert_frame_equal(passed, frame)
    table = pl.from_pandas(frame)
    passed = clone(step).set_output(transform="polars").fit_transform(table, y)
    assert passed.equals(table)
    assert passed.schema == table.schema


@pytest.mark.parametrize("frame", [pd.DataFrame, pl.DataFrame, pa.table])
def test_columns_must_be_those_of_fit(frame):
    test = quick("energy").fit(frame({"a": Z[:, 0], "b": Z[:, 1]}))
    assert list(test.feature_names_in_) == ["a", "b"]
    with pytest.raises(ValueError, match="feature names should match"):
        test.score(frame({"b": Z[:, 1], "a": Z[:, 0]}))


def test_omitted_rows_still_pass_through():
    X = Z.copy()
    X[0, 0] = np.nan
    np.testing.assert_array_equal(
        quick("energy", nan_policy="omit").fit_transform(X), X
    )


def test_a_guard_changes_no_prediction_and_survives_pickling():
    guarded = make_pipeline(GroupwiseTest(), QuadraticDiscriminantAnalysis())
    restored = pickle.loads(pickle.dumps(clone(guarded).fit(IRIS, SPECIES)))
    expected = QuadraticDiscriminantAnalysis().fit(IRIS, SPECIES).predict_proba(IRIS)
    np.testing.assert_array_equal(restored.predict_proba(IRIS), expected)


@pytest.mark.parametrize(
    ("test", "finding"),
    [
        (quick("energy"), "the statistic is"),
        (quick("dx_m"), r"least normal direction is \["),
        (quick("omnibus"), "strongest evidence is from"),
        (GroupwiseTest(quick("energy", 99)), "group [01] is the least normal"),
        (GroupwiseTest(quick("energy"), pooled=True), "in the residuals"),
    ],
)
def test_on_reject_says_what_was_found(test, finding):
    X, y, message = np.exp(Z), np.arange(200) % 2, f"p = .* on 200 rows; .*{finding}"
    with pytest.warns(NonNormalityWarning, match=message) as caught:
        clone(test).set_params(on_reject="warn").fit(X, y)
    assert len(caught) == 1
    strict = clone(test).set_params(on_reject="raise")
    with pytest.raises(NonNormalityError, match=message):
        strict.fit(X, y)
    assert strict.fit(Z, y).score(X, y) > 1.3  # neither fit nor score raises here


def test_score_is_the_evidence_in_the_data_given():
    test = quick("energy", 999).fit(np.exp(Z))
    fitted = test.pvalue_
    assert test.score(Z[:50]) == pytest.approx(
        -np.log10(quick("energy", 999).fit(Z[:50]).pvalue_)
    )
    assert test.pvalue_ == fitted


def test_a_search_picks_the_most_sensitive_directions():
    X = np.random.default_rng(0).random((240, 4)) @ (np.eye(4) + 0.05)
    grid = [
        {"directions": ["principal", "symmetric"]},
        {
            "directions": ["random", RandomDirections()],
            "directions__n_directions": [1, 2],
        },
    ]
    search = GridSearchCV(quick("dx_m", 199), grid, cv=3, error_score="raise").fit(X)
    assert search.best_params_ == {"directions": "symmetric"}
    assert len(set(search.cv_results_["mean_test_score"])) == 4


def test_a_fold_too_small_is_named():
    assert np.isfinite(cross_validate(quick("henze_zirkler"), Z)["test_score"]).all()
    with pytest.raises(ValueError, match=r"fold of 4 rows.*at least 5 rows"):
        cross_validate(quick("henze_zirkler"), Z[:20], error_score="raise")


@each_step
def test_a_pipeline_with_a_test_can_be_inverted(step):
    frame = pd.DataFrame(np.exp(Z), columns=["a", "b", "c"])
    pipeline = make_pipeline(StandardScaler(), clone(step)).set_output(
        transform="pandas"
    )
    passed = pipeline.fit_transform(frame, np.arange(200) % 2)
    for X in (passed, passed.to_numpy()):
        np.testing.assert_allclose(pipeline.inverse_transform(X), frame)
    with pytest.raises(ValueError, match="expecting 3 features"):
        pipeline[-1].inverse_transform(Z[:, :2])


def test_fit_keeps_a_parameter_that_ends_in_an_underscore():
    @dataclass(kw_only=True, repr=False, eq=False)
    class UsersTest(NormalityTest):
        lambda_: float = 1.5

        def _statistic(self, stack):
            return (stack.radii() ** self.lambda_).mean(axis=1)

    assert UsersTest(lambda_=4, calibrator=MonteCarloCalibrator(99)).fit(Z).lambda_ == 4


def test_numpy_scalars_are_as_good_as_pythons():
    X = np.random.default_rng(0).standard_normal((30_000, 3))
    plain = MardiaSkewnessTest(corrected=True, ddof=1).fit(X)
    scalars = MardiaSkewnessTest(corrected=np.True_, ddof=np.int8(1)).fit(X)
    assert (scalars.pvalue_, type(scalars.calibrator_)) == (
        plain.pvalue_,
        type(plain.calibrator_),
    )
    quiet = MonteCarloCalibrator(np.int64(99), verbose=np.False_)
    test = GroupwiseTest("energy", pooled=np.True_, calibrator=quiet).fit(IRIS, SPECIES)
    assert test.test_.n_samples_ == 150


@pytest.mark.parametrize("name", ["energy", "omnibus"])
def test_help_names_the_common_parameters_and_results(name):
    text = pydoc.render_doc(type(quick(name)))
    assert "pvalue_ : float" in text
    assert "alpha : float" in text


@pytest.mark.parametrize(
    "test",
    [quick("energy"), mvntest.GroupwiseTest(quick("energy", 99))],
    ids=["single", "groups"],
)
def test_a_pipeline_scores_under_metadata_routing(test):
    y = np.arange(len(Z)) % 2
    model = make_pipeline(StandardScaler(), test).fit(Z, y)
    expected = model.score(Z, y)
    with sklearn.config_context(enable_metadata_routing=True):
        assert model.fit(Z, y).score(Z, y) == expected
        with pytest.raises(ValueError, match="sample_weight"):
            model.score(Z, y, sample_weight=np.ones(len(Z)))


def test_a_lazy_frame_is_computed_once_a_call():
    calls = []

    def counted(batch):
        calls.append(1)
        return batch

    lazy = pl.DataFrame(Z).lazy().map_batches(counted)
    test = quick("energy").fit(lazy)
    test.transform(lazy), test.score(lazy)
    assert len(calls) == 3
