"""robust_test of means: outside numbers, literal formulas, level and awkward tables."""

import numpy as np
import pandas as pd
import polars as pl
import pytest
import statsmodels.formula.api as smf
from scipy import linalg, stats
from statsmodels.multivariate.manova import MANOVA

from mvntest import UntestableError, robust_test
from mvntest._impact.terms import Term
from mvntest._impact.wald import LinearModel
from mvntest.datasets import load_dental_growth, load_penguins

from ..support import DATA, Z, assert_rate, skewed

SIZES = ["bill_length_mm", "bill_depth_mm", "flipper_length_mm"]
PENGUINS = pd.DataFrame(load_penguins().data)
BIRDS = PENGUINS[PENGUINS.sex.isin(["male", "female"])][::5]
GROUPS = np.repeat([0, 1, 2], [15, 25, 40])


def run(X, analysis="manova", **options):
    return pd.DataFrame(robust_test(X, analysis, **{"n_resamples": 199} | options))


def test_the_wald_statistics_of_manova_rm():
    plastic = run(pd.read_csv(DATA / "plastic.csv"), groups=["rate", "additive"])
    assert plastic.term.tolist() == ["rate", "additive", "rate:additive"]
    assert plastic.statistic.tolist() == pytest.approx([25.9, 14.591, 4.589], abs=5e-4)
    water = run(pd.read_csv(DATA / "water.csv"), groups="location", n_resamples=None)
    assert (water.statistic[0], water.df[0]) == (pytest.approx(51.584, abs=5e-4), 2)
    assert water.pvalue[0] <= 0.001


def test_the_textbook_pvalues_are_of_type_three():
    table = run(BIRDS, groups=["species", "sex"], given="body_mass_g", columns=SIZES)
    assert table.term.tolist() == ["species", "sex", "species:sex", "body_mass_g"]
    from_r = [1.1178e-06, 0.3476036, 0.0067155]  # Anova(type=3) of car 3.1-5
    assert table.textbook_pvalue[1:].tolist() == pytest.approx(from_r, rel=1e-4)
    formula = " + ".join(SIZES) + " ~ C(species, Sum) * C(sex, Sum) + body_mass_g"
    results = MANOVA.from_formula(formula, BIRDS).mv_test().results
    pillai = [x["stat"].loc["Pillai's trace"] for x in list(results.values())[1:]]
    assert table.textbook_pvalue.tolist() == pytest.approx(
        [x["Pr > F"] for x in pillai], rel=1e-6, abs=0
    )
    assert table.df.tolist() == [x["Num DF"] for x in pillai]


def test_a_mean_has_hotellings_statistic():
    X, mean = skewed(40, 3), np.array([4, 5, 3])
    gap = X.mean(axis=0) - mean
    t2 = 40 * gap @ np.linalg.solve(np.cov(X.T), gap)
    table = run(X, "mean", mean=mean)
    assert table.statistic[0] == pytest.approx(t2)
    assert table.textbook_pvalue[0] == pytest.approx(stats.f.sf(t2 * 37 / 117, 3, 37))
    frame = pd.DataFrame(X, columns=list("abc"))
    assert run(frame, "mean", mean={"c": 3, "a": 4, "b": 5}).equals(table)
    by_group = run(X[:, 0], "mean", mean=4, groups=np.arange(40) % 2)
    expected = [stats.ttest_1samp(X[k::2, 0], 4).pvalue for k in by_group.group]
    assert by_group.textbook_pvalue.tolist() == pytest.approx(expected)


def test_several_groups_have_brown_and_forsythes_statistic():
    X = skewed(80, 2) * (3 - GROUPS[:, None])
    parts = [X[k == GROUPS] for k in range(3)]
    gaps = [(x.mean(axis=0) - X.mean(axis=0)) * len(x) ** 0.5 for x in parts]
    spread = sum((1 - len(x) / 80) * np.cov(x.T) for x in parts) / 2
    expected = sum(gap @ np.linalg.solve(spread, gap) for gap in gaps)
    assert run(X, groups=GROUPS).statistic[0] == pytest.approx(expected)


def test_a_covariate_has_the_sandwich_wald_statistic():
    fit = smf.ols("bill_depth_mm ~ species + body_mass_g", BIRDS).fit()
    table = run(BIRDS, columns="bill_depth_mm", given=["species", "body_mass_g"])
    assert table.statistic[1] == pytest.approx((fit.params / fit.HC2_se).iloc[-1] ** 2)
    from_fit = run(fit).set_index("term").statistic["body_mass_g"]
    assert from_fit == pytest.approx(table.statistic[1])


