"""Statistics against slow, literal formulas."""

import numpy as np
import pytest
from scipy import optimize, special, stats

from mvntest import EnergyTest, ThulinTest
from mvntest._core.scaling import unit_rows
from mvntest._input.whitening import stack_of
from mvntest.methods._bhep import frequencies
from mvntest.methods._energy import distance_to_normal

from .. import literal
from ..support import SHAPIRO_SLACK, load, quick, skewed

SAMPLES = [skewed(40, 2), skewed(150, 3, 1), skewed(300, 5, 2)]
each_sample = pytest.mark.parametrize("X", SAMPLES, ids=lambda X: str(X.shape))


def statistic(name, X, **params):
    return quick(name, **params).fit(X).statistic_


@each_sample
@pytest.mark.parametrize(
    ("prefix", "formula"),
    [
        ("mardia_foster", literal.mardia_foster),
        ("small", literal.small),
        ("srivastava", literal.srivastava),
    ],
)
def test_families(prefix, formula, X):
    for variant, expected in formula(X).items():
        assert statistic(f"{prefix}_{variant}", X) == pytest.approx(expected), variant


@each_sample
@pytest.mark.parametrize("name", ["mardia_kent", "energy", "srivastava_hui"])
def test_single_statistics(name, X):
    assert statistic(name, X) == pytest.approx(
        getattr(literal, name)(X), rel=1e-6 * SHAPIRO_SLACK
    )


@each_sample
@pytest.mark.parametrize("ddof", [0, 1])
def test_divisors(X, ddof):
    (n, p), (b1, b2, _) = X.shape, literal.mardia(X, ddof)
    z = (b2 - p * (p + 2)) / np.sqrt(8 * p * (p + 2) / n)
    assert statistic("mardia_skewness", X, ddof=ddof) == pytest.approx(n * b1 / 6)
    assert statistic("mardia_kurtosis", X, ddof=ddof) == pytest.approx(z)
    assert statistic("jarque_mckenzie", X, ddof=ddof) == pytest.approx(
        n * b1 / 6 + z**2
    )
    for variant, expected in literal.bera_john(X, ddof).items():
        assert statistic(f"bera_john_{variant}", X, ddof=ddof) == pytest.approx(
            expected
        )


@pytest.mark.parametrize("shape", [(30, 25), (600, 4)], ids=["pairs", "moments"])
def test_both_routes_to_the_moments(shape):
    X = skewed(*shape)
    b1, _, koziol = literal.mardia(X)
    assert quick("mardia_skewness").fit(X).skewness_ == pytest.approx(b1)
    assert statistic("koziol", X) == pytest.approx(koziol)


@pytest.mark.parametrize("seed", range(3))
def test_zhou_shao(seed):
    X = np.random.default_rng(seed).standard_normal((40, 3))
    assert statistic("zhou_shao", X) == pytest.approx(
        literal.zhou_shao(X), rel=1e-6 * SHAPIRO_SLACK
    )


@pytest.mark.parametrize("a", [1.5, 3])
def test_the_quadruple_sum(a):
    X = skewed(9, 2)
    expected = literal.henze_jimenez_gamero_meintanis(X, a)
    assert statistic("henze_jimenez_gamero_meintanis", X, a=a) == pytest.approx(
        expected
    )


def _integrands(y, t):
    """Each weighted-integral test's f(t) for two columns, and its scale factor."""
    q, length = (y**2).sum(axis=1), (t**2).sum(axis=1)
    growth, wave, normal = np.exp(t @ y.T), np.exp(1j * t @ y.T), np.exp(-length / 2)
    laplacian = -(wave * q).mean(axis=1)
    return {
        "henze_visagie": (
            growth @ y / len(y) - t * growth.mean(axis=1)[:, None],
            lambda a: 16 * a**3 / np.pi,
        ),
        "henze_jimenez_gamero": (growth.mean(axis=1) - 1 / normal, lambda a: 1 / np.pi),
        "doerr_ebner_henze_t": (
            laplacian - (length - 2) * normal,
            lambda a: a / np.pi / 4,
        ),
        "doerr_ebner_henze_u": (
            laplacian - (length - 2) * wave.mean(axis=1),
            lambda a: a / np.pi / 4,
        ),
        "ebner_henze_strieder": (
            1j * wave @ y / len(y) + t * normal[:, None],
            lambda a: 1,
        ),
    }


