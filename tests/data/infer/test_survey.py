"""Finding labels, subjects and sensors in the layouts that people use. The signals are simulated."""

import zipfile
from itertools import product

import numpy as np
import pytest

from harnet.data.dataset import Channel, Dataset, Recording
from harnet.data.infer import survey
from harnet.data.infer.advice import advise_scheme, advise_window
from harnet.data.table.schema.patterns import PathPattern
from harnet.data.windows import Windowing

PLAIN = ("sit", "walk", "run")
LONG = ("lying", "walking", "walking_upstairs", "climb_down_stairs")
FOREIGN = ("istuu", "kävelee", "juoksee")
NAMES, NUMBERS = ("ann", "bob", "cyrus"), ("1", "2", "10")

#: A path, its labels and its people. n is a trial, and k counts the files.
LAYOUTS = [
    ("{label}_{k}/sub_{who}.csv", PLAIN, NUMBERS),
    ("data/{label}_{n}/sub_{who}.csv", ("dws", "jog", "std", "ups"), NUMBERS),
    ("{who}/{label}.csv", PLAIN, NAMES),
    ("{who}/{label}{n}.csv", LONG, NAMES),
    ("{who}/{label}{again}.csv", PLAIN, NAMES),
    ("{who}/{label}/trial {n}.txt", ("Sitting down", "Brush teeth", "Walk"), NUMBERS),
    ("{label}/{who}.csv", LONG, NAMES),
    ("{label}/{label}_{who}_{n}.csv", LONG, NAMES),
    ("{who}_{label}_{n}.csv", LONG, NAMES),
    ("{label}_{who}.csv", LONG, NAMES),
    ("{label}-{who}-{n}.csv", ("sit-down", "stand-up", "walk"), NAMES),
    ("{who} - {label} {n}.csv", ("sit down", "walk"), ("Ann Lee", "Bob", "Cy")),
    ("{who}{label}{n}.csv", ("Sit", "Walk", "StairsUp"), ("Ann", "Bob", "Cyrus")),
    ("{who}_{label}_T{n}.csv", LONG, ("S01", "S02", "S03")),
    ("{label}_{who}_{n}_annotated.csv", ("WAL", "JOG", "STD"), NUMBERS),
    ("{who}/{label}_{who}_R0{n}.txt", ("D01", "D02", "F01"), ("SA01", "SA02", "SE01")),
    ("Subject{who}Activity{label}Trial{n}.csv", NUMBERS, NUMBERS),
    ("{label}/{who}/s0{n}.csv", ("a01", "a02"), ("p1", "p2", "p3")),
    ("{label}_{who}_t{n}_inertial.csv", ("a1", "a2", "a10"), ("s1", "s2")),
    ("sub-{who}/ses-{n}/sub-{who}_task-{label}_run-{n}_motion.csv", PLAIN, ("01", "02")),
    ("user={who}/activity={label}/part-{n}.csv", FOREIGN, NAMES),
    ("{split}/{label}/{who}_{k}.csv", PLAIN, NAMES),
    ("{who}/{label}-{stamp}/Accelerometer.csv", LONG, NAMES),
    ("{stamp}_{who}_{label}.csv", LONG, NAMES),
    (
        "{who}-{label}-set{n}_Board_{stamp}_C427B55C_12.500Hz_1.4.4.csv",
        ("bench", "squat", "row"),
        tuple("ABC"),
    ),
    ("{label}/{who}.csv", ("bench_press", "leg_press", "shoulder_press", "arm_curl"), NAMES),
    ("{who}/{label}_{n}.csv", ("brush_teeth", "brush_hair", "drink_water", "drink_tea"), NAMES),
    ("{label}_{n}.csv", ("leg_press", "shoulder_press", "arm_curl"), ()),
    ("{who}/{label}.csv", FOREIGN, NAMES),
    ("{label}/{who}_{n}.csv", FOREIGN, NAMES),
    ("{who}/{label} (it's [new]).csv", PLAIN, NAMES),
    ("{label}/{k}.csv", PLAIN, ()),
    ("{label}/trial_{n}.csv", FOREIGN, ()),
    ("{label}/{label}-{stamp}.csv", LONG, ()),
    ("{label}{k}.csv", LONG, ()),
    ("{label}.csv", FOREIGN, ()),
    ("{split}/{label}.{mark}.csv", ("idle", "snake", "updown"), ()),
]


def write(path, level=0, seed=0, header="time,acc_x,acc_y,acc_z", more=""):
    signal = np.random.default_rng(seed).normal(0, 3.0**level, (40, 3))
    times = [f"{row / 20}," * header.startswith("time") for row in range(40)]
    rows = [f"{time}{x:.3f},{y:.3f},{z:.3f}{more}" for time, (x, y, z) in zip(times, signal, strict=True)]
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_text("\n".join([header, *rows]).strip(), encoding="utf-8")