def test_subjects_have_the_cluster_sandwich():
    growth = pd.DataFrame(load_dental_growth().data).sample(100, random_state=0)
    table = run(growth, columns="distance", groups="sex", given="age", subjects="child")
    fit = smf.ols("distance ~ sex + age", growth).fit()
    X, errors, meat = fit.model.exog, fit.resid.to_numpy(), 0
    bread = np.linalg.inv(X.T @ X)
    for rows in growth.groupby("child").indices.values():
        root = linalg.sqrtm(np.eye(len(rows)) - X[rows] @ bread @ X[rows].T)
        score = X[rows].T @ np.linalg.solve(root, errors[rows])
        meat = meat + np.outer(score, score)
    expected = fit.params**2 / np.diag(bread @ meat @ bread)
    assert table.statistic.tolist() == pytest.approx(expected[1:].tolist())
    assert table.textbook_pvalue[0] < 1e-4 < 0.005 < table.pvalue[0]


def test_the_resamples_follow_their_definitions():
    """Each bootstrap has the law of a slow loop over tables, in two groups."""
    codes, rng = np.repeat([0, 1], [8, 12]), np.random.default_rng(0)
    y, design = rng.lognormal(size=20) + codes, np.column_stack([np.ones(20), codes])
    model = LinearModel(design, y[None], np.ones(20, int), np.array([8, 12]))
    contrasts = model.contrasts(Term("groups", np.array([1])))
    flipped = (y - y.mean()) * rng.choice([-1, 1], (4000, 20))
    wild = stats.ttest_ind(flipped[:, :8], flipped[:, 8:], axis=1, equal_var=False)
    assert stats.ks_2samp(model.wild(contrasts, 4000, rng), wild[0] ** 2).pvalue > 0.01
    drawn = [rng.choice(x - x.mean(), (4000, 6)) for x in (y[:8], y[8:])]
    gap = drawn[0].mean(axis=1) * (6 / 8) ** 0.5 - drawn[1].mean(axis=1) * 0.5**0.5
    within = gap**2 / (drawn[0].var(axis=1) / 7 + drawn[1].var(axis=1) / 11)
    assert stats.ks_2samp(model.resampled(contrasts, 4000, rng), within).pvalue > 0.01


@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_units_offsets_and_other_effects_do_not_count(unit):
    X, x = skewed(80, 3), Z[:80, 0]
    expected = run(X, groups=GROUPS, given=x)
    found = run(
        unit * (X * [1, 2, 3] + 9 + 5 * x[:, None]), groups=GROUPS, given=x * unit
    )
    figures = ["statistic", "textbook_pvalue", "pvalue"]
    assert found.loc[0, figures].tolist() == pytest.approx(
        expected.loc[0, figures].tolist()
    )


