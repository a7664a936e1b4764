"""Roles, channels and physical units from ordinary names, and the settings that override them."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from harnet.data.arrays import from_arrays, from_frame
from harnet.data.dataset import Channel
from harnet.data.table.names import signal_named
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import GRAVITY, SIGNAL, joined, labels, lengths, names, said, timed, write

ACC = ["acc_x", "acc_y", "acc_z"]
GYRO = ["gyro_x", "gyro_y", "gyro_z"]


@pytest.mark.parametrize(
    ("name", "meaning"),
    [
        ("AccX", ("", "acc", "x", "")),
        ("LEFTWRISTGYROZ", ("left_wrist", "gyro", "z", "")),
        ("ankle_r_mag_y [mG]", ("right_ankle", "mag", "y", "mg")),
        ("Linear Acceleration x (m/s^2)", ("", "linear_acc", "x", "m/s^2")),
        ("userAcceleration.y", ("", "linear_acc", "y", "")),
        ("rotationRate.z", ("", "gyro", "z", "")),
        ("angular_velocity.x", ("", "gyro", "x", "")),
        ("gyr_x_dps", ("", "gyro", "x", "deg/s")),
        ("gx (°/s)", ("", "gyro", "x", "deg/s")),
        ("acc_z_g", ("", "acc", "z", "g")),
        ("acc_y_m_s2", ("", "acc", "y", "m/s^2")),
        ("RL_xacc", ("RL", "acc", "x", "")),
        ("imu2.accel[y]", ("imu2", "acc", "y", "")),
        ("ay2", ("sensor2", "acc", "y", "")),
        ("thigh_x", ("thigh", "", "x", "")),
        ("Quat_x", ("", "quat", "x", "")),
    ],
)
def test_names_are_taken_apart(name, meaning):
    signal = signal_named(name)
    assert (signal.site, signal.modality, signal.axis, signal.unit) == meaning


def test_only_signals_become_channels(tmp_path):
    rows = [[i, 30, 71.5, *row, i % 7, SIGNAL[i, 5], "walk", 4] for i, row in enumerate(timed())]
    dataset = read_table(
        write(tmp_path / "a.csv", "index,age,weight,t,x,y,z,battery,acc_mag,class,user_id", rows)
    )
    assert (names(dataset), dataset.classes, dataset.subjects) == (ACC, ("walk",), ("4",))
    assert (dataset.roles["x"], dataset.roles["age"], dataset.roles["t"]) == (
        "channel acc_x",
        "ignored",
        "time",
    )
    assert "age, weight" in said(dataset)
    dataset = read_table(
        write(tmp_path / "b.csv", "nr,age,bodyweight,t,s1,s2,s3,battery,strain,class,user", rows)
    )
    assert names(dataset) == ["s1", "s2", "s3", "strain"]
    assert "s1, s2, s3, strain" in said(dataset, "warning")


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("t,acc_1,acc_2,acc_3", ACC),
        ("t,shank_gyro,thigh_gyro,temperature", ["thigh_gyro", "shank_gyro"]),
        ("t,gyro1,gyro2,lux", ["sensor1_gyro", "sensor2_gyro"]),
        ("t,X (rad/s),Y (rad/s),Z (rad/s)", GYRO),
    ],
)
def test_channels_without_the_usual_names(tmp_path, header, expected):
    assert names(read_table(write(tmp_path / "a.csv", header, timed()))) == expected


def test_a_row_of_sites_above_the_names(tmp_path):
    path = write(tmp_path / "a.csv", ",Ankle,,,Wrist,,\ntime,Ax,Ay,Az,Ax,Ay,Az", timed(width=6))
    dataset = read_table(path)
    assert [channel.unit for channel in dataset.channels] == ["wrist"] * 3 + ["ankle"] * 3
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, [3, 4, 5, 0, 1, 2]], rtol=1e-6)


def test_physical_units_are_converted_or_left_unknown(tmp_path):
    header = "t,ax (mg),ay (mg),az (mg),gx [deg/s],gy [deg/s],gz [deg/s],mx (gauss),my (gauss),mz (gauss)"
    path = write(tmp_path / "a.csv", header, timed(width=9))
    dataset = read_table(path)
    assert [channel.physical_unit for channel in dataset.channels[::3]] == ["m/s^2", "rad/s", "uT"]
    factors = np.repeat([GRAVITY / 1000, np.pi / 180, 100], 3)
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200] * factors, rtol=1e-6)
    dataset = read_table(path, physical_units={"acc": "g", "gyro": [2, 1], "mag": "unknown"})
    assert dataset.channels[-1].physical_unit == ""
    np.testing.assert_allclose(
        joined(dataset)[0, ::3], SIGNAL[0, ::3] * [GRAVITY, 2, 1] + [0, 1, 0], rtol=1e-6
    )


def test_every_guess_can_be_overridden(tmp_path):
    path = write(
        tmp_path / "a.csv", "clk,p,q,r,what,who,label", [[*row, "sit", "bo", "x"] for row in timed()]
    )
    channels = {"r": "left_ankle_gyro_x (deg/s)", 2: {"modality": "emg", "axis": "1"}}
    dataset = read_table(path, time="CLK", label=5, subject="who", channels=channels, unit="Arm", name=7)
    assert dataset.channels == (
        Channel("Arm_emg_1", "Arm", "emg", "1"),
        Channel("left_ankle_gyro_x", "left_ankle", "gyro", "x", "rad/s"),
    )
    assert dataset.columns == {"left_ankle_gyro_x": "r", "Arm_emg_1": "p"}
    assert list(dataset.columns.values()) == ["p", "r"]
    assert (dataset.name, dataset.classes, dataset.subjects) == ("7", ("sit",), ("bo",))
    dataset = read_table(path, columns=["_", "acc_xyz", "label", "subject", "_"], rate=10, subject="none")
    assert (names(dataset), dataset.rate, dataset.classes, dataset.subjects) == (ACC, 10, ("sit",), ())


@pytest.mark.parametrize(
    ("header", "settings", "message"),
    [
        ("t,x,y,z,activity,class", {}, "data.label=activity or data.label=class"),
        ("t,x,y,z,user,person", {}, "data.subject=user or data.subject=person"),
        ("t,ax,acc_x,z,a,b", {}, "same channel"),
        ("t,x,y,z,activity,b", {"label": "activty"}, "Did you mean 'activity'"),
        ("t,x,y,z,activity,b", {"channels": ["x", "w"]}, "data.channels"),
        ("t,x,y,z,activity,b", {"channels": ["x", "b"]}, "not numbers"),
        ("t,x,y,z,a,b", {"label": "a", "subject": "a"}, "another role"),
        ("t,x,y,z,a,b", {"lable": "a"}, "Did you mean 'label'"),
        ("t,x,y,z,a,b", {"rate": 25}, "run at 50 Hz, not data.rate=25"),
        ("t,x,y,z,a,b", {"rate": -1}, "above 0"),
        ("t,x,y,z,a,b", {"time": "none"}, "data.rate=50"),
        ("t,x,y,z,a,b", {"columns": ["t", "xyz"]}, "names 4 columns"),
        ("t,x,y,z,a,b", {"physical_units": {"acc": "deg/s"}}, "physical unit of acc"),
        ("t,x,y,z,a,b", {"physical_units": {"ac": "g"}}, "Did you mean 'acc'"),
        ("t,x,y,z,a,b", {"unlabelled": [0]}, "needs labels"),
        ("t,x,y,z,a,b", {"sheet": 1}, "does not apply"),
        ("t,x,y,z,a,b", {"label_clock": "file"}, "need a data.label_table"),
        ("t,x,y,z,a,b", {"pattern": "{lable}.csv"}, "Did you mean 'label'"),
        ("t,hip_x,hip_y,hip_z,a,b", {"unit": "waist"}, "name no body site"),
        ("", {}, "data.label=6 data.subject=5"),
    ],
)
def test_doubt_and_mistakes_are_errors_that_name_the_setting(tmp_path, header, settings, message):
    with pytest.raises(HarnetError, match=message):
        read_table(write(tmp_path / "a.csv", header, [[*row, "one", "two"] for row in timed()]), **settings)


def test_files_without_a_header(tmp_path):
    rows = [[index, *row[1:], 1 + index // 100] for index, row in enumerate(timed())]
    path = write(tmp_path / "a.csv", "", rows)
    with pytest.raises(HarnetError, match=r"data\.label=5"):
        read_table(path, rate=52)
    dataset = read_table(path, rate=52, label=5)
    assert (names(dataset), dataset.classes, lengths(dataset)) == (ACC, ("1", "2"), [200])
    np.savetxt(tmp_path / "b.txt", rows)
    assert labels(read_table(tmp_path / "b.txt", rate=52, label=5)) == labels(dataset)
    pd.DataFrame(SIGNAL[:, :3]).to_csv(tmp_path / "c.csv")
    np.testing.assert_allclose(joined(read_table(tmp_path / "c.csv", rate=52)), SIGNAL[:, :3], rtol=1e-6)


def test_a_file_in_a_models_own_order(tmp_path):
    expected = tuple(
        Channel(f"{unit}_gyro_z", unit, "gyro", "z", "rad/s") for unit in ("T", "RA", "LA", "RL")
    )
    for name, rows, rate in (("a.txt", SIGNAL[:200, :4], 25), ("b.txt", timed(width=4), 50)):
        dataset = read_table(write(tmp_path / name, "", rows), expected=expected, default_rate=25)
        assert (set(dataset.channels), dataset.rate, dataset.classes) == (set(expected), rate, ())
        order = [dataset.channels.index(channel) for channel in expected]
        np.testing.assert_allclose(joined(dataset)[:, order], SIGNAL[:200, :4], rtol=1e-6)
        assert "model's channels" in said(dataset)
        assert ("25 Hz is assumed" in said(dataset)) == (rate == 25)
    short = read_table(write(tmp_path / "c.txt", "", timed(width=3)), expected=expected)
    assert names(short) == ACC  # The time column is not passed off as a fourth channel.


def test_spellings_of_a_label_are_one_class(tmp_path):
    spelt = ["Walk up", "Walk up", "walk  UP ", "walk_up", "", "NA", "0", "1.0", "1", "2"]
    rows = [[*row, spelt[index // 20]] for index, row in enumerate(timed())]
    dataset = read_table(
        write(tmp_path / "a.csv", "t,x,y,z,label", rows), unlabelled=0, label_names={2: "sit"}
    )
    assert labels(dataset)[::20] == ["Walk up"] * 4 + [None] * 3 + ["1", "1", "sit"]
    assert "'Walk up' = 'walk  UP ' = 'walk_up'" in said(dataset, "warning")
    assert "60 of 200 samples have no label" in said(dataset)


def test_too_many_classes_are_refused(tmp_path):
    path = write(tmp_path / "a.csv", "x,y,z,label", np.random.default_rng(0).normal(size=(1500, 4)))
    with pytest.raises(HarnetError, match="more than 1,000 different values"):
        read_table(path, rate=50)


def test_frames(tmp_path):
    columns = {
        "acc_z": SIGNAL[:, 2],
        "acc_x": SIGNAL[:, 0],
        "acc_y": SIGNAL[:, 1],
        "label": ["a", None] * 200,
    }
    columns["label"] = sorted(columns["label"], key=str)
    index = pd.date_range("2024-01-01", periods=400, freq="20ms", tz="Europe/Paris")
    for dataset in (
        from_frame(pd.DataFrame(columns, index=index)),
        from_frame(pl.DataFrame(columns), rate=50),
    ):
        assert (names(dataset), dataset.rate, labels(dataset)) == (ACC, 50, columns["label"])
        np.testing.assert_allclose(joined(dataset), SIGNAL[:, :3], rtol=1e-6)
    with pytest.raises(HarnetError, match="setting for files"):
        from_frame(pl.DataFrame(columns), pattern="{label}")


def test_arrays_of_samples():
    signal = SIGNAL[:, :6].copy()
    signal[10, 0] = np.nan
    dataset = from_arrays(
        signal, rate=20, labels="walk", subjects=np.repeat([1, 2], 200), physical_units={"acc": "g"}
    )
    assert (names(dataset), dataset.subjects, dataset.classes) == (ACC + GYRO, ("1", "2"), ("walk",))
    assert joined(dataset)[10, 0] == pytest.approx(GRAVITY * SIGNAL[[9, 11], 0].mean(), rel=1e-5)
    assert "row 11" in said(dataset)
    assert np.isnan(signal[10, 0])
    assert from_arrays(SIGNAL[:, :2], times=np.arange(400) / 25).rate == 25
    for arguments, message in (
        ({}, "rate"),
        ({"rate": 1, "labels": [1]}, "shape"),
        ({"channels": ["x"]}, "each"),
    ):
        with pytest.raises(HarnetError, match=message):
            from_arrays(SIGNAL, **arguments)
    with pytest.raises(HarnetError, match="Transpose"):
        from_arrays(SIGNAL.T, rate=20)


def test_arrays_of_ready_windows():
    windows = SIGNAL[:, :2].reshape(10, 40, 2).transpose(0, 2, 1)
    channels = ["hip_gyro_x", Channel("hip_gyro_y", "hip", "gyro", "y")]
    dataset = from_arrays(
        windows, rate=20, labels=[0, 1] * 5, subjects=["a"] * 5 + ["b"] * 5, channels=channels
    )
    assert (dataset.segment_samples, lengths(dataset), labels(dataset)[::40]) == (
        40,
        [40] * 10,
        ["0", "1"] * 5,
    )
    assert names(dataset) == ["hip_gyro_x", "hip_gyro_y"]
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :2], rtol=1e-6)


@pytest.mark.parametrize(
    ("garbled", "unit"),
    [
        ("ʯt", "uT"),
        ("?T", "uT"),
        ("Î¼T", "uT"),
        ("\ufffdT", "uT"),
        ("¡ã/s", "deg/s"),
        ("m/s?", "m/s^2"),
        ("?g", ""),
        ("m·s⁻²", "m/s^2"),
    ],
)
def test_garbled_units(garbled, unit):
    assert signal_named(f"x ({garbled})").unit == unit


@pytest.mark.parametrize(
    ("header", "factor", "former"),
    [
        ("t,x,y,z(deg/s)", np.pi / 180, {"gyro_x": ("acc_x", 180 / np.pi), "gyro_y": ("acc_y", 180 / np.pi)}),
        ("t,mx(ʯt),my(ʯt),mz(ʯt)", 1, {f"mag_{axis}": (f"mag_{axis}", 1e6) for axis in "xyz"}),
    ],
)
def test_units_that_were_misread_come_with_corrections(tmp_path, header, factor, former):
    dataset = read_table(write(tmp_path / "a.csv", header, timed()))
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, :3] * factor, rtol=1e-6)
    assert {c.channel: (c.former, pytest.approx(c.factor)) for c in dataset.corrections} == former


def test_a_sensor_of_unfamiliar_name_is_told_by_its_unit(tmp_path):
    header = "t,ax,ay,az," + ",".join(f"Drehrate {axis} (rad/s)" for axis in "xyz")
    assert names(read_table(write(tmp_path / "a.csv", header, timed(width=6)))) == ACC + GYRO


def test_numeric_sensor_codes(tmp_path):
    header = "t,x,y,z,Sensor Type,Sensor ID"
    rows = [[*row, kind, site] for site in (2, 3) for kind in (0, 1) for row in timed(100)]
    with pytest.raises(HarnetError, match=r"data\.sensor_names"):
        read_table(write(tmp_path / "a.csv", header, rows))
    assert names(read_table(tmp_path / "a.csv", sensor_names={0: "acc", 1: "gyro"})) == ACC + GYRO
    expected = [f"{site}_{name}" for site in ("waist", "wrist") for name in ACC + GYRO]
    meanings = {"Sensor Type": {0: "acc", 1: "gyro"}, "Sensor ID": {2: "waist", 3: "wrist"}}
    assert names(read_table(tmp_path / "a.csv", sensor=list(meanings), sensor_names=meanings)) == expected
    above = "% Accelerometer = 0\n% Gyroscope = 1\n% aa:bb; 2; WAIST; tag\n% cc:dd; 3; WRIST; tag\n"
    dataset = read_table(write(tmp_path / "b.csv", header, rows, above=above))
    assert names(dataset) == expected


def test_labels_and_subjects_given_as_bytes():
    frame = pl.DataFrame(SIGNAL[:, :3], schema=ACC).with_columns(
        label=pl.lit(b"walk"), user=pl.lit("zoë".encode())
    )
    dataset = from_frame(frame, rate=50)
    assert (dataset.classes, dataset.subjects) == (("walk",), ("zoë",))


def test_spellings_of_one_label_are_merged_unless_they_are_known_to_differ(tmp_path):
    rows = [[*row, ("walk-up", "walk up")[index // 100]] for index, row in enumerate(timed())]
    path = write(tmp_path / "a.csv", "time,x,y,z,label", rows)
    assert len(read_table(path).classes) == 1
    assert read_table(path, label_names={"walk-up": "a", "walk up": "b"}).classes == ("a", "b")
    assert len(read_table(path, distinct_labels=["walk-up", "walk up"]).classes) == 2
