"""Recordings spread over files: labels in paths and tables, sensors at their own rates, and apps' exports."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest

from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import GRAVITY, SIGNAL, joined, labels, lengths, names, said, timed, write


def wave(rate, start=0.0, seconds=10):
    """The same motion whichever sensor samples it."""
    return [[time, np.sin(2 * np.pi * time), 1.0, 2.0] for time in start + np.arange(seconds * rate) / rate]


def modalities(dataset):
    return [(channel.modality, channel.physical_unit) for channel in dataset.channels[::3]]


def assert_in_step(dataset, factors=(1, 1)):
    signal = joined(dataset)[50:-50]
    assert signal[:, 0].std() / factors[0] > 0.6
    np.testing.assert_allclose(signal[:, 0] / factors[0], signal[:, 3] / factors[1], atol=0.01)


@pytest.mark.parametrize(
    "settings",
    [
        {"pattern": "{subject}/{label}_*.csv"},
        {"pattern": "{label}_{recording}", "subject": "folder"},
        {"pattern": r"(?P<subject>\w+)/(?P<label>\w+)_\d\.csv"},
    ],
)
def test_labels_and_subjects_from_paths(tmp_path, settings):
    for name in ("ann/arm_curl_1", "ann/arm_curl_2", "ann/leg_curl_1", "bo/Arm_Curl_1"):
        write(tmp_path / f"{name}.csv", "t,x,y,z", timed(50))
    write(tmp_path / "ann/other.csv", "t,x,y,z", timed(50))
    dataset = read_table(tmp_path, **settings)
    assert labels(dataset)[::50] == ["arm_curl", "arm_curl", "leg_curl", "arm_curl"]
    assert [recording.subject for recording in dataset.recordings] == ["ann", "ann", "ann", "bo"]
    assert "ann/other.csv: skipped" in said(dataset, "warning")
    assert names(dataset) == ["acc_x", "acc_y", "acc_z"]


def test_numbered_subjects_and_files_at_other_rates(tmp_path):
    for name, rate in (("subject1", 50), ("subject2", 100), ("subject10", 50)):
        write(tmp_path / f"{name}.csv", "t,x,y,z", wave(rate))
    write(tmp_path / "people.csv", "name,age,weight", [["ann", 30, 60.5], ["bo", 41, 80.2]])
    dataset = read_table(tmp_path)
    assert (dataset.subjects, dataset.rate, lengths(dataset)) == (("1", "2", "10"), 50, [500] * 3)
    assert "from 100 Hz to 50 Hz" in said(dataset, "warning")
    assert "people.csv" in said(dataset, "warning")
    assert "subject10.csv: repeats the signal" in said(dataset, "warning")


def test_files_with_other_channels_are_refused(tmp_path):
    write(tmp_path / "a.csv", "t,ax,ay,az,gx,gy,gz", timed(width=6))
    write(tmp_path / "b.csv", "t,ax,ay,az", timed())
    with pytest.raises(HarnetError, match=r"b\.csv lacks gyro_x"):
        read_table(tmp_path)
    assert lengths(read_table(tmp_path, channels=["ax", "ay", "az"])) == [200, 200]


def test_sensor_files_are_aligned_and_share_gaps_and_labels(tmp_path):
    for trial in (1, 2):
        rows = [[*row, "walk"] for row in wave(100, 5)]
        write(
            tmp_path / f"trial{trial}_acc.csv",
            "t,x,y,z,doing",
            rows[:400] + rows[500:] if trial == 2 else rows,
        )
        write(tmp_path / f"trial{trial}_gyro.csv", "t,x,y,z", wave(40, 5.213))
    dataset = read_table(tmp_path, label="doing")
    assert (dataset.rate, len(dataset.recordings), set(labels(dataset))) == (100, 3, {"walk"})
    assert [recording.start for recording in dataset.recordings] == [0.213, 0.213, 5]
    for recording in dataset.recordings:
        expected = np.sin(2 * np.pi * (recording.start + np.arange(len(recording.signal)) / 100))
        np.testing.assert_allclose(recording.signal[50:-50, ::3].T, [expected[50:-50]] * 2, atol=0.01)


@pytest.mark.parametrize(
    ("files", "pattern", "units"),
    [
        (("ankle", "left_wrist"), None, ["left_wrist", "ankle"]),
        (("imu1", "imu2"), "{unit}", ["imu1", "imu2"]),
    ],
)
def test_a_file_for_each_site(tmp_path, files, pattern, units):
    for name, rate in zip(files, (50, 25), strict=True):
        write(tmp_path / f"{name}.csv", "t,x,y,z", wave(rate))
    dataset = read_table(tmp_path, pattern=pattern)
    assert [channel.unit for channel in dataset.channels[::3]] == units
    assert_in_step(dataset)
    write(tmp_path / f"{files[0]}.csv", "t,x,y,z", wave(50, 100))
    with pytest.raises(HarnetError, match="no time in common"):
        read_table(tmp_path, pattern=pattern)


def test_sensors_that_take_turns_in_one_file(tmp_path):
    rows = sorted([[*row, "ACC"] for row in wave(100)] + [[*row, "GYRO"] for row in wave(50)])
    assert_in_step(read_table(write(tmp_path / "long.csv", "t,x,y,z,sensor", rows)))
    sparse = [[*row[:4], "", "", ""] if row[4] == "ACC" else [row[0], "", "", "", *row[1:4]] for row in rows]
    dataset = read_table(write(tmp_path / "sparse.csv", "t,ax,ay,az,gx,gy,gz", sparse))
    assert_in_step(dataset)
    assert (dataset.rate, said(dataset, "warning")) == (100, "")


NOON = datetime(2024, 3, 4, 12)
LABEL_TABLES = {
    "elapsed seconds": ("start,end,label", lambda a, b: (a, b)),
    "duration": ("onset,duration,activity", lambda a, b: (a, b - a)),
    "stated unit": ("Start (ms),Stop (ms),Activity", lambda a, b: (a * 1000, b * 1000)),
    "file's clock": (
        "start_time,end_time,label",
        lambda *edges: [1709553600000 + edge * 1000 for edge in edges],
    ),
    "dates": ("begin,end,what", lambda *edges: [NOON + timedelta(seconds=edge) for edge in edges]),
    "times of day": ("from,to,label", lambda *edges: [f"12:00:0{edge}" for edge in edges]),
    "video times": ("start,end,label", lambda *edges: [f"0:0{edge}" for edge in edges]),
    "samples": ("first_sample,last_sample,label", lambda a, b: (a * 50 + 1, b * 50)),
    "no header": ("", lambda a, b: (a, b)),
}


@pytest.mark.parametrize("way", LABEL_TABLES)
def test_labels_from_a_table_of_times(tmp_path, way):
    write(
        tmp_path / "a.csv", "time,x,y,z", [[1709553600000 + round(t * 1000), *xyz] for t, *xyz in timed(400)]
    )
    header, spell = LABEL_TABLES[way]
    write(tmp_path / "labels.csv", header, [[*spell(1, 3), "sit"], [*spell(3, 6), "walk"]])
    expected = [None] * 50 + ["sit"] * 100 + ["walk"] * 150 + [None] * 100
    assert labels(read_table(tmp_path, label_table="labels.csv")) == expected
    dataset = read_table(tmp_path / "a.csv", label_table=tmp_path / "labels.csv", default_label="other")
    assert labels(dataset) == [label or "other" for label in expected]


def test_a_label_table_for_several_recordings(tmp_path):
    for name in "ab":
        write(tmp_path / f"data/{name}.csv", "time,x,y,z", timed(100))
    table = write(tmp_path / "labels.csv", "start,end,label", [[0, 1, "sit"]])
    with pytest.raises(HarnetError, match="could belong to any of"):
        read_table(tmp_path / "data", label_table=table)
    write(table, "file,start,end,label", [["a.csv", 0, 1, "sit"], ["b", 0, 1.5, "run"], ["b", 1, 2, "sit"]])
    dataset = read_table(tmp_path / "data", label_table=table)
    assert labels(dataset)[::25] == ["sit", "sit", None, None, "run", "run", None, "sit"]
    assert "overlap" in said(dataset, "warning")
    for rows, message in (
        ([["a", 50, 90, "sit"]], "label_clock"),
        ([["a", 0, 1, "x"], ["a", 2, 1, "x"]], "line 3"),
    ):
        with pytest.raises(HarnetError, match=message):
            read_table(tmp_path / "data", label_table=write(table, "file,start,end,label", rows))


def test_phyphox(tmp_path):
    for name, quantity, rate in (
        ("Accelerometer", "{} (m/s^2)", 100),
        ("Gyroscope", "Gyroscope {} (rad/s)", 50),
    ):
        header = ",".join(f'"{cell}"' for cell in ["Time (s)", *map(quantity.format, "XYZ")])
        write(
            tmp_path / f"{name}.csv",
            header,
            [[f"{value:.6E}" for value in row] for row in wave(rate, 0.0106)],
        )
    write(tmp_path / "meta/time.csv", '"event","experiment time","system time"', [['"START"', 0, 1.7e9]])
    dataset = read_table(tmp_path)
    assert (modalities(dataset), said(dataset, "warning")) == ([("acc", "m/s^2"), ("gyro", "rad/s")], "")
    assert_in_step(dataset)


def test_sensor_logger(tmp_path):
    for name, start in (("Accelerometer", 0.05), ("Gyroscope", 0.113), ("AccelerometerUncalibrated", 0)):
        rows = [[1_700_000_000 * 10**9 + round(t * 1e9), t, z, y, x] for t, x, y, z in wave(100, start)]
        write(tmp_path / f"{name}.csv", "time,seconds_elapsed,z,y,x", rows)
    write(tmp_path / "Orientation.csv", "time,seconds_elapsed,qz,qy,qx,qw,roll,pitch,yaw", timed(width=8))
    write(
        tmp_path / "Metadata.csv",
        "version,device name,recording time,platform",
        [[2, "Phone", "2023-11-14", "ios"]],
    )
    (tmp_path / "Annotation.csv").touch()
    dataset = read_table(tmp_path)
    assert (dataset.rate, modalities(dataset)) == (100, [("acc", "m/s^2"), ("gyro", "rad/s")])
    assert_in_step(dataset)
    write(tmp_path / "TotalAcceleration.csv", "time,seconds_elapsed,z,y,x", rows)
    assert [modality for modality, _ in modalities(read_table(tmp_path))] == ["acc", "gyro", "linear_acc"]


def test_physics_toolbox(tmp_path):
    times = np.cumsum(np.random.default_rng(0).choice([0, 1, 2, 9, 13], 400)) / 1000
    rows = [[f"{time:.3f}", 0, 0, 1, *SIGNAL[index, :6], ""] for index, time in enumerate(times)]
    dataset = read_table(write(tmp_path / "a.csv", "time,gFx,gFy,gFz,ax,ay,az,wx,wy,wz,", rows, above="\n"))
    assert modalities(dataset) == [("acc", "m/s^2"), ("gyro", "rad/s"), ("linear_acc", "m/s^2")]
    assert lengths(dataset)[0] / dataset.rate == pytest.approx(times[-1], abs=0.05)
    np.testing.assert_allclose(joined(dataset)[:, 2], GRAVITY, rtol=1e-6)


def test_movella_dot(tmp_path):
    above = (
        "sep=,\nDeviceTag:,LF\nFirmwareVersion:,2.0.0\nOutputRate:,60Hz\nStartTime: ,2022-01-01 10:00:00\n\n"
    )
    rows = [[index, (2**32 - 10**6 + index * 16667) % 2**32, *SIGNAL[index], ""] for index in range(200)]
    header = "PacketCounter,SampleTimeFine,Euler_X,Euler_Y,Euler_Z,Acc_X,Acc_Y,Acc_Z,Gyr_X,Gyr_Y,Gyr_Z"
    dataset = read_table(write(tmp_path / "a.csv", header, rows, ", ", above))
    assert (dataset.rate, lengths(dataset), said(dataset, "warning")) == (60, [200], "")
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, 3:] * np.repeat([1, np.pi / 180], 3), rtol=1e-6)


def test_shimmer(tmp_path):
    columns = [f"{sensor}_{axis}" for sensor in ("Accel_LN", "Accel_WR", "Gyro") for axis in "XYZ"]
    header = "".join(f"Shimmer_40AC_{name}_CAL," for name in ["TimestampSync_Unix", *columns])
    rows = [[f"{1.6e12 + t * 1000:.15E}", *values, ""] for t, *values in timed(200, 51.2, 9)]
    path = write(
        tmp_path / "a.csv.gz", f"{header}\nms,{'m/(s^2),' * 6}{'deg/s,' * 3}", rows, above='"sep=,"\n'
    )
    path.write_bytes(gzip.compress(path.read_bytes()))
    dataset = read_table(path)
    assert (dataset.rate, names(dataset)[::3]) == (51.2, ["acc_x", "gyro_x"])
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, 3:] * np.repeat([1, np.pi / 180], 3), rtol=1e-6)


def test_metamotion(tmp_path):
    for trial in ("A-bench", "B-squat"):
        for name, unit, rate, start in (("Accelerometer", "g", 12.5, 0.2), ("Gyroscope", "deg/s", 25, 0)):
            header = f"epoch (ms),time (01:00),elapsed (s),x-axis ({unit}),y-axis ({unit}),z-axis ({unit})"
            rows = [
                [
                    1709553600000 + round(t * 1000),
                    (NOON + timedelta(seconds=t)).isoformat(),
                    round(t - start, 3),
                    *xyz,
                ]
                for t, *xyz in wave(rate, start, 20)
            ]
            write(tmp_path / f"{trial}_MetaWear_C42732BE255C_{name}_{rate:.3f}Hz_1.4.4.csv", header, rows)
    dataset = read_table(tmp_path, pattern="{subject}-{label}_MetaWear*")
    assert (dataset.rate, dataset.classes, dataset.subjects) == (25, ("bench", "squat"), ("A", "B"))
    assert_in_step(read_table(tmp_path, files="A-*"), (GRAVITY, np.pi / 180))


def test_actigraph_counts_are_refused_with_or_without_their_banner(tmp_path):
    rows = np.random.default_rng(0).integers(0, 300, (50, 4))
    for header, above in (("", "Epoch Period (hh:mm:ss) 00:01:00\n"), ("Axis1,Axis2,Axis3,Steps", "")):
        with pytest.raises(HarnetError, match="epoch counts"):
            read_table(write(tmp_path / "a.csv", header, rows, above=above), rate=30)


@pytest.mark.parametrize(
    ("file", "rate", "kinds"),
    [
        ("actigraph-raw/actigraph_no_timestamp.csv", 40, "acc"),
        ("actigraph-raw/actigraph_timestamped.csv", 40, "acc"),
        ("axivity/ax3_testfile_unix_timestamps.csv", 100, "acc"),
        ("axivity/ax6_testfile_formatted_timestamps.csv", 100, "acc gyro"),
        ("x-io/data_ngimu/sensors.csv", 50, "acc gyro mag"),
        ("x-io/data_xio3/Inertial.csv", 50, "acc gyro"),
        ("xsens-mt/data_xsens.txt", 50, "acc gyro mag"),
        ("xsens-mt/walking_xsens_lowerLeg.txt", 120, "acc gyro mag"),
        ("xsens-mt/walking_xsens_upperLeg.txt", 120, "acc gyro mag"),
    ],
)
def test_real_exports(real_data, file, rate, kinds):
    dataset = read_table(real_data / "exports" / file)
    assert (dataset.rate, names(dataset)) == (
        rate,
        [f"{kind}_{axis}" for kind in kinds.split() for axis in "xyz"],
    )
    assert (len(dataset.recordings), dataset.channels[0].physical_unit) == (1, "m/s^2")
    if "ax6" not in file:  # Its accelerometer reads almost nothing.
        assert np.median(np.linalg.norm(joined(dataset)[:, :3], axis=1)) == pytest.approx(GRAVITY, rel=0.15)


@pytest.mark.parametrize("file", ["ActiGraph13_timestamps_headers.csv", "ActiGraph61.csv"])
def test_real_epoch_counts_are_refused(real_data, file):
    with pytest.raises(HarnetError, match="epoch counts"):
        read_table(real_data / "exports/actigraph-epoch-counts" / file)
