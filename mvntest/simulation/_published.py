"""The alternatives of published power studies."""

from typing import Any

from scipy import stats

from .._checks import check_option
from ._alternatives import (
    Alternative,
    AsymmetricLaplace,
    CommonFactor,
    IndependentMargins,
    MultivariateT,
    NormalMixture,
    NormalProducts,
)


def _kim_margins() -> dict[str, Alternative]:
    margins = {
        "cauchy": stats.cauchy(),
        "logistic": stats.logistic(),
        "t(2)": stats.t(2),
        "t(5)": stats.t(5),
        "beta(1,1)": stats.uniform(),
        "beta(2,2)": stats.beta(2, 2),
        "beta(1,2)": stats.beta(1, 2),
        "exponential": stats.expon(),
        "lognormal(0.5)": stats.lognorm(0.5),
        "gamma(0.5)": stats.gamma(0.5),
        "gamma(5)": stats.gamma(5),
        "chi2(5)": stats.chi2(5),
        "chi2(15)": stats.chi2(15),
    }
    alone = ("t(5)", "beta(1,1)", "exponential", "chi2(5)")
    return {
        **{name: IndependentMargins(margin) for name, margin in margins.items()},
        **{f"one {name}": IndependentMargins(margins[name], 1) for name in alone},
    }


def _mixtures(weights: list[float], settings: list[Any]) -> dict[str, Alternative]:
    """A mixture for each weight and each (shift, first and second correlation)."""
    grid = [(weight, *setting) for weight in weights for setting in settings]
    return {"mixture({},{},{},{})".format(*s): NormalMixture(*s) for s in grid}


def _thulin() -> dict[str, Alternative]:
    # The paper's lognormal results follow these deviations, not those it states.
    lognormals = {2: 0.5**0.5, 1: 0.25, 0.5: 0.0625}
    laws: dict[str, Alternative] = {"exponential": IndependentMargins(stats.expon())}
    for name, s in lognormals.items():
        factor = stats.lognorm(s)
        laws[f"lognormal({name})"] = CommonFactor(factor, factor, "product")
    laws["laplace I"] = CommonFactor(stats.expon(), stats.expon(), "difference")
    laws["laplace II"] = NormalProducts()
    for a, b in ((1, 1), (1, 2), (2, 2)):
        laws[f"beta({a},{b})"] = CommonFactor(stats.gamma(a), stats.gamma(b), "share")
    for df in (1, 4):
        laws[f"chi2({2 * df})"] = CommonFactor(stats.chi2(df), stats.chi2(df))
    laws["t(2)"] = MultivariateT(2)
    for shift, rho in ((0, 0), (1, 0), (3, 0), (1, 0.5), (1, 0.9)):
        laws[f"asymmetric laplace({shift},{rho})"] = AsymmetricLaplace(shift, rho)
    settings = [(1, 0, 0), (2, 0, 0), (0, 0, 0.5), (1, 0, 0.5), (2, 0, 0.5)]
    return laws | _mixtures([0.9, 0.75], settings)


def published_alternatives(paper: str) -> dict[str, Alternative]:
    """Return the alternatives of a published power study, in the order of its tables.

    Parameters
    ----------
    paper : {"kim2015", "kim2023", "thulin", "domanski", "enomoto"}
        The study. The manual's page on the papers has the citations.

    Returns
    -------
    alternatives : dict of str to Alternative
        Without the normal distribution itself.

    Examples
    --------
    >>> from mvntest.simulation import published_alternatives
    >>> len(published_alternatives("kim2023"))
    23
    """
    papers = ("kim2015", "kim2023", "thulin", "domanski", "enomoto")
    check_option("paper", paper, papers)
    if paper == "kim2015":
        settings = [(2, 0, 0), (4, 0, 0), (2, 0.9, 0), (0.5, 0.9, 0), (0.5, 0.9, -0.9)]
        return _kim_margins() | _mixtures([0.5], settings)
    if paper == "kim2023":
        settings = [(4, 0, 0), (0, 0, 0.9), (4, 0, 0.9)]
        return _kim_margins() | _mixtures([0.5, 0.9], settings)
    if paper == "thulin":
        return _thulin()
    if paper == "domanski":
        return {
            f"gamma({a})": IndependentMargins(stats.gamma(a, scale=2))
            for a in (2, 10, 50)
        }
    return {"chi2(5)": IndependentMargins(stats.chi2(5))}
