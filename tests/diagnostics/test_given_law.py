"""With a law that is given, a report measures the rows against that law."""

import pickle

import numpy as np
import pytest
from scipy import stats

import mvntest
from mvntest._core.designs import GroupDesign
from mvntest._input.columns import scan_columns
from mvntest._input.rows import design_rows
from mvntest._input.table import read_table
from mvntest.diagnostics import MahalanobisDisplay
from mvntest.nulls import KnownGaussian
from mvntest.nulls._known_law import UnderLaw

LAW = KnownGaussian([1, 2, 3], [[4, 1, 0], [1, 2, -1], [0, -1, 3]])


def draw(n, seed=0):
    return np.random.default_rng(seed).multivariate_normal(LAW.mean, LAW.covariance, n)


def distance(X, design=None):
    rows = read_table(X).numeric_rows()
    rows = design_rows(rows, X, design) if design else rows
    law = KnownGaussian()._law(rows)
    return UnderLaw(law, scan_columns(rows, omit_missing=True)).distance(0)


def scale_error(scale, p):
    x = np.linspace(0, 30, 30_001)
    return abs(stats.chi.cdf(x / scale, p) - stats.chi.cdf(x, p)).max()


def shifted(Z):
    return Z + 1 / np.sqrt(Z.shape[1]), 2 * stats.norm.cdf(0.5) - 1


def scaled(Z):
    return 1.2 * Z, scale_error(1.2, Z.shape[1])


def correlated(Z):
    """The first two columns correlate by 0.96, so their difference is too narrow."""
    Z[:, 1] = 0.96 * Z[:, 0] + 0.28 * Z[:, 1]
    return Z, scale_error(0.2, 1) / 2


@pytest.mark.parametrize("change", [lambda Z: (Z, 0), shifted, scaled, correlated])
@pytest.mark.parametrize(
    ("n", "p", "bias"), [(400, 4, 0.04), (2000, 128, 0.04), (40, 200, 0.35)]
)
def test_the_interval_covers_the_exact_distance(change, n, p, bias):
    rng, runs = np.random.default_rng(0), 12
    tables = [change(rng.standard_normal((n, p))) for _ in range(runs)]
    estimate, low, high = np.array([distance(X) for X, _ in tables]).T
    exact = tables[0][1]
    assert ((low > exact) | (high < exact)).sum() <= stats.binom.isf(1e-3, runs, 0.05)
    assert abs(estimate.mean() - exact) < (bias if exact else 0.05)


def test_the_mirrored_residuals_of_pairs_are_no_departure():
    X = np.random.default_rng(0).standard_normal((2000, 128)) + 5
    assert distance(X, GroupDesign(np.full(1000, 2))).low == 0


def test_the_ellipsoids_and_the_plot_are_the_given_laws():
    X = draw(200) + np.array([3, 0, 0])
    X[7] += 20
    X[3, 1] = np.nan
    errors = X - LAW.mean
    radii = np.einsum("ij,jk,ik->i", errors, np.linalg.inv(LAW.covariance), errors)
    report = mvntest.check(X, null_model=LAW)
    inside = np.sum(radii <= stats.chi2.ppf(0.95, 3)) / 199
    assert report.size["inside_95"]["observed"] == pytest.approx(inside)
    assert report.distance["low"] > 0.4
    points = report._plots["distances"]
    assert points["distances"] == pytest.approx(np.sort(radii)[:-1])
    assert points["outliers"][0]["distance"] == pytest.approx(radii[7])
    display = pickle.loads(pickle.dumps(MahalanobisDisplay(**points))).plot()
    expected = stats.chi2.ppf((np.arange(199) + 0.5) / 199, 3)
    assert display.points_.get_xdata() == pytest.approx(expected)


def test_each_group_has_its_own_distance_and_residuals_have_mean_zero():
    labels = np.arange(400) % 2
    X = draw(400) + 5 * labels[:, None]
    groups = mvntest.check(X, groups=labels, null_model=LAW).groups
    assert groups[0].distance["low"] == 0 and groups[1].distance["low"] > 0.8
    report = mvntest.check(X, given=labels, null_model=LAW)
    assert report.distance["low"] == 0 and report.size["inside_95"]["observed"] > 0.9


def test_a_constant_column_counts():
    X = np.random.default_rng(0).standard_normal((200, 3)) * [1, 1, 0]
    assert mvntest.check(X, null_model="standard").distance["estimate"] > 0.45
