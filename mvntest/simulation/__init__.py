"""Alternatives and power studies, for choosing a test or a sample size."""

from ._alternatives import (
    Alternative,
    AsymmetricLaplace,
    CommonFactor,
    IndependentMargins,
    LinearMap,
    MultivariateT,
    Normal,
    NormalMixture,
    NormalProducts,
    PearsonII,
    PearsonVII,
)
from ._copulas import Copula
from ._hidden import HiddenStructure
from ._planning import critical_values, required_sample_size
from ._power import power_study
from ._published import published_alternatives

__all__ = [
    "Alternative",
    "AsymmetricLaplace",
    "CommonFactor",
    "Copula",
    "HiddenStructure",
    "IndependentMargins",
    "LinearMap",
    "MultivariateT",
    "Normal",
    "NormalMixture",
    "NormalProducts",
    "PearsonII",
    "PearsonVII",
    "critical_values",
    "power_study",
    "published_alternatives",
    "required_sample_size",
]
