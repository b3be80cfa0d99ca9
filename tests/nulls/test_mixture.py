import numpy as np
import pandas as pd
import pytest
from sklearn.frozen import FrozenEstimator
from sklearn.mixture import GaussianMixture

from mvntest import OmnibusTest
from mvntest.nulls import MixtureOfGaussians

from .support import MIXING, assert_level, errors, moments


def clusters(rng, apart=4, n=200):
    second = rng.random((n, 1)) < 0.35
    return errors(rng, n) * (1 + 0.4 * second) + apart * second


@pytest.mark.parametrize("apart", [2.5, 6])
def test_level(apart):
    test = moments(null_model=MixtureOfGaussians(2))
    assert_level(test, lambda rng: clusters(rng, apart), runs=120)


def test_too_few_components_are_rejected():
    rng = np.random.default_rng(0)
    X = errors(rng, 400) + 7 * rng.choice(3, (400, 1), p=[0.6, 0.3, 0.1])
    tests = (OmnibusTest(null_model=MixtureOfGaussians(k)).fit(X) for k in (1, 2, 3))
    assert [test.reject_ for test in tests] == [True, True, False]


def test_a_users_mixture_is_left_alone_and_its_covariance_type_holds():
    rng = np.random.default_rng(0)
    second = rng.random((600, 1)) < 0.5
    X = errors(rng, 600) * (1 + 2 * second) + 20 * second
    for kind, is_rejected in [("full", False), ("tied", True)]:
        mixture = GaussianMixture(2, covariance_type=kind)
        test = moments(null_model=MixtureOfGaussians(mixture)).fit(X)
        assert test.reject_ == is_rejected
        assert not hasattr(mixture, "means_")
    frozen = FrozenEstimator(GaussianMixture(2, random_state=0).fit(X))
    assert not moments(null_model=MixtureOfGaussians(frozen)).fit(X).reject_


def test_a_small_wide_component_is_not_missed():
    rng = np.random.default_rng(0)
    X = errors(rng, 800) * np.where(rng.random((800, 1)) < 0.15, 4, 1)
    assert moments(null_model=MixtureOfGaussians(2)).fit(X).pvalue_ > 0.01


@pytest.mark.parametrize("mixture", [0, "two", 2.5])
def test_bad_parameters(mixture):
    with pytest.raises(ValueError, match="mixture must be"):
        moments(null_model=MixtureOfGaussians(mixture)).fit(
            clusters(np.random.default_rng(0))
        )


@pytest.mark.parametrize(
    ("kind", "fitting", "other"),
    [
        ("diag", np.diag([1, 3, 0.5]), MIXING),
        ("spherical", np.eye(3), np.diag([1, 3, 9])),
    ],
)
def test_constrained_covariances(kind, fitting, other):
    def draw(rng, root=fitting, n=120):
        second = rng.random((n, 1)) < 0.4
        return rng.standard_normal((n, 3)) @ root * (1 + second) + 30 * second

    test = moments(
        null_model=MixtureOfGaussians(GaussianMixture(2, covariance_type=kind))
    )
    assert_level(test, draw, runs=60)
    rng = np.random.default_rng(0)
    assert test.fit(np.r_[draw(rng, n=300), draw(rng, other, 300) + 200]).reject_


def test_a_mixture_refuses_too_few_rows_and_other_columns():
    X = pd.DataFrame(clusters(np.random.default_rng(0)), columns=list("abc"))
    with pytest.raises(ValueError, match="at least 10 rows; got n_samples=9"):
        moments(null_model=MixtureOfGaussians(2)).fit(X[:9])
    frozen = FrozenEstimator(GaussianMixture(2, random_state=0).fit(X))
    with pytest.raises(
        ValueError, match="was fitted to the columns a, b, c; got b, a, c"
    ):
        moments(null_model=MixtureOfGaussians(frozen)).fit(X[["b", "a", "c"]])
