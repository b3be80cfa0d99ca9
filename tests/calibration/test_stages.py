"""Simulation in stages: its p-values are valid, and it stops when it can."""

from typing import NamedTuple

import numpy as np
import pytest
from scipy import stats

from mvntest import (
    AutoCalibrator,
    BHEPTest,
    MonteCarloCalibrator,
    RoystonTest,
    make_test,
)
from mvntest._engine.driver import begin_call
from mvntest._engine.jobs import problem_for_shape
from mvntest.calibration import Ranking
from mvntest.calibration._auto import choose
from mvntest.calibration._ranks import CombinedNull
from mvntest.calibration._stages import (
    Schedule,
    Stage,
    run_stages,
    schedule,
    schedule_of_0_3,
)
from mvntest.calibration._statistic import Regime
from mvntest.simulation._power import bound

from ..support import SIMULATING, Z, assert_rate


class Uniforms(NamedTuple):
    """A problem whose data, bound and null samples are new for each run."""

    values: np.ndarray  # a row for each member
    alpha: float
    two_sided: bool = False
    has_bound: bool = False
    is_reusable = True
    is_tabulated = False
    n_samples = 5
    regime = Regime()

    @property
    def is_combination(self):
        return len(self.values) > 1

    def seconds(self, count):
        return count / 200  # so the first stage has 199 resamples

    def at_level(self, alpha):
        return self._replace(alpha=alpha)

    def bound(self):
        return self.values[0, 1]  # independence of the statistic is the worst case

    def rank(self, count, *_):
        observed, null = self.values[:, 0], self.values[:, 2 : 2 + count]
        if self.is_combination:
            law = CombinedNull(null, (False,) * len(null))
            pvalue = law.rank_sample(observed, self.alpha).pvalue
        else:
            above = (null >= observed).sum()
            extreme = min(above, count - above) if self.two_sided else above
            pvalue = min((1 + self.two_sided) * (1 + extreme) / (count + 1), 1)
        return Ranking(pvalue, 0, 0, (1 + self.two_sided) / (count + 1), None, 0, None)


def null_pvalues(plan, runs, members=1, **traits):
    rng, width = np.random.default_rng(0), plan.stages[-1].resamples + 2
    problems = (Uniforms(rng.random((members, width)), **traits) for _ in range(runs))
    return np.array(
        [run_stages(MonteCarloCalibrator(), x, plan).pvalue_ for x in problems]
    )


@pytest.mark.parametrize("as_in_0_3", [False, True])
@pytest.mark.parametrize(
    ("members", "traits"),
    [
        (1, {"alpha": 0.05}),
        (1, {"alpha": 0.2}),  # several ranks reject at the first stage
        (1, {"alpha": 0.2, "two_sided": True}),
        (1, {"alpha": 0.004}),  # the first stage cannot reject
        (2, {"alpha": 0.1}),
    ],
    ids=str,
)
def test_the_level_at_every_threshold(members, traits, as_in_0_3):
    problem = Uniforms(np.zeros((members, 1)), **traits)
    plan = (
        schedule_of_0_3(problem, 2999, True) if as_in_0_3 else schedule(problem, 2999)
    )
    assert as_in_0_3 or [stage.resamples for stage in plan.stages] == [199, 999, 2999]
    runs = 8000 if members == 1 else 3000
    pvalues = null_pvalues(plan, runs, members, **traits)
    # A combination's surcharge is a plain union bound, so it may be wasted.
    alpha, wasted = problem.alpha, 0.005 * (members > 1)
    rate = np.mean(pvalues <= alpha)
    assert_rate(min(rate + wasted, max(rate, alpha)), alpha, runs)
    # Near a threshold at which a stage stops, two p-values must both be small.
    for level in (0.01, 0.02, 0.05, 0.1, 0.2, 0.5):
        count = (pvalues <= level).sum()
        assert (
            0.7 * (level - wasted) * runs < count <= stats.binom.isf(1e-4, runs, level)
        )


