"""Hydra's own flags, and starting from a config file."""

import shutil
from pathlib import Path

import pytest
import yaml

import harnet
from harnet.cli import main
from harnet.cli.config import Request

pytestmark = pytest.mark.usefixtures("blank_figures")

RUNS = Path(__file__).parents[1] / "fixtures" / "runs"


@pytest.fixture(autouse=True)
def elsewhere(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def resolved(*arguments, command="config"):
    request = Request.parse(command, arguments)
    return request.resolve(request.overrides)


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--info defaults cv=kfold", "cv/kfold"),
        ("train --info searchpath", "pkg://harnet.conf"),
        ("--hydra-help", "--config-name"),
        ("-sc install=bash", "hydra_bash_completion"),
        ("--cfg hydra", "launcher:"),
        ("--cfg all --resolve seed=${window.step} window.step=7", "seed: 7"),
        ("--cfg job --package window window.seconds=3", "# @package window\n_target_"),
        ("-c job -p window.seconds window.seconds=3", "\n3\n"),
    ],
)
def test_a_question_is_answered_and_nothing_runs(arguments, expected, capsys):
    assert main(arguments.split()) == 0
    assert expected in capsys.readouterr().out
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("line", "expected"), [("harnet cv=gr", "cv=group_kfold"), ("harnet train cal", "calibrate=")]
)
def test_tab_completion_knows_each_commands_settings(line, expected, monkeypatch, capsys):
    monkeypatch.setenv("COMP_LINE", line)
    assert main(["-sc", "query=bash"]) == 0
    assert capsys.readouterr().out.split() == [expected]


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("--package window", "Add --cfg job"),
        ("--cfg job --package widow", "widow is not in the config"),
        ("--info cv=kfol", "invalid choice"),
        ("--info all cv=kfol", "kfold"),
        ("--experimental-rerun config.pickle", "unrecognized"),
        ("-cp nowhere", "not a folder"),
        ("-cp . -cn absent", "absent.yaml"),
        ("-cn broken", "not YAML"),
        ("-cn misspelt", "seed"),
        ("-cn bare", "- config"),
        ("-cn plain experiment=best", "Give one of them"),
    ],
)
def test_a_mistake_gets_one_message(arguments, expected, capsys):
    for name, text in {
        "broken": "a: [",
        "misspelt": "sed: 1",
        "bare": "defaults: [launch]",
        "plain": "seed: 1",
    }.items():
        Path(f"{name}.yaml").write_text(text)
    assert main(arguments.split()) == 2
    assert expected in capsys.readouterr().err


def test_a_stored_config_runs_again_in_a_new_folder():
    study = ["experiment=new_people", "classifier=[nb,knn]", "classifier.knn.k=[1,3]", "data.subjects=2"]
    assert main([*study, "explain=false", "seed=4", "out=first"]) == 0
    assert main(["--config-path", "first", "--config-name", "config"]) == 0
    (second,) = Path("outputs").iterdir()
    configs = [yaml.safe_load((folder / "config.yaml").read_text()) for folder in (Path("first"), second)]
    assert configs[0] | {"out": None} == configs[1]
    first, again = (harnet.load_results(folder).cells for folder in ("first", second))
    assert first["accuracy"].to_list() == again["accuracy"].to_list()
    assert first["features"].to_list() == again["features"].to_list()


@pytest.mark.parametrize("release", ["format1", "format2"])
def test_a_released_runs_config_takes_overrides(release):
    shutil.copy(RUNS / release / "finished" / "config.yaml", "config.yaml")
    stored = yaml.safe_load(Path("config.yaml").read_text())
    settings = resolved("-cp", ".", "cv=kfold", "classifier.svm.c=8")
    assert settings["data"] == stored["data"]
    assert settings["classifier"].keys() == stored["classifier"].keys()
    assert (settings["classifier"]["svm"]["c"], settings["cv"]["folds"]) == (8, 10)
    assert (settings["choices"]["data"], settings["choices"]["cv"]) == ("table", "kfold")
    training = resolved("-cp", ".", "-cn", "config", "classifier=lda", command="train")
    assert (training["window"], list(training["classifier"])) == (stored["window"], ["lda"])
    assert "cv" not in training


def test_a_stored_interpolation_sign_stays_text():
    stored = {"data": {"_target_": "a.b", "path": "${oc.env:HOME}"}, "choices": {"data": "table"}}
    Path("config.yaml").write_text(yaml.safe_dump(stored))
    assert resolved("-cp", ".")["data"]["path"] == "${oc.env:HOME}"


@pytest.mark.parametrize("start", ["", "defaults: [config, _self_]\n"])
def test_a_users_file_changes_only_what_it_names(start):
    Path("mine.yaml").write_text(start + "seed: 3\nwindow: {seconds: 2}\n")
    expected = resolved("seed=3", "window.seconds=2", "cv=kfold")
    assert resolved("-cp", ".", "-cn", "mine", "cv=kfold") == expected
