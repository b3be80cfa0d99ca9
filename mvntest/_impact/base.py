"""What an analysis is: a statistic, a way to make its hypothesis true, and a limit."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import ClassVar, NamedTuple, TypeVar

import numpy as np

from .._core.types import Array
from .._table.data import Data
from .._text import counted, listing, name_columns
from ..exceptions import UntestableError
from .borrowing import FEW_GROUPS, BorrowingResampler
from .population import Moments, Population
from .resampling import Measurement, MomentResampler, double_bootstrap, resamples_at
from .subjects import SubjectResampler

A = TypeVar("A", bound="Analysis")

USUAL_ALPHA = 0.05  # the level of an analysis that the user did not name
_MOST_GROUPS = 100  # for speed


class Effort(NamedTuple):
    """The most work that one analysis may take."""

    resamples: int  # from each table
    work: float  # those, times the groups and the squared columns
    units: int  # about the rows, or bundles of rows, in a table without groups
    cells: int  # of the user's table
    columns: int  # the most that are resampled
    coefficient: int  # the columns that each coefficient of a regression counts as


# For an analysis that the user names.
THOROUGH = Effort(
    resamples=256, work=2e5, units=2000, cells=2**22, columns=100, coefficient=1
)
# For one that a check suggests. The rest of a check takes longer with more columns, but
# not with more predictors, so those count double.
QUICK = Effort(
    resamples=128, work=1.5e4, units=1000, cells=2**20, columns=30, coefficient=2
)
# For one whose verdict the simulation's noise would otherwise decide.
PATIENT = THOROUGH._replace(resamples=1024, work=8e5)


class Request(NamedTuple):
    """What the user asks of a robust test, besides the analysis and its level."""

    n_resamples: int | None  # None leaves the number to the analysis
    rng: np.random.Generator
    mean: Array  # of each column, under the hypothesis of a test of the mean


class TermTest(NamedTuple):
    """A row of ``robust_test``. It lacks its figures only if its note says why."""

    term: str
    statistic: float | None = None
    df: int | None = None
    textbook_pvalue: float | None = None
    pvalue: float | None = None
    method: str | None = None  # by a name that can be cited
    note: str = ""  # such as that no method holds its level on these rows
    interval: tuple[float, float, float] | None = None  # the estimate, low and high


@dataclass(eq=False)
class Analysis(ABC):
    """A textbook procedure that assumes normal rows, at a level, on a population.

    It rejects where :meth:`observed_statistic` exceeds :meth:`critical_value`. Each
    kind also has a ``null_statistic``, which is the same statistic once the hypothesis
    is made true. How often that one exceeds the critical value is the error rate.
    """

    population: Population
    alpha: float

    name: ClassVar[str]  # as users pass it
    title: ClassVar[str]
    is_eponym: ClassVar[bool] = False  # so that a sentence keeps its title's capital
    # What to do if it fails, in brief and in full.
    short_advice: ClassVar[str] = "critical value x {factor:digits 2}"
    advice: ClassVar[str]
    advises_a_factor: ClassVar[bool] = True  # whether those two have a ``{factor}``
    advises_with_note: ClassVar[bool] = False  # whether its first note ends the advice
    other_fault: ClassVar[str] = "it is not exact on them"  # if normal tables fail too

    compares_groups: ClassVar[bool] = False  # or else it is run in each group
    pools: ClassVar[bool] = False  # or else each group needs a covariance of its own
    fewest_columns: ClassVar[int] = 1
    has_robust_test: ClassVar[bool] = False
    takes_a_mean: ClassVar[bool] = False  # as the hypothesis of that test

    @abstractmethod
    def observed_statistic(self) -> Array:
        """On the user's rows: one value, or one for each group, pair or row."""

    @abstractmethod
    def critical_value(self) -> Array | float:
        """The textbook limit for the statistic, at the level ``alpha``."""

    @abstractmethod
    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        """Its error rate on tables like the population."""

    def seconds(self, effort: Effort) -> float:
        """About how long :meth:`measure` takes, from shapes alone."""
        population = self.population
        return 2e-8 * population.values.size * (1 + population.p / 20)

    def robust_tests(self, request: Request) -> list[TermTest]:
        """Each term's p-value, by a method that needs no normality.

        Only an analysis that ``has_robust_test`` implements it. One that does not
        compare groups gets one group at a time.
        """
        raise NotImplementedError

    @classmethod
    def check_arguments(cls, data: Data) -> None:
        """Refuse ``groups`` and ``given`` that do not suit it."""
        if cls.compares_groups and data.y is None:
            raise ValueError(f"{cls.name!r} needs groups.")

    @classmethod
    def suggested_level(cls, data: Data) -> float | None:
        """The level at which a check of these data shows it unasked, if it does."""
        return None

    @property
    def procedure(self) -> str:
        """Its title, for this population."""
        return self.title

    @property
    def needs_groups(self) -> bool:
        return self.compares_groups

    @cached_property
    def terms(self) -> dict[str, str]:
        """If it has a test for each of several terms: why each cannot run, or ""."""
        return {}

    @property
    def tested(self) -> str:
        """If it has ``terms``, the one that its own statistic tests, or what else."""
        return ""

    def _fault_of(self, k: int) -> str:
        """Why a group cannot be used."""
        population = self.population
        who = f"{labels[k]!r}" if (labels := population.group_labels) else "the table"
        if population.degrees_of_freedom[k] <= (0 if self.pools else population.p):
            return f"{who} has only {counted(population.sizes[k], 'row')}"
        if self.pools or not population.are_singular[k]:
            return f"{who} is not among the {_MOST_GROUPS} largest"
        values = population.values[population.codes == k]
        if constant := list(compress(population.labels, (values == values[0]).all(0))):
            return f"{who} has no spread in {name_columns(constant, 3)}"
        return f"in {who} the columns are linearly dependent"

    def on_usable_groups(self: A) -> tuple[A, list[str]]:
        """The same on those groups that it can take, and a note on any others."""
        population, p = self.population, self.population.p
        sizes, df = population.sizes, population.degrees_of_freedom
        if p < (needed := self.fewest_columns):
            raise UntestableError(f"It needs {needed} independent columns; got {p}.")
        if len(sizes) < 2 and self.needs_groups:
            raise UntestableError("It needs two groups, or a predictor that varies.")
        usable = df > 0 if self.pools else ~population.are_singular
        usable[np.argsort(-sizes * usable, kind="stable")[_MOST_GROUPS:]] = False
        if usable.all():
            return self, []
        some = f"{usable.sum()} of {counted(len(sizes), 'group')}"
        why = listing(map(self._fault_of, np.flatnonzero(~usable).tolist()), 3, "; ")
        if usable.sum() < (2 if self.needs_groups else 1) or df[usable].sum() <= p:
            raise UntestableError(f"Only {some} can be used: {why}.")
        note = f"Used {some}: {why}."
        return replace(self, population=population.of_groups(usable)), [note]


