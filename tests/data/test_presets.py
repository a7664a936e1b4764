"""The named data sets: on the real files where they are at hand, else on simulated files in their formats."""

import importlib
import shutil
from dataclasses import fields
from pathlib import Path

import numpy as np
import pytest
import yaml
from scipy.io import savemat

from harnet.data.table.options import TableOptions
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import GRAVITY, SIGNAL, joined, labels, lengths, names, said, timed, write

CONF = Path(__file__).parents[2] / "conf" / "data"
WIDE = np.random.default_rng(1).normal(0, 3, (60, 120)).round(3)


def settings_of(name):
    own = yaml.safe_load((CONF / f"{name}.yaml").read_text(encoding="utf-8"))
    return (settings_of("table") if own.pop("defaults", None) else {}) | own


def preset(name, path, **overrides):
    settings = settings_of(name) | {"path": path} | overrides
    module, function = settings.pop("_target_").rsplit(".", 1)
    return getattr(importlib.import_module(module), function)(**settings)


def channel(dataset, name):
    return joined(dataset)[:, names(dataset).index(name)]


def assert_columns(dataset, columns, factor=1.0):
    for name, column in columns.items():
        np.testing.assert_allclose(channel(dataset, name), WIDE[:, column] * factor, rtol=1e-5)


def test_table_yaml_lists_every_setting_with_its_default():
    defaults = {field.name: field.default for field in fields(TableOptions)}
    listed = {key: value for key, value in settings_of("table").items() if key not in ("_target_", "path")}
    assert listed | dict.fromkeys(("expected", "trained_on", "default_rate", "distinct_labels")) == defaults


@pytest.mark.slow
def test_real_puc_rio_by_preset_and_as_a_table(real_data):
    named = preset("puc_rio", real_data / "puc_rio")
    plain = read_table(real_data / "puc_rio", label="class", subject="user", rate=8)
    for dataset in (named, plain):
        assert (sum(lengths(dataset)), len(dataset.channels), dataset.rate) == (165_633, 12, 8)
        assert (len(dataset.subjects), len(dataset.classes)) == (4, 5)
        assert "1 bad cell (not a number): dataset-har-PUC-Rio-ugulino.csv line 122078 " in said(dataset)
    np.testing.assert_array_equal(channel(named, "right_ankle_acc_y"), channel(plain, "sensor3_acc_y"))


@pytest.mark.slow
def test_real_hapt(real_data):
    dataset = preset("hapt", real_data / "hapt")
    raw = real_data / "hapt/RawData"
    assert (len(dataset.subjects), len(dataset.classes), dataset.rate) == (10, 12, 50)
    expected = np.hstack(
        [np.loadtxt(raw / "acc_exp01_user01.txt") * GRAVITY, np.loadtxt(raw / "gyro_exp01_user01.txt")]
    )
    np.testing.assert_allclose(dataset.recordings[0].signal, expected, rtol=1e-6)
    codes = np.full(len(expected), -1)
    for experiment, _, activity, first, last in np.loadtxt(raw / "labels.txt", dtype=int):
        if experiment == 1:
            codes[first - 1 : last] = activity - 1
    np.testing.assert_array_equal(dataset.recordings[0].labels, codes)


@pytest.mark.slow
def test_real_chest_and_walking(real_data):
    chest = preset("chest", real_data / "chest")
    rows = np.loadtxt(real_data / "chest/3.csv", delimiter=",")
    np.testing.assert_array_equal(chest.recordings[2].signal, rows[:, 1:4])
    np.testing.assert_array_equal(chest.recordings[2].labels, rows[:, 4] - 1)
    walking = preset("walking", real_data / "walking")
    assert (len(walking.subjects), walking.classes) == (22, ("walking",))
    assert "7 backward timestamps" in said(walking)


@pytest.mark.slow
def test_real_spsw_keeps_every_sample(real_data):
    path = real_data / "spsw/s11/s11_03_sp.csv"
    rows = np.loadtxt(path, delimiter=",", skiprows=1, usecols=range(7))
    assert (np.diff(rows[:, 6]) == 0).mean() > 0.05
    phone = read_table(path)
    assert (phone.rate, len(phone.recordings)) == (102.4, 1)
    assert lengths(phone)[0] == pytest.approx(len(rows), abs=3)
    dataset = preset("spsw", real_data / "spsw/s11")
    assert (dataset.rate, len(dataset.channels), len(dataset.classes), len(dataset.recordings)) == (
        100,
        12,
        5,
        10,
    )


@pytest.mark.slow
def test_real_wisdm2019(real_data):
    dataset = preset("wisdm2019", real_data / "wisdm2019", files="data_1600_*")
    assert (dataset.rate, dataset.subjects, dataset.classes[::17]) == (20, ("1600",), ("walking", "folding"))
    np.testing.assert_allclose(joined(dataset)[0], [7.091625, -0.5916671, 8.195502], rtol=1e-6)


