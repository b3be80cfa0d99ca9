"""Alternatives and power studies, for choosing a test or a sample size."""

from ._alternatives import (
    Alternative,
    AsymmetricLaplace,
    CommonFactor,
    Copula,
    IndependentMargins,
    LinearMap,
    MultivariateT,
    Normal,
    NormalMixture,
    NormalProducts,
    PearsonII,
    PearsonVII,
)
from ._hidden import HiddenStructure
from ._power import critical_values, power_study, required_sample_size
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
