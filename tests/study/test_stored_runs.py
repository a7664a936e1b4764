"""What users stored or copied with earlier versions still opens, resumes and runs."""

import json
import pkgutil
import re
import shlex
import shutil
from pathlib import Path

import polars as pl
import pytest
import yaml

import harnet
from harnet import catalog
from harnet.cli import main
from harnet.cli.components import study_of
from harnet.cli.config import Request
from harnet.study.plan import Plan
from harnet.study.runner import run_study

FIXTURES = Path(__file__).parents[1] / "fixtures"
CONF = json.loads((FIXTURES / "first_release_conf.json").read_text(encoding="utf-8"))
TIMES = ["fit_seconds", "predict_seconds"]


@pytest.fixture(autouse=True)
def among_stored_runs(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FIXTURES / "runs", tmp_path / "runs"))


def command_of(folder):
    return shlex.split(harnet.load_results(folder).runs[0].manifest.command)[1:]


def assert_same_rows(found, expected, but=()):
    assert found.select(expected.columns).drop(but).rows() == expected.drop(but).rows()


@pytest.mark.slow
@pytest.mark.parametrize(
    "folder", ["format1/finished", "format1/sweep", "format2/finished", "format3/finished", "format3/events"]
)
def test_a_stored_run_is_reported_with_all_that_it_held(folder):
    cells, summary = (pl.read_csv(f"{folder}/{name}.csv") for name in ("results", "summary"))
    assert main(["report", folder]) == 0
    assert_same_rows(pl.read_csv(f"{folder}/results.csv"), cells)
    now = pl.read_csv(f"{folder}/summary.csv")
    assert_same_rows(now, summary.select("classifier", "variant", "cells"))
    assert now["accuracy"].to_list() == pytest.approx(summary["accuracy"].to_list())
    assert Path(folder, "report.html").exists()
    assert list(Path(folder, "tensorboard").rglob("events.*"))


def test_stored_curves_confusions_and_projections_open():
    results = harnet.load_results("format1/finished")
    assert {name for curves in results.curves for name in curves} >= {"loss", "log_likelihood"}
    assert [counts.sum() for counts in results.confusion] == results.cells["n_test"].to_list()
    assert results.runs[0].projection.points.shape[0] == results.cells["n_train"][0]


def test_the_parts_of_format_2_open():
    results = harnet.load_results("format2/finished")
    run = results.runs[0]
    assert run.samples.counts.sum() == run.manifest.windows
    assert run.explanation.drop.shape == (len(run.explanation.names), 3)
    assert (run.people_curve.people.tolist(), len(run.warpings.paths)) == ([1, 2], 2)
    assert results.summary().select("stored_bytes", "smoothing", "turned_accuracy").null_count().row(0) == (
        0,
        0,
        0,
    )
    blocked = harnet.load_results("format2/unfinished")
    assert blocked.person_confusion([0, 1]).sum((1, 2)).tolist() == [24] * 3


@pytest.mark.parametrize(
    "folder", ["format1/unfinished", pytest.param("format2/unfinished", marks=pytest.mark.slow)]
)
def test_an_unfinished_run_gets_only_its_missing_cells(folder):
    before, expected = harnet.load_results(folder), pl.read_csv(f"{folder}.csv")
    assert f"{len(expected) // 2} of its {len(expected)} cells" in before.gaps[0]
    assert main(command_of(folder)) == 0
    after = pl.read_csv(f"{folder}/results.csv")
    assert_same_rows(after, expected, but=TIMES)
    assert set(before.cells["fit_seconds"]) < set(after["fit_seconds"])


@pytest.mark.slow
def test_a_sweep_that_lacks_a_run_is_finished_and_merges_with_the_stored_ones():
    expected = pl.read_csv("format1/sweep/results.csv")
    shutil.rmtree("format1/sweep/reduction.components=4,shard=1")
    assert "Missing shards" in harnet.load_results("format1/sweep").gaps[0]
    assert main(command_of("format1/sweep")) == 0
    assert harnet.load_results("format1/sweep").gaps == []
    assert_same_rows(pl.read_csv("format1/sweep/results.csv"), expected, but=TIMES)


@pytest.mark.parametrize(
    "name", ["format1/finished", "format1/selected", "format2/finished", "format3/finished"]
)
def test_a_stored_configuration_describes_the_same_study_today(name):
    folder = Path(name)
    plan = Plan(study_of(yaml.safe_load((folder / "config.yaml").read_text(encoding="utf-8"))))
    stored = sorted((folder / "batches").iterdir())
    run_study(plan, folder, harnet.Compute())
    assert sorted((folder / "batches").iterdir()) == stored


def test_every_target_of_the_first_release_can_be_imported():
    targets = {path for text in CONF.values() for path in re.findall(r"_target_: *([\w.]+)", text)}
    assert len(targets) > 40
    for path in targets:
        assert callable(pkgutil.resolve_name(path)), path


def test_the_first_releases_components_are_built_from_their_own_files():
    built = 0
    for path, text in CONF.items():
        group, _, name = path.removesuffix(".yaml").partition("/")
        if group in ("window", "features", "reduction", "classifier", "sensors", "cv") and "???" not in text:
            own = yaml.load(text, catalog._Loader)
            if "defaults" not in own:
                built += catalog.build(own[name] if group == "classifier" else own, group) is not None
    assert built > 50


@pytest.mark.slow
def test_copies_of_the_first_releases_files_run():
    for path, text in CONF.items():
        group, _, name = path.partition("/")
        if name:
            Path("mine", group).mkdir(parents=True, exist_ok=True)
            renamed = re.sub(r"^(?=\w)", "my_", text, flags=re.M) if group == "classifier" else text
            Path("mine", group, f"my_{name}").write_text(renamed, encoding="utf-8")
    for path in Path("mine/experiment").iterdir():
        request = Request.parse("config", ["--config-dir", "mine", f"experiment={path.stem}"])
        assert request.compose(request.overrides).classifier
    copies = "data=my_table only=my_everything window=my_default features=my_standard reduction=my_pca"
    chosen = "classifier=[my_nb,my_lda,my_knn,my_svm] sensors=my_unit_combinations cv=my_loso"
    settings = [word for word in command_of("format1/unfinished") if "." in word.partition("=")[0]]
    assert main(["--config-dir", "mine", *copies.split(), *chosen.split(), *settings, "out=copied"]) == 0
    expected = pl.read_csv("format1/unfinished.csv")
    renamed = ["features", "reduction", "classifier", "method"]
    assert_same_rows(pl.read_csv("copied/results.csv"), expected, but=[*TIMES, *renamed])


@pytest.mark.parametrize(
    ("group", "change", "words"),
    [
        (None, {"smooth": "auto"}, "smooth was null, not auto"),
        ("svm", {"class_weight": "balanced"}, "svm.class_weight was null, not balanced"),
    ],
)
def test_a_setting_that_the_stored_run_lacked_must_keep_its_default(group, change, words):
    config = yaml.safe_load(Path("format1/unfinished/config.yaml").read_text(encoding="utf-8"))
    (config["classifier"][group] if group else config).update(change)
    with pytest.raises(harnet.HarnetError, match=words):
        run_study(Plan(study_of(config)), Path("format1/unfinished"), harnet.Compute())
