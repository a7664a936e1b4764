"""Recordings spread over files: labels in paths and tables, and sensors at their own rates."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import advised, assert_in_step, labels, lengths, names, said, timed, wave, write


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
    assert "subject10.csv repeats subject1.csv" in said(dataset, "warning", copies=True)


def test_the_odd_file_with_other_channels_gives_way(tmp_path):
    write(tmp_path / "a.csv", "t,ax,ay,az,gx,gy,gz", timed(width=6))
    write(tmp_path / "b.csv", "t,ax,ay,az", timed(100))
    dataset = read_table(tmp_path)
    assert (lengths(dataset), len(dataset.channels)) == ([200], 6)
    assert "b.csv: skipped, because gyro_x" in said(dataset, "warning")
    assert lengths(read_table(tmp_path, channels=["ax", "ay", "az"])) == [200, 100]
    with pytest.raises(HarnetError, match=r"b\.csv would be skipped"):
        read_table(tmp_path, strict=True)
    write(tmp_path / "c.csv", "t,ax,ay,az", timed(50))
    dataset = read_table(tmp_path)
    assert (lengths(dataset), list(dataset.columns.values())) == ([200, 100, 50], ["ax", "ay", "az"])
    assert "a.csv: gyro_x, gyro_y, gyro_z left out" in said(dataset, "warning")


def test_two_kinds_of_device_keep_the_channels_that_they_share(tmp_path):
    for name, count in (("a", 200), ("b", 150)):
        write(tmp_path / f"{name}1.csv", "t,ax,ay,az,gx,gy,gz", timed(count, width=6))
        write(tmp_path / f"{name}2.csv", "t,ax,ay,az,mx,my,mz", timed(count - 10, width=6))
    dataset = read_table(tmp_path)
    assert (lengths(dataset), names(dataset)) == ([200, 190, 150, 140], ["acc_x", "acc_y", "acc_z"])
    assert "a2.csv, b2.csv: mag_x, mag_y, mag_z left out" in said(dataset, "warning")


def test_sites_that_may_have_been_recorded_in_turn_draw_the_setting_that_parts_them(tmp_path):
    write(tmp_path / "walk_hand.csv", "t,x,y,z", timed(300))
    write(tmp_path / "walk_pocket.csv", "t,x,y,z", timed(200))
    assert "data.sensor=none" in said(read_table(tmp_path), "warning")
    assert lengths(read_table(tmp_path, sensor="none")) == [300, 200]


def test_sensor_files_that_cannot_be_paired_are_refused_with_a_pattern_that_works(tmp_path):
    for trial in "12":
        write(tmp_path / f"{trial}_left.csv", "t,ax,ay,az", timed())
        write(tmp_path / f"{trial}_other.csv", "t,gx,gy,gz", timed())
    with pytest.raises(HarnetError, match="lacks") as refusal:
        read_table(tmp_path)
    dataset = read_table(tmp_path, pattern=advised(refusal.value, "pattern"))
    assert (lengths(dataset), len(dataset.channels)) == ([200, 200], 6)


LFS = b"version https://git-lfs.github.com/spec/v1\noid sha256:00\nsize 12345\n"


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("c.csv", LFS, "Git LFS pointer"),
        ("c.zip", LFS, "Git LFS pointer"),
        ("c.zip", b"PK\x03\x04", "Cannot read"),
        ("c.csv", b"t,x,y,z\n" + b"5,1,2,3\n" * 9, "no usable times"),
        ("c.cwa", b"MD\xfc\x03" + bytes(1020), "no samples"),
    ],
)
def test_one_bad_file_is_skipped_and_named(tmp_path, name, content, cause):
    (tmp_path / name).write_bytes(content)
    with pytest.raises(HarnetError, match=cause):
        read_table(tmp_path)
    write(tmp_path / "a.csv", "t,x,y,z", timed())
    dataset = read_table(tmp_path)
    assert lengths(dataset) == [200]
    assert re.search(f"{name}: skipped.*{cause}", said(dataset, "warning"))
    with pytest.raises(HarnetError, match=cause):
        read_table(tmp_path, strict=True)
    (tmp_path / f"d{name}").write_bytes(content)
    with pytest.raises(HarnetError, match=cause):
        read_table(tmp_path)


def test_a_notice_that_holds_for_many_files_is_given_once(tmp_path):
    for index in range(8):
        write(tmp_path / f"walk{index}", "t,x,y,z", timed(100 + index, rate=49.3 + index / 20))
        write(tmp_path / f"notes{index}.txt", "", [["slow"], ["fast"]])
    dataset = read_table(tmp_path)
    assert len(dataset.recordings) == 8
    assert [said(dataset).count(words) for words in ("evened out", "no columns of numbers")] == [1, 1]


@pytest.mark.parametrize(
    ("pattern", "classes"),
    [
        ("{subject}-{label}-*.csv", ("arm_curl", "row")),
        ("{subject}-{label}-{recording}", ("arm_curl", "row")),
    ],
)
def test_a_label_ends_at_its_separator(tmp_path, pattern, classes):
    for name in ("A-arm_curl-heavy2-rpe8", "A-row-light", "B-row-heavy-rpe6"):
        write(tmp_path / f"{name}.csv", "t,x,y,z", timed(40))
    dataset = read_table(tmp_path, pattern=pattern)
    assert (dataset.classes, dataset.subjects) == (classes, ("A", "B"))
    assert "could also end at another separator" in said(dataset)


@pytest.mark.parametrize(
    ("path", "settings"),
    [
        ("{}/sub_{}", {"label": "folder"}),
        ("sub-0{1}/{0}", {"label": "file"}),
        ("{}/sub_{}", {"pattern": "{label}/*"}),
    ],
)
def test_labels_that_differ_by_a_number_draw_a_pattern_that_works(tmp_path, path, settings):
    for trial in ("walk_1", "walk_17", "sit-down-2", "sit-down-9", "run"):
        for person in (1, 2):
            write(tmp_path / f"{path.format(trial, person)}.csv", "t,x,y,z", timed(40))
    dataset = read_table(tmp_path, **settings)
    assert (len(dataset.classes), len(dataset.subjects)) == (5, 2)
    mended = read_table(tmp_path, pattern=advised(said(dataset, "warning"), "pattern"))
    assert (mended.classes, mended.subjects) == (("run", "sit-down", "walk"), dataset.subjects)
    assert (len(mended.recordings), said(mended, "warning")) == (10, "")


def test_labels_that_are_only_numbered_draw_no_notice(tmp_path):
    for name in ("a01", "a02", "a03"):
        write(tmp_path / f"{name}.csv", "t,x,y,z", timed(40))
    assert not said(read_table(tmp_path, label="file"), "warning")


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
