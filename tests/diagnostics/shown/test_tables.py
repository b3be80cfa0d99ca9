"""The tables for a paper meet outside numbers."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.formula.api as smf
from scipy import stats

import mvntest
from mvntest import UntestableError, row_distances, tabulate

from ...support import DATA, Z, assert_rate, load
from ..support import FRAME, PENGUINS

SIZES = list(PENGUINS.columns[2:6])
QUICK = ["omnibus", mvntest.MardiaSkewnessTest(calibrator=mvntest.AutoCalibrator(99))]


@pytest.fixture(scope="module")
def girls():
    """Amos's manual shows its output for these 73 pupils."""
    return pd.read_csv(DATA / "grant_white_girls.csv")


def test_the_usual_tests_give_the_numbers_of_r():
    """From MVN 6.3, mvnTest and energy, on iris setosa."""
    X = load("iris_setosa")
    table = pd.DataFrame(tabulate(X)).set_index("test")
    expected = {
        "mardia_skewness": (25.66434, 20, 0.177186),
        "mardia_kurtosis": (1.294992, np.nan, 0.195323),
        "henze_zirkler": (0.9488453, np.nan, 0.049954),
        "doornik_hansen": (24.41449, 8, stats.chi2.sf(24.41449, 8)),
        "energy": (1.203397, np.nan, np.nan),
    }
    found = table.loc[list(expected), ["statistic", "df", "asymptotic_pvalue"]]
    np.testing.assert_allclose(found, list(expected.values()), rtol=2e-5)
    assert table["coefficient"].dropna().tolist() == pytest.approx([3.079721, 26.53766])
    royston = table.loc["royston"]
    limit = stats.chi2.sf(royston["statistic"], royston["df"])
    assert royston["asymptotic_pvalue"] == pytest.approx(limit)
    for name, pvalue in table["pvalue"].items():
        assert pvalue == mvntest.make_test(name).fit(X).pvalue_


def test_the_critical_ratios_of_amos(girls):
    assert tabulate(girls, "mardia_kurtosis")["critical_ratio"][0].round(3) == 1.353
    frame = mvntest.check(girls).to_frame().round(3)
    names = ["n", "skewness", "skewness_cr", "excess_kurtosis", "kurtosis_cr"]
    assert frame.loc["x6", names].tolist() == [73, 0.575, 2.004, -0.212, -0.370]
    assert frame.loc["x2", names].tolist() == [73, -0.131, -0.457, 1.439, 2.510]


def test_the_distances_of_amos(girls):
    """Its divisor is n."""
    farthest = row_distances(girls)["squared_distance"].nlargest(2) * 73 / 72
    assert farthest.tolist() == pytest.approx([18.74688, 17.20114], abs=1e-4)
    assert farthest.index.tolist() == girls.index[[41, 19]].tolist()


def test_a_columns_n_counts_its_observed_cells():
    X = FRAME.assign(b=FRAME["b"].where(np.arange(200) >= 30))
    assert mvntest.check(X, nan_policy="impute").to_frame()["n"].tolist() == [
        200,
        170,
        200,
    ]
    assert mvntest.check(X, nan_policy="omit").to_frame()["n"].tolist() == [170] * 3


@pytest.mark.parametrize("design", [{}, {"groups": "species"}, {"given": "species"}])
def test_tables_are_read_as_check_reads_them(design):
    report, table = (
        mvntest.check(PENGUINS, **design),
        tabulate(PENGUINS, QUICK, **design),
    )
    reports, ours = report.groups or {None: report}, table.query("test == 'omnibus'")
    for row in ours.to_dict("records"):
        part = reports[row.get("group")]
        assert (row["pvalue"], row["n_samples"]) == (part.pvalue, part.n_samples)
    assert len(table) == 2 * len(reports) and set(table["n_features"]) == {4}
    far = row_distances(PENGUINS, **design).query("outlier")["robust_distance"]
    outliers = [part.outliers for part in reports.values()]
    expected = {
        k: x
        for entry in outliers
        for k, x in zip(entry["rows"], entry["distances"], strict=True)
    }
    assert far.to_dict() == pytest.approx(expected)


def test_a_test_that_cannot_run_says_why():
    table = pd.DataFrame(tabulate(Z[:20].T, "omnibus"))
    assert table["test"].tolist() == ["high_dimensional"]
    grouped = tabulate(FRAME, QUICK, groups=["a"] * 197 + ["b"] * 3).query(
        "group == 'b'"
    )
    assert (
        grouped["pvalue"].isna().all()
        and grouped["note"].str.contains("few rows").all()
    )
    with pytest.raises(UntestableError, match="Too few rows"):
        tabulate(Z[:3], "energy")
    with pytest.raises(ValueError, match="Did you mean 'royston'"):
        tabulate(Z, "roiston")
    with pytest.raises(ValueError, match="tests is empty"):
        tabulate(Z, [])


