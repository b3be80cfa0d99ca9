"""Ways to draw null samples. None holds the data, since workers are sent them."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Hashable
from dataclasses import dataclass, replace

import numpy as np

from .._core.covariance import Covariance
from .._core.designs import Design, digest
from .._core.haar import draw_haar_samples, drawing_cost, generic_covariance
from .._core.stack import SampleStack
from .._core.types import Array
from .._input.whitening import stack_of

# Fitted coefficients are ignored if they shift a statistic's null law by at most this
# many standard deviations.
_NEGLIGIBLE_SHIFT = 0.02
# With this many rows for each coefficient, besides one for each column, the default
# test was measured to hold its level on residuals as on independent rows.
_ROWS_PER_COEFFICIENT = 25

Sampler = Callable[[np.random.Generator, tuple[int, int, int]], Array]


@dataclass(frozen=True, eq=False)
class Draws(ABC):
    """Whitened samples of n rows and p dimensions, from the null hypothesis."""

    n: int
    p: int

    @abstractmethod
    def __call__(self, rng: np.random.Generator, size: int) -> SampleStack: ...

    @property
    @abstractmethod
    def cost(self) -> float:
        """Rough nanoseconds to draw one sample."""

    @property
    @abstractmethod
    def unlike_independent_rows(self) -> str:
        """Why limit laws and shorter samples do not apply, or an empty string."""

    @property
    def key(self) -> str:
        """What sets the samples' law, besides their shape."""
        return ""

    @property
    def user_defined(self) -> tuple[Hashable, ...]:
        """Cache keys for any code of the user's that draws the samples."""
        return ()

    @property
    def is_reusable(self) -> bool:
        """Whether other data of this shape are likely to meet the same law."""
        return False

    def suits_tables(self, is_default: bool) -> bool:
        """Whether a test, or the default one, has the null law of independent rows."""
        return False

    def given(self, covariance: Covariance) -> "Draws":
        """The draws for a statistic whose law depends on the data's covariance."""
        return self

    def in_single_precision(self) -> "Draws":
        """The draws for a statistic that ranks as well in float32."""
        return self


@dataclass(frozen=True, eq=False)
class HaarSamples(Draws):
    """Normal rows given their mean and covariance. See ``_core/haar.py``."""

    design: Design | None = None
    covariance: Covariance | None = None
    single: bool = False
    keeps_groups: bool = False  # whether shorter samples have groups like the design's

    def __call__(self, rng: np.random.Generator, size: int) -> SampleStack:
        residuals = draw_haar_samples(
            rng, size, self.n, self.p, self.design, self.single
        )
        return SampleStack(residuals, self.covariance or generic_covariance(self.p))

    @property
    def cost(self) -> float:
        speed = 1.5 if self.single and not self.design else 1
        return drawing_cost(self.n, self.p, self.design) / speed

    @property
    def unlike_independent_rows(self) -> str:
        if self.design is None:
            return ""
        # Mardia's skewness is the most sensitive: k coefficients shift it by about
        # k p^1.5 / n standard deviations.
        is_small = self.design.rank * self.p**1.5 <= _NEGLIGIBLE_SHIFT * self.n
        if is_small and not self.design.is_heteroscedastic(self.p):
            return ""
        return "it ignores the fitted means or coefficients"

    @property
    def key(self) -> str:
        parts = ["float32"] if self.single else []
        if self.covariance is not None:
            parts += [digest(self.covariance.root), digest(self.covariance.scale)]
        if self.design is not None:
            parts.append(self.design.key())
        return " ".join(parts)

    @property
    def is_reusable(self) -> bool:
        return self.covariance is None

    def suits_tables(self, is_default: bool) -> bool:
        if not (is_default and self.design):
            return not self.unlike_independent_rows
        are_few = (self.design.rank - 1) * _ROWS_PER_COEFFICIENT <= self.n - self.p
        return are_few and not self.design.is_heteroscedastic(self.p)

    def given(self, covariance: Covariance) -> "HaarSamples":
        return replace(self, covariance=covariance)

    def in_single_precision(self) -> "HaarSamples":
        return replace(self, single=True)

    def shortened(self, n: int) -> "HaarSamples":
        """Surrogate samples of about ``n`` rows, whose null law serves for these."""
        if not (self.keeps_groups and self.design):
            return replace(self, n=n, design=None)
        design = self.design.shortened(n)
        return replace(self, n=len(design.leverages()), design=design)


@dataclass(frozen=True, eq=False)
class Sampled(Draws):
    """Samples from a function, whitened as the data were."""

    sampler: Sampler

    def __call__(self, rng: np.random.Generator, size: int) -> SampleStack:
        return stack_of(checked_samples(self.sampler, rng, (size, self.n, self.p)))

    @property
    def cost(self) -> float:
        return 4 * drawing_cost(self.n, self.p)

    @property
    def unlike_independent_rows(self) -> str:
        return "it is that of independent normal rows"

    @property
    def user_defined(self) -> tuple[Hashable, ...]:
        return (self,)


def checked_samples(
    sampler: Sampler, rng: np.random.Generator, shape: tuple[int, int, int]
) -> Array:
    """What ``sampler`` draws, if that is finite and of the right shape."""
    samples = np.asarray(sampler(rng, shape), dtype=np.float64)
    if samples.shape != shape or not np.isfinite(samples).all():
        source = getattr(sampler, "__self__", sampler)
        raise ValueError(f"{source!r} must draw finite numbers of shape {shape}.")
    return samples