def lay_out(root, layout, labels, people):
    truth = {}
    for k, (label, who, n) in enumerate(product(labels, people or [None], (1, 2))):
        name = layout.format(
            label=label,
            who=who,
            n=n,
            k=k,
            again=" (2)" * (n - 1),
            split=("train", "test")[n - 1],
            stamp=f"2024-03-{1 + k:02}_10-{k:02}-07",
            mark=np.base_repr(36**7 + 7919**3 * (k + 1), 36).lower(),
        )
        write(root / name, labels.index(label), k)
        truth[name] = (label, who)
    return truth


def read(dataset):
    return {r.name: (dataset.classes[r.labels[0]], r.subject) for r in dataset.recordings}


def warnings_of(found):
    return " ".join(notice.message for notice in found.notices if notice.level == "warning")


@pytest.mark.parametrize(("layout", "labels", "people"), LAYOUTS, ids=[layout for layout, *_ in LAYOUTS])
def test_every_file_gets_its_label_and_its_person(tmp_path, layout, labels, people):
    truth = lay_out(tmp_path, layout, labels, people)
    (tmp_path / "participants.csv").write_text("name,age\nann,31\nbob,42\n")
    found = survey(tmp_path, rate=20)
    pattern = PathPattern(found.settings["pattern"])
    fields = {name: pattern.facts(name, (tmp_path / name).as_posix()).fields for name in truth}
    assert {name: (own["label"], own.get("subject")) for name, own in fields.items()} == truth
    assert "labels: " in " ".join(notice.message for notice in found.notices)


def test_what_no_word_explains_is_called_a_guess(tmp_path):
    lay_out(tmp_path / "plain", "{label}/user{who}.csv", PLAIN, NUMBERS)
    lay_out(tmp_path / "foreign", "{label}/{who}.csv", FOREIGN, NAMES)
    assert not warnings_of(survey(tmp_path / "plain"))
    assert warnings_of(survey(tmp_path / "foreign")).count("That is a guess") == 2
    assert "pattern" not in survey(tmp_path / "foreign", guess=False).settings


def test_a_rate_or_a_remark_in_a_name_is_neither_label_nor_person(tmp_path):
    remarks = dict(zip("ABC", ("heavy", "medium2-rpe8", "light"), strict=True))
    for k, (who, label, sensor) in enumerate(
        product("ABC", PLAIN, ("Accelerometer_12.500", "Gyroscope_25.000"))
    ):
        write(tmp_path / f"{who}-{label}-{remarks[who]}_Board_{sensor}Hz.csv", 0, k, "time,x,y,z")
    dataset = survey(tmp_path).load()
    assert sorted(read(dataset).values()) == sorted(product(PLAIN, "ABC"))
    assert len(dataset.channels) == 6


@pytest.mark.parametrize(
    ("files", "doubt"),
    [
        (("walk_ann", "walk_bob", "cy_walk", "sit_ann", "sit_bob", "cy_sit"), "many name the same activity"),
        (
            [f"user{n}_{label}_{place}" for n, label, place in product("12", PLAIN, ("indoors", "outdoors"))],
            "the words beside them (indoors, outdoors) are left out",
        ),
    ],
)
def test_labels_that_may_hold_too_much_or_too_little_are_called_a_guess(tmp_path, files, doubt):
    for k, name in enumerate(files):
        write(tmp_path / f"{name}.csv", 0, k)
    assert doubt in warnings_of(survey(tmp_path))


def test_a_lone_number_is_a_trial_and_the_other_reading_is_offered(tmp_path):
    truth = lay_out(tmp_path, "{label}/{who}.csv", PLAIN, NUMBERS)
    found = survey(tmp_path)
    assert not found.load().subjects
    offered = found.notices[-1].message.partition("data.pattern=")[2].partition("'")[0]
    assert read(survey(tmp_path, pattern=offered).load()) == truth


def test_columns_and_the_users_own_settings_win_over_paths(tmp_path):
    for k, (who, folder) in enumerate(product(NAMES, PLAIN)):
        write(tmp_path / folder / f"{who}.csv", 0, k, "time,acc_x,acc_y,acc_z,label", f",true {folder}")
    assert read(survey(tmp_path).load())["walk/bob.csv"] == ("true walk", "bob")
    assert read(survey(tmp_path, subject="none").load())["walk/bob.csv"] == ("true walk", None)


