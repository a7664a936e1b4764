"""What only a process of its own can show: start-up, signals, launchers and installed wheels."""

import os
import shutil
import signal
import subprocess
import sys
import time
from pathlib import Path

import pytest

import harnet
from harnet import catalog
from harnet.cli import main

pytestmark = pytest.mark.slow

ROOT = Path(__file__).parents[2]
HARNET = [sys.executable, "-m", "harnet"]
STUDY = ["data.subjects=3", "classifier=[nb,gmm2,forest]", "cv=kfold", "cv.repeats=2", "sensors=single_units"]
DEMO_SETTINGS = catalog.preset("data", "demo").keys() - {catalog.TARGET}


def scores(folder):
    return harnet.load_results(folder).cells.drop("fit_seconds", "predict_seconds", "run").rows()


@pytest.fixture(scope="module")
def whole(tmp_path_factory):
    folder = tmp_path_factory.mktemp("whole")
    assert main([*STUDY, f"out={folder}"]) == 0
    return folder


def test_help_mistakes_inspect_and_report_never_load_torch(whole, tmp_path):
    calls = [["--help"], ["train", "--help"], ["classifier=svn"], ["cv.fold=3"], ["sensors.units=[x]"]]
    calls += [["inspect"], ["report", str(whole), "out=again"], ["--info"], ["--hydra-help"]]
    program = (
        f"import sys; from harnet.cli import main; codes = [main(call) for call in {calls!r}]; "
        "print(codes, 'torch' in sys.modules, 'lightning' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", program], cwd=tmp_path, capture_output=True, text=True)
    assert done.stdout.splitlines()[-1] == "[0, 0, 2, 2, 2, 0, 0, 0, 0] False False", done.stderr


def test_a_command_in_the_c_locale_scores_as_python_does_on_lightning_modules(whole, tmp_path):
    (tmp_path / "sitecustomize.py").write_text(
        "import atexit, sys\n"
        "def tell():\n"
        "    if base := sys.modules.get('harnet.classifiers.base'):\n"
        "        print(base.Classifier.__mro__)\n"
        "atexit.register(tell)\n"
    )
    environment = {"LC_ALL": "C", "PYTHONCOERCECLOCALE": "0", "PYTHONUTF8": "0", "PYTHONPATH": str(tmp_path)}
    done = subprocess.run(
        [*HARNET, *STUDY, "out=run"],
        cwd=tmp_path,
        env=os.environ | environment,
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr[-2000:]
    assert "LightningModule" in done.stdout
    assert scores(tmp_path / "run") == scores(whole)
    assert list((tmp_path / "run" / "tensorboard").rglob("events.*"))


def test_ctrl_c_waits_for_an_import_to_end(tmp_path):
    (tmp_path / "mine.py").write_text(
        "import signal, time\n"
        "signal.raise_signal(signal.SIGINT)\n"
        "print('imported')\n"
        "def read():\n"
        "    for _ in range(6000):\n"
        "        time.sleep(0.01)\n"
    )
    done = subprocess.run(
        [*HARNET, "inspect", "data._target_=mine.read", *(f"~data.{key}" for key in DEMO_SETTINGS)],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    )
    assert (done.returncode, done.stdout) == (130, "imported\n"), done.stderr
    assert "Traceback" not in done.stderr


def test_interrupted_and_killed_runs_end_with_the_scores_of_an_unbroken_one(whole, tmp_path):
    command = [*STUDY, f"out={tmp_path}"]
    for stop, status in ((signal.SIGINT, 130), (signal.SIGKILL, -9)):
        before = len(list(tmp_path.glob("batches/*.npz")))
        with subprocess.Popen(
            [*HARNET, *command, "compute.memory_gb=0.001"],
            stderr=subprocess.PIPE,
            preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),  # a background job ignores it
        ) as process:
            while len(list(tmp_path.glob("batches/*.npz"))) < before + 4 and process.poll() is None:
                time.sleep(0.01)
            process.send_signal(stop)
            assert b"Traceback" not in process.communicate()[1]
            assert process.returncode == status
    kept = {path: path.stat().st_mtime_ns for path in tmp_path.glob("batches/*.npz")}
    assert harnet.load_results(tmp_path).gaps
    assert main(command) == 0
    assert scores(tmp_path) == scores(whole)
    assert kept == {path: path.stat().st_mtime_ns for path in kept}


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_launchers_run_shards_side_by_side(whole, tmp_path, launcher):
    arguments = ["-m", *STUDY, "shard=0,1", "shards=2", f"hydra/launcher={launcher}", "out=sweep"]
    done = subprocess.run([*HARNET, *arguments], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert (tmp_path / "sweep" / "multirun.yaml").exists()
    assert scores(tmp_path / "sweep") == scores(whole)


def test_a_wheel_holds_everything_and_runs_from_another_directory(tmp_path):
    source, site = tmp_path / "source", tmp_path / "site"
    for folder in ("harnet", "conf"):
        shutil.copytree(ROOT / folder, source / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for file in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / file, source)
    install = [
        "install",
        "--quiet",
        "--no-deps",
        "--no-build-isolation",
        "--no-index",
        "--target",
        site,
        source,
    ]
    subprocess.run([sys.executable, "-m", "pip", *install], check=True)
    shipped = {path.relative_to(site / "harnet") for path in site.rglob("*.yaml")}
    assert shipped == {path.relative_to(ROOT) for path in (ROOT / "conf").rglob("*.yaml")}
    program = (
        "import harnet.cli, harnet.conf; print(harnet.cli.__file__, harnet.conf.__file__); "
        "raise SystemExit(harnet.cli.main(['classifier=nb', 'out=run']))"
    )
    environment = os.environ | {"PYTHONPATH": str(site)}
    done = subprocess.run(
        [sys.executable, "-c", program], cwd=tmp_path, env=environment, capture_output=True, text=True
    )
    assert done.returncode == 0, done.stderr
    assert done.stdout.count(str(site)) == 2
    assert (tmp_path / "run" / "report.html").exists()
