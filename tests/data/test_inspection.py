import io
import re
from dataclasses import replace

import polars as pl
from matplotlib.image import imread
from rich.console import Console

from harnet.data.dataset import Notice
from harnet.data.windows import Windowing
from harnet.report.inspection import inspect_data
from tests.datasets import CHANNELS, dataset, recording


def printed(data, windowing, folder, capsys):
    """The tables, which go to the console, and the notices, which go to stderr."""
    console = Console(file=io.StringIO(), width=100)
    inspect_data(data, windowing, folder, console)
    return (re.sub(r"\s+", " ", text) for text in (console.file.getvalue(), capsys.readouterr().err))


def test_everything_that_was_understood_is_shown(tmp_path, capsys):
    pieces = [
        recording([0] * 40 + [1] * 20),
        recording([1] * 20 + [-1] * 10, start=9.0),
        recording([2] * 30, "bo", "other.csv"),
    ]
    for piece in pieces:
        piece.signal[:, 2] = 0
    pieces[0].signal[45:52] = 0
    pieces[2].signal[:, 0] = 1
    data = dataset(*pieces, rate=10, roles={"stamp": "time"}, notices=(Notice("2 rows were dropped"),))
    text, notices = printed(data, Windowing(1), tmp_path, capsys)
    for expected in (
        "rate 10 Hz",
        "stamp time",
        "hip_acc_y hip acc y m/s^2",
        "sit 4 4 - walk 4 4 - run 3 - 3",
    ):
        assert expected in text
    for expected in (
        "2 rows were dropped",
        "Gaps: 1, 3 s in all. The longest, 3 s, starts 6 s into 'walk.csv'",
        "Constant channels: hip_acc_z.",
        "constant for a subject: bo (hip_acc_x)",
        "0 in 1 stretches, 7 samples in all, first 4.5 s into 'walk.csv'. They fall in: walk.",
    ):
        assert expected in notices
        assert expected not in text
    assert ("bo", "run", 3.0, 3) in pl.read_csv(tmp_path / "coverage.csv").rows()
    assert [imread(path).std() > 0.05 for path in tmp_path.glob("*.png")] == [True, True]


def test_users_text_stays_text(tmp_path, capsys):
    classes = ("[/bold]:smile:", r"$\frac{$ 走", "=1+1\x1b[2J")
    channels = tuple(replace(channel, unit="../$^$", axis="_$^$") for channel in CHANNELS)
    data = dataset(
        recording([0] * 8 + [1] * 8 + [2] * 8, "[red]"), classes=classes, channels=channels, name="$^$"
    )
    text, _ = printed(data, Windowing(4), tmp_path / "out", capsys)
    assert all(name in text for name in (*classes[:2], r"=1+1\x1b[2J", "[red]"))
    assert [path.name for path in tmp_path.iterdir()] == ["out"]
    assert "'=1+1" in (tmp_path / "out/coverage.csv").read_text(encoding="utf-8")


def test_unlabelled_data_too_short_for_a_window_is_still_shown(tmp_path, capsys):
    text, notices = printed(dataset(recording([-1] * 6, None), classes=()), Windowing(10), tmp_path, capsys)
    assert "No window of 10 s" in notices
    assert "No sample has a label" in notices
    assert "(no label) 6 6" in text