def sample(kind, rng):
    if kind == "unequal":
        return rng.exponential(size=(80, 2)) - 1, {"groups": GROUPS}, 3 - GROUPS
    if kind == "long":  # a hundred times the usual size, but for one group
        groups = np.repeat([0, 1, 2], [20, 3000, 5000])
        return rng.exponential(size=(8020, 1)) - 1, {"groups": groups}, 3 - groups
    if kind == "many":
        return (
            rng.lognormal(size=(150, 2)),
            {"groups": np.arange(150) // 5},
            np.ones(150),
        )
    subjects = np.arange(90) // 3
    X = rng.standard_normal((30, 2))[subjects] + 0.3 * rng.standard_normal((90, 2))
    return X, {"groups": subjects < 10, "subjects": subjects}, np.ones(90)


@pytest.mark.parametrize(
    ("kind", "runs"), [("unequal", 200), ("long", 50), ("many", 100), ("subjects", 150)]
)
def test_level(kind, runs):
    rng, pvalues = np.random.default_rng(0), []
    for _ in range(runs):
        X, options, spread = sample(kind, rng)
        table = robust_test(
            X * spread[:, None], "manova", n_resamples=49, random_state=rng, **options
        )
        pvalues.append([table["pvalue"][0], table["textbook_pvalue"][0]])
    robust, textbook = (np.array(pvalues) <= 0.1).mean(axis=0)
    assert_rate(robust, 0.085, runs)
    assert kind == "many" or textbook > 2 * max(robust, 0.1)


def test_equal_groups_keep_the_textbooks_power():
    rng, groups = np.random.default_rng(0), np.arange(96) // 12
    samples = rng.standard_normal((60, 96, 3)) + 0.7 * (groups[:, None] == 0)
    tables = pd.concat(run(X, groups=groups) for X in samples)
    textbook, robust = (tables[["textbook_pvalue", "pvalue"]] <= 0.05).sum()
    assert textbook > 20 and robust > 0.85 * textbook and tables.method.nunique() == 2


def test_a_long_table_has_the_limit_law():
    rng = np.random.default_rng(0)
    X, x = rng.standard_normal((30_000, 2)), rng.standard_normal(30_000)
    X += 0.008 * x[:, None]
    table = run(X * (1 + abs(x))[:, None], given=x, n_resamples=1999)
    expected = stats.chi2.sf(table.statistic[0], 2)
    assert 0.005 < expected < 0.5 and table.pvalue[0] == pytest.approx(
        expected, rel=0.3
    )


def test_an_empty_cell_leaves_only_the_interaction():
    birds = BIRDS[(BIRDS.species != "Gentoo") | (BIRDS.sex == "male")]
    table = run(birds, groups=["species", "sex"], columns=SIZES)
    assert table.pvalue.isna().tolist() == [True, True, False] and table.df[2] == 3
    assert "No row has species = 'Gentoo', sex = 'female'" in table.note[0]
    assert run(birds, given=["species", "sex"], columns=SIZES).pvalue.notna().all()


def test_what_cannot_be_trusted_is_said():
    lone = run(Z[:41], groups=np.arange(41) // 20)
    assert 0 < lone.pvalue[0] <= 1 and "A group of one" in lone.note[0]
    assert "too few rows" in run(Z[:30], groups=np.arange(30) < 3).note[0]
    far = np.where(np.arange(40) == 0, 50, Z[:40, 0])
    assert "a few far rows" in run(far, "mean").note[0]
    assert run(Z[:40], "mean").note[0] == ""
    aliased = run(
        Z[:80], groups=GROUPS, given=np.column_stack([GROUPS == 0, Z[80:160, 0]])
    )
    assert "other terms determine" in aliased.note[1] and aliased.pvalue[2] > 0
    small = run(Z[:43], "mean", groups=np.arange(43) // 40)
    assert "too few complete rows" in small.note[1] and small.pvalue[0] > 0


def test_the_table_is_read_as_by_check():
    before = PENGUINS.copy()
    table = robust_test(PENGUINS.iloc[:, :6], "manova", groups="species")
    assert (table.n_samples[0], table.n_features[0]) == (342, 4)
    assert "'island'" in table.note[0] and "2 incomplete rows" in table.note[0]
    assert PENGUINS.equals(before)
    frame = pl.DataFrame({"y": Z[:80, 0], "arm": GROUPS})
    table = robust_test(frame, "manova", groups="arm")
    assert isinstance(table, pl.DataFrame) and table["term"].to_list() == ["arm"]
    assert (
        table["pvalue"][0]
        == robust_test(Z[:80, 0], "manova", groups=GROUPS)["pvalue"][0]
    )


@pytest.mark.parametrize(
    ("X", "analysis", "options", "message"),
    [
        (Z, "lda", {}, "analysis must be"),
        (Z, "manova", {}, "needs groups or given"),
        (Z, "manova", {"groups": np.zeros(200)}, "needs two groups"),
        (Z[:80], "manova", {"groups": GROUPS, "mean": 1}, "mean applies only"),
        (Z, "mean", {"mean": [1, 2]}, "one for each"),
        (Z, "mean", {"mean": np.nan}, "finite"),
        (BIRDS[SIZES], "mean", {"mean": {"bill_depth_mm": 1}}, "no value for"),
        (Z, "mean", {"given": 0}, "takes no given"),
        (Z, "mean", {"n_resamples": 0}, "n_resamples"),
        (Z, "mean", {"subjects": np.zeros(200)}, "several rows, or subjects"),
        (Z, "mean", {"subjects": [1, 2, 3, 4]}, "subjects must have one label"),
    ],
    ids=range(11),
)
def test_bad_arguments_are_named(X, analysis, options, message):
    with pytest.raises(ValueError, match=message):
        robust_test(X, analysis, **options)


def test_more_columns_than_rows_get_a_reason():
    with pytest.raises(UntestableError, match="too few complete rows: 12 for 50"):
        robust_test(Z.reshape(12, 50), "manova", groups=np.arange(12) % 2)


@pytest.mark.parametrize("analysis", ["mean", "correlations"])
def test_rows_that_are_not_independent_get_a_note(analysis):
    rng = np.random.default_rng(0)
    assert set(run(Z, analysis).note) == {""}
    assert all("as in a series" in x for x in run(Z.cumsum(axis=0), analysis).note)

    ids = np.tile(np.arange(60), 3)
    values = rng.standard_normal((60, 2))[ids] + 0.3 * rng.standard_normal((180, 2))
    table = pd.DataFrame(values, columns=["u", "v"]).assign(
        animal=[f"a{k}" for k in ids]
    )
    assert "subjects='animal'" in run(table, analysis).note[0]
    assert run(table, analysis, subjects="animal").note[0] == ""


def test_the_cells_of_nested_factors_are_compared_together():
    nested = run(PENGUINS, columns=SIZES, groups=["species", "island"])
    assert nested.pvalue[:3].isna().all() and nested.term[3] == "all groups together"
    cells = run(PENGUINS, columns=SIZES, groups=PENGUINS.species + PENGUINS.island)
    for key in ("statistic", "df", "textbook_pvalue"):
        assert nested[key][3] == pytest.approx(cells[key][0], rel=1e-6, abs=0)
