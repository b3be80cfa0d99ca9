"""Type aliases."""

from typing import Any, TypeAlias, TypeVar

import numpy as np
from numpy.typing import NDArray

T = TypeVar("T")
Array: TypeAlias = NDArray[Any]
RandomStateLike: TypeAlias = int | np.random.RandomState | np.random.Generator | None
