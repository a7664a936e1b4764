"""A long file read part by part gives the samples, labels, times and damage of reading it whole."""

import re
from dataclasses import replace

import numpy as np
import polars as pl
import pytest

from harnet.data.table import chunks as parts
from harnet.data.table.files import sources
from harnet.data.table.reader import read_parts, read_table
from harnet.data.table.schema import rows
from harnet.data.table.time import mixed_rates as own_rates
from harnet.data.table.time import rates, sampling
from harnet.data.table.time import timestamps as stamps
from harnet.errors import HarnetError
from tests.data.devices import natives
from tests.data.tables import joined, labels, said, started, write

COUNT = 9000
INDEX = np.arange(COUNT)
RANDOM = np.random.default_rng(0)
VALUES = (np.sin(INDEX[:, None] * [0.05, 0.11, 0.23]) + RANDOM.normal(0, 0.01, (COUNT, 3))).round(4)
AUTUMN = np.datetime64("2024-10-27T01:30:00.000")


@pytest.fixture(autouse=True)
def short_sections(monkeypatch):
    for module, settings in (
        (parts, {"LONG_ROWS": 2400, "MARGIN_ROWS": 384, "SMALL_BYTES": (0, 0)}),
        (rows, {"LONG_ROWS": 2400}),
        (sampling, {"BLOCK_SAMPLES": 256}),
        (sources, {"BLOCK_BYTES": 40_000}),
        *((module, {"ESTIMATE_STEPS": 2000}) for module in (rates, stamps, own_rates)),
    ):
        for name, value in settings.items():
            monkeypatch.setattr(module, name, value)


def table(path, time=None, values=VALUES, keep=slice(None), **columns):
    frame = pl.DataFrame(values, schema=list("xyz")).with_columns(
        **({} if time is None else {"time": time}), **columns
    )
    frame[keep].write_csv(path)
    return path


def rejoined(pieces):
    """The recordings of all parts, with labels by name."""
    recordings = []
    for part in pieces:
        for index, recording in enumerate(part.dataset.recordings):
            recording = replace(recording, labels=np.array([*part.dataset.classes, None])[recording.labels])
            if part.continues and not index:
                before = recordings.pop()
                arrays = {
                    key: np.concatenate([getattr(r, key) for r in (before, recording)])
                    for key in ("signal", "labels")
                }
                recording = replace(before, **arrays)
            recordings.append(recording)
    return recordings


def assert_same(path, at_least=3, **settings):
    whole, pieces = read_table(path, **settings), list(read_parts(path, **settings))
    assert len(pieces) >= at_least
    assert {(part.dataset.rate, part.dataset.channels) for part in pieces} == {(whole.rate, whole.channels)}
    assert [part.done for part in pieces] == sorted(part.done for part in pieces)
    recordings = rejoined(pieces)
    assert [(len(r.signal), r.subject) for r in recordings] == [
        (len(r.signal), r.subject) for r in whole.recordings
    ]
    np.testing.assert_allclose([r.start for r in recordings], [r.start for r in whole.recordings], atol=1e-4)
    np.testing.assert_allclose(np.concatenate([r.signal for r in recordings]), joined(whole), atol=1e-4)
    assert np.concatenate([r.labels for r in recordings]).tolist() == labels(whole)
    if whole.recordings[0].clock:
        last, own = pieces[-1].dataset.recordings[-1], whole.recordings[-1]
        assert last.clock.text(last.start) == own.clock.text(
            own.start + (len(own.signal) - len(last.signal)) / whole.rate
        )
    return whole, pieces[-1].dataset


def dates(milliseconds, spelling="%Y-%m-%d %H:%M:%S%.3f", start=AUTUMN):
    return pl.Series(start + milliseconds.astype("timedelta64[ms]")).dt.strftime(spelling)


