"""Power studies and planning."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.papers.cells import Effort
from benchmarks.papers.null_tables import kim_examples
from benchmarks.papers.power_tables import kim2015_power
from mvntest import simulation as sim

from ..support import Z, quick

EXPON = stats.expon()


def study(tests, **options):
    laws = {"t": sim.MultivariateT(), "mapped": sim.LinearMap(sim.MultivariateT())}
    return sim.power_study(
        tests, laws, [(8, 3), (30, 3)], n_replications=300, **options
    )


def test_a_study_is_a_tidy_table_with_skips_explained():
    table = study(["koziol", "thulin_z3_w"])
    assert {len(column) for column in table.values()} == {8}
    skipped = table["skipped"] != ""
    assert list(skipped) == [False, True, False, True] + [False] * 4
    assert list(np.isnan(table["power"])) == list(skipped)
    power = table["power"][~skipped]
    np.testing.assert_allclose(
        table["standard_error"][~skipped] ** 2, power * (1 - power) / 300
    )


def test_tests_share_samples_and_jobs_change_nothing(capsys):
    table = study(["mardia_skewness", "mardia_skewness_1974"], verbose=1)
    assert "Power study: 100%" in capsys.readouterr().err
    assert list(table["power"][::2]) == list(table["power"][1::2])
    assert list(study(["mardia_skewness"], n_jobs=2)["power"]) == list(
        table["power"][::2]
    )


@pytest.mark.parametrize("name", ["energy", "mardia_kurtosis", "villasenor"])
def test_a_study_counts_what_fit_would_reject(name):
    samples = sim.MultivariateT().sample(25, 2, size=100, random_state=0)

    class Given(sim.Alternative):
        def draw(self, rng, shape):
            return samples

    test = quick(name, 199)
    table = sim.power_study(test, Given(), [(25, 2)], n_replications=100)
    assert table["power"][0] == np.mean([test.fit(X).reject_ for X in samples])


@pytest.mark.parametrize(
    ("name", "sides"),
    [
        ("energy", ["upper"]),
        ("villasenor", ["lower"]),
        ("mardia_kurtosis", ["lower", "upper"]),
    ],
)
def test_critical_values_are_those_of_a_fit(name, sides):
    table = sim.critical_values(name, 20, 3, alpha=0.05, n_resamples=999)
    assert [side for side in ("lower", "upper") if np.isfinite(table[side][0])] == sides
    assert quick(name, 999).fit(Z[:20]).critical_value_ in [
        table[side][0] for side in sides
    ]


def test_required_sample_size_reaches_the_power():
    test, law = quick("koziol", 1999), sim.MultivariateT(5)
    n = sim.required_sample_size(test, law, 3, power=0.7)
    table = sim.power_study(test, law, [(n, 3)], n_replications=3000, random_state=1)
    assert table["power"][0] == pytest.approx(0.7, abs=0.06)
    with pytest.raises(ValueError, match=r"at max_samples=40, short of 0\.8"):
        sim.required_sample_size(test, sim.Normal(), 3, max_samples=40)


@pytest.mark.parametrize(
    ("run", "message"),
    [
        (
            lambda: sim.critical_values("royston", 20, 2),
            "depend on the data's covariance",
        ),
        (
            lambda: sim.power_study("energy", sim.Normal(), (20, 2)),
            "shapes must be pairs",
        ),
        (lambda: sim.power_study("energy", [EXPON], [(20, 2)]), "Alternative objects"),
        (lambda: sim.power_study("energy", sim.Normal(), [(10**5, 2)]), "hours"),
        (lambda: sim.Normal(-0.9).sample(5, 3), "correlation, with 3 columns"),
        (lambda: sim.PearsonVII(1).sample(5, 3), "exponent, with 3 columns"),
        (lambda: sim.Copula("joe").sample(5, 3), "family must be one of"),
    ],
)
def test_bad_requests(run, message):
    with pytest.raises(ValueError, match=message):
        run()


@pytest.mark.filterwarnings("ignore::mvntest.CalibrationWarning")
def test_the_papers_first_power_table_and_examples():
    effort = Effort(replications=400, resamples=4999, jobs=1)
    cells = list(kim_examples(effort))
    for cell in kim2015_power(effort):
        if cell.table != "Kim (2015) 8":
            break
        cells.append(cell)
    assert len(cells) == 32 + 230
    assert np.mean([cell.agrees for cell in cells if not cell.excuse]) >= 0.95
