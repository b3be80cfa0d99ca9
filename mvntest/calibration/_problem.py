"""What a calibrator is given."""

import math
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from .._checks import check_integer, check_verbose
from .._core.stack import SampleStack
from .._core.types import Array
from .._limits import Budget, TooCostlyError
from ..nulls._draws import HaarSamples
from ._cache import PROCESS_CACHE, LawCache, cache_folder
from ._laws import LimitLaw, known_fault, shortcuts
from ._likelihood_bound import likelihood_bound
from ._ranks import CombinedNull, MemberRanking, SimulatedNull, combine
from ._sampler import NullSampler
from ._statistic import Regime
from ._tables import Table, TabulatedNull, interpolated, joined, weights_of

NullLaw: TypeAlias = SimulatedNull | CombinedNull | Table

# The least surrogate sample size for residuals within groups, before it is doubled.
_FEWEST_GROUPED_ROWS = 300
# The null samples that show how a combination's tabulated members depend on each other.
_JOINING_SAMPLES = 49


@dataclass(frozen=True, eq=False, kw_only=True)
class Options:
    """How statistics are calibrated in one call, and what they share."""

    alpha: float
    seed: int
    n_jobs: int | None
    budget: Budget
    # The laws of a pilot run and a full run are kept, however large they are.
    laws: LawCache = field(default_factory=lambda: LawCache(pinned=2))
    # If given, samples of one shape get the same array as their null distribution.
    distributions: dict[Any, Array] | None = None
    is_old_pickle: bool = False  # whether the test was saved before release 0.4


class Ranking(NamedTuple):
    """The result of :meth:`NullProblem.rank`.

    Attributes
    ----------
    pvalue, critical_value, standard_error, resolution, null_distribution
        As on :class:`MonteCarloCalibrator`.
    decades_beyond : float
        By how many powers of ten a fitted tail falls from the most extreme
        simulated value to the observed one. It serves only to order results.
    members : pair of ndarray, or None
        For a combination, the members' own ``pvalues``, and their ``evidence``:
        -log10(p), continued along the fitted tails.

    Examples
    --------
    See :class:`NullProblem`.
    """

    pvalue: float
    critical_value: float
    standard_error: float
    resolution: float
    null_distribution: Array
    decades_beyond: float
    members: MemberRanking | None


