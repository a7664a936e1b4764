"""The exports of devices and apps: simulated files in their layouts, and the real ones that are at hand."""

import gzip
from datetime import datetime, timedelta

import numpy as np
import pytest

from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import (
    GRAVITY,
    SIGNAL,
    assert_in_step,
    joined,
    lengths,
    modalities,
    names,
    said,
    timed,
    wave,
    write,
)

NOON = datetime(2024, 3, 4, 12)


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
