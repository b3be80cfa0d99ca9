"""The distributions to sample from."""

import numpy as np
import pytest
from scipy import stats

from mvntest import simulation as sim
from mvntest.simulation._hidden import _SIGNALS

from ..support import quick

N = 20_000
EXPON = stats.expon()


def draw(law, p=3):
    return law.sample(N, p, random_state=0)


def follows(values, law):
    return stats.kstest(values, law.cdf).pvalue > 1e-3


@pytest.mark.parametrize(
    ("law", "margin"),
    [
        (sim.Normal(-0.4), stats.norm()),
        (sim.IndependentMargins(EXPON, n_columns=1), EXPON),
        (sim.MultivariateT(4, 0.5), stats.t(4)),
        (sim.AsymmetricLaplace(), stats.laplace(scale=0.5**0.5)),
        (
            sim.AsymmetricLaplace(0.5),
            stats.laplace_asymmetric(0.5**0.5, scale=0.5**0.5),
        ),
        (sim.PearsonII(1), stats.beta(3, 3, loc=-1, scale=2)),
        (sim.PearsonVII(4), stats.t(5, scale=5**-0.5)),
        (sim.CommonFactor(EXPON, EXPON), stats.gamma(2)),
        (sim.CommonFactor(EXPON, EXPON, "difference"), stats.laplace()),
        (sim.CommonFactor(EXPON, stats.gamma(2), "share"), stats.beta(1, 2)),
        (
            sim.CommonFactor(stats.lognorm(3), stats.lognorm(4), "product"),
            stats.lognorm(5),
        ),
        (sim.NormalProducts(), stats.laplace()),
        (sim.Copula("gumbel", 2, margin=EXPON), EXPON),
    ],
    ids=lambda value: type(value).__name__,
)
def test_margins(law, margin):
    assert follows(draw(law)[:, -1], margin)


def test_dependence():
    assert np.corrcoef(draw(sim.Normal(-0.4)).T)[0, 1:] == pytest.approx(
        [-0.4] * 2, abs=0.02
    )
    assert follows((draw(sim.MultivariateT(5)) ** 2).mean(axis=1), stats.f(3, 5))
    assert follows(draw(sim.IndependentMargins(EXPON, n_columns=1))[:, 1], stats.norm())
    mixture = draw(sim.NormalMixture(0.75, 2, 0.2, 0.6))
    assert mixture.mean() == pytest.approx(0.5, abs=0.03)
    assert np.cov(mixture.T)[0, 1] == pytest.approx(0.3 + 0.75, abs=0.06)


@pytest.mark.parametrize(
    ("family", "parameter", "tau"),
    [
        ("gaussian", 0.5, 1 / 3),
        ("t", 0.5, 1 / 3),
        ("clayton", 2, 0.5),
        ("gumbel", 4, 0.75),
        ("frank", 5.736, 0.5),
    ],
)
def test_copulas(family, parameter, tau):
    X = draw(sim.Copula(family, parameter))
    assert follows(X[:, 0], stats.norm())
    assert stats.kendalltau(X[:, 0], X[:, 2]).statistic == pytest.approx(tau, abs=0.015)


@pytest.mark.parametrize(
    "paper", ["kim2015", "kim2023", "thulin", "domanski", "enomoto"]
)
def test_published_alternatives_are_seeded(paper):
    for law in sim.published_alternatives(paper).values():
        first, again, other = (
            law.sample(6, 2, size=3, random_state=s) for s in (1, 1, 2)
        )
        assert first.shape == (3, 6, 2)
        assert (first == again).all()
        assert (first != other).all()
        assert "0x" not in str(law)


@pytest.mark.parametrize("kind", list(_SIGNALS))
def test_hidden_structure_is_standardised_and_not_normal(kind):
    law = sim.HiddenStructure(kind, 0.9, mixed=False)
    X = draw(law, 4)
    np.testing.assert_allclose(X.T @ X / N, np.eye(4), atol=0.08)
    assert follows(X[:, 0], stats.norm())
    mixed = sim.HiddenStructure(kind, 0.9).sample(400, 4, random_state=0)
    assert quick("omnibus", 99).fit(mixed).reject_


def test_hidden_structure_names_bad_requests():
    for law, message in (
        (sim.HiddenStructure("interaction"), "needs 3 columns"),
        (sim.HiddenStructure("ring", 1.5), "share"),
        (sim.HiddenStructure("rings"), "kind must be one of"),
    ):
        with pytest.raises(ValueError, match=message):
            draw(law, 2)
