"""The displays."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import stats

from mvntest import check, make_test
from mvntest._input.whitening import stack_of
from mvntest.diagnostics import (
    ColumnQQDisplay,
    ContourDisplay,
    MahalanobisDisplay,
    NullDistributionDisplay,
    PowerCurveDisplay,
    ProjectionDisplay,
)
from mvntest.diagnostics._displays import _envelope
from mvntest.simulation import MultivariateT, power_study

from .. import literal
from ..support import Z, quick
from .support import LABELS, ODD, texts


def test_mahalanobis_display():
    X = ODD.apply(np.log)
    X.iloc[7] = 9
    display = MahalanobisDisplay.from_data(X)
    expected, observed = display.points_.get_data()
    radii = (literal.scaled_residuals(X.to_numpy()) ** 2).sum(axis=1)
    np.testing.assert_allclose(observed, np.sort(radii))
    np.testing.assert_allclose(
        stats.beta.cdf(expected / 199, 1.5, 98), np.arange(0.5, 200) / 200
    )
    assert X.index[7] in texts(display.figure_)


@pytest.mark.parametrize("n", [100, 50_000])
def test_the_envelope_holds_most_of_a_normal_sample_and_not_a_heavy_one(n):
    def share_inside(X):
        display = MahalanobisDisplay.from_data(X)
        assert len(display.ranks) <= 300
        return (
            display.envelope_.get_paths()[0]
            .contains_points(display.points_.get_xydata())
            .mean()
        )

    rng = np.random.default_rng(0)
    assert share_inside(rng.standard_normal((n, 3))) > 0.8
    assert share_inside(rng.standard_t(3, (n, 3))) < 0.5


@pytest.mark.parametrize(
    ("n", "p", "is_given"),
    [(12, 3, False), (60, 30, False), (400, 2, False), (20, 3, True)],
)
def test_the_envelope_holds_each_rank_95_times_in_100(n, p, is_given):
    samples = np.random.default_rng(0).standard_normal((3000, n, p))
    radii = (samples**2).sum(axis=2) if is_given else stack_of(samples).radii()
    low, high = _envelope(np.arange(n), n, p, is_given)
    outside = ((np.sort(radii) < low) | (np.sort(radii) > high)).mean(axis=0)
    assert outside.mean() == pytest.approx(0.05, abs=0.012)
    assert outside.min() > 0.02 and outside.max() < 0.1


def test_projection_display():
    test = quick("dx_m", directions="marginal").fit(ODD)
    display = ProjectionDisplay.from_estimator(test, ODD)
    column = stats.zscore(ODD.to_numpy())[:, test.direction_scores_.argmax()]
    assert [display.edges[0], display.edges[-1]] == pytest.approx(
        [column.min(), column.max()]
    )
    assert np.diff(
        display.edges
    ) @ display.histogram_.get_data().values == pytest.approx(1)
    searched = ProjectionDisplay.from_data(ODD)
    assert searched.loadings == check(ODD).direction["loadings"]
    assert any(LABELS[1] in text for text in texts(searched.figure_))


def test_column_display():
    axes = plt.subplots(1, 2)[1]
    display = ColumnQQDisplay.from_data(ODD, columns=[LABELS[1], LABELS[0]], ax=axes)
    np.testing.assert_allclose(
        display.points_[0].get_ydata(), np.sort(stats.zscore(np.exp(Z[:, 1])))
    )
    assert [ax.get_title() for ax in axes] == [LABELS[1], LABELS[0]]
    assert len(ColumnQQDisplay.from_data(ODD).axes_) == 3
    with pytest.raises(ValueError, match="no numeric column 'z'"):
        ColumnQQDisplay.from_data(ODD, columns=["z"])


def test_contours_enclose_their_shares():
    X = np.random.default_rng(0).standard_normal((2000, 2)) @ [[1, 50], [0, 20]] + 7
    display = ContourDisplay.from_data(pd.DataFrame(X, columns=LABELS[:2]))
    inside = [line.get_path().contains_points(X).mean() for line in display.ellipses_]
    assert inside == pytest.approx([0.5, 0.8, 0.95], abs=0.03)
    assert len(display.contours_.levels) == 3
    assert LABELS[1] in texts(display.figure_)


def test_null_display():
    test = quick("energy", 999).fit(Z)
    display = NullDistributionDisplay.from_estimator(test)
    assert display.line_.get_xdata()[0] == test.statistic_
    far = NullDistributionDisplay.from_estimator(test.fit(np.exp(Z)))
    assert any("off the scale" in text for text in texts(far.figure_))
    with pytest.raises(ValueError, match="calibrator='monte_carlo'"):
        NullDistributionDisplay.from_estimator(
            make_test("bhep", calibrator="asymptotic").fit(Z)
        )


@pytest.mark.parametrize("wrap", [dict, pd.DataFrame])
def test_power_display(wrap):
    tests = {"_a": quick("koziol", 199), "$^$": quick("energy", 199)}
    table = power_study(tests, MultivariateT(), [(40, 2), (20, 2)], n_replications=50)
    display = PowerCurveDisplay.from_study(wrap(table))
    np.testing.assert_array_equal(
        display.lines_["_a"].get_xydata().T, [[20, 40], table["power"][[2, 0]]]
    )
    assert set(tests) <= set(texts(display.figure_))


def test_columns_that_share_a_label():
    X = ODD.set_axis(list("xxy"), axis=1)
    points = ContourDisplay.from_data(X).points
    np.testing.assert_array_equal(points, ContourDisplay.from_data(ODD).points)
    with pytest.raises(ValueError, match="more than one column 'x'"):
        ColumnQQDisplay.from_data(X, columns=["x"])


def test_a_plot_leaves_out_the_rows_that_check_does():
    table = pd.DataFrame(np.random.default_rng(0).normal(50, 5, (30, 2)))
    table.loc["Total"] = table.sum()
    assert len(ColumnQQDisplay.from_data(table).ranks) == 30
