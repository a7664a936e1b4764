"""The commands that a report prints are run as printed."""

import html
import random
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import polars as pl
import pytest
from hydra.core.override_parser.overrides_parser import OverridesParser
from omegaconf import OmegaConf

import harnet
from harnet.cli import main
from harnet.report.commands import for_hydra
from harnet.report.next_steps import train_steps, untried
from harnet.report.scores.grouping import compare
from harnet.text import for_shell

pytestmark = pytest.mark.usefixtures("blank_figures")

SMALL = ["data.subjects=2", "data.seconds=16", "explain=false"]
SIGNS = [*"ab1 '\"\\$`!;{}[](),:=*~é步\n\x1b", "${a}", "$(touch hacked)"]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def study(*words):
    """The commands on the study's page, and its winner."""
    assert main([*words, "out=run"]) == 0
    section = Path("run/report.html").read_text(encoding="utf-8").split('id="next"')[1].split("</section>")[0]
    commands = [html.unescape(code) for code in re.findall("<pre>(.*)</pre>", section)]
    return commands, compare(harnet.load_results("run"))[0].best


def trained(command):
    assert main([*shlex.split(command)[1:], "out=model"]) == 0
    return harnet.load_model("model/model.safetensors")


def texts(count):
    chooser = random.Random(0)
    return ["null", "True", "1e3", "007", "", *("".join(chooser.choices(SIGNS, k=4)) for _ in range(count))]


def test_hydra_reads_back_any_value():
    parser = OverridesParser.create()
    for value in [*texts(150), texts(5), {1: "a b", "x y": [None, True, 1e-6]}]:
        (override,) = parser.parse_overrides([f"key={for_hydra(value)}"])
        assert (
            OmegaConf.to_container(OmegaConf.create({"key": override.value()}), resolve=True)["key"] == value
        )


@pytest.mark.skipif(not shutil.which("bash"), reason="needs bash")
def test_a_shell_reads_back_any_word():
    words = texts(300)
    line = " ".join(map(for_shell, words))
    assert line.isprintable()
    output = subprocess.run(["bash", "-c", rf"printf '%s\0' {line}"], capture_output=True, check=True).stdout
    assert output.decode().split("\0")[:-1] == words


@pytest.mark.slow
def test_the_command_trains_the_winner_of_a_sweep_of_grids_and_subsets(capsys):
    commands, best = study(
        *("-m", *SMALL, "reduction.components=2,5", "window.seconds=1.5", "seed=3", "sensors=single_units"),
        *("classifier=[knn]", "classifier.knn.k=[1,3]", "classifier.knn.metric=cityblock"),
    )
    assert commands[0] in capsys.readouterr().out
    model = trained(commands[0])
    assert {"type": "KNearestNeighbours"} | model.classifier.settings() == best.stored_settings
    assert ({channel.unit for channel in model.channels}, model.length / model.rate) == (set(best.units), 1.5)
    assert int(model.classifier.n_features) == best.n_features
    assert "seed=3" in commands[0]
    assert main([*shlex.split(commands[-1])[1:], "dry_run=true"]) == 0
    assert "experiment=" in commands[-1]


def test_users_names_stay_text_in_the_command():
    data = harnet.load_data("demo", subjects=2, seconds=16)
    label, path = "<b>it's ${x}, $(touch hacked)", "my [data] `1`.csv"
    pl.concat(
        pl.DataFrame(one.signal[:, :3], schema=["acc_x", "acc_y", "acc_z"]).with_columns(
            pl.Series(label, one.labels), who=pl.lit(one.subject)
        )
        for one in data.recordings
    ).write_csv(path)
    words = [
        "data=table",
        f"data.path={path}",
        f"data.label={for_hydra(label)}",
        "data.subject=who",
        "data.rate=50",
    ]
    commands, _ = study(
        *words, "data.label_names={0:'a, b'}", "window.seconds=1", "classifier=nb", "explain=false"
    )
    assert "<b>it" not in Path("run/report.html").read_text(encoding="utf-8")
    assert "a, b" in trained(commands[0]).classes


@pytest.mark.slow
def test_a_users_own_files_and_an_estimator_that_cannot_be_saved():
    Path("mine/classifier").mkdir(parents=True)
    Path("mine/classifier/near.yaml").write_text(
        "near: {_target_: harnet.classifiers.knn.KNearestNeighbours, grid: {k: [1000, 2000]}}"
    )
    Path("mine/classifier/centroid.yaml").write_text(
        "centroid: {_target_: sklearn.neighbors.NearestCentroid}"
    )
    commands, best = study("--config-dir", "mine", *SMALL, "classifier=[near,centroid]")
    assert best.method == "centroid"
    assert "a model file cannot hold" in Path("run/report.html").read_text(encoding="utf-8")
    assert trained(commands[0]).classifier.k == 1000


def test_a_classifier_without_a_file_of_its_own():
    target = "+classifier.mine._target_=harnet.classifiers.naive_bayes.GaussianNaiveBayes"
    commands, _ = study(
        *SMALL, "classifier=nb", "~classifier.nb", target, "+classifier.mine.priors=empirical"
    )
    assert trained(commands[0]).classifier.priors == "empirical"


@pytest.mark.slow
def test_a_study_from_python_gives_python():
    dataset = harnet.load_data("demo", subjects=2, seconds=16)
    options = {
        "window": harnet.Windowing(seconds=1.5),
        "reduction": ("pca", {"components": 4}),
        "sensors": "single_units",
        "class_weight": "balanced",
    }
    (comparison,) = compare(harnet.compare(dataset, ("svm", {"c": [1, 4]}), **options, explain=False))
    names = {"harnet": harnet, "dataset": dataset}
    exec(train_steps(comparison, 0.0)[0].code, names)
    model = names["model"]
    assert model.classifier.settings().items() <= comparison.best.stored_settings.items()
    assert {channel.unit for channel in model.channels} == set(comparison.best.units)
    assert (int(model.classifier.n_features), model.length / model.rate) == (4, 1.5)
    (recipe,) = compare(eval(untried(comparison, [comparison])[0].code, names))
    assert not [step for step in untried(recipe, [recipe]) if step.code]
