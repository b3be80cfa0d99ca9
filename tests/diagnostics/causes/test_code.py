"""Each step's line of Python runs as printed, and does what the report says."""

import copy
import enum
import io
import json
import pickle
from itertools import product

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import statsmodels.api as sm
import statsmodels.formula.api as smf
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from sklearn.base import clone
from sklearn.compose import ColumnTransformer

import mvntest
from mvntest import check

from ...support import Z
from ..support import FRAME

HEAVY = FRAME.assign(b=np.sinh(2 * FRAME.b)).round(3)
SKEWED = FRAME.assign(b=np.exp(5 + FRAME.b)).round(2)
SPIKED = FRAME.assign(a=FRAME.a.mask(FRAME.index.isin([3, 150]), 9 + FRAME.c))
CODED = FRAME.assign(c=FRAME.c.mask(FRAME.index % 10 == 0, -99))
SIDED = FRAME.assign(c=np.digitize(FRAME.c, [0.3, 1]) + 0.5)
KIND = np.arange(200) % 3 == 0
CLUSTERED = (FRAME + 5 * KIND[:, None]).assign(kind=1 * KIND)
TABLES = {
    "transform": HEAVY,
    "box-cox": SKEWED,
    "drop outliers": SPIKED,
    "make missing": CODED,
    "drop columns": SIDED,
    "groups": CLUSTERED,
    "null model": FRAME.cumsum(),
}


class Name(enum.Enum):
    A, B, C, D = range(4)


def renamed(labels):
    return lambda X: X.set_axis(list(labels)[: X.shape[1]], axis=1)


