"""Long tables, label tables and folders in the less common shapes."""

import numpy as np
import polars as pl
import pytest

from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import GRAVITY, SIGNAL, joined, labels, lengths, names, said, timed, write

ACC = ["acc_x", "acc_y", "acc_z"]
GYRO = ["gyro_x", "gyro_y", "gyro_z"]


@pytest.mark.parametrize("settings", [{}, {"sensor": ["position", "sensor"]}])
def test_a_site_column_and_a_modality_column_name_the_sensor_together(tmp_path, settings):
    sensors = [(site, modality) for site in ("wrist", "ankle") for modality in ("acc", "gyro")]
    truth = np.hstack([SIGNAL, -SIGNAL])[:200, :12]
    rows = [
        [row / 50, modality, site, *truth[row, 3 * index : 3 * index + 3]]
        for row in range(200)
        for index, (site, modality) in enumerate(sensors)
    ]
    dataset = read_table(write(tmp_path / "a.csv", "time,sensor,position,x,y,z", rows), **settings)
    assert names(dataset) == [f"{site}_{name}" for site in ("wrist", "ankle") for name in ACC + GYRO]
    np.testing.assert_allclose(joined(dataset), truth, atol=1e-5)


@pytest.mark.parametrize(
    ("header", "kinds"),
    [
        ("variable", ACC + GYRO),
        ("sensor", ACC + GYRO),
        ("sensor,axis", [name.replace("_", ",") for name in ACC + GYRO]),
    ],
)
@pytest.mark.parametrize("by_time", [True, False])
def test_one_value_a_row(tmp_path, header, kinds, by_time):
    rows = [[row / 50, kind, SIGNAL[row, index]] for index, kind in enumerate(kinds) for row in range(200)]
    dataset = read_table(write(tmp_path / "a.csv", f"time,{header},value", sorted(rows) if by_time else rows))
    assert (names(dataset), dataset.rate) == (ACC + GYRO, 50)
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, :6], atol=1e-5)


def test_a_column_of_physical_units_is_no_body_site(tmp_path):
    rows = [[*row, *kind] for row in timed() for kind in (("acc", "g"), ("gyro", "rad/s"))]
    dataset = read_table(write(tmp_path / "a.csv", "time,x,y,z,sensor,unit", rows))
    assert names(dataset) == ACC + GYRO
    np.testing.assert_allclose(joined(dataset)[0], [*SIGNAL[0, :3] * GRAVITY, *SIGNAL[0, :3]], rtol=1e-5)


def test_wearers_in_a_column_of_unfamiliar_name_are_not_mixed_into_one_signal(tmp_path):
    rows = [[row / 50, *SIGNAL[row, at : at + 3], f"d{at}"] for row in range(200) for at in (0, 3, 6)]
    path = write(tmp_path / "a.csv", "time,x,y,z,dog", rows)
    with pytest.raises(HarnetError, match=r"data\.subject=dog"):
        read_table(path)
    dataset = read_table(path, subject="dog")
    assert (dataset.rate, lengths(dataset)) == (50, [200] * 3)
    assert read_table(path, sensor="none").rate == 150


@pytest.mark.parametrize(
    ("header", "expected"),
    [
        ("l_x,l_y,l_z,r_x,r_y,r_z", [f"{side}_{name}" for side in "LR" for name in ACC]),
        ("acc_x,acc_y,acc_z,x,y,z", ACC),
        ("x,y,z,gyro_x,gyro_y,gyro_z", ACC + GYRO),
    ],
)
def test_a_short_name_is_read_in_the_light_of_its_neighbours(tmp_path, header, expected):
    dataset = read_table(write(tmp_path / "a.csv", f"time,{header}", timed(width=6)))
    assert names(dataset) == expected
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, : len(expected)], atol=1e-5)


def test_a_window_in_each_row_is_not_taken_for_many_sensors(tmp_path):
    header = ",".join(f"{axis}{sample}" for axis in "xyz" for sample in range(40))
    with pytest.raises(HarnetError, match="whole window in each row"):
        read_table(write(tmp_path / "a.csv", header, SIGNAL.reshape(-1, 120)), rate=50)


def test_struct_columns_are_read_by_field(tmp_path):
    frame = pl.DataFrame(timed(), schema=["time", *"xyz"], orient="row")
    frame.select("time", gyro=pl.struct(*"xyz")).write_parquet(tmp_path / "a.parquet")
    dataset = read_table(tmp_path / "a.parquet")
    assert names(dataset) == GYRO
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, :3], atol=1e-5)


def test_files_named_after_body_parts_can_be_separate_recordings(tmp_path):
    for name in ("arm_raise", "leg_raise"):
        write(tmp_path / f"{name}.csv", "time,x,y,z,label", [[*row, name] for row in timed()])
    with pytest.raises(HarnetError, match=r"data\.sensor=none"):
        read_table(tmp_path)
    dataset = read_table(tmp_path, sensor="none")
    assert (names(dataset), labels(dataset)) == (ACC, ["arm_raise"] * 200 + ["leg_raise"] * 200)


