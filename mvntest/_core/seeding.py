"""Random streams that never touch NumPy's global state."""

from enum import IntEnum

import numpy as np

# Keeps our streams apart from any that a user derives from the same seed.
_PRIVATE_KEY = 0x6D766E74


class Purpose(IntEnum):
    """Separates the streams drawn from one seed."""

    NULL = 0
    ALTERNATIVE = 1
    CONSTANTS = 2
    SUBSAMPLE = 3
    AUXILIARY = 4
    HIDDEN = 5
    IMPACT = 6


def stream(seed: int, purpose: Purpose, *position: int) -> np.random.Generator:
    """Return the generator at ``position`` (a block number, say) of a seed."""
    key = (_PRIVATE_KEY, int(purpose), *position)
    sequence = np.random.SeedSequence(seed, spawn_key=key)
    return np.random.Generator(np.random.SFC64(sequence))
