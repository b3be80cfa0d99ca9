"""What a combination consists of at one shape."""

from collections.abc import Mapping
from typing import NamedTuple

from ..base import NormalityTest
from ..calibration._statistic import Regime

RELEASE_0_1 = "0.1"


class Components(NamedTuple):
    """A combination's members at one shape, and how they are calibrated."""

    # For one that is left out, the reason.
    members: Mapping[str, NormalityTest | str]
    weights: Mapping[str, float] = {}  # one, unless given
    regime: Regime = Regime()


# Calibration as in release 0.1; by joint simulation; or by each member's own null law.
AS_RELEASED = Regime(in_stages=False)
SIMULATED = Regime(is_omnibus=True)
BY_LAWS = Regime(law_holds=True)


def names_release(tests: object) -> bool:
    """Whether a ``tests`` parameter asks for the members of release 0.1."""
    return isinstance(tests, str) and tests == RELEASE_0_1