class MomentAnalysis(Analysis):
    """One that needs only each group's mean and covariance, and is bootstrapped."""

    is_exact: ClassVar[bool] = False  # whether it holds its level on normal rows
    tests_means: ClassVar[bool] = False  # so that symmetric tails do it no harm
    takes_predictors: ClassVar[bool] = False  # or else just their residuals
    cost: ClassVar[float] = 1  # of its statistic, beside that of a resample's moments

    @abstractmethod
    def statistic(self, sample: Moments) -> Array:
        """On each of a stack of tables, whose columns may be in any units."""

    @abstractmethod
    def null_statistic(self, resample: Moments, truth: Moments) -> Array:
        """On resamples from ``truth``, once that is moved to satisfy the hypothesis.

        Both are of whitened residuals, which ``population.root`` turns into columns.
        """

    def null_ratios(self) -> Callable[[Moments, Moments], Array]:
        """``null_statistic`` over its critical value; then likewise for any terms."""
        critical_value = self.critical_value()
        return lambda *moments: self.null_statistic(*moments) / critical_value

    def amended(self, measurement: Measurement, rates: Array) -> Measurement:
        """With what it can add. ``rates`` has one for each of its statistics."""
        return measurement

    @cached_property
    def predictors(self) -> Array:
        """Those that come before the columns in its moments, of shape (width, n)."""
        if self.takes_predictors and self.population.predictors.size:
            return self.population.whitened_predictors()
        return np.empty((0, self.population.n))

    def observed_statistic(self) -> Array:
        return self.statistic(self.population.moments(self.predictors))

    def _resamples(self, effort: Effort) -> int:
        width = len(self.predictors) + self.population.p
        work = self.cost * len(self.population.sizes) * (width + 1) ** 2
        return resamples_at(self.alpha, min(effort.resamples, effort.work / work))

    def seconds(self, effort: Effort) -> float:
        n, k = self.population.n, len(self.population.sizes)
        d = len(self.predictors) + self.population.p + 1
        units = min(n, effort.units * k**0.5)
        each = units * (1e-9 + 3e-11 * d**2) + self.cost * k * (1e-6 + 1.5e-8 * d**2.2)
        return 2e-7 * units * d**2 + 1e-7 * n * d + 50 * self._resamples(effort) * each

    def measure(self, effort: Effort, rng: np.random.Generator) -> Measurement:
        population = self.population
        n_coefficients = population.predictors.shape[1] if self.takes_predictors else 0
        if population.p + effort.coefficient * n_coefficients > effort.columns:
            what = "columns and coefficients" if n_coefficients else "columns"
            if (width := population.p + n_coefficients) > (most := THOROUGH.columns):
                raise UntestableError(f"It takes up to {most} {what}; got {width:,}.")
            raise UntestableError(
                f"With so many {what} it is measured only if you name it in before."
            )
        kind = MomentResampler if population.subjects is None else SubjectResampler
        plain = resampler = kind(
            population,
            self.predictors,
            self.null_ratios(),
            self.is_exact,
            self.tests_means,
            effort.units,
        )
        if self.compares_groups:  # only then do chance differences pass for harm
            resampler = BorrowingResampler.of(plain, rng)
        count, n_terms = self._resamples(effort), list(self.terms.values()).count("")

        def measured_by(resampler: MomentResampler) -> tuple[Measurement, Array]:
            held = resampler.holding(population.residuals[None], rng)
            return double_bootstrap(held, count, self.alpha, rng, n_terms)

        whole, rates = measured_by(resampler)
        has_few_groups = len(population.sizes) <= FEW_GROUPS
        if resampler is not plain and self.tests_means and has_few_groups:
            whole = whole.reaching(measured_by(plain)[0])

        def finished(measured: Measurement) -> Measurement:
            amended = self.amended(measured, rates)
            if population.subjects is None:
                return amended
            # It assumes independent rows, and so would any correction from a formula.
            return amended._replace(at_best=self.alpha, correction=measured.correction)

        return finished(whole)._replace(terms=tuple(map(finished, whole.terms)))
