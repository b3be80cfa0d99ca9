"""Each term of a linear model is judged by its own test."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.multivariate.manova import MANOVA

from mvntest import Report, check, impact
from mvntest._impact import ANALYSES
from mvntest._impact.population import complete_rows
from mvntest._table import prepare_independent

from ..support import DATA

Y = ["u", "v", "w"]


def factorial(n=240, seed=0):
    """Unbalanced, and with real effects."""
    rng = np.random.default_rng(seed)
    table = pd.DataFrame(rng.standard_normal((n, 4)), columns=[*Y, "x"])
    table["a"] = rng.choice(["p", "q"], n, p=[0.7, 0.3])
    table["b"] = rng.choice(["r", "s", "t"], n, p=[0.5, 0.3, 0.2])
    table["x"] += table["a"] == "p"
    table["u"] += table["x"] + (table["b"] == "s")
    return table


def strains(n_days=8):
    """The rare strain is the wider. Its test errs 22%, and that of the day 5%."""
    days = [f"d{k * n_days // 400}" for k in range(400)]
    table = pd.DataFrame({"strain": [*"ccccr"] * 80, "day": days})
    spread = np.where(table["strain"] == "r", 1.6, 1)[:, None]
    table[Y] = spread * np.random.default_rng(3).standard_normal((400, 3))
    return table


def words(x):
    return " ".join(str(x).split())


@pytest.mark.parametrize(
    "groups, given, formula, names",
    [
        (["a", "b"], None, "C(a, Sum) * C(b, Sum)", ["a", "b", "a:b"]),
        (["a", "b"], "x", "C(a, Sum) * C(b, Sum) + x", ["a", "b", "a:b", "x"]),
        ("a", ["b", "x"], "C(a, Sum) + C(b, Sum) + x", ["a", "b", "x"]),
        (None, ["a", "b", "x"], "C(a, Sum) + C(b, Sum) + x", ["a", "b", "x"]),
    ],
)
def test_each_terms_f_is_that_of_statsmodels(groups, given, formula, names):
    table = factorial()
    data = prepare_independent(table, Y, groups, given)
    manova = ANALYSES["manova"](complete_rows(data, 240, 1e5).population, 0.05)
    assert list(manova.terms) == names
    results = MANOVA.from_formula(f"u + v + w ~ {formula}", table).mv_test().results
    rows = [x["stat"].loc["Pillai's trace"] for x in results.values()][1:]
    moments = manova.population.moments(manova.predictors)
    expected = np.array([row["F Value"] for row in rows])
    assert manova.term_statistics(moments) == pytest.approx(expected)

    # The limits are statsmodels' too, and nothing is left of the effects in the null.
    flat = moments._replace(mean=0 * moments.mean)
    limits = [stats.f.isf(0.05, row["Num DF"], row["Den DF"]) for row in rows]
    whole = manova.null_ratios()
    assert whole(moments, moments) == pytest.approx(0, abs=1e-6)
    if given is None:
        assert whole(moments, flat)[1:] == pytest.approx(expected / limits)


@pytest.mark.parametrize("argument", ["given", "groups"])
def test_one_failing_term_fails_the_analysis(argument):
    result = impact(strains(), "manova", **{argument: ["strain", "day"]})
    strain, day = result.terms["strain"], result.terms["day"]
    assert result.verdict == strain.verdict == "fails" and result.low > 0.05
    assert strain.low < 0.22 < strain.high and strain.terms == {}
    assert "By term:" in words(result) and "strain fails" in words(result)
    if argument == "given":
        assert day.verdict == "holds" and day.advice is None
    assert strain.advice.splitlines()[-1].startswith("mvntest.robust_test(")


def test_a_joint_test_that_holds_does_not_hide_a_term():
    """Among so many days, the strain has little weight in the test of all terms."""
    result = impact(strains(n_days=40), "manova", given=["strain", "day"])
    assert result.verdict == "fails" and result.rate == result.terms["strain"].rate
    assert "the test of strain errs" in words(result)


def test_one_test_has_no_terms():
    table = factorial()
    for options in ({"groups": "b"}, {"given": "b"}):
        assert impact(table, "manova", columns=Y, **options).terms == {}
    assert impact(table, "box_m", columns=Y, groups=["a", "b"]).terms == {}


def test_an_analysis_holds_if_each_term_does():
    result = impact(factorial(3000), "manova", groups=["a", "b"], given="x")
    assert {x.verdict for x in (result, *result.terms.values())} == {"holds"}
    assert "the test of all groups together errs" in words(result)


def test_many_terms_do_not_fail_normal_rows():
    for X in np.random.default_rng(0).standard_normal((6, 100, 12)):
        result = impact(X[:, :2], "manova", given=X[:, 2:])
        assert len(result.terms) == 10 and result.verdict != "fails"
    assert len(str(result).splitlines()) < 12 and "; and " in words(result)


def test_an_empty_cell_leaves_only_the_interaction():
    table = factorial(1500).query("a == 'p' or b != 't'")
    result = impact(table, "manova", columns=Y, groups=["a", "b"])
    assert result.verdict == result.terms["a"].verdict == "unclear"
    assert "No row has a = 'q', b = 't'" in result.reason
    assert result.terms["a"].rate is None and result.terms["a:b"].verdict == "holds"


def test_an_aliased_term_is_unclear():
    table = factorial(1500).assign(dose=lambda x: (x["a"] == "p") * 2.5)
    for options in (
        {"given": ["a", "dose", "x"]},
        {"groups": "a", "given": ["dose", "x"]},
    ):
        result = impact(table, "manova", columns=Y, **options)
        assert all("aliased" in result.terms[x].reason for x in ("a", "dose"))
        assert result.terms["x"].rate == pytest.approx(0.05, abs=0.015)
        assert result.verdict == "unclear"


def test_a_report_shows_and_saves_the_terms():
    table = strains()
    table[Y] = np.sinh(table[Y])
    report = check(table, given=["strain", "day"])
    assert list(report.impacts["manova"].terms) == ["strain", "day"]
    assert "- day" in report.details()
    saved = json.loads(json.dumps(report.to_dict(), allow_nan=False))
    assert Report.from_dict(saved) == report == pickle.loads(pickle.dumps(report))
    assert hash(report.impacts["manova"]) is not None


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning")
def test_what_an_earlier_release_saved_has_no_terms():
    folder = DATA / "stored" / "3-reports"
    stored = pickle.loads((folder / "reports.pickle").read_bytes())
    saved = json.loads((folder / "reports.json").read_text())
    reports = [*stored["reports"].values(), *map(Report.from_dict, saved.values())]
    impacts = [x for report in reports for x in report.impacts.values()]
    assert all(x.terms == {} for x in impacts + [x for x, _ in stored["impacts"]])
