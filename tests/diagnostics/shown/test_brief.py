"""The short report keeps what matters, and its details keep the rest."""

import re

import numpy as np
import pandas as pd
import pytest

import mvntest
from mvntest._core.distance import distance, distance_if_normal
from mvntest._input.table import read_table
from mvntest._table.data import Data
from mvntest._table.sample import Sample

from ...support import Z, load
from ..support import FRAME, PENGUINS, flat, short


def test_it_goes_from_the_verdict_to_what_was_left_out():
    text = str(mvntest.check(PENGUINS))
    marks = [
        *("Not multivariate normal (p < 0.0001), and far from it.", "'species'"),
        *("Distance from normal: 0.22", "What to do", "groups='species'"),
        *("A test of the mean", "Tested 342 rows", "'year'", "report.details()"),
    ]
    places = [text.index(mark) for mark in marks]
    assert places == sorted(places) and len(text.splitlines()) <= 22
    assert "Mardia" not in text and "Worst direction" not in text


def test_the_details_have_every_measure_and_note():
    report = mvntest.check(PENGUINS, groups="species")
    parts = ["Mardia's b1", "Worst direction", "Gentoo", "OmnibusTest", "Hypothesis"]
    assert all(phrase in flat(report) for phrase in parts + report.notes)
    assert report.remedies[0]["code"] in report.details()


def test_a_named_test_gives_its_statistic():
    X = load("iris_setosa")
    report = mvntest.check(X, test="doornik_hansen")
    assert "(doornik_hansen), with statistic 24.4145" in flat(report)
    assert "Doornik-Hansen test" in report.sentence()
    assert "statistic = 24.41" in report.sentence()
    tuned = mvntest.check(X, test=mvntest.BHEPTest(beta=0.3, alpha=0.1))
    assert tuned.method["name"] == "BHEPTest(beta=0.3)"


def with_gaps(X):
    X = X.copy()
    X[X[:, 0] > 0.3, 1] = np.nan
    return X


CAUTIONS = {
    "Neighbouring rows are correlated": (Z.cumsum(axis=0), {}),
    "copy another": (np.tile(Z[:40], (3, 1))[np.argsort(Z[:120, 0])], {}),
    "Few distinct values": (np.digitize(Z, [-1, 0, 1]), {}),
    "A pile on one value": (np.minimum(Z, [0.5, 9, 9]), {}),
    "An extreme value, 999": (np.vstack([Z, [999, 0, 0]]), {}),
    "Is the table transposed?": (Z[:30].T, {}),
    "can cause or hide a rejection": (with_gaps(Z), {"nan_policy": "omit"}),
    "Skipped group 'few'": (Z, {"groups": ["few"] * 2 + ["a", "b"] * 99}),
    "In group 1: An extreme": (
        np.vstack([Z, [999, 0, 0]]),
        {"groups": np.arange(201) // 101},
    ),
    "But only after 3 of 4 columns": (FRAME.assign(b="x", c="y", d="z"), {}),
    "look like a row of data": (FRAME.set_axis(["0.12", "-0.3", "0.25"], axis=1), {}),
}


@pytest.mark.parametrize("words", CAUTIONS)
def test_a_caution_stays(words):
    X, options = CAUTIONS[words]
    report = mvntest.check(X, **options)
    assert words in short(report) and len(str(report).splitlines()) <= 32


@pytest.mark.parametrize("before", [None, ["mean", "manova", "box_m", "lda", "qda"]])
def test_a_table_with_every_fault_fits_a_screen_and_loses_no_caution(before):
    rng = np.random.default_rng(0)
    X = rng.lognormal(size=(300, 6))
    X[:, 1], X[:, 2] = np.minimum(X[:, 1], 1.5), rng.integers(5, size=300)
    X[7, 3], X[rng.random(300) < 0.1, 4] = 1e6, np.nan
    names = [
        f"Question {j}: how much do you agree with this statement?" for j in "abcdef"
    ]
    table = pd.DataFrame(X, columns=names).assign(site=["x", "y"] * 149 + ["z"] * 2)
    table = table.assign(**{f"remark {j}": "none" for j in range(9)})
    report = mvntest.check(table, groups="site", before=before)
    assert len(str(report).splitlines()) <= 32
    words = ["Skipped group 'z'", "Few distinct", "A pile", "An extreme value"]
    assert all(phrase in short(report) for phrase in words)


def test_what_was_left_out_or_imputed_is_counted():
    table = FRAME.assign(b=with_gaps(Z)[:, 1], id=range(200), twice=2 * Z[:, 0], t="x")
    text = short(mvntest.check(table))
    assert f"Imputed {(Z[:, 0] > 0.3).sum()} missing cells" in text
    assert "Left out 3 columns: 't' (text); 'id' (a counter or an identifier);" in text
    assert "'twice' (constant or redundant)" in text


@pytest.mark.parametrize("n, p", [(15, 1), (100, 4), (1000, 10), (25, 30), (200, 70)])
def test_the_distance_that_normal_data_give(n, p):
    samples = np.random.default_rng(1).standard_normal((25, n, p)) @ (np.eye(p) + 0.2)
    stacks = (Sample.untested(Data(read_table(X).rows)).stack for X in samples)
    mean = np.mean([distance(stack, 0).estimate for stack in stacks])
    assert distance_if_normal(n, p) == pytest.approx(mean, rel=0.2)


@pytest.mark.parametrize(
    "options, words",
    [
        ({}, "of 4 variables (n = 342) with the omnibus test"),
        ({"groups": "species"}, "within each of 3 groups"),
        ({"given": "species"}, "of the regression residuals of 4 variables"),
        ({"tolerance": 0.02}, "A distance of at most 0.02 was rejected"),
    ],
)
def test_the_sentence_for_a_paper(options, words):
    report = mvntest.check(PENGUINS, **options)
    text = report.sentence()
    assert words in text and f"mvntest {mvntest.__version__}" in text
    assert "We left out 2 rows (values missing)." in text
    assert text.count(". ") == 3 and "\n" not in text
    sign, pvalue = re.search(r"was rejected .* \(p ([=<]) ([^,)]+)", text).groups()
    shown = max(report.pvalue, 1e-10)  # to two digits or more
    assert float(pvalue) == pytest.approx(shown, rel=0.05, abs=0)
    assert (sign == "<") == (report.method["is_bound"] or shown > report.pvalue)
    sizes = re.search(r"was (\S+) \(95% CI (\S+) to (\S+)\)", text).groups()
    expected = [report.distance[key] for key in ("estimate", "low", "high")]
    assert list(map(float, sizes)) == pytest.approx(expected, rel=0.05, abs=5e-4)


def test_the_sentence_never_calls_data_normal():
    assert "Normality was not rejected" in mvntest.check(Z).sentence()
