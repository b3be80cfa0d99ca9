"""Several independent groups, tested as one family."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

from .._core.progress import progress, steps
from .._input.rows import Rows
from .._limits import TooCostlyError
from .._text import counted, listing
from ..calibration._problem import Options
from ..exceptions import UntestableError
from .jobs import (
    Job,
    Outcome,
    afford,
    family_evidence,
    family_pvalue,
    per_test_level,
    run,
    verbosity,
)

# The estimated overhead of one group, which counts towards max_seconds.
_SECONDS_PER_GROUP = 2e-3
# With more groups than this, those of one shape share a ``null_distribution_`` array,
# to save memory.
_SHARE_ABOVE_GROUPS = 10


@dataclass(frozen=True, eq=False)
class Family:
    """Each group's outcome, and the reason for each group that has none."""

    outcomes: dict[Any, Outcome]
    skipped: dict[Any, str]

    @property
    def worst(self) -> Any:
        """The label of the group with the most evidence."""
        return max(self.outcomes, key=lambda label: self.outcomes[label].evidence)

    @property
    def pvalue(self) -> float:
        smallest = min(outcome.pvalue for outcome in self.outcomes.values())
        return family_pvalue(smallest, len(self.outcomes))

    @property
    def is_bound(self) -> bool:
        return self.outcomes[self.worst].is_bound

    @property
    def n_samples(self) -> int:
        return sum(outcome.n_samples for outcome in self.outcomes.values())

    @property
    def evidence(self) -> float:
        worst = self.outcomes[self.worst]
        return family_evidence(worst.pvalue, worst.evidence, len(self.outcomes))


def explain(skipped: Mapping[Any, str]) -> str:
    """Why the first few of these groups were skipped."""
    reasons = (f"Group {label!r}: {why}" for label, why in skipped.items())
    return listing(reasons, limit=3, separator=" ")


def none_testable(rows: Rows, skipped: Mapping[Any, str]) -> UntestableError:
    """The error for a table whose every group was skipped."""
    return UntestableError(
        f"No group can be tested (n_samples={len(rows.values)}, "
        f"n_features={len(rows.labels)}). {explain(skipped)}"
    )


def _map_groups(
    step: Callable[[Any], Any], items: Mapping[Any, Any], skipped: dict[Any, str]
) -> dict[Any, Any]:
    """Apply ``step`` to each testable group. Exceeding a limit stops the call."""
    results = {}
    for label, item in steps(items.items()):
        try:
            results[label] = step(item)
        except TooCostlyError:
            raise
        except UntestableError as reason:
            skipped[label] = str(reason)
    return results


def run_groups(
    rows: Rows,
    groups: Mapping[Any, Any],
    prepare: Callable[[Any], Job],
    options: Options,
) -> Family:
    """Test each group of ``rows``, at Sidak's level for a family-wise ``alpha``."""
    seconds = _SECONDS_PER_GROUP * len(groups)
    options.budget.charge(f"Testing {len(groups):,} groups", seconds)
    options.budget.enforce()
    skipped: dict[Any, str] = {}
    jobs = _map_groups(prepare, groups, skipped)
    # Sidak's level depends on the number of groups, so if one proves untestable only
    # when it is run, the others are run again.
    while jobs:
        per_group = replace(
            options,
            alpha=per_test_level(options.alpha, len(jobs)),
            distributions={} if len(jobs) > _SHARE_ABOVE_GROUPS else None,
        )
        afford(jobs.values(), per_group)
        # Groups of one shape run together, while their null law is in the cache.
        ordered = dict(sorted(jobs.items(), key=lambda entry: entry[1].null.shape))
        verbose = verbosity(next(iter(jobs.values())).calibrator)
        with progress(f"Testing {counted(len(jobs), 'group')}", None, verbose):
            outcomes = _map_groups(partial(run, options=per_group), ordered, skipped)
        if len(outcomes) == len(jobs):
            return Family({label: outcomes[label] for label in jobs}, skipped)
        jobs = {label: job for label, job in jobs.items() if label in outcomes}
    raise none_testable(rows, skipped)
