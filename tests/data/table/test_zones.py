"""Recordings keep their dates, in the right zone and across a change of the clocks; label tables follow."""

from datetime import UTC, datetime, timedelta, timezone
from zoneinfo import ZoneInfo

import polars as pl
import pytest

from harnet.data.arrays import from_frame
from harnet.data.table.reader import read_table
from harnet.errors import HarnetError
from tests.data.tables import SIGNAL, labels, lengths, said, started, timed, write

LONDON = ZoneInfo("Europe/London")
JUNE = datetime(2024, 6, 3, 8, tzinfo=UTC)
CHANGES = {"spring": datetime(2024, 3, 31, 1, tzinfo=UTC), "autumn": datetime(2024, 10, 27, 1, tzinfo=UTC)}
NAIVE = "%Y-%m-%d %H:%M:%S.%f"
ZONED = {
    "offset": "%Y-%m-%dT%H:%M:%S.%f%z",
    "name": f"{NAIVE} %Z",
    "both": "%Y-%m-%dT%H:%M:%S.%f%z[Europe/London]",
    "words": f"{NAIVE} GMT%z",
    "java": "%a %b %d %H:%M:%S.%f %Z %Y",
}


def recorded(tmp_path, spelling, start=JUNE, zone=LONDON, count=400):
    moments = [(start + timedelta(seconds=row / 2)).astimezone(zone) for row in range(count)]
    stamps = [moment.strftime(spelling) if spelling else moment.timestamp() for moment in moments]
    return write(
        tmp_path / "a.csv",
        "time,x,y,z",
        [[stamp, *SIGNAL[row % 400, :3]] for row, stamp in enumerate(stamps)],
    )


@pytest.mark.parametrize("change", CHANGES)
@pytest.mark.parametrize("way", [*ZONED, "naive", "unchanged clock", "unix"])
def test_a_change_of_the_clocks_leaves_one_recording_with_the_right_times(tmp_path, change, way):
    start = CHANGES[change] - timedelta(seconds=100)
    zone = timezone(start.astimezone(LONDON).utcoffset()) if way == "unchanged clock" else LONDON
    path = recorded(tmp_path, None if way == "unix" else ZONED.get(way, NAIVE), start, zone)
    dataset = read_table(path, timezone=None if way in ZONED else "Europe/London")
    assert (lengths(dataset), said(dataset, "warning")) == ([400], "")
    seconds = [0, 99.5, 100, 199.5]
    expected = [
        (start + timedelta(seconds=s)).astimezone(LONDON).isoformat(timespec="milliseconds") for s in seconds
    ]
    assert dataset.recordings[0].clock.text(seconds).tolist() == expected


@pytest.mark.parametrize("change", CHANGES)
def test_without_a_zone_the_jump_is_cut_and_explained(tmp_path, change):
    start = CHANGES[change] - timedelta(seconds=100)
    dataset = read_table(recorded(tmp_path, NAIVE, start))
    assert (lengths(dataset), started(dataset, 1)) == (
        [200, 200],
        f"{CHANGES[change].astimezone(LONDON):%FT%T}.000",
    )
    assert "data.timezone" in said(dataset, "warning")


@pytest.mark.parametrize(
    ("samples", "table", "settings"),
    [
        *((spelling, NAIVE, {}) for spelling in ZONED.values()),
        (ZONED["offset"], "%H:%M:%S", {}),
        (ZONED["offset"], ZONED["name"], {}),
        (f"{NAIVE}[Europe/London]", ZONED["offset"], {}),
        (NAIVE, ZONED["offset"], {}),
        (NAIVE, NAIVE, {"timezone": "Europe/London"}),
        (None, NAIVE, {"timezone": "Europe/London"}),
        (None, "%H:%M:%S", {"timezone": 1}),
        (None, ZONED["both"], {}),
        (ZONED["offset"], NAIVE, {"time_format": ZONED["offset"]}),
    ],
)
def test_a_label_table_is_read_in_local_time(tmp_path, samples, table, settings):
    edges = [(JUNE + timedelta(seconds=seconds)).astimezone(LONDON).strftime(table) for seconds in (10, 160)]
    write(tmp_path / "diary.csv", "start,end,label", [[*edges, "walk"]])
    dataset = read_table(recorded(tmp_path, samples), label_table="diary.csv", **settings)
    assert (labels(dataset), said(dataset, "warning")) == ([None] * 20 + ["walk"] * 300 + [None] * 80, "")


def test_a_local_label_table_beside_unix_times_asks_for_the_zone(tmp_path):
    path = recorded(tmp_path, None)
    write(tmp_path / "diary.csv", "start,end,label", [["2024-06-03 08:00:10", "2024-06-03 08:03:00", "walk"]])
    assert "data.timezone" in said(read_table(path, label_table="diary.csv"), "warning")
    write(tmp_path / "diary.csv", "start,end,label", [["2024-06-03 09:00:10", "2024-06-03 09:03:00", "walk"]])
    with pytest.raises(HarnetError, match=r"data\.timezone"):
        read_table(path, label_table="diary.csv")


def test_a_frames_zone_is_kept():
    times = pl.datetime_range(JUNE, JUNE + timedelta(seconds=399), "1s", eager=True)
    frame = pl.DataFrame(SIGNAL[:, :3], schema=list("xyz")).with_columns(
        time=times.dt.convert_time_zone("Asia/Kolkata")
    )
    assert started(from_frame(frame)) == "2024-06-03T13:30:00.000+05:30"


def test_an_ambiguous_abbreviation_leaves_the_times_as_written(tmp_path):
    path = recorded(tmp_path, f"{NAIVE} IST")
    assert started(read_table(path)) == "2024-06-03T09:00:00.000"
    assert started(read_table(path, timezone="Europe/Dublin")) == "2024-06-03T09:00:00.000+01:00"


def test_many_rows_are_read_to_the_same_microsecond_as_a_few(tmp_path):
    for spelling in (NAIVE, "%d/%m/%Y %H:%M:%S.%f", ZONED["offset"]):
        dataset = read_table(
            recorded(tmp_path, spelling, JUNE + timedelta(hours=14.9, microseconds=123_456), count=1500)
        )
        assert (lengths(dataset), started(dataset)[:23]) == ([1500], "2024-06-03T23:54:00.123")


def test_a_zone_that_is_unknown_or_of_no_use_is_refused(tmp_path):
    with pytest.raises(HarnetError, match="Did you mean 'Europe/London'"):
        read_table(recorded(tmp_path, NAIVE), timezone="Europe/Londn")
    path = write(tmp_path / "b.csv", "time,x,y,z", timed())
    assert read_table(path).recordings[0].clock is None
    with pytest.raises(HarnetError, match="times with dates"):
        read_table(path, timezone="UTC")