def test_hapt_from_a_zip(tmp_path):
    for modality in ("acc", "gyro"):
        write(tmp_path / f"d/RawData/{modality}_exp03_user02.txt", "", SIGNAL[:100, :3], " ")
    write(
        tmp_path / "d/RawData/labels.txt", "", [[3, 2, 5, 11, 50], [3, 2, 1, 51, 90], [4, 2, 2, 1, 99]], " "
    )
    write(tmp_path / "d/Train/X_train.txt", "", WIDE, " ")
    dataset = preset("hapt", shutil.make_archive(tmp_path / "a", "zip", tmp_path / "d"))
    assert labels(dataset) == [None] * 10 + ["standing"] * 40 + ["walking"] * 40 + [None] * 10


def test_wisdm_and_its_flaws(tmp_path):
    records = [
        f"33,Jogging,{49105962326000 + i * 50_000_000},{x},{y},{z};"
        for i, (x, y, z) in enumerate(WIDE[:, :3])
    ]
    records[10] = records[10].replace(";", ",;")
    records[20:22] = [records[20] + records[21], ""]
    records[30] = "33,Jogging,0,0,0,0.0;"
    records[40] = records[40].rsplit(",", 1)[0] + ",;"
    (tmp_path / "WISDM_ar_v1.1_raw.txt").write_text("\n".join(records))
    dataset = preset("wisdm", tmp_path)
    assert (dataset.rate, lengths(dataset), dataset.subjects, dataset.classes) == (
        20,
        [60],
        ("33",),
        ("Jogging",),
    )
    sound = np.setdiff1d(np.arange(60), [30, 40])
    np.testing.assert_allclose(joined(dataset)[sound], WIDE[sound, :3] * GRAVITY / 10, rtol=1e-5)
    assert "line 31" in said(dataset)
    assert "line 41" in said(dataset)


def test_mhealth(tmp_path):
    rows = [[*row[:23], 0 if index < 20 else 4] for index, row in enumerate(WIDE)]
    dataset = preset("mhealth", write(tmp_path / "mHealth_subject7.log", "", rows, "\t").parent)
    assert (len(dataset.channels), dataset.subjects, labels(dataset)[19:21]) == (
        21,
        ("7",),
        [None, "walking"],
    )
    assert_columns(dataset, {"chest_acc_z": 2, "left_ankle_acc_x": 5, "right_wrist_mag_z": 22})
    assert_columns(dataset, {"right_wrist_gyro_x": 17}, np.pi / 180)


def test_hmp(tmp_path):
    for folder, who in (("Climb_stairs", "f1"), ("Climb_stairs", "f1_2"), ("Climb_stairs_MODEL", "m2")):
        name = f"{folder}/Accelerometer-2011-03-24-10-24-39-climb_stairs-{who}.txt"
        write(tmp_path / name, "", [[0, 63, "42\r"]] * 40, " ")
    dataset = preset("hmp", tmp_path)
    assert (dataset.subjects, dataset.classes, lengths(dataset)) == (("f1",), ("climb_stairs",), [40, 40])
    np.testing.assert_allclose(joined(dataset)[0], np.array([-1.5, 1.5, 0.5]) * GRAVITY, rtol=1e-5)


def test_realdisp(tmp_path):
    write(tmp_path / "subject3_ideal.log", "", [[0, 0, *row[2:119], 33] for row in WIDE], "\t")
    dataset = preset("realdisp", tmp_path)
    assert (len(dataset.channels), dataset.subjects, dataset.classes, dataset.rate) == (
        81,
        ("3",),
        ("cycling",),
        50,
    )
    assert_columns(dataset, {"right_lower_arm_acc_x": 2, "back_gyro_y": 32, "left_calf_mag_z": 114})


def test_shoaib(tmp_path):
    rows = [
        [cell for block in range(5) for cell in ("1.39E+12", *row[block * 12 : block * 12 + 12], "")]
        for row in WIDE
    ]
    for index, row in enumerate(rows):
        row[-1] = "upstairs" if index < 30 else "upsatirs"
    header = "".join(
        site + "," * 14 for site in ("Left_pocket", "Right_pocket", "Wrist", "Upper_arm", "Belt")
    )[:-1]
    header += "\n" + ("time_stamp,Ax,Ay,Az,Lx,Ly,Lz,Gx,Gy,Gz,Mx,My,Mz,," * 5)[:-1]
    path = write(tmp_path / "Participant_2.csv", header, rows)
    dataset = preset("shoaib", tmp_path)
    assert (len(dataset.channels), dataset.subjects, dataset.classes) == (60, ("2",), ("upstairs",))
    assert_columns(dataset, {"left_pocket_acc_x": 0, "right_wrist_linear_acc_y": 28, "waist_mag_z": 59})
    assert_columns(
        read_table(path, rate=50), {"left_pocket_acc_x": 0, "wrist_linear_acc_y": 28, "belt_mag_z": 59}
    )


