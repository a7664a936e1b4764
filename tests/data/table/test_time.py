"""Damage is mended by the stated policy and reported by file and line; rates come out right."""

import numpy as np
import pytest

from harnet.data.table.files import sources
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import SIGNAL, joined, labels, lengths, said, timed, write


@pytest.fixture
def read(tmp_path):
    def read_rows(rows, header="time,x,y,z", above="", **settings):
        return read_table(write(tmp_path / "a.csv", header, rows, above=above), **settings)

    return read_rows


def tone(times, hertz=2):
    return [[time, np.sin(2 * np.pi * hertz * time), 0.5, -0.5] for time in times]


@pytest.mark.parametrize(
    ("cell", "kind"),
    [("oops", "bad cell"), ("1e99", "bad cell"), ("", "missing value"), ("inf", "missing value")],
)
@pytest.mark.parametrize("has_times", [True, False])
def test_one_bad_value_is_interpolated_and_reported(read, monkeypatch, cell, kind, has_times):
    monkeypatch.setattr(sources, "BLOCK_BYTES", 1500)
    rows = timed()
    rows[150][2] = cell
    rows.insert(20, [])
    dataset = read(rows, above="A banner\n\n", time=None if has_times else "none", rate=50)
    expected = SIGNAL[:200, :3].copy()
    expected[150, 1] = expected[[149, 151], 1].mean()
    np.testing.assert_allclose(joined(dataset), expected, atol=1e-5)
    assert said(dataset, "warning").startswith(f"1 {kind}")
    assert "a.csv line 155 (" in said(dataset, "warning")
    with pytest.raises(HarnetError, match="line 155"):
        read(rows, above="A banner\n\n", strict=True)


def test_a_long_run_of_missing_values_cuts_the_recording(read):
    rows = [row[1:] for row in timed()]
    for row in rows[50:70]:
        row[0] = "NaN"
    dataset = read(rows, "x,y,z", rate=50)
    assert (lengths(dataset), dataset.recordings[1].start) == ([50, 130], 1.4)
    assert "20 missing values: a.csv lines 52-71" in said(dataset)
    assert lengths(read(rows, "x,y,z", rate=50, max_gap=1)) == [200]


@pytest.mark.parametrize(
    "row", [[2.0, 1], [2.0, 1, 2, 3, 4, "walk", "ann"], [2.0, 1, 2, "walk", "ann"], ["Error 5"]]
)
def test_a_malformed_row_leaves_no_trace_in_classes_or_subjects(read, row):
    rows = [[*row, "walk", "ann"] for row in timed()]
    rows[100] = row
    dataset = read(rows, "time,x,y,z,label,user")
    assert (lengths(dataset), set(labels(dataset)), dataset.subjects) == ([200], {"walk"}, ("ann",))
    np.testing.assert_allclose(joined(dataset)[100], SIGNAL[[99, 101], :3].mean(axis=0), atol=1e-5)
    assert said(dataset, "warning").count("\n") == 0
    assert "1 malformed row: a.csv line 102." in said(dataset)


@pytest.mark.parametrize("time", ["#DIV/0!", "", 0, 99999])
def test_one_bad_time_costs_one_row(read, time):
    rows = timed(start=500)
    rows[100][0] = time
    dataset = read(rows)
    assert (lengths(dataset), dataset.rate) == ([200], 50)
    assert "1 missing or stray timestamp: a.csv line 102." in said(dataset)


def test_gaps_repeats_and_steps_back(read):
    rows = timed(400)
    rows = rows[:50] + rows[49:100] + rows[102:200] + rows[250:] + timed(30)
    dataset = read(rows)
    assert lengths(dataset) == [200, 150, 30]
    assert [recording.start for recording in dataset.recordings] == [0, 5, 8]
    np.testing.assert_allclose(joined(dataset)[102:200], SIGNAL[102:200, :3], atol=1e-6)
    for report in (
        "repeated timestamp: a.csv line 52",
        "short gap: a.csv line 103",
        "gap: a.csv line 201 (1.02 s)",
    ):
        assert f"1 {report}" in said(dataset, "warning")
    assert "1 backward timestamp: a.csv line 351" in said(dataset, "warning")
    assert lengths(read(rows, max_gap=0)) == [100, 98, 150, 30]


def test_two_swapped_rows_do_not_cut_the_recording(read):
    rows = timed()
    rows[80], rows[81] = rows[81], rows[80]
    dataset = read(rows)
    assert lengths(dataset) == [200]
    assert "backward timestamp: a.csv line 83" in said(dataset)


