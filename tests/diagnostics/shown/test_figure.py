"""The figure leads with the evidence, in the user's own units."""

import numpy as np
import pandas as pd
import pytest

from mvntest import check
from mvntest.diagnostics import MahalanobisDisplay

from ...support import Z
from ..support import FRAME, PENGUINS, texts


def points(ax):
    return np.vstack(
        [line.get_xydata() for line in ax.lines if line.get_linestyle() == "None"]
    )


def ellipses(ax):
    return [line for line in ax.lines if line.get_linestyle() == "-"]


def test_clusters_are_coloured_by_their_label_and_then_fitted_apart():
    report = check(PENGUINS)
    before, after, rates, *_ = report.plot().axes
    names = [before.get_xlabel(), before.get_ylabel()]
    assert set(names) <= set(report.causes[0]["columns"])
    assert [after.get_xlabel(), after.get_ylabel()] == names
    rows = PENGUINS.dropna(subset=names)
    for line, (species, birds) in zip(
        before.lines, rows.groupby("species"), strict=False
    ):
        np.testing.assert_allclose(line.get_xydata(), birds[names])
        assert species in texts(before.figure)
    (whole,), each = ellipses(before), ellipses(after)
    assert (
        whole.get_path().contains_points(rows[names]).mean() > 0.95 and len(each) == 3
    )
    for k, impact in enumerate(report.impacts.values()):
        assert rates.lines[3 * k].get_xdata() == pytest.approx(
            [100 * impact.low, 100 * impact.high]
        )


def test_the_second_panel_shows_the_transformed_columns():
    X = FRAME.assign(b=np.exp(Z[:, 1]))
    report = check(X)
    before, after, *_ = report.plot().axes
    assert (before.get_xlabel(), after.get_xlabel()) == ("b", "Box-Cox of b")
    moved = report.transformer().set_output(transform="pandas").fit_transform(X)["b"]
    assert np.corrcoef(points(after)[:200, 0], moved)[0, 1] > 0.9999


def test_a_curve_is_drawn_against_what_it_follows():
    ax = check(FRAME.assign(a=Z[:, 2] ** 2 + Z[:, 0] / 3)).plot().axes[0]
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("c", "a")


def test_imputed_cells_are_not_drawn_as_data():
    X = np.where(np.arange(400).reshape(200, 2) % 7 == 0, np.nan, Z[:, :2])
    ax = check(X, nan_policy="impute").plot().axes[0]
    assert len(points(ax)) == (~np.isnan(X).any(axis=1)).sum()


def test_residuals_are_named_as_such():
    ax = check(FRAME, given="a").plot().axes[0]
    assert {ax.get_xlabel(), ax.get_ylabel()} == {"b (residual)", "c (residual)"}


def test_a_large_offset_loses_no_point():
    ax = check(1e9 + Z[:, :2]).plot().axes[0]
    assert np.sort(points(ax), None) - 1e9 == pytest.approx(
        np.sort(Z[:, :2], None), abs=1e-3
    )


def test_one_far_row_squeezes_neither_the_scatter_nor_the_histogram():
    figure = check(np.vstack([Z, [1e4, 0, 0]])).plot()
    assert figure.axes[0].get_xlim()[1] < 20 and "1 row off the scale" in texts(figure)
    (ax,) = (ax for ax in figure.axes if "without 1 far row" in ax.get_xlabel())
    density, edges, _ = ax.patches[0].get_data()
    assert np.count_nonzero(density) > 12 and np.ptp(edges) > np.ptp(ax.get_xlim()) / 2


@pytest.mark.parametrize("seed", range(4))
def test_the_red_points_are_the_highest(seed):
    rng = np.random.default_rng(seed)
    X = np.vstack([rng.standard_t(4, (150, 3)), rng.normal([14, 0, 0], 1, (20, 3))])
    display = MahalanobisDisplay.from_data(np.vstack([X, [0, 15, 0]]))
    marked = sorted(outlier["distance"] for outlier in display.outliers)
    assert marked and marked == pytest.approx(display.distances[-len(marked) :])


@pytest.mark.parametrize(
    "X", [PENGUINS, Z, np.exp(Z[:, 0]), Z.cumsum(axis=0), np.digitize(Z, [0, 1]), Z.T]
)
def test_each_panel_says_what_normal_data_would_look_like(X):
    for ax in check(X).plot().axes:
        said = " ".join(text.get_text() for text in ax.texts).lower()
        assert "normal" in said or "independent rows" in said
        assert "Null" not in ax.get_title()


def test_long_labels_leave_the_verdict_and_all_text_in_the_figure():
    long = "Patients who were given the higher dose for twelve weeks " * 3
    X = pd.DataFrame(np.exp(Z), columns=[f"{long}{j}" for j in range(3)])
    report = check(X, groups=[long, "B" * 200] * 100)
    figure = report.plot()
    figure.canvas.draw()
    assert figure.texts[0].get_text().startswith(str(report).split("\n")[0])
    drawn, (width, height) = figure.get_tightbbox(), figure.get_size_inches()
    assert min(drawn.x0, drawn.y0, width - drawn.x1, height - drawn.y1) >= 0


def test_rows_that_share_a_point_are_counted_by_a_disc():
    X = np.digitize(Z[:, :2], [0, 1])
    areas = check(X).plot().axes[0].collections[0].get_sizes()
    counts = np.unique(X, axis=0, return_counts=True)[1]
    assert np.sort(areas) / areas.sum() == pytest.approx(np.sort(counts) / 200)


def test_the_panels_show_the_columns_that_the_headline_names():
    """The rating is the least normal column, but the headline is the curve."""
    X = FRAME.assign(b=FRAME.a**2 / 2 + FRAME.b / 4, d=np.digitize(Z[::-1, 2], [1, 2]))
    report = check(X)
    titles = [ax.get_title() for ax in report.plot().axes]
    assert report.cause == "curved dependence"
    assert titles[:2] == ["Your data", "The median and the middle 80%"]
    assert report.to_dict()["plots"]["columns"]["names"][:2] == ["b", "a"]


def test_a_label_that_is_the_cause_within_groups_gives_the_colours():
    site = np.arange(200) % 3
    X = (FRAME + 5 * np.eye(3)[site]).assign(site=np.array(list("xyz"))[site])
    report = check(X, groups=np.arange(200) % 2)
    assert report.causes[0]["label"] == "site"
    assert report.plot().axes[0].get_legend().get_title().get_text() == "site"
