"""The exports of devices and apps: simulated files in their layouts, and the real ones that are at hand."""

import gzip
import shutil
from datetime import datetime, timedelta

import numpy as np
import pytest
import xlsxwriter

from harnet.data.dataset import Channel
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import (
    GRAVITY,
    SIGNAL,
    assert_in_step,
    joined,
    labels,
    lengths,
    modalities,
    names,
    said,
    started,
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
    assert (dataset.rate, modalities(dataset)) == (100, [("gyro", "rad/s"), ("linear_acc", "m/s^2")])
    assert (corrections(dataset)["linear_acc_x"], said(dataset, "warning")) == (("acc_x", 1), "")
    assert_in_step(dataset)
    write(tmp_path / "TotalAcceleration.csv", "time,seconds_elapsed,z,y,x", rows)
    dataset = read_table(tmp_path)
    assert [modality for modality, _ in modalities(dataset)] == ["acc", "gyro", "linear_acc"]
    assert not dataset.corrections


def corrections(dataset):
    return {c.channel: (c.former, pytest.approx(c.factor)) for c in dataset.corrections}


def logged(path, header, values):
    rows = [[1_717_401_600 * 10**9 + index * 10**7, index / 100, *row] for index, row in enumerate(values)]
    return write(path, f"time,seconds_elapsed,{header}", rows)


UPRIGHT = SIGNAL[:, :3] / 100 + (0, 0, 1)


def test_sensor_logger_with_a_watch(tmp_path):
    logged(tmp_path / "Accelerometer.csv", "z,y,x", SIGNAL[:, :3])
    logged(tmp_path / "Compass.csv", "magneticBearing", SIGNAL[:, :1] + 180)
    header = ",".join(kind + axis for kind in ("rotationRate", "gravity", "acceleration") for axis in "XYZ")
    watch = logged(tmp_path / "WristMotion.csv", header, np.hstack([SIGNAL[:, :3], UPRIGHT, SIGNAL[:, 3:6]]))
    about = [[3, "Europe/Paris", "ios", "Accelerometer|Compass|Annotation", "10|10|"]]
    write(tmp_path / "Metadata.csv", "version,recording timezone,platform,sensors,sampleRateMs", about)
    dataset = read_table(shutil.make_archive(tmp_path.parent / "export", "zip", tmp_path))
    assert names(dataset)[::3] == [
        "phone_linear_acc_x",
        "watch_gyro_x",
        "watch_linear_acc_x",
        "watch_gravity_x",
    ]
    np.testing.assert_allclose(
        joined(dataset)[:, 6:], np.hstack([SIGNAL[:, 3:6], UPRIGHT]) * GRAVITY, rtol=1e-5
    )
    assert (said(dataset, "warning"), corrections(dataset)[""]) == ("", ("bearing_mag", 1))
    alone = read_table(watch)
    assert corrections(alone)["linear_acc_y"] == ("acc_y", 1 / GRAVITY)
    assert corrections(alone)["gravity_z"] == ("gravity_z", 1 / GRAVITY)
    assert started(dataset) == started(alone) == "2024-06-03T10:00:00.000+02:00"
    write(tmp_path / "Metadata.csv", "recording timezone", [["Asia/Tokyo"]])
    assert started(read_table(watch)) == "2024-06-03T17:00:00.000+09:00"


@pytest.mark.parametrize("scale", [1, GRAVITY])
def test_sensor_loggers_uncalibrated_file_is_in_g_on_ios(tmp_path, scale):
    dataset = read_table(logged(tmp_path / "AccelerometerUncalibrated.csv", "x,y,z", UPRIGHT * scale))
    np.testing.assert_allclose(joined(dataset), UPRIGHT * GRAVITY, rtol=1e-5)
    assert len(dataset.corrections) == (3 if scale == 1 else 0)


def test_sensorlog_has_a_clock_a_sensor(tmp_path):
    header = ["loggingTime(txt)", "activity(txt)", "label(N)", "locationHeadingX(µT)", "locationHeadingY(µT)"]
    header += ["accelerometerTimestamp_sinceReboot(s)", *(f"accelerometerAcceleration{a}(G)" for a in "XYZ")]
    header += ["motionTimestamp_sinceReboot(s)", *(f"motionRotationRate{a}(rad/s)" for a in "XYZ")]
    slow, rows = wave(50, 700.003), []
    for index, fast in enumerate(wave(100, 700)):
        written = NOON + timedelta(seconds=index / 100 + 0.001 * (index % 7))
        rows.append(
            [
                f"{written:%Y-%m-%d %H:%M:%S.%f} +0100",
                "stationary",
                2,
                *SIGNAL[index % 400, :2],
                *fast,
                *slow[index // 2],
            ]
        )
    path = write(tmp_path / "a.csv", ",".join(header), rows)
    dataset = read_table(path)
    assert (names(dataset)[::3], dataset.rate, dataset.classes) == (["acc_x", "gyro_x"], 100, ("2",))
    assert (started(dataset)[:21], started(dataset)[-6:], said(dataset, "warning")) == (
        "2024-03-04T12:00:00.0",
        "+01:00",
        "",
    )
    assert_in_step(dataset, (GRAVITY, 1))
    assert read_table(path, label="activity(txt)").classes == ("stationary",)
    former = [Channel(f"motion_gyro_{axis}", "motion", "gyro", axis, "rad/s") for axis in "xyz"]
    assert read_table(path, expected=former).channels == tuple(former)


def phyphox(folder, sensor, seconds=10, start=None):
    unit = {"Acceleration": "m/s^2", "Gyroscope": "rad/s"}[sensor]
    write(
        folder / f"{sensor}.csv",
        ",".join(["Time (s)", *(f"{sensor} {a} ({unit})" for a in "xyz")]),
        wave(50, 0, seconds),
    )
    if start:
        write(
            folder / "meta/time.csv",
            "event,experiment time,system time,system time text",
            [["START", 0, 1.7e9, f'"2024-03-04 {start} UTC+01:00"']],
        )


def test_separately_timed_phyphox_experiments_are_not_joined(tmp_path):
    phyphox(tmp_path / "a", "Acceleration")
    phyphox(tmp_path / "a", "Gyroscope", seconds=14)
    phyphox(tmp_path / "b/acc", "Acceleration", start="12:00:00.000")
    phyphox(tmp_path / "b/gyro", "Gyroscope", start="12:05:00.000")
    for folder, cause, files in (("a", "separately timed", "Gyro*"), ("b", "no time in common", "gyro/*")):
        with pytest.raises(HarnetError, match=rf"{cause}.*data\.files"):
            read_table(tmp_path / folder)
        assert modalities(read_table(tmp_path / folder, files=files)) == [("gyro", "rad/s")]
    phyphox(tmp_path / "b/gyro", "Gyroscope", start="12:00:03.000")
    dataset = read_table(tmp_path / "b")
    assert (lengths(dataset), started(dataset)) == ([350], "2024-03-04T12:00:03.000+01:00")


def test_a_phyphox_workbook(tmp_path):
    sheets = {
        "Raw Data": [["Time (s)", *(f"Rotation {axis} (rad/s)" for axis in "xyz")], *timed()],
        "Metadata Device": [["property", "value"], ["version", "1.1.16"], ["build", 1011600]],
        "Metadata Time": [
            ["event", "experiment time", "system time", "system time text"],
            ["START", 0, 1.7e9, "2024-03-04 12:00:00.250 UTC-04:00"],
        ],
    }
    with xlsxwriter.Workbook(tmp_path / "a.xlsx") as book:
        for title, rows in sheets.items():
            sheet = book.add_worksheet(title)
            for index, row in enumerate(rows):
                sheet.write_row(index, 0, row)
    dataset = read_table(tmp_path / "a.xlsx")
    assert (modalities(dataset), said(dataset, "warning")) == ([("gyro", "rad/s")], "")
    assert started(dataset) == "2024-03-04T12:00:00.250-04:00"


@pytest.mark.parametrize("devices", [["WT901(aa:01)"], ["WT901(aa:01)", "WT901(bb:02)"]])
def test_witmotion(tmp_path, devices):
    kinds = (("Acc", "g"), ("As", "°/s"), ("Angle", "°"), ("H", "uT"))
    header = "\t".join(
        ["time", "DeviceName", *(f"{k}{a}({u})" for k, u in kinds for a in "XYZ"), "Version()"]
    )
    rows = [
        [f"2024-3-4 9:5:{index // 50}:{index % 50 * 20}", device, *row[:6], 1, 2, 3, *row[6:], "null"]
        for index, row in enumerate(SIGNAL)
        for device in devices
    ]
    dataset = read_table(write(tmp_path / "a.txt", header, rows, "\t"))
    assert (dataset.rate, len(dataset.channels), started(dataset)) == (
        50,
        9 * len(devices),
        "2024-03-04T09:05:00.000",
    )
    np.testing.assert_allclose(
        joined(dataset)[:, :9], SIGNAL * np.repeat([GRAVITY, np.pi / 180, 1], 3), rtol=1e-5
    )


def test_geneactiv_csv(tmp_path):
    banner = [
        "Device Type,GENEActiv" + "\0" * 30,
        "Measurement Frequency,100 Hz",
        "Time Zone,GMT -05",
        "Range,-8 to 8",
    ]
    above = "\n".join(banner + [""] * 97)
    rows = [
        [f"2024-03-04 12:00:0{i // 100}:{i % 100 * 10:03}", *row[:3], 40, 0, 24.5]
        for i, row in enumerate(SIGNAL)
    ]
    dataset = read_table(write(tmp_path / "a.csv", "", rows, above=above))
    assert (dataset.rate, started(dataset), said(dataset, "warning")) == (
        100,
        "2024-03-04T12:00:00.000-05:00",
        "",
    )
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :3] * GRAVITY, rtol=1e-5)
    with pytest.raises(HarnetError, match="epochs"):
        read_table(write(tmp_path / "b.csv", "", [[*row, 1, 2, 3, 4, 5] for row in rows], above=above))


