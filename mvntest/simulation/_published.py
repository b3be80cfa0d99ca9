"""The alternatives of published power studies."""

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


def _kim(mixtures: list[tuple[float, float, float, float]]) -> dict[str, Alternative]:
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
        **_mixtures(mixtures),
    }


def _mixtures(
    settings: list[tuple[float, float, float, float]],
) -> dict[str, Alternative]:
    return {"mixture({},{},{},{})".format(*s): NormalMixture(*s) for s in settings}


def _thulin() -> dict[str, Alternative]:
    # The paper's lognormal results follow these deviations, not those it states.
    lognormals = {2: 0.5**0.5, 1: 0.25, 0.5: 0.0625}
    return {
        "exponential": IndependentMargins(stats.expon()),
        **{
            f"lognormal({name})": CommonFactor(
                stats.lognorm(s), stats.lognorm(s), "product"
            )
            for name, s in lognormals.items()
        },
        "laplace I": CommonFactor(stats.expon(), stats.expon(), "difference"),
        "laplace II": NormalProducts(),
        **{
            f"beta({a},{b})": CommonFactor(stats.gamma(a), stats.gamma(b), "share")
            for a, b in ((1, 1), (1, 2), (2, 2))
        },
        **{
            f"chi2({2 * df})": CommonFactor(stats.chi2(df), stats.chi2(df))
            for df in (1, 4)
        },
        "t(2)": MultivariateT(2),
        **{
            f"asymmetric laplace({shift},{correlation})": AsymmetricLaplace(
                shift, correlation
            )
            for shift, correlation in ((0, 0), (1, 0), (3, 0), (1, 0.5), (1, 0.9))
        },
        **_mixtures(
            [
                (weight, shift, 0, correlation)
                for weight in (0.9, 0.75)
                for shift, correlation in ((1, 0), (2, 0), (0, 0.5), (1, 0.5), (2, 0.5))
            ]
        ),
    }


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
    check_option(
        "paper", paper, ("kim2015", "kim2023", "thulin", "domanski", "enomoto")
    )
    if paper == "kim2015":
        settings = [(2, 0, 0), (4, 0, 0), (2, 0.9, 0), (0.5, 0.9, 0), (0.5, 0.9, -0.9)]
        return _kim([(0.5, *setting) for setting in settings])
    if paper == "kim2023":
        settings = [(4, 0, 0), (0, 0, 0.9), (4, 0, 0.9)]
        return _kim(
            [(weight, *setting) for weight in (0.5, 0.9) for setting in settings]
        )
    if paper == "domanski":
        return {
            f"gamma({a})": IndependentMargins(stats.gamma(a, scale=2))
            for a in (2, 10, 50)
        }
    return (
        _thulin()
        if paper == "thulin"
        else {"chi2(5)": IndependentMargins(stats.chi2(5))}
    )