@pytest.mark.parametrize("a", [2.5, 4])
def test_closed_forms_equal_their_integrals_at_other_weights(a):
    X = skewed(25, 2)
    nodes, weights = np.polynomial.hermite.hermgauss(60)
    t = np.stack(np.meshgrid(nodes, nodes), axis=-1).reshape(-1, 2) / np.sqrt(a)
    for name, (f, factor) in _integrands(literal.scaled_residuals(X), t).items():
        squares = (abs(f) ** 2).reshape(len(t), -1).sum(axis=1)
        integral = 25 * squares @ np.outer(weights, weights).ravel() / a
        assert statistic(name, X, a=a) == pytest.approx(factor(a) * integral), name


@each_sample
def test_bhep_linear_is_the_gap_on_its_frequencies(X):
    standard = (X - X.mean(axis=0)) / X.std(axis=0)
    _, _, axes = np.linalg.svd(standard, full_matrices=False)
    axes *= np.where((axes * axes[0] ** 3).sum(axis=1) < 0, -1, 1)[:, None]
    y = standard @ axes.T
    gaps = literal.characteristic_gap(
        y / y.std(axis=0), frequencies(64, X.shape[1], 0.8)
    )
    value = statistic("bhep_linear", X, beta=0.8, n_frequencies=64)
    assert value == pytest.approx(len(X) * (gaps**2).mean())


def test_bhep_linear_approaches_bhep():
    X = skewed(100, 3)
    value = statistic("bhep_linear", X, beta=1, n_frequencies=2048)
    assert value == pytest.approx(literal.bhep(X, 1), rel=0.02)


@pytest.mark.parametrize("seed", range(4))
def test_searches_reach_the_best_of_a_dense_grid(seed):
    X = skewed(30, 3, seed) if seed % 2 else np.random.default_rng(seed).random((30, 3))
    y, rng = literal.scaled_residuals(X), np.random.default_rng(1)
    directions = unit_rows(rng.standard_normal((60_000, 3)))
    for name, values in literal.sphere_objectives(y, directions).items():
        assert values.max() <= statistic(name, X) <= values.max() * 1.01, name

    def gap(t):
        t = t * np.minimum(1, 2 / np.linalg.norm(t, axis=-1, keepdims=True))
        return (
            np.sqrt(30) * literal.characteristic_gap(y, t) / np.linalg.norm(t, axis=-1)
        )

    points = directions * rng.uniform(0.1, 2.5, (len(directions), 1))
    best = optimize.minimize(
        lambda t: -gap(t), points[gap(points).argmax()], method="Powell"
    )
    assert statistic("pudelko", X) == pytest.approx(-best.fun, rel=1e-3)
    assert statistic("pudelko", X) >= -best.fun - 1e-9


@pytest.mark.parametrize("shape", [(2000, 1), (500, 5), (100, 20), (300, 60)])
def test_energy_of_null_samples_loses_nothing_that_matters(shape):
    stack = stack_of(np.random.default_rng(0).standard_normal((20, *shape)))
    precise = EnergyTest()._statistic(stack)
    stack.is_simulated = True
    assert abs(EnergyTest()._statistic(stack) - precise).max() < 2e-3 * precise.std()


@pytest.mark.parametrize("p", [1, 7, 500, 5000])
def test_the_mean_distance_to_a_normal_point(p):
    radii = np.array([0.3, p, 3.0 * p, 40.0 * p])
    counts = np.arange(200_000)  # noncentral chi-square is a Poisson mixture
    means = np.sqrt(2) * special.poch(p / 2 + counts, 0.5)
    expected = stats.poisson.pmf(counts, radii[:, None] / 2) @ means
    assert distance_to_normal(radii, p) == pytest.approx(expected, rel=1e-9)


def test_thulin_exposes_its_correlations():
    test = ThulinTest(variant="hl").fit(load("trees"))
    correlations = test.canonical_correlations_
    assert list(correlations) == sorted(correlations, reverse=True)
    assert (correlations**2).sum() == pytest.approx(test.statistic_)
