"""A stored report with each kind of step and of note, and what reports hand out."""

import json
import pickle

import numpy as np
import pandas as pd
import pytest

import mvntest

from .support import DATA, Z

STORED = sorted(path.parent for path in DATA.glob("stored/*/reports.pickle"))
pytestmark = [
    pytest.mark.parametrize("folder", STORED, ids=lambda folder: folder.name),
    pytest.mark.filterwarnings("ignore::sklearn.exceptions.InconsistentVersionWarning"),
]

NORMAL = pd.DataFrame(Z, columns=list("abc"))
SKEWED, SITE = np.exp(NORMAL), np.tile(["x", "y"], 100)
# Tables whose transformers hold named maps, powers, codes, positions and a reader.
TRANSFORMED = {
    "maps": np.sinh(2 * NORMAL),
    "box-cox": SKEWED,
    "yeo-johnson": (NORMAL + 4) ** 2 - 9,
    "codes": SKEWED.assign(a=SKEWED["a"].mask(NORMAL.index % 10 == 0, -99)),
    "positions": np.exp(Z),
    "text": SKEWED.assign(a=[f"{x:.6f}".replace(".", ",") for x in SKEWED["a"]]),
}


def reports():
    check, ratings = mvntest.check, np.digitize(Z, [-1, 0, 0.5, 1])
    far, coded, gappy = NORMAL.copy(), NORMAL.copy(), SKEWED.copy()
    far.iloc[7, 0], coded.iloc[::10, 1] = 1000, -99
    gappy.loc[gappy["a"] > 2, "b"] = np.nan
    apart = NORMAL + 9 * (SITE == "x")[:, None]
    messy = gappy.assign(id=range(200), site=SITE, same=1.0, empty=np.nan)
    messy.loc[:9, "empty"] = Z[10:20, 0]
    return {
        **{name: check(table) for name, table in TRANSFORMED.items()},
        "drop outliers": check(far),
        "make missing": check(coded),
        "drop columns": check(NORMAL.assign(c=np.digitize(Z[:, 2], [0, 1.5]))),
        "groups": check(apart.assign(site=SITE)),
        "series": check(NORMAL.cumsum()),
        "ratings": check(ratings, null_model="rounded"),
        "imputed": check(messy),
        "omitted": check(messy, nan_policy="omit"),
        "within groups": check(
            gappy.assign(c=ratings[:, 2], site=[*SITE[:-2], "z", None]),
            groups="site",
            before=["manova", "qda"],
        ),
    }


def save(folder):
    checked = reports()
    transformers = {}
    for name, table in TRANSFORMED.items():
        fitted = checked[name].transformer().fit(table)
        # scikit-learn 1.6 puts its remainder in a class that its later versions lack.
        fitted.transformers_ = [
            (key, step, getattr(columns, "data", columns))
            for key, step, columns in fitted.transformers_
        ]
        fitted._remainder = (*fitted._remainder[:2], [*fitted._remainder[2]])
        unfitted = checked[name].transformer()
        transformers[name] = unfitted, fitted, fitted.transform(table)
    impacts = [
        mvntest.impact(Z.cumsum(axis=0), "mean"),
        mvntest.impact(SKEWED, "lda", groups=SITE),
    ]
    objects = {
        "reports": checked,
        "transformers": transformers,
        "impacts": [(impact, str(impact)) for impact in impacts],
    }
    (folder / "reports.pickle").write_bytes(pickle.dumps(objects, protocol=4))
    saved = {name: report.to_dict() for name, report in checked.items()}
    (folder / "reports.json").write_text(json.dumps(saved))


def opened(folder):
    return pickle.loads((folder / "reports.pickle").read_bytes())


def printed(report):
    return " ".join(str(report).split())


def test_both_forms_give_one_report_with_all_that_was_saved(folder):
    pickled = opened(folder)["reports"]
    for name, saved in json.loads((folder / "reports.json").read_text()).items():
        report = mvntest.Report.from_dict(saved)
        assert report == pickled[name] == mvntest.Report.from_dict(report.to_dict())
        for key in ("pvalue", "causes", "remedies", "notes", "left_out"):
            assert getattr(report, key) == saved[key], name
        steps = [step["code"] for step in report.remedies if step["recommended"]]
        details = " ".join(report.details().split())
        assert all(text in details for text in steps + report.notes), name
    assert any(report.notes for report in pickled.values())


def test_the_short_report_keeps_its_cautions_and_reasons(folder):
    reports = opened(folder)["reports"]
    assert "An extreme value, 1000, in column 'a'" in printed(reports["drop outliers"])
    where = "In 2 groups, such as 'y': " if folder.name < "4" else ""
    caution = f"{where}Few distinct values in column 'c'"
    assert caution in printed(reports["within groups"])
    assert "(no group, group skipped)" in printed(reports["within groups"])
    assert "'empty' (mostly empty)" in printed(reports["imputed"])
    n_missing = (SKEWED["a"] > 2).sum()
    assert f"Imputed {n_missing} missing cells" in printed(reports["imputed"])
    assert f"Left out {n_missing} rows (values missing)" in printed(reports["omitted"])
    assert "%" not in printed(reports["series"])  # its rates would mislead


def test_transformers_give_the_same_values(folder):
    stored = opened(folder)
    for name, (unfitted, fitted, expected) in stored["transformers"].items():
        table, anew = TRANSFORMED[name], stored["reports"][name].transformer()
        np.testing.assert_allclose(fitted.transform(table), expected, atol=1e-12)
        for transformer in (unfitted, anew):
            values = transformer.fit_transform(table)
            np.testing.assert_allclose(values, expected, atol=1e-5)


def test_impacts_print_alike(folder):
    for impact, text in opened(folder)["impacts"]:
        assert str(impact) == text