CLOCKS = {
    "none": (None, {"rate": 50}),
    "resampled": (None, {"rate": 50, "resample": 20}),
    "resampled oddly": (None, {"rate": 50, "resample": 61.37}),
    "unix": (1.7e9 + INDEX / 50, {}),
    "drifting": (INDEX / 49.6, {}),
    "bursts": (INDEX // 5 / 10 + INDEX % 5 * 0.002, {}),
    "whole seconds": (1_700_000_000 + INDEX // 50, {}),
    "restarting": (INDEX % 2900 / 50, {}),
    "past midnight": (dates(INDEX * 20, "%H:%M:%S%.3f", np.datetime64("2024-01-01T23:59:00.000")), {}),
    "month first": (
        dates(INDEX * 500, "%m/%d/%Y %H:%M:%S%.3f", np.datetime64("2024-06-03T23:10:00.000")),
        {},
    ),
    "clocks change": (dates(INDEX * 500 - 3_600_000 * (INDEX >= 3600)), {"timezone": "Europe/London"}),
}


@pytest.mark.parametrize("clock", CLOCKS)
def test_any_clock(tmp_path, clock):
    times, settings = CLOCKS[clock]
    assert_same(table(tmp_path / "a.csv", times, label=pl.Series(INDEX // 700 % 3)), **settings)


@pytest.mark.parametrize("seed", range(4))
def test_damage_anywhere_is_mended_alike_and_counted_once(tmp_path, seed):
    random, values, keep = np.random.default_rng(seed), VALUES.copy(), np.ones(COUNT, bool)
    values[random.integers(0, COUNT, 60), 1] = np.nan
    for first in random.integers(0, COUNT, 12):
        keep[first : first + random.choice([1, 3, 40, 300])] = False
    values[(first := random.integers(3000, 4000)) : first + random.choice([200, 4000])] = 0
    path = table(
        tmp_path / "a.csv", INDEX / 49.9, values, np.flatnonzero(keep), user=pl.Series(INDEX // 7777)
    )
    whole, last = assert_same(path, at_least=2)
    # The gap that the zeros leave is not compared, since it may be longer than a section.
    counts = [re.findall(r"^\d[\d,]* (?!gap)[a-z ]+:", said(data), re.M) for data in (whole, last)]
    assert counts[0] == counts[1] != []


@pytest.mark.parametrize(
    ("header", "edges"),
    [
        ("start,end", (1.7e9 + 100, 1.7e9 + 170)),
        ("start,end", (100, 170)),
        ("first_sample,last_sample", (5001, 8500)),
    ],
)
def test_a_label_table(tmp_path, header, edges):
    write(tmp_path / "diary.csv", f"{header},label", [[*edges, "walk"]])
    whole, _ = assert_same(table(tmp_path / "a.csv", 1.7e9 + INDEX / 50), label_table="diary.csv")
    assert labels(whole).count("walk") == 3500


def test_a_native_file(tmp_path):
    (tmp_path / "a.cwa").write_bytes(natives.cwa(np.rint(np.tile(VALUES, (2, 1)) * 256), 98.8))
    assert started(assert_same(tmp_path, at_least=2, default_rate=50)[0]) == "2024-03-04T12:00:00.000"


def test_several_files_of_which_one_is_bad_and_one_reversed(tmp_path):
    table(tmp_path / "a.csv", INDEX / 50)
    table(tmp_path / "b.csv", INDEX / 50, keep=slice(None, None, -1))
    table(tmp_path / "c.csv", INDEX * 0)
    table(tmp_path / "d.csv", INDEX / 50, -VALUES)
    assert "c.csv: skipped" in said(assert_same(tmp_path)[1], "warning")


@pytest.mark.parametrize("layout", ["a file a sensor", "people take turns"])
def test_what_needs_all_its_rows_comes_as_one_part(tmp_path, layout):
    if layout == "a file a sensor":
        table(tmp_path / "acc.csv", INDEX / 50)
        table(tmp_path / "gyro.csv", INDEX / 50)
    else:
        table(tmp_path / "a.csv", INDEX // 2 / 50, user=pl.Series(INDEX % 2))
    assert len(list(read_parts(tmp_path))) == 1
    assert_same(tmp_path, at_least=1)


def test_no_samples_is_an_error(tmp_path):
    with pytest.raises(HarnetError, match="rows of zeros"):
        list(read_parts(table(tmp_path / "a.csv", INDEX / 50, VALUES * 0)))
