"""Cosines and sines together."""

import numpy as np

from .types import Array


def cos_sin_of_double(half_angles: Array) -> tuple[Array, Array]:
    """cos(2x) and sin(2x), overwriting x.

    One tangent is several times faster than a float64 cosine and sine.
    """
    if half_angles.itemsize == 4:
        half_angles *= 2
        return np.cos(half_angles), np.sin(half_angles, out=half_angles)
    sine = np.tan(half_angles, out=half_angles)
    cosine = sine * sine
    cosine += 1
    np.divide(2, cosine, out=cosine)
    sine *= cosine
    cosine -= 1
    return cosine, sine