@pytest.mark.parametrize(
    ("sensors", "units"),
    [
        (("phone", "watch"), None),
        (("imu1", "imu2"), None),
        (("wrist", "ankle"), None),
        (("acc", "gyro"), ["sensor"]),
    ],
)
def test_files_of_sensors_worn_together_are_one_recording(tmp_path, sensors, units):
    for k, (who, label, sensor) in enumerate(product(NAMES, PLAIN, sensors)):
        write(tmp_path / who / f"{label}_{sensor}.csv", 0, k, "time,x,y,z")
    dataset = survey(tmp_path).load()
    assert (len(dataset.recordings), len(dataset.channels)) == (9, 6)
    assert {channel.unit for channel in dataset.channels} == set(units or sensors)
    assert (set(dataset.subjects), set(dataset.classes)) == (set(NAMES), set(PLAIN))


def test_an_archive_is_read_like_its_folder(tmp_path):
    truth = lay_out(tmp_path / "all", "{who}/{label}_{n}.csv", PLAIN, NAMES)
    with zipfile.ZipFile(tmp_path / "all.zip", "w") as archive:
        for name in truth:
            archive.write(tmp_path / "all" / name, name)
    assert read(survey(tmp_path / "all.zip").load()) == truth


def test_a_file_at_another_depth_never_becomes_a_class(tmp_path):
    truth = lay_out(tmp_path, "{label}/{k}.csv", PLAIN, ())
    write(tmp_path / "walk" / "old" / "7.csv")
    found = survey(tmp_path)
    assert read(found.load()) == truth
    assert "walk/old/7.csv" in warnings_of(found)


@pytest.mark.parametrize(("folder", "rate", "assumed"), [("run", 50, True), ("run 25Hz", 25, False)])
def test_a_missing_rate_comes_from_the_path_or_is_assumed_aloud(tmp_path, folder, rate, assumed):
    write(tmp_path / folder / "a.csv", header="acc_x,acc_y,acc_z")
    found = survey(tmp_path / folder)
    assert (found.load().rate, "ASSUMED" in warnings_of(found)) == (rate, assumed)
    assert not survey(tmp_path / folder, rate=10).notices


def test_codes_in_a_file_without_a_header_are_labels_and_subjects(tmp_path):
    write(tmp_path / "a.csv", header="", more=",7,walk")
    found = survey(tmp_path, rate=20)
    assert read(found.load()) == {"a.csv": ("walk", "7")}
    assert "no header" in warnings_of(found)


def test_a_table_of_times_beside_the_files_gives_the_labels(tmp_path):
    write(tmp_path / "morning.csv")
    (tmp_path / "annotations.csv").write_text("start,end,label\n0,1,sit\n1,2,walk\n")
    assert survey(tmp_path).load().recordings[0].labels.tolist() == [0] * 20 + [1] * 20


def bouts(*recordings, rate=50.0):
    """Each recording is a subject and runs of (label, seconds)."""
    made = []
    for index, (subject, runs) in enumerate(recordings):
        labels = np.concatenate([np.full(int(seconds * rate), label, np.int32) for label, seconds in runs])
        made.append(Recording(str(index), np.zeros((len(labels), 1), np.float32), labels, subject))
    return Dataset("bouts", (Channel("x", "hip", "acc"),), rate, ("a", "b"), tuple(made))


@pytest.mark.parametrize(("seconds", "rate", "window"), [(60, 50, None), (1, 50, 0.5), (60, 1, 10)])
def test_the_window_fits_the_bouts_and_the_rate(seconds, rate, window):
    dataset = bouts((None, [(0, 60), (1, seconds)]), rate=rate)
    assert advise_window(dataset)[0].get("window.seconds") == window


def test_the_scheme_holds_out_the_largest_thing_that_recurs():
    a, b, both = [(0, 20)], [(1, 20)], [(0, 20), (1, 20)]
    for scheme, recordings in (
        ("loso", [("ann", both), ("bob", both)]),
        ("group_kfold", [(None, both), (None, both)]),
        ("group_kfold", [("ann", a), ("ann", a), ("bob", b), ("bob", b)]),
        ("blocked", [(None, a), (None, b)]),
    ):
        settings, notices = advise_scheme(bouts(*recordings), Windowing())
        assert (settings["cv"], bool(notices)) == (scheme, scheme != "loso")


@pytest.mark.parametrize("name", ["chest", "dsads", "hapt", "puc_rio", "spsw", "walking", "wisdm2019"])
@pytest.mark.slow
def test_public_sets_are_recognised(real_data, name):
    if not (real_data / name).exists():
        pytest.skip(f"{name} is not at hand")
    assert survey(real_data / name).name == name