@dataclass(frozen=True, eq=False)
class NullProblem:
    """An observed statistic and the means to find its null law.

    Tests create it and hand it to a :class:`NullCalibrator`. A statistic has two
    scales: the published one of ``statistic_``, and a working one on which large
    values are extreme. Limit laws and :meth:`simulate` use the second.

    Attributes
    ----------
    alpha : float
        The level of the test.
    name : str
        The statistic with its parameters, for messages.
    n_samples, n_features : int
        The shape of the simulated samples: that of the data, unless
        :meth:`shortened`.
    two_sided : bool
        Whether small values are extreme as well as large ones.
    is_combination : bool
        Whether the statistic combines several members, as the default's does.
    observed, statistic : float
        The statistic on the working and on the published scale. For a combination
        they are arrays, with a value for each member.
    is_reusable : bool
        Whether other data of this shape have the same null law.
    is_tabulated : bool
        Whether the null law is read from the package's tables; see :meth:`tabulated`.
    law_holds : bool
        Whether :meth:`limit_law` was measured to hold its level at this shape.
    has_bound : bool
        Whether the test is one of the defaults, which may use :meth:`bound`.
    regime : named tuple
        The ``policy``, a version number, and the ``most_resamples`` by which
        :class:`AutoCalibrator` treats the test.

    Examples
    --------
    >>> from sklearn.datasets import load_iris
    >>> from mvntest import MardiaSkewnessTest, NullCalibrator
    >>> class Cautious(NullCalibrator):
    ...     def fit(self, problem):
    ...         by_law = problem.limit_law().pvalue(problem.observed, problem.two_sided)
    ...         self.pvalue_ = max(by_law, problem.rank(999).pvalue)
    ...         return self
    >>> MardiaSkewnessTest(calibrator=Cautious()).fit(load_iris().data).pvalue_
    0.001
    """

    alpha: float
    _sampler: NullSampler
    _options: Options
    _stack: SampleStack
    _values: Array | None = None  # one for each member, once the data are read
    _table: Table | tuple[TabulatedNull, ...] | None = None  # or those of the members

    @property
    def name(self) -> str:
        return self._sampler.statistic.signature.text

    @property
    def n_samples(self) -> int:
        return self._sampler.n

    @property
    def n_features(self) -> int:
        return self._sampler.p

    @property
    def is_combination(self) -> bool:
        return bool(self._sampler.statistic.members)

    @property
    def two_sided(self) -> bool:
        return self._sampler.statistic.has_two_tails

    @property
    def is_reusable(self) -> bool:
        return self._sampler.draws.is_reusable

    @property
    def is_tabulated(self) -> bool:
        return self._table is not None

    @property
    def _observed(self) -> Array:
        if self._values is None:
            raise ValueError("The statistic is not known until the calibrator's fit.")
        return self._values

    @property
    def observed(self) -> Any:
        values = self._observed
        return values.copy() if self.is_combination else float(values[0])

    @property
    def statistic(self) -> Any:
        members = self._sampler.statistic.members.values()
        if not members:
            return float(self.publish(self.observed))
        pairs = zip(members, self._observed, strict=True)
        return np.array([member.publish(value) for member, value in pairs])

    def publish(self, values: Any) -> Array:
        """Map values from the working scale to the published one."""
        return self._sampler.statistic.publish(np.asarray(values))

    def at_level(self, alpha: float) -> "NullProblem":
        """Return the same problem with another ``alpha``."""
        return replace(self, alpha=alpha)

    def _shortcuts(self) -> tuple[float, float]:
        """The sample size from which the limit law holds, and the surrogate size."""
        sampler = self._sampler
        regime, draws = sampler.statistic.regime, sampler.draws
        keeps_groups = isinstance(draws, HaarSamples) and draws.keeps_groups
        # The level map was measured only for our own statistics, on independent rows.
        if sampler.user_defined or (draws.unlike_independent_rows and not keeps_groups):
            return math.inf, math.inf
        if regime.law_holds or regime.surrogate_size:
            law_from = 0 if regime.law_holds else math.inf
            surrogate_size = regime.surrogate_size or math.inf
        else:
            law_from, surrogate_size = shortcuts(self.name, sampler.p)
        if not keeps_groups:
            return law_from, surrogate_size
        # At worst the groups are pairs, whose residuals count for half as many rows.
        return math.inf, 2 * max(min(law_from, surrogate_size), _FEWEST_GROUPED_ROWS)

    @property
    def law_holds(self) -> bool:
        return self.n_samples >= self._shortcuts()[0]

    @property
    def regime(self) -> Regime:
        return self._sampler.statistic.regime

    @property
    def has_bound(self) -> bool:
        sampler = self._sampler
        is_unusual = sampler.user_defined or sampler.draws.unlike_independent_rows
        return self.regime.is_omnibus and not is_unusual

    def bound(self) -> float:
        """Return a valid p-value that needs no simulation, or 1 without ``has_bound``.

        It is far less powerful than the statistic, but has no floor.
        """
        if not self.has_bound:
            return 1.0
        return likelihood_bound(self._stack, self._sampler.seed)

    def limit_law(self) -> LimitLaw | None:
        """Return the published law, if any. Its ``caveat`` says if it fails here."""
        sampler = self._sampler
        law = sampler.statistic.limit_law(self._stack)
        if law is None or law.caveat:
            return law
        text = "" if sampler.user_defined else self.name
        fault = known_fault(text, sampler.n, sampler.p)
        fault = fault or sampler.draws.unlike_independent_rows
        return replace(law, caveat=fault) if fault else law

    def shortened(self) -> "NullProblem":
        """Return the problem at its surrogate sample size, if one was measured."""
        draws, n = self._sampler.draws, self._shortcuts()[1]
        if n >= draws.n or not isinstance(draws, HaarSamples):
            return self
        sampler = replace(self._sampler, draws=draws.shortened(int(n)))
        return replace(self, _sampler=sampler)

    def tabulated(self) -> "NullProblem":
        """Return the problem with its null law from the tables, if they have it.

        ``n_resamples`` then only sets the resolution, and nothing is simulated. If the
        tables have only the members of a combination, 49 samples are.
        """
        sampler, regime = self._sampler, self.regime
        statistic, draws = sampler.statistic, sampler.draws
        is_usual = regime.in_stages and not sampler.user_defined
        if not (is_usual and draws.suits_tables(regime.is_omnibus)):
            return self
        look_up = partial(interpolated, n=draws.n, p=draws.p)
        if regime.is_omnibus or not self.is_combination:
            return replace(self, _table=look_up(statistic))
        members = [look_up(member) for member in statistic.members.values()]
        tables = tuple(law for law in members if isinstance(law, TabulatedNull))
        return replace(self, _table=tables) if len(tables) == len(members) else self

    def _n_simulated(self, n_resamples: int) -> int:
        if isinstance(self._table, tuple):
            return _JOINING_SAMPLES
        return 0 if self._table else n_resamples

    def seconds(self, n_resamples: int) -> float:
        """Estimate a simulation's duration on one core, from the shape alone."""
        count = self._n_simulated(n_resamples)
        return self._sampler.seconds(count) if count else 0.0

    def reserve(self, n_resamples: int) -> None:
        """Count a simulation towards the call's limits before any work begins."""
        check_integer("n_resamples", n_resamples, 1)
        if not (n_resamples := self._n_simulated(n_resamples)):
            return
        sampler, budget = self._sampler, self._options.budget
        work = f"Simulating {n_resamples:,} samples of {sampler.n:,} x {sampler.p}"
        # Each value is kept with its sorted copy and its ranks.
        budget.require_memory(work, 4 * len(sampler.statistic.two_sided) * n_resamples)
        key = sampler.name(n_resamples), sampler.user_defined
        budget.charge(work, sampler.seconds(n_resamples), key)

    def _require_reachable(self, n_resamples: int) -> None:
        """Refuse an ``alpha`` whose resamples the call could not afford."""
        try:
            with self._options.budget.attempt(keep=False):
                self.reserve(n_resamples)
                self._options.budget.enforce()
        except TooCostlyError as refusal:
            fault, *ways = refusal.args
            cause = f"A level of {self.alpha:.3g} is too small to reach."
            raise TooCostlyError(f"{cause} {fault}", "raise alpha", *ways) from None

    def null_law(
        self, n_resamples: int, memory: Any = None, verbose: int = 0
    ) -> NullLaw:
        """Simulate the null law, or take it from a cache.

        Its ``pvalues(values)`` ranks many samples' working-scale statistics at
        once, given as (members, samples). The parameters are those of
        :class:`MonteCarloCalibrator`.
        """
        check_verbose(verbose)
        self.reserve(n_resamples)
        self._options.budget.enforce()
        sampler, folder, count = self._sampler, cache_folder(memory), int(n_resamples)
        if isinstance(self._table, tuple):
            draw = partial(sampler.draw, _JOINING_SAMPLES, verbose)
            weights, members = weights_of(sampler.statistic), self._table
            law = PROCESS_CACHE.get(
                (sampler.name(_JOINING_SAMPLES), "joined"),
                lambda: joined(members, weights, draw()),
            )
            return law.resolved(count)
        if self._table:
            return self._table.resolved(count)
        key = sampler.name(count), sampler.user_defined, folder
        simulate = partial(sampler.simulate, count, folder, verbose)
        # A user's code or array can change unseen, so its law lasts for one call.
        if not sampler.user_defined:
            simulate = partial(PROCESS_CACHE.get, key, simulate)
        return self._options.laws.get(key, simulate)

    def simulate(self, n_resamples: int) -> tuple[float, Array]:
        """Return the observed statistic and its values on null samples.

        Both are on the working scale. For a combination that is -log10 of the
        harmonic mean of the members' p-values.
        """
        law, observed = self.null_law(n_resamples), self._observed
        if isinstance(law, SimulatedNull | TabulatedNull):
            return self.observed, law.reference_values(observed)
        value = combine(law.member_pvalues(observed), law.weights).item()
        return value, law.reference_values(observed)

    def rank(self, n_resamples: int, memory: Any = None, verbose: int = 0) -> Ranking:
        """Rank the observed statistic among simulated ones, as :meth:`null_law`."""
        law = self.null_law(n_resamples, memory, verbose)
        pvalue, bound, beyond, members = law.rank_sample(self._observed, self.alpha)
        return Ranking(
            pvalue=pvalue,
            critical_value=float(self.publish(bound)),
            standard_error=math.sqrt(pvalue * (1 + law.two_sided - pvalue) / law.size),
            resolution=law.floor,
            null_distribution=self._distribution(law),
            decades_beyond=beyond,
            members=members,
        )

    def _distribution(self, law: NullLaw) -> Array:
        sampler, shared = self._sampler, self._options.distributions
        if shared is None:
            return self.publish(law.reference_values(self._observed))
        shape = sampler.statistic.shape
        key = sampler.name(law.size), law.floor, sampler.user_defined, shape
        if key not in shared:
            shared[key] = self.publish(law.reference_values(None))
            shared[key].flags.writeable = False
        return shared[key]
