"""Formats that are no plain table, and the user's own reader."""

import json
import pickle

import numpy as np
import polars as pl
import pytest
from scipy.io import savemat

from harnet import HarnetError
from harnet.data.table import read_table
from tests.data.tables import joined, lengths, names

VALUES = np.random.default_rng(0).normal(size=(240, 6)).round(3)
SIX = [f"{kind}_{axis}" for kind in ("acc", "gyro") for axis in "xyz"]
ACC, GYRO, TIME = VALUES[:, :3], VALUES[:, 3:], np.arange(240) * 20


def xyz(rows):
    return [dict(zip("xyz", row, strict=True)) for row in rows.tolist()]


SAMPLES = [
    {"time_ms": int(t), "acc": a, "gyro": g} for t, a, g in zip(TIME, xyz(ACC), xyz(GYRO), strict=True)
]
TEXTS = {
    "samples.json": json.dumps({"device": {"id": 7}, "log": {"data": SAMPLES}}),
    "lines.jsonl": "\n".join(map(json.dumps, SAMPLES)),
    "columns.json": json.dumps(
        {
            "rate": 50,
            "accelerometer": dict(zip("xyz", ACC.T.tolist(), strict=True)),
            "gyroscope": GYRO.tolist(),
        }
    ),
    "packets.json": json.dumps(
        [
            {
                "timestamp_ms": int(TIME[at]),
                "ArrayAcc": xyz(ACC[at : at + 8]),
                "ArrayGyro": xyz(GYRO[at : at + 8]),
            }
            for at in range(0, 240, 8)
        ]
    ),
    "plotter.txt": "".join(
        ",".join(f"{n}:{v}" for n, v in zip(SIX, row, strict=True)) + "\n" for row in VALUES
    ),
    "two lines.txt": "MPU6050 found\n"
    + "".join("Accel X: {}, Y: {}, Z: {}\nGyro X: {}, Y: {}, Z: {}\n\n".format(*row) for row in VALUES),
    "monitor.txt": "14:01:59.980 -> aX,aY,aZ,gX,gY,gZ\n"
    + "".join(
        f"14:02:{t / 1000:06.3f} -> {','.join(map(str, row))}\n" for t, row in zip(TIME, VALUES, strict=True)
    ),
}


@pytest.mark.parametrize("name", TEXTS)
def test_every_spelling_gives_the_same_samples(name, tmp_path):
    (tmp_path / name).write_text(TEXTS[name])
    dataset = read_table(tmp_path / name, default_rate=50)
    assert (names(dataset), dataset.rate) == (SIX, 50)
    assert joined(dataset) == pytest.approx(VALUES, abs=1e-5)


@pytest.mark.parametrize("name", ["a.npy", "turned.npy", "a.npz", "a.mat"])
def test_arrays_are_read_with_time_as_their_longer_side(name, tmp_path):
    path, parts = tmp_path / name, {"acc": ACC, "gyro": GYRO, "fs": np.array(50)}
    {
        ".npy": lambda: np.save(path, VALUES.T if "turned" in name else VALUES),
        ".npz": lambda: np.savez(path, **parts),
    }.get(path.suffix, lambda: savemat(path, parts))()
    dataset = read_table(path, rate=50 if path.suffix == ".npy" else None)
    assert (names(dataset), dataset.rate) == (SIX, 50)
    assert joined(dataset) == pytest.approx(VALUES, abs=1e-5)


@pytest.mark.parametrize("name", ["a.npz", "a.ts"])
def test_ready_made_windows_keep_their_labels_and_stay_apart(name, tmp_path):
    windows, labels = ACC.reshape(6, 40, 3), np.array(["up", "down"] * 3)
    np.savez(tmp_path / "a.npz", X=windows, y=labels)
    cases = (
        ":".join([*(",".join(map(str, axis)) for axis in own.T), label])
        for own, label in zip(windows, labels, strict=True)
    )
    (tmp_path / "a.ts").write_text(
        "#note\n@problemName A\n@classLabel true up down\n@data\n" + "\n".join(cases)
    )
    dataset = read_table(tmp_path / name, rate=50)
    assert lengths(dataset) == [40] * 6
    assert [dataset.classes[r.labels[0]] for r in dataset.recordings] == labels.tolist()
    assert joined(dataset) == pytest.approx(ACC, abs=1e-5)


def test_an_empty_line_parts_gestures_unless_it_follows_every_row(tmp_path):
    rows = [",".join(map(str, row)) for row in ACC]
    for every, expected in ((40, [40] * 6), (1, [240])):
        text = "\n\n".join("\n".join(rows[at : at + every]) for at in range(0, 240, every))
        (tmp_path / "a.csv").write_text(f"ax,ay,az\n{text}\n")
        assert lengths(read_table(tmp_path / "a.csv", rate=50)) == expected


def test_pickled_arrays_are_never_opened(tmp_path, monkeypatch):
    np.save(tmp_path / "a.npy", np.array([{"a": 1}], object))
    monkeypatch.setattr(pickle, "load", lambda *_, **__: pytest.fail("unpickled"))
    with pytest.raises(HarnetError, match="pickled"):
        read_table(tmp_path / "a.npy", rate=50)


def test_the_refusal_of_another_format_leads_to_a_reader_of_ones_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "walk").mkdir()
    ACC.tofile("walk/a.raw")
    with pytest.raises(HarnetError, match=r"data\.reader"):
        read_table("walk/a.raw", rate=50)
    (tmp_path / "own_raw.py").write_text(
        "import numpy\ndef read(path):\n    return dict(zip('xyz', numpy.fromfile(path).reshape(-1, 3).T))\n"
    )
    dataset = read_table("walk", rate=50, label="folder", reader="own_raw.read")
    assert (dataset.classes, joined(dataset)) == (("walk",), pytest.approx(ACC, abs=1e-5))
    with pytest.raises(HarnetError, match=r"failed on a\.raw: ZeroDivisionError"):
        read_table("walk", rate=50, reader=lambda path: 1 / 0)


@pytest.mark.parametrize(
    "header",
    [
        "AcX,AcY,AcZ,GyX,GyY,GyZ",
        "accel_x,accel_y,accel_z,gy_x,gy_y,gy_z",
        "accel_ms2_x,accel_ms2_y,accel_ms2_z,gyro_rads_x,gyro_rads_y,gyro_rads_z",
        "ACC_0,ACC_1,ACC_2,GYRO_0,GYRO_1,GYRO_2,ACC_012,GYRO_012",
    ],
)
def test_hobbyists_names_are_one_accelerometer_and_one_gyroscope(header, tmp_path):
    columns = header.split(",")
    pl.DataFrame(np.hstack([VALUES, abs(VALUES)])[:, : len(columns)], schema=columns).write_csv(
        tmp_path / "a.csv"
    )
    assert names(read_table(tmp_path / "a.csv", rate=50)) == SIX