def test_a_file_with_a_dead_sensor_is_skipped_among_sound_ones(tmp_path):
    header = ",".join(["time", *ACC, *GYRO])
    write(tmp_path / "a.csv", header, timed(width=6))
    write(tmp_path / "b.csv", header, [[*row, "Inf", "Inf", "Inf"] for row in timed(100)])
    dataset = read_table(tmp_path)
    assert (names(dataset), lengths(dataset)) == (ACC + GYRO, [200])
    assert "b.csv: skipped" in said(dataset, "warning")


def test_doubtful_time_units_and_lone_labels_draw_warnings(tmp_path):
    rows = [[row + 0.5, *SIGNAL[row, :3], {0: "sit", 100: "walk"}.get(row, "")] for row in range(200)]
    warnings = said(read_table(write(tmp_path / "a.csv", "time,x,y,z,label", rows)), "warning")
    assert "data.time_unit" in warnings
    assert "Only single rows have a label" in warnings


@pytest.mark.parametrize(
    "table",
    [
        "start (s),duration (min),label\n0,1,sit\n60,1,walk",
        "onset,duration_ms,label\n0,60000,sit\n60,60000,walk",
        "start,duration,label\n10:00:00,00:01:00,sit\n10:01:00,00:01:00,walk",
        "start,end,label\n10:00,10:01,sit\n10:01,10:02,walk",
        "start,end,label\n4 Mar 2024 10:00:00,4 Mar 2024 10:01:00,sit\n"
        "4 Mar 2024 10:01:00,4 Mar 2024 10:02:00,walk",
        "start,end,label\n45355.4166666667,45355.4173611111,sit\n45355.4173611111,45355.4180555556,walk",
        "start,end,label\n0:00,1:00,sit\n1:00,2:00,walk",
        "date,start,end,label\n2024-03-04,10:00:00,10:01:00,sit\n2024-03-04,10:01:00,10:02:00,walk\n"
        "2024-03-05,10:00:00,10:00:30,run",
    ],
)
def test_label_tables_with_units_and_times_of_day(tmp_path, table):
    ten_o_clock = 1709546400
    path = write(tmp_path / "a.csv", "time (s),x,y,z", timed(240, rate=2, start=ten_o_clock))
    (tmp_path / "labels.csv").write_text(table)
    assert labels(read_table(path, label_table="labels.csv")) == ["sit"] * 120 + ["walk"] * 120


@pytest.mark.parametrize("column", ["subject,{}", "file,{}.csv", "file,{}"])
def test_a_dot_in_a_name_of_a_label_table_is_no_extension(tmp_path, column):
    for name in ("j.doe", "j.roe"):
        write(tmp_path / f"{name}.csv", "time,x,y,z", timed())
    title, cell = column.split(",")
    rows = [[cell.format("j.doe"), 0, 4, "sit"], [cell.format("j.roe"), 0, 4, "walk"]]
    write(tmp_path / "labels.csv", f"{title},start,end,label", rows)
    dataset = read_table(tmp_path, subject="file", label_table="labels.csv")
    assert labels(dataset) == ["sit"] * 200 + ["walk"] * 200


@pytest.mark.parametrize("day", ["03/04/2024", "04/03/2024"])
def test_the_recording_settles_the_day_and_month_of_a_label_table(tmp_path, day):
    path = write(tmp_path / "a.csv", "time (s),x,y,z", timed(start=1709546400))
    write(tmp_path / "labels.csv", "start,end,label", [[f"{day} 10:00:01", f"{day} 10:00:04", "sit"]])
    assert labels(read_table(path, label_table="labels.csv")) == [None] * 50 + ["sit"] * 150


@pytest.mark.parametrize("second", [ACC[::-1], GYRO])
def test_files_pasted_together_with_other_columns_are_refused(tmp_path, second):
    path = write(tmp_path / "a.csv", "time,acc_x,acc_y,acc_z", [*timed(), ["time", *second], *timed(start=4)])
    with pytest.raises(HarnetError, match="line 202 is another header"):
        read_table(path)


def test_nanoseconds_beside_whole_seconds_do_not_tell_sensors_apart(tmp_path):
    rows = [[1_700_000_000 + row // 50, row % 50 * 20_000_000, *SIGNAL[row, :3]] for row in range(400)]
    dataset = read_table(write(tmp_path / "a.csv", "sec,nanosec,x,y,z", rows))
    assert (dataset.rate, lengths(dataset)) == (50, [400])


def test_a_label_cut_off_with_its_file_is_pointed_out(tmp_path):
    path = write(tmp_path / "a.csv", "time,x,y,z,label", [[*row, "walk"] for row in timed(300)])
    path.write_bytes(path.read_bytes()[:-3])
    assert "Only one sample is labelled wa." in said(read_table(path), "warning")
