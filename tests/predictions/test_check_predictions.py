"""check_predictions: its scores, its report and its refusals."""

import pickle

import numpy as np
import pandas as pd
import polars as pl
import pytest
from scipy import linalg, stats

import mvntest
from mvntest import check_predictions
from mvntest._table.predictions import read_predictions

from ..support import Z, noted, quick

RNG = np.random.default_rng(1)
TIME, NOISE = RNG.uniform(0, 40, 600), RNG.standard_normal((600, 3))
E = NOISE[:, 0]
CORRELATION = np.array([[1, 0.6, 0], [0.6, 1, 0], [0, 0, 1]])


def scores(y, mean=0, std=None, covariance=None):
    return read_predictions(y, mean, std, covariance, None, None, "omit").rows.values


def faults(report):
    return {x["part"]: x["finding"] for x in report.hypothesis["parts"] if x["fails"]}


def text(report):
    return " ".join(str(report).split())


def test_each_row_is_whitened_by_its_own_covariance():
    roots = RNG.normal(size=(200, 3, 3))
    covariances, mean = roots @ roots.swapaxes(1, 2), RNG.normal(size=(200, 3))
    found = scores(Z, mean, covariance=covariances)
    for k in range(5):
        deviations = np.sqrt(np.diag(covariances[k]))
        root = linalg.sqrtm(covariances[k] / np.outer(deviations, deviations))
        expected = np.linalg.solve(root, (Z[k] - mean[k]) / deviations)
        assert found[k] == pytest.approx(expected)
    repeated = np.tile(CORRELATION, (200, 1, 1))
    assert scores(Z, covariance=CORRELATION) == pytest.approx(
        scores(Z, covariance=repeated)
    )
    assert scores(Z, covariance=np.diag([1, 4, 9])) == pytest.approx(Z / [1, 2, 3])


def test_the_scores_of_a_joint_law_are_its_innovations():
    y, covariance = Z[:50, 0].copy(), linalg.toeplitz(0.8 ** np.arange(50))
    found = scores(y, covariance=covariance)[:, 0]
    assert found[1:] == pytest.approx((y[1:] - 0.8 * y[:-1]) / 0.6)
    y[10] = np.nan  # the next row then has only the one before it
    found = scores(y, covariance=covariance)[11, 0]
    assert found == pytest.approx((y[11] - 0.64 * y[9]) / np.sqrt(1 - 0.8**4))


def test_the_parts_of_a_known_law_are_among_its_own():
    report = check_predictions(3 + 2 * Z, 3, std=2)
    parts = {x["part"]: x["pvalue"] for x in report.hypothesis["parts"]}
    known = mvntest.OmnibusTest(null_model="standard").fit(Z).part_pvalues_
    assert {part: parts[part] for part in known} == pytest.approx(known)
    assert report.pvalue == pytest.approx(1 - (1 - min(parts.values())) ** 6)


@pytest.mark.parametrize("unit", [1e-150, 1e150])
def test_units_do_not_count(unit):
    expected = check_predictions(E + TIME, TIME, std=1 + TIME / 99, along=TIME)
    y, mean, std = (unit * x for x in (E + TIME, TIME, 1 + TIME / 99))
    found = check_predictions(y, mean, std=std, along=unit * TIME)
    assert found.pvalue == pytest.approx(expected.pvalue)


@pytest.mark.parametrize(
    "options",
    [
        {"test": "mardia_skewness", "calibrator": "asymptotic"},
        {"test": quick("energy", 199)},
    ],
)
def test_any_test_and_calibrator_serve_the_shape(options):
    report = check_predictions(Z, 0, std=1, **options)
    shape = report.hypothesis["parts"][-1]
    assert shape["pvalue"] == pytest.approx(mvntest.check(Z, **options).pvalue)