CONTAINERS = {
    "pandas": lambda X: X,
    "array": lambda X: X.to_numpy(),
    "polars": pl.from_pandas,
    "lazy": lambda X: pl.from_pandas(X).lazy(),
    "arrow": pa.Table.from_pandas,
    "dict": lambda X: X.to_dict("list"),
    "rows": lambda X: X.to_numpy().tolist(),
    "records": lambda X: X.to_records(index=False),
    "quotes": renamed(["it's", '"]); 1/0 #', "a\nb\\", "{k}'\""]),
    "numbers": renamed([30, 10, 20, 0]),
    "mixed": renamed(["a", 0, 2.5, ("t", 1)]),
    "objects": renamed(Name),
    "dates": lambda X: X.set_axis(pd.date_range("2020-01-01", periods=200)),
    "repeats": lambda X: X.set_axis(np.arange(200) // 2),
}


@pytest.fixture(autouse=True)
def _needs_polars_in_scikit_learn(request):
    if "polars" in request.node.name or "lazy" in request.node.name:
        try:
            ColumnTransformer([("a", "passthrough", ["a"])]).fit(pl.from_pandas(FRAME))
        except (AttributeError, ValueError):
            pytest.skip("this scikit-learn cannot select columns in this polars")


def followed(X, report, **names):
    """The check that the printed steps come to."""

    class Package:
        @staticmethod
        def check(X, **options):
            names["options"] = options

    names |= {"X": X, "report": report, "mvntest": Package, "options": dict(names)}
    for step in (remedy for remedy in report.remedies if remedy["recommended"]):
        assert f"\n     {step['code']}\n" in str(report)
        exec(step["code"], names)
    return check(names["X"], **names["options"])


def assert_as_promised(X, **options):
    report, before = check(X, **options), copy.deepcopy(X)
    last = [remedy for remedy in report.remedies if remedy["recommended"]][-1]
    after = followed(X, report, **options)
    assert after.pvalue == pytest.approx(last["pvalue"], abs=0.03)
    assert after.n_samples == last["n_samples"]
    if not (after.groups or after.hypothesis["parts"]):  # or it may be of another one
        assert after.distance["estimate"] == pytest.approx(last["distance"], abs=0.02)
    if isinstance(X, pd.DataFrame | np.ndarray):
        assert pd.DataFrame(X).equals(pd.DataFrame(before))
    return report


@pytest.mark.parametrize(
    ("action", "container"),
    [
        *product(["transform", "drop outliers", "make missing"], CONTAINERS),
        *product(["drop columns", "groups"], [*CONTAINERS][:-2]),
        *product(["box-cox", "null model"], ["pandas", "array"]),
    ],
)
def test_each_step_on_each_kind_of_table(action, container):
    report = assert_as_promised(CONTAINERS[container](TABLES[action]))
    assert report.remedies[0]["action"] == action


@pytest.mark.parametrize("container", ["pandas", "array", "polars", "dict", "numbers"])
def test_steps_build_on_each_other(container):
    X = (CLUSTERED - 3 * KIND[:, None]).assign(kind=1 * KIND, a=FRAME.a + 8 * KIND)
    X = X.assign(b=np.sinh(2.5 * FRAME.b), c=CODED.c)
    report = assert_as_promised(CONTAINERS[container](X))
    actions = {remedy["action"] for remedy in report.remedies if remedy["recommended"]}
    assert actions == {"groups", "transform", "make missing"}


@pytest.mark.parametrize("container", ["pandas", "array", "polars", "repeats"])
@pytest.mark.parametrize("name", ["groups", "given"])
def test_rows_keep_their_places_beside_labels_that_were_passed(container, name):
    assert_as_promised(CONTAINERS[container](SPIKED), **{name: KIND})


def test_a_short_list_of_labels_is_not_written_out():
    assert_as_promised(SPIKED[:60], groups=[0, 1] * 30)


def test_the_users_own_arguments_are_kept():
    X = CLUSTERED.assign(other=np.exp(Z[::-1, 0]))
    (step, *_) = check(X, columns=list("abc"), alpha=0.1).remedies
    arguments = "columns=['a', 'b', 'c'], alpha=0.1, groups='kind'"
    assert step["code"] == f"mvntest.check(X, {arguments})"


def test_a_total_is_not_freed_by_a_transform():
    assert_as_promised(HEAVY.assign(total=HEAVY.sum(axis=1)))


MODELS = {
    "arrays": lambda X: sm.OLS(X.y.to_numpy(), sm.add_constant(X.x.to_numpy())).fit(),
    "formula": lambda X: smf.ols("y ~ x + C(kind)", X).fit(),
    "unfitted": lambda X: sm.OLS(X.y, sm.add_constant(X.x)),
    "manova": lambda X: sm.MANOVA.from_formula("y + z ~ x", X),
    "mixed": lambda X: smf.mixedlm("y ~ x", X, groups=np.arange(200) // 4).fit(),
}


@pytest.mark.filterwarnings("ignore::UserWarning")
@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("fault", ["skewed", "spiked"])
def test_lines_for_a_model_keep_its_predictors(model, fault):
    x = np.exp(FRAME.a)  # so the outcome is not normal without it
    y = np.exp((x + FRAME.b) / 2) if fault == "skewed" else 5 * x + FRAME.b
    y[40] += 9 * (fault == "spiked")
    table = pd.DataFrame({"y": y, "z": FRAME.c, "x": x, "kind": KIND})
    report = assert_as_promised(MODELS[model](table))
    assert report.remedies[0]["helps"]


def with_totals(X, at):
    X = X.rename(index=str)
    return pd.concat([X[:at], X[:at].sum().to_frame("Total").T, X[at:]])


DRESSES = {
    "totals": lambda X: with_totals(X, len(X)),
    "nullable": lambda X: X.convert_dtypes(),
    "gap": lambda X: X.convert_dtypes().mask(np.eye(*X.shape, -30, dtype=bool)),
    "text": lambda X: X.assign(note=pd.array(["x", None] * 100, "string")),
    "shuffled": lambda X: X.iloc[::-1, ::-1],
}
LABELS = {
    "text": list("wxyzt"),
    "numbers": [650, 450, 550, 7, 0],
    "positions": range(5),
    "pairs": pd.MultiIndex.from_product([["a", "b"], [1, 2, 3]]),
    "dates": pd.date_range("2020-01-01", periods=5),
}


@settings(max_examples=40, deadline=None, derandomize=True, database=None)
@given(
    st.sampled_from([*map(TABLES.get, [*TABLES][:-1]), CODED.assign(b=SKEWED.b)]),
    st.lists(st.sampled_from(list(DRESSES)), max_size=2, unique=True).map(
        lambda names: sorted(names, key=lambda name: name == "totals")
    ),
    st.sampled_from(list(LABELS)),
)
def test_the_lines_deliver_what_they_promise_on_any_table(X, dresses, labels):
    assume({*dresses} != {"text", "totals"})
    for name in dresses:
        X = DRESSES[name](X)
    assert_as_promised(X.set_axis(LABELS[labels][: X.shape[1]], axis=1))


@pytest.mark.parametrize("container", ["pandas", "array", "polars"])
@pytest.mark.parametrize("groups", [None, np.arange(201) % 2], ids=["", "groups"])
def test_totals_do_not_become_data(container, groups):
    X = CONTAINERS[container](with_totals(SKEWED.assign(a=np.exp(FRAME.a)), 200))
    report = assert_as_promised(X, **{} if groups is None else {"groups": groups})
    assert report.n_samples == 200


@pytest.mark.parametrize("action", ["transform", "box-cox"])
def test_the_transformer_does_not_map_a_code_that_an_earlier_step_blanks(action):
    X = TABLES[action].assign(b=TABLES[action].b.mask(FRAME.index % 10 == 0, -9999))
    report = check(X)
    assert [x["action"] for x in report.remedies[:2]] == ["make missing", action]
    values = report.transformer().fit_transform(X)
    np.testing.assert_array_equal(np.isnan(values[:, 1]), X.b == -9999)
    assert check(values).pvalue == pytest.approx(report.remedies[1]["pvalue"], abs=0.01)


def test_the_transformer_refuses_numbered_columns_in_another_order():
    X = HEAVY.set_axis([450, 550, 650], axis=1)
    transformer = check(X).transformer().fit(X)
    with pytest.raises(ValueError, match=r"another order.*450, 550, 650"):
        transformer.transform(X[[550, 450, 650]])


@pytest.mark.parametrize("labels", ["pairs", "dates"])
def test_a_saved_report_finds_labels_that_became_text(labels):
    report = check(X := SKEWED.set_axis(LABELS[labels][:3], axis=1))
    saved = mvntest.Report.from_dict(json.loads(json.dumps(report.to_dict())))
    expected = report.transformer().fit_transform(X)
    np.testing.assert_array_equal(saved.transformer().fit_transform(X), expected)


def test_a_transform_that_failed_has_a_line_too():
    X = np.exp(Z / 2 + 3 * KIND[:, None] * [1, 0, 0]) * [1, 1, -1]
    for remedy in (report := check(X)).remedies:
        exec(remedy["code"], {"X": X, "report": report, "mvntest": mvntest})
    assert report.remedies


def read(text, **options):
    return pd.read_csv(io.StringIO(text), **options)


def with_units(X):
    header, rows = X.to_csv(index=False).split("\n", 1)
    return read(f"{header}\nkg,cm,s\n{rows}")


SAVED = {
    "commas": lambda X: read(X.to_csv(sep=";", decimal=",", index=False), sep=";"),
    "units": with_units,
    "title": lambda X: read("Trial 4,,\n" + X.to_csv(index=False)),
    "gap and zero": lambda X: X.assign(
        a=X.a.mask(X.index == 3), b=X.b.mask(X.index == 3, 0)
    ),
    "series": lambda X: X.b,
    "polars series": lambda X: pl.from_pandas(X.b),
    "flat": lambda X: X.b.to_numpy(),
    "list": lambda X: X.b.tolist(),
    "shared labels": renamed("xxy"),
    "nullable": lambda X: X.convert_dtypes(),
    "masked": lambda X: np.ma.masked_greater(X.to_numpy(), 1e4),
    "objects array": lambda X: X.assign(t="x").to_numpy(),
    "vectors": lambda X: pd.DataFrame({"v": list(X.to_numpy())}),
    **CONTAINERS,
}


@pytest.mark.parametrize(
    ("action", "container"),
    [
        *product(["box-cox"], SAVED),
        *product(["transform"], [*SAVED][: -len(CONTAINERS)]),
    ],
)
def test_the_transformer_takes_the_table_as_it_was_passed(action, container):
    X = SAVED[container](TABLES[action])
    report = mvntest.Report.from_dict((original := check(X)).to_dict())
    has_json_labels = container not in ("mixed", "objects")
    transformer = (report if has_json_labels else original).transformer()
    assert isinstance(transformer, ColumnTransformer)
    transformer = pickle.loads(pickle.dumps(clone(transformer).fit(X)))
    after = check(transformer.transform(X))
    assert not after.reject and after.n_features == report.n_features
    assert not followed(X, original).reject


def test_later_rows_are_read_as_the_first_were():
    amounts = np.exp(6.5 + 0.9 * FRAME.b).round()
    X = FRAME.assign(b=np.where(amounts >= 1000, amounts / 1000, amounts))
    transformer = check(X).transformer().fit(X)
    few = X[amounts > 1000].head(2)
    expected = transformer.transform(X)[few.index]
    np.testing.assert_allclose(transformer.transform(few), expected)
    assert expected[:, 1].min() > 0