@pytest.mark.parametrize("bits", [16, 24])
@pytest.mark.parametrize("older", [False, True])
def test_uncalibrated_shimmer(tmp_path, bits, older):
    sensors = (
        ("Low Noise Accelerometer ", "Wide Range Accelerometer ") if older else ("Accel_LN_", "Accel_WR_")
    )
    columns = ["Timestamp", *(sensor + axis for sensor in sensors for axis in "XYZ")]
    header = (
        [["Shimmer"] * 7, columns, ["RAW"] * 7]
        if older
        else [[f"Shimmer_40AC_{name}_UNCAL" for name in columns]]
    )
    counts = np.rint(SIGNAL[:, :6] * 100 + 2000)
    rows = [[(640 * index - 30_000) % 2**bits, *row] for index, row in enumerate(counts)]
    dataset = read_table(write(tmp_path / "a.csv", "", [*header, ["no_units"] * 7, *rows], "\t"))
    assert (dataset.rate, modalities(dataset), names(dataset)[0]) == (51.2, [("acc", "")], "acc_x")
    np.testing.assert_array_equal(joined(dataset), counts[:, 3:])


def test_an_actigraph_banner_dates_rows_without_times(tmp_path):
    above = "Data File Created By ActiGraph date format d/M/yyyy at 30 Hz\n"
    above += "Start Time 11:27:00\nStart Date 6/4/2018\n"
    path = write(
        tmp_path / "a.csv", "Accelerometer X,Accelerometer Y,Accelerometer Z", SIGNAL[:, :3], above=above
    )
    write(tmp_path / "diary.csv", "start,end,label", [["2018-04-06 11:27:01", "2018-04-06 11:27:10", "sit"]])
    dataset = read_table(path, timezone="Europe/London", label_table="diary.csv")
    assert started(dataset) == "2018-04-06T11:27:00.000+01:00"
    assert labels(dataset) == [None] * 30 + ["sit"] * 270 + [None] * 100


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
