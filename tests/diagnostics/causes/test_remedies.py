"""The remedies that are tried, and the transformer."""

import pickle

import numpy as np
import pytest
from scipy import stats
from sklearn.pipeline import make_pipeline

from mvntest import OmnibusTest, check

from ...support import Z
from ..support import FRAME


@pytest.mark.parametrize("labels", [list("abc"), [0, 1, 2], [30, 10, 20]], ids=str)
def test_the_transformer_helps_in_a_pipeline(labels):
    X = FRAME.assign(b=np.exp(FRAME.b)).set_axis(labels, axis=1)
    report = check(X)
    transformer = pickle.loads(pickle.dumps(report.transformer()))
    assert not hasattr(transformer, "transformers_")
    X = X.to_numpy() if labels[0] == 0 else X
    model = make_pipeline(transformer, OmnibusTest()).fit(X)
    assert model[-1].pvalue_ == report.remedies[0]["pvalue"] > 0.05
    np.testing.assert_array_equal(model.transform(X)[:, [0, 2]], Z[:, [0, 2]])


def test_an_array_keeps_the_order_of_its_columns():
    X = np.c_[np.arange(200), Z[:, 0], np.exp(Z[:, 1]), Z[:, 2]]
    mapped = check(X).transformer().fit_transform(X)
    np.testing.assert_array_equal(np.delete(mapped, 2, 1), np.delete(X, 2, 1))


def test_a_reports_maps_can_be_undone():
    X = np.exp(np.random.default_rng(0).standard_normal((200, 2)))
    steps = check(X).transformer().fit(X).transformers_
    maps, columns = next(x[1:] for x in steps if not isinstance(x[1], str))
    mapped = maps.transform(X[:, columns])
    assert abs(stats.skew(mapped)).max() < 0.5
    np.testing.assert_allclose(maps.inverse_transform(mapped), X[:, columns])


@pytest.mark.parametrize("X", [np.exp(Z), np.c_[Z[:, 0], np.exp(Z[:, 1:])]])
def test_an_array_can_come_out_as_a_frame(X):
    report = check(X)
    transformer = report.transformer().set_output(transform="pandas")
    for frame in (transformer.fit_transform(X), transformer.transform(X)):
        assert list(frame.columns) == ["x0", "x1", "x2"]
        np.testing.assert_array_equal(frame, report.transformer().fit_transform(X))
