"""Each paper's quick preset, run through to its report on a little simulated data."""

import polars as pl
import pytest

from harnet import catalog
from harnet.cli import main
from harnet.cli.config import Request

#: The configurations that each has, and views that its paper calls for.
PRESETS = {
    "daily_sports_quick": (36, ["tables/by-scheme-1.md", "figures/1-loso-scatter.pdf"]),
    "heterogeneous_quick": (293, ["tables/pareto-front.md", "figures/settings-knn-grid.pdf"]),
    "leg_motions_quick": (109, ["tables/by-reduction.md", "figures/selection.pdf", "figures/warping.pdf"]),
    "postures_quick": (4, ["figures/1-loso-histograms.pdf", "figures/1-loso-training.pdf"]),
}


def test_every_quick_preset_is_listed():
    assert {name for name in catalog.choices("experiment") if name.endswith("_quick")} == set(PRESETS)


@pytest.mark.slow
@pytest.mark.parametrize("name", PRESETS)
def test_a_quick_preset_runs_through_to_its_report(tmp_path, name):
    seconds = 96 if name.startswith(("hetero", "postures")) else 24
    small = ["data=demo", "data.subjects=2", f"data.seconds={seconds}", "classifier.ann.max_epochs=10"]
    small += ["cv.folds=2"] * name.startswith("leg")
    assert main([f"experiment={name}", *small, f"out={tmp_path}"]) == 0
    summary, (configurations, views) = pl.read_csv(tmp_path / "summary.csv"), PRESETS[name]
    assert (len(summary), summary["failed"].sum()) == (configurations, 0)
    assert summary["accuracy"].max() > 0.6
    assert "harnet train data=demo" in (tmp_path / "report.html").read_text(encoding="utf-8")
    assert [view for view in views if not (tmp_path / view).exists()] == []


def test_the_presets_keep_to_their_papers():
    def resolved(*words):
        return Request.parse("config", []).resolve(words)

    assert resolved("experiment=leg_motions")["data"]["padding"] == "trim"
    assert resolved("experiment=heterogeneous")["classifier"]["svm_polynomial"]["constant"] == 1
    postures = resolved("experiment=postures", "cv=holdout", "data=demo")
    nb, ann = (postures["classifier"][name] for name in ("nb", "ann"))
    assert (nb["priors"], ann["activation"], postures["cv"]["repeats"]) == ("empirical", "sigmoid", 10)


def test_a_setting_may_belong_to_a_choice_that_the_preset_sweeps(tmp_path, capsys):
    words = ["experiment=leg_motions_quick", "data=demo", "data.subjects=2", "data.seconds=24"]
    assert main([*words, "cv.folds=3", "dry_run=true", f"out={tmp_path}"]) == 0
    assert f"6 runs and {109 * 3} cells" in capsys.readouterr().out