def test_pamap2(tmp_path):
    rows = [[round(8.38 + index / 100, 2), 24, "NaN", *row[3:54]] for index, row in enumerate(WIDE)]
    rows[5][3:20] = ["NaN"] * 17
    for part in ("Protocol", "Optional"):
        write(tmp_path / part / "subject101.dat", "", rows, " ")
    dataset = preset("pamap2", tmp_path)
    assert (len(dataset.channels), dataset.classes, lengths(dataset)) == (27, ("rope_jumping",), [60])
    assert_columns(dataset, {"chest_acc_x": 21, "chest_gyro_x": 27, "ankle_mag_z": 49})


def test_uci_har(tmp_path):
    for part, subject in (("train", 1), ("test", 2)):
        for index, stem in enumerate(
            f"{s}_{axis}" for s in ("total_acc", "body_gyro", "body_acc") for axis in "xyz"
        ):
            rows = [[f"{value:16.7e}" for value in row] for row in np.tile(WIDE[:3, :64], 2) + index]
            write(tmp_path / part / "Inertial Signals" / f"{stem}_{part}.txt", "", rows, "")
        write(tmp_path / part / f"y_{part}.txt", "", [[5], [5], [1]])
        write(tmp_path / part / f"subject_{part}.txt", "", [[subject]] * 3)
    dataset = preset("uci_har", tmp_path)
    assert (dataset.segment_samples, dataset.subjects, lengths(dataset)) == (128, ("1", "2"), [128] * 6)
    assert labels(dataset)[::128] == ["standing", "standing", "walking"] * 2
    expected = (WIDE[1, 0] + np.arange(9)) * np.repeat([GRAVITY, 1, GRAVITY], 3)
    np.testing.assert_allclose(dataset.recordings[1].signal[0], expected, rtol=1e-5)
    (tmp_path / "test/y_test.txt").unlink()
    with pytest.raises(HarnetError, match=r"y_test\.txt"):
        preset("uci_har", tmp_path)


def test_usc_had(tmp_path):
    (tmp_path / "Subject12").mkdir()
    savemat(tmp_path / "Subject12/a10t2.mat", {"sensor_readings": WIDE[:, :6], "activity_numbr": "3"})
    dataset = preset("usc_had", tmp_path)
    assert (dataset.subjects, dataset.classes, dataset.rate) == (("12",), ("sleeping",), 100)
    assert_columns(dataset, {"right_hip_acc_y": 1}, GRAVITY)
    assert_columns(dataset, {"right_hip_gyro_z": 5}, np.pi / 180)
    with pytest.raises(HarnetError, match="not laid out as ward"):
        preset("ward", tmp_path)
    (tmp_path / "Subject12/a1t1.mat").write_bytes(b"MATLAB")
    assert "Subject12/a1t1.mat: skipped: Cannot read" in said(preset("usc_had", tmp_path), "warning")


def cells(*items):
    array = np.empty((1, len(items)), dtype=object)
    for index, item in enumerate(items):
        array[0, index] = item
    return array


def test_ward(tmp_path):
    readings = [WIDE[:, sensor * 5 : sensor * 5 + 5].copy() for sensor in range(5)]
    readings[0][7] = np.inf
    (tmp_path / "Subject1").mkdir()
    savemat(tmp_path / "Subject1/a9t1.mat", {"WearableData": {"Class": 9, "Reading": cells(*readings)}})
    dataset = preset("ward", tmp_path)
    assert (len(dataset.channels), dataset.classes, lengths(dataset)) == (25, ("upstairs",), [60])
    assert_columns(dataset, {"waist_acc_x": 10, "right_ankle_gyro_y": 24})
    assert "5 missing values: Subject1/a9t1.mat row 8" in said(dataset)


def test_dlr(tmp_path):
    readings = np.array(timed(100, 100, 9, start=300))
    variables = {
        "ARS_Ann_Test_Walk_Sensor_Left": cells(
            readings, readings, cells("STNDING", "TRANSUP"), [[1, 40, 51, 100]]
        ),
        "ARS_Bo_Test_Run_Sensor_Right": cells(readings, readings, cells("RUNNING"), [[1, 100]]),
    }
    savemat(tmp_path / "ARS_DLR_DataSet_V2.mat", variables)
    savemat(tmp_path / "ARS_DLR_DataSet.mat", variables)
    dataset = preset("dlr", tmp_path)
    assert dataset.subjects == ("Ann", "Bo")
    assert labels(dataset) == ["standing"] * 40 + [None] * 10 + ["transition"] * 50 + ["running"] * 100
    np.testing.assert_allclose(dataset.recordings[0].signal, SIGNAL[:100], rtol=1e-6)
