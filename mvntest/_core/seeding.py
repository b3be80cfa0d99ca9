"""Random streams that never touch NumPy's global state."""

from enum import IntEnum
from numbers import Integral

import numpy as np

from .types import RandomStateLike

# Keeps our streams apart from any that a user derives from the same seed.
_PRIVATE_KEY = 0x6D766E74


class Purpose(IntEnum):
    """Separates the streams drawn from one seed."""

    NULL = 0
    ALTERNATIVE = 1
    CONSTANTS = 2
    SUBSAMPLE = 3


def resolve_seed(random_state: RandomStateLike) -> int:
    """Reduce any accepted ``random_state`` to one integer."""
    if random_state is None:
        random_state = np.random.default_rng()
    if isinstance(random_state, np.random.Generator | np.random.RandomState):
        return int.from_bytes(random_state.bytes(8), "little")
    is_integer = isinstance(random_state, Integral) and not isinstance(
        random_state, bool
    )
    if is_integer and random_state >= 0:
        return int(random_state)
    raise ValueError(
        "random_state must be a non-negative integer, None, a RandomState or a "
        f"Generator; got {random_state!r}."
    )


def stream(seed: int, purpose: Purpose, *position: int) -> np.random.Generator:
    """Return the generator at ``position`` (a block number, say) of a seed."""
    key = (_PRIVATE_KEY, int(purpose), *position)
    return np.random.Generator(
        np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key))
    )