@pytest.mark.parametrize("small", [0.05, 0.2])
def test_the_surcharge_pays_for_an_early_rejection(small):
    """By enumeration. With so few samples, early and late ranks often disagree."""
    plan = Schedule([Stage(19, small, 1.0), Stage(59)])
    chances = {}
    for early in range(20):  # of the first samples exceed the data
        for late in range(41):
            null = np.r_[np.arange(19) < early, np.arange(40) < late]
            problem = Uniforms(np.r_[0.5, 0, null][None], 0.3)
            pvalue = run_stages(MonteCarloCalibrator(), problem, plan).pvalue_
            chance = stats.betabinom.pmf(late, 40, early + 1, 20 - early) / 20
            chances[pvalue] = chances.get(pvalue, 0) + chance
    pvalues = np.array(sorted(chances))
    rates = np.cumsum([chances[pvalue] for pvalue in pvalues])
    assert (rates <= pvalues + 1e-12).all()
    assert rates[pvalues >= small] == pytest.approx(
        pvalues[pvalues >= small], abs=0.003
    )


def test_the_level_with_a_likelihood_bound():
    stages = [Stage(39, large=0.25), Stage(199, large=0.05), Stage(999)]
    runs = 10_000
    pvalues = null_pvalues(Schedule(stages, 0.01), runs, alpha=0.02, has_bound=True)
    for level in (0.004, 0.02, 0.05, 0.1, 0.3):
        count = (pvalues <= level).sum()
        # The simulation has only half of a small level.
        assert 0.35 * level * runs < count <= stats.binom.isf(1e-4, runs, level)


def resamples(test, X):
    return test.fit(X).calibrator_.n_resamples


@pytest.mark.parametrize("alpha", [0.2, 0.05, 0.01, 1e-3, 1e-4, 1e-7])
def test_a_large_pvalue_ends_the_first_stage_at_any_level(alpha):
    test = RoystonTest(alpha=alpha)
    assert resamples(test, Z[:70]) == 999 and test.pvalue_ > 0.3


def test_a_run_is_as_long_as_its_pvalue_is_near_alpha():
    X = Z + 0.055 * Z**2
    pvalue = RoystonTest(calibrator="monte_carlo").fit(X).pvalue_
    assert 0.03 < pvalue < 0.2
    alphas = np.array([0.1, 1, 3]) * pvalue
    counts = [resamples(RoystonTest(alpha=alpha), X) for alpha in alphas]
    assert counts == [999, 9999, 999]
    assert resamples(RoystonTest(alpha=3 * pvalue, calibrator=SIMULATING), X) == 9999


@pytest.mark.parametrize(
    ("name", "n", "p"),
    [("omnibus", 2100, 44), ("omnibus", 200, 150), ("henze_zirkler", 5000, 10)],
)
def test_a_borderline_pvalue_takes_no_minutes(name, n, p):
    statistic = bound(name, n, p)
    problem = problem_for_shape(statistic, begin_call(statistic.source))
    full, problem = choose(AutoCalibrator(), problem)
    stages = schedule(problem, full.n_resamples).stages
    assert sum(problem.seconds(stage.resamples) for stage in stages) < 40


def test_max_seconds_counts_only_the_stages_that_are_reached():
    X = np.random.default_rng(0).standard_normal((400, 3))
    test = BHEPTest(beta=2, max_seconds=0.4)
    with pytest.raises(ValueError, match="over max_seconds"):
        BHEPTest(calibrator=MonteCarloCalibrator(4999), max_seconds=0.4).fit(X)
    assert resamples(test, X) == resamples(test, np.exp(X)) == 999
    with pytest.raises(ValueError, match=r"over max_seconds=0\.4"):
        test.set_params(alpha=test.fit(X).pvalue_).fit(X)


@pytest.mark.parametrize("max_seconds", [3600, None])
def test_a_level_out_of_reach_is_refused_before_any_long_run(max_seconds, draws):
    test = make_test("energy", alpha=1e-12, max_seconds=max_seconds)
    assert not test.fit(Z).reject_ and not draws
    with pytest.raises(ValueError, match=r"1e-12 is too small to reach.*Raise alpha"):
        test.fit(np.exp(Z))
    assert len(draws) <= 3  # 999 resamples, and on to 9,999 while they are quick