def test_coverage_and_the_factor_that_restores_it():
    report = check_predictions(1.4 * E, 0, std=1)
    for level in report.coverage["levels"]:
        count = int(np.sum(abs(1.4 * E) <= stats.norm.isf((1 - level["nominal"]) / 2)))
        interval = stats.binomtest(count, 600).proportion_ci()
        found = level["estimate"], level["low"], level["high"]
        assert found == pytest.approx((count / 600, *interval))
    factor = report.coverage["factor"]
    assert factor == pytest.approx(1.4 * np.sqrt(np.mean(E**2)))
    assert f"Multiplying the spread by {factor:.3g} restores" in text(report)
    assert list(faults(report)) == ["covariance"]
    assert not check_predictions(1.4 * E, 0, std=factor).reject
    heavy = check_predictions(y := RNG.standard_t(2, 600), 0, std=1)
    factor = heavy.coverage["levels"][2]["factor"]
    assert np.mean(abs(y) <= 1.96 * factor) == pytest.approx(0.95, abs=0.002)
    assert f"At 95%, {factor:.3g} does" in text(heavy)
    assert heavy.coverage["factor"] is None and "No one factor" in text(heavy)


@pytest.mark.parametrize(
    ("column", "is_off", "words"),
    [
        (TIME, TIME > 14, "too small where 'x' is over 14:"),
        (TIME, TIME <= 10, "too small where 'x' is at most 10:"),
        (TIME.round(), abs(TIME.round() - 20) < 5, "'x' is between 15 and 24"),
        (1 * (TIME > 30), TIME > 30, "'x' is 1:"),
        (np.array(list("abcd"))[(TIME // 10).astype(int)], TIME > 30, "'x' is 'd':"),
        (np.where(TIME > 30, np.nan, NOISE[:, 1]), TIME > 30, "'x' is missing:"),
        (
            np.datetime64("2020-01-01") + (TIME // 5).astype("m8[D]"),
            TIME > 30,
            "'x' is after 2020-01-06:",
        ),
    ],
    ids=range(7),
)
def test_it_says_where_the_spread_is_wrong(column, is_off, words):
    y = E * np.where(is_off, 1.5, 0.1)
    report = check_predictions(y, 0, std=1, along={"other": NOISE[:, 2], "x": column})
    finding = faults(report)["conditional variance"]
    assert words in finding
    assert f"errors are {np.sqrt(np.mean(y[is_off] ** 2)):.2g} times" in finding


def test_a_wrong_mean_is_not_also_called_a_wrong_spread():
    report = check_predictions(E + 3 * (TIME > 32), 0, std=1, along={"time": TIME})
    assert "too low where 'time' is over 32" in faults(report)["conditional mean"]
    assert "conditional variance" not in faults(report)
    assert "Mend the mean first" in text(report)


def test_a_wide_spread_is_not_called_a_bias():
    report = check_predictions(5 * (E - E.mean() + 0.06), 0, std=1)
    assert "may by chance" in faults(report)["mean"] and "Mend" not in text(report)


def test_the_output_or_the_pair_at_fault_is_named():
    y = pd.DataFrame(NOISE @ np.linalg.cholesky(CORRELATION).T, columns=list("abc"))
    report = check_predictions(y, 0, std=1)
    assert "correlation of 'a' and 'b' is too low" in faults(report)["covariance"]
    assert "one output at a time" in text(report)
    assert not check_predictions(y, 0, covariance=CORRELATION).reject
    report = check_predictions(y * [1, 1, 0.7], 0, covariance=CORRELATION)
    assert "spread of 'c' is too large" in faults(report)["covariance"]


@pytest.mark.parametrize(("weight", "words"), [(0.5, "are alike"), (-0.5, "opposite")])
def test_neighbours_are_a_finding(weight, words):
    errors = (E[1:] + weight * E[:-1]) / np.sqrt(1.25)
    position = 20.0 * np.arange(599)  # it only ever rises, yet is no sorting key
    report = check_predictions(position + errors, position, std=1)
    assert "independence" in faults(report) and "carries over" in text(report)
    assert words in text(report) and noted(report, "serial errors")[0]["lag"] == 1


def test_rows_that_are_sorted_by_the_outcome_are_no_series():
    order = np.argsort(y := NOISE[:, 1] + E)
    report = check_predictions(y[order], NOISE[order, 1], std=1, along={"y": y[order]})
    assert not report.reject
    assert noted(report, "sorted rows") and noted(report, "outcome as input")


def test_a_slight_fault_is_called_slight_and_passes_a_tolerance():
    rng = np.random.default_rng(0)
    x, errors = rng.standard_normal((2, 30_000))
    report = check_predictions(1.04 * errors, 0, std=1, along=x)
    assert report.reject and "only slightly" in text(report)
    assert not check_predictions(1.04 * errors, 0, std=1, tolerance=0.03).reject
    # Right over all rows, but off by 0.12 on each side of zero.
    y = 0.3 * np.sign(x) + errors * np.sqrt(0.91)
    assert not check_predictions(y, 0, std=1, tolerance=0.05).reject
    report = check_predictions(y, 0, std=1, along={"x": x}, tolerance=0.05)
    truth = stats.norm.cdf(0.3 / np.sqrt(0.91)) - 0.5
    assert report.reject and report.distance["low"] < truth < report.distance["high"]
    assert "where 'x' is" in text(report) and "Mend the mean" in text(report)


@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_a_singular_covariance_is_tested_in_its_span(dtype):
    roots = RNG.normal(size=(600, 3, 2))
    covariances = (roots @ roots.swapaxes(1, 2)).astype(dtype)
    y = (roots @ NOISE[:, :2, None])[..., 0].astype(dtype)
    report = check_predictions(y, 0, covariance=covariances, alpha=0.01)
    assert (report.reject, report.n_features) == (False, 2)
    y[:3] += 1
    report = check_predictions(y, 0, covariance=covariances)
    assert faults(report)["covariance"].startswith("3 rows (0.5%) left the span")
    assert "slightly" not in text(report)


def test_a_singular_joint_law():
    x = np.linspace(0, 30, 200)
    covariance = np.exp(-((x - x[:, None]) ** 2) / 2)
    draw = np.random.default_rng(0).multivariate_normal(0 * x, covariance)
    report = check_predictions(draw, 0, covariance=covariance, along=x)
    assert not report.reject and 50 < report.n_samples < 100
    assert report.left_out["n_rows"] == 200 - report.n_samples
    assert check_predictions(2 * draw, 0, covariance=covariance).reject
    noisy = check_predictions(draw + 0.01 * Z[:, 0], 0, covariance=covariance)
    assert "left the span" in faults(noisy)["covariance"]


def test_groups_are_tested_apart_and_covered_together():
    table = pd.DataFrame({"site": np.where(TIME > 20, "b", "a")})
    y = E * np.where(TIME > 20, 1.4, 1)
    report = check_predictions(y, 0, std=1, along=table, groups="site")
    assert [group.reject for group in report.groups.values()] == [True, False]
    assert next(iter(report.groups)) == "b" and report.shared_covariance is None
    assert report.coverage == check_predictions(y, 0, std=1).coverage


def test_labels_are_matched_and_missing_outcomes_counted():
    y = pd.DataFrame(NOISE[:, :2] * [1, 5] + [0, 9], columns=["a", "b"]).add(
        TIME, axis=0
    )
    mean = pd.DataFrame({"b": TIME + 9, "a": TIME})
    y.iloc[:7, 0], mean.iloc[:7], y.iloc[99, 1] = np.nan, np.nan, 500
    before = y.copy()
    report = check_predictions(y, mean[::-1], std=pd.Series({"b": 5, "a": 1}))
    plain = check_predictions(y.to_numpy(), mean[["a", "b"]].to_numpy(), std=[1, 5])
    assert report.pvalue == plain.pvalue and y.equals(before)
    assert (report.left_out["n_rows"], report.outliers["rows"]) == (7, [99])
    with pytest.raises(ValueError, match="NaN"):
        check_predictions(y, 0, std=1, nan_policy="raise")
    frame = pl.DataFrame({"y": E, "mean": 0 * E, "time": TIME})
    found = check_predictions(frame["y"], frame["mean"], std=1, along=frame[["time"]])
    assert found.pvalue == check_predictions(E, 0, std=1, along=TIME).pvalue


def with_cell(value):
    return np.where(np.arange(600) == 5, value, 1.0)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"std": with_cell(0)}, "std must be positive, but is zero in 1 row, .* 5"),
        ({"std": with_cell(-1)}, "is negative"),
        ({"std": with_cell(np.nan)}, "std must be a number, but is NaN"),
        ({"std": with_cell(np.inf)}, "infinite"),
        ({"std": 1, "mean": with_cell(np.nan)}, "mean must be a number"),
        ({"std": np.ones(599)}, r"shape of y, \(600,\).* got shape \(599,\)"),
        ({"std": 1, "mean": NOISE}, "mean must have the shape of y"),
        ({"std": "wide"}, "std must hold numbers"),
        ({}, "either std or covariance"),
        ({"std": 1, "covariance": [[1]]}, "either std or covariance"),
        ({"covariance": np.ones(600)}, "square roots as std"),
        ({"covariance": np.diag(with_cell(0))}, "diagonal of covariance .* zero"),
        ({"covariance": np.tril(np.ones((600, 600)))}, "symmetric"),
        ({"covariance": 2 * np.eye(600) - 1}, "semi-definite"),
        ({"y": NOISE, "covariance": 2 * np.eye(3) - 1}, "semi-definite"),
        ({"y": NOISE, "covariance": np.where(np.eye(3), 1, np.nan)}, "finite"),
        ({"std": 1, "along": TIME[1:]}, "a row for each of 600"),
        ({"std": 1, "groups": "site"}, "name a column of along"),
        ({"std": 1, "groups": [1, 2]}, "one label for each of 600"),
        ({"std": 1, "test": mvntest.EnergyTest(null_model="series")}, "null_model"),
        ({"std": 1, "y": with_cell(np.nan) * E, "nan_policy": "impute"}, "'omit'"),
        ({"std": 1, "mean": E}, "equal their predicted means"),
    ],
    ids=range(22),
)
def test_bad_input_is_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        check_predictions(**{"y": E, "mean": 0} | arguments)


