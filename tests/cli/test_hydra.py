"""Hydra's callbacks, multirun.yaml and the Optuna sweeper, and what a failed run does to a sweep."""

import signal
import socket
from pathlib import Path

import pytest
import torch
import yaml
from filelock import FileLock
from hydra.experimental.callback import Callback

import harnet
from harnet.classifiers.naive_bayes import GaussianNaiveBayes
from harnet.cli import main
from harnet.report import outputs
from harnet.study import runner
from harnet.study.results import find_runs

pytestmark = pytest.mark.usefixtures("blank_figures")

SMALL = ["data.subjects=2", "classifier=nb", "explain=false"]
heard = []


class Listener(Callback):
    def on_run_start(self, config, **_):
        heard.append("run starts")

    def on_run_end(self, config, **_):
        heard.append(("run ends", Path(config.hydra.run.dir, "report.html").exists()))

    def on_multirun_start(self, config, **_):
        heard.append("sweep starts")

    def on_multirun_end(self, config, **_):
        heard.append(("sweep ends", Path(config.hydra.sweep.dir, "report.html").exists()))

    def on_job_start(self, config, **_):
        heard.append((config.get("seed"), Path(config.hydra.runtime.output_dir).name))

    def on_job_end(self, config, job_return, **_):
        heard.append(job_return.return_value if job_return.status.name == "COMPLETED" else "failed")


class Fragile(GaussianNaiveBayes):
    def __init__(self, priors: str = "equal", class_weight=None, fate: str = "fits"):
        super().__init__(priors, class_weight)
        self.fate = fate

    def learn(self, problems):
        if self.fate == "breaks":
            raise ArithmeticError("no good")
        if self.fate == "late":
            signal.raise_signal(signal.SIGUSR2)
        return super().learn(problems)


LISTEN = f"+hydra.callbacks.listener._target_={__name__}.Listener"


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(outputs, "write_outputs", lambda _, folder, **__: (folder / "report.html").touch())
    monkeypatch.chdir(tmp_path)
    heard.clear()


def fragile(fates):
    return [f"classifier.nb._target_={__name__}.Fragile", f"+classifier.nb.fate={fates}"]


def best(folder, score="accuracy"):
    return pytest.approx(harnet.load_results(folder).summary()[score].max())


def test_callbacks_hear_of_a_single_run_and_its_score():
    assert main([*SMALL, LISTEN, "objective=macro_f1", "out=run"]) == 0
    assert heard == ["run starts", (0, "run"), best("run", "macro_f1"), ("run ends", True)]
    assert not Path("run/multirun.yaml").exists()


def test_callbacks_hear_of_each_run_of_a_sweep_which_is_recorded():
    assert main(["-m", *SMALL, LISTEN, "seed=4,5", "out=run"]) == 0
    each = [(4, "seed=4"), best("run/seed=4"), (5, "seed=5"), best("run/seed=5")]
    assert heard == ["sweep starts", *each, ("sweep ends", True)]
    recorded = yaml.safe_load(Path("run/multirun.yaml").read_text())["hydra"]
    assert "seed=4,5" in recorded["overrides"]["task"]


def test_callbacks_hear_of_other_commands():
    assert main(["inspect", "data.subjects=2", LISTEN, "out=look"]) == 0
    assert heard[:2] == ["run starts", (None, "look")]


def test_a_setting_can_name_the_folder_of_its_run():
    assert main([*SMALL, *fragile("${hydra:runtime.output_dir}"), "out=run"]) == 0
    assert yaml.safe_load(Path("run/config.yaml").read_text())["classifier"]["nb"]["fate"] == str(
        Path("run").absolute()
    )


def test_a_failed_run_fails_its_sweep_once_the_others_are_reported(capsys):
    assert main(["-m", *SMALL, LISTEN, *fragile("breaks,fits"), "out=run"]) == 2
    error = capsys.readouterr().err
    assert "1 of 2 runs failed (+classifier.nb.fate=breaks)" in error
    assert "no good" in error
    assert heard[2] == "failed"
    assert harnet.load_results("run").cells["status"].to_list().count("ok") == 2
    assert Path("run/report.html").exists()


