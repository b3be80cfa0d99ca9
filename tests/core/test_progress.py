"""Long work shows its progress where someone is watching, and nowhere else."""

import io
import itertools
import re
from types import SimpleNamespace

import numpy as np
import pytest

from mvntest import (
    AutoCalibrator,
    GroupwiseTest,
    HenzeZirklerTest,
    MonteCarloCalibrator,
    NormalityTest,
    check,
)
from mvntest._core import progress as module
from mvntest._core.progress import progress, steps

from ..support import Z

GROUPS = np.arange(200) // 20


class Terminal(io.StringIO):
    def isatty(self):
        return True


class Notebook(io.StringIO):
    __module__ = "ipykernel.iostream"


class SlowTest(NormalityTest):
    """Only its estimate is slow: 12 seconds for 999 samples."""

    def _statistic(self, stack):
        return stack.radii().max(axis=1)

    def _cost(self, n, p):
        return 1.2e7


@pytest.fixture
def shown(monkeypatch):
    """What some work writes, if the clock moves by ``tick`` whenever it is read."""

    def run(work, stream=Terminal, tick=0.0):
        clock, stream = itertools.count(step=tick), stream()
        monkeypatch.setattr(module, "time", SimpleNamespace(monotonic=clock.__next__))
        monkeypatch.setattr("sys.stderr", stream)
        work()
        return stream.getvalue()

    return run


def percents(text):
    return [int(number) for number in re.findall(r"(\d+)%", text)]


def simulate(count, verbose=0):
    return lambda: SlowTest(calibrator=MonteCarloCalibrator(count, None, verbose)).fit(
        Z
    )


@pytest.mark.parametrize("stream", [Terminal, Notebook])
def test_a_long_simulation_is_shown(stream, shown):
    text = shown(simulate(999), stream)
    assert text.startswith("\rSimulating 999 normal samples: 0%")
    assert text.endswith(": 100%\n")


def test_nothing_is_shown_in_a_log_for_short_work_or_against_the_users_wish(shown):
    assert shown(simulate(999), io.StringIO) == ""
    assert shown(simulate(999), lambda: SimpleNamespace(getvalue=str)) == ""
    assert shown(simulate(499)) == shown(simulate(999, verbose=-1)) == ""
    assert shown(lambda: check(Z, groups=GROUPS)) == ""
    quiet = AutoCalibrator(verbose=-1)
    assert shown(lambda: check(Z, groups=GROUPS, calibrator=quiet), tick=5) == ""


def test_many_short_steps_are_shown_if_the_clock_says_that_they_add_up(shown):
    text = shown(lambda: check(Z, groups=GROUPS), tick=2)
    testing, describing, _ = text.split("\n")
    assert "Testing 10 groups: 50%" in testing and percents(describing)[-1] == 100


def test_the_simulations_of_groups_share_one_line(shown):
    test = GroupwiseTest(SlowTest(calibrator=MonteCarloCalibrator(999)))
    text = shown(lambda: test.fit(Z, np.arange(200) < 90))
    assert text.count("\n") == 1 and "Simulating" not in text
    assert percents(text) == sorted({0, 50, 100, *percents(text)})


def test_a_long_statistic_is_shown(shown, monkeypatch):
    monkeypatch.setattr(HenzeZirklerTest, "_cost", lambda *_: 2e10)
    text = shown(lambda: HenzeZirklerTest(calibrator="asymptotic").fit(Z))
    assert "Computing HenzeZirklerTest" in text and len(percents(text)) > 5


def test_inner_steps_divide_an_outer_one_by_their_costs(shown):
    def work():
        with progress("Work", 60):
            for _ in steps("ab", [1, 4]):
                list(steps("cd"))

    assert percents(shown(work)) == [0, 10, 20, 60, 100]


def test_an_error_ends_the_line(shown):
    def work():
        with pytest.raises(KeyboardInterrupt), progress("Work", 60):
            raise KeyboardInterrupt
        list(steps("ab"))

    assert shown(work) == "\rWork: 0%\n"
