"""One verdict from several independent p-values (Sidak 1967)."""

import math


def per_test_level(alpha: float, count: int) -> float:
    """Sidak's level for each of ``count`` independent tests."""
    return -math.expm1(math.log1p(-alpha) / count)


def family_pvalue(smallest: float, count: int) -> float:
    """The chance that the least of ``count`` independent p-values is this small."""
    return 1.0 if smallest >= 1 else -math.expm1(count * math.log1p(-smallest))


def family_evidence(smallest: float, evidence: float, count: int) -> float:
    """The family's -log10(p), from the least p-value and its own ``evidence``."""
    own = max(smallest, 1e-300)
    return max(evidence - math.log10(family_pvalue(own, count) / own), 0.0)
