"""The power of tests, by simulation."""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from sklearn.base import clone

from .._checks import check_integer, check_verbose, resolve_seed
from .._core.frames import drawing_cost
from .._core.seeding import Purpose, stream
from .._core.stack import slices
from .._core.types import Array, RandomStateLike
from .._input.whitening import stack_of
from ..base import NormalityTest
from ..calibration import MonteCarloCalibrator
from ..calibration._parallel import Progress, run_blocks
from ..calibration._sampler import block_size, require_time
from ..compose._members import unique_names
from ..exceptions import UntestableError
from ._alternatives import Alternative
from ._prepared import null_problem, prepared

_CONDITIONAL_RESAMPLES = 199
_COLUMNS = (
    "test",
    "alternative",
    "n_samples",
    "n_features",
    "power",
    "standard_error",
    "skipped",
)


@dataclass(frozen=True)
class _Field:
    """The tests that can run at one shape, and the reasons of those that cannot."""

    n: int
    p: int
    tests: dict[str, NormalityTest]
    skipped: dict[str, str]

    @classmethod
    def at(cls, n: int, p: int, tests: dict[str, Any], **settings: Any) -> "_Field":
        ready, skipped = {}, {}
        for name, test in tests.items():
            try:
                ready[name] = test = prepared(test, n, p, **settings)
            except UntestableError as reason:
                skipped[name] = str(reason)
                continue
            if test._depends_on_covariance() and test.calibrator == "auto":
                count = max(_CONDITIONAL_RESAMPLES, math.ceil(2 / test.alpha) - 1)
                test.calibrator = MonteCarloCalibrator(count)
        return cls(int(n), int(p), ready, skipped)

    def seconds_per_sample(self) -> float:
        n, p = self.n, self.p
        draw = drawing_cost(n, min(n, p))
        total = 4 * draw
        for test in self.tests.values():
            total += test._cost(n, p)
            if test._depends_on_covariance():
                resamples = getattr(test._new_calibrator(), "n_resamples", 0) or 0
                total += 1e6 + resamples * (test._cost(n, p) + draw)
        return 1e-9 * total

    def rejection_rules(self) -> dict[str, Callable[[Array], Array]]:
        """For the tests that have one null law for all samples."""
        rules = {
            name: test._new_calibrator()._rejection_rule(
                null_problem(test, self.n, self.p)
            )
            for name, test in self.tests.items()
            if not test._depends_on_covariance()
        }
        return {name: rule for name, rule in rules.items() if rule}

    def evaluate(
        self,
        alternative: Alternative,
        batched: list[str],
        seed: int,
        total: int,
        block: int,
    ) -> dict[str, Array]:
        """The batched tests' statistics and the others' verdicts, on shared samples."""
        n, p, size = self.n, self.p, block_size(self.n, self.p, 0)
        rng = stream(seed, Purpose.ALTERNATIVE, n, p, block)
        shape = (min(size, total - block * size), n, p)
        samples = np.asarray(alternative.draw(rng, shape), dtype=np.float64)
        if samples.shape != shape or not np.isfinite(samples).all():
            raise ValueError(
                f"{alternative!r} must draw finite numbers of shape {shape}."
            )
        results = {}
        if batched:
            tests = [self.tests[name] for name in batched]
            step = block_size(n, p, max(test._workspace(n, p) for test in tests))
            stacks = (stack_of(samples[part]) for part in slices(len(samples), step))
            parts = [[test._statistic(stack) for test in tests] for stack in stacks]
            for name, values in zip(batched, zip(*parts, strict=True), strict=True):
                results[name] = np.concatenate(values, axis=-1)
        seeds = rng.integers(2**62, size=len(samples)).tolist()
        for name in self.tests.keys() - results.keys():
            test = clone(self.tests[name]).set_params(n_jobs=1)
            results[name] = np.array(
                [
                    test.set_params(random_state=own_seed).fit(sample).reject_
                    for sample, own_seed in zip(samples, seeds, strict=True)
                ]
            )
        return results