@pytest.mark.parametrize(
    "order", [np.arange(200)[::-1], np.random.default_rng(0).permutation(200), np.arange(400) // 2]
)
def test_reversed_shuffled_or_doubled_rows(read, order):
    dataset = read(np.array(timed())[order])
    np.testing.assert_allclose(joined(dataset), SIGNAL[:200, :3], atol=1e-6)
    assert dataset.rate == 50


def test_subjects_and_trials_are_never_joined(read):
    rows = [[*row[1:], "ab"[index // 50 % 2], index // 175] for index, row in enumerate(timed())]
    dataset = read(rows, "x,y,z,user,trial", rate=50)
    assert [(r.subject, len(r.signal)) for r in dataset.recordings] == [
        *[("a", 50), ("a", 50)],
        *[("b", 50), ("b", 25), ("b", 25)],
    ]
    mixed = [[*row, user] for row in timed() for user in "ab"]
    assert lengths(read(mixed, "time,x,y,z,user")) == [200, 200]


def test_rows_without_a_subject(read):
    rows = [[*row, "a" if index < 100 else "b"] for index, row in enumerate(timed())]
    rows[20][-1] = rows[100][-1] = ""
    dataset = read(rows, "time,x,y,z,user")
    assert lengths(dataset) == [100, 99]
    assert "1 row without a subject: a.csv line 102" in said(dataset)


def test_files_pasted_together_are_cut_at_the_repeated_header(read):
    rows = [[*row[1:], "walk"] for row in timed()]
    dataset = read([*rows[:120], ["x,y,z,label"], *rows[120:]], "x,y,z,label", rate=50)
    assert (lengths(dataset), dataset.classes) == ([120, 80], ("walk",))


def test_a_counter_shows_lost_packets_and_may_wrap(read):
    rows = [[(65500 + index) % 65536, *row[1:]] for index, row in enumerate(timed())]
    dataset = read(rows[:100] + rows[130:], "Counter,x,y,z", above="// Sample rate: 50.0Hz\n")
    assert (lengths(dataset), dataset.rate, dataset.recordings[1].start) == ([100, 70], 50, 2.6)


@pytest.mark.parametrize("rate", [8, 12.5, 51.2, 99, 120, 400, 47.3])
def test_times_rounded_to_milliseconds_keep_the_samples(read, rate):
    dataset = read([[round(row[0] * 1000), *row[1:]] for row in timed(400, rate)], "time_ms,x,y,z")
    assert dataset.rate == pytest.approx(rate, rel=2e-4)
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :3], atol=1e-6)


@pytest.mark.parametrize("jitter", [0, 0.9])
def test_a_drifting_or_jittery_clock_is_put_on_an_even_grid(read, jitter):
    times = (np.arange(3000) + np.random.default_rng(0).uniform(0, jitter, 3000)) / 49.6
    dataset = read(tone(times - times[0]))
    assert (dataset.rate, len(dataset.recordings)) == (50, 1)
    expected = np.sin(2 * np.pi * 2 * np.arange(lengths(dataset)[0]) / 50)
    np.testing.assert_allclose(joined(dataset)[2:-2, 0], expected[2:-2], atol=0.04 if jitter else 1e-3)


def test_whole_second_times_are_spread(read):
    dataset = read([[int(row[0]), *row[1:]] for row in timed(400, start=1_700_000_000.6)])
    assert dataset.rate == 50
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :3], atol=1e-6)


