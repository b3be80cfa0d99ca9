"""Memory, long tables and refusals."""

import re
from functools import partial

import numpy as np
import pytest
from sklearn import config_context

from benchmarks.speed import peak_mib
from mvntest import (
    GroupwiseTest,
    HenzeZirklerTest,
    MonteCarloCalibrator,
    NullCalibrator,
    OmnibusTest,
    check,
    cross_validate_direction,
    make_test,
)
from mvntest._input import whitening
from mvntest.directions import DirectionStrategy, PursuitDirections, RandomDirections
from mvntest.simulation import Normal, power_study

from .support import DECLARED, SIMULATING, noted, quick, skewed


@pytest.mark.parametrize(
    "name",
    [
        "henze_zirkler",
        "energy",
        "doerr_ebner_henze_u",
        "manzotti_quiroz_1",
        "dx_max",
        "fattorini",
    ],
)
def test_no_n_by_n_array(name):
    X = skewed(3000, 3)  # one such array would be 69 MiB
    assert peak_mib(lambda: quick(name, 1, alpha=0.5).fit(X)) < 12


@pytest.fixture(scope="module")
def mapped(tmp_path_factory):
    path = tmp_path_factory.mktemp("map") / "table.npy"
    np.save(path, np.random.default_rng(0).standard_normal((600_000, 10)))  # 46 MiB
    return np.load(path, mmap_mode="r")


@pytest.mark.parametrize(
    "run", [make_test("mardia_skewness").fit, OmnibusTest().fit, check]
)
def test_a_memory_map_is_not_loaded(mapped, run):
    assert peak_mib(lambda: run(mapped)) < 23


@pytest.mark.parametrize(
    "name", sorted(set(DECLARED) - {"henze_jimenez_gamero_meintanis"})
)
def test_streaming_changes_nothing(name, monkeypatch):
    X = skewed(600, 2)
    X[::50, 1] = np.nan
    test = quick(name, 3, alpha=0.5, nan_policy="omit")
    whole = getattr(test.fit(X), "statistics_", test.statistic_)
    monkeypatch.setattr(whitening, "_STREAM_ABOVE_CELLS", 0)
    monkeypatch.setattr("mvntest._input.rows._BLOCK_CELLS", 1)
    assert getattr(test.fit(X), "statistics_", test.statistic_) == pytest.approx(whole)


@pytest.mark.parametrize("calibrator", ["auto", "monte_carlo"])
def test_hours_of_work_are_refused_at_once(calibrator, monkeypatch):
    monkeypatch.setattr(HenzeZirklerTest, "_statistic", lambda *_: pytest.fail("began"))
    X = np.random.default_rng(0).standard_normal((200_000, 60))
    message = (
        r"about [\d.,]+ hours, over max_seconds=3600\..*'bhep_linear'.*max_seconds=None"
    )
    with pytest.raises(ValueError, match=message):
        HenzeZirklerTest(calibrator=calibrator).fit(X)


def test_the_limit_can_be_lifted():
    X = skewed(100, 2)
    with pytest.raises(ValueError, match="over max_seconds=1e-06"):
        quick("energy", max_seconds=1e-6).fit(X)
    assert quick("energy", max_seconds=None).fit(X).reject_


def test_moment_matrices_must_fit_in_working_memory():
    X = np.random.default_rng(0).standard_normal((1700, 20))
    with (
        config_context(working_memory=64),
        pytest.raises(ValueError, match=r"109 MiB.*working_memory"),
    ):
        make_test("thulin_z3_w").fit(X)


def test_the_quartic_test_states_its_limit():
    with pytest.raises(ValueError, match="max_samples=300 rows; got n_samples=301"):
        make_test("henze_jimenez_gamero_meintanis").fit(skewed(301, 2))


def normal(n, p):
    return np.random.default_rng(0).standard_normal((n, p))