def power_study(
    tests: Any,
    alternatives: Alternative | Iterable[Alternative] | Mapping[str, Alternative],
    shapes: Iterable[tuple[int, int]],
    *,
    alpha: float = 0.05,
    n_replications: int = 1000,
    max_seconds: float | None = 3600,
    n_jobs: int | None = None,
    random_state: RandomStateLike = 0,
    verbose: int = 0,
) -> dict[str, Array]:
    """Estimate the power of tests against alternatives, at several shapes.

    All tests see the same samples, and each uses its own calibrator. A test whose
    null law depends on the covariance is calibrated anew for every sample, by
    default with 199 resamples, which is far slower.

    Parameters
    ----------
    tests : test, name, or a list or dict of them
        The tests. Keys of a dict label the result.
    alternatives : Alternative, or a list or dict of them
        The distributions. :class:`Normal` measures the level.
    shapes : iterable of (n_samples, n_features)
        The shapes of the samples.
    alpha : float, default=0.05
        The level.
    n_replications : int, default=1000
        The number of samples for each alternative and shape.
    max_seconds : float or None, default=3600
        Refuse a study that is estimated to take longer on one core.
    n_jobs : int, default=None
        The number of joblib workers. It never changes a result.
    random_state : int, RandomState, Generator or None, default=0
        The seed of the samples.
    verbose : int, default=0
        Show progress: always if positive, never if negative, for long runs if zero.

    Returns
    -------
    table : dict of ndarray
        Columns of equal length, ready for ``pandas.DataFrame``: ``test``,
        ``alternative``, ``n_samples``, ``n_features``, ``power``, its binomial
        ``standard_error``, and ``skipped``. Where a test cannot run at a shape,
        ``skipped`` gives the reason and the power is NaN.

    Examples
    --------
    >>> from mvntest.simulation import MultivariateT, power_study
    >>> table = power_study(["mardia_kurtosis"], {"t": MultivariateT(3)}, [(100, 3)])
    >>> bool(table["power"][0] > 0.9)
    True
    """
    check_integer("n_replications", n_replications, 1)
    check_verbose(verbose)
    tests = unique_names(
        [tests] if isinstance(tests, str | NormalityTest) else tests, "tests"
    )
    laws = [alternatives] if isinstance(alternatives, Alternative) else alternatives
    named_laws = unique_names(laws, "alternatives")
    if not all(isinstance(law, Alternative) for law in named_laws.values()):
        raise ValueError(
            f"alternatives must be Alternative objects; got {alternatives!r}."
        )
    shapes = list(shapes)
    if not shapes or any(np.shape(shape) != (2,) for shape in shapes):
        raise ValueError(
            f"shapes must be pairs (n_samples, n_features); got {shapes!r}."
        )
    settings = {"alpha": alpha, "n_jobs": n_jobs, "max_seconds": max_seconds}
    fields = [_Field.at(n, p, tests, **settings) for n, p in shapes]
    seconds = (
        sum(map(_Field.seconds_per_sample, fields)) * n_replications * len(named_laws)
    )
    require_time(
        seconds, max_seconds, "This power study", "Use fewer replications or tests"
    )
    seed, rows = resolve_seed(random_state), []
    with Progress("Power study", seconds, verbose) as progress:
        for field in fields:
            rules = field.rejection_rules()
            for i, (label, law) in enumerate(named_laws.items()):
                blocks = run_blocks(
                    partial(
                        field.evaluate,
                        law,
                        list(rules),
                        seed << 20 | i,
                        n_replications,
                    ),
                    -(-n_replications // block_size(field.n, field.p, 0)),
                    field.seconds_per_sample() * n_replications,
                    n_jobs,
                    progress,
                )
                for name in tests:
                    power = math.nan
                    if name in field.tests:
                        values = np.concatenate(
                            [block[name] for block in blocks], axis=-1
                        )
                        power = float(np.mean(rules.get(name, np.asarray)(values)))
                    error = math.sqrt(power * (1 - power) / n_replications)
                    reason = field.skipped.get(name, "")
                    rows.append((name, label, field.n, field.p, power, error, reason))
    return dict(zip(_COLUMNS, map(np.array, zip(*rows, strict=True)), strict=True))
