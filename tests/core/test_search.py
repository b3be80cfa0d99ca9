"""The quick search, and the scores along what it finds."""

import numpy as np
import pytest
from scipy import stats

from mvntest import OmnibusTest
from mvntest._core.designs import GroupDesign
from mvntest._core.haar import draw_haar_samples
from mvntest._core.moments import third_moment_norm
from mvntest._core.search import (
    cross_fitted,
    hidden_directions,
    polished_directions,
    subsample,
    wave_scores,
)
from mvntest._input.whitening import stack_of
from mvntest.simulation import HiddenStructure

from .. import literal
from ..support import assert_rate, skewed


@pytest.mark.parametrize(
    ("kind", "field"), [("flat", "light"), ("heavy", "heavy"), ("skewed", "skewed")]
)
def test_each_kind_of_direction_is_found(kind, field):
    X = HiddenStructure(kind, 1, mixed=False).sample(2000, 8, random_state=0)
    stack = stack_of((X @ np.random.default_rng(0).standard_normal((8, 8)))[None])
    for directions in (
        getattr(hidden_directions(stack), field),
        polished_directions(stack)[0],
    ):
        along = directions[0] @ stack.residuals[0]
        assert abs(np.corrcoef(X[:, -1], along)[0, 1:]).max() > 0.97


def test_the_search_is_affine_equivariant():
    X, rng = skewed(300, 6), np.random.default_rng(1)
    stacks = stack_of(X[None]), stack_of((X @ rng.standard_normal((6, 6)))[None])
    first, second = (abs(hidden_directions(s).all @ s.residuals) for s in stacks)
    np.testing.assert_allclose(first, second, atol=1e-7)


def test_wave_scores_are_standard_normal_and_follow_their_formula():
    stack = stack_of(np.random.default_rng(0).standard_normal((3000, 400, 1)))
    scores = wave_scores(stack, np.ones((1, 1, 1)), np.array([1.0, 2.2]))[:, :, 0]
    np.testing.assert_allclose(scores.std(axis=1), 1, atol=0.07)
    gaps = np.exp(2.2j * stack.residuals[:, 0]).mean(axis=1) - np.exp(-(2.2**2) / 2)
    for score, gap in zip(scores[..., 1], (gaps.real, gaps.imag), strict=True):
        np.testing.assert_allclose(score / score[0], gap / gap[0], atol=1e-8)


@pytest.mark.parametrize("design", [None, GroupDesign(np.array([10, 20]))])
def test_single_precision_frames_have_the_same_law(design):
    single, double = (
        draw_haar_samples(
            np.random.default_rng(seed), 4000, 30, 3, design, single=not seed
        )
        for seed in (0, 1)
    )
    assert single.dtype == np.float32
    np.testing.assert_allclose(
        single @ single.swapaxes(1, 2) / 30 - np.eye(3), 0, atol=1e-5
    )
    for summary in (
        lambda y: (y**4).sum(axis=(1, 2)),
        lambda y: y[:, 0, 0] * y[:, 1, 15],
    ):
        assert stats.ks_2samp(summary(single), summary(double)).pvalue > 1e-3


def test_held_out_rows_are_normal_along_the_direction_found():
    samples = np.random.default_rng(0).standard_normal((200, 1, 200, 6))
    flattest = [
        cross_fitted(stack_of(X), [slice(0, 6)], 8)[0].projections[0] for X in samples
    ]
    pvalues = [
        stats.kurtosistest(along, alternative="less").pvalue for along in flattest
    ]
    assert_rate(np.mean(np.array(pvalues) < 0.2), 0.2, 200)


def test_an_excerpt_ignores_the_order_of_rows():
    X = skewed(3000, 3)
    first, second = (subsample(stack_of(Y[None]), 500) for Y in (X, X[::-1]))
    assert 400 < first.n < 600
    np.testing.assert_allclose(first.radii()[0], second.radii()[0, ::-1])


@pytest.mark.parametrize("p", [1, 2, 5])
def test_the_norm_of_the_third_moments_follows_its_formula(p):
    X = skewed(90, p)
    y = literal.scaled_residuals(X)
    z = literal.scaled_residuals(y / np.sqrt(0.25 + (y**2).mean(axis=1))[:, None])
    moments = np.einsum("ni,nj,nk->ijk", z, z, z).reshape(p, -1) / 90
    expected = 90 * np.linalg.norm(np.linalg.svd(moments)[1] ** 2, 3)
    assert third_moment_norm(stack_of(X[None]))[0] == pytest.approx(expected)


def test_the_subsample_of_one_long_column_is_normal():
    """A hash of its squares took every value near the mean, and so made a spike."""
    column = np.random.default_rng(0).standard_normal((1, 200_000, 1))
    values = subsample(stack_of(column), 8000).residuals[0, 0]
    assert stats.kstest(values, "norm").pvalue > 0.01
    assert not OmnibusTest(alpha=0.001).fit(column[0]).reject_