@pytest.mark.parametrize("along", [TIME, np.where(TIME > 14, "late", "early")])
def test_the_figure_and_the_saved_forms(along):
    y = E * np.where(TIME > 14, 1.2, 0.3)
    report = check_predictions(y, 0, std=1, along={"time": along})
    curve, trend, *_ = report.plot().axes
    covered = dict(curve.lines[1].get_xydata().round(6))
    assert covered[95] == pytest.approx(100 * report.coverage["levels"][2]["estimate"])
    assert trend.get_xlabel() == "time"
    assert trend.lines[0].get_ydata() == pytest.approx(y, rel=1e-4)
    assert mvntest.Report.from_dict(report.to_dict()) == report
    assert str(pickle.loads(pickle.dumps(report))) == str(report)
    assert "Calibration was rejected" in report.sentence()
    assert "| 95% |" in report.to_markdown() and "What fails" in report.to_html()


def test_a_labelled_covariance_is_matched_by_its_labels():
    y = pd.DataFrame(NOISE, columns=list("abc"))
    covariance = pd.DataFrame(
        CORRELATION * [1, 2, 3] * [[1], [2], [3]], y.columns, y.columns
    )
    shuffled = covariance.loc[list("cab"), list("bca")]
    np.testing.assert_allclose(
        scores(y, covariance=shuffled), scores(y, covariance=covariance.to_numpy())
    )


def test_a_row_without_an_outcome_takes_its_covariance_with_it():
    matrices = CORRELATION * np.exp(E)[:, None, None]
    y = np.where(np.arange(600)[:, None] == 4, np.nan, NOISE)
    with_gap = check_predictions(y, 0, covariance=matrices, nan_policy="omit")
    without = scores(np.delete(NOISE, 4, 0), covariance=np.delete(matrices, 4, 0))
    found = scores(y, covariance=matrices)
    np.testing.assert_allclose(found[~np.isnan(found).any(axis=1)], without)
    assert with_gap.n_samples == 599
