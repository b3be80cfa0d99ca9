"""Each benchmark runs from its own entry point, in its quick mode."""

import runpy

import pytest

from mvntest._engine.pooling import Pooling

from .support import ROOT

LAST_HEADINGS = {
    "advice": "An acceptable cause on 1 of 1",
    "agreement": "Same verdict as impact",
    "causes": "rejected tables",
    "distance": "Coverage of relative kurtosis",
    "drift": "MMD over these",
    "fitted_models": "Random intercept",
    "gaussianizer": "Mean distance",
    "hidden": "Largest loss",
    "impact": "Time added to check",
    "level": "Outside the band",
    "level_map": "law_from",
    "null_tables": "records",
    "novelty": "MiB beyond the result",
    "nulls": "Seconds of check",
    "papers": "Set aside",
    "power": "Largest losses",
    "predictions": "Seconds",
    "reports": "Most lines",
    "robust": "Seconds",
    "robust_covariances": "Seconds",
    "scaling_factors": "lavaan",
    "spectra": "Saved as",
    "speed": "Peak MiB",
    "sweep": "Runs",
    "table_level": "Mean power",
    "unchanged": "Reports that differ",
    "wide": "Departure",
}
SCRIPTS = [
    path.stem
    for path in sorted(ROOT.glob("benchmarks/[a-z]*"))
    if path.suffix == ".py" or path.is_dir()
]


@pytest.mark.parametrize("name", SCRIPTS)
@pytest.mark.filterwarnings("ignore:.*found in sys.modules")
def test_quick_mode(name, monkeypatch, capsys):
    monkeypatch.setattr("shutil.which", lambda _: None)  # timing R takes many seconds
    monkeypatch.setattr(Pooling, "most_draws", lambda *_: 2)  # no figure is read
    monkeypatch.setattr("sys.argv", [name, "--quick"])
    runpy.run_module(f"benchmarks.{name}", run_name="__main__", alter_sys=True)
    assert LAST_HEADINGS[name] in capsys.readouterr().out
