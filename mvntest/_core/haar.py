"""Samples from the null hypothesis, drawn directly as scaled residuals.

Given their mean and covariance, normal data have scaled residuals whose p columns are
orthogonal, of length sqrt(n), orthogonal to the design of the model, and otherwise
uniformly distributed (Haar measure). The package calls such a matrix a *Haar sample*.
Its law has no unknown parameter, so simulating it gives exact p-values.
"""

from functools import lru_cache

import numpy as np

from .covariance import Covariance
from .designs import Design
from .seeding import Purpose, stream
from .stack import SampleStack, cos_sin_of_double, row_sums
from .types import Array

# With fewer spare rows than this, a Gaussian matrix can be too ill-conditioned
# for the Cholesky route.
_SPARE_ROWS = 4


def _box_muller(rng: np.random.Generator, size: int, count: int, single: bool) -> Array:
    """Standard normal draws. Vectorised logs and tangents beat NumPy's ziggurat."""
    pairs = -(-count // 2)
    if single:  # one 64-bit word gives both float32 uniforms of a pair
        words = rng.bit_generator.random_raw((size, pairs)).view(np.int32)
        draws: Array = words.astype(np.float32).reshape(size, 2, pairs)
        uniform = abs(draws[:, 0])
        uniform += 0.5
        uniform *= 2.0**-31
        half_angles = draws[:, 1] * (np.pi * 2.0**-32)
    else:
        draws = rng.random((size, 2, pairs))
        uniform, half_angles = 1 - draws[:, 0], draws[:, 1] * np.pi
    length = np.log(uniform, out=uniform)  # becomes sqrt(-2 log u), in place
    length *= -2
    np.sqrt(length, out=length)
    cosine, sine = cos_sin_of_double(half_angles)
    np.multiply(length, cosine, out=draws[:, 0])
    np.multiply(length, sine, out=draws[:, 1])
    return draws.reshape(size, -1)[:, :count]


def orthonormalise(centred: Array) -> tuple[Array, Array]:
    """Split (samples, p, n) into scaled residuals and triangular roots, by QR."""
    orthonormal, upper = np.linalg.qr(centred.swapaxes(1, 2))
    signs = np.where(np.diagonal(upper, axis1=1, axis2=2) < 0, -1.0, 1.0)[..., None]
    root_n = np.sqrt(centred.shape[2])
    residuals = np.multiply(orthonormal.swapaxes(1, 2), signs * root_n, order="C")
    return residuals, upper * (signs / root_n)


def draw_haar_samples(
    rng: np.random.Generator,
    size: int,
    n: int,
    p: int,
    design: Design | None = None,
    single: bool = False,
) -> Array:
    """Scaled residuals of ``size`` normal samples, of shape (size, p, n).

    ``single`` asks for float32, which is several times as fast.
    """
    spare_rows = n - (design.rank if design else 1) - p
    if single and (design or spare_rows < p / 2):
        return draw_haar_samples(rng, size, n, p, design).astype(np.float32)
    noise = _box_muller(rng, size, p * n, single).reshape(size, p, n)
    if design is None:
        noise -= row_sums(noise)[..., None] / n
    else:
        noise = design.remove(noise)
    if spare_rows < _SPARE_ROWS:
        return orthonormalise(noise)[0].astype(noise.dtype, copy=False)
    lower = np.linalg.cholesky(noise @ noise.swapaxes(1, 2) / n)
    return np.linalg.inv(lower) @ noise


def drawing_cost(n: int, p: int, design: Design | None = None) -> float:
    """Rough nanoseconds to draw one Haar sample."""
    per_cell = 9 + p / 6 + (design.cost_per_cell if design else 0)
    return n * p * per_cell + 20 * p**2 + p**3 / 8 + 500


@lru_cache(maxsize=16)
def generic_covariance(p: int) -> Covariance:
    """A fixed covariance whose different sets of axes are in general position.

    It replaces the data's own wherever the null law does not depend on it.
    """
    draws = stream(0, Purpose.CONSTANTS, p).standard_normal((1, p, 2 * p))
    root = orthonormalise(draws)[1]
    scale = np.linalg.norm(root, axis=1)
    return Covariance(root / scale[:, None], scale)


def as_stack(rows: Array) -> SampleStack:
    """Whitened rows as a stack of one, for an affine-invariant statistic."""
    return SampleStack(rows[None], generic_covariance(len(rows)))