def test_optuna_maximises_the_score_and_the_same_command_resumes(capsys):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    search = ["-m", "hydra/sweeper=optuna", "hydra.sweeper.n_trials=3", "data.subjects=2", "explain=false"]
    search += ["classifier=knn", "classifier.knn.k=int(interval(1,150))", "out=a b"]
    assert main(search) == 0
    printed = capsys.readouterr()
    summary = harnet.load_results("a b").summary()
    found = yaml.safe_load(Path("a b/optimization_results.yaml").read_text())
    assert summary["accuracy"].n_unique() > 1
    assert found["best_value"] == best("a b")
    assert summary["classifier"][0] == f"knn(k={found['best_params']['classifier.knn.k']})"
    assert "Best trial" in printed.out
    assert "chosen on the test folds" in printed.err
    assert main(search) == 0
    assert capsys.readouterr().err.count("already done") == len(find_runs(Path("a b"))) == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("seed=1", "Add -m"),
        ("-m", "nothing to search"),
        ("-m seed=0,1 hydra.sweeper.direction=minimize", "higher is better"),
        ("-m seed=0,1 shards=2", "whole study"),
        ("-m seed=0,1 objective=f1", "macro_f1"),
    ],
)
def test_a_search_that_cannot_work_is_refused(arguments, message, capsys):
    pytest.importorskip("hydra_plugins.hydra_optuna_sweeper")
    assert main(["hydra/sweeper=optuna", *arguments.split()]) == 2
    assert message in capsys.readouterr().err
    assert not list(Path().iterdir())


def test_a_callback_that_cannot_be_built_is_a_mistake(capsys):
    assert main([*SMALL, "+hydra.callbacks.x._target_=nowhere.Thing"]) == 2
    assert "nowhere.Thing" in capsys.readouterr().err
    assert not list(Path().iterdir())


@pytest.mark.parametrize(("taken", "card"), [((), 0), (("0-0",), 1), (("0-0", "1-0", "2-0", "0-1"), 1)])
def test_a_job_takes_the_card_with_the_fewest_jobs(taken, card, monkeypatch):
    devices, run_study = [], runner.run_study

    def on_the_cpu(plan, folder, compute, *rest, **named):
        devices.append(compute.device)
        run_study(plan, folder, harnet.Compute(device="cpu"), *rest, **named)

    monkeypatch.setattr(runner, "run_study", on_the_cpu)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 3)
    monkeypatch.setattr(harnet.Compute, "torch_device", lambda _: torch.device("cpu"))
    other_jobs = [FileLock(f"run/.cards/{socket.gethostname()}-{seat}") for seat in taken]
    for lock in other_jobs:
        lock.acquire()
    assert main([*SMALL, "out=run"]) == 0
    assert devices == [f"cuda:{card}"]


def test_a_timeout_from_submitit_stops_the_run_and_fails_no_cell(capsys):
    def as_submitit_does(*_):
        raise RuntimeError("Job not requeued because: timed-out too many times.")

    before = signal.signal(signal.SIGUSR2, as_submitit_does)
    try:
        assert main([*SMALL, *fragile("late"), "out=run"]) == 2
    finally:
        signal.signal(signal.SIGUSR2, before)
    assert "timed-out" in capsys.readouterr().err
    assert harnet.load_results("run").cells.is_empty()


def test_a_copied_classifier_file_keeps_its_section():
    Path("mine/classifier").mkdir(parents=True)
    Path("mine/classifier/my_lsm.yaml").write_text(harnet.catalog.preset_text("classifier", "lsm"))
    assert main(["--config-dir", "mine", *SMALL, "classifier=[nb,my_lsm]", "out=run"]) == 0
    assert set(harnet.load_results("run").cells["classifier"]) == {"nb", "lsm"}
