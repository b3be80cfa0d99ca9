"""Simulating a statistic under the null hypothesis."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np

from .._core.covariance import Covariance
from .._core.frames import Design, digest, draw_frames, drawing_cost, generic_covariance
from .._core.seeding import Purpose, stream
from .._core.stack import SampleStack
from .._core.types import Array
from ..exceptions import UntestableError
from ._cache import read_entry, remembered, write_entry
from ._parallel import Progress, run_blocks
from ._ranks import CombinedNull, SimulatedNull
from ._signature import Signature

# These fix which sample each random number goes to: changing them changes p-values.
_BLOCK_CELLS = 2**17
_BLOCK_SAMPLES = 250
_BLOCK_WORKSPACE = 2**21


def block_size(n: int, p: int, workspace: float) -> int:
    """How many samples are drawn and evaluated together."""
    fits = min(_BLOCK_CELLS // (n * p), _BLOCK_WORKSPACE // max(workspace, 1))
    return int(np.clip(fits, 1, _BLOCK_SAMPLES))


def require_time(
    seconds: float, max_seconds: float | None, work: str, advice: str
) -> None:
    """Refuse work whose estimated duration is over the limit."""
    if max_seconds is not None and seconds > max_seconds:
        estimate = (
            f"{seconds / 3600:,.1f} hours"
            if seconds > 3600
            else f"{seconds:.2g} seconds"
        )
        raise UntestableError(
            f"{work} would take about {estimate}, over max_seconds={max_seconds:g}. "
            f"{advice}, or pass max_seconds=None to run it anyway."
        )


@dataclass(frozen=True, eq=False, kw_only=True)
class NullSampler:
    """Everything that determines a statistic's simulated null law."""

    statistic: Callable[[SampleStack], Array]
    signature: Signature
    two_sided: bool | tuple[bool, ...]  # a tuple for the members of a combination
    n: int
    p: int
    cost: Callable[[int, int], float]  # nanoseconds for one sample of a given shape
    workspace: float = 0  # numbers held for each sample of a block
    covariance: Covariance | None = None  # given if the law depends on it
    design: Design | None = None
    seed: int = 0
    n_jobs: int | None = None
    max_seconds: float | None = None

    def seconds(self, n_resamples: int) -> float:
        """A rough duration on one core. It depends on the shape, never on a clock."""
        each = self.cost(self.n, self.p) + drawing_cost(self.n, self.p, self.design)
        return 1e-9 * n_resamples * each

    def require_time(self, n_resamples: int) -> None:
        """Refuse a run that would take longer than ``max_seconds``."""
        require_time(
            self.seconds(n_resamples),
            self.max_seconds,
            f"Simulating {n_resamples:,} samples of {self.n:,} x {self.p}",
            "Use fewer resamples or a linear-time test such as 'omnibus' or "
            "'bhep_linear'",
        )

    @property
    def design_is_negligible(self) -> bool:
        """Whether the fitted coefficients are too few to move the null law."""
        # Mardia's skewness is the most sensitive: k coefficients shift it by about
        # k p^1.5 / n standard deviations.
        return self.design is None or self.design.rank * self.p**1.5 <= 0.02 * self.n

    @property
    def _block_size(self) -> int:
        return block_size(self.n, self.p, self.workspace)

    def _block(self, n_resamples: int, block: int) -> Array:
        size = min(self._block_size, n_resamples - block * self._block_size)
        rng = stream(self.seed, Purpose.NULL, block)
        frames = draw_frames(rng, size, self.n, self.p, self.design)
        covariance = self.covariance or generic_covariance(self.p)
        stack = SampleStack(frames, covariance)
        stack.is_simulated = True
        return self.statistic(stack)

    def draw(self, n_resamples: int, verbose: int = 0) -> Array:
        """Simulated statistics, with samples on the last axis."""
        seconds = self.seconds(n_resamples)
        work, n_blocks = (
            partial(self._block, n_resamples),
            -(-n_resamples // self._block_size),
        )
        with Progress(
            f"Simulating {n_resamples:,} normal samples", seconds, verbose
        ) as progress:
            blocks = run_blocks(work, n_blocks, seconds, self.n_jobs, progress)
        values = np.concatenate(blocks, axis=-1)
        if not np.isfinite(values).all():
            raise ValueError(
                "The statistic is not finite on some simulated normal samples."
            )
        return values

    def _name(self, n_resamples: int) -> str:
        name = f"{self.signature.text} n={self.n} p={self.p}"
        name += f" seed={self.seed} {n_resamples}"
        if self.covariance is not None:
            name += f" {digest(self.covariance.root)} {digest(self.covariance.scale)}"
        return name if self.design is None else f"{name} {self.design.key()}"

    def _through_disk(self, n_resamples: int, folder: Path, verbose: int) -> Array:
        name = self._name(n_resamples)
        stored = read_entry(folder, name)
        if stored is not None:
            # Redoing one block exposes entries from another formula or generator.
            first = self._block(n_resamples, 0)
            if stored.size == first[..., 0].size * n_resamples:
                stored = stored.reshape(*first.shape[:-1], n_resamples)
                if np.allclose(
                    stored[..., : first.shape[-1]], first, rtol=1e-9, atol=0
                ):
                    return stored
        values = self.draw(n_resamples, verbose)
        write_entry(folder, name, values)
        return values

    def null(
        self, n_resamples: int, folder: Path | None = None, verbose: int = 0
    ) -> SimulatedNull | CombinedNull:
        """The simulated null law, from a cache if it is there."""
        self.require_time(n_resamples)

        def simulate() -> SimulatedNull | CombinedNull:
            # A user's code can change under the same name, so it stays off the disk.
            if folder is None or self.signature.foreign:
                values = self.draw(n_resamples, verbose)
            else:
                values = self._through_disk(n_resamples, folder, verbose)
            if isinstance(self.two_sided, tuple):
                return CombinedNull(values, self.two_sided)
            return SimulatedNull(values, self.two_sided)

        return remembered(
            (self._name(n_resamples), self.signature.foreign, folder), simulate
        )