def test_a_usual_test_that_is_too_slow_says_so():
    table = pd.DataFrame(tabulate(np.random.default_rng(0).normal(size=(40_000, 3))))
    slow = table[table["pvalue"].isna()]
    assert slow["test"].tolist() == ["henze_zirkler", "energy"]
    assert slow["note"].str.contains("Name it in tests").all()


def literal_distances(E):
    E = np.asarray(E) - np.mean(E, axis=0)
    return np.einsum("ni,ij,nj->n", E, np.linalg.inv(np.atleast_2d(np.cov(E.T))), E)


def test_distances_join_to_the_table_and_rows_left_out_are_missing():
    table = PENGUINS.set_axis([f"bird {i}" for i in range(344)])
    original, found = table.copy(), row_distances(table, groups="species")
    assert found.index.equals(table.index) and table.equals(original)
    assert found.isna().eq(table["body_mass_g"].isna(), axis=0).all().all()
    for _, birds in table.dropna(subset=SIZES).groupby("species"):
        expected = literal_distances(birds[SIZES].to_numpy())
        np.testing.assert_allclose(found.loc[birds.index, "squared_distance"], expected)


def test_a_row_of_totals_keeps_its_place():
    table = FRAME.abs().assign(name="x").set_axis(range(1000, 1200))
    table.loc[0] = [*table[list("abc")].sum(), "Total"]
    found = row_distances(table.iloc[[200, *range(200)]])["squared_distance"]
    assert found.index[found.isna()].tolist() == [0]
    np.testing.assert_allclose(found[1:], literal_distances(abs(Z)))


@pytest.mark.parametrize("n", [60, 6000])
def test_a_residuals_p_value_is_that_of_its_studentised_form(n):
    """On many rows with such leverages, the test itself studentises them."""
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"x": rng.lognormal(sigma=2, size=n), "y": rng.normal(size=n)})
    table["site"] = (np.arange(n) // np.where(np.arange(n) < n / 2, 2, n)).astype(str)
    fit = smf.ols("y ~ x + site" if n < 100 else "y ~ x", table).fit()
    given = ["x", "site"] if n < 100 else "x"
    left, df = 1 - fit.get_influence().hat_matrix_diag, fit.df_resid - 1
    deleted = fit.resid**2 / left / ((fit.ssr - fit.resid**2 / left) / df)
    for found in (row_distances(fit), row_distances(table, columns="y", given=given)):
        np.testing.assert_allclose(
            found["pvalue"], stats.f.sf(deleted, 1, df), rtol=1e-5
        )
        expected = literal_distances(fit.resid.to_numpy()[:, None])
        np.testing.assert_allclose(found["squared_distance"], expected, rtol=1e-5)


@pytest.mark.parametrize("n, groups", [(10, 600), (1000, 6)])
def test_the_p_values_of_normal_rows_are_uniform(n, groups):
    X = np.random.default_rng(0).standard_normal((n * groups, 4))
    pvalues = row_distances(X, groups=np.arange(len(X)) // n)["pvalue"]
    for level in (0.01, 0.05, 0.5):
        assert_rate(np.mean(pvalues <= level), level, len(X))


def test_distances_do_not_change_under_a_linear_map():
    moved = row_distances(Z @ [[1, 2, 0], [0, 1e4, 1], [3, 0, 1]] + 50)
    np.testing.assert_allclose(moved["pvalue"], row_distances(Z)["pvalue"], rtol=1e-6)


def test_too_few_rows_are_never_silent():
    with pytest.raises(UntestableError, match="rows"):
        row_distances(Z[:30].T)
    with pytest.warns(UserWarning, match="Group 'b'"):
        found = row_distances(Z, groups=["a"] * 197 + ["b"] * 3)
    assert np.isnan(found["pvalue"]).sum() == found["outlier"].mask.sum() == 3
    with pytest.warns(UserWarning, match="not sought: that needs 8 rows"):
        found = row_distances(Z[:5])
    np.testing.assert_allclose(found["squared_distance"], literal_distances(Z[:5]))


@pytest.mark.parametrize("convert", [pl.from_pandas, pa.Table.from_pandas])
def test_the_result_is_the_callers_kind_of_frame(convert):
    X = convert(PENGUINS)
    for run in (lambda X, **k: tabulate(X, QUICK, **k), row_distances):
        found, expected = run(X, groups="species"), run(PENGUINS, groups="species")
        assert type(found) is type(X)
        assert pa.table(found).to_pydict() == pa.Table.from_pandas(expected).to_pydict()


def test_an_array_gives_a_dict_of_arrays():
    for found in (tabulate(Z, QUICK), row_distances(Z)):
        assert type(found) is dict and {type(x) for x in found.values()} == {np.ndarray}
    assert found["outlier"].dtype == bool


def test_a_lazy_frame_with_groups_of_two_types():
    X = pl.from_pandas(PENGUINS).lazy()
    found = tabulate(X, "omnibus", groups=["species", "year"])
    assert type(found) is pl.DataFrame and "('Adelie', 2007.0)" in found["group"]
