"""No command loses a user's file, and damaged files end in a result or a clear error."""

import contextlib
import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import harnet
from harnet import HarnetError
from harnet.cli import main
from harnet.data.table import read_table
from harnet.deploy import model_file
from harnet.outputs import claimed
from harnet.text import for_windows
from tests.data.devices import natives
from tests.data.table.test_nested import TEXTS as SIGNALS
from tests.data.test_annotations import SPANS, eaf, recording
from tests.data.test_annotations import TEXTS as LABELS
from tests.deploy.wearers import person, trained

PREDICT = ["predict", "model=model", "data=new.csv", "data.rate=25"]
FIXTURES = Path(__file__).parent / "fixtures"
pytestmark = pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")


@pytest.fixture(autouse=True)
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    trained().save("model/model.safetensors")
    person(9).write_csv("new.csv")


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir() if path.is_file()}


def test_a_users_file_is_neither_replaced_nor_removed(capsys):
    Path("scores.csv").write_text("mine")
    assert main([*PREDICT, "out=."]) == 0
    assert Path("scores.csv").read_text() == "mine"
    assert "accuracy" in Path("scores.new1.csv").read_text()
    Path("study").mkdir()
    Path("study/report.html").write_text("a study's")
    assert main([*PREDICT, "out=study"]) == 2
    assert contents("study") == {"report.html": b"a study's"}


def test_a_second_prediction_replaces_the_first_whole_and_keeps_what_was_edited():
    assert main([*PREDICT, "out=p"]) == 0
    Path("p/bouts.csv").write_text("corrected")
    before = contents("p")
    assert main([*PREDICT, "smooth=0", "out=p"]) == 2
    assert contents("p") == before
    assert main([*PREDICT, "data.label=none", "out=p"]) == 0
    assert Path("p/bouts.old1.csv").read_text() == "corrected"
    assert not Path("p/scores.csv").exists()


def test_a_folder_in_use_is_refused_and_a_mistake_leaves_no_folder(capsys):
    with claimed(Path("busy"), "train", ()):
        assert main(["train", "out=busy"]) == 2
    assert "Another harnet" in capsys.readouterr().err
    assert main([*PREDICT, "data.path=nothing", "out=a/b"]) == 2
    assert not Path("a").exists()


@pytest.mark.slow
@pytest.mark.parametrize(("words", "file"), [(["train"], "model.safetensors"), ([], "report.html")])
def test_a_closed_stdout_loses_nothing(words, file):
    command = [sys.executable, "-m", "harnet", *words, "data.subjects=3", "classifier=nb", "out=piped"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        process.stdout.close()
    assert (process.returncode, Path("piped", file).exists()) == (0, True)


def test_words_are_quoted_for_windows():
    words = ["data.path=C:\\my data\\", "classifier=[nb,svm]", 'a"b', "out=C:\\run"]
    assert list(map(for_windows, words)) == [
        '"data.path=C:\\my data\\\\"',
        '"classifier=[nb,svm]"',
        '"a\\"b"',
        words[3],
    ]


def damaged(content, seed):
    random, data = np.random.default_rng(seed), bytearray(content)
    at = int(random.integers(min(len(data), 400) if seed % 2 else len(data)))
    if seed % 3 == 0:
        data[at] ^= 1 << random.integers(8)
    else:
        data[at : at + random.integers(1, 30) if seed % 3 == 1 else len(data)] = b""
    return bytes(data)


COUNTS = np.random.default_rng(0).integers(-200, 200, (1200, 3))
NATIVES = {
    "a.gt3x": natives.gt3x(COUNTS, "packed"),
    "a.cwa": natives.cwa(COUNTS),
    "a.bin": natives.geneactiv(COUNTS),
}


@pytest.mark.parametrize("name", [*SIGNALS, *NATIVES, "a.npz"])
def test_damaged_recordings_are_read_or_refused(name):
    np.savez("a.npz", acc=COUNTS)
    content = NATIVES.get(name) or SIGNALS.get(name, "").encode() or Path(name).read_bytes()
    for seed in range(24):
        Path(name).write_bytes(damaged(content, seed))
        with contextlib.suppress(HarnetError):
            assert all(np.isfinite(r.signal).all() for r in read_table(name, default_rate=50).recordings)


@pytest.mark.parametrize("kind", [*LABELS, "eaf"])
def test_damaged_labels_are_read_or_refused(kind, tmp_path):
    eaf("a.eaf", activity=SPANS)
    signal, content = recording(tmp_path), LABELS.get(kind, "").encode() or Path("a.eaf").read_bytes()
    for seed in range(24):
        Path("labels.txt").write_bytes(damaged(content, seed))
        with contextlib.suppress(HarnetError):
            assert len(read_table(signal, label_table="labels.txt").recordings[0].labels) == 1200


def test_a_damaged_run_opens_or_is_refused():
    folder = Path(shutil.copytree(FIXTURES / "runs/format2/finished", "run"))
    whole = len(harnet.load_results(folder).cells)
    for path in [*folder.rglob("*.npz"), folder / "run.json"]:
        content = path.read_bytes()
        for seed in range(9):
            path.write_bytes(damaged(content, seed))
            with contextlib.suppress(HarnetError):
                results = harnet.load_results(folder)
                assert len(results.cells) == whole or results.gaps
        path.write_bytes(content)


@pytest.mark.parametrize("value", [0, -1, "x", None, [], 1e30])
def test_a_model_with_a_sound_checksum_and_impossible_settings_is_refused(value):
    from safetensors.torch import save_file

    description, tensors = model_file._read(Path("model/model.safetensors"))
    for key in ("rate", "length", "step", "classes", "channels", "features", "classifier", "origin"):
        changed = description | {key: value}
        document = {"format": 3, "checksum": model_file.checksum(changed, tensors), "model": changed}
        save_file(tensors, "bad.safetensors", {"harnet": json.dumps(document)})
        with pytest.raises(HarnetError, match="Cannot load"):
            harnet.load_model("bad.safetensors")