def test_packets_stamped_on_arrival_are_spread(read):
    dataset = read([[index // 10 * 200 + index % 10, *row[1:]] for index, row in enumerate(timed(400))])
    assert (dataset.rate, lengths(dataset)) == (50, [400])
    np.testing.assert_allclose(joined(dataset), SIGNAL[:, :3], atol=1e-6)


def test_a_clock_that_restarts_with_each_activity_is_not_damage(read):
    dataset = read([[*row, label] for label in "ab" for row in timed(100)], "time,x,y,z,label", strict=True)
    assert (lengths(dataset), dataset.recordings[1].start) == ([100, 100], 2)


def test_a_stand_in_for_no_reading_is_reported(read):
    rows = timed()
    rows[30][2] = -9999
    assert "1 extreme value: a.csv line 32 (in y)" in said(read(rows), "warning")


def test_a_cut_off_row_among_dates(read):
    rows = [[f"04/03/2024 10:00:{row[0]:06.3f}", *row[1:]] for row in timed()]
    dataset = read([*rows, ["04/03/2024 10:0"]])
    assert lengths(dataset) == [200]
    assert "1 malformed row: a.csv line 202" in said(dataset)


def test_unnamed_sensors_on_alternate_rows_are_refused(read):
    rows = [[time, x + shift, y, z] for time, x, y, z in tone(np.arange(200) / 50) for shift in (0, 9)]
    with pytest.raises(HarnetError, match=r"data\.sensor"):
        read(rows)


def test_times_that_go_up_by_one_need_a_word_from_the_user(read):
    rows = timed(rate=1)
    with pytest.raises(HarnetError, match=r"data\.time_unit"):
        read(rows)
    assert (read(rows, rate=50).rate, read(rows, time_unit="ms").rate) == (50, 1000)


def test_times_that_never_change_give_way_to_the_rate(read):
    rows = [["1.39E+12", *row[1:]] for row in timed()]
    with pytest.raises(HarnetError, match=r"data\.rate"):
        read(rows)
    assert lengths(read(rows, rate=50)) == [200]


def test_resampling_does_not_alias(read):
    dataset = read(tone(np.arange(2000) / 100, hertz=19), rate=100, resample=20)
    assert (dataset.rate, lengths(dataset)) == (20, [400])
    assert np.abs(joined(dataset)[30:-30, 0]).max() < 2e-3


def test_a_gap_too_long_to_fill_is_refused(read):
    with pytest.raises(HarnetError, match=r"data\.max_gap"):
        read(timed() + timed(start=1e7), max_gap=1e9)


@pytest.mark.parametrize(
    "stamp",
    [
        lambda row: 10 * (row - (row % 10 == 1)),
        lambda row: 10 * (row - (row == 200)),
        lambda row: 10 * (row + (row == 200)),
        lambda row: row * 10 // 16 * 16,
        lambda row: row // 20 * 200 + row % 20,
        lambda row: 10 * max(row, 230 * (row > 200)),
    ],
)
def test_samples_that_share_a_stamp_are_all_kept(read, stamp):
    rows = np.sin(np.arange(1200)[:, None] * [0.05, 0.11, 0.23]) + np.tile(SIGNAL[:, :3], (3, 1)) / 300
    dataset = read([[1.7e12 + stamp(index), *row] for index, row in enumerate(rows)])
    assert (dataset.rate, len(dataset.recordings), said(dataset, "warning")) == (100, 1, "")
    np.testing.assert_allclose(joined(dataset), rows, atol=1e-6)


def test_a_lost_burst_is_a_gap(read):
    rows = [[index // 10 * 200 + index % 10, *row[1:]] for index, row in enumerate(timed(400))]
    assert lengths(read(rows[:200] + rows[220:], "time_ms,x,y,z")) == [200, 180]


def test_rows_that_repeat_the_last_reading_do_not_inflate_the_rate(read):
    rows = [[row / 60, *SIGNAL[row // 2, :3], *SIGNAL[(row + 1) // 2, 3:6]] for row in range(790)]
    dataset = read(rows, "time,ax,ay,az,gx,gy,gz")
    assert dataset.rate == 30
    dataset = read([row[:4] for row in rows])
    np.testing.assert_allclose(joined(dataset), SIGNAL[:395, :3], atol=1e-6)
    assert "repeat the last reading" in said(read([row[:4] for row in rows], rate=60), "warning")


def test_a_coarse_sensor_at_rest_keeps_its_rate(read):
    dataset = read([[row[0], *np.rint(np.array(row[1:]) / 10 + 20)] for row in timed(400)])
    assert (dataset.rate, lengths(dataset)) == (50, [400])


def test_runs_of_zeros_are_a_gap(read):
    rows = np.array(timed(400, width=6))
    rows[100:200, 1:4] = rows[300, 1:] = rows[380:, 1:] = 0
    header = "time,ax,ay,az,gx,gy,gz"
    dataset = read(rows, header)
    assert (lengths(dataset), dataset.recordings[1].start) == ([100, 200], 4)
    assert "100 rows of zeros: a.csv lines 102-201" in said(dataset, "warning")
    assert lengths(read(rows, header, zeros="keep")) == lengths(read(rows[:, :4], "time,gx,gy,gz")) == [400]


@pytest.mark.parametrize(
    ("people", "expected"),
    [
        (["ann"] * 100 + [""] * 100, {"ann": 100}),
        ([""] * 3 + ["ann"] * 197, {"ann": 197}),
        (["ann"] * 50 + [""] * 100 + ["ann"] * 50, {"ann": 100}),
        (["JS"] * 100 + ["NA"] * 100, {"JS": 100, "NA": 100}),
        (["7"] * 100 + ["NA"] * 100, {"7": 100}),
        (["JS"] * 100 + ["NA"] + ["JS"] * 99, {"JS": 200}),
        (["ann"] + [""] * 119 + ["bo"] + [""] * 79, {"ann": 120, "bo": 80}),
    ],
)
def test_a_row_is_given_to_a_person_only_if_it_is_theirs(read, people, expected):
    dataset = read([[*row, person] for row, person in zip(timed(), people, strict=True)], "time,x,y,z,user")
    counts = {s: sum(len(r.signal) for r in dataset.recordings if r.subject == s) for s in dataset.subjects}
    assert counts == expected
