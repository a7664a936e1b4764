"""Parts, wall-clock times, days and non-wear."""

from dataclasses import replace
from datetime import UTC, date, datetime

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import harnet
from harnet.data.dataset import Recording
from harnet.data.resample import resample_dataset
from harnet.data.wall_clock import WallClock
from harnet.deploy.inputs import sources
from harnet.timeline.non_wear import BIN_SECONDS, NonWear
from harnet.timeline.totals import by_day
from tests.deploy.wearers import ACC, GYRO, RATE, person, trained, warned

#: British summer time ended at 01:00 UTC on this day.
CHANGE = datetime(2024, 10, 27, 1, tzinfo=UTC).timestamp()
LONDON = ((0.0, 3600), (CHANGE, 0))


@pytest.mark.parametrize(("rate", "smooth"), [(50, 1), (120, 5), (98.8731, "auto")])
def test_parts_give_the_labels_of_one_piece(model, people, rate, smooth, monkeypatch, capsys):
    data = resample_dataset(replace(people, recordings=people.recordings[2:]), rate)
    whole = model.predict(data, smooth)
    assert not capsys.readouterr().err
    monkeypatch.setattr(sources, "PART_VALUES", 18 * 777)
    monkeypatch.setattr("harnet.terminal.LOG_SECONDS", 0)
    parts = model.predict(data, smooth)
    assert "Labelling: " in capsys.readouterr().err
    for table in ("windows", "bouts", "scores"):
        assert_frame_equal(getattr(parts, table), getattr(whole, table), abs_tol=1e-3)
    direct = model.cut(resample_dataset(data.with_channels([*map(data.channels.index, model.channels)]), 50))
    assert parts.windows["true_label"].to_list() == [data.classes[label] for label in direct.label]
    if smooth != 5:
        plain = model.predict(data, progress=False).windows["label"].to_list()
        assert plain == [model.classes[label] for label in model.classify(direct)[0]]
        assert not capsys.readouterr().err


def test_start_times_are_right_across_a_clock_change(tmp_path):
    frame = person(9).with_columns(time=(CHANGE - 30) * 1000 + pl.int_range(pl.len()) * 40)
    frame.write_csv(tmp_path / "night.csv")
    predictions = trained().predict(tmp_path / "night.csv", timezone="Europe/London")
    times = predictions.windows["start_time"]
    assert (times[14], times[15]) == ("2024-10-27T01:59:58.000+01:00", "2024-10-27T01:00:00.000+00:00")
    assert predictions.bouts["start_time"][0] == times[0]
    assert predictions.daily_totals["date"].unique().to_list() == [date(2024, 10, 27)]


def test_days_end_at_local_midnight_and_one_lasts_25_hours():
    clock = WallClock(CHANGE - 4 * 3600, LONDON)  # 22:00 on the 26th
    index, start, end, day = by_day(np.array([0.0, 3600]), np.array([3600, 30 * 3600.0]), clock)
    assert index.tolist() == [0, 1, 1, 1]
    assert ((end - start) / 3600).tolist() == [1, 1, 25, 3]
    assert day.astype(str).tolist() == ["2024-10-26", "2024-10-26", "2024-10-27", "2024-10-28"]


def test_daily_totals_split_bouts_and_the_page_has_a_row_a_day(tmp_path):
    data = harnet.from_frame(person(9), rate=RATE)
    clock = WallClock(CHANGE - 2 * 3600 - 24, LONDON)  # 24 s before midnight
    nights = [replace(data.recordings[0], start=start, clock=clock) for start in (0.0, 25 * 3600.0)]
    predictions = trained().predict(replace(data, recordings=tuple(nights)))
    daily = predictions.daily_totals
    assert daily.filter(day=1).select("label", "seconds").rows() == [("stand", 16), ("lie", 8)]
    assert daily.group_by("day").agg(pl.col("seconds", "share").sum()).sort("day").rows() == [
        (day, seconds, pytest.approx(1)) for day, seconds in ((1, 24), (2, 64), (3, 40))
    ]
    assert "daily_totals.csv" in predictions.save(tmp_path)
    assert "Hours a day" in (tmp_path / "report.html").read_text()
    trained().predict(data).save(tmp_path)
    assert not (tmp_path / "daily_totals.csv").exists()


def with_a_rest(minutes, mg):
    worn = person(9).select(ACC + GYRO).to_numpy()[: 60 * RATE]
    rest = np.random.default_rng(0).normal((0, -1, 0, 0, 0, 0), mg / 1000, (minutes * 60 * RATE, 6))
    return np.vstack([worn[::-1], rest, worn[::-1]])


@pytest.mark.filterwarnings("ignore::harnet.deploy.pipeline.PredictionWarning")
def test_non_wear_is_labelled_as_such_and_raises_no_alarm():
    def unworn(samples, **settings):
        predictions = trained().predict(samples, channels=ACC + GYRO, **settings)
        return predictions.bouts.filter(label="non-wear").select("start", "end").rows(), warned(
            predictions.notices
        )

    assert unworn(with_a_rest(61, 10), smooth=3) == ([(60, 62 * 60)], "")
    assert unworn(with_a_rest(4, 10), non_wear=3)[0] == [(60, 5 * 60)]
    assert unworn(with_a_rest(4, 16), non_wear=3, non_wear_mg=20)[0] == [(60, 5 * 60)]
    for samples, settings in (
        (with_a_rest(4, 16), {"non_wear": 3}),
        (with_a_rest(4, 10), {"non_wear": False}),
        (with_a_rest(4, 10)[60 * RATE : -60 * RATE], {}),
    ):
        assert not unworn(samples, **settings)[0]
    with pytest.raises(harnet.HarnetError, match="non_wear"):
        unworn(with_a_rest(1, 10), non_wear="hour")


def test_non_wear_equals_a_sliding_standard_deviation_however_the_signal_arrives():
    random, size = np.random.default_rng(1), int(BIN_SECONDS * RATE)
    signal = (
        random.normal(size=(200 * size, 6)) * np.repeat(random.choice([0.005, 0.02], 100), 2 * size)[:, None]
    )
    expected = np.zeros(200, bool)
    for first in range(200 - 6 + 1):
        expected[first : first + 6] |= (signal[first * size : (first + 6) * size, :3].std(0) < 0.013).all()
    wear, cuts = (
        NonWear(trained().channels, trained().profile, 1, 13),
        np.sort(random.choice(len(signal), 9, replace=False)),
    )
    for first, piece in zip([0, *cuts], np.split(signal, cuts), strict=True):
        wear.add(Recording("r", piece, piece[:, 0], start=first / RATE), RATE)
    assert 0 < expected.mean() < 1
    np.testing.assert_array_equal(wear.unworn(("", "r", None), np.arange(200) * BIN_SECONDS + 1), expected)