simulating = partial(OmnibusTest, calibrator=SIMULATING)
SIZES = np.repeat(np.arange(20), np.arange(20, 40))
# (the limit, a part that fits in it, a call of many such parts)
WHOLE_CALLS = {
    "groups of many sizes": (
        1,
        lambda **limit: simulating(**limit).fit(normal(39, 2)),
        lambda **limit: GroupwiseTest(simulating(), **limit).fit(normal(590, 2), SIZES),
    ),
    "reports on groups": (
        0.5,
        lambda **limit: check(normal(20, 2), **limit),
        lambda **limit: check(normal(2000, 2), groups=np.arange(2000) // 20, **limit),
    ),
    "the report's measures": (
        0.15,
        lambda **limit: OmnibusTest(
            calibrator=MonteCarloCalibrator(1), alpha=0.5, **limit
        ).fit(normal(4000, 40)),
        lambda **limit: check(
            normal(4000, 40), calibrator=MonteCarloCalibrator(1), alpha=0.5, **limit
        ),
    ),
    "the nulls of a study": (
        1,
        lambda **limit: power_study(
            simulating(), Normal(), [(30, 2)], n_replications=5, **limit
        ),
        lambda **limit: power_study(
            simulating(),
            Normal(),
            [(n, 2) for n in range(20, 40)],
            n_replications=5,
            **limit,
        ),
    ),
    "folds": (
        0.3,
        lambda **limit: cross_validate_direction(normal(2000, 4), cv=2, **limit),
        lambda **limit: cross_validate_direction(normal(2000, 4), cv=40, **limit),
    ),
    "directions": (
        0.5,
        lambda **limit: quick("dx_m", 499, directions="random", **limit).fit(
            normal(30, 3)
        ),
        lambda **limit: quick(
            "dx_m", 499, directions=RandomDirections(n_directions=10**5), **limit
        ).fit(normal(30, 3)),
    ),
}


@pytest.mark.parametrize(
    ("limit", "part", "whole"), WHOLE_CALLS.values(), ids=WHOLE_CALLS
)
def test_the_limit_covers_the_whole_call_before_it_begins(limit, part, whole, draws):
    with pytest.raises(ValueError, match=f"over max_seconds={limit}"):
        whole(max_seconds=limit)
    assert not draws
    part(max_seconds=limit)


def test_a_costly_group_refuses_the_call_rather_than_being_skipped():
    test = GroupwiseTest("energy", max_seconds=5)
    with pytest.raises(ValueError, match="over max_seconds=5"):
        test.fit(normal(20_020, 2), np.arange(20_020) < 20)


def test_a_users_calibrator_is_stopped_when_its_simulations_add_up(draws):
    class Custom(NullCalibrator):
        def fit(self, problem):
            self.pvalue_ = problem.rank(999).pvalue
            return self

    with pytest.raises(ValueError, match=r"over max_seconds=0\.2"):
        GroupwiseTest(calibrator=Custom(), max_seconds=0.2).fit(normal(590, 2), SIZES)
    assert 0 < len(draws) < 20
    with pytest.raises(ValueError, match="This power study"):
        power_study(
            OmnibusTest(calibrator=Custom()), Normal(), [(30, 2)], max_seconds=5
        )


def test_remedies_that_would_pass_the_limit_are_left_out_with_a_note():
    X, few = np.exp(normal(70, 4)), MonteCarloCalibrator(19)
    assert check(X, calibrator=few).remedies
    report = check(X, calibrator=few, max_seconds=0.08)
    assert (report.reject, report.remedies) == (True, [])
    (note,) = noted(report, "no remedy tried")
    assert "max_seconds" in note["why"]


@pytest.mark.parametrize(
    ("name", "shape", "limit", "expected"),
    [
        ("omnibus", (70, 51), 0.25, 1),
        ("omnibus", (70, 51), 0.002, 0),
        ("energy", (9000, 2), 3, 2),
        ("high_dimensional", (30, 400), 0.05, 1),
    ],
)
def test_all_that_a_refusal_advises_works(name, shape, limit, expected):
    X = normal(*shape)
    with pytest.raises(ValueError, match="max_seconds=None") as refusal:
        make_test(name, max_seconds=limit).fit(X)
    names = set(re.findall(r"'(\w+)'", str(refusal.value))) - {"auto"}
    counts = re.findall(r"MonteCarloCalibrator\((\d+)\)", str(refusal.value))
    assert name not in names
    assert len(names) + len(counts) >= expected
    for test in (
        *map(make_test, names),
        *(quick(name, int(count)) for count in counts),
    ):
        assert 0 < test.set_params(max_seconds=limit).fit(X).pvalue_ <= 1


def test_a_study_says_how_many_replications_would_fit():
    study = {"shapes": [(30, 2)], "max_seconds": 0.2}
    with pytest.raises(ValueError, match="replications") as refusal:
        power_study("koziol", Normal(), n_replications=10**7, **study)
    count = int(re.search(r"at most ([\d,]+)", str(refusal.value))[1].replace(",", ""))
    assert power_study("koziol", Normal(), n_replications=count, **study)["power"] < 0.1


class Many(DirectionStrategy):
    def find(self, stack, index):
        return RandomDirections(n_directions=20_000).find(stack, index)


@pytest.mark.parametrize(
    "test",
    [
        quick("dx_m", 250, directions=RandomDirections(n_directions=20_000)),
        quick("dx_m", 250, directions=Many()),
        quick("jb_m", 150, directions=PursuitDirections(n_starts=2000)),
        quick("cox_small", 150, n_starts=2000),
    ],
    ids=["random", "a user's", "pursuit", "cox_small"],
)
def test_many_directions_take_a_few_mebibytes_at_a_time(test):
    assert peak_mib(lambda: test.fit(normal(10, 3))) < 32


def test_what_one_sample_or_one_null_law_needs_must_fit_in_working_memory():
    many = quick("dx_m", 19, directions=RandomDirections(n_directions=10**6))
    with config_context(working_memory=64):
        for test in (many, quick("omnibus", 10**6)):
            with pytest.raises(ValueError, match=r"MiB of memory.*working_memory"):
                test.fit(normal(10, 3))


def test_reduce_on_wide_data_makes_no_square_matrix():
    def fit():
        with pytest.raises(ValueError, match=r"Too few rows.*HighDimensionalTest"):
            OmnibusTest(on_singular="reduce").fit(normal(30, 20_000))

    assert peak_mib(fit) < 40  # one such matrix would be 3 GiB
    flat = normal(30, 2) @ normal(2, 500)
    assert quick("energy", on_singular="reduce").fit(flat).rank_ == 2
